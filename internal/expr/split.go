package expr

import (
	"math"
	"slices"
)

// Trace is what a switch sees of a state that vanishes, so that "x > 0" holds as it would for a few.
const Trace = 1e-300

// Split is an expression as Base + Change. Base is its value where some states vanish, and Change keeps its
// relative accuracy as they do. Change is absent if no such form is known.
type Split struct{ Base, Change Expr }

// Vanished returns an operator that sets some states to zero, except that switches see a Trace of them.
func Vanished(states []int) func(Expr) Expr {
	traces := map[Expr]Expr{}
	for _, i := range states {
		traces[Var(State, i)] = Number(Trace)
	}
	withTrace := Substitute(traces)
	return Memo(func(e Expr, recur func(Expr) Expr) Expr {
		switch {
		case traces[e].Present():
			return Zero
		case !e.Uses(State):
			return e
		case e.IsSwitch():
			return withTrace(e)
		default:
			return e.Map(recur)
		}
	})
}

// Splitter returns an operator that splits expressions where some states vanish.
// With always, a part that has no accurate Change gets the plain difference.
func Splitter(states []int, always bool) func(Expr) Split {
	s := splitter{vanished: Vanished(states), expand: Expander(false), simplify: simplifier()}
	s.split = Memo(func(e Expr, _ func(Expr) Split) Split {
		base := s.vanished(e)
		switch value, isConstant := base.Constant(); {
		case base == e:
			return Split{e, Zero}
		case base == Zero && e.Op() != Add && e.Op() != Sub:
			return Split{Zero, e}
		case isConstant && (math.IsNaN(value) || math.IsInf(value, 0)):
			return Split{Base: base}
		}
		change := s.change(e, base)
		if !change.Present() && always {
			change = e.Minus(base)
		}
		return Split{base, change}
	})
	return s.split
}

// simplifier returns an operator that multiplies out the arguments of functions too, so that (k/k)^n is seen to be 1.
func simplifier() func(Expr) Expr {
	expand := Expander(false)
	return Memo(func(e Expr, simplify func(Expr) Expr) Expr {
		e = e.Map(simplify)
		if sum := expand(e); len(sum) == 0 || len(sum) == 1 && len(sum[0].Factors) == 0 {
			return sum.Expr()
		}
		return e
	})
}

type splitter struct {
	vanished func(Expr) Expr
	expand   func(Expr) Sum
	simplify func(Expr) Expr
	split    func(Expr) Split
}

// change returns e - base by an identity that subtracts no nearly equal numbers.
func (s *splitter) change(e, base Expr) Expr {
	if e.Op() == If {
		return s.branchChange(e, base)
	}
	if slices.ContainsFunc(e.Args(), func(arg Expr) bool { return !s.split(arg).Change.Present() }) {
		return Expr{}
	}
	a, half := s.split(e.Arg(0)), Number(0.5)
	switch e.Op() {
	case Add, Sub, Neg:
		return e.Map(func(arg Expr) Expr { return s.split(arg).Change })
	case Mul:
		return a.Change.Times(e.Arg(1)).Plus(a.Base.Times(s.split(e.Arg(1)).Change))
	case Div:
		return a.Change.Minus(s.expand(base).Expr().Times(s.split(e.Arg(1)).Change)).Over(e.Arg(1))
	case Pow:
		return s.powerChange(e, base)
	case Exp, Expm1:
		if s.simplify(a.Base) == Zero {
			return Apply(Expm1, a.Change)
		}
		near := Apply(Exp, a.Base).Times(Apply(Expm1, a.Change))
		return Apply(If, Apply(Within, a.Change, One), near, e.Minus(base)) // further off, one factor could overflow
	case Log:
		return Apply(Log1p, a.Change.Over(a.Base))
	case Log1p:
		return Apply(Log1p, a.Change.Over(One.Plus(a.Base)))
	case Sqrt:
		return a.Change.Over(e.Plus(base))
	case Sin, Cos:
		middle := Apply(e.Op(), a.Base.Plus(half.Times(a.Change)))
		if middle.Op() == e.Op() {
			return Number(2).Times(Slope(middle)).Times(Apply(Sin, half.Times(a.Change)))
		}
	case Tanh:
		return Apply(Tanh, a.Change).Times(One.Minus(e.Times(base)))
	}
	return Expr{}
}

func (s *splitter) branchChange(e, base Expr) Expr {
	then, otherwise := s.split(e.Arg(1)), s.split(e.Arg(2))
	if !then.Change.Present() || !otherwise.Change.Present() {
		return Expr{}
	}
	if s.vanished(e.Arg(0)) == e.Arg(0) {
		return Apply(If, e.Arg(0), then.Change, otherwise.Change)
	}
	first, second := then.Change.Plus(then.Base.Minus(base)), otherwise.Change.Plus(otherwise.Base.Minus(base))
	switch e.Extreme() {
	case Least:
		return Min(first, second)
	case Greatest:
		return Max(first, second)
	default:
		return Apply(If, e.Arg(0), first, second)
	}
}

func (s *splitter) powerChange(e, base Expr) Expr {
	a, b := s.split(e.Arg(0)), s.split(e.Arg(1))
	if b.Change == Zero && b.Base == Number(2) {
		return a.Change.Times(e.Arg(0).Plus(a.Base))
	}
	// A logarithm needs a positive base. Where that is in doubt, the plain difference takes over.
	if a.Change == Zero {
		if a.Base.Varies() {
			return Expr{}
		}
		return Apply(If, Apply(Less, Zero, a.Base), base.Times(Apply(Expm1, b.Change.Times(Apply(Log, a.Base)))), e.Minus(base))
	}
	start := s.simplify(a.Base)
	if value, known := start.Constant(); start.Varies() || known && !(value > 0) {
		return Expr{}
	}
	relative := a.Change.Over(start)
	exponent := e.Arg(1).Times(Apply(Log1p, relative)).Plus(b.Change.Times(Apply(Log, start)))
	base = Apply(Pow, start, b.Base)
	reach := Number(0.5)
	if start.Op() != Const { // none, unless it is positive
		reach = Apply(If, Apply(Less, Zero, start), reach, Zero)
	}
	return Apply(If, Apply(Within, relative, reach), base.Times(Apply(Expm1, exponent)), e.Minus(base))
}

// WithoutCancellation returns an operator that rewrites each sum whose terms cancel, and each logarithm
// whose argument is 1, where some states vanish. So 1 - exp(-a*x) becomes -expm1(-a*x).
func WithoutCancellation(states []int) func(Expr) Expr {
	vanished, split, simplify := Vanished(states), Splitter(states, false), simplifier()
	return Memo(func(e Expr, recur func(Expr) Expr) Expr {
		if vanished(e) == e {
			return e
		}
		e = e.Map(recur)
		cancels := false
		switch e.Op() {
		case Add, Sub:
			cancels = vanished(e.Arg(0)) != Zero && simplify(vanished(e)) == Zero
		case Log:
			cancels = simplify(vanished(e.Arg(0))) == One
		}
		if !cancels {
			return e
		}
		if e.Op() == Log && split(e.Arg(0)).Change.Present() {
			// Near 0 it is the argument as written that has relative accuracy.
			change := split(e.Arg(0)).Change
			if e.Arg(0) == One.Plus(change) {
				return Apply(Log1p, change)
			}
			return Apply(If, Apply(Within, change, Number(0.5)), Apply(Log1p, change), e)
		}
		if change := split(e).Change; change.Present() {
			return change
		}
		return e
	})
}
