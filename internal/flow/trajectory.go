// Package flow follows trajectories of an impulsive system, with their tangents, through pulses and switches.
// It owns the loop, the budget and the observer, and the lanes in which compiled Taylor steps run. It imports
// its parts, point, past, events and implicit, and the internal packages below them.
package flow

import (
	"cmp"
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/flow/events"
	"github.com/pestpulse/pestpulse/internal/flow/implicit"
	"github.com/pestpulse/pestpulse/internal/flow/past"
	"github.com/pestpulse/pestpulse/internal/flow/point"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/internal/taylor"
	"github.com/pestpulse/pestpulse/internal/work"
)

// DefaultMaxSteps is the step budget of a run.
const DefaultMaxSteps = 100_000_000

// Start says how a trajectory begins. Lane.Start copies what it needs.
type Start struct {
	Params     []float64
	Time       float64
	State      []expr.Wide
	Directions []instance.Direction
	Tolerance  float64
	MaxSteps   int // DefaultMaxSteps if zero
	// BudgetAdvice is what to tell the user if MaxSteps is spent, where the call has a setting for it.
	BudgetAdvice string
	// Doubts, if not nil, is told of the run's warnings.
	Doubts *Doubts
	// Periodic makes repeating schedules reach back before their first time.
	Periodic bool
	// Settled says that State is the one just after the pulses at Time, so none fires now.
	Settled bool
	// Earlier, if not nil, is the past up to Time, in place of the model's history.
	Earlier *Record
	Luck    instance.Luck
	Observer
}

// From returns the start of a run from a model's initial state at time 0, with a tangent direction for each input.
func From(m *instance.Model, inputs ...expr.Expr) (start Start) {
	start.Params, start.State, start.Directions = m.Origin(inputs...)
	start.Luck = m.Luck()
	return start
}

// Step is the solution between two times. It is valid during OnStep.
type Step = point.Step

// Observer is told of a trajectory's progress. Any function may be nil, and may be changed between calls to Advance.
type Observer struct {
	// OnStep sees each step that ends at or after the time given to Watch, by default every step.
	OnStep func(tr *Trajectory, step *Step)
	// BeforePulse is called when a pulse is about to be applied, and OnPulse when it has been.
	BeforePulse func(tr *Trajectory)
	OnPulse     func(tr *Trajectory, pulse int, before []float64)
	// OnSlide is called when the orbit begins to slide along a surface, and with -1 when it stops. It may begin again at once.
	OnSlide func(tr *Trajectory, surface int)
}

// Work counts what a trajectory has taken.
type Work struct {
	Steps        int // of either method, rejected ones included
	StiffSteps   int
	Pulses       int
	KernelPulses int // of those, the ones that never left the kernel
	Instants     int // at which at least one pulse fired
}

func (w *Work) countKernelPulses(pulses, instants int) {
	w.Pulses += pulses
	w.KernelPulses += pulses
	w.Instants += instants
}

// Trajectory is a solution in progress. It is valid until its lane starts
// another with the same system, tolerance and number of directions.
type Trajectory struct {
	Work Work
	Observer

	lane *Lane
	home *machine // that of the model's own system; a slide has another
	// While the seat is stepping, the kernel's frames hold the truth about the point.
	point    *point.Point
	step     *Step
	surfaces *events.Surfaces
	agenda   *events.Agenda
	tables   *events.Tables
	past     *past.Past // nil without lags
	instant  *events.Instant
	seat     seat
	implicit *implicit.Method
	scratch  *point.Point // for readings within a step

	goal
	budget
	tolerance float64
	doubts    *Doubts
	err       error
	swamped   int // a population that has been lost in the rounding of its rate, or -1
	periodic  bool
	edited    bool // an observer has called Set

	// These pass the parts' calls on to the observer and the budget.
	beforePulse func() error
	afterPulse  func(pulse int, before []float64) error
	meter       implicit.Meter
}

// goal is how far the trajectory is to go.
type goal struct {
	until        float64
	instantLimit int
	stop         float64 // the next scheduled pulse, row or end of a window, or until
	plainRow     bool    // nothing happens at the stop but a new row, or a new window that may be Sharp
	watch        float64 // the observer sees the steps that reach this time
}

func newTrajectory(lane *Lane, m *machine) *Trajectory {
	p := point.New(m.system, m.directions)
	tr := &Trajectory{
		lane: lane, home: m, point: p, surfaces: events.NewSurfaces(p), agenda: events.NewAgenda(m.system, m.directions),
		tables: events.NewTables(p), step: point.NewStep(p, m.Order+1), // which is never fewer terms than a Radau step has
	}
	tr.past = past.New(p, m.Order+1)
	tr.instant, tr.implicit = events.NewInstant(p, tr.surfaces, tr.agenda, tr.tables, tr.past), implicit.New(p, tr.surfaces, m.Order)
	tr.seat.attach(m, p)
	tr.beforePulse = func() error {
		tr.BeforePulse(tr)
		return tr.err
	}
	tr.afterPulse = func(pulse int, before []float64) error {
		tr.OnPulse(tr, pulse, before)
		return tr.err
	}
	tr.instant.Pace = func() error { return lane.group.charge(m.SharedSize) }
	tr.meter = implicit.Meter{Attempt: tr.countImplicit, Pace: func() error { return work.Pace(lane.Context()) }}
	return tr
}

// Start begins a trajectory and applies the pulses that are due at once.
// After a Failure the trajectory is returned too, for what it reached.
func (l *Lane) Start(s *instance.System, start Start) (*Trajectory, error) {
	if err := cmp.Or(l.group.err, s.CheckState(start.State), s.CheckSpan(start.Time, start.Time)); err != nil {
		return nil, err
	}
	tr, err := l.trajectory(s, taylor.OrderFor(s.System, start.Tolerance), len(start.Directions))
	if err != nil {
		return nil, err
	}
	tr.Work, tr.Observer, tr.err = Work{}, start.Observer, nil
	tr.tolerance, tr.doubts, tr.swamped, tr.periodic = start.Tolerance, start.Doubts, -1, start.Periodic
	tr.budget = newBudget(cmp.Or(start.MaxSteps, DefaultMaxSteps), start.BudgetAdvice)
	tr.watch = math.Inf(1)
	if tr.OnStep != nil {
		tr.watch = math.Inf(-1)
	}
	tr.surfaces.Reset(start.Tolerance)
	if tr.seat.machine != tr.home {
		tr.moveTo(tr.home)
	}
	tr.point.Begin(start.Params, start.Time, start.State, start.Directions)
	if err := tr.agenda.Begin(tr.point, start.Periodic, start.Settled); err != nil {
		return nil, err
	}
	tr.tables.Begin()
	if tr.past != nil {
		schedule, slopes := tr.agenda.Schedule()
		if err := tr.past.Begin(start.Tolerance, start.Earlier, schedule, slopes); err != nil {
			return nil, err
		}
	}
	tr.seat.begin(start.Tolerance)
	tr.implicit.Begin(start.Tolerance)
	tr.connectObserver()
	tr.countInstant(tr.instant.Begin(start.Settled, start.Luck))
	return tr, tr.err
}

// followSystem changes machine after an instant at which a slide has begun or ended.
func (tr *Trajectory) followSystem() {
	m, err := tr.lane.machine(tr.point.System, tr.home.Order, tr.home.directions)
	tr.Abort(err)
	if tr.err != nil {
		return
	}
	tr.moveTo(m)
	tr.past.Mark(past.Kink, nil)
	if tr.OnSlide == nil {
		return
	}
	surface := -1
	if slide := m.system.Slide; slide != nil {
		surface = slide.Faces[0].Surface
	}
	tr.OnSlide(tr, surface)
}

func (tr *Trajectory) moveTo(m *machine) {
	tr.seat.attach(m, tr.point)
	tr.seat.begin(tr.tolerance)
	tr.step.Refit()
	tr.implicit.Refit()
}

func (tr *Trajectory) connectObserver() {
	tr.instant.BeforePulse, tr.instant.AfterPulse = nil, nil
	if tr.BeforePulse != nil {
		tr.instant.BeforePulse = tr.beforePulse
	}
	if tr.OnPulse != nil {
		tr.instant.AfterPulse = tr.afterPulse
	}
}

// Advance follows the trajectory to a later time, and applies the pulses due then.
func (tr *Trajectory) Advance(until float64) error { return tr.advance(until, math.MaxInt) }

// AdvanceInstants is Advance, but stops early once pulses have fired at count more instants.
func (tr *Trajectory) AdvanceInstants(count int, until float64) error {
	return tr.advance(until, tr.Work.Instants+count)
}

func (tr *Trajectory) advance(until float64, instantLimit int) error {
	tr.until, tr.instantLimit = until, instantLimit
	tr.connectObserver()
	tr.Abort(tr.point.System.CheckSpan(until, until))
	if tr.proceed() {
		tr.Abort(tr.lane.wait())
	}
	if pulse := tr.agenda.Pending(); pulse >= 0 && tr.periodic {
		name := tr.point.System.Pulses[pulse].Name
		tr.Abort(tr.point.Fail(fault.NotConverged, name, `pulse %q is waiting for its "delay" where the orbit is cut, `+
			"so the state there does not tell what follows; ask for outcomes of a season instead", name))
	}
	for d := range tr.Directions() {
		_, chart := tr.point.Tangent(d)
		if i := slices.IndexFunc(chart, func(v float64) bool { return !model.Finite(v) }); i >= 0 {
			name := tr.point.System.States[i].Name
			tr.Abort(tr.point.Fail(fault.NotANumber, name, "a sensitivity of %q is not finite: it overflowed, or the run is not differentiable "+
				"(a threshold was only touched, or a rate has an infinite slope)", name))
		}
	}
	tr.doubts.note(tr)
	return tr.err
}

// Abort ends the trajectory with an error, unless that is nil. Observers may call it.
func (tr *Trajectory) Abort(err error) {
	if tr.err == nil {
		tr.err = err
	}
}

// Err returns the error that has ended the trajectory, if any.
func (tr *Trajectory) Err() error { return tr.err }

// Watch spares the observer the steps that end before t.
func (tr *Trajectory) Watch(t float64) { tr.watch = t }
