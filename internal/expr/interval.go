package expr

import "math"

// Interval is a closed range of numbers. Each operation rounds its ends outwards unless they are exact, so the
// result holds every true value. An infinite end is never reached, and what may be undefined is Everything.
type Interval struct{ Low, High float64 }

// Point returns the interval that holds v alone.
func Point(v float64) Interval { return Interval{v, v} }

// Everything holds every number.
var Everything = Interval{math.Inf(-1), math.Inf(1)}

// functionError bounds the relative error of the elementary functions.
const functionError = 8 * 0x1p-52

// EvalInterval encloses each expression's values while its variables keep to their intervals.
// The result is valid until the next call with that buffer.
func (t *Tape) EvalInterval(variable func(kind Op, index int) Interval, buffer *[]Interval) []Interval {
	return arithmetic[Interval]{Point, Expr.LookupInterval, ApplyInterval}.interpret(t, buffer, variable)
}

// Hull returns the least interval that holds two numbers.
func Hull(a, b float64) Interval { return Interval{min(a, b), max(a, b)} }

// Union returns the least interval that holds both.
func (a Interval) Union(b Interval) Interval { return Interval{min(a.Low, b.Low), max(a.High, b.High)} }

// Intersection returns the common part of two enclosures of one quantity.
func (a Interval) Intersection(b Interval) Interval {
	return Interval{max(a.Low, b.Low), min(a.High, b.High)}
}

// Negated returns -a.
func (a Interval) Negated() Interval { return Interval{-a.High, -a.Low} }

// Plus returns a + b.
func (a Interval) Plus(b Interval) Interval {
	return Interval{-addUp(-a.Low, -b.Low), addUp(a.High, b.High)}
}

// Times returns a * b.
func (a Interval) Times(b Interval) Interval {
	if a.Low >= 0 && b.Low >= 0 {
		return Interval{-multiplyUp(-a.Low, b.Low), multiplyUp(a.High, b.High)}
	}
	return corners(a, b, multiplyUp)
}

// Over returns a / b. A divisor may reach zero from one side.
func (a Interval) Over(b Interval) Interval {
	switch {
	case b.Low >= 0 && b.High > 0:
		return corners(a, Interval{math.Abs(b.Low), b.High}, divideUp)
	case b.High <= 0 && b.Low < 0:
		return a.Negated().Over(b.Negated())
	default:
		return Everything
	}
}

// corners encloses an operation that is odd in a, and monotone in each operand.
func corners(a, b Interval, up func(x, y float64) float64) Interval {
	highest := func(a Interval) float64 {
		return max(up(a.Low, b.Low), up(a.Low, b.High), up(a.High, b.Low), up(a.High, b.High))
	}
	return Interval{-highest(a.Negated()), highest(a)}
}

// roundedUp takes a rounded result and the sign of what it lacks, or NaN if that is unknown.
func roundedUp(result, lack float64) float64 {
	if lack <= 0 {
		return result
	}
	return math.Nextafter(result, math.Inf(1))
}

func addUp(a, b float64) float64 {
	sum := a + b
	if math.IsInf(a, 0) || math.IsInf(b, 0) {
		return sum
	}
	part := sum - a
	return roundedUp(sum, (a-(sum-part))+(b-part)) // Knuth's two-sum
}

// exactResidual is the least size at which the residual of a product or a quotient cannot underflow.
const exactResidual = 1e-280

func multiplyUp(a, b float64) float64 {
	switch product := float64(a * b); {
	case a == 0 || b == 0:
		return 0
	case math.IsInf(a, 0) || math.IsInf(b, 0):
		return product
	case math.Abs(product) < exactResidual:
		return underflowedUp(product)
	default:
		return roundedUp(product, math.FMA(a, b, -product))
	}
}

// divideUp needs b >= 0.
func divideUp(a, b float64) float64 {
	switch quotient := a / b; {
	case a == 0 || math.IsInf(b, 0):
		return 0 // another corner has the rest of what infinity over infinity can be
	case b == 0 || math.IsInf(a, 0):
		return quotient
	case math.Abs(quotient) < exactResidual || math.Abs(a) < exactResidual:
		return underflowedUp(quotient)
	default:
		return roundedUp(quotient, math.FMA(-quotient, b, a))
	}
}

// underflowedUp keeps the sign of a result that may have lost all its digits.
func underflowedUp(result float64) float64 {
	if result == 0 && math.Signbit(result) {
		return 0
	}
	return math.Nextafter(result, math.Inf(1))
}

// widened allows for a relative error in each end, and keeps their signs.
func (a Interval) widened(relative float64) Interval {
	return a.Times(Interval{1 - relative, 1 + relative})
}

// ApplyInterval encloses op over intervals of its operands.
func ApplyInterval(op Op, a, b, c Interval) Interval {
	if result := applyInterval(op, a, b, c); result.Low <= result.High {
		return result
	}
	return Everything
}

func applyInterval(op Op, a, b, c Interval) Interval {
	at := func(x, y float64) float64 { return apply(op, x, y, 0) }
	switch op {
	case Add:
		return a.Plus(b)
	case Sub:
		return a.Plus(b.Negated())
	case Neg:
		return a.Negated()
	case Fixed, Recall, Past:
		return a
	case Luck:
		return Interval{0, 1}
	case Mul:
		return a.Times(b)
	case Div:
		return a.Over(b)
	case Pow:
		return powerInterval(a, b)
	case Abs:
		return Interval{max(a.Low, -a.High, 0), max(a.High, -a.Low)}
	case Exp, Expm1, Log, Log1p, Sqrt, Tanh, Atan:
		return risingInterval(op, a)
	case Sin, Cos:
		return waveInterval(op, a)
	case Not, Floor:
		return Hull(at(a.Low, 0), at(a.High, 0))
	case And, Or:
		return Interval{at(a.Low, b.Low), at(a.High, b.High)}
	case Less, LessEq:
		return Hull(at(a.Low, b.High), at(a.High, b.Low))
	case Within:
		return applyInterval(Less, applyInterval(Abs, a, a, a), b, c)
	case Equal:
		switch {
		case a.High < b.Low || b.High < a.Low:
			return Point(0)
		case a == b && a.Low == a.High:
			return Point(1)
		}
		return Interval{0, 1}
	case If:
		switch a {
		case Point(1):
			return b
		case Point(0):
			return c
		}
		return b.Union(c)
	}
	return Everything
}

func risingInterval(op Op, a Interval) Interval {
	result := Interval{apply(op, a.Low, 0, 0), apply(op, a.High, 0, 0)}
	if !(result.Low <= result.High) {
		return Everything
	}
	result = Interval{min(result.Low, math.MaxFloat64), result.High}.widened(functionError)
	switch op {
	case Exp:
		const lostDigits = 1e-300 // where a result is subnormal, its error is not relative
		if result.Low < lostDigits {
			result = Interval{0, max(result.High, lostDigits)}
		}
		return result.keptBesideOne(a)
	case Expm1:
		result.Low = max(result.Low, -1)
	case Tanh:
		result = result.Intersection(Interval{-1, 1})
	}
	return result
}

// keptBesideOne keeps an exponential on the side of 1 that its exponent's sign gives it.
func (a Interval) keptBesideOne(exponent Interval) Interval {
	if exponent.High <= 0 {
		a.High = min(a.High, 1)
	}
	if exponent.Low >= 0 {
		a.Low = max(a.Low, 1)
	}
	return a
}

func powerInterval(a, b Interval) Interval {
	n := b.Low
	switch whole := n == b.High && n == math.Trunc(n) && math.Abs(n) < 1<<30; {
	case whole && n < 0:
		return Point(1).Over(powerInterval(a, b.Negated()))
	case whole && math.Mod(n, 2) == 0:
		return wholePower(applyInterval(Abs, a, a, a), int(n))
	case whole:
		odd := func(x float64) Interval { return wholePower(Point(x), int(n)) }
		return Interval{odd(a.Low).Low, odd(a.High).High}
	case a.Low >= 0:
		return risingInterval(Exp, b.Times(risingInterval(Log, a)))
	default:
		return Everything
	}
}

func wholePower(a Interval, n int) Interval {
	switch {
	case n == 0:
		return Point(1)
	case n == 1:
		return a
	case n%2 == 1:
		return a.Times(wholePower(a, n-1))
	default:
		half := wholePower(a, n/2)
		return half.Times(half)
	}
}

func waveInterval(op Op, a Interval) Interval {
	const farthest = 1e9 // beyond it the phase is too coarse to place a peak
	whole, size := Interval{-1, 1}, max(-a.Low, a.High)
	if !(a.High-a.Low < 2*math.Pi && size < farthest) {
		return whole
	}
	result := Hull(apply(op, a.Low, 0, 0), apply(op, a.High, 0, 0)).widened(functionError)
	if size > 1 { // the reduction of the argument adds an absolute error
		result = result.Plus(Interval{-functionError * size, functionError * size})
	}
	// The peaks are where the phase is a whole number: 1 at an even one, and -1 at an odd one.
	phase := Interval{a.Low / math.Pi, a.High / math.Pi}.widened(functionError)
	if op == Sin {
		phase = phase.Plus(Point(-0.5))
	}
	for k := math.Ceil(phase.Low); k <= phase.High; k++ {
		result = result.Union(Point(1 - 2*math.Abs(math.Mod(k, 2))))
	}
	return result.Intersection(whole)
}
