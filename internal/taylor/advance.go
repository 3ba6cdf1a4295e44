package taylor

import (
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/kernel"
	"github.com/pestpulse/pestpulse/internal/system"
)

func commit(b *kernel.Builder, slot kernel.Slot, accepted, v kernel.Value) {
	b.Store(slot, b.Select(accepted, v, b.Load(slot)))
}

func fade(b *kernel.Builder, floor kernel.Value) kernel.Value {
	return b.Max(b.Mul(floor, b.Const(FloorFade)), b.Const(MinFloor))
}

func evaluate(b *kernel.Builder, p polynomial, h kernel.Value) kernel.Value {
	value, _ := evaluateSlope(b, p, h)
	return value
}

func evaluateSlope(b *kernel.Builder, p polynomial, h kernel.Value) (value, slope kernel.Value) {
	value, slope = b.Const(0), b.Const(0)
	for k := len(p) - 1; k >= 0; k-- {
		slope = b.MulAdd(slope, h, value)
		value = b.MulAdd(value, h, p[k])
	}
	return value, slope
}

// fromChart is the value of a proportional state.
func (c *compiler) fromChart(b *kernel.Builder, i int, chart kernel.Value) kernel.Value {
	return b.AndNot(c.extinct(b, i), b.Mul(c.load(b, c.Scale+i), b.Exp(chart)))
}

func (c *compiler) emitAdvance(polynomials []polynomial) {
	b, states := c.advance, len(c.system.States)
	start, stop := c.load(b, c.Time), c.load(b, c.Stop)
	end := b.Min(b.Add(start, b.Min(b.RoughExp2(c.load(b, c.logStep)), c.load(b, c.MaxStep))), stop)
	h := b.Sub(end, start) // exact, so that time does not drift

	charts, slopes, values := make(polynomial, states), make(polynomial, states), make(polynomial, states)
	for i := range states {
		charts[i], slopes[i] = evaluateSlope(b, polynomials[i], h)
		values[i] = charts[i]
		if c.system.Proportional[i] {
			values[i] = c.fromChart(b, i, charts[i])
		}
	}
	atEnd := &expansion{
		compiler: c, stage: b, known: map[expr.Expr][]kernel.Value{}, partialSums: map[expr.Expr][]kernel.Value{},
		logarithm: func(i int) kernel.Value { return charts[i] },
		start: func(v expr.Expr) kernel.Value {
			switch v.Op() {
			case expr.Time:
				return end
			case expr.State:
				return values[v.Index()]
			case expr.Mode:
				return c.load(b, c.Modes+v.Index())
			default:
				return c.startValue(v)
			}
		},
	}

	// The tail of a series can mislead, as that of t^20 does at 0, so the step
	// must also meet the equations at its end. The defect times h is about order+1 times the error.
	allowed := c.carry(c.setup, b, c.setup.Mul(c.load(c.setup, c.Tolerance), c.setup.Const(float64(2*(c.order+1)))))
	active := c.load(b, c.Active)
	accepted := b.And(active, b.Less(start, end))
	for i := range states {
		scale, finite := c.chartScale(b, i), values[i]
		if !c.system.Proportional[i] {
			scale = b.Max(b.Abs(charts[i]), scale)
		} else if c.system.MayOverflow {
			finite = charts[i]
		}
		defect := b.Abs(b.Sub(slopes[i], atEnd.at(b, c.system.Field[i], 0)))
		defect = b.MulSub(b.Abs(slopes[i]), b.Const(2*system.Rounding), defect)
		accepted = b.And(accepted, b.And(b.LessEq(b.Mul(defect, h), b.Mul(allowed, scale)), b.Less(b.Abs(finite), b.Const(math.Inf(1)))))
	}
	suspect := b.Const(0)
	for j, surface := range c.system.Surfaces {
		p := polynomials[states+j]
		leaves := c.mayLeave(b, p, h, j)
		b.Store(shared(c.Suspects+j), leaves)
		suspect = b.Or(suspect, leaves)
		if c.ownAccuracy(surface) {
			// A surface may be undefined in a branch that is not taken; one that is defined needs a true series.
			value := atEnd.at(b, surface.Value, 0)
			size := b.Add(b.Add(atEnd.at(b, surface.Size, 0), b.Abs(p[0])), b.Const(MinFloor))
			defined := b.Less(b.Add(b.Abs(value), b.Abs(p[0])), b.Const(math.Inf(1)))
			accepted = b.AndNot(b.AndNot(b.LessEq(b.Abs(b.Sub(value, evaluate(b, p, h))), b.Mul(allowed, size)), defined), accepted)
		}
	}

	for i := range states {
		commit(b, shared(c.Chart+i), accepted, charts[i])
		if c.system.Proportional[i] {
			commit(b, shared(c.State+i), accepted, values[i])
		} else {
			commit(b, shared(c.Floor+i), accepted, fade(b, c.load(b, c.Floor+i)))
		}
	}
	c.markUnderflow(accepted, values, atEnd)
	left := b.Sub(c.load(b, c.StepsLeft), b.Const(1))
	commit(b, shared(c.Time), accepted, end)
	commit(b, shared(c.StepsLeft), accepted, left)
	commit(b, shared(c.MaxStep), accepted, b.Add(c.load(b, c.MaxStep), c.load(b, c.MaxStep)))
	routine := c.needsNoDriver(b, end, left)
	b.Store(shared(c.Start), start)
	b.Store(shared(c.Step), h)
	b.Store(shared(c.Accepted), accepted)
	b.Store(shared(c.Suspect), suspect)
	b.Store(shared(c.Attention), b.AndNot(b.AndNot(suspect, b.And(accepted, routine)), active))
}

// needsNoDriver is the mask of a step that ends short of the stop and the watch, with steps left.
func (c *compiler) needsNoDriver(b *kernel.Builder, end, left kernel.Value) kernel.Value {
	return b.And(b.Less(end, b.Min(c.load(b, c.Stop), c.load(b, c.Watch))), b.Less(b.Const(0), left))
}

// markUnderflow notes a state that is too small to be followed: one that is not
// proportional, or one that a surface compares with another as small.
func (c *compiler) markUnderflow(accepted kernel.Value, values polynomial, atEnd *expansion) {
	b := c.advance
	mark := c.load(b, c.Underflowed)
	note := func(i int, unless kernel.Value) {
		tiny := b.AndNot(unless, b.And(accepted, b.Less(b.Abs(values[i]), b.Const(MinFloor))))
		mark = b.Select(tiny, b.Const(float64(i+1)), mark)
	}
	for i, proportional := range c.system.Proportional {
		if !proportional {
			note(i, b.Equal(values[i], b.Const(0)))
		}
	}
	for _, surface := range c.system.Surfaces {
		states := slices.DeleteFunc(expr.Variables(expr.State, surface.Value), func(i int) bool { return !c.system.Proportional[i] })
		if len(states) < 2 {
			continue
		}
		size := atEnd.at(b, surface.Size, 0)
		harmless := b.And(b.Less(b.Const(MinFloor), size), b.Less(size, b.Const(math.Inf(1))))
		for _, i := range states {
			harmless = b.Or(harmless, c.extinct(b, i))
		}
		for _, i := range states {
			note(i, harmless)
		}
	}
	if mark != c.load(b, c.Underflowed) {
		b.Store(shared(c.Underflowed), mark)
	}
}

// mayLeave bounds surface j over the step by Horner's rule in interval
// arithmetic. It clears most steps; the driver isolates roots in the rest.
func (c *compiler) mayLeave(b *kernel.Builder, p polynomial, h kernel.Value, j int) kernel.Value {
	zero := b.Const(0)
	least, most := zero, zero
	for k := c.order; k >= 1; k-- {
		least, most = b.MulAdd(b.Min(least, zero), h, p[k]), b.MulAdd(b.Max(most, zero), h, p[k])
	}
	above, below := b.Max(zero, b.Sub(p[0], c.load(b, c.Low+j))), b.Max(zero, b.Sub(c.load(b, c.High+j), p[0]))
	return b.Or(b.Less(b.MulAdd(least, h, above), zero), b.Less(b.MulSub(most, h, below), zero))
}
