package fit

import (
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/flow"
)

// course is what the runs of one candidate show. Its buffers serve one candidate after another.
type course struct {
	// means has the model's value for each observation, and slopes a row of its derivatives by the varied names.
	means, slopes []float64
	cliffs        []cliff
	steps         int // of the longest run

	// These are filled in only on request. onPulses has the observations that a pulse at their time changes.
	doubts   flow.Doubts
	onPulses []int
	firings  [][]float64 // by group: the times of its pulses
}

// cliff is a firing whose time moves with the unknowns. The likelihood may jump where it passes an observation.
type cliff struct {
	group, firing        int
	time, earlier, later float64   // the last two are those of the observations on each side
	slopes               []float64 // by varied name
}

func newCourse(p *problem) *course {
	return &course{means: make([]float64, len(p.observations))}
}

// readings holds each of the gauge's values, and then their derivatives by each varied name in turn.
type readings []float64

// run observes one group's trajectory.
type run struct {
	*problem
	*course
	group, next, end int // next and end index the observations
	directions       int
	describe         bool
	fired            int

	before, after readings
	pulsed        bool          // before holds the readings ahead of a pulse at the next time
	previous      [][2]readings // by column: after and before, at its last time
	terms, rates  []float64
}

// follow runs each group, with derivatives if asked. To describe is to fill in all of the course.
func (p *problem) follow(lane *flow.Lane, values []float64, c *course, derivatives, describe bool) error {
	r := &run{problem: p, course: c, describe: describe, previous: make([][2]readings, len(p.columns))}
	if derivatives {
		r.directions = len(p.inputs)
	}
	c.means = slices.Grow(c.means[:0], len(p.observations))[:len(p.observations)]
	c.slopes = slices.Grow(c.slopes[:0], len(c.means)*r.directions)[:len(c.means)*r.directions]
	c.cliffs, c.steps, c.firings = nil, 0, make([][]float64, len(p.groups))
	size := p.gauge.Size * (1 + r.directions)
	r.before, r.after = make(readings, size), make(readings, size)
	own := make([]float64, len(p.inputs))
	for k, g := range p.groups {
		for v, i := range g.unknowns {
			own[v] = values[i]
		}
		r.group, r.next, r.end, r.fired, r.pulsed = k, g.first, g.end, 0, false
		if err := r.followGroup(lane, own); err != nil {
			return err
		}
	}
	return nil
}

func (r *run) followGroup(lane *flow.Lane, own []float64) error {
	if r.next == r.end {
		return nil
	}
	start := flow.From(r.groups[r.group].model.With(r.inputs, own), r.inputs[:r.directions]...)
	start.Time, start.Tolerance, start.MaxSteps, start.OnStep = r.Start, r.tolerance, r.budget, r.onStep
	if r.describe {
		start.Doubts = &r.doubts
	}
	begun := false
	begin := func(tr *flow.Trajectory) {
		if !begun {
			begun = true
			r.read(tr.Now(), r.after)
			r.remember(func(int) bool { return true }, r.after)
		}
	}
	if r.describe || r.directions > 0 || slices.ContainsFunc(r.columns, column.needsPulses) {
		start.OnPulse = r.onPulse
		start.BeforePulse = func(tr *flow.Trajectory) {
			begin(tr)
			r.beforePulse(tr)
		}
	}
	tr, err := lane.Start(r.model.System(), start)
	if err != nil {
		return err
	}
	begin(tr)
	tr.Watch(r.observations[r.next].time)
	if err := tr.Advance(max(r.observations[r.end-1].time, r.Start)); err != nil {
		return err
	}
	for r.next < r.end {
		r.take(tr.Now())
	}
	r.steps = max(r.steps, tr.Work.Steps)
	if n := len(r.cliffs); n > 0 && r.cliffs[n-1].group == r.group && !r.describe {
		r.lookAhead(tr)
	}
	return nil
}

// lookAhead finds the cliffs of firings that are about to pass the last observation.
func (r *run) lookAhead(tr *flow.Trajectory) {
	const share = 0.05
	if until := tr.Time() + share*(tr.Time()-r.Start); r.model.System().CheckSpan(r.Start, until) == nil {
		_ = tr.Advance(until) // what fails after the data does not count against them
	}
}

func (c column) needsPulses() bool {
	return slices.ContainsFunc(c.terms, func(t term) bool { return t.before || t.previous })
}

func (r *run) read(at flow.Reading, into readings) {
	size := r.gauge.Size
	at.Values(r.gauge, into[:size])
	for d := range r.directions {
		at.Slopes(r.gauge, d, 0, into[(d+1)*size:][:size])
	}
}

func (r *run) beforePulse(tr *flow.Trajectory) {
	if !r.pulsed && r.next < r.end && r.observations[r.next].time <= tr.Time()+flow.Slack(tr.Time()) {
		r.pulsed = true
		r.read(tr.Now(), r.before)
	}
}

func (r *run) onPulse(tr *flow.Trajectory, _ int, _ []float64) {
	const mostFirings = 10_000
	r.fired++
	if r.fired > mostFirings {
		return
	}
	if r.describe {
		r.firings[r.group] = append(r.firings[r.group], tr.Time())
	}
	c := cliff{group: r.group, firing: r.fired, time: tr.Time(), earlier: math.Inf(-1), later: math.Inf(1)}
	if r.next < r.end {
		c.later = r.observations[r.next].time
	}
	if r.next > r.groups[r.group].first {
		c.earlier = r.observations[r.next-1].time
	}
	for d := range r.directions {
		c.slopes = append(c.slopes, tr.Shift(d))
	}
	switch n := len(r.cliffs); {
	case !slices.ContainsFunc(c.slopes, func(slope float64) bool { return slope != 0 }):
	case n > 1 && r.cliffs[n-2].group == c.group && r.cliffs[n-2].later == c.later:
		r.cliffs[n-1] = c // between two observations, only the first firing and the last can pass one
	default:
		r.cliffs = append(r.cliffs, c)
	}
}

func (r *run) onStep(tr *flow.Trajectory, step *flow.Step) {
	// A time at the end of the step waits for any pulses there.
	for end := step.End - flow.Slack(step.End); r.next < r.end && r.observations[r.next].time < end; {
		r.take(tr.During(step, r.observations[r.next].time))
	}
	if r.next < r.end {
		tr.Watch(r.observations[r.next].time)
	}
}

// take fills in the observations at the next time.
func (r *run) take(at flow.Reading) {
	r.read(at, r.after)
	before, first := r.after, r.next
	if r.pulsed {
		before = r.before
	}
	for t := r.observations[first].time; r.next < r.end && r.observations[r.next].time == t; r.next++ {
		r.observe(r.next, before)
	}
	r.pulsed = false
	r.remember(func(c int) bool {
		return slices.ContainsFunc(r.observations[first:r.next], func(o observation) bool { return o.column == c })
	}, before)
}

// remember keeps the readings for those of some columns that will look back to them.
func (r *run) remember(observed func(column int) bool, before readings) {
	for c := range r.columns {
		if kept := &r.previous[c]; r.columns[c].looksBack && observed(c) {
			kept[0], kept[1] = append(kept[0][:0], r.after...), append(kept[1][:0], before...)
		}
	}
}

func (r *run) observe(k int, before readings) {
	c := r.observations[k].column
	column := &r.columns[c]
	gather := func(into []float64, block int) []float64 {
		for _, t := range column.terms {
			sides := [2]readings{r.after, before}
			if t.previous {
				sides = r.previous[c]
			}
			from := sides[0]
			if t.before {
				from = sides[1]
			}
			into = append(into, from[block*r.gauge.Size+t.reading])
		}
		return into
	}
	r.terms = gather(r.terms[:0], 0)
	if column.formula == nil {
		r.means[k] = r.terms[0]
	} else {
		r.means[k] = column.formula.Values(&expr.Env{expr.State: r.terms})[0]
	}
	for d := range r.directions {
		r.rates = gather(r.rates[:0], d+1)
		if column.formula == nil {
			r.slopes[k*r.directions+d] = r.rates[0]
		} else {
			r.slopes[k*r.directions+d] = column.slope.Values(&expr.Env{expr.State: r.terms, expr.DState: r.rates})[0]
		}
	}
	// One who has written before, anywhere in the column, has thought of this.
	if r.describe && r.pulsed && !slices.ContainsFunc(column.terms, func(t term) bool { return t.before }) &&
		slices.ContainsFunc(column.terms, r.jumps) {
		r.onPulses = append(r.onPulses, k)
	}
}

// jumps reports whether the pulse changes a term or its derivatives. Counts that are put on the wrong side
// of a spray may well drive its estimated effect to nothing.
func (r *run) jumps(t term) bool {
	const sameValue = 1e-9
	for k := t.reading; k < len(r.after); k += r.gauge.Size {
		if math.Abs(r.after[k]-r.before[k]) > sameValue*math.Abs(r.after[k]) {
			return true
		}
	}
	return false
}
