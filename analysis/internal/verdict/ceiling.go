package verdict

import (
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/analysis/internal/proof"
	"github.com/pestpulse/pestpulse/internal/expr"
)

// vast is a size beyond the populations of any model, in any units.
const vast = 1e40

// crowding is what a state does when it is large. If it shrinks over a period whenever it is above some size,
// then it eventually stays below that size, or what a pulse makes of it, times a period's greatest growth.
type crowding struct {
	*inquiry
	state   int
	box     proof.Box // for the other states
	rate    *proof.Function
	firings []firing
	// By pulse, values holds the state's new value, and factors that over the old one. They are nil if it leaves the state alone.
	values, factors []*proof.Function
}

// crowdingOf takes a state's rate per head, and an operator that simplifies the pulses.
func (q *inquiry) crowdingOf(state int, rate expr.Expr, box proof.Box, firings []firing, simplify func(expr.Expr) expr.Expr) crowding {
	pulses := len(q.model.Pulses)
	c := crowding{q, state, box, proof.Compile(proof.Forms(rate)...), firings, make([]*proof.Function, pulses), make([]*proof.Function, pulses)}
	for pulse := range pulses {
		if value := q.jumpOf(pulse, state); value.Present() {
			value = simplify(value)
			c.values[pulse], c.factors[pulse] = proof.Compile(value), proof.Compile(proof.Forms(perHead(value, state))...)
		}
	}
	return c
}

func (c crowding) boxFor(size, time expr.Interval) proof.Box {
	box := slices.Clone(c.box)
	box[c.state], box[box.Time()] = size, time
	return box
}

// highest bounds a function to about a share of its size.
func (c crowding) highest(f *proof.Function, box proof.Box, share float64) proof.Estimate {
	const boxes = 300
	m := proof.Search{Enclose: f.Enclose, Cut: f.Ranges(box), Budget: boxes, Enough: func(m proof.Maximum) bool {
		return m.Bound-m.Floor <= share*math.Abs(m.Floor)
	}}.Over(c.ctx, box)
	return proof.Estimate{Bound: m.Bound, Guess: m.Floor}
}

func above(size float64) expr.Interval { return expr.Interval{Low: size, High: math.Inf(1)} }

// logFactors bounds the logarithm of the factor of each firing, for a state above a size.
func (c crowding) logFactors(size float64) (logs []proof.Estimate) {
	const share, rounding = 1e-4, 1e-14
	for _, f := range c.firings {
		if factor := c.factors[f.pulse]; factor != nil {
			e := c.highest(factor, c.boxFor(above(size), c.instant(f.time)), share)
			logs = append(logs, proof.Estimate{Bound: math.Log(max(e.Bound, 1/vast)) + rounding, Guess: math.Log(max(e.Guess, 1/vast))})
		}
	}
	return logs
}

// shrinksAbove says whether the state shrinks over a period for as long as it is above a size.
func (c crowding) shrinksAbove(size float64) proof.Finding {
	const accuracy = 1e-3
	var total proof.Estimate
	for _, log := range c.logFactors(size) {
		total = total.Plus(log)
	}
	goal := -c.margin(0)
	return total.Plus(proof.Integral{
		Function: c.rate, Over: c.rate.States, Accuracy: accuracy, Enough: true,
		During: func(time expr.Interval) proof.Box { return c.boxFor(above(size), time) },
	}.Bound(c.ctx, c.box[c.box.Time()], goal-total.Bound)).Below(goal)
}

// leastSize returns a size above which the state shrinks, within a factor of the least. It must be known to do so above vast.
func (c crowding) leastSize(factor float64) float64 {
	low, high := 1/vast, vast
	for high > factor*low {
		if size := math.Sqrt(low * high); c.shrinksAbove(size) == proof.Proved {
			high = size
		} else {
			low = size
		}
	}
	return high
}

// ceiling returns what the state eventually stays below, given a size above which it shrinks. It may be infinite.
func (c crowding) ceiling(size float64) float64 {
	const share, rounding = 0.1, 1.001
	growth := c.orbit.Period() * max(c.highest(c.rate, c.boxFor(above(size), c.box[c.box.Time()]), share).Bound, 0)
	for _, log := range c.logFactors(size) {
		growth += max(log.Bound, 0)
	}
	start := size
	for _, f := range c.firings {
		if value := c.values[f.pulse]; value != nil {
			start = max(start, c.highest(value, c.boxFor(expr.Interval{High: size}, c.instant(f.time)), share).Bound)
		}
	}
	return start * math.Exp(growth) * rounding
}
