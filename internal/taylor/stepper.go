// Package taylor compiles a system's adaptive Taylor step, with its error
// control and its test for crossings, to lane programs. It imports expr,
// kernel, model and system.
package taylor

import (
	"math"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/kernel"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/internal/system"
)

const maxInstructions = 2_000_000

// Order returns the Taylor order that reaches a tolerance with the least work, as fitted on the benchmarks' models.
func Order(tolerance float64) int { return int(math.Round(4.4 - 0.47*math.Log(tolerance))) }

// OrderFor is Order for a system. With lags the driver attends every step, so longer ones pay.
func OrderFor(s *system.System, tolerance float64) int {
	const forLags = 4
	if len(s.Lags) > 0 {
		return min(Order(tolerance)+forLags, system.MostLagOrder)
	}
	return Order(tolerance)
}

// Layout gives the index of each slot. Those described "by" something are the first of a run.
//
// A proportional state is Scale*exp(Chart); any other state is its Chart. A
// tangent is that of the chart, except that for a state at zero it is the
// perturbation divided by exp(Chart).
type Layout struct {
	// The driver sets these.
	Active, Tolerance int
	Stop              int // no step passes this time
	Watch             int // a step that reaches this time needs attention
	MaxStep           int
	StepsLeft         int // until attention is needed in any case
	Params            int // by parameter
	Modes, Low, High  int // by surface: its mode, and the range of values in which that holds
	Scale             int // by state
	Floor             int // by state: a size below which error is absolute; it fades with each step

	// The driver sets these, and each accepted step moves them on.
	Time         int
	Chart, State int // by state; State is the value of a proportional one

	// Each step sets these.
	Start, Step       int
	Accepted, Suspect int // masks; Suspect means that a surface may have been crossed
	Suspects          int // by surface: the same for each
	Attention         int // a mask
	Underflowed       int // 1 + a state that has been below MinFloor to some harm; only the driver clears it
	Polynomials       int // by state and then by surface, Order+1 coefficients each
	logStep           int

	// ApplyPulse and PassCrossing set these.
	Pulsed int // a mask
	Fired  int // the last pulse applied, or -1
	Before int // by state

	// The driver sets these for ApplyPulse, which moves them on. Pulsing is a mask that says that Stop is the
	// time of a pulse, and Observed one that allows only one pulse at a time.
	Pulsing, Observed, Until int
	First, Period, Count     int // by entry, whose next time is First + Count*Period
	Firings, Instants        int // running totals

	// LocateCrossing sets these: a mask, the surface, the time from Start, and by state what Chart and State are then.
	Located, Crossed, Elapsed, CrossedChart, CrossedState int

	// These are for PassCrossing. Passing is a mask that the driver sets to allow it.
	Passing int
	// PassedAt is the time of the last crossing passed, and Upon the surface that the state was left on, or -1, with its noise.
	PassedAt, Upon, UponNoise int

	// These are in the frame of each tangent direction.
	DParams, DChart, DPolynomials int
	dLogStep                      int

	SharedSize, LocalSize int
}

// Stepper is a compiled step. It is immutable.
type Stepper struct {
	Layout
	Order                                                 int
	setup, expand, expandTangent, advance, advanceTangent *kernel.Program
	pulse, locate, pass                                   *kernel.Program
}

// Prepare computes what depends on parameters alone. It must follow any change to them.
func (s *Stepper) Prepare(frames *kernel.Frames, lanes int) { s.setup.Run(frames, lanes) }

// TakeStep tries one step in each active lane.
func (s *Stepper) TakeStep(frames *kernel.Frames, directions [][]kernel.Block, lanes int) {
	s.expand.Run(frames, lanes)
	for _, frames.Local = range directions {
		s.expandTangent.Run(frames, lanes)
		logStep := &frames.Shared[s.logStep]
		for lane, limit := range &frames.Local[s.dLogStep] {
			if limit < logStep[lane] {
				logStep[lane] = limit
			}
		}
	}
	s.advance.Run(frames, lanes)
	for _, frames.Local = range directions {
		s.advanceTangent.Run(frames, lanes)
	}
}

// Broadcast copies lane 0 of all that the driver sets to the other lanes.
func (s *Stepper) Broadcast(shared []kernel.Block) {
	for slot := range shared[:s.Polynomials] {
		shared[slot].Fill(shared[slot][0])
	}
}

// TakeSpreadStep is TakeStep for one trajectory that has been broadcast, with its directions laid across
// the lanes of the local frames. It gives the same bits as TakeStep does with one frame for each.
func (s *Stepper) TakeSpreadStep(frames *kernel.Frames, locals [][]kernel.Block, directions int) {
	width := max(s.expandTangent.Width(), s.advanceTangent.Width())
	width = min(width, directions)
	s.expand.Run(frames, width)
	logStep := frames.Shared[s.logStep][0]
	for k, local := range locals {
		frames.Local = local
		lanes := min(directions-k*kernel.Lanes, kernel.Lanes)
		s.expandTangent.RunSpread(frames, lanes)
		for _, limit := range local[s.dLogStep][:lanes] {
			if limit < logStep {
				logStep = limit
			}
		}
	}
	frames.Shared[s.logStep].Fill(logStep)
	s.advance.Run(frames, width)
	for k, local := range locals {
		frames.Local = local
		s.advanceTangent.RunSpread(frames, min(directions-k*kernel.Lanes, kernel.Lanes))
	}
}

type compiler struct {
	Layout
	system   *system.System
	order    int
	tangents bool

	setup, expand, expandTangent, advance, advanceTangent *kernel.Builder

	split   func(expr.Expr) scaled
	tangent func(expr.Expr) expr.Expr
	exports map[export]int
	series  []polynomial // the states' charts and then the surfaces, as expand has them
}

type export struct {
	from  *kernel.Builder
	value kernel.Value
}

// abandoned unwinds the recursion of a compilation.
type abandoned struct{ err error }

// Compile builds the step of the given order, with or without tangents. It calls pace as it goes, and stops on its error.
func Compile(s *system.System, order int, tangents bool, pace func() error) (stepper *Stepper, err error) {
	defer func() {
		r := recover()
		if reason, ok := r.(abandoned); ok {
			stepper, err = nil, reason.err
		} else if r != nil {
			panic(r)
		}
	}()
	builder := func() *kernel.Builder {
		b := &kernel.Builder{}
		b.Pace = func() {
			if b.Len() > maxInstructions {
				panic(abandoned{model.Invalid("the model compiles to more than %d instructions a step, which is the limit", maxInstructions)})
			}
			if err := pace(); err != nil {
				panic(abandoned{err})
			}
		}
		return b
	}
	c := &compiler{
		system: s, order: order, tangents: tangents,
		setup: builder(), expand: builder(), expandTangent: builder(), advance: builder(), advanceTangent: builder(),
		split: expr.Memo(splitFactor), tangent: expr.Tangent(false), exports: map[export]int{},
	}
	c.layOut()
	c.emit()
	stepper = &Stepper{Layout: c.Layout, Order: order, setup: c.setup.Compile(), expand: c.expand.Compile(), advance: c.advance.Compile()}
	if tangents {
		stepper.expandTangent, stepper.advanceTangent = c.expandTangent.Compile(), c.advanceTangent.Compile()
	} else if hasRoutinePulses(s) {
		stepper.pulse = c.emitPulse(builder()).Compile()
	}
	if canLocate(s) {
		stepper.locate = c.emitLocate(builder()).Compile()
	}
	if !tangents && hasRoutineCrossings(s) {
		stepper.pass = c.emitPass(builder()).Compile()
	}
	return stepper, nil
}

func reserve(size *int, count int, slots ...*int) {
	for _, slot := range slots {
		*slot = *size
		*size += count
	}
}

func (c *compiler) layOut() {
	states, surfaces, params := len(c.system.States), len(c.system.Surfaces), c.system.Slots
	reserve(&c.SharedSize, 1, &c.Active, &c.Tolerance, &c.Stop, &c.Watch, &c.MaxStep, &c.StepsLeft, &c.Time,
		&c.Start, &c.Step, &c.Accepted, &c.Suspect, &c.Attention, &c.Underflowed, &c.logStep,
		&c.Pulsing, &c.Observed, &c.Firings, &c.Instants, &c.Until, &c.Pulsed,
		&c.Located, &c.Crossed, &c.Elapsed, &c.Passing, &c.Fired, &c.PassedAt, &c.Upon, &c.UponNoise)
	reserve(&c.SharedSize, min(len(c.system.Entries), mostEntries), &c.First, &c.Period, &c.Count)
	reserve(&c.SharedSize, params, &c.Params)
	reserve(&c.SharedSize, surfaces, &c.Modes, &c.Low, &c.High, &c.Suspects)
	reserve(&c.SharedSize, states, &c.Scale, &c.Floor, &c.Chart, &c.State)
	reserve(&c.SharedSize, (states+surfaces)*(c.order+1), &c.Polynomials)
	reserve(&c.SharedSize, states, &c.Before, &c.CrossedChart, &c.CrossedState)
	reserve(&c.LocalSize, 1, &c.dLogStep)
	reserve(&c.LocalSize, params, &c.DParams)
	reserve(&c.LocalSize, states, &c.DChart)
	reserve(&c.LocalSize, states*(c.order+1), &c.DPolynomials)
}

func shared(index int) kernel.Slot { return kernel.Slot{Bank: kernel.Shared, Index: int32(index)} }

func local(index int) kernel.Slot { return kernel.Slot{Bank: kernel.Local, Index: int32(index)} }

func (*compiler) load(b *kernel.Builder, index int) kernel.Value { return b.Load(shared(index)) }

// carry passes a value from one program to a later one.
func (c *compiler) carry(from, to *kernel.Builder, v kernel.Value) kernel.Value {
	if from == to {
		return v
	}
	if constant, ok := from.Constant(v); ok {
		return to.Const(constant)
	}
	if slot, ok := from.Source(v); ok {
		return to.Load(slot)
	}
	index, ok := c.exports[export{from, v}]
	if !ok {
		reserve(&c.SharedSize, 1, &index)
		c.exports[export{from, v}] = index
		from.Store(shared(index), v)
	}
	return c.load(to, index)
}

// rate is the time derivative of a State or DState variable.
func (c *compiler) rate(variable expr.Expr) expr.Expr {
	rate := c.system.Rate(variable.Index())
	if variable.Op() == expr.DState {
		return c.tangent(rate)
	}
	return rate
}
