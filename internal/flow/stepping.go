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
	rejections        int // since time last moved
	timeOfRejection   float64
	needsImplicitStep bool
}

// slot is this trajectory's lane of a shared slot.
func (tr *Trajectory) slot(index int) *float64 {
	return &tr.machine.frames.Shared[index][tr.lane.index%kernel.Lanes]
}

func (tr *Trajectory) pushParams() {
	m := tr.machine
	for i, v := range tr.env[expr.Param] {
		*tr.slot(m.Params + i) = v
	}
	*tr.slot(m.Tolerance) = tr.tolerance
	m.prepared = false
}

// push hands the trajectory to the kernel.
func (tr *Trajectory) push() {
	m, lane := tr.machine, tr.lane.index%kernel.Lanes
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
		local[m.DFloor][lane] = tr.tangents[d].floor
	}
	frame[m.Active][lane] = kernel.Mask(true)
	m.active |= 1 << lane
}

// pull takes the trajectory back from the kernel.
func (tr *Trajectory) pull() {
	m, lane := tr.machine, tr.lane.index%kernel.Lanes
	frame := m.frames.Shared
	frame[m.Active][lane] = kernel.Mask(false)
	m.active &^= 1 << lane
	tr.env[expr.Time][0] = frame[m.Time][lane]
	left := int(frame[m.StepsLeft][lane])
	tr.Work.Steps += tr.untilCheck - left
	tr.untilCheck = left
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
		tr.tangents[d].floor = local[m.DFloor][lane]
	}
	tr.noteRange()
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
			tr.push()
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
	for _, p := range tr.step.polynomials {
		tr.needsImplicitStep = tr.needsImplicitStep || model.Finite(p[0]) && !model.Finite(p...)
	}
	// A state that is only the rounding error of its rate's terms can have no relative accuracy.
	tr.eval(tr.system.FieldSize(), tr.field)
	for i, size := range tr.field {
		if noise := system.Rounding * size * h / tr.tolerance; model.Finite(noise) {
			tr.floors[i] = max(tr.floors[i]*taylor.FloorFade, noise, taylor.MinFloor)
		}
	}
	if retry := !tr.needsImplicitStep; tr.proceed() && retry {
		*tr.slot(tr.machine.MaxStep) = h / 4
	}
}

func (tr *Trajectory) checkUp() {
	if tr.Work.Steps >= tr.maxSteps {
		tr.failBudget()
		return
	}
	tr.noteUnderflow()
	// With frequent pulses no method could take long steps.
	if tr.Work.Instants-tr.instantsAtCheck <= 2 && !tr.stiff.active {
		tr.testStiffness(*tr.slot(tr.machine.Step))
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
