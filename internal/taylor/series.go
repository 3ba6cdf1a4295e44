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
	start     func(variable expr.Expr) kernel.Value
	logarithm func(state int) kernel.Value
	known     map[expr.Expr][]kernel.Value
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
		x.checkSize(home)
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
		return x.product(b, first, second, k)
	case op == expr.If:
		condition := x.at(b, first, 0)
		chosen := b.Select(b.Equal(condition, b.Const(0)), x.at(b, e.Arg(2), k), x.at(b, second, k))
		if k == 0 {
			return b.Or(chosen, b.Unordered(condition, condition))
		}
		return chosen
	case k == 0:
		return x.value(b, e)
	case op == expr.Time && k == 1:
		return b.Const(1)
	case op == expr.State || op == expr.DState:
		return x.integral(b, x.rate(e), k)
	case op == expr.Div:
		// q = n/d gives d0 q_k = n_k - sum of d_j q_(k-j).
		rest := x.at(b, first, k)
		sum := b.Const(0)
		for _, j := range oldestFirst(1, k, k) {
			sum = b.MulAdd(x.at(b, second, j), x.at(b, e, k-j), sum)
		}
		return b.Mul(b.Sub(rest, sum), x.at(b, expr.One.Over(second), 0))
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
		return b.MulAdd(b.Const(map[expr.Op]float64{expr.Add: 1, expr.Sub: -1}[e.Op()]), x.at(b, e.Arg(1), 0), x.at(b, e.Arg(0), 0))
	}
	if right.factor == expr.One {
		left, right = right, left
	}
	addend := b.Mul(x.at(b, left.factor, 0), x.at(b, left.core, k))
	return b.MulAdd(x.at(b, right.factor, 0), x.at(b, right.core, k), addend)
}

// oldestFirst orders the terms j of a convolution of order k so that those
// with the newest coefficients come last, off the critical path.
func oldestFirst(from, to, k int) []int {
	var order []int
	for j := max(from, 1); j <= min(to, k-1); j++ {
		order = append(order, j)
	}
	if from == 0 {
		order = append(order, 0)
	}
	if to == k && k > 0 {
		order = append(order, k)
	}
	return order
}

func (x *expansion) product(b *kernel.Builder, f, g expr.Expr, k int) kernel.Value {
	x.at(b, f, k) // operands first, so that the convolution is one unbroken chain
	x.at(b, g, k)
	sum, last := b.Const(0), k
	if f == g {
		last = (k+1)/2 - 1
	}
	if last >= 0 {
		for _, j := range oldestFirst(0, last, k) {
			sum = b.MulAdd(x.at(b, f, j), x.at(b, g, k-j), sum)
		}
	}
	if f != g {
		return sum
	}
	if sum = b.Add(sum, sum); k%2 == 0 {
		sum = b.MulAdd(x.at(b, f, k/2), x.at(b, f, k/2), sum)
	}
	return sum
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
	sum := b.Const(0)
	for j := 1; j <= k; j++ {
		sum = b.MulAdd(b.Mul(b.Const(float64(j)), x.at(b, inner.core, j)), x.at(b, outer.core, k-j), sum)
	}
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

func unary(b *kernel.Builder, op expr.Op, a kernel.Value) kernel.Value {
	if op == expr.Sin || op == expr.Cos {
		sin, cos := b.SinCos(a)
		return map[expr.Op]kernel.Value{expr.Sin: sin, expr.Cos: cos}[op]
	}
	if op == expr.Not {
		return b.Sub(b.Const(1), a)
	}
	return map[expr.Op]func(kernel.Value) kernel.Value{
		expr.Neg: b.Neg, expr.Exp: b.Exp, expr.Log: b.Log, expr.Sqrt: b.Sqrt,
		expr.Tanh: b.Tanh, expr.Atan: b.Atan, expr.Floor: b.Floor,
	}[op](a)
}

func binary(b *kernel.Builder, op expr.Op, x, y kernel.Value) kernel.Value {
	zero, one := b.Const(0), b.Const(1)
	switch op {
	case expr.Div:
		return b.Div(x, y)
	case expr.Pow:
		return b.Pow(x, y)
	case expr.And:
		return b.AndNot(b.Or(b.Equal(x, zero), b.Equal(y, zero)), b.Mul(x, y))
	case expr.Or:
		return b.Select(b.Or(b.Equal(x, one), b.Equal(y, one)), one, b.Add(x, y))
	default:
		holds := map[expr.Op]func(x, y kernel.Value) kernel.Value{expr.Less: b.Less, expr.LessEq: b.LessEq, expr.Equal: b.Equal}[op]
		return b.Or(b.And(holds(x, y), one), b.Unordered(x, y))
	}
}
