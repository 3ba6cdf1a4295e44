package periodic

import (
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/instance"
)

// Chart gives coordinates near an orbit. Populations are taken as logarithms,
// in which an orbit that dips to 1e-40 is as well scaled as any other.
type Chart struct {
	// Free lists the states that are solved for. The others keep their values in Base.
	Free []int
	Log  []bool // by state
	Base []expr.Wide
}

// LogChart returns the chart for some states on successive sections. A population that is extinct in all stays so.
func (c *Cycle) LogChart(states ...[]expr.Wide) Chart {
	chart := Chart{Log: make([]bool, len(states[0])), Base: slices.Clone(states[0])}
	for _, i := range c.Dynamic {
		if !c.IsPopulation(i) || slices.ContainsFunc(states, func(state []expr.Wide) bool { return state[i].Scale != 0 }) {
			chart.Free = append(chart.Free, i)
			chart.Log[i] = c.IsPopulation(i) && !slices.ContainsFunc(states, func(state []expr.Wide) bool { return state[i].Scale <= 0 })
		}
	}
	return chart
}

// Coordinate returns state i's coordinate, which is NaN if the state is off the chart.
func (c Chart) Coordinate(i int, x expr.Wide) float64 {
	switch {
	case !c.Log[i]:
		return x.Float()
	case x.Scale <= 0:
		return math.NaN()
	default:
		return x.Log()
	}
}

// Difference is the coordinate of a less that of b. It takes one logarithm where it can.
func (c Chart) Difference(i int, a, b expr.Wide) float64 {
	if ratio := a.Scale / b.Scale; c.Log[i] && b.Scale > 0 && ratio > 1e-300 && ratio < 1e300 {
		return math.Log(ratio) + (a.Shift - b.Shift)
	}
	return c.Coordinate(i, a) - c.Coordinate(i, b)
}

// Encode returns the coordinates of some states, one after another.
func (c Chart) Encode(states ...[]expr.Wide) []float64 {
	u := make([]float64, 0, len(states)*len(c.Free))
	for _, state := range states {
		for _, i := range c.Free {
			u = append(u, c.Coordinate(i, state[i]))
		}
	}
	return u
}

// Decode returns state number node of an encoded list.
func (c Chart) Decode(u []float64, node int) []expr.Wide {
	state := slices.Clone(c.Base)
	for k, i := range c.Free {
		if v := u[node*len(c.Free)+k]; c.Log[i] {
			state[i] = expr.Wide{Scale: 1, Shift: v}
		} else {
			state[i] = expr.Widen(v)
		}
	}
	return state
}

// toFlow converts a change in state i's coordinate to the terms of instance.Direction.
func (c Chart) toFlow(s *instance.System, i int, x expr.Wide) float64 {
	switch logarithmic := s.Proportional[i] && x.Scale != 0; {
	case logarithmic == c.Log[i]:
		return 1
	case logarithmic:
		return 1 / x.Float()
	default:
		return x.Float()
	}
}
