package taylor

import (
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/kernel"
	"github.com/pestpulse/pestpulse/internal/system"
)

const (
	// MinFloor is the size below which a state that is not proportional has only absolute accuracy.
	MinFloor = 1e-290
	// FloorFade is the factor by which floors shrink in each step.
	FloorFade = 0.25
	// MinScale is the least size at which a proportional state is kept exactly at a pulse, with no logarithm taken.
	MinScale = 1e-100
	// MaxScale is the greatest.
	MaxScale = 1e30
	// Underflow is a size of argument beyond which an exponential, even times MaxScale, is exactly 0.
	Underflow = 815
	// boundedOrders is how many terms of a bounded argument limit the step.
	boundedOrders = 3
	// longestLogStep is the base-2 logarithm of a step that nothing limits.
	longestLogStep = 1000
)

type polynomial []kernel.Value

// emit writes the programs of one step. The expand programs find the series
// and propose a step; the advance programs check it and take it.
func (c *compiler) emit() {
	x := &expansion{
		compiler: c, stage: c.expand, start: c.startValue, known: map[expr.Expr][]kernel.Value{}, partialSums: map[expr.Expr][]kernel.Value{},
		logarithm: func(i int) kernel.Value { return c.load(c.expand, c.Chart+i) },
	}
	charts := c.expandCharts(x, c.expand, func(i int) (expr.Expr, kernel.Value) {
		return c.system.Field[i], c.load(c.expand, c.Chart+i)
	})
	polynomials := charts
	for _, surface := range c.system.Surfaces {
		p := make(polynomial, c.order+1)
		for k := range p {
			p[k] = x.at(c.expand, surface.Value, k)
		}
		polynomials = append(polynomials, p)
	}
	c.expand.Store(shared(c.logStep), c.proposeStep(x, polynomials))
	if c.tangents {
		c.emitTangent(x)
	}
	c.emitAdvance(c.publish(c.expand, c.advance, polynomials, shared(c.Polynomials)))
	c.series = polynomials
}

func (c *compiler) startValue(v expr.Expr) kernel.Value {
	i, b := v.Index(), c.expandTangent
	switch v.Op() {
	case expr.Time:
		return c.load(c.expand, c.Time)
	case expr.Param:
		if c.system.IsSpare(i, c.order) {
			return c.setup.Const(0)
		}
		return c.load(c.setup, c.Params+i)
	case expr.Mode:
		return c.load(c.expand, c.Modes+i)
	case expr.DParam:
		if c.system.IsSpare(i, c.order) {
			return b.Const(0)
		}
		return b.Load(local(c.DParams + i))
	case expr.State:
		if c.system.Proportional[i] {
			return c.load(c.expand, c.State+i)
		}
		return c.load(c.expand, c.Chart+i)
	}
	if !c.system.Proportional[i] {
		return b.Load(local(c.DChart + i))
	}
	size := c.expand.Select(c.extinct(c.expand, i), c.expand.Exp(c.load(c.expand, c.Chart+i)), c.load(c.expand, c.State+i))
	return b.Mul(c.carry(c.expand, b, size), b.Load(local(c.DChart+i)))
}

func (c *compiler) extinct(b *kernel.Builder, state int) kernel.Value {
	return b.Equal(c.load(b, c.Scale+state), b.Const(0))
}

// expandCharts integrates each state's field, one order at a time.
func (c *compiler) expandCharts(x *expansion, b *kernel.Builder, chart func(int) (expr.Expr, kernel.Value)) []polynomial {
	polynomials := make([]polynomial, len(c.system.States))
	for k := range c.order + 1 {
		for i := range polynomials {
			field, coefficient := chart(i)
			if k > 0 {
				coefficient = x.integral(b, field, k)
			}
			polynomials[i] = append(polynomials[i], coefficient)
		}
	}
	return polynomials
}

// publish stores polynomials for the driver, and returns them as a later program sees them.
func (c *compiler) publish(from, to *kernel.Builder, polynomials []polynomial, slot kernel.Slot) []polynomial {
	loaded := make([]polynomial, len(polynomials))
	for i, p := range polynomials {
		for _, coefficient := range p {
			v := to.Const(0)
			if !from.Is(coefficient, 0) { // frames start as zeros
				from.Store(slot, coefficient)
				v = to.Load(slot)
				if slot.Bank == kernel.Shared {
					v = to.Load(c.firstHome(export{from, coefficient}, slot))
				}
			}
			loaded[i] = append(loaded[i], v)
			slot.Index++
		}
	}
	return loaded
}

// firstHome returns the first slot that a value was stored in, so that what is computed from it can be shared too.
func (c *compiler) firstHome(value export, slot kernel.Slot) kernel.Slot {
	if _, stored := c.exports[value]; !stored {
		c.exports[value] = int(slot.Index)
	}
	return shared(c.exports[value])
}

// tails holds the largest relative size of the last two terms of some series.
type tails [2]kernel.Value

func newTails(b *kernel.Builder) *tails { return &tails{b.Const(0), b.Const(0)} }

func (t *tails) include(b *kernel.Builder, p polynomial, weight kernel.Value) {
	for j, coefficient := range p[len(p)-2:] {
		t[j] = largest(b, b.Mul(b.Abs(coefficient), weight), t[j])
	}
}

// largest ignores a NaN in v, which the check at the end of the step catches if it matters.
func largest(b *kernel.Builder, v, soFar kernel.Value) kernel.Value {
	if b.Is(v, 0) {
		return soFar
	}
	return b.Max(v, soFar)
}

// limit lowers logStep, a base-2 logarithm, until size * step^k <= 2^logAllowed.
func limit(b *kernel.Builder, logStep, size, logAllowed kernel.Value, k int) kernel.Value {
	if b.Is(size, 0) {
		return logStep
	}
	return b.Min(b.Mul(b.Sub(logAllowed, b.RoughLog2(size)), b.Const(1/float64(k))), logStep)
}

// limitTails keeps the last term but one within the tolerance, and the last within an eighth of it.
func (c *compiler) limitTails(b *kernel.Builder, logStep kernel.Value, t *tails) kernel.Value {
	logTolerance := c.setup.RoughLog2(c.load(c.setup, c.Tolerance))
	logStep = limit(b, logStep, t[0], c.carry(c.setup, b, logTolerance), c.order-1)
	return limit(b, logStep, t[1], c.carry(c.setup, b, c.setup.Sub(logTolerance, c.setup.Const(3))), c.order)
}

func (c *compiler) chartScale(b *kernel.Builder, i int) kernel.Value {
	if c.system.Proportional[i] {
		return b.Const(1)
	}
	return b.Max(b.Abs(c.load(b, c.Chart+i)), c.load(b, c.Floor+i))
}

// ownAccuracy reports whether a surface's series needs error control of its own.
func (c *compiler) ownAccuracy(s system.Surface) bool {
	return !s.Variable.Present() || s.Variable.Op() == expr.State && c.system.Proportional[s.Variable.Index()]
}

func (c *compiler) proposeStep(x *expansion, polynomials []polynomial) kernel.Value {
	b, states := c.expand, len(c.system.States)
	t := newTails(b)
	for i, p := range polynomials[:states] {
		weight := b.Const(1)
		if !c.system.Proportional[i] {
			weight = b.Div(weight, c.chartScale(b, i))
		}
		t.include(b, p, weight)
	}
	for j, surface := range c.system.Surfaces {
		if c.ownAccuracy(surface) {
			size := x.at(b, surface.Size, 0)
			t.include(b, polynomials[states+j], b.And(b.Less(b.Const(MinFloor), size), b.Div(b.Const(1), size)))
		}
	}
	return c.limitTails(b, c.limitBounds(x, polynomials), t)
}

// limitBounds keeps each exponential's argument from moving by more than half
// the order. Beyond that its series is still growing at the last term, so a
// pest at 1e-40 could become an outbreak within a step that looks accurate.
// Likewise a sine's argument moves by a radian at most.
func (c *compiler) limitBounds(x *expansion, polynomials []polynomial) kernel.Value {
	b := c.expand
	reach := b.Const(float64(c.order) / 2)
	sizes := [boundedOrders]kernel.Value{b.Const(0), b.Const(0), b.Const(0)}
	include := func(weight kernel.Value, term func(k int) kernel.Value) {
		for k := range sizes {
			sizes[k] = largest(b, b.Mul(term(k+1), weight), sizes[k])
		}
	}
	for _, bound := range c.system.Bounds {
		weight := b.Const(1)
		if bound.Exponent {
			weight = b.Div(weight, b.Max(b.Sub(b.Abs(x.at(b, bound.Argument, 0)), b.Const(Underflow)), reach))
		}
		include(weight, func(k int) kernel.Value { return b.Abs(x.at(b, bound.Argument, k)) })
	}
	expr.Walk(func(e expr.Expr) {
		if i := e.Index(); e.Op() == expr.State && c.system.Proportional[i] {
			weight := b.Div(b.Const(1), b.Max(b.Sub(b.Const(-Underflow), polynomials[i][0]), reach))
			if !c.tangents {
				weight = b.AndNot(c.extinct(b, i), weight)
			}
			include(weight, func(k int) kernel.Value { return polynomials[i][k] })
		}
	}, c.system.Smooth()...)
	logStep := b.Const(longestLogStep)
	for k, size := range sizes {
		logStep = limit(b, logStep, size, b.Const(0), k+1)
	}
	return logStep
}

// emitTangent gives each component of a direction relative accuracy, whatever its units. Its series
// converge where the state's do, so this matters most near an equilibrium or an invariant set.
func (c *compiler) emitTangent(x *expansion) {
	// A component that starts at zero is measured against the largest, or against nearly nothing if all do.
	const negligible, nothing = 1e-18, 1e-30
	b := c.expandTangent
	polynomials := c.expandCharts(x, b, func(i int) (expr.Expr, kernel.Value) {
		return c.tangent(c.system.Field[i]), b.Load(local(c.DChart + i))
	})
	size, t := b.Const(0), newTails(b)
	for i, p := range polynomials {
		for k := 1; k <= c.order && c.system.Proportional[i]; k++ {
			if !b.Is(p[k], 0) {
				p[k] = b.AndNot(c.carry(c.expand, b, c.extinct(c.expand, i)), p[k])
			}
		}
		size = b.Max(b.Abs(p[0]), size)
	}
	floor := b.Select(b.Equal(size, b.Const(0)), b.Const(nothing), b.MulAdd(size, b.Const(negligible), b.Const(MinFloor)))
	for _, p := range polynomials {
		t.include(b, p, b.Div(b.Const(1), b.Max(b.Abs(p[0]), floor)))
	}
	b.Store(local(c.dLogStep), c.limitTails(b, b.Const(longestLogStep), t))

	b = c.advanceTangent
	h, accepted := c.load(b, c.Step), c.load(b, c.Accepted)
	for i, p := range c.publish(c.expandTangent, b, polynomials, local(c.DPolynomials)) {
		commit(b, local(c.DChart+i), accepted, evaluate(b, p, h))
	}
}
