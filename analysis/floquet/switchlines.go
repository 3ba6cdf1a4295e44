package floquet

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/pestpulse/pestpulse/analysis/internal/periodic"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/internal/work"
	"github.com/pestpulse/pestpulse/solver"
)

// maxSegments keeps the switches of a plane within one message.
const maxSegments = 20_000

// Segment is a straight piece of a line on which the rates jump.
type Segment struct {
	From, To [2]float64
	// Sliding says that the flows on both sides point into it.
	Sliding bool
}

// Switches traces the lines on which the rates jump, through the grid of a PhasePlane. Past values are taken as the present ones.
func Switches(ctx context.Context, m *solver.Model, x, y solver.Axis) ([]Segment, error) {
	inner := (*instance.Model)(m)
	grid, err := planeOf(inner, x, y)
	if err != nil {
		return nil, err
	}
	t := &switchTracer{state: instance.Floats(inner.Initial()), free: []int{grid.Inputs[0].Index(), grid.Inputs[1].Index()}, axes: [2][]float64{x.Values, y.Values}}
	t.scale = make([]float64, len(t.state))
	for k, i := range t.free {
		t.scale[i] = floats.Max(t.axes[k]) - floats.Min(t.axes[k])
	}
	for _, t.Switch = range periodic.Switches(inner) {
		if err := t.trace(ctx); err != nil {
			return nil, err
		}
	}
	return t.segments, nil
}

// switchTracer follows one switch after another through the cells of a grid, as marching squares does.
type switchTracer struct {
	periodic.Switch
	state, scale []float64
	free         []int
	axes         [2][]float64
	segments     []Segment
}

func (t *switchTracer) at(point [2]float64) []float64 {
	state := slices.Clone(t.state)
	state[t.free[0]], state[t.free[1]] = point[0], point[1]
	return state
}

// corner is a point of the grid, with the surface's value.
type corner struct {
	point [2]float64
	value float64
}

func (t *switchTracer) trace(ctx context.Context) error {
	var last []corner
	for _, x := range t.axes[0] {
		var column []corner
		for k, y := range t.axes[1] {
			column = append(column, corner{[2]float64{x, y}, t.Value(t.at([2]float64{x, y}))})
			if last != nil && k > 0 {
				t.cross([]corner{last[k-1], column[k-1], column[k], last[k], last[k-1]})
			}
		}
		if len(t.segments) > maxSegments {
			return model.Invalid("the switches have more than %d segments, which is the limit; use a coarser grid", maxSegments)
		}
		if err := work.Pace(ctx); err != nil {
			return err
		}
		last = column
	}
	return nil
}

func between(a, b [2]float64, share float64) [2]float64 {
	return [2]float64{a[0] + share*(b[0]-a[0]), a[1] + share*(b[1]-a[1])}
}

// cross adds the segments within a cell, given its corners all the way round.
func (t *switchTracer) cross(round []corner) {
	level := 0.0
	if t.Stepped() {
		level = math.Floor(max(round[0].value, round[1].value, round[2].value, round[3].value))
	}
	var ends [][2]float64
	for k, to := range round[1:] {
		if from := round[k]; (from.value < level) != (to.value < level) && model.Finite(from.value, to.value) {
			ends = append(ends, between(from.point, to.point, (level-from.value)/(to.value-from.value)))
		}
	}
	for ; len(ends) >= 2; ends = ends[2:] {
		first, second := t.grip(ends[0]), t.grip(ends[1])
		if (first > 0) == (second > 0) || !model.Finite(first, second) {
			t.segments = append(t.segments, Segment{ends[0], ends[1], first > 0 && second > 0})
			continue
		}
		release := between(ends[0], ends[1], first/(first-second))
		t.segments = append(t.segments, Segment{ends[0], release, first > 0}, Segment{release, ends[1], second > 0})
	}
}

func (t *switchTracer) grip(point [2]float64) float64 {
	state := t.at(point)
	if faces := t.Onto(state, t.scale, t.free); faces != nil {
		return t.Grip(faces, state)
	}
	return math.NaN()
}
