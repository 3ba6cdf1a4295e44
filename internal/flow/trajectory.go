package flow

import (
	"cmp"
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/internal/system"
	"github.com/pestpulse/pestpulse/internal/taylor"
)

// DefaultMaxSteps is the step budget of a run.
const DefaultMaxSteps = 100_000_000

// Start says how a trajectory begins. Lane.Start copies what it needs.
type Start struct {
	Params     []float64
	Time       float64
	State      []expr.Wide
	Directions []Direction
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
	Observer
}

// Direction is a perturbation. Its State is of log |x| for a proportional state that is
// not zero, and otherwise of the state itself. Nil stands for zeros.
type Direction struct{ Params, State []float64 }

// Observer is told of a trajectory's progress. Any function may be nil.
type Observer struct {
	// OnStep sees each step that ends at or after the time given to Watch, by default every step.
	OnStep func(tr *Trajectory, step *Step)
	// BeforePulse is called when a pulse is about to be applied, and OnPulse when it has been.
	BeforePulse func(tr *Trajectory)
	OnPulse     func(tr *Trajectory, pulse int, before []float64)
}

// Work counts what a trajectory has taken.
type Work struct {
	Steps      int // of either method, rejected ones included
	StiffSteps int
	Pulses     int
	Instants   int // at which at least one pulse fired
}

// Trajectory is a solution in progress. It is valid until its lane starts
// another with the same system, tolerance and number of directions.
type Trajectory struct {
	Work Work
	// Underflow is the index of a state that fell below the range of relative accuracy, or -1.
	Underflow int
	// Coincidence is the first time of events that a tangent direction moves apart, or NaN.
	// If their order matters, the tangents hold on one side only.
	Coincidence float64

	lane      *Lane
	machine   *machine
	system    *System
	seat      int  // in the machine, now or last
	restarted bool // since it was last seated
	Observer
	tolerance    float64
	maxSteps     int
	budgetAdvice string
	doubts       *Doubts
	err          error
	drowned      int // a pest that has been lost in the rounding of its rate, or -1

	// While the kernel is stepping, its frames hold the truth about these.
	env      expr.Env
	state    []expr.Wide // Scale*exp(Shift) as in taylor.Layout; Shift is 0 unless the state is proportional
	floors   []float64
	tangents []tangent
	selected []float64 // the tangent that tapes are evaluated along
	wide     bool      // some state is out of a float64's safe range

	until, stop, watch float64
	instantLimit       int
	// pulsing says that the kernel may apply the scheduled pulse, and edited that an observer has called Set.
	pulsing, edited bool

	stepControl
	schedule schedule
	surfaces
	instant
	stiff stiffControl
	step  Step

	registers expr.Registers
	field     []float64
}

type tangent struct {
	params, chart []float64
	schedule      []float64 // the derivative of ScheduleTape
}

func newTrajectory(lane *Lane, m *machine) *Trajectory {
	s := m.system
	n := len(s.States)
	tr := &Trajectory{
		lane: lane, machine: m, seat: noSeat, system: s, state: make([]expr.Wide, n), floors: make([]float64, n), field: make([]float64, n),
		tangents: make([]tangent, len(m.directions)), surfaces: newSurfaces(len(s.Surfaces)),
		instant: newInstant(s, len(m.directions)),
	}
	for kind, size := range map[expr.Op]int{
		expr.Time: 1, expr.DTime: 1, expr.State: n, expr.DState: n, expr.Param: len(s.Parameters), expr.Mode: len(s.Surfaces),
	} {
		tr.env[kind] = make([]float64, size)
	}
	for d := range tr.tangents {
		tr.tangents[d] = tangent{params: make([]float64, len(s.Parameters)), chart: make([]float64, n), schedule: make([]float64, 2*len(s.Entries))}
	}
	tr.step = newStep(tr)
	return tr
}

// Start begins a trajectory and applies the pulses that are due at once.
// After a Failure the trajectory is returned too, for what it reached.
func (l *Lane) Start(s *System, start Start) (*Trajectory, error) {
	if err := cmp.Or(l.group.err, s.checkState(start.State)); err != nil {
		return nil, err
	}
	tr, err := l.trajectory(s, taylor.Order(start.Tolerance), len(start.Directions))
	if err != nil {
		return nil, err
	}
	if !slices.Equal(tr.env[expr.Param], start.Params) {
		copy(tr.env[expr.Param], start.Params)
		tr.registers.Reset()
	}
	tr.tolerance, tr.restarted, tr.drowned = start.Tolerance, true, -1
	tr.Work, tr.Underflow, tr.Observer, tr.err = Work{}, -1, start.Observer, nil
	tr.maxSteps, tr.Coincidence = cmp.Or(start.MaxSteps, DefaultMaxSteps), math.NaN()
	tr.budgetAdvice, tr.doubts, tr.watch = start.BudgetAdvice, start.Doubts, math.Inf(1)
	if tr.OnStep != nil {
		tr.watch = math.Inf(-1)
	}
	tr.env[expr.Time][0] = start.Time
	for i, x := range start.State {
		tr.set(i, x)
	}
	tr.noteRange()
	if err := tr.startSchedule(start); err != nil {
		return nil, err
	}
	for d, direction := range start.Directions {
		tr.startTangent(d, direction)
	}
	tr.stepControl, tr.stiff = stepControl{untilCheck: min(checkInterval, tr.maxSteps)}, stiffControl{workspace: tr.stiff.workspace}
	tr.startInstant(start.Settled)
	return tr, tr.err
}

// Advance follows the trajectory to a later time, and applies the pulses due then.
func (tr *Trajectory) Advance(until float64) error { return tr.advance(until, math.MaxInt) }

// AdvanceInstants is Advance, but stops early once pulses have fired at count more instants.
func (tr *Trajectory) AdvanceInstants(count int, until float64) error {
	return tr.advance(until, tr.Work.Instants+count)
}

func (tr *Trajectory) advance(until float64, instantLimit int) error {
	tr.until, tr.instantLimit = until, instantLimit
	if tr.proceed() {
		tr.Abort(tr.lane.wait())
	}
	for _, d := range tr.tangents {
		if i := slices.IndexFunc(d.chart, func(v float64) bool { return !model.Finite(v) }); i >= 0 {
			name := tr.system.States[i].Name
			tr.fail(NotANumber, name, "a sensitivity of %q is not finite: it overflowed, or the run is not differentiable "+
				"(a threshold was only touched, or a rate has an infinite slope)", name)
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

// Time returns the time reached. Like the other accessors, it is not for use inside OnStep.
func (tr *Trajectory) Time() float64 { return tr.env[expr.Time][0] }

// State returns the trajectory's own copy of its state.
func (tr *Trajectory) State() []expr.Wide { return tr.state }

// Values is State as ordinary numbers.
func (tr *Trajectory) Values() []float64 { return tr.env[expr.State] }

// Field returns each state's rate, per capita if it is proportional. The next call overwrites it.
func (tr *Trajectory) Field() []float64 {
	tr.eval(tr.system.FieldTape, tr.field)
	return tr.field
}

// Slack is the distance within which a time is the same instant as t.
func Slack(t float64) float64 { return system.Rounding * math.Abs(t) }

// set gives state i a new value.
func (tr *Trajectory) set(i int, x expr.Wide) {
	v := x.Float()
	if !tr.system.Proportional[i] && x.Scale != 0 && math.Abs(v) < taylor.MinFloor {
		tr.Underflow = i
	}
	if size := math.Abs(v); !tr.system.Proportional[i] || x.Scale == 0 || size >= taylor.MinScale && size <= taylor.MaxScale {
		x = expr.Widen(v)
	} else {
		x = x.Balanced()
	}
	tr.state[i], tr.env[expr.State][i] = x, v
}

// setChart moves state i along the flow.
func (tr *Trajectory) setChart(i int, chart float64) {
	if tr.system.Proportional[i] {
		tr.state[i].Shift = chart
	} else {
		tr.state[i].Scale = chart
	}
	tr.env[expr.State][i] = tr.state[i].Float()
}

func (tr *Trajectory) chart(i int) float64 {
	if tr.system.Proportional[i] {
		return tr.state[i].Shift
	}
	return tr.state[i].Scale
}

func (tr *Trajectory) extinct(i int) bool { return tr.system.Proportional[i] && tr.state[i].Scale == 0 }

func inRange(v float64) bool { return math.Abs(v) > 1e-200 && math.Abs(v) < 1e200 }

func (tr *Trajectory) noteRange() {
	tr.wide = false
	for i, v := range tr.env[expr.State] {
		if !inRange(v) && tr.system.Proportional[i] && tr.state[i].Scale != 0 {
			tr.wide = true
		}
	}
}

func (tr *Trajectory) noteUnderflow() {
	for i, x := range tr.state {
		if !tr.system.Proportional[i] && x.Scale != 0 && math.Abs(x.Scale) < taylor.MinFloor {
			tr.Underflow = i
		}
	}
}

// eval evaluates a tape at the present state. A result too small for a float64 keeps its sign.
func (tr *Trajectory) eval(tape *expr.Tape, out []float64) {
	if !tr.wide {
		tape.Eval(&tr.env, &tr.registers, out)
		return
	}
	for i, x := range tr.evalWide(tape) {
		if out[i] = x.Float(); out[i] == 0 && x.Scale != 0 {
			out[i] = math.Copysign(math.SmallestNonzeroFloat64, x.Scale)
		}
	}
}

func (tr *Trajectory) evalWide(tape *expr.Tape) []expr.Wide {
	return tape.EvalWide(func(kind expr.Op, i int) expr.Wide {
		switch kind {
		case expr.State:
			return tr.state[i]
		case expr.DState:
			return tr.perturbation(i, tr.selected[i])
		default:
			return expr.Widen(tr.env[kind][i])
		}
	})
}
