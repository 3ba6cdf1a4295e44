package outcome

import (
	"math"

	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/poly"
)

// extreme is the search for a peak or a trough, whose best value so far is the outcome's.
type extreme struct {
	outcome int
	sign    float64 // 1 for a peak
	// If the best is at the end of the last step, that time may be a switch's and move with the parameters.
	// How it does is known only afterwards, so the expression's speed there is kept. Otherwise it is zero.
	speed float64
}

func (s *season) newExtreme(k int) extreme {
	e := extreme{outcome: k, sign: 1}
	if s.outcomes[k].kind == "trough" {
		e.sign = -1
	}
	s.value[k] = math.Inf(-int(e.sign))
	return e
}

// beats reports whether x is beyond the best by some share of its size.
func (s *season) beats(e *extreme, x, share float64) bool {
	best := s.value[e.outcome]
	return e.sign*(x-best) > share*min(math.Abs(x), math.MaxFloat64) || x == best && share < 0
}

func (s *season) extremesAtPulse(tr *flow.Trajectory) {
	for i := range s.extremes {
		e := &s.extremes[i]
		// A step's end is the same point, but only here is its motion in time known.
		if k, x := e.outcome, s.read(e.outcome, tr.Now()); s.beats(e, x, -10*s.tolerance) {
			s.value[k], e.speed = x, 0
			for d := range s.parameters {
				s.slope[d][k] = s.readSlope(k, tr.Now(), d, tr.Shift(d))
			}
		}
	}
}

// extremesAtEnd takes in the last point, at which a new row may begin.
func (s *season) extremesAtEnd(tr *flow.Trajectory) {
	for i := range s.extremes {
		if e := &s.extremes[i]; s.beats(e, s.read(e.outcome, tr.Now()), 10*s.tolerance) {
			s.take(tr, []int{e.outcome}, 1)
		}
	}
}

func (s *season) extremeOnStep(e *extreme, tr *flow.Trajectory, step *flow.Step) {
	const rounding = 4e-16
	k, p := e.outcome, s.probes[e.outcome]
	for d := 0; e.speed != 0 && d < len(s.parameters); d++ {
		s.slope[d][k] += e.speed * tr.ShiftAt(step.Start, d)
	}
	e.speed = 0
	consider := func(t float64) {
		var x float64
		if p.state >= 0 {
			x = step.State(p.state, t).Float()
		} else {
			x = s.read(k, tr.During(step, t))
		}
		if !s.beats(e, x, rounding) {
			return
		}
		s.value[k] = x
		for d := range s.parameters {
			s.slope[d][k] = s.readSlope(k, tr.During(step, t), d, tr.ShiftAt(t, d))
		}
		if t == step.End && len(s.parameters) > 0 {
			tr.During(step, t).Speeds(p.gauge, s.scratch[:])
			e.speed = s.scratch[0]
		}
	}
	if p.state >= 0 {
		step.Extremes(p.state, consider)
		return
	}
	// Beside a switch, rounding alone may take a root of a negative number. Elsewhere no extreme exists.
	const brief = 1e-7
	if middle := (step.Start + step.End) / 2; step.Width > brief*s.Until && math.IsNaN(s.read(k, tr.During(step, middle))) {
		tr.Abort(fault.At(middle, fault.NotANumber, "", "the expression whose extreme is wanted in %q is not a number", s.sources[k]))
	}
	consider(step.Start)
	poly.TurningPoints(step.Surfaces[p.surface], step.Width, func(elapsed float64) { consider(step.Start + elapsed) })
	consider(step.End)
}
