package verdict

import "github.com/pestpulse/pestpulse/internal/expr"

// parts returns an expression's value without pests, and what they add to it.
func (q *inquiry) parts(e expr.Expr) (base, change expr.Expr) {
	s := q.split(e)
	if !s.Change.Present() {
		s.Change = e.Minus(s.Base)
	}
	return s.Base, s.Change
}

// excessRule gives e less its value without pests and less its linear part in them. What cancels is left
// out by identities, since interval arithmetic could not find the sign of a difference that vanishes.
func (q *inquiry) excessRule(e expr.Expr, excess func(expr.Expr) expr.Expr) expr.Expr {
	base, change := q.parts(e)
	if change == expr.Zero || e.Op() == expr.State {
		return expr.Zero
	}
	a, b := e.Arg(0), e.Arg(1)
	aBase, aChange := q.parts(a)
	switch op := e.Op(); {
	case op == expr.Add || op == expr.Sub || op == expr.Neg:
		return e.Map(excess)
	case op == expr.Mul || op == expr.Div:
		bBase, bChange := q.parts(b)
		if op == expr.Mul {
			return aBase.Times(excess(b)).Plus(excess(a).Times(bBase)).Plus(aChange.Times(bChange))
		}
		if bBase != expr.Zero { // by the rule for the product a = e*b
			return excess(a).Minus(base.Times(excess(b))).Minus(change.Times(bChange)).Over(bBase)
		}
	case op == expr.Pow && aBase == expr.Zero:
		if power, known := b.Constant(); known && power > 1 {
			return e
		}
	case op == expr.Exp:
		return base.Times(expr.Apply(expr.Expm1, aChange).Minus(aChange).Plus(excess(a)))
	case op.StartsLikeIdentity() && aBase == expr.Zero:
		return e.Minus(a).Plus(excess(a))
	case op == expr.If && aChange == expr.Zero:
		return expr.Apply(expr.If, a, excess(b), excess(e.Arg(2)))
	case op == expr.If && (aBase == expr.One || aBase == expr.Zero):
		return q.branchExcess(e, aBase == expr.One)
	}
	return change.Minus(q.Linearised(e))
}

// branchExcess is for a switch that a few pests leave on one side.
func (q *inquiry) branchExcess(e expr.Expr, holds bool) expr.Expr {
	near, far := e.Arg(1), e.Arg(2)
	if !holds {
		near, far = far, near
	}
	base, _ := q.parts(near)
	near, far = q.excess(near), far.Minus(base).Minus(q.Linearised(near))
	switch {
	case e.Extreme() == expr.Least:
		return expr.Min(near, far)
	case e.Extreme() == expr.Greatest:
		return expr.Max(near, far)
	case holds:
		return expr.Apply(expr.If, e.Arg(0), near, far)
	default:
		return expr.Apply(expr.If, e.Arg(0), far, near)
	}
}
