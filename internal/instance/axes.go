package instance

import (
	"slices"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/model"
)

// MaxCells bounds the runs of a batch and the cells of a grid.
const MaxCells = 25_000_000

// Axis is a parameter, or a state standing for its initial value, with values for it.
type Axis struct {
	Name   string
	Values []float64
}

// Grid is a list of models, made by varying some inputs of one.
type Grid struct {
	Inputs []expr.Expr
	Cells  int

	base    *Model
	axes    []Axis
	crossed bool
}

// Zip pairs the axes' values by position.
func (m *Model) Zip(axes []Axis) (*Grid, error) { return m.grid(axes, false) }

// Cross takes every combination of the axes' values, the last axis changing fastest.
func (m *Model) Cross(axes []Axis) (*Grid, error) { return m.grid(axes, true) }

func (m *Model) grid(axes []Axis, crossed bool) (*Grid, error) {
	if len(axes) == 0 {
		return nil, model.Invalid("nothing is varied; give values for at least one parameter or state")
	}
	g := &Grid{base: m, axes: axes, crossed: crossed, Cells: 1}
	for k, axis := range axes {
		input, err := m.Input(axis.Name)
		switch {
		case err != nil:
			return nil, err
		case slices.Contains(g.Inputs, input):
			return nil, model.Invalid("%s is varied twice", axis.Name)
		case len(axis.Values) == 0:
			return nil, model.Invalid("the list of values for %s is empty", axis.Name)
		case !model.Finite(axis.Values...):
			return nil, model.Invalid("the values for %s must be finite, without NaN or infinity", axis.Name)
		case crossed || k == 0:
			g.Cells *= len(axis.Values)
		case len(axis.Values) != g.Cells:
			return nil, model.Invalid("%s has %d values and %s has %d; they are paired by position", axes[0].Name, g.Cells, axis.Name, len(axis.Values))
		}
		if g.Cells > MaxCells {
			return nil, model.Invalid("the job has more than %d cells, which is the limit; split it", MaxCells)
		}
		g.Inputs = append(g.Inputs, input)
	}
	return g, nil
}

// Require checks that every axis is of one kind: expr.Param or expr.State.
func (g *Grid) Require(kind expr.Op) error {
	for k, input := range g.Inputs {
		if input.Op() != kind {
			names := map[expr.Op]string{expr.Param: "parameter", expr.State: "state"}
			return model.Invalid("%s is a %s, and this call varies a %s", g.axes[k].Name, names[input.Op()], names[kind])
		}
	}
	return nil
}

// Values returns the inputs' values in a cell.
func (g *Grid) Values(cell int) []float64 {
	values := make([]float64, len(g.axes))
	for k, axis := range slices.Backward(g.axes) {
		if values[k] = axis.Values[cell%len(axis.Values)]; g.crossed {
			cell /= len(axis.Values)
		}
	}
	return values
}

// Model returns the model of a cell.
func (g *Grid) Model(cell int) *Model { return g.base.With(g.Inputs, g.Values(cell)) }

// Span is a run of a job's cells, for sharing the job among machines. The zero Span is all of them.
type Span struct{ First, Count int }

// Within returns the span with its count filled in, for a job of the given size.
func (s Span) Within(cells int) (Span, error) {
	if s.Count == 0 {
		s.Count = cells - s.First
	}
	if s.First < 0 || s.Count <= 0 || s.Count > cells-s.First {
		return s, model.Invalid("the span of %d cells from cell %d is not within the job's %d cells", s.Count, s.First, cells)
	}
	return s, nil
}

// Range is a parameter or a state, with bounds for it.
type Range struct {
	Name      string
	Low, High float64
}

// Check refuses bounds that are reversed, equal or not finite.
func (r Range) Check() error {
	if !(r.Low < r.High && model.Finite(r.Low, r.High, r.High-r.Low)) {
		return model.Invalid("the range of %s, from %v to %v, is empty, reversed or not finite; give the lower bound first", r.Name, r.Low, r.High)
	}
	return nil
}

// At returns the value a fraction of the way along the range, and the bounds exactly.
func (r Range) At(fraction float64) float64 {
	if fraction >= 1 {
		return r.High
	}
	return r.Low + max(fraction, 0)*(r.High-r.Low)
}

// Varied checks a range and returns its parameter's index.
func (m *Model) Varied(r Range) (int, error) {
	i, err := m.Parameter(r.Name)
	if err != nil {
		return i, err
	}
	return i, r.Check()
}

// WithParameter returns the model with one parameter changed.
func (m *Model) WithParameter(i int, value float64) *Model {
	return m.With([]expr.Expr{expr.Var(expr.Param, i)}, []float64{value})
}
