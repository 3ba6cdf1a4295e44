package expr

import (
	"math"

	"github.com/pestpulse/pestpulse/internal/kernel"
)

// Wide is the number Scale * exp(Shift). It holds populations that are too
// small or too large for a float64.
type Wide struct{ Scale, Shift float64 }

// Widen returns v as a Wide.
func Widen(v float64) Wide { return Wide{Scale: v} }

// Float returns the nearest float64, which may be zero or infinite.
func (w Wide) Float() float64 {
	switch {
	case w.Shift == 0 || w.Scale == 0:
		return w.Scale
	case math.Abs(w.Shift) > 700:
		return math.Copysign(math.Exp(w.Log()), w.Scale)
	default:
		return w.Scale * kernel.Exp(w.Shift)
	}
}

// Log returns log |w|.
func (w Wide) Log() float64 { return logarithm(math.Abs(w.Scale)) + w.Shift }

// Balanced returns w with Scale zero or within 1e±30, so that a product of
// scales cannot overflow.
func (w Wide) Balanced() Wide {
	if size := math.Abs(w.Scale); size != 0 && (size < 1e-30 || size > 1e30) && !math.IsInf(size, 0) {
		return Wide{math.Copysign(1, w.Scale), w.Log()}
	}
	return w
}

// Over returns w / other.
func (w Wide) Over(other Wide) Wide { return applyWide(Div, w, other, Wide{}) }

// EvalWide evaluates the tape without underflow or overflow.
func (t *Tape) EvalWide(variable func(kind Op, index int) Wide) []Wide {
	lookUp := func(e Expr, time Wide) Wide { return Widen(e.lookUp(time.Float())) }
	return arithmetic[Wide]{Widen, lookUp, applyWide}.interpret(t, new([]Wide), variable)
}

func applyWide(op Op, a, b, c Wide) Wide {
	a, b = a.Balanced(), b.Balanced()
	switch op {
	case Add:
		return addWide(a, b)
	case Sub:
		return addWide(a, Wide{-b.Scale, b.Shift})
	case Mul:
		return Wide{a.Scale * b.Scale, a.Shift + b.Shift}
	case Div:
		return Wide{a.Scale / b.Scale, a.Shift - b.Shift}
	case Neg:
		return Wide{-a.Scale, a.Shift}
	case Past:
		return a
	case Abs:
		return Wide{math.Abs(a.Scale), a.Shift}
	case Sqrt:
		return Wide{math.Sqrt(a.Scale), a.Shift / 2}
	case Pow:
		if power := b.Float(); a.Scale != 0 && (a.Shift != 0 || math.Abs(power*a.Log()) > 600) {
			return Wide{math.Pow(math.Copysign(1, a.Scale), power), power * a.Log()}
		}
	case Exp:
		if x := a.Float(); math.Abs(x) > 60 && !math.IsInf(x, 0) {
			return Wide{1, x}
		}
	case Log:
		return Widen(math.Log(a.Scale) + a.Shift)
	case Sin, Tanh, Expm1, Log1p, Atan:
		switch size := a.Log(); {
		case size < -60:
			return a
		case op == Expm1 && a.Float() > 60:
			return applyWide(Exp, a, b, c)
		case op == Log1p && size > 60:
			return applyWide(Log, a, b, c)
		}
	case Less, LessEq, Equal:
		return Widen(decide(op, applyWide(Sub, a, b, c).Scale, 0, 0))
	case If:
		switch a.Scale {
		case 1:
			return b
		case 0:
			return c
		}
	}
	return Widen(apply(op, a.Float(), b.Float(), c.Float()))
}

func addWide(a, b Wide) Wide {
	if a.Scale == 0 || b.Scale != 0 && a.Shift < b.Shift {
		a, b = b, a
	}
	if b.Scale == 0 {
		return a
	}
	return Wide{a.Scale + b.Scale*math.Exp(b.Shift-a.Shift), a.Shift}
}
