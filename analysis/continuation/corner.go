package continuation

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/floats"

	"github.com/pestpulse/pestpulse/internal/fault"
)

// outside counts the multipliers beyond the unit circle.
func (s *solution) outside() (count int) {
	for _, m := range s.multipliers {
		if cmplx.Abs(m) > 1 {
			count++
		}
	}
	return count
}

// jump is the largest change in modulus between the multipliers of two solutions, squeezed below 1.
func jump(from, to *solution) (largest float64) {
	for k := range min(len(from.multipliers), len(to.multipliers)) {
		largest = max(largest, math.Abs(math.Tanh(cmplx.Abs(from.multipliers[k]))-math.Tanh(cmplx.Abs(to.multipliers[k]))))
	}
	return largest
}

func jumpsAcrossCircle(from, to *solution) bool {
	return from.outside() != to.outside() && jump(from, to) > critical
}

// locateCorner bisects a step for the last orbit that is as stable as its first.
// It returns nil if the multipliers turn out to move smoothly.
func (t *tracer) locateCorner(from, to *solution) (*solution, error) {
	before, after := from, to
	for low, high := 0.0, length(difference(to.u, from.u), from.scale); high-low > 10*t.tolerance; {
		h := (low + high) / 2
		s, err := t.ahead(from, h)
		switch {
		case err != nil && !fault.IsLocal(err):
			return nil, err
		case err != nil:
			high = h
		case s.outside() == from.outside():
			before, low = s, h
		default:
			after, high = s, h
		}
	}
	if !jumpsAcrossCircle(before, after) {
		return nil, nil //nolint:nilnil // there is no corner
	}
	return before, nil
}

// roundCorner returns a point just past a corner at which the curve turns by more than a right angle, or nil.
// No plane ahead cuts such a curve, but the Jacobian just beyond the corner gives its new direction.
func (t *tracer) roundCorner(at *solution) *solution {
	beyond, err := t.evaluate(floats.AddScaledTo(make([]float64, len(at.u)), at.u, cornerStep/100, at.tangent))
	if err != nil || jump(at, beyond) <= critical {
		return nil
	}
	tangent, ok := beyond.bordered(at.normal(), make([]float64, len(at.residual)), 1)
	if !ok {
		return nil
	}
	for _, sign := range []float64{-1, 1} {
		turned := *at
		turned.tangent = floats.ScaleTo(make([]float64, len(tangent)), sign/length(tangent, at.scale), tangent)
		next, err := t.ahead(&turned, cornerStep)
		if err == nil && jump(next, beyond) < jump(next, at)/10 && next.value() > t.bounds.Low && next.value() < t.bounds.High {
			return next
		}
	}
	return nil
}
