package taylor

import (
	"math"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/kernel"
)

// roundsAlike reports whether a lane program and a tape give some expressions the same bits.
func roundsAlike(list ...expr.Expr) bool {
	alike := true
	expr.Walk(func(e expr.Expr) {
		switch e.Op() {
		case expr.Log, expr.Log1p, expr.Sin, expr.Cos, expr.Tanh, expr.Atan, expr.Lookup:
			alike = false
		case expr.Pow:
			alike = alike && e.Arg(1) == expr.Number(2)
		}
	}, list...)
	return alike
}

// moment is the variables at some point within an instant.
type moment struct {
	time          kernel.Value
	values, modes []kernel.Value
}

// lower returns an operator that emits expressions at a moment, operation for operation.
func (c *compiler) lower(b *kernel.Builder, at moment) func(expr.Expr) kernel.Value {
	return expr.Memo(func(e expr.Expr, lower func(expr.Expr) kernel.Value) kernel.Value {
		switch op := e.Op(); {
		case op == expr.Const:
			constant, _ := e.Constant()
			return b.Const(constant)
		case op == expr.Time:
			return at.time
		case op == expr.Param:
			return c.load(b, c.Params+e.Index())
		case op == expr.State:
			return at.values[e.Index()]
		case op == expr.Mode:
			return at.modes[e.Index()]
		case op == expr.Pow && e.Arg(1) == expr.Number(2):
			return b.Mul(lower(e.Arg(0)), lower(e.Arg(0)))
		case op == expr.If:
			return choose(b, lower(e.Arg(0)), lower(e.Arg(1)), lower(e.Arg(2)))
		case len(e.Args()) == 1:
			return unary(b, op, lower(e.Arg(0)))
		default:
			return binary(b, op, lower(e.Arg(0)), lower(e.Arg(1)))
		}
	})
}

func (c *compiler) valueSlot(state int) int {
	if c.system.Proportional[state] {
		return c.State + state
	}
	return c.Chart + state
}

// ordinary is the mask of where a state is of a size, before and after a jump, that needs none of the driver's care.
func (c *compiler) ordinary(b *kernel.Builder, i int, before, after kernel.Value) kernel.Value {
	within := func(v kernel.Value, low, high float64) kernel.Value {
		return b.And(b.LessEq(b.Const(low), b.Abs(v)), b.LessEq(b.Abs(v), b.Const(high)))
	}
	if !c.system.Proportional[i] {
		return within(after, MinFloor, math.MaxFloat64)
	}
	extinct := c.extinct(b, i)
	present := b.And(b.Or(within(before, MinScale, MaxScale), extinct), within(after, MinScale, MaxScale))
	return b.Or(present, b.And(extinct, b.Equal(after, b.Const(0))))
}
