package flow

import (
	"math"

	"github.com/pestpulse/pestpulse/internal/flow/implicit"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/internal/system"
	"github.com/pestpulse/pestpulse/internal/taylor"
)

const (
	// checkInterval is the number of steps between looks at the budget and at stiffness.
	checkInterval = 128
	// maxRejections is how often a Taylor step is shortened at one time before an implicit one is tried.
	maxRejections = 60
)

// budget counts the steps to the next check, and the rejections since time last moved.
type budget struct {
	maxSteps        int
	advice          string
	untilCheck      int
	instantsAtCheck int

	lastStep          float64
	rejections        int
	timeOfRejection   float64
	retry             float64 // the longest that the next Taylor step may be
	needsImplicitStep bool
}

func newBudget(maxSteps int, advice string) budget {
	return budget{maxSteps: maxSteps, advice: advice, untilCheck: min(checkInterval, maxSteps), retry: math.Inf(1)}
}

// proceed takes implicit steps while they are needed. It reports whether it then handed over to the kernel.
func (tr *Trajectory) proceed() bool {
	for tr.err == nil && tr.Work.Instants < tr.instantLimit && tr.until-tr.Time() > 0 {
		if tr.untilCheck <= 0 {
			tr.checkUp()
			continue
		}
		tr.aim()
		if !tr.implicit.Active() && !tr.needsImplicitStep {
			tr.seat.machine.enter(tr)
			return true
		}
		tr.needsImplicitStep, tr.retry = false, math.Inf(1)
		tr.stepImplicitly()
	}
	return false
}

// aim finds the next stop.
func (tr *Trajectory) aim() {
	scheduled := tr.agenda.Next(tr.until)
	tr.stop = tr.tables.Next(scheduled)
	tr.plainRow = tr.stop < scheduled && tr.point.System.PlainRows
	if tr.past != nil {
		tr.past.LookAhead()
		if end := tr.past.Next(tr.stop); end < tr.stop {
			tr.stop, tr.plainRow = end, true
		}
	}
}

func (tr *Trajectory) checkUp() {
	const fewInstants = 2 // with more between checks, no method could take long steps
	if tr.Work.Steps >= tr.maxSteps {
		tr.Abort(tr.whyOverBudget())
		return
	}
	if tr.Work.Instants-tr.instantsAtCheck <= fewInstants && !tr.implicit.Active() {
		tr.implicit.Consider(tr.lastStep, tr.tables.Next(tr.agenda.Next(tr.until)))
	}
	tr.untilCheck, tr.instantsAtCheck = min(checkInterval, tr.maxSteps-tr.Work.Steps), tr.Work.Instants
}

// sit hands the trajectory to the kernel, once the machine has found it a seat.
func (tr *Trajectory) sit() {
	s := &tr.seat
	s.push(tr.surfaces, &tr.goal, tr.untilCheck, tr.retry)
	tr.retry = math.Inf(1)
	unseen := tr.BeforePulse == nil && tr.instantLimit == math.MaxInt // or the caller needs to see pulses coming
	if s.machine.HasPulse() {
		s.pushAgenda(tr.agenda, &tr.goal, unseen, tr.OnPulse != nil)
	} else if s.machine.CanPass() {
		s.allowPassing(unseen)
	}
	s.start()
}

// rise takes the trajectory back from the kernel, and counts the steps that it took there.
func (tr *Trajectory) rise() {
	left, last := tr.seat.leave()
	tr.Work.Steps += tr.untilCheck - left
	tr.untilCheck, tr.lastStep = left, last
}

// catchUp takes in the pulses that the kernel has applied.
func (tr *Trajectory) catchUp() {
	tr.stop = tr.seat.pullAgenda(tr.agenda, &tr.Work)
}

// resume takes in the crossings that the kernel has passed.
func (tr *Trajectory) resume() {
	if last := tr.seat.pullPassage(); last != nil {
		tr.seat.pullPoint()
		tr.Abort(tr.instant.Resume(last))
	}
}

// observeScheduled tells the observer of a scheduled pulse that the kernel has just applied.
func (tr *Trajectory) observeScheduled() {
	tr.catchUp()
	pulse, _ := tr.seat.firing()
	tr.observePulse(pulse)
}

// countFiring counts a threshold pulse that the kernel has just applied.
func (tr *Trajectory) countFiring() {
	pulse, t := tr.seat.firing()
	tr.instant.NoteFiring(pulse, t)
	tr.Work.countKernelPulses(1, 1)
	if tr.OnPulse != nil {
		tr.resume()
		tr.observePulse(pulse)
	}
}

func (tr *Trajectory) observePulse(pulse int) {
	tr.edited = false
	tr.OnPulse(tr, pulse, tr.seat.beforePulse())
	if tr.edited || tr.err != nil {
		tr.rise()
		tr.proceed()
	}
}

// attend deals with a step that the kernel could not treat as routine.
func (tr *Trajectory) attend() {
	s, step := &tr.seat, tr.step
	if s.pulsing {
		tr.catchUp()
	} else if s.machine.CanPass() {
		tr.resume()
	}
	accepted, suspect := s.outcome(step)
	if !accepted {
		tr.reject()
		return
	}
	if tr.past != nil && !tr.confirm() {
		return
	}
	watched, located := step.End >= tr.watch, false
	tr.surfaces.Clear()
	if j, elapsed, plain := s.crossing(); suspect && plain {
		located = tr.surfaces.TakeCrossing(step, j, elapsed, tr.stop)
	}
	if watched || suspect && (!located || tr.Directions() > 0) {
		s.pullStep(step)
	}
	if suspect && !located {
		tr.surfaces.FindCrossing(step, tr.stop)
	}
	if watched {
		tr.observeStep()
	}
	if tr.past != nil {
		tr.remember()
	}
	if step.End >= tr.stop && tr.turnPlainly(step.End) {
		tr.aim()
		s.pushRow(tr.stop)
	}
	if !tr.surfaces.Hit() && step.End < tr.stop && tr.err == nil && s.goOn(tr.watch) {
		return
	}
	tr.rise()
	if located {
		s.cutAtCrossing(step.End)
		s.pullPoint()
		step.RewindTangents()
	} else {
		s.pullPoint()
		tr.rewind()
	}
	tr.finishStep()
	tr.proceed()
}

func (tr *Trajectory) observeStep() {
	if tr.OnStep != nil && tr.step.End > tr.step.Start {
		tr.OnStep(tr, tr.step)
	}
}

func (tr *Trajectory) rewind() {
	if tr.surfaces.Hit() {
		tr.step.Rewind()
	}
}

// finishStep deals with what happens at the end of a step.
func (tr *Trajectory) finishStep() {
	switch {
	case tr.err != nil:
	case tr.Time() >= tr.stop && tr.turnPlainly(tr.Time()):
		tr.point.LiftFloors()
	case tr.surfaces.Hit() || tr.Time() >= tr.stop:
		tr.countInstant(tr.instant.Pass(tr.stop))
	}
}

func (tr *Trajectory) countInstant(err error) {
	tr.Abort(err)
	tr.Work.Pulses += tr.instant.Fired
	tr.Work.Instants += min(tr.instant.Fired, 1)
	if tr.point.System != tr.seat.machine.system {
		tr.followSystem()
	}
}

// reject retries a step at a quarter of its length. If the series does not
// exist, as for a square root at zero, an implicit step gets past the point.
func (tr *Trajectory) reject() {
	h := tr.step.Width
	tr.seat.pullStep(tr.step)
	tr.rise()
	tr.seat.pullPoint()
	tr.Work.Steps++
	tr.untilCheck--
	if tr.Time() != tr.timeOfRejection {
		tr.rejections, tr.timeOfRejection = 0, tr.Time()
	}
	tr.rejections++
	tr.needsImplicitStep = tr.rejections > maxRejections || !(h > Slack(tr.Time()))
	for _, p := range tr.step.Charts {
		tr.needsImplicitStep = tr.needsImplicitStep || !model.Finite(p...)
	}
	if tr.past != nil && tr.past.Retreat() {
		tr.needsImplicitStep = false
	} else {
		tr.flagCancellation(h)
	}
	tr.retry = h / 4
	tr.proceed()
}

// flagCancellation raises the floor of each state that is only the rounding error of its rate's terms, and so can
// have no relative accuracy. It notes a population that this would swamp within a time h.
func (tr *Trajectory) flagCancellation(h float64) {
	const swamping = 1e-4 // the share of a population that rounding must make up
	p := tr.point
	sizes := p.RateSizes()
	for i, size := range sizes {
		if noise := system.Rounding * size * h / tr.tolerance; model.Finite(noise) {
			p.SetFloor(i, max(p.Floor(i)*taylor.FloorFade, noise, taylor.MinFloor))
		}
	}
	for _, i := range p.System.Fragile {
		x := tr.step.Charts[i]
		if x[0] != 0 && system.Rounding*sizes[i]*h > swamping*max(math.Abs(x[0]), math.Abs(x[1]*h)) {
			tr.swamped = i
		}
	}
}

func (tr *Trajectory) stepImplicitly() {
	taken, err := tr.implicit.Take(tr.step, tr.stop, &tr.meter)
	switch {
	case err != nil:
		tr.Abort(err)
	case taken && tr.past != nil && !tr.past.Confirm(tr.step):
		tr.step.Undo()
	case taken:
		tr.surfaces.FindCrossing(tr.step, tr.stop)
		if tr.step.End >= tr.watch {
			tr.observeStep()
		}
		if tr.past != nil {
			tr.remember()
		}
		tr.rewind()
		tr.finishStep()
	case tr.surfaces.Bridge(tr.stop, tr.tolerance):
		tr.countInstant(tr.instant.Pass(tr.stop))
	default:
		tr.Abort(whyNoStep(tr.point, tr.implicit.Undefined()))
	}
}

func (tr *Trajectory) countImplicit() error {
	tr.Work.Steps += implicit.Cost
	tr.Work.StiffSteps++
	tr.untilCheck -= implicit.Cost
	return tr.lane.group.charge(implicit.Cost * tr.seat.machine.SharedSize * (1 + tr.Directions()))
}
