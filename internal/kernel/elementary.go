package kernel

import "math"

// The elementary functions are written in lane instructions, so that every
// back end computes the same bits. Each is good to a few ulps.

const (
	signBit = 1 << 63
	// Adding rounder rounds to an integer and leaves it in the low bits.
	rounder      = 0x1.8p52
	exponentBias = 1023
	ln2High      = 0x1.62e42fefa39efp-1
	ln2Low       = math.Ln2 - ln2High
)

// Polynomial evaluates the sum of coefficients[k] x^k. It splits even and odd
// terms, which halves the latency of Horner's rule.
func (b *Builder) Polynomial(x Value, coefficients []Value) Value {
	square, halves := b.Mul(x, x), [2]Value{b.Const(0), b.Const(0)}
	for k := len(coefficients) - 1; k >= 0; k-- {
		halves[k%2] = b.MulAdd(halves[k%2], square, coefficients[k])
	}
	return b.MulAdd(halves[1], x, halves[0])
}

func (b *Builder) series(x Value, terms int, coefficient func(k float64) float64) Value {
	coefficients := make([]Value, terms)
	for k := range coefficients {
		coefficients[k] = b.Const(coefficient(float64(k)))
	}
	return b.Polynomial(x, coefficients)
}

func factorial(k float64) float64 { return math.Round(math.Gamma(k + 1)) }

func (b *Builder) clamp(x Value, bound float64) Value {
	return b.Max(b.Const(-bound), b.Min(b.Const(bound), x))
}

// powerOfTwo is 2^round(x), for exponents within ±1022.
func (b *Builder) powerOfTwo(x Value) Value {
	return b.shift(opShiftLeft, b.Add(x, b.Const(rounder+exponentBias)), 52)
}

// reduceExp returns n and m such that exp(x) = 2^n (1 + m).
func (b *Builder) reduceExp(x Value) (n, m Value) {
	n = b.Sub(b.MulAdd(x, b.Const(math.Log2E), b.Const(rounder)), b.Const(rounder))
	r := b.MulSub(n, b.Const(ln2Low), b.MulSub(n, b.Const(ln2High), x))
	tail := b.series(r, len(expTail), func(k float64) float64 { return expTail[int(k)] })
	return n, b.MulAdd(b.Mul(r, r), tail, r)
}

// Exp is e^x.
func (b *Builder) Exp(x Value) Value {
	n, m := b.reduceExp(b.clamp(x, 760))
	// 2^n goes in as two factors, so that the result underflows gradually.
	half := b.Floor(b.Mul(n, b.Const(0.5)))
	first, second := b.powerOfTwo(half), b.powerOfTwo(b.Sub(n, half))
	return b.Mul(b.MulAdd(m, first, first), second)
}

// Expm1 is e^x - 1. Beyond the first reduction the subtraction loses two bits at most.
func (b *Builder) Expm1(x Value) Value {
	n, m := b.reduceExp(b.clamp(x, 760))
	return b.Select(b.Equal(n, b.Const(0)), m, b.Sub(b.Exp(x), b.Const(1)))
}

// expTail is the series of (e^r - 1 - r)/r^2.
var expTail = func() (c [12]float64) {
	for k := range c {
		c[k] = 1 / factorial(float64(k+2))
	}
	return c
}()

// Exp is Builder.Exp for one number, with the same bits. A pulse therefore has
// the same effect whether a lane program or the driver applies it.
func Exp(x float64) float64 {
	if !(math.Abs(x) <= 760) {
		return math.Exp(x)
	}
	power, m := reduceExp(x)
	first := math.Float64frombits(uint64(power>>1+exponentBias) << 52)
	second := math.Float64frombits(uint64(power-power>>1+exponentBias) << 52)
	return float64(math.FMA(m, first, first) * second) // the conversion keeps a caller's subtraction from being fused
}

// Expm1 is Builder.Expm1 for one number, with the same bits.
func Expm1(x float64) float64 {
	if power, m := reduceExp(x); power == 0 && math.Abs(x) < 1 {
		return m
	}
	return Exp(x) - 1
}

func reduceExp(x float64) (power int64, m float64) {
	rounded := math.FMA(x, math.Log2E, rounder)
	n, c := rounded-rounder, &expTail
	r := math.FMA(-n, ln2Low, math.FMA(-n, ln2High, x))
	s := r * r
	even := math.FMA(math.FMA(math.FMA(math.FMA(math.FMA(c[10], s, c[8]), s, c[6]), s, c[4]), s, c[2]), s, c[0])
	odd := math.FMA(math.FMA(math.FMA(math.FMA(math.FMA(c[11], s, c[9]), s, c[7]), s, c[5]), s, c[3]), s, c[1])
	return int64(int32(math.Float64bits(rounded))), math.FMA(s, math.FMA(odd, r, even), r)
}

// Tanh is the hyperbolic tangent, as m/(m + 2) with m = exp(2x) - 1.
func (b *Builder) Tanh(x Value) Value {
	n, m := b.reduceExp(b.clamp(b.Add(x, x), 80))
	scale := b.powerOfTwo(n)
	m = b.MulAdd(m, scale, b.Sub(scale, b.Const(1)))
	return b.Div(m, b.Add(m, b.Const(2)))
}

// topBits is the integer formed by the bits of x above the lowest dropped ones.
func (b *Builder) topBits(x Value, dropped uint64) Value {
	return b.Sub(b.Or(b.shift(opShiftRight, x, dropped), b.Const(0x1p52)), b.Const(0x1p52))
}

// Log is the natural logarithm, from log m = 2 atanh((m - 1)/(m + 1)).
func (b *Builder) Log(x Value) Value {
	zero, one := b.Const(0), b.Const(1)
	subnormal := b.Less(x, b.Const(0x1p-1022))
	normal := b.Select(subnormal, b.Mul(x, b.Const(0x1p64)), x)
	m := b.Or(b.And(normal, b.Bits(1<<52-1)), one)
	large := b.Less(b.Const(math.Sqrt2), m)
	m = b.Select(large, b.Mul(m, b.Const(0.5)), m)
	bias := b.Select(subnormal, b.Const(exponentBias+64), b.Const(exponentBias))
	n := b.Add(b.Sub(b.topBits(normal, 52), bias), b.And(large, one))
	s := b.Div(b.Sub(m, one), b.Add(m, one))
	logM := b.Mul(s, b.series(b.Mul(s, s), 11, func(k float64) float64 { return 2 / (2*k + 1) }))
	result := b.MulAdd(n, b.Const(ln2High), b.MulAdd(n, b.Const(ln2Low), logM))
	result = b.Select(b.Less(x, b.Const(math.Inf(1))), result, x)
	return b.Or(b.Select(b.Equal(x, zero), b.Const(math.Inf(-1)), result), b.Less(x, zero))
}

// Log1p is log(1 + x). The factor x/(u - 1) undoes the rounding of u = 1 + x.
func (b *Builder) Log1p(x Value) Value {
	one := b.Const(1)
	u := b.Add(one, x)
	corrected := b.Select(b.Less(x, b.Const(0x1p53)), b.Mul(b.Log(u), b.Div(x, b.Sub(u, one))), b.Log(u))
	return b.Select(b.Equal(u, one), x, corrected)
}

// Pow is x^y. A negative x needs an integer y.
func (b *Builder) Pow(x, y Value) Value {
	zero, half := b.Const(0), b.Mul(y, b.Const(0.5))
	size := b.Select(b.Equal(y, zero), b.Const(1), b.Exp(b.Mul(y, b.Log(b.Abs(x)))))
	signed := b.Select(b.Less(b.Floor(half), half), b.Neg(size), size)
	return b.Select(b.Less(x, zero), b.Or(signed, b.Less(b.Floor(y), y)), size)
}

// SinCos returns the sine and the cosine, or NaN where |x| is so large that
// neighbouring floats are a radian apart.
func (b *Builder) SinCos(x Value) (sin, cos Value) {
	const (
		quarterHigh   = 0x1.921fb54442d18p0
		quarterMiddle = 0x1.1a62633145c07p-54
	)
	rounded := b.MulAdd(x, b.Const(2/math.Pi), b.Const(rounder))
	n := b.Sub(rounded, b.Const(rounder))
	r := b.MulSub(n, b.Const(quarterMiddle), b.MulSub(n, b.Const(quarterHigh), x))
	r = b.Or(r, b.Less(b.Const(0x1p50), b.Abs(x)))
	square := b.Mul(r, r)
	sin = b.Mul(r, b.series(square, 9, func(k float64) float64 { return math.Pow(-1, k) / factorial(2*k+1) }))
	cos = b.series(square, 9, func(k float64) float64 { return math.Pow(-1, k) / factorial(2*k) })
	odd := b.shift(opShiftLeft, rounded, 63)
	halfTurn := b.And(b.shift(opShiftLeft, rounded, 62), b.Bits(signBit))
	return b.op(opXor, b.Select(odd, cos, sin), halfTurn), b.op(opXor, b.Select(odd, b.Neg(sin), cos), halfTurn)
}

// Atan is the inverse tangent. Two halvings of the angle bring it within reach of its series.
func (b *Builder) Atan(x Value) Value {
	one, size := b.Const(1), b.Abs(x)
	steep := b.Less(one, size)
	r := b.Select(steep, b.Div(one, size), size)
	for range 2 {
		r = b.Div(r, b.Add(one, b.Sqrt(b.MulAdd(r, r, one))))
	}
	angle := b.Mul(r, b.series(b.Mul(r, r), 12, func(k float64) float64 { return 4 * math.Pow(-1, k) / (2*k + 1) }))
	angle = b.Select(steep, b.Sub(b.Const(math.Pi/2), angle), angle)
	return b.Or(angle, b.And(x, b.Bits(signBit)))
}

// RoughLog2 is log2 x to within 0.09 for x > 0, and about -1023 at zero.
func (b *Builder) RoughLog2(x Value) Value {
	// The bits of a float, read as a fixed-point number, are nearly its logarithm.
	return b.Sub(b.Or(b.shift(opShiftRight, x, 12), b.Const(0x1p12)), b.Const(0x1p12+exponentBias))
}

// RoughExp2 is 2^x to within 0.4 %, for |x| <= 1000.
func (b *Builder) RoughExp2(x Value) Value {
	n := b.Floor(x)
	f := b.Sub(x, n)
	return b.Mul(b.powerOfTwo(n), b.MulAdd(b.MulAdd(f, b.Const(0.3435), b.Const(0.6565)), f, b.Const(1)))
}
