package flow

import (
	"math"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/kernel"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/internal/system"
	"github.com/pestpulse/pestpulse/internal/taylor"
)

// checkInterval is the number of steps between looks at the budget and at stiffness.
const checkInterval = 128

// stepControl is what the driver keeps between Taylor steps.
type stepControl struct {
	untilCheck        int
	instantsAtCheck   int
	lastStep          float64
	rejections        int // since time last moved
	timeOfRejection   float64
	needsImplicitStep bool
}

// slot is this trajectory's lane of a shared slot.
func (tr *Trajectory) slot(index int) *float64 {
	return &tr.machine.frames.Shared[index][tr.seat]
}

// push hands the trajectory to the kernel.
func (tr *Trajectory) push() {
	m, lane := tr.machine, tr.seat
	frame := m.frames.Shared
	frame[m.Time][lane], frame[m.Stop][lane], frame[m.Watch][lane] = tr.Time(), tr.stop, tr.watch
	frame[m.MaxStep][lane], frame[m.StepsLeft][lane] = math.Inf(1), float64(tr.untilCheck)
	for i, x := range tr.state {
		if tr.system.Proportional[i] {
			frame[m.Scale+i][lane], frame[m.Chart+i][lane], frame[m.State+i][lane] = x.Scale, x.Shift, tr.env[expr.State][i]
		} else {
			frame[m.Chart+i][lane], frame[m.Floor+i][lane] = x.Scale, tr.floors[i]
		}
	}
	for j, mode := range tr.env[expr.Mode] {
		frame[m.Modes+j][lane] = mode
		frame[m.Low+j][lane], frame[m.High+j][lane] = tr.cell(j)
	}
	for d, local := range m.directions {
		for i, v := range tr.tangents[d].chart {
			local[m.DChart+i][lane] = v
		}
	}
	if m.HasPulse() {
		tr.pushSchedule()
	}
	frame[m.Active][lane] = kernel.Mask(true)
	m.active |= 1 << lane
}

// pull takes the trajectory back from the kernel.
func (tr *Trajectory) pull() {
	tr.leaveKernel()
	tr.readState()
}

func (tr *Trajectory) leaveKernel() {
	m, left := tr.machine, int(*tr.slot(tr.machine.StepsLeft))
	*tr.slot(m.Active) = kernel.Mask(false)
	m.active &^= 1 << tr.seat
	tr.Work.Steps += tr.untilCheck - left
	tr.untilCheck, tr.lastStep = left, *tr.slot(m.Step)
	if mark := tr.slot(m.Underflowed); *mark != 0 {
		tr.Underflow, *mark = int(*mark)-1, 0
	}
}

func (tr *Trajectory) readState() {
	m, lane := tr.machine, tr.seat
	frame := m.frames.Shared
	tr.env[expr.Time][0] = frame[m.Time][lane]
	for i := range tr.state {
		if chart := frame[m.Chart+i][lane]; tr.system.Proportional[i] {
			tr.state[i].Shift, tr.env[expr.State][i] = chart, frame[m.State+i][lane]
		} else {
			tr.state[i].Scale, tr.env[expr.State][i], tr.floors[i] = chart, chart, frame[m.Floor+i][lane]
		}
	}
	for d, local := range m.directions {
		for i := range tr.state {
			tr.tangents[d].chart[i] = local[m.DChart+i][lane]
		}
	}
	tr.noteRange()
}

// pushSchedule lets the kernel apply the pulses before the end, unless the caller needs to see them coming.
func (tr *Trajectory) pushSchedule() {
	m := tr.machine
	tr.pulsing = tr.stop < tr.until && tr.BeforePulse == nil && tr.instantLimit == math.MaxInt &&
		tr.schedule.queue[0].period > 4*Slack(max(math.Abs(tr.until), math.Abs(tr.schedule.queue[0].first), math.Abs(tr.stop))) // firings are distinct instants
	if *tr.slot(m.Pulsing) = kernel.Mask(tr.pulsing); tr.pulsing {
		next := &tr.schedule.queue[0]
		*tr.slot(m.First), *tr.slot(m.Period), *tr.slot(m.Count), *tr.slot(m.Until) = next.first, next.period, next.count, tr.until
	}
	if m.observed &^= 1 << tr.seat; tr.pulsing && tr.OnPulse != nil {
		m.observed |= 1 << tr.seat
	}
}

// catchUp takes in the pulses that the kernel has applied.
func (tr *Trajectory) catchUp() {
	m, next := tr.machine, &tr.schedule.queue[0]
	count := *tr.slot(m.Count)
	if count == next.count {
		return
	}
	fired := int(count - next.count)
	next.seek(count)
	tr.Work.Pulses, tr.Work.Instants, tr.stop = tr.Work.Pulses+fired, tr.Work.Instants+fired, *tr.slot(m.Stop)
	for i, proportional := range tr.system.Proportional {
		if proportional {
			tr.state[i].Scale = *tr.slot(m.Scale + i)
		}
	}
}

// observePulse tells the observer of a pulse that the kernel has just applied.
func (tr *Trajectory) observePulse() {
	tr.catchUp()
	tr.before = tr.before[:0]
	for i := range tr.state {
		tr.before = append(tr.before, *tr.slot(tr.machine.Before + i))
	}
	tr.readState()
	tr.edited = false
	if tr.OnPulse(tr, 0, tr.before); tr.edited || tr.err != nil {
		tr.leaveKernel()
		tr.proceed()
	}
}

// proceed takes implicit steps while they are needed. It reports whether it then handed over to the kernel.
func (tr *Trajectory) proceed() bool {
	for tr.err == nil && tr.Work.Instants < tr.instantLimit && tr.until-tr.Time() > 0 {
		if tr.untilCheck <= 0 {
			if tr.checkUp(); tr.err != nil {
				break
			}
		}
		tr.stop = tr.schedule.next(tr.until)
		if !tr.stiff.active && !tr.needsImplicitStep {
			tr.machine.enter(tr)
			return true
		}
		tr.needsImplicitStep = false
		tr.implicitStep()
	}
	return false
}

// attend deals with a step that the kernel could not treat as routine.
func (tr *Trajectory) attend() {
	m := tr.machine
	if tr.pulsing {
		tr.catchUp()
	}
	if !math.Signbit(*tr.slot(m.Accepted)) {
		tr.reject()
		return
	}
	step, suspect := &tr.step, math.Signbit(*tr.slot(m.Suspect))
	step.Start, step.End, step.width = *tr.slot(m.Start), *tr.slot(m.Time), *tr.slot(m.Step)
	watched := step.End >= tr.watch
	if suspect || watched {
		step.read()
	}
	if tr.hits = tr.hits[:0]; suspect {
		tr.findCrossing()
	}
	if watched {
		tr.observeStep()
	}
	if len(tr.hits) == 0 && step.End < tr.stop && *tr.slot(m.StepsLeft) > 0 && tr.err == nil {
		*tr.slot(m.Watch) = tr.watch
		return
	}
	tr.pull()
	tr.finishStep()
	tr.proceed()
}

func (tr *Trajectory) observeStep() {
	if tr.OnStep != nil && tr.step.End > tr.step.Start {
		tr.OnStep(tr, &tr.step)
	}
}

// finishStep goes back to a crossing, if the step has one, and deals with what happens there or at its end.
func (tr *Trajectory) finishStep() {
	if len(tr.hits) > 0 {
		tr.step.rewind()
	}
	if tr.err == nil && (len(tr.hits) > 0 || tr.Time() >= tr.stop) {
		tr.passInstant()
	}
}

// reject retries a step at a quarter of its length. If the series does not
// exist, as for a square root at zero, an implicit step gets past the point.
func (tr *Trajectory) reject() {
	const maxRejections = 60
	h := *tr.slot(tr.machine.Step)
	tr.step.read()
	tr.pull()
	tr.Work.Steps++
	if tr.untilCheck--; tr.Time() != tr.timeOfRejection {
		tr.rejections, tr.timeOfRejection = 0, tr.Time()
	}
	tr.rejections++
	tr.needsImplicitStep = tr.rejections > maxRejections || !(h > Slack(tr.Time()))
	for _, p := range tr.step.polynomials[:len(tr.state)] {
		tr.needsImplicitStep = tr.needsImplicitStep || !model.Finite(p...)
	}
	// A state that is only the rounding error of its rate's terms can have no relative accuracy.
	tr.eval(tr.system.FieldSize(), tr.field)
	for i, size := range tr.field {
		if noise := system.Rounding * size * h / tr.tolerance; model.Finite(noise) {
			tr.floors[i] = max(tr.floors[i]*taylor.FloorFade, noise, taylor.MinFloor)
		}
	}
	tr.noteDrowning(h)
	if retry := !tr.needsImplicitStep; tr.proceed() && retry {
		*tr.slot(tr.machine.MaxStep) = h / 4
	}
}

// noteDrowning looks for a pest that the rounding of its rate would swamp within a time h. tr.field holds the rates' noises.
func (tr *Trajectory) noteDrowning(h float64) {
	for _, i := range tr.system.Pests {
		p := tr.step.polynomials[i]
		if !tr.system.Proportional[i] && p[0] != 0 && system.Rounding*tr.field[i]*h > 1e-4*max(math.Abs(p[0]), math.Abs(p[1]*h)) {
			tr.drowned = i
		}
	}
}

func (tr *Trajectory) checkUp() {
	if tr.Work.Steps >= tr.maxSteps {
		tr.failBudget()
		return
	}
	// With frequent pulses no method could take long steps.
	if tr.Work.Instants-tr.instantsAtCheck <= 2 && !tr.stiff.active {
		tr.testStiffness(tr.lastStep)
	}
	tr.untilCheck, tr.instantsAtCheck = min(checkInterval, tr.maxSteps-tr.Work.Steps), tr.Work.Instants
}

// resetFloors lets states that are exactly zero leave it: error cannot be relative to nothing.
func (tr *Trajectory) resetFloors() {
	smallest := 1.0
	for _, v := range tr.env[expr.State] {
		if size := math.Abs(v); size < smallest && size > 0 {
			smallest = size
		}
	}
	for i, v := range tr.env[expr.State] {
		if tr.floors[i] = taylor.MinFloor; v == 0 {
			tr.floors[i] += 1e-6 * smallest
		}
	}
}
