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
	maxEquilibria     = 100
	maxPlaneValues    = 400_000
)

// Equilibrium is a state at which every rate is zero.
type Equilibrium struct {
	State []float64
	// Kind is "stable node", "stable focus", "unstable node", "unstable focus", "saddle",
	// "center" (of the linearisation) or "degenerate".
	Kind string
	// Eigenvalues are those of the Jacobian, in descending modulus.
	Eigenvalues []complex128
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
	for range equilibriumStarts {
		if err := work.Pace(ctx); err != nil {
			return nil, err
		}
		for _, i := range rest.Free { // the faces, and points near the lower one, get a good share
			u := random.Float64()
			base[i] = ranges[i].At([]float64{u, u, 1.4*u - 0.3, math.Pow(1e-6, u)}[random.IntN(4)])
		}
		state, ok := rest.Solve(ctx, base, scale, 120) // a double root converges only linearly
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
		values := rest.Eigenvalues(state)
		found = append(found, Equilibrium{state, kindOf(values, drifts(rest, state, scale, values)), values})
	}
	slices.SortFunc(found, func(a, b Equilibrium) int { return slices.Compare(a.State, b.State) })
	return found, ctx.Err()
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

// Contour is a function on a grid whose zero set is a line of the phase plane.
type Contour struct {
	// Name is a state's, for its nullcline, or a pulse's, for its threshold.
	Name      string
	Threshold bool
	Values    []float64
}

// PhasePlane evaluates the nullcline functions of two states, and the threshold functions of the pulses,
// on their grid, at time 0 and the other states' initial values. A nullcline leaves out the state's own axis,
// and a rate that depends on t has none.
func PhasePlane(ctx context.Context, m *solver.Model, x, y solver.Axis) ([]Contour, error) {
	inner := (*instance.Model)(m)
	grid, err := inner.Cross([]solver.Axis{x, y})
	if err == nil {
		err = grid.Require(expr.State)
	}
	if err != nil {
		return nil, err
	}
	var contours []Contour
	var functions []expr.Expr
	for _, input := range grid.Inputs {
		state := inner.System().States[input.Index()]
		if state.Rate.Uses(expr.Time) {
			continue
		}
		if inner.System().Proportional[input.Index()] {
			state.Rate = inner.System().PerCapita[input.Index()]
		}
		contours, functions = append(contours, Contour{Name: state.Name}), append(functions, state.Rate)
	}
	for _, pulse := range inner.System().Pulses {
		expr.Walk(func(e expr.Expr) {
			if e.IsSwitch() && e.Op() != expr.Floor && e.Uses(expr.State) {
				contours, functions = append(contours, Contour{Name: pulse.Name, Threshold: true}), append(functions, e.Arg(0).Minus(e.Arg(1)))
			}
		}, pulse.When)
	}
	if len(contours) > 0 && grid.Cells*len(contours) > maxPlaneValues {
		return nil, model.Invalid("a grid of %d points is more than the limit of %d for this model", grid.Cells, maxPlaneValues/len(contours))
	}
	tape, env := expr.NewTape(functions...), &expr.Env{expr.Time: {0}, expr.State: instance.Floats(inner.Initial()), expr.Param: inner.Params()}
	for cell := range grid.Cells * min(len(contours), 1) {
		if err := work.Pace(ctx); err != nil {
			return nil, err
		}
		for k, v := range grid.Values(cell) {
			env[expr.State][grid.Inputs[k].Index()] = v
		}
		for k, v := range tape.Values(env) {
			contours[k].Values = append(contours[k].Values, v)
		}
	}
	return contours, nil
}
