package continuation

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/solver"
)

// CurveSettings says which bifurcation to follow in two parameters.
type CurveSettings struct {
	// Parameter is the one in which Continue found the point. Of the point, Kind, Value, State and Order are used.
	Parameter string
	Point     Bifurcation
	// Range is that of the second parameter. The first is not bounded.
	Range solver.Range
	// MaxPoints is 5,000 if zero, and RTol 1e-12.
	MaxPoints int
	RTol      float64
}

// CurvePoint is a bifurcation at one pair of values.
type CurvePoint struct {
	// Index orders the points. It is negative on the way back from the first.
	Index         int
	First, Second float64
	State         []float64
}

// Curve follows a transcritical, fold, flip or torus point both ways. It passes each point
// to emit as it is found, and returns the ends at the lowest index and at the highest.
func Curve(ctx context.Context, m *solver.Model, settings CurveSettings, emit func(CurvePoint) error) (ends [2]End, err error) {
	left, err := pointBudget(settings.MaxPoints)
	if err != nil {
		return ends, err
	}
	f, u, err := curveFamily(ctx, (*instance.Model)(m), settings)
	if err != nil {
		return ends, err
	}
	kind := settings.Point.Kind
	t := &tracer{tolerance: 10 * f.Tolerance}
	start, err := f.evaluate(u)
	if err == nil {
		test := f.testFor(kind, start)
		f.combine, t.evaluate = product, func(u []float64) (*solution, error) { return f.evaluateWithTest(u, test) }
		start, err = startCurve(t, f, u)
	}
	if fault.IsLocal(err) {
		return ends, fault.Fail(fault.NotConverged, "the %s point cannot be followed into the range of %s: %v", kind, f.bounds.Name, err)
	} else if err != nil {
		return ends, err
	}
	add := func(s *solution, index int) error {
		left--
		return emit(CurvePoint{index, s.u[len(s.u)-2], s.value(), instance.Floats(s.shot.Nodes[0])})
	}
	if err := add(start, 0); err != nil {
		return ends, err
	}
	for _, direction := range []int{1, -1} {
		index, from, reserved := 0, *start, max(direction, 0)*left/2 // for the other way
		from.tangent = floats.ScaleTo(make([]float64, len(u)), float64(direction), start.tangent)
		f.adopt(start)
		var end End
		ending, err := t.trace(&from, func(_, to *solution) (Stop, error) {
			if kind == Torus && !onUnitCircle(to.multipliers) {
				end.Detail = "the multipliers become real, at a strong resonance"
				return Joins, nil
			}
			if kind == Fold && f.diesOut(to) {
				end.Detail = "a population vanishes, and the fold meets a curve of transcritical points"
				return Joins, nil
			}
			f.adopt(to)
			index += direction
			return map[bool]Stop{true: Budget}[left <= reserved+1], add(to, index)
		})
		if end.Reason = ending.reason; ending.err != nil {
			end.Detail = ending.err.Error()
		}
		if ends[(direction+1)/2] = end; err != nil || end.Reason == Loop {
			return [2]End{end, end}, err
		}
	}
	return ends, nil
}

// diesOut reports whether a curve only lowers a logarithm, with its parameters at rest inside the range.
func (f *family) diesOut(s *solution) bool {
	states, margin := len(s.shot.Residual), 1e-3*(f.bounds.High-f.bounds.Low)
	if length(s.tangent[states:], s.scale[states:]) > 1e-5 || s.value() < f.bounds.Low+margin || s.value() > f.bounds.High-margin {
		return false
	}
	row := floats.MinIdx(s.tangent[:states])
	return f.chart.Log[f.chart.Free[row%len(f.chart.Free)]] && s.tangent[row] < -0.1*s.scale[row]
}

func curveFamily(ctx context.Context, m *instance.Model, settings CurveSettings) (*family, []float64, error) {
	p := settings.Point
	first, err := m.Parameter(settings.Parameter)
	switch {
	case err != nil:
		return nil, nil, err
	case !slices.Contains([]Kind{Transcritical, Fold, Flip, Torus}, p.Kind):
		return nil, nil, model.Invalid("a curve follows a transcritical, fold, flip or torus point, not %q", expr.Shorten(string(p.Kind)))
	case len(p.State) != len(m.System().States) || !model.Finite(p.State...) || !model.Finite(p.Value) || p.Order < 1 || p.Order > highestOrder:
		return nil, nil, model.Invalid("the point is not one of this model's: check its state, value and order")
	}
	s, err := newSetting(ctx, m.WithParameter(first, p.Value), settings.Range, settings.RTol)
	if err != nil {
		return nil, nil, err
	}
	second := s.parameters[0]
	if s.parameters = []int{first, second}; first == second {
		return nil, nil, model.Invalid("a curve needs a second parameter other than %s", settings.Parameter)
	}
	sections, err := s.Iterate(instance.Widen(p.State), p.Order-1)
	if err != nil {
		return nil, nil, err
	}
	f, u := s.newFamily(sections, p.Value, s.Params[second])
	return f, u, nil
}

// startCurve corrects the point and, if it is outside the range, follows it to the nearer bound.
func startCurve(t *tracer, f *family, u []float64) (*solution, error) {
	value := u[len(u)-1]
	target, sign := min(max(value, f.bounds.Low), f.bounds.High), 1.0
	if target < value {
		sign = -1
	}
	start, err := t.atValue(u, value, sign)
	if err == nil && target != value {
		t.bounds = solver.Range{Low: min(value, target), High: max(value, target)}
		var end ending
		steps := 0
		end, err = t.trace(start, func(_, to *solution) (Stop, error) {
			f.adopt(to)
			steps++
			return map[bool]Stop{true: Budget}[steps > defaultMaxPoints], nil
		})
		if err == nil && end.last.value() != target {
			err = fault.Fail(fault.NotConverged, "it turns back or ends at %v", end.last.value())
		}
		if err == nil {
			start, err = t.atValue(end.last.u, target, 1)
		}
	}
	t.bounds = f.bounds
	return start, err
}

// evaluateWithTest adds the equation test = 0. Its gradient is by differences, which slows
// Newton's method a little and does not change what it converges to.
func (f *family) evaluateWithTest(u []float64, test Kind) (*solution, error) {
	s, err := f.evaluate(u)
	if err != nil {
		return nil, err
	}
	gradient := make([]float64, len(u))
	for i := range u {
		moved, h := slices.Clone(u), 1e-7*s.scale[i]
		if i == len(u)-1 && u[i] >= f.bounds.High {
			h = -h
		}
		moved[i] += h
		beside, err := f.evaluate(moved)
		if err != nil {
			return nil, err
		}
		gradient[i] = (beside.tests[test] - s.tests[test]) / h
	}
	s.residual, s.jacobian = append(slices.Clip(s.residual), s.tests[test]), append(slices.Clip(s.jacobian), gradient)
	return s, nil
}
