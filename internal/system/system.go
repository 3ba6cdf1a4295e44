// Package system rewrites a model as the solver needs it: a smooth vector
// field, the surfaces on which it switches or pulses fire, and the jumps. It
// imports curve, expr and model.
package system

import (
	"cmp"
	"fmt"
	"slices"
	"sync"

	"github.com/pestpulse/pestpulse/internal/curve"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/model"
)

// System is a model with its switches made explicit. It is immutable.
type System struct {
	// Model has its formulas in forms that do not cancel, and Written has them as they were typed.
	*model.Model
	Written *model.Model
	// PerCapita is the rate of each Proportional state divided by the state, with its switches still in place.
	PerCapita []expr.Expr
	// Proportional marks states whose rate is the state times a per-capita rate.
	// They are integrated as logarithms.
	Proportional []bool
	// Fragile lists the populations that are not, and that rounding in their rates could swamp.
	Fragile []int
	// Field is each state's rate, per capita if it is Proportional. It is smooth for fixed modes.
	Field    []expr.Expr
	Surfaces []Surface
	Bounds   []Bound
	Jumps    []Jump
	// Triggers holds each pulse's "when" as a function of modes; Zero for a timed pulse.
	Triggers []expr.Expr
	// TriggerSurfaces lists the surfaces that each trigger tests.
	TriggerSurfaces [][]int
	Presumptions    []Presumption
	// Triggered says that some pulse has a "when", Delayed that one has a "delay", and Nested that some
	// surface depends on another's mode.
	Triggered, Delayed, Nested bool
	// MayOverflow lets proportional states pass 1e308, for linearised systems.
	MayOverflow bool
	// Slide is nil except in a system that Sliding has derived.
	Slide *Slide

	Inputs
	Tapes
}

// Tapes are the scalar forms of a System. Those that many runs never need are made on first use.
type Tapes struct {
	FieldTape, triggerTape *expr.Tape
	triggerTable           [][]float64
	// SurfaceTape gives each surface's value, and then likewise their noises, levels and sizes.
	SurfaceTape *expr.Tape
	// ScheduleTape gives, for each Entry, its first time and then its period (0 for a one-off),
	// after those each pulse's delay, and last the delay of each Lag.
	ScheduleTape *expr.Tape
	Entries      []Entry
	// Histories has an entry for each of the Remembered states, which is nil if it is the initial value.
	Histories []*History

	FieldTangent, FieldSize, SurfaceSpeed, SurfaceTangent, ScheduleTangent func() *expr.Tape
	// BoundTape gives each bound's argument, then its speed, then its acceleration.
	BoundTape func() *expr.Tape
}

// Entry is one series of scheduled times.
type Entry struct {
	Pulse int
	// Skip is the number of periods before the first firing: 1 for a bare "every".
	Skip float64
	// Log, if not nil, has the times instead.
	Log *model.Table
}

// Jump is a pulse's effect.
type Jump struct {
	Guard   *expr.Tape // nil if the pulse has no "if"
	Values  *expr.Tape // in the order of the pulse's Set
	Tangent func() *expr.Tape
	// Exprs is what Values evaluates, and Condition what Guard does, or One.
	Exprs     []expr.Expr
	Condition expr.Expr
	// Curves lists the columns that those look up, and that no feed has.
	Curves []*curve.Curve
}

// Presumption is a state that counts as proportional because of a power whose exponent is not a plain number,
// or a ceiling that is positive at the file's parameters.
type Presumption struct {
	State int
	Rate  *expr.Tape
}

// New analyses a model.
func New(written *model.Model) *System {
	m := withoutCancellation(written)
	s := &System{Model: m, Written: written}
	s.layOutInputs()
	finder, withInputs := newSurfaceFinder(s), s.withInputs(nil, 0)
	for i, state := range m.States {
		capped := false
		field := expr.QuotientGiven(state.Rate, expr.Var(expr.State, i), func(ceiling expr.Expr) bool {
			capped = true
			return expr.NewTape(ceiling).Values(&expr.Env{expr.Param: m.Values()})[0] > 0
		})
		s.PerCapita = append(s.PerCapita, field)
		proportional := field.Present() && state.Rate != expr.Zero
		if !proportional {
			field = state.Rate
		} else if capped || hasUnknownPower(state.Rate, expr.Var(expr.State, i)) {
			s.Presumptions = append(s.Presumptions, Presumption{i, expr.NewTape(withInputs(state.Rate))})
		}
		s.Proportional = append(s.Proportional, proportional)
		s.Field = append(s.Field, finder.replaceSwitches(withInputs(field), fmt.Sprintf("the rate of %q", state.Name), true))
	}
	for _, pulse := range m.Pulses {
		trigger := expr.Zero
		if pulse.When.Present() {
			s.Triggered, s.Delayed = true, s.Delayed || pulse.Delay.Present()
			trigger = finder.replaceSwitches(withInputs(pulse.When), fmt.Sprintf("the trigger of pulse %q", pulse.Name), false)
		}
		s.Triggers, s.TriggerSurfaces = append(s.Triggers, trigger), append(s.TriggerSurfaces, expr.Variables(expr.Mode, trigger))
	}
	finder.watch(mapped(m.Watched, withInputs))
	atInstant := finder.forInstants()
	for k, pulse := range m.Pulses {
		ownInputs := withInputs
		if pulse.Log != nil {
			ownInputs = s.withInputs(pulse.Log, s.Rows[k])
		}
		s.Jumps = append(s.Jumps, newJump(pulse, func(e expr.Expr) expr.Expr { return atInstant(ownInputs(e)) }))
	}
	s.findSteering()
	s.findPlainRows()
	s.recordHistories()
	s.markLagged()
	s.findFragile()
	s.findBounds()
	s.record()
	s.tabulateTriggers()
	return s
}

func mapped(list []expr.Expr, f func(expr.Expr) expr.Expr) []expr.Expr {
	result := make([]expr.Expr, len(list))
	for i, e := range list {
		result[i] = f(e)
	}
	return result
}

func lazyTape(list []expr.Expr, operator func() func(expr.Expr) expr.Expr) func() *expr.Tape {
	return sync.OnceValue(func() *expr.Tape { return expr.NewTape(mapped(list, operator())...) })
}

func atFixedTime() func(expr.Expr) expr.Expr { return expr.Tangent(false) }

func atMovingTime() func(expr.Expr) expr.Expr { return expr.Tangent(true) }

func newJump(pulse model.Pulse, atInstant func(expr.Expr) expr.Expr) Jump {
	var values []expr.Expr
	for _, a := range pulse.Set {
		values = append(values, atInstant(a.Value))
	}
	jump := Jump{Exprs: values, Condition: expr.One, Values: expr.NewTape(values...), Tangent: lazyTape(values, atMovingTime)}
	if pulse.If.Present() {
		jump.Condition = atInstant(pulse.If)
		jump.Guard = expr.NewTape(jump.Condition)
	}
	jump.Curves = expr.Curves(append(values, jump.Condition)...)
	return jump
}

// Rate returns state i's time derivative, smooth for fixed modes.
func (s *System) Rate(i int) expr.Expr {
	if s.Proportional[i] {
		return expr.Var(expr.State, i).Times(s.Field[i])
	}
	return s.Field[i]
}

func (s *System) alongFlow() func(expr.Expr) expr.Expr {
	return expr.Differentiate(func(v expr.Expr) expr.Expr {
		switch v.Op() {
		case expr.Time:
			return expr.One
		case expr.State:
			return s.Rate(v.Index())
		default:
			return expr.Zero
		}
	})
}

// Smooth lists the expressions that are followed along the flow: the field, then the surfaces.
func (s *System) Smooth() []expr.Expr {
	list := slices.Clone(s.Field)
	for _, surface := range s.Surfaces {
		list = append(list, surface.Value)
	}
	return list
}

func hasUnknownPower(rate, state expr.Expr) (found bool) {
	expr.Walk(func(e expr.Expr) {
		found = found || e.Op() == expr.Pow && e.Arg(1).Op() != expr.Const && e.Arg(0).Contains(state)
	}, rate)
	return found
}

func (s *System) record() {
	values := s.Smooth()[len(s.Field):]
	var noises, sizes, levels, schedule, arguments []expr.Expr
	for _, surface := range s.Surfaces {
		noises, sizes, levels = append(noises, surface.Noise), append(sizes, surface.Size), append(levels, surface.Level)
	}
	for i, pulse := range s.Pulses {
		every := expr.Zero
		if pulse.Every.Present() {
			every = pulse.Every
		}
		for _, at := range pulse.At {
			s.Entries, schedule = append(s.Entries, Entry{Pulse: i}), append(schedule, at, every)
		}
		if pulse.Every.Present() && pulse.At == nil {
			s.Entries, schedule = append(s.Entries, Entry{Pulse: i, Skip: 1}), append(schedule, expr.Zero, every)
		}
		if pulse.Log != nil {
			s.Entries, schedule = append(s.Entries, Entry{Pulse: i, Log: pulse.Log}), append(schedule, expr.Zero, expr.Zero)
		}
	}
	for _, pulse := range s.Pulses {
		schedule = append(schedule, cmp.Or(pulse.Delay, expr.Zero))
	}
	for _, lag := range s.Lags {
		schedule = append(schedule, lag.Delay)
	}
	for _, bound := range s.Bounds {
		arguments = append(arguments, bound.Argument)
	}
	s.FieldTape, s.triggerTape = expr.NewTape(s.Field...), expr.NewTape(s.Triggers...)
	s.SurfaceTape, s.ScheduleTape = expr.NewTape(slices.Concat(values, noises, levels, sizes)...), expr.NewTape(schedule...)
	s.FieldTangent, s.FieldSize = lazyTape(s.Field, atFixedTime), lazyTape(s.Field, expr.Noise)
	s.SurfaceSpeed, s.SurfaceTangent = lazyTape(values, s.alongFlow), lazyTape(values, atFixedTime)
	s.ScheduleTangent = lazyTape(schedule, atFixedTime)
	s.BoundTape = sync.OnceValue(func() *expr.Tape {
		speeds := mapped(arguments, s.alongFlow())
		return expr.NewTape(slices.Concat(arguments, speeds, mapped(speeds, s.alongFlow()))...)
	})
}
