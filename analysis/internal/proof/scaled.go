package proof

import (
	"math"

	"github.com/pestpulse/pestpulse/internal/expr"
)

// tracked is how many of a function's states have their powers followed.
const tracked = 4

// monomial holds a power of each tracked state.
type monomial [tracked]float64

func (m monomial) plus(other monomial, times float64) monomial {
	for k := range m {
		m[k] += times * other[k]
	}
	return m
}

// scaled encloses a quantity twice: plainly, and as a coefficient times a monomial in positive states.
// The second form is what bounds x/(1 + x) as x grows without limit, and expm1(x)/x as it vanishes.
type scaled struct {
	plain, coefficient expr.Interval
	powers             monomial
}

func unscaled(plain expr.Interval) scaled { return scaled{plain: plain, coefficient: plain} }

// scales holds the range of each tracked state.
type scales [tracked]expr.Interval

func raise(a expr.Interval, power float64) expr.Interval {
	return expr.ApplyInterval(expr.Pow, a, expr.Point(power), a)
}

func (s *scales) times(coefficient expr.Interval, m monomial) expr.Interval {
	for k, power := range m {
		if power != 0 {
			coefficient = coefficient.Times(raise(s[k], power))
		}
	}
	return coefficient
}

// over encloses v divided by a monomial.
func (s *scales) over(v scaled, m monomial) expr.Interval {
	if v.powers == m {
		return v.coefficient
	}
	return s.times(v.coefficient, v.powers.plus(m, -1)).Intersection(s.times(v.plain, monomial{}.plus(m, -1)))
}

// tightened lets each of the two enclosures narrow the other.
func (s *scales) tightened(v scaled) scaled {
	if v.powers == (monomial{}) {
		return unscaled(v.plain.Intersection(v.coefficient))
	}
	v.plain = v.plain.Intersection(s.times(v.coefficient, v.powers))
	v.coefficient = withSignOf(v.coefficient, v.plain)
	return v
}

// withSignOf narrows an enclosure of something whose sign is that of the other.
func withSignOf(a, other expr.Interval) expr.Interval {
	if other.Low >= 0 {
		a = expr.Interval{Low: max(a.Low, 0), High: max(a.High, 0)}
	}
	if other.High <= 0 {
		a = expr.Interval{Low: min(a.Low, 0), High: min(a.High, 0)}
	}
	return a
}

// joined applies an operation that commutes with a positive factor, such as a sum, in the monomial that suits it better.
func (s *scales) joined(a, b scaled, operate func(a, b expr.Interval) expr.Interval) scaled {
	in := func(m monomial) scaled { return scaled{coefficient: operate(s.over(a, m), s.over(b, m)), powers: m} }
	if a.plain == expr.Point(0) {
		return in(b.powers)
	}
	first := in(a.powers)
	if a.powers == b.powers || b.plain == expr.Point(0) {
		return first
	}
	if second := in(b.powers); vagueness(second.coefficient) < vagueness(first.coefficient) {
		return second
	}
	return first
}

// vagueness ranks coefficients: of one sign and narrow, then bounded, then bounded away from zero, then the rest.
func vagueness(a expr.Interval) float64 {
	size := expr.ApplyInterval(expr.Abs, a, a, a)
	switch bounded := !math.IsInf(size.High, 1); {
	case bounded:
		return 1 - size.Low/max(size.High, math.SmallestNonzeroFloat64)
	case size.Low > 0:
		return 2
	default:
		return 3
	}
}

// apply returns the scaled form of a node, whose plain enclosure is known.
func (s *scales) apply(n node, plain expr.Interval, a, b, c scaled) scaled {
	v := unscaled(plain)
	switch op := n.op; {
	case op == expr.Neg || op == expr.Abs:
		v = scaled{coefficient: expr.ApplyInterval(op, a.coefficient, plain, plain), powers: a.powers}
	case op == expr.Mul:
		v = scaled{coefficient: a.coefficient.Times(b.coefficient), powers: a.powers.plus(b.powers, 1)}
	case op == expr.Div:
		v = scaled{coefficient: a.coefficient.Over(b.coefficient), powers: a.powers.plus(b.powers, -1)}
	case op == expr.Sqrt:
		v = raised(a, 0.5)
	case op == expr.Pow && b.plain.Low == b.plain.High:
		v = raised(a, b.plain.Low)
	case op == expr.Add || op == expr.Sub:
		v = s.joined(a, b, func(a, b expr.Interval) expr.Interval { return expr.ApplyInterval(op, a, b, b) })
	case op == expr.If && a.plain == expr.Point(1):
		v = b
	case op == expr.If && a.plain == expr.Point(0):
		v = c
	case op == expr.If:
		v = s.joined(b, c, n.either)
	case op == expr.Exp && (math.IsInf(a.plain.Low, -1) && a.plain.High <= -outgrown || math.IsInf(a.plain.High, 1) && a.plain.Low >= outgrown):
		v = exponentialTail(a)
	case op.StartsLikeIdentity() && a.plain.Low >= -0.5 && (a.plain.High <= 0.5 || op == expr.Log1p):
		v = scaled{coefficient: a.coefficient.Times(secants(op, a.plain)), powers: a.powers}
	}
	v.plain = plain
	return s.tightened(v)
}

func raised(a scaled, power float64) scaled {
	return scaled{coefficient: raise(a.coefficient, power), powers: monomial{}.plus(a.powers, power)}
}

// outgrown is the power that an exponential is compared with.
const outgrown = 8

// exponentialTail uses that exp(a)/a^8 rises from a = 8, and exp(-a) a^8 falls.
func exponentialTail(a scaled) scaled {
	edge, power, limit := expr.Point(a.plain.Low), float64(outgrown), expr.Point(math.Inf(1))
	if a.plain.High < 0 {
		edge, power, limit = expr.Point(a.plain.High), -outgrown, expr.Point(0)
	}
	v := raised(a, power)
	v.coefficient = v.coefficient.Times(expr.ApplyInterval(expr.Exp, edge, edge, edge).Over(raise(edge, power)).Union(limit))
	return v
}

// secants encloses f(a)/a, which is 1 at zero and monotone on each side of it.
func secants(op expr.Op, a expr.Interval) expr.Interval {
	at := func(x float64) expr.Interval {
		switch point := expr.Point(x); {
		case math.Abs(x) < 1e-17:
			return expr.Interval{Low: math.Nextafter(1, 0), High: math.Nextafter(1, 2)}
		case math.IsInf(x, 1):
			return expr.Point(0)
		default:
			return expr.ApplyInterval(op, point, point, point).Over(point)
		}
	}
	ratio := at(a.Low).Union(at(a.High))
	if a.Low < 0 && a.High > 0 {
		ratio = ratio.Union(expr.Point(1))
	}
	return ratio
}
