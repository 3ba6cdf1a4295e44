package taylor

import (
	"math"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/kernel"
	"github.com/pestpulse/pestpulse/internal/system"
)

// hasRoutinePulse reports whether a system has just one pulse, on a plain schedule, in
// operations that a lane program and a tape round alike. The kernel can then apply it.
func hasRoutinePulse(s *system.System) bool {
	if len(s.Surfaces) > 0 || len(s.Pulses) != 1 || len(s.Entries) != 1 || !s.Pulses[0].Every.Present() || s.Pulses[0].If.Present() {
		return false
	}
	routine := true
	expr.Walk(func(e expr.Expr) {
		switch e.Op() {
		case expr.Log, expr.Log1p, expr.Sin, expr.Cos, expr.Tanh, expr.Atan:
			routine = false
		case expr.Pow:
			routine = routine && e.Arg(1) == expr.Number(2)
		}
	}, s.Jumps[0].Exprs...)
	return routine
}

// HasPulse reports whether ApplyPulse may be called.
func (s *Stepper) HasPulse() bool { return s.pulse != nil }

// ApplyPulse applies the system's pulse in the lanes that a step has brought to
// it, and marks them Pulsed. It leaves anything unusual to the driver.
func (s *Stepper) ApplyPulse(frames *kernel.Frames, lanes int) { s.pulse.Run(frames, lanes) }

func (c *compiler) valueSlot(state int) int {
	if c.system.Proportional[state] {
		return c.State + state
	}
	return c.Chart + state
}

// lower emits an expression operation for operation.
func (c *compiler) lower(b *kernel.Builder) func(expr.Expr) kernel.Value {
	return expr.Memo(func(e expr.Expr, lower func(expr.Expr) kernel.Value) kernel.Value {
		switch op := e.Op(); op {
		case expr.Const:
			constant, _ := e.Constant()
			return b.Const(constant)
		case expr.Time:
			return c.load(b, c.Time)
		case expr.Param:
			return c.load(b, c.Params+e.Index())
		case expr.State:
			return c.load(b, c.valueSlot(e.Index()))
		case expr.Pow:
			return b.Mul(lower(e.Arg(0)), lower(e.Arg(0)))
		case expr.If:
			return choose(b, lower(e.Arg(0)), lower(e.Arg(1)), lower(e.Arg(2)))
		default:
			if len(e.Args()) == 1 {
				return unary(b, op, lower(e.Arg(0)))
			}
			return binary(b, op, lower(e.Arg(0)), lower(e.Arg(1)))
		}
	})
}

func (c *compiler) emitPulse() *kernel.Builder {
	b := &kernel.Builder{}
	zero, lower := b.Const(0), c.lower(b)
	within := func(v kernel.Value, low, high float64) kernel.Value {
		return b.And(b.LessEq(b.Const(low), b.Abs(v)), b.LessEq(b.Abs(v), b.Const(high)))
	}
	now, stop := c.load(b, c.Time), c.load(b, c.Stop)
	pulsed := b.And(b.And(c.load(b, c.Accepted), c.load(b, c.Pulsing)), b.LessEq(stop, now))
	pulsed = b.And(pulsed, b.And(b.Less(now, c.load(b, c.Watch)), b.Less(zero, c.load(b, c.StepsLeft))))
	after := map[int]kernel.Value{}
	for k, a := range c.system.Pulses[0].Set {
		after[a.State] = lower(c.system.Jumps[0].Exprs[k])
	}
	for i, proportional := range c.system.Proportional {
		before := c.load(b, c.valueSlot(i))
		b.Store(shared(c.Before+i), before)
		v, changes := after[i]
		if !changes {
			v = before
		}
		ordinary := within(v, MinFloor, math.MaxFloat64)
		if proportional {
			ordinary = b.And(b.Or(within(before, MinScale, MaxScale), c.extinct(b, i)), within(v, MinScale, MaxScale))
			ordinary = b.Or(ordinary, b.And(c.extinct(b, i), b.Equal(v, zero)))
		}
		pulsed = b.And(pulsed, ordinary)
	}

	for i, proportional := range c.system.Proportional {
		v, changes := after[i]
		if changes {
			commit(b, shared(c.valueSlot(i)), pulsed, v)
		}
		if !proportional {
			commit(b, shared(c.Floor+i), pulsed, b.Const(MinFloor))
		} else if changes {
			commit(b, shared(c.Scale+i), pulsed, v)
			commit(b, shared(c.Chart+i), pulsed, zero)
		}
	}
	first, period, until := c.load(b, c.First), c.load(b, c.Period), c.load(b, c.Until)
	count := b.Add(c.load(b, c.Count), b.Const(1))
	next := b.Add(first, b.Mul(count, period))
	slack := b.Mul(b.Const(system.Rounding), b.Max(b.Max(b.Abs(next), b.Abs(first)), period))
	goesOn := b.Less(b.Add(next, slack), until)
	commit(b, shared(c.Count), pulsed, count)
	commit(b, shared(c.Stop), pulsed, b.Select(goesOn, next, until))
	commit(b, shared(c.Pulsing), pulsed, goesOn)
	commit(b, shared(c.MaxStep), pulsed, b.Const(math.Inf(1)))
	b.Store(shared(c.Pulsed), pulsed)
	return b
}
