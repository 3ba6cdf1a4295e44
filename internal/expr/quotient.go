package expr

// nearZero is the size of a below which f(a)/a is its first two terms, to rounding.
const nearZero = 1e-8

// Quotient returns g such that e = x*g and g is finite at x = 0, or an absent Expr if e shows no such factor.
func Quotient(e, x Expr) Expr { return QuotientGiven(e, x, func(Expr) bool { return false }) }

// QuotientGiven is Quotient for a caller who vouches that some expressions of parameters are positive.
// That gives min(a*x, c) its factor.
func QuotientGiven(e, x Expr, positive func(Expr) bool) Expr {
	return Memo(func(e Expr, quotient func(Expr) Expr) Expr {
		a, b := e.Arg(0), e.Arg(1)
		switch op := e.Op(); {
		case e == x:
			return One
		case e == Zero:
			return Zero
		case !e.Uses(State):
		case op == Add || op == Sub:
			if quotient(a).Present() && quotient(b).Present() {
				return e.Map(quotient)
			}
		case op == If:
			return branchQuotient(e, x, quotient, positive)
		case op == Neg && quotient(a).Present():
			return e.Map(quotient)
		case (op == Mul || op == Div) && quotient(a).Present():
			return Apply(op, quotient(a), b)
		case op == Mul && quotient(b).Present():
			return a.Times(quotient(b))
		case op == Pow && quotient(a).Present():
			if power, known := b.Constant(); !known || power >= 1 {
				return quotient(a).Times(Apply(Pow, a, b.Minus(One)))
			}
		case op.StartsLikeIdentity() && quotient(a).Present():
			curvature := map[Op]float64{Expm1: 0.5, Log1p: -0.5}[op]
			return quotient(a).Times(Apply(If, Apply(Within, a, Number(nearZero)), One.Plus(Number(curvature).Times(a)), e.Over(a)))
		}
		return Expr{}
	})(e)
}

// StartsLikeIdentity reports whether op is a function with f(0) = 0 and f'(0) = 1.
func (op Op) StartsLikeIdentity() bool {
	return op == Expm1 || op == Log1p || op == Sin || op == Tanh || op == Atan
}

// branchQuotient needs the factor only in a branch that can be taken near x = 0. The other may be divided by x.
func branchQuotient(e, x Expr, quotient func(Expr) Expr, positive func(Expr) bool) Expr {
	condition, branches := e.Arg(0), [2]Expr{e.Arg(1), e.Arg(2)}
	quotients := [2]Expr{quotient(branches[0]), quotient(branches[1])}
	if quotients[0].Present() != quotients[1].Present() {
		far := 0
		if quotients[0].Present() {
			far = 1
		}
		capped := e.Extreme() == Least && !branches[far].Varies() && positive(branches[far])
		if capped || decidedNear(condition, x) == Number(float64(far)) {
			quotients[far] = branches[far].Over(x)
		}
	}
	if !quotients[0].Present() || !quotients[1].Present() {
		return Expr{}
	}
	return Apply(If, condition, quotients[0], quotients[1])
}

// decidedNear returns One or Zero for an inequality that holds, or fails, on both sides of x = 0 whatever else varies.
func decidedNear(condition, x Expr) Expr {
	if op := condition.Op(); op != Less && op != LessEq {
		return Expr{}
	}
	gap := condition.Arg(0).Minus(condition.Arg(1))
	smooth := true
	Walk(func(e Expr) { smooth = smooth && e.Op() != Floor && (e.Op() != If || e.Extreme() != Neither) }, gap)
	switch value, known := Substitute(map[Expr]Expr{x: Zero})(gap).Constant(); {
	case !known || !smooth:
	case value < 0:
		return One
	case value > 0:
		return Zero
	}
	return Expr{}
}
