package solver

import (
	"math"
	"time"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/instance"
)

const (
	// chunkValues is the number of values, 8 bytes each, after which rows are passed on.
	chunkValues = 1 << 15
	// reportInterval is the longest that rows or progress are held back.
	reportInterval = 200 * time.Millisecond
	// plotPoints is the least number of rows in dense output.
	plotPoints = 1000
)

// recorder turns the steps and pulses of one lane's runs into Rows.
type recorder struct {
	*plan
	capacity int
	emit     func(*Rows) error
	rows     *Rows
	values   int
	flushed  time.Time

	proportional []bool
	readings     []float64 // by output
	index        int32     // of the run
	next         int       // the next output time
	done         float64   // the fraction of the run that has been counted as progress
	slide        slide
}

// slide is the latest of a run. It is held back after its end, since it may go on at once.
type slide struct {
	surface    int     // or -1 for none
	start, end float64 // which is infinite while it lasts
}

func newRecorder(p *plan, capacity int, emit func(*Rows) error) *recorder {
	r := &recorder{plan: p, capacity: capacity, emit: emit, readings: make([]float64, len(p.Outputs))}
	r.reset(0)
	return r
}

func (r *recorder) reset(expectedRows int) {
	columns := func(n, length int) [][]float64 {
		list := make([][]float64, n)
		for i := range list {
			list[i] = make([]float64, 0, length)
		}
		return list
	}
	r.rows = &Rows{
		T: make([]float64, 0, expectedRows), States: columns(r.states, expectedRows), Logs: make([][]float64, r.states),
		Sensitivities: columns(r.states*len(r.inputs), expectedRows),
		Outputs:       columns(len(r.Outputs), expectedRows), OutputSensitivities: columns(len(r.Outputs)*len(r.inputs), expectedRows),
		Final:  columns(r.states, 0),
		Pulses: Pulses{Before: columns(r.states, 0), After: columns(r.states, 0)},
	}
	r.values, r.flushed = 0, time.Now()
}

func (r *recorder) flush() error {
	rows := r.rows
	err := r.emit(rows)
	r.reset(len(rows.T) + len(rows.T)/16)
	return err
}

func (r *recorder) flushIfDue() error {
	if r.values >= r.capacity || r.capacity < math.MaxInt && time.Since(r.flushed) > reportInterval {
		return r.flush()
	}
	return nil
}

func (r *recorder) add(tr *flow.Trajectory, values int) {
	if r.values += values; r.values >= r.capacity {
		tr.Abort(r.flush())
	}
}

func (r *recorder) run(lane *flow.Lane, m *instance.Model) error {
	start := flow.From(m, r.inputs...)
	start.Time, start.Tolerance, start.MaxSteps = r.Start, r.RTol, r.MaxSteps
	start.BudgetAdvice = "raise max_steps, or shorten the run"
	start.OnStep, start.OnSlide = r.onStep, r.onSlide
	if r.count < 0 {
		start.BeforePulse = func(tr *flow.Trajectory) { r.addPresent(tr, tr.Time()) }
	}
	if !r.OmitPulses {
		start.OnPulse = r.onPulse
	}
	r.proportional, r.next, r.done = m.System().Proportional, 0, 0
	r.slide = slide{surface: -1}
	defer r.progress(1)
	tr, err := lane.Start(m.System(), start)
	if err != nil {
		return err
	}
	r.watch(tr, r.Start)
	if err = tr.Advance(r.Until); err == nil {
		if r.count < 0 {
			r.addPresent(tr, r.Until)
		}
		for ; r.next < r.count && tr.Err() == nil; r.next++ {
			r.addPresent(tr, r.time(r.next))
		}
		for i, v := range tr.Values() {
			push(&r.rows.Final[i], v)
		}
		if r.values += r.states; r.batch {
			push(&r.rows.FinalRun, r.index)
		}
		err = tr.Err()
	}
	r.endSlide(tr.Time())
	r.rows.Steps += tr.Work.Steps
	r.rows.StiffSteps += tr.Work.StiffSteps
	if len(r.rows.Warnings) == 0 {
		r.rows.Warnings = append(tr.Warnings(), r.warnings...)
	}
	return err
}

func (r *recorder) progress(fraction float64) {
	r.rows.Progress += fraction - r.done
	r.done = fraction
}

// watch asks for the next step with an output time in it, and for one now and then to report progress.
func (r *recorder) watch(tr *flow.Trajectory, now float64) {
	if r.count < 0 {
		return
	}
	next := now + (r.Until-r.Start)/100
	if r.batch {
		next = math.Inf(1)
	}
	if r.next < r.count {
		next = min(next, r.time(r.next))
	}
	tr.Watch(next)
}

func (r *recorder) onStep(tr *flow.Trajectory, step *flow.Step) {
	if r.count < 0 {
		points := r.densePoints(step)
		for k := range points {
			r.addOnStep(tr, step, step.Start+(step.End-step.Start)*float64(k)/float64(points))
		}
	}
	// A time at the end of the step waits for any pulses there.
	for end := step.End - flow.Slack(step.End); r.next < r.count && r.time(r.next) < end && tr.Err() == nil; r.next++ {
		r.addOnStep(tr, step, r.time(r.next))
	}
	if fraction := (step.End - r.Start) / (r.Until - r.Start); fraction-r.done >= 0.001 {
		r.progress(fraction)
		tr.Abort(r.flushIfDue())
	}
	r.watch(tr, step.End)
}

// densePoints is enough for straight lines to look smooth, on a linear or a logarithmic axis.
func (r *recorder) densePoints(step *flow.Step) int {
	const least, mostForGrowth, perEFolding = 4, 32, 4
	points := max(least, plotPoints*(step.End-step.Start)/(r.Until-r.Start))
	for i, proportional := range r.proportional {
		if proportional {
			growth := math.Abs(step.State(i, step.End).Shift - step.Charts[i][0])
			points = max(points, min(perEFolding*growth, mostForGrowth))
		}
	}
	return int(math.Ceil(points))
}

func (r *recorder) addOnStep(tr *flow.Trajectory, step *flow.Step, t float64) {
	for i := range r.states {
		r.addState(i, step.State(i, t))
		for d := range r.inputs {
			push(&r.rows.Sensitivities[d*r.states+i], step.Sensitivity(d, i, t))
		}
	}
	if r.gauge != nil {
		r.addOutputs(tr.During(step, t))
	}
	r.endRow(tr, t)
}

func (r *recorder) addPresent(tr *flow.Trajectory, t float64) {
	for i, x := range tr.State() {
		if v := tr.Values()[i]; math.Abs(v) > 1e-300 {
			x = expr.Widen(v) // the very number that pulses saw
		}
		r.addState(i, x)
		for d := range r.inputs {
			push(&r.rows.Sensitivities[d*r.states+i], tr.Sensitivity(d, i))
		}
	}
	if r.gauge != nil {
		r.addOutputs(tr.Now())
	}
	r.endRow(tr, t)
}

func (r *recorder) addOutputs(at flow.Reading) {
	at.Values(r.gauge, r.readings)
	for k, v := range r.readings {
		push(&r.rows.Outputs[k], v)
	}
	for d := range r.inputs {
		at.Slopes(r.gauge, d, 0, r.readings)
		for k, v := range r.readings {
			push(&r.rows.OutputSensitivities[d*len(r.readings)+k], v)
		}
	}
}

func push[T any](column *[]T, v T) { *column = append(*column, v) }

func (r *recorder) addState(i int, x expr.Wide) {
	v, logs := x.Float(), &r.rows.Logs[i]
	if *logs == nil && math.Abs(v) < 1e-300 && x.Shift != 0 && x.Scale != 0 {
		*logs = make([]float64, 0, cap(r.rows.T))
		for _, earlier := range r.rows.States[i] {
			push(logs, expr.Widen(earlier).Log())
		}
	}
	if push(&r.rows.States[i], v); *logs != nil {
		push(logs, x.Log())
	}
}

func (r *recorder) endRow(tr *flow.Trajectory, t float64) {
	if push(&r.rows.T, t); r.batch {
		push(&r.rows.Run, r.index)
	}
	r.add(tr, 1+(r.states+len(r.Outputs))*(1+len(r.inputs)))
}

func (r *recorder) onPulse(tr *flow.Trajectory, pulse int, before []float64) {
	p := &r.rows.Pulses
	push(&p.Time, tr.Time())
	if push(&p.Pulse, int32(pulse)); r.batch {
		push(&p.Run, r.index)
	}
	for i, v := range tr.Values() {
		push(&p.Before[i], before[i])
		push(&p.After[i], v)
	}
	r.add(tr, 2+2*r.states)
}

func (r *recorder) onSlide(tr *flow.Trajectory, surface int) {
	switch now := tr.Time(); {
	case surface < 0:
		r.slide.end = now
	case surface == r.slide.surface && !lasts(r.slide.end, now):
		r.slide.end = math.Inf(1)
	default:
		r.endSlide(now)
		r.slide = slide{surface, now, math.Inf(1)}
		r.add(tr, 0)
	}
}

// lasts reports whether two times are further apart than rounding can put them.
func lasts(start, end float64) bool { return end-start > 64*flow.Slack(end) }

// endSlide records the latest slide, which ends now unless it has already.
func (r *recorder) endSlide(now float64) {
	s, end := &r.rows.Slides, min(r.slide.end, now)
	if r.slide.surface < 0 || !lasts(r.slide.start, end) {
		return
	}
	push(&s.Start, r.slide.start)
	push(&s.End, end)
	if r.batch {
		push(&s.Run, r.index)
	}
	r.values += 3
}
