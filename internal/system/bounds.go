package system

import (
	"slices"

	"github.com/pestpulse/pestpulse/internal/expr"
)

// Bound is an expression that must not move far in one step, because a
// function of it could hide a sudden change from the error estimate.
type Bound struct {
	Argument expr.Expr
	// Exponent allows the longer moves that suit the argument of an exponential. Any other may move by 1.
	Exponent bool
}

func (s *System) addBound(argument expr.Expr, exponent bool) {
	if bound := (Bound{argument, exponent}); argument.Varies() && !slices.Contains(s.Bounds, bound) {
		s.Bounds = append(s.Bounds, bound)
	}
}

func (s *System) findBounds() {
	used := conditionsOfUse(s.Smooth())
	expr.Walk(func(e expr.Expr) {
		// A peak such as 1/(1 + u^12) is invisible from afar, but the logarithm of its denominator is not.
		boundPeak := func(denominator expr.Expr) {
			if s.mayDipSuddenly(denominator) {
				s.addBound(expr.Apply(expr.If, used[e], expr.Apply(expr.Log, denominator), expr.Zero), false)
			}
		}
		switch a, b := e.Arg(0), e.Arg(1); {
		case e.Op() == expr.Sin || e.Op() == expr.Cos:
			s.addBound(a, false)
		case e.Op() == expr.Exp || e.Op() == expr.Expm1 || e.Op() == expr.Tanh:
			s.addBound(a, true)
		case e.Op() == expr.Div:
			boundPeak(b)
		case e.Op() == expr.Pow && b.Varies():
			s.addBound(b.Times(expr.Apply(expr.Log, a)), true)
		case e.Op() == expr.Pow:
			n, known := b.Constant()
			if !known || n < 0 {
				boundPeak(a)
			}
			if !known || n > 16 {
				s.boundSharpWaves(a, b)
			}
		}
	}, s.Smooth()...)
}

// boundSharpWaves keeps steps within a few widths of the peaks of sin(u)^n, which are 1/sqrt(n) wide.
func (s *System) boundSharpWaves(base, n expr.Expr) {
	expr.Walk(func(e expr.Expr) {
		if e.Op() == expr.Sin || e.Op() == expr.Cos {
			s.addBound(e.Arg(0).Times(expr.Apply(expr.Sqrt, expr.Apply(expr.Abs, n))).Over(expr.Number(4)), false)
		}
	}, base)
}

// mayDipSuddenly reports whether e has a sum with a power or product of things that can pass through zero.
// Sums of populations, such as Holling's 1 + a x, change no faster than the populations do.
func (s *System) mayDipSuddenly(e expr.Expr) bool {
	const signed, curved, summed = 1, 2, 3
	return expr.Memo(func(e expr.Expr, level func(expr.Expr) int) int {
		op, highest := e.Op(), 0
		for _, arg := range e.Args() {
			highest = max(highest, level(arg))
		}
		switch {
		case op == expr.Time, op == expr.State && !s.Proportional[e.Index()], op == expr.Sub && highest == 0 && e.Varies():
			return signed
		case op == expr.Exp || op == expr.Expm1:
			return 0 // it has a bound of its own
		case highest == signed && (op == expr.Pow || op == expr.Mul && min(level(e.Arg(0)), level(e.Arg(1))) == signed):
			return curved
		case highest == curved && op == expr.Add:
			return summed
		}
		return highest
	})(e) == summed
}

// conditionsOfUse gives, for each subexpression, the condition under which a branch that has it is taken.
func conditionsOfUse(roots []expr.Expr) map[expr.Expr]expr.Expr {
	used := map[expr.Expr]expr.Expr{}
	use := func(e, condition expr.Expr) {
		if known, ok := used[e]; ok && known != condition && condition != expr.One {
			if known != expr.One {
				used[e] = expr.Apply(expr.Or, known, condition)
			}
			return
		}
		used[e] = condition
	}
	for _, root := range roots {
		use(root, expr.One)
	}
	var nodes []expr.Expr
	expr.Walk(func(e expr.Expr) { nodes = append(nodes, e) }, roots...)
	for _, e := range slices.Backward(nodes) {
		for k, arg := range e.Args() {
			switch {
			case e.Op() != expr.If || k == 0:
				use(arg, used[e])
			case k == 1:
				use(arg, expr.Apply(expr.And, used[e], e.Arg(0)))
			default:
				use(arg, expr.Apply(expr.And, used[e], expr.Apply(expr.Not, e.Arg(0))))
			}
		}
	}
	return used
}
