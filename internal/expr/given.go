package expr

import (
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/internal/curve"
)

// These are the functions of time that a model does not write out: a table's columns, and the past of its pulses.

// Column returns a curve's value at the present time.
func Column(c *curve.Curve) Expr { return lookup(c, 0, Var(Time, 0)) }

const orderBits = 8

func lookup(c *curve.Curve, order int, at Expr) Expr {
	if order >= c.Method.Terms() {
		return Zero
	}
	if t, known := at.Constant(); known {
		return Number(c.At(t, order))
	}
	return internNode(node{op: Lookup, bits: uint64(c.ID<<orderBits | order), curve: c}, at)
}

// Curve returns the curve of a Lookup, and nil for any other expression.
func (e Expr) Curve() *curve.Curve { return e.handle.Value().curve }

// order is that of the derivative which a Lookup takes.
func (e Expr) order() int { return e.Index() & (1<<orderBits - 1) }

// Curves lists the curves in some expressions.
func Curves(roots ...Expr) (curves []*curve.Curve) {
	Walk(func(e Expr) {
		if e.Op() == Lookup {
			curves = append(curves, e.Curve())
		}
	}, roots...)
	return curves
}

func (e Expr) lookUp(t float64) float64 { return e.Curve().At(t, e.order()) }

// LookupInterval encloses a Lookup's values over some times.
func (e Expr) LookupInterval(times Interval) Interval {
	if low, high := e.Curve().Range(times.Low, times.High); low <= high && e.order() == 0 {
		return Interval{low, high}
	}
	return Everything
}

// Memory is something that a run remembers of a pulse.
type Memory struct {
	// Pulse is the pulse's place in the model file, from 1.
	Pulse int
	// Count asks for the number of its firings, and otherwise it is the time since the last.
	Count bool
}

// Expr returns the memory as an expression. A run has the true value. Any other evaluation takes the stand-in.
func (m Memory) Expr(standIn Expr) Expr {
	bits := uint64(m.Pulse) << 1
	if m.Count {
		bits |= 1
	}
	return internNode(node{op: Recall, bits: bits}, standIn)
}

// Memory returns what a Recall recalls.
func (e Expr) Memory() Memory { return Memory{e.Index() >> 1, e.Index()&1 == 1} }

// Memories lists what some expressions recall.
func Memories(roots ...Expr) (memories []Memory) {
	Walk(func(e Expr) {
		if e.Op() == Recall {
			memories = append(memories, e.Memory())
		}
	}, roots...)
	return memories
}

// Infinity is the time since a pulse that has not fired.
var Infinity = Number(math.Inf(1))

// Saturator returns an operator that mends a function whose argument may be Infinity, as in exp(-k*since(spray)).
// Its value is then right, but its derivatives would be zero times infinity. It looks at the root alone.
func Saturator() func(Expr) Expr {
	mayBeInfinite := Memo(func(e Expr, recur func(Expr) bool) bool {
		return e == Infinity || slices.ContainsFunc(e.Args(), recur)
	})
	return func(e Expr) Expr {
		var unbounded []Expr
		switch e.Op() {
		case Exp, Expm1, Tanh, Atan, Pow:
			unbounded = e.Args()
		case Div:
			unbounded = e.Args()[1:]
		}
		mended := e
		for _, arg := range unbounded {
			if mayBeInfinite(arg) {
				mended = Apply(If, Apply(Within, arg, Infinity), mended, Apply(Fixed, e))
			}
		}
		return mended
	}
}
