package expr

import "math"

// Differentiate returns the derivative operator for which each variable v has
// derivative seed(v). A past value is a variable of its own. Switches and luck are held fixed; the solver treats their jumps.
func Differentiate(seed func(variable Expr) Expr) func(Expr) Expr {
	return Memo(func(e Expr, d func(Expr) Expr) Expr {
		op := e.Op()
		if op < Const || op == Past {
			return seed(e)
		}
		a, b := e.Arg(0), e.Arg(1)
		switch op {
		case Add, Sub, Neg:
			return e.Map(d)
		case Lookup:
			return lookup(e.Curve(), e.order()+1, a).Times(d(a))
		case Recall:
			return d(a)
		case Beta:
			// These are costly, and a luck of 0 spares them along a direction that leaves the law as it is.
			by := func(op Op, change Expr) Expr { return Apply(op, a, b, e.Arg(2).Times(Condition(change))).Times(change) }
			return by(BetaByA, d(a)).Plus(by(BetaByB, d(b)))
		case Mul:
			return d(a).Times(b).Plus(a.Times(d(b)))
		case Div:
			if change := logisticChange(b, d); change.Present() {
				return d(a).Over(b).Minus(e.Times(change))
			}
			return d(a).Minus(e.Times(d(b))).Over(b)
		case Pow:
			// a^b log a tends to 0 with a, where log a alone is not finite.
			logBase := Apply(If, Apply(Less, Zero, a), Apply(Log, a), Zero)
			return unlessAtRest(a, d(a), b.Times(Apply(Pow, a, b.Minus(One))).Times(d(a)), b).Plus(e.Times(logBase).Times(d(b)))
		case Sqrt:
			return unlessAtRest(a, d(a), Slope(e).Times(d(a)), Number(0.5))
		case Exp, Log, Sin, Cos, Tanh, Expm1, Log1p, Atan:
			return Slope(e).Times(d(a))
		case If:
			return Apply(If, a, d(b), d(e.Arg(2)))
		default:
			return Zero
		}
	})
}

// logisticChange returns d(b)/b along a tangent, for b = c + exp(u), in a form that is finite where
// exp(u) overflows, as it does where a steep switch is simply off. It is absent for any other b.
func logisticChange(b Expr, d func(Expr) Expr) Expr {
	if b.Op() != Add || !d(b).Uses(DState, DParam) {
		return Expr{}
	}
	for side, term := range b.Args() {
		c, factor, power := b.Arg(1-side), One, term
		if term.Op() == Mul && term.Arg(0).Op() == Exp {
			factor, power = term.Arg(1), term.Arg(0)
		} else if term.Op() == Mul {
			factor, power = term.Arg(0), term.Arg(1)
		}
		if power.Op() == Exp && !c.Varies() {
			far := One.Minus(c.Over(b)).Times(d(power.Arg(0)).Plus(d(factor).Over(factor))).Plus(d(c).Over(b))
			return Apply(If, Apply(Within, term, Number(farFromOverflow)), d(b).Over(b), far)
		}
	}
	return Expr{}
}

// farFromOverflow leaves room for a large derivative to multiply it.
const farFromOverflow = 1e100

// unlessAtRest mends the change in a^power, whose slope may be infinite at 0, where a tangent leaves a at 0.
func unlessAtRest(a, da, change, power Expr) Expr {
	if p, known := power.Constant(); known && p >= 1 || !da.Uses(DState, DParam) {
		return change
	}
	return Apply(If, Apply(And, Apply(Equal, a, Zero), Apply(Equal, da, Zero)), Zero, change)
}

// Partial returns the partial derivative operator for one variable.
func Partial(variable Expr) func(Expr) Expr {
	return Differentiate(func(v Expr) Expr {
		if v == variable {
			return One
		}
		return Zero
	})
}

// Tangent returns the derivative operator along the direction whose components
// are the DState and DParam variables, and DTime if time is perturbed too.
func Tangent(perturbTime bool) func(Expr) Expr {
	return Differentiate(func(v Expr) Expr {
		if kind := v.Op(); kind == State || kind == Param || kind == Time && perturbTime {
			return Var(kind+DTime, v.Index())
		}
		return Zero
	})
}

// Magnitude returns an operator that gives the size an expression would have
// if none of its terms cancelled.
func Magnitude() func(Expr) Expr { return magnitude(false) }

// Noise is Magnitude with the rounding of arguments counted, which is large in sin(t) late in a run,
// and in (1 - q)^2 as q nears 1. An expression's rounding error is a few ulps of its noise.
func Noise() func(Expr) Expr { return magnitude(true) }

func magnitude(arguments bool) func(Expr) Expr {
	return Memo(func(e Expr, size func(Expr) Expr) Expr {
		switch e.Op() {
		case Add, Sub:
			return size(e.Arg(0)).Plus(size(e.Arg(1)))
		case Mul:
			// A table's piece is a polynomial in the time since its row. Late in a run, powers of t itself would swamp it.
			for side, elapsed := range e.Args() {
				if elapsed.Op() == Sub && elapsed.Arg(0).Op() == Time && elapsed.Arg(1).Op() == Fixed {
					product := size(e.Arg(1 - side)).Times(Apply(Abs, elapsed))
					if arguments {
						return product.Plus(Apply(Abs, e.Arg(1-side).Times(elapsed.Arg(0))))
					}
					return product
				}
			}
			return e.Map(size)
		case Div:
			return size(e.Arg(0)).Over(Apply(Abs, e.Arg(1)))
		case Neg:
			return size(e.Arg(0))
		case Sin:
			if arguments {
				return size(e.Arg(0))
			}
			return Apply(Abs, e).Plus(size(e.Arg(0)).Over(One.Plus(size(e.Arg(0)))))
		case Cos, Log:
			if arguments && e.Op() != Log {
				return size(e.Arg(0)).Plus(One)
			}
			return Apply(Abs, e).Plus(One)
		case If:
			return Apply(If, e.Arg(0), size(e.Arg(1)), size(e.Arg(2)))
		case Abs:
			if arguments {
				return size(e.Arg(0))
			}
		case Tanh, Expm1, Log1p, Atan:
			if arguments {
				return Apply(Abs, e).Plus(size(e.Arg(0)).Times(Slope(e)))
			}
		case Pow:
			if power, known := e.Arg(1).Constant(); arguments && known && power >= 1 {
				return size(e.Arg(0)).Times(Apply(Pow, e.Arg(0).Abs(), Number(power-1)))
			}
		}
		return Apply(Abs, e)
	})
}

// SmallInteger returns e's value if it is an integer that is worth reaching by
// repeated multiplication.
func (e Expr) SmallInteger() (int, bool) {
	v, ok := e.Constant()
	return int(v), ok && v == math.Trunc(v) && math.Abs(v) <= 256
}

// Slope returns f'(a), for e = f(a) with f a smooth function of one argument.
func Slope(e Expr) Expr {
	switch a := e.Arg(0); e.Op() {
	case Exp:
		return e
	case Log:
		return One.Over(a)
	case Expm1:
		return Apply(Exp, a)
	case Log1p:
		return One.Over(One.Plus(a))
	case Sqrt:
		return Number(0.5).Over(e)
	case Sin:
		return Apply(Cos, a)
	case Cos:
		return Apply(Neg, Apply(Sin, a))
	case Tanh:
		return One.Minus(e.Times(e))
	default:
		return One.Over(One.Plus(a.Times(a)))
	}
}
