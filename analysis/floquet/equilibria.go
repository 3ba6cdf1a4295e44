package floquet

import (
	"context"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/analysis/internal/periodic"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/internal/work"
	"github.com/pestpulse/pestpulse/solver"
)

const (
	equilibriumStarts = 1000
	// The switches get as many starts again each, up to this many times in all.
	mostSwitchShares = 5
	// newtonSteps is generous, since a double root converges only linearly.
	newtonSteps   = 120
	maxEquilibria = 100
)

// Equilibrium is a state at which the flow is at rest.
type Equilibrium struct {
	State []float64
	// Kind is "stable node", "stable focus", "unstable node", "unstable focus", "saddle",
	// "center" (of the linearisation) or "degenerate".
	Kind string
	// Eigenvalues are those of the Jacobian, in descending modulus. With delays they are the characteristic roots with the greatest real parts.
	Eigenvalues []complex128
	// Pseudo says that it is on a switch that both flows point into, where their weighted mean is zero.
	// The Kind and the Eigenvalues are then those of the motion along the switch.
	Pseudo bool
}

// Equilibria finds the equilibria of the flow in a box, in ascending order, by
// Newton's method from many seeded starts. Pulses are ignored, and a conserved total keeps its initial value.
func Equilibria(ctx context.Context, m *solver.Model, box []solver.Range) ([]Equilibrium, error) {
	inner := (*instance.Model)(m)
	base := instance.Floats(inner.Initial())
	rest := periodic.RestOf(inner, base)
	ranges, scale, err := checkBox(inner, rest.Free, box)
	if err != nil {
		return nil, err
	}
	var found []Equilibrium
	random := rand.New(rand.NewPCG(1, 1))
	switches := periodic.Switches(inner)
	for attempt := range equilibriumStarts * min(1+len(switches), mostSwitchShares) {
		if err := work.Pace(ctx); err != nil {
			return nil, err
		}
		for _, i := range rest.Free { // the faces, and points near the lower one, get a good share
			u := random.Float64()
			base[i] = ranges[i].At([]float64{u, u, 1.4*u - 0.3, math.Pow(1e-6, u)}[random.IntN(4)])
		}
		equations, pseudo := rest, attempt >= equilibriumStarts
		var state []float64
		var ok bool
		if pseudo {
			equations, state, ok = solveOn(ctx, switches[attempt%len(switches)], rest, base, scale)
		} else {
			state, ok = rest.Solve(ctx, base, scale, newtonSteps)
		}
		for _, i := range rest.Free {
			ok = ok && state[i] >= ranges[i].Low-1e-12*scale[i] && state[i] <= ranges[i].High+1e-12*scale[i]
		}
		if !ok || slices.ContainsFunc(found, func(e Equilibrium) bool { return sameEquilibrium(e.State, state, scale) }) {
			continue
		}
		if len(found) == maxEquilibria {
			return nil, fault.Fail(fault.NotConverged, "the box holds more than %d equilibria, most likely a whole line of them, as at %.6g; "+
				"remove a conserved quantity, or shrink the box", maxEquilibria, state)
		}
		if err := work.Pace(ctx); err != nil {
			return nil, err
		}
		values := equations.Eigenvalues(state)
		found = append(found, Equilibrium{state, kindOf(values, drifts(equations, state, scale, values)), values, pseudo})
	}
	slices.SortFunc(found, func(a, b Equilibrium) int { return slices.Compare(a.State, b.State) })
	return found, ctx.Err()
}

// solveOn looks for a pseudo-equilibrium on a switch, and returns it with the equations of the motion there.
func solveOn(ctx context.Context, w periodic.Switch, rest periodic.Rest, guess, scale []float64) (periodic.Rest, []float64, bool) {
	faces := w.Onto(guess, scale, rest.Free)
	if faces == nil {
		return rest, guess, false
	}
	rest = rest.Along(faces)
	state, ok := rest.Solve(ctx, guess, scale, newtonSteps)
	return rest, state, ok && w.Grip(faces, state) > 0
}

func sameEquilibrium(a, b, scale []float64) bool {
	for i := range a {
		if math.Abs(a[i]-b[i]) > 1e-6*math.Abs(a[i])+1e-11*scale[i] {
			return false
		}
	}
	return true
}

func checkBox(m *instance.Model, free []int, box []solver.Range) (ranges []solver.Range, scale []float64, err error) {
	states := m.System().States
	ranges, scale = make([]solver.Range, len(states)), make([]float64, len(states))
	for _, r := range box {
		i, err := m.State(r.Name)
		if err == nil {
			err = r.Check()
		}
		if err != nil {
			return nil, nil, err
		}
		ranges[i], scale[i] = r, r.High-r.Low
	}
	for _, i := range free {
		if states[i].Rate.Uses(expr.Time) {
			return nil, nil, model.Invalid("the rate of %q depends on t, so the flow has no equilibria; look for an orbit instead", states[i].Name)
		}
		if scale[i] == 0 {
			return nil, nil, model.Invalid("the box needs a range for state %q", states[i].Name)
		}
	}
	return ranges, scale, nil
}

// drifts returns how far each eigenvalue moves if the state is off by 1e-7, as a double root may be.
func drifts(rest periodic.Rest, state, scale []float64, eigenvalues []complex128) []float64 {
	moved, drifts := slices.Clone(state), make([]float64, len(eigenvalues))
	for i, x := range state {
		moved[i] += (1e-7*x + 1e-14*scale[i]) * (1.5 + math.Sin(float64(i*i+1)))
	}
	others := rest.Eigenvalues(moved)
	for k, v := range eigenvalues {
		drifts[k] = cmplx.Abs(linalg.Nearest(others, v) - v)
	}
	return drifts
}

func kindOf(eigenvalues []complex128, drifts []float64) string {
	var falling, rising, turning, still int
	for k, v := range eigenvalues {
		rounding := 1e-4*drifts[k] + 1e-14*linalg.Radius(eigenvalues) // a simple root is far more accurate
		switch {
		case !(cmplx.Abs(v) > drifts[k]+rounding):
			return "degenerate"
		case real(v) < -rounding:
			falling++
		case real(v) > rounding:
			rising++
		default:
			still++
		}
		if math.Abs(imag(v)) > 1e-7*cmplx.Abs(v) {
			turning++
		}
	}
	shape := map[bool]string{false: " node", true: " focus"}[turning > 0]
	switch {
	case len(eigenvalues) == 0: // a switch holds the only state
		return "stable node"
	case falling > 0 && rising > 0:
		return "saddle"
	case still == len(eigenvalues):
		return "center"
	case still > 0:
		return "degenerate"
	case rising > 0:
		return "unstable" + shape
	default:
		return "stable" + shape
	}
}
