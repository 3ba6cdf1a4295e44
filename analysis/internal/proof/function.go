// Package proof bounds expressions over whole ranges of states and time, from zero to infinity, by
// outward-rounded interval arithmetic. What it calls proved holds everywhere, and not only at samples.
// It imports expr and work.
package proof

import (
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/internal/expr"
)

// Box is a range for each state, and then one for time.
type Box []expr.Interval

// NewBox returns the box with every state at zero and time in a range.
func NewBox(states int, time expr.Interval) Box { return append(make(Box, states, states+1), time) }

// Time returns the index of time.
func (b Box) Time() int { return len(b) - 1 }

// Ranges of a population.
var (
	NotNegative = expr.Interval{High: math.Inf(1)}
	Present     = expr.Interval{Low: math.SmallestNonzeroFloat64, High: math.Inf(1)}
)

// Numeric returns an operator that puts their values in place of parameters. Everything else here needs that done first.
func Numeric(params []float64) func(expr.Expr) expr.Expr {
	return expr.Memo(func(e expr.Expr, numeric func(expr.Expr) expr.Expr) expr.Expr {
		switch {
		case !e.Uses(expr.Param):
			return e
		case e.Op() == expr.Param:
			return expr.Number(params[e.Index()])
		default:
			return e.Map(numeric)
		}
	})
}

// node is one operation. Its operands are earlier nodes.
type node struct {
	op       expr.Op
	operands [3]int
	value    float64 // of a constant
	state    int
	extreme  expr.Extreme
	lookup   expr.Expr // the node itself, if it is a table's column
	// bend is f, in a node that is f(a) - a, whose sign is known however the two round.
	bend expr.Op
}

// Function is a quantity in one or more equal forms, each of which may bound it best somewhere.
// It holds working space, so it serves one goroutine.
type Function struct {
	nodes  []node
	roots  []int
	values []scaled
	// States lists those that it depends on, and Timed says whether it depends on time.
	States []int
	Timed  bool
	// slope is the derivative by the state called along, if that is set and the function has no jumps in it.
	slope *Function
	along int
}

// Compile prepares equal forms of one quantity.
func Compile(forms ...expr.Expr) *Function {
	forms = slices.Compact(slices.Clone(forms))
	for k, form := range forms {
		forms[k] = expr.Exact(form)
	}
	f, index := &Function{States: expr.Variables(expr.State, forms...)}, map[expr.Expr]int{}
	expr.Walk(func(e expr.Expr) {
		n := node{op: e.Op(), state: e.Index(), extreme: e.Extreme(), lookup: e}
		n.value, _ = e.Constant()
		for k, arg := range e.Args() {
			n.operands[k] = index[arg]
		}
		if n.op == expr.Sub && e.Arg(0).Op().StartsLikeIdentity() && e.Arg(0).Arg(0) == e.Arg(1) {
			n.bend = e.Arg(0).Op()
		}
		if n.extreme == expr.Greatest && e == e.Arg(1).Abs() {
			n.op, n.operands[0] = expr.Abs, n.operands[1]
		}
		f.Timed = f.Timed || n.op == expr.Time
		index[e], f.nodes = len(f.nodes), append(f.nodes, n)
	}, forms...)
	for _, form := range forms {
		f.roots = append(f.roots, index[form])
	}
	f.values = make([]scaled, len(f.nodes))
	return f
}

// CompileAlong is Compile for a function whose maximum over one state is wanted closely.
func CompileAlong(state int, forms ...expr.Expr) *Function {
	f, form, variable := Compile(forms...), expr.Exact(forms[0]), expr.Var(expr.State, state)
	if !form.Jumps(variable) {
		f.slope, f.along = Compile(expr.Partial(variable)(form)), state
	}
	return f
}

// isWide reports whether a range is positive and spans enough for powers to matter.
func isWide(a expr.Interval) bool { return a.Low >= 0 && a.High > 1.5*a.Low }

// Enclose returns an interval that holds the function's every value in a box.
func (f *Function) Enclose(box Box) expr.Interval {
	f.evaluate(box)
	result := expr.Everything
	for _, root := range f.roots {
		result = result.Intersection(f.values[root].plain)
	}
	if f.slope == nil || box[f.along].Low == box[f.along].High || box[f.along].High > 4*box[f.along].Low {
		return result
	}
	// The mean value theorem gives an excess of second order near a maximum.
	whole, slope := box[f.along], f.slope.Enclose(box)
	box[f.along] = expr.Point(whole.Low + (whole.High-whole.Low)/2)
	result = result.Intersection(f.Enclose(box).Plus(slope.Times(whole.Plus(box[f.along].Negated()))))
	box[f.along] = whole
	return result
}

func (f *Function) evaluate(box Box) {
	var s scales
	var wide []int
	for _, i := range f.States {
		if isWide(box[i]) && len(wide) < tracked {
			s[len(wide)], wide = box[i], append(wide, i)
		}
	}
	for k, n := range f.nodes {
		switch n.op {
		case expr.Const:
			f.values[k] = unscaled(expr.ApplyInterval(expr.Add, expr.Point(n.value), expr.Point(0), expr.Point(0))) // NaN is Everything
		case expr.Time:
			f.values[k] = unscaled(box[box.Time()])
		case expr.Lookup:
			f.values[k] = unscaled(n.lookup.LookupInterval(f.values[n.operands[0]].plain))
		case expr.State:
			f.values[k] = unscaled(box[n.state])
			if position := slices.Index(wide, n.state); position >= 0 {
				f.values[k].coefficient, f.values[k].powers[position] = expr.Point(1), 1
			}
		default:
			a, b, c := &f.values[n.operands[0]], &f.values[n.operands[1]], &f.values[n.operands[2]]
			if plain := n.apply(a.plain, b.plain, c.plain); len(wide) == 0 {
				f.values[k] = unscaled(plain)
			} else {
				f.values[k] = s.apply(n, plain, *a, *b, *c)
			}
		}
	}
}

func (n node) apply(a, b, c expr.Interval) expr.Interval {
	if n.op == expr.If && a.Low != a.High {
		return n.either(b, c)
	}
	result := expr.ApplyInterval(n.op, a, b, c)
	switch n.bend {
	case expr.Expm1:
		return withSignOf(result, NotNegative)
	case expr.Log1p:
		return withSignOf(result, NotNegative.Negated())
	case expr.Sin, expr.Tanh, expr.Atan:
		return withSignOf(result, b.Negated())
	}
	return result
}

// either encloses an If whose condition is open.
func (n node) either(a, b expr.Interval) expr.Interval {
	switch n.extreme {
	case expr.Least:
		return expr.Interval{Low: min(a.Low, b.Low), High: min(a.High, b.High)}
	case expr.Greatest:
		return expr.Interval{Low: max(a.Low, b.Low), High: max(a.High, b.High)}
	default:
		return a.Union(b)
	}
}

// keepsOffZero reports whether the function is nowhere zero in a box, apart from the faces at zero and infinity.
func (f *Function) keepsOffZero(box Box) bool {
	f.evaluate(box)
	return slices.ContainsFunc(f.roots, func(root int) bool {
		v := f.values[root]
		return v.plain.Low > 0 || v.plain.High < 0 || v.coefficient.Low > 0 || v.coefficient.High < 0
	})
}
