package events

import (
	"math"

	"github.com/pestpulse/pestpulse/internal/poly"
)

// Two fits to the same past differ by about the tolerance. A surface with a past value in it could so be crossed
// twice at one time, once by each fit. It is therefore left with a margin, which a real crossing must pass too.

// fitSlack, in tolerances, is the most by which they differ.
const fitSlack = 64

// absorbRefit takes in the new values of such surfaces, where new fits have changed them and nothing has jumped.
func (s *Surfaces) absorbRefit() {
	if len(s.sides) == 0 {
		return
	}
	s.now.Take(s.point)
	for j := range s.sides {
		if s.system.Surfaces[j].Lagged && !math.IsNaN(s.now.Value[j]+s.sides[j].value) {
			s.sides[j].value = s.now.Value[j]
		}
	}
}

// allowForRefit gives the margin to each that the point is leaving, or has only just left.
func (s *Surfaces) allowForRefit() {
	for j := range s.sides {
		if !s.system.Surfaces[j].Lagged {
			continue
		}
		low, high := s.walls(j)
		slack := fitSlack * s.tolerance * s.now.Size[j]
		if value := s.sides[j].value; low < high && min(value-low, high-value) <= slack {
			s.sides[j].margin = slack
		}
	}
}

// atLevel takes a crossing of the margin back to that of the level itself, by a step of Newton's method.
func (s *Surfaces) atLevel(h hit, p []float64) float64 {
	if !s.system.Surfaces[h.surface].Lagged || s.sides[h.surface].margin == 0 {
		return h.elapsed
	}
	value, speed := poly.EvalSlope(p, h.elapsed)
	if back := (value - h.level) / speed; back > 0 && back < h.elapsed/2 {
		return h.elapsed - back
	}
	return h.elapsed
}
