package expr

import "math"

// Interval is a closed range of numbers. Its ends are not rounded outwards.
type Interval struct{ Low, High float64 }

// Point returns the interval that holds v alone.
func Point(v float64) Interval { return Interval{v, v} }

var everything = Interval{math.Inf(-1), math.Inf(1)}

// EvalInterval encloses each expression's values while its variables keep to their intervals.
// The result is valid until the next call with that buffer.
func (t *Tape) EvalInterval(variable func(kind Op, index int) Interval, buffer *[]Interval) []Interval {
	return interpret(t, buffer, variable, Point, func(op Op, a, b, c Interval) Interval {
		if result := applyInterval(op, a, b, c); result.Low <= result.High {
			return result
		}
		return everything
	})
}

func hull(a, b float64) Interval { return Interval{min(a, b), max(a, b)} }

func (a Interval) union(b Interval) Interval { return Interval{min(a.Low, b.Low), max(a.High, b.High)} }

func (a Interval) times(b Interval) Interval {
	product := func(x, y float64) float64 {
		if x == 0 || y == 0 {
			return 0 // infinite ends are never reached
		}
		return x * y
	}
	return hull(product(a.Low, b.Low), product(a.Low, b.High)).union(hull(product(a.High, b.Low), product(a.High, b.High)))
}

func applyInterval(op Op, a, b, c Interval) Interval {
	at := func(x, y float64) float64 { return apply(op, x, y, 0) }
	switch op {
	case Add, And, Or:
		return Interval{at(a.Low, b.Low), at(a.High, b.High)}
	case Sub, Less, LessEq:
		return hull(at(a.Low, b.High), at(a.High, b.Low))
	case Mul:
		return a.times(b)
	case Div:
		if b.Low >= 0 || b.High < 0 {
			return a.times(hull(1/b.Low, 1/b.High))
		}
	case Pow:
		return powerInterval(a, b)
	case Neg, Not, Exp, Log, Sqrt, Tanh, Atan, Floor:
		return hull(at(a.Low, 0), at(a.High, 0))
	case Sin:
		return cosineInterval(Interval{a.Low - math.Pi/2, a.High - math.Pi/2})
	case Cos:
		return cosineInterval(a)
	case Equal:
		if a.High < b.Low || b.High < a.Low {
			return Point(0)
		}
		return Interval{0, 1}
	case If:
		if a.Low == a.High {
			return map[bool]Interval{true: b, false: c}[a.Low != 0]
		}
		return b.union(c)
	}
	return everything
}

func powerInterval(a, b Interval) Interval {
	corners := hull(math.Pow(a.Low, b.Low), math.Pow(a.High, b.Low)).union(hull(math.Pow(a.Low, b.High), math.Pow(a.High, b.High)))
	switch {
	case a.Low >= 0:
		return corners
	case b.Low != b.High || b.Low < 0 && a.High >= 0:
		return everything
	case a.High > 0:
		return corners.union(Point(0))
	default:
		return corners
	}
}

func cosineInterval(a Interval) Interval {
	if !(a.High-a.Low < 2*math.Pi) {
		return Interval{-1, 1}
	}
	result := hull(math.Cos(a.Low), math.Cos(a.High))
	for k := math.Ceil(a.Low / math.Pi); k <= a.High/math.Pi && math.Abs(k) < 1e15; k++ {
		result = result.union(Point(1 - 2*math.Abs(math.Mod(k, 2))))
	}
	return result
}
