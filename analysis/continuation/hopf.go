package continuation

import (
	"math"
	"math/cmplx"
	"slices"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/analysis/internal/periodic"
	"github.com/pestpulse/pestpulse/internal/instance"
)

// focus is an equilibrium inside a small cycle. Of its eigenvalues, turning is the one nearest the cycle's frequency.
type focus struct {
	value       float64
	state       []float64
	eigenvalues []complex128
	turning     complex128
}

func (e *explorer) focusNear(cycle *solution, guess []float64, value float64) (focus, bool) {
	const iterations = 30
	scale := make([]float64, len(guess))
	for row, i := range cycle.shot.Chart.Free {
		if scale[i] = cycle.shot.Scale[row]; cycle.shot.Chart.Log[i] {
			scale[i] = guess[i]
		}
	}
	m := e.Start.WithParameter(e.parameters[0], value)
	rest := periodic.RestOf(m, instance.Floats(m.Initial()))
	state, ok := rest.Solve(e.Lane.Context(), guess, scale, iterations)
	if !ok {
		return focus{}, false
	}
	f := focus{value: value, state: state, eigenvalues: rest.Eigenvalues(state)}
	f.turning = linalg.Nearest(f.eigenvalues, complex(0, 2*math.Pi/cycle.shot.Duration))
	return f, true
}

// endAtHopf ends a branch of cycles that is shrinking to an equilibrium. Past that point the equations
// are met by the same cycles again, cut at their troughs, and by the equilibrium with any period.
func (e *explorer) endAtHopf(b *branch, from, to *solution, direction int) (End, error) {
	speed := func(s *solution) float64 { return length(s.shot.Velocity(), to.scale[:len(s.shot.Velocity())]) }
	if to.shot.Velocity() == nil || speed(to) >= speed(from) || distance(to.multipliers, 1) > 10*critical {
		return End{}, nil
	}
	centre := b.Points[max(direction, 0)*(len(b.Points)-1)].Extent.Mean
	near, ok := e.focusNear(to, centre, to.value())
	// Over one turn of a cycle that is about to vanish, the focus neither grows nor turns out of step.
	if !ok || cmplx.Abs(near.turning*complex(to.shot.Duration, 0)-2i*math.Pi) > 0.05 {
		return End{}, nil
	}
	at, converged := e.solveHopf(to, near)
	width := e.bounds.High - e.bounds.Low
	if math.Abs(at.value-to.value()) > 1e-3*width || at.value < e.bounds.Low-1e-9*width || at.value > e.bounds.High+1e-9*width {
		return End{}, nil
	}
	p := Point{
		Branch: b.id, Value: at.value, State: at.state, Sections: [][]float64{at.state}, Period: 2 * math.Pi / imag(at.turning),
		Extent: Extent{Min: at.state, Mean: at.state, Max: at.state},
	}
	for _, eigenvalue := range at.eigenvalues {
		if eigenvalue != cmplx.Conj(at.turning) { // which stands for the trivial multiplier
			p.Multipliers = append(p.Multipliers, cmplx.Exp(eigenvalue*complex(p.Period, 0)))
		}
	}
	p.Multipliers = linalg.ByModulus(p.Multipliers)
	s := &special{Bifurcation: Bifurcation{Kind: Hopf, Order: b.Order, Direction: "subcritical", Converged: converged}}
	if real(near.turning) > 0 { // the cycle surrounds a focus that repels
		s.Direction = "supercritical"
	}
	var err error
	s.Point, err = e.insert(b, p, direction)
	if err == nil && !slices.ContainsFunc(e.found, func(known *special) bool { return e.same(known, s) }) {
		e.found = append(e.found, s)
		err = e.announce(s)
	}
	return End{Joins, "the cycle shrinks to an equilibrium, at a hopf point"}, err
}

// solveHopf finds where the focus turns without growing, by the secant method in the parameter.
func (e *explorer) solveHopf(cycle *solution, near focus) (focus, bool) {
	const iterations = 30
	width := e.bounds.High - e.bounds.Low
	change := 1e-6 * width
	for range iterations {
		next, ok := e.focusNear(cycle, near.state, near.value+change)
		if !ok {
			break
		}
		before, after := real(near.turning), real(next.turning)
		near = next
		if math.Abs(after) < 1e-14*imag(next.turning) || math.Abs(change) < 1e-12*width {
			return near, true
		}
		change *= after / (before - after)
	}
	return near, false
}
