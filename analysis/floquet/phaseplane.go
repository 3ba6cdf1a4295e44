package floquet

import (
	"context"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/internal/work"
	"github.com/pestpulse/pestpulse/solver"
)

// Contour is a function on a grid whose zero set is a line of the phase plane.
type Contour struct {
	// Name is a state's, for its nullcline, or a pulse's, for its threshold.
	Name      string
	Threshold bool
	Values    []float64
}

const maxPlaneValues = 400_000

func planeOf(m *instance.Model, x, y solver.Axis) (*instance.Grid, error) {
	grid, err := m.Cross([]solver.Axis{x, y})
	if err != nil {
		return nil, err
	}
	return grid, grid.Require(expr.State)
}

// PhasePlane evaluates the nullcline functions of two states, and the threshold functions of the pulses,
// on their grid, at time 0 and the other states' initial values. A nullcline leaves out the state's own axis,
// and a rate that depends on t has none.
func PhasePlane(ctx context.Context, m *solver.Model, x, y solver.Axis) ([]Contour, error) {
	inner := (*instance.Model)(m)
	grid, err := planeOf(inner, x, y)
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
