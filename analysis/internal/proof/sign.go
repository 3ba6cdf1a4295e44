package proof

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/pestpulse/pestpulse/internal/expr"
)

// Finding is the standing of a claim. The least of several is that of them all together.
type Finding int

// The findings.
const (
	Refuted Finding = iota
	Likely          // a search found no exception, and no proof either
	Proved
)

// signEffort is the number of operations that may be spent on one sign.
const signEffort = 150_000

// Forms returns e as written, multiplied out, and over a common denominator.
func Forms(e expr.Expr) []expr.Expr {
	sum := expr.Expander(false)(expr.Exact(e))
	return []expr.Expr{e, sum.Factored(), sum.Fraction()}
}

// NeverNegative is NeverPositive of -e.
func NeverNegative(ctx context.Context, e expr.Expr, box Box) Finding {
	return NeverPositive(ctx, expr.Apply(expr.Neg, e), box)
}

// NeverPositive tests that e <= 0 throughout a box.
func NeverPositive(ctx context.Context, e expr.Expr, box Box) Finding {
	if Compile(e).Enclose(box).High <= 0 {
		return Proved
	}
	f := Compile(Forms(e)...)
	if f.Enclose(box).High <= 0 {
		return Proved
	}
	if f.positiveAtSomeScale(box) {
		return Refuted
	}
	// Terms with other states than the doubtful ones only add ranges to cut.
	if core := Compile(Forms(doubtfulPart(e, box))...); len(core.States) < len(f.States) && core.sign(ctx, box) == Proved {
		return Proved
	}
	return f.sign(ctx, box)
}

func (f *Function) sign(ctx context.Context, box Box) Finding {
	m := Search{
		Enclose: f.Enclose, Cut: f.Ranges(box), Budget: signEffort / len(f.nodes),
		Enough: func(m Maximum) bool { return m.Bound <= 0 || m.Attained > 0 },
	}.Over(ctx, box)
	return findingOf(m)
}

// doubtfulPart drops the terms that are plainly not positive and have a state that the others lack.
func doubtfulPart(e expr.Expr, box Box) expr.Expr {
	part := expr.Zero
	var plain []expr.Expr
	for _, term := range e.Addends() {
		if Compile(term).Enclose(box).High <= 0 {
			plain = append(plain, term)
		} else {
			part = part.Plus(term)
		}
	}
	states := expr.Variables(expr.State, part)
	for _, term := range plain {
		if !slices.ContainsFunc(expr.Variables(expr.State, term), func(i int) bool { return !slices.Contains(states, i) }) {
			part = part.Plus(term)
		}
	}
	return part
}

// positiveAtSomeScale tries points at which all unbounded states are of about one size, which cutting many ranges in turn is slow to reach.
func (f *Function) positiveAtSomeScale(box Box) bool {
	const decades, spread = 24, 2
	random, point := rand.New(rand.NewPCG(1, 1)), slices.Clone(box)
	for k := range 4 * decades {
		decade := float64(k/2) / 2 * float64(1-2*(k%2)) // 0, 0, 0.5, -0.5, ...
		for _, v := range f.Ranges(box) {
			at := box[v].Low + random.Float64()*(box[v].High-box[v].Low)
			if math.IsInf(box[v].High-box[v].Low, 0) {
				at = min(max(box[v].Low, 0)+math.Pow(10, decade+spread*(random.Float64()-0.5)), box[v].High)
			}
			point[v] = expr.Point(at)
		}
		if f.Enclose(point).Low > 0 {
			return true
		}
	}
	return false
}

// Positive tests that e > 0 throughout a box, apart from its faces at zero.
func Positive(ctx context.Context, e expr.Expr, box Box) Finding {
	sign := NeverNegative(ctx, e, box)
	if sign == Refuted {
		return sign
	}
	return min(sign, expr.Memo(func(e expr.Expr, offZero func(expr.Expr) Finding) Finding {
		switch e.Op() {
		case expr.Exp:
			return Proved
		case expr.Mul, expr.Div:
			return min(offZero(e.Arg(0)), offZero(e.Arg(1)))
		case expr.Neg, expr.Pow, expr.Sqrt, expr.Expm1, expr.Log1p, expr.Tanh, expr.Atan:
			return offZero(e.Arg(0))
		default:
			return Compile(Forms(e)...).offZero(ctx, box)
		}
	})(expr.Exact(e)))
}

func (f *Function) offZero(ctx context.Context, box Box) Finding {
	m := Search{
		Cut: f.Ranges(box), Budget: signEffort / len(f.nodes),
		Enough: func(m Maximum) bool { return m.Bound == 0 || m.Attained > 0 },
		Enclose: func(box Box) expr.Interval { // of whether the function is zero
			switch {
			case f.keepsOffZero(box):
				return expr.Point(0)
			case f.Enclose(box) == expr.Point(0):
				return expr.Point(1)
			default:
				return expr.Interval{High: 1}
			}
		},
	}.Over(ctx, box)
	return findingOf(m)
}

// findingOf says whether a supremum is at most zero.
func findingOf(m Maximum) Finding {
	switch {
	case m.Bound <= 0:
		return Proved
	case m.Attained > 0:
		return Refuted
	default:
		return Likely
	}
}
