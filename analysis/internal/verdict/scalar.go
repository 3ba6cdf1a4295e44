package verdict

import (
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/analysis/internal/pestfree"
	"github.com/pestpulse/pestpulse/analysis/internal/proof"
	"github.com/pestpulse/pestpulse/internal/expr"
)

// A single pest has x' = x g(t, x, y).
//
// For any weight w(x) > 0 with w(0) = 1, V = integral of dx/(x w) falls to
// minus infinity only as x goes to 0, and V' = g/w. So the pest dies out if the
// suprema over x of g/w, and of V's jumps, add up to less than zero over a
// period. The weight 1 is exact for a linear response; the response's own
// shape cancels a saturating one.

// boundAccuracy is the slack in each part of that sum.
const boundAccuracy = 1e-7

// perHead returns a formula divided by a state.
func perHead(e expr.Expr, state int) expr.Expr {
	if quotient := expr.Quotient(e, stateVariable(state)); quotient.Present() {
		return quotient
	}
	return e.Over(stateVariable(state))
}

// jumpOf returns the value that a pulse gives a state, or an absent Expr.
func (q *inquiry) jumpOf(pulse, state int) expr.Expr {
	for _, f := range q.formulas {
		if f.Pulse == pulse && f.State == state {
			return f.Value
		}
	}
	return expr.Expr{}
}

// boundScalar takes the first weight that gives a negative bound, or else the best.
func (q *inquiry) boundScalar(run pestfree.Invasion) error {
	c, err := q.follow(run)
	if err != nil {
		return err
	}
	pest := q.Pests[0]
	q.box[pest] = proof.Present
	g, goal := perHead(q.formulas[pest].Value, pest), -q.margin(c.growth)
	sparse := q.numeric(perHead(q.Linear.System.States[pest].Rate, pest)) // g at x = 0, whose integral is c.growth
	excess := g.Minus(sparse)
	if base, change := q.parts(g); base == sparse {
		excess = change
	}
	best := q.weighted(c, expr.One, excess, goal)
	q.Argument = "per-capita comparison"
	var w expr.Expr
	if best.Below(goal) != proof.Proved {
		w = q.response(g, run)
	}
	if w.Present() {
		expand := expr.Expander(false)
		excess = expand(expr.Exact(g).Over(w).Minus(expr.Exact(sparse))).Factored()
		if e := q.weighted(c, w, excess, goal); e.Below(goal) > best.Below(goal) || e.Below(goal) == best.Below(goal) && e.Bound < best.Bound {
			q.Argument, best = "comparison weighted by the functional response", e
		}
	}
	q.Bound = best.Bound
	if best.Below(goal) == proof.Refuted {
		q.Obstacle = notNegative
		return nil
	}
	q.record(best.Below(goal), "the bound is negative at every density")
	return nil
}

// response returns the harm that the other states do to a pest, as a function of the pest alone that is 1 at zero.
// It is absent unless that varies, and is proved to be positive.
func (q *inquiry) response(g expr.Expr, run pestfree.Invasion) expr.Expr {
	pest, harm := q.Pests[0], expr.Zero
	held := map[expr.Expr]expr.Expr{expr.Var(expr.Time, 0): expr.Zero}
	for _, j := range q.statesIn(g) {
		if j != pest {
			held[stateVariable(j)] = expr.Number(run.State[j].Float())
			harm = harm.Minus(expr.Partial(stateVariable(j))(g))
		}
	}
	harm = expr.Substitute(held)(harm)
	base, _ := q.parts(harm)
	if unit, known := base.Constant(); !known || !(unit > 0) || base == harm {
		return expr.Expr{}
	}
	if w := expr.Exact(harm).Over(base); proof.Positive(q.ctx, w, q.box) == proof.Proved {
		return w
	}
	return expr.Expr{}
}

// weighted bounds V's growth over a period. excess is g/w less its value at x = 0.
func (q *inquiry) weighted(c *course, w, excess expr.Expr, goal float64) proof.Estimate {
	pest := q.Pests[0]
	total := proof.Estimate{Bound: c.growth, Guess: c.growth}
	reciprocal := proof.Compile(expr.One.Over(w))
	survivals := map[int]*proof.Function{}
	for _, f := range c.firings {
		value := q.jumpOf(f.pulse, pest)
		if !value.Present() {
			continue
		}
		if survivals[f.pulse] == nil {
			survivals[f.pulse] = proof.CompileAlong(pest, perHead(value, pest))
		}
		box := slices.Clone(q.box)
		box[box.Time()] = q.instant(f.time)
		for _, i := range c.states {
			box[i] = expr.Point(f.before[i])
		}
		total = total.Plus(q.highestJump(survivals[f.pulse], reciprocal, box))
	}
	if math.IsInf(total.Guess, 1) {
		return total
	}
	return total.Plus(proof.Integral{
		Function: proof.CompileAlong(pest, excess), Over: q.Pests, Accuracy: boundAccuracy,
		During: func(time expr.Interval) proof.Box { return c.narrow(q.box, time) },
	}.Bound(q.ctx, q.box[q.box.Time()], goal-total.Bound))
}

// highestJump bounds the change in V when x is multiplied by its survival s: the integral of 1/w over log x, from x to s x.
func (q *inquiry) highestJump(survival, reciprocal *proof.Function, box proof.Box) proof.Estimate {
	const boxes, mostPanels, deepest = 600, 64, -750
	pest := q.Pests[0]
	function := func(op expr.Op, a expr.Interval) expr.Interval { return expr.ApplyInterval(op, a, a, a) }
	enclose := func(box proof.Box) expr.Interval {
		x := box[pest]
		span := max(function(expr.Log, expr.Point(max(survival.Enclose(box).High, math.SmallestNonzeroFloat64))).High, deepest)
		if len(reciprocal.States) == 0 || math.IsInf(span, 1) || span == 0 {
			return expr.Point(span)
		}
		// Panels much narrower than the range of x would gain nothing.
		panels, sum := math.Ceil(min(max(math.Abs(span)/math.Log(x.High/x.Low), 1), mostPanels)), expr.Point(0)
		width := expr.Point(span).Over(expr.Point(panels))
		for k := 0.0; k < panels; k++ {
			box[pest] = x.Times(function(expr.Exp, width.Times(expr.Interval{Low: k, High: k + 1})))
			sum = sum.Plus(width.Times(reciprocal.Enclose(box).Intersection(proof.NotNegative)))
		}
		box[pest] = x
		return expr.Point(sum.High)
	}
	m := proof.Search{Enclose: enclose, Cut: q.Pests, Enough: proof.Within(boundAccuracy), Budget: boxes}.Over(q.ctx, box)
	return proof.Estimate{Bound: m.Bound, Guess: m.Floor}
}
