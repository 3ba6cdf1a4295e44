package verdict

import (
	"cmp"
	"slices"

	"github.com/pestpulse/pestpulse/analysis/internal/pestfree"
	"github.com/pestpulse/pestpulse/analysis/internal/proof"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/poly"
)

// course is one period of a run with a single pest, kept so that it can be looked at over any stretch of time.
type course struct {
	states  []int // those that the pest depends on
	steps   []courseStep
	firings []firing
	// growth is that of the pest's logarithm.
	growth float64
}

type courseStep struct {
	start, end float64
	arcs       []arc // by state of the course
}

// arc is a state over a step: factor * exp(chart) if it is proportional, and otherwise the chart.
type arc struct {
	chart, turns []float64
	factor       float64
	proportional bool
}

type firing struct {
	pulse  int // in the model
	time   float64
	before []float64
}

func (q *inquiry) follow(run pestfree.Invasion) (*course, error) {
	c, pest := &course{states: slices.Concat(q.helpers, q.drivers)}, q.Pests[0]
	state := slices.Clone(run.State)
	state[pest] = expr.Widen(1)
	tr, err := run.Map.Follow(run.Leg, state, nil, flow.Observer{
		OnStep: func(_ *flow.Trajectory, step *flow.Step) {
			kept := courseStep{start: step.Start, end: step.End}
			for _, i := range c.states {
				a := arc{chart: slices.Clone(step.Charts[i]), factor: step.State(i, step.Start).Scale, proportional: run.Map.System.Proportional[i]}
				step.Extremes(i, func(t float64) { a.turns = append(a.turns, t) })
				kept.arcs = append(kept.arcs, a)
			}
			c.steps = append(c.steps, kept)
		},
		OnPulse: func(tr *flow.Trajectory, pulse int, before []float64) {
			c.firings = append(c.firings, firing{q.kept[pulse], tr.Time(), slices.Clone(before)})
			if run.Observer.OnPulse != nil {
				run.Observer.OnPulse(tr, pulse, before)
			}
		},
	})
	if err != nil {
		return nil, err
	}
	c.growth = tr.State()[pest].Log()
	return c, nil
}

func (a arc) at(elapsed float64) expr.Interval {
	chart := poly.Eval(a.chart, elapsed)
	if a.proportional {
		chart = expr.Wide{Scale: a.factor, Shift: chart}.Float()
	}
	return expr.Point(chart)
}

// narrow returns a box with the course's states kept to the values that they take in a stretch of time.
func (c *course) narrow(whole proof.Box, time expr.Interval) proof.Box {
	box := slices.Clone(whole)
	box[box.Time()] = time
	first, _ := slices.BinarySearchFunc(c.steps, time.Low, func(s courseStep, t float64) int { return cmp.Compare(s.end, t) })
	first = min(first, len(c.steps)-1)
	for k, i := range c.states {
		box[i] = c.steps[first].arcs[k].at(time.Low - c.steps[first].start)
		for _, step := range c.steps[first:] {
			if step.start > time.High {
				break
			}
			for _, t := range step.arcs[k].turns {
				box[i] = box[i].Union(step.arcs[k].at(min(max(t, time.Low), time.High) - step.start))
			}
		}
	}
	return box
}
