package taylor

import (
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/kernel"
)

// expansion emits the Taylor coefficients of expressions, by the recurrences
// of automatic differentiation (Jorba and Zou, 2005).
type expansion struct {
	*compiler
	// stage is where expressions without tangent variables are computed.
	stage *kernel.Builder
	// start gives a variable's value, and logarithm a proportional state's, at the point of expansion.
	start              func(variable expr.Expr) kernel.Value
	logarithm          func(state int) kernel.Value
	known, partialSums map[expr.Expr][]kernel.Value
}

// home is the program in which e is computed: as early and as seldom as it can be.
func (x *expansion) home(e expr.Expr) *kernel.Builder {
	switch {
	case e.Uses(expr.DState, expr.DParam):
		return x.expandTangent
	case e.Uses(expr.Time, expr.State, expr.Mode):
		return x.stage
	default:
		return x.setup
	}
}

// at returns coefficient k of e, for use in program b.
func (x *expansion) at(b *kernel.Builder, e expr.Expr, k int) kernel.Value {
	if k > 0 && !e.Varies() {
		return b.Const(0)
	}
	home := x.home(e)
	for len(x.known[e]) <= k {
		next := x.coefficient(home, e, len(x.known[e]))
		x.known[e] = append(x.known[e], next)
	}
	return x.carry(home, b, x.known[e][k])
}

// scaled is factor*core, where the factor is constant along the flow.
type scaled struct{ factor, core expr.Expr }

// splitFactor pulls constants out of products, so that a*x*y and b*y*x share one convolution.
func splitFactor(e expr.Expr, split func(expr.Expr) scaled) scaled {
	switch op := e.Op(); {
	case !e.Varies():
		return scaled{e, expr.One}
	case op == expr.Neg:
		a := split(e.Arg(0))
		return scaled{expr.Apply(expr.Neg, a.factor), a.core}
	case op == expr.Mul || op == expr.Div:
		a, b := split(e.Arg(0)), split(e.Arg(1))
		return scaled{expr.Apply(op, a.factor, b.factor), expr.Apply(op, a.core, b.core)}
	case op == expr.Pow:
		if n, ok := e.Arg(1).SmallInteger(); ok {
			return split(power(e.Arg(0), n))
		}
	}
	return scaled{expr.One, e}
}

// power multiplies by repeated squaring, which unlike a general power is smooth at zero.
func power(base expr.Expr, n int) expr.Expr {
	switch {
	case n < 0:
		return expr.One.Over(power(base, -n))
	case n == 0:
		return expr.One
	case n%2 == 1:
		return base.Times(power(base, n-1))
	default:
		half := power(base, n/2)
		return half.Times(half)
	}
}

func (x *expansion) coefficient(b *kernel.Builder, e expr.Expr, k int) kernel.Value {
	if s := x.split(e); e.Varies() && s.core != e {
		return b.Mul(x.at(b, s.factor, 0), x.at(b, s.core, k))
	}
	first, second := e.Arg(0), e.Arg(1)
	switch op := e.Op(); {
	case op == expr.Add || op == expr.Sub:
		return x.sum(b, e, k)
	case op == expr.Mul:
		return x.product(b, e, k)
	case op == expr.If:
		return choose(b, x.at(b, first, 0), x.at(b, second, k), x.at(b, e.Arg(2), k))
	case k == 0:
		return x.value(b, e)
	case op == expr.Time && k == 1:
		return b.Const(1)
	case op == expr.State || op == expr.DState:
		return x.integral(b, x.rate(e), k)
	case op == expr.Div:
		return x.quotient(b, e, k)
	case op >= expr.Pow && op <= expr.Atan:
		return x.chain(b, e, k)
	default:
		return b.Const(0)
	}
}

// integral returns coefficient k of a function with the given derivative.
func (x *expansion) integral(b *kernel.Builder, derivative expr.Expr, k int) kernel.Value {
	s := x.split(derivative)
	return b.Mul(x.at(b, s.factor.Over(expr.Number(float64(k))), 0), x.at(b, s.core, k-1))
}

func (x *expansion) sum(b *kernel.Builder, e expr.Expr, k int) kernel.Value {
	left, right := x.split(e.Arg(0)), x.split(e.Arg(1))
	if e.Op() == expr.Sub {
		right.factor = expr.Apply(expr.Neg, right.factor)
	}
	if !e.Varies() {
		return binary(b, e.Op(), x.at(b, e.Arg(0), 0), x.at(b, e.Arg(1), 0))
	}
	if right.factor == expr.One {
		left, right = right, left
	}
	addend := b.Mul(x.at(b, left.factor, 0), x.at(b, left.core, k))
	return b.MulAdd(x.at(b, right.factor, 0), x.at(b, right.core, k), addend)
}

func (x *expansion) product(b *kernel.Builder, e expr.Expr, k int) kernel.Value {
	f, g := e.Arg(0), e.Arg(1)
	x.at(b, f, k) // operands first, so that the convolution is unbroken
	x.at(b, g, k)
	if f != g {
		return x.convolve(b, e, k, convolution{x.series(b, f), x.series(b, g), everyTerm})
	}
	sum := x.convolve(b, e, k, convolution{x.series(b, f), x.series(b, f), lowerHalf})
	if sum = b.Add(sum, sum); k%2 == 0 {
		sum = b.MulAdd(x.at(b, f, k/2), x.at(b, f, k/2), sum)
	}
	return sum
}

// variation returns e without the terms that are constant along the flow.
func (x *expansion) variation(e expr.Expr) scaled {
	s := x.split(e)
	if op := s.core.Op(); op == expr.Add || op == expr.Sub {
		for side, term := range s.core.Args() {
			if !s.core.Arg(1 - side).Varies() {
				if op == expr.Sub && side == 1 {
					term = expr.Apply(expr.Neg, term)
				}
				return x.variation(s.factor.Times(term))
			}
		}
	}
	return s
}

// quotient expands q = n/d as q_k = (n_k - sum of d_j q_(k-j))/d_0.
func (x *expansion) quotient(b *kernel.Builder, e expr.Expr, k int) kernel.Value {
	numerator, d := x.at(b, e.Arg(0), k), x.variation(e.Arg(1))
	sum := x.convolve(b, e, k, convolution{x.series(b, d.core), x.series(b, e), allButFirst})
	return b.Mul(b.MulSub(x.at(b, d.factor, 0), sum, numerator), x.at(b, expr.One.Over(e.Arg(1)), 0))
}

// proportionalState returns i if e is a constant times proportional state i.
func (x *expansion) proportionalState(e expr.Expr) (int, bool) {
	core := x.split(e).core
	return core.Index(), core.Op() == expr.State && x.system.Proportional[core.Index()]
}

// chain expands y = f(a) from y' = f'(a) a'.
func (x *expansion) chain(b *kernel.Builder, e expr.Expr, k int) kernel.Value {
	a, exponent := e.Arg(0), e.Arg(1)
	if e.Op() == expr.Sqrt {
		exponent = expr.Number(0.5)
	}
	i, proportional := x.proportionalState(a)
	var slope expr.Expr
	switch op := e.Op(); {
	case op == expr.Pow && exponent.Varies():
		return x.at(b, expr.Apply(expr.Exp, exponent.Times(expr.Apply(expr.Log, a))), k)
	case op == expr.Expm1:
		return x.at(b, expr.Apply(expr.Exp, a), k)
	case op == expr.Log && proportional: // a'/a is known without dividing by a, which may be zero
		return x.integral(b, x.system.Field[i], k)
	case exponent.Present() && proportional:
		return x.integral(b, exponent.Times(e).Times(x.system.Field[i]), k)
	case exponent.Present():
		slope = exponent.Times(e).Over(a)
	default:
		slope = expr.Slope(e)
	}
	outer, inner := x.split(slope), x.split(a)
	weighted := func(j int) kernel.Value { return b.Mul(b.Const(float64(j)), x.at(b, inner.core, j)) }
	sum := x.convolve(b, e, k, convolution{weighted, x.series(b, outer.core), allButFirst})
	return b.Mul(x.at(b, outer.factor.Times(inner.factor).Over(expr.Number(float64(k))), 0), sum)
}

// value emits coefficient 0.
func (x *expansion) value(b *kernel.Builder, e expr.Expr) kernel.Value {
	if constant, ok := e.Constant(); ok {
		return b.Const(constant)
	}
	if e.Op() < expr.Const {
		return x.start(e)
	}
	if v, ok := x.fromLogarithm(b, e); ok {
		return v
	}
	if n, ok := x.integerPower(e); ok {
		return x.at(b, power(e.Arg(0), n), 0)
	}
	first := x.at(b, e.Arg(0), 0)
	if len(e.Args()) == 1 {
		return unary(b, e.Op(), first)
	}
	return binary(b, e.Op(), first, x.at(b, e.Arg(1), 0))
}

func (*expansion) integerPower(e expr.Expr) (int, bool) {
	if e.Op() != expr.Pow {
		return 0, false
	}
	return e.Arg(1).SmallInteger()
}

// fromLogarithm computes log(c x) and (c x)^q as they are when x itself underflows.
func (x *expansion) fromLogarithm(b *kernel.Builder, e expr.Expr) (kernel.Value, bool) {
	i, proportional := x.proportionalState(e.Arg(0))
	if !proportional || e.Op() != expr.Log && e.Op() != expr.Pow || b != x.stage {
		return 0, false
	}
	scale := b.Mul(x.at(b, x.split(e.Arg(0)).factor, 0), x.load(b, x.Scale+i))
	if e.Op() == expr.Log {
		return b.Add(b.Log(scale), x.logarithm(i)), true
	}
	q := x.at(b, e.Arg(1), 0)
	growth := b.AndNot(b.Equal(scale, b.Const(0)), x.logarithm(i))
	return b.Mul(b.Pow(scale, q), b.Exp(b.Mul(q, growth))), true
}
