package expr

import (
	"cmp"
	"math"
	"slices"
)

// Factor is a whole power of something that is not multiplied out: a variable, a function, or a sum that divides.
type Factor struct {
	Atom  Expr
	Power int
}

// Term is a number times some factors, which are in a fixed order.
type Term struct {
	Coefficient float64
	Factors     []Factor
}

// Sum is an expression multiplied out, with like terms collected. An empty Sum is zero.
type Sum []Term

const (
	// mostTerms bounds a product of sums. Past it the longer sum stays whole.
	mostTerms = 64
	// sameCoefficient is the relative distance within which two coefficients cancel, as 3*0.1 and 0.3 should.
	sameCoefficient = 8 * 0x1p-52
)

// Expander returns an operator that multiplies expressions out. With branches, it
// reads if(c, a, b) as c*a + (1 - c)*b, so that what the branches share can cancel.
func Expander(branches bool) func(Expr) Sum {
	return Memo(func(e Expr, expand func(Expr) Sum) Sum {
		a, b := e.Arg(0), e.Arg(1)
		var sum Sum
		switch op := e.Op(); {
		case e == Zero:
			return nil
		case op == Const:
			value, _ := e.Constant()
			return Sum{{Coefficient: value}}
		case op == Add:
			sum = expand(a).plus(expand(b), 1)
		case op == Sub:
			sum = expand(a).plus(expand(b), -1)
		case op == Neg:
			sum = sum.plus(expand(a), -1)
		case op == Mul:
			sum = multiply(a, b, expand)
		case op == Div:
			sum = expand(a).times(expand(b).raised(b, -1))
		case op == Pow && isSmallInteger(b):
			n, _ := b.SmallInteger()
			sum = expand(a).raised(a, n)
		case op == If && branches:
			otherwise := expand(e.Arg(2))
			sum = atom(a, 1).times(expand(b).plus(otherwise, -1)).plus(otherwise, 1)
		default:
			return atom(e, 1)
		}
		if slices.ContainsFunc(sum, Term.outOfRange) {
			return atom(e, 1)
		}
		return sum
	})
}

func isSmallInteger(e Expr) bool {
	_, ok := e.SmallInteger()
	return ok
}

func (t Term) outOfRange() bool {
	size := math.Abs(t.Coefficient)
	return !(size > 1e-290 && size < 1e290)
}

func atom(e Expr, power int) Sum { return Sum{{1, []Factor{{e, power}}}} }

func multiply(a, b Expr, expand func(Expr) Sum) Sum {
	if len(expand(a)) < len(expand(b)) {
		a, b = b, a
	}
	long, short := expand(a), expand(b)
	if len(long)*len(short) <= mostTerms || len(short) <= 2 && !b.Varies() {
		return long.times(short)
	}
	return atom(a, 1).times(short)
}

// raised returns s^n, where s is the expansion of e.
func (s Sum) raised(e Expr, n int) Sum {
	switch {
	case len(s) == 1:
		factors := slices.Clone(s[0].Factors)
		for i := range factors {
			factors[i].Power *= n
		}
		return Sum{{math.Pow(s[0].Coefficient, float64(n)), factors}}
	case n == 2 && len(s)*len(s) <= mostTerms:
		return s.times(s)
	default:
		return atom(e, n)
	}
}

func compareAtoms(a, b Expr) int { return cmp.Compare(a.handle.Value().hash, b.handle.Value().hash) }

func compareTerms(a, b Term) int {
	return slices.CompareFunc(a.Factors, b.Factors, func(x, y Factor) int {
		return cmp.Or(compareAtoms(x.Atom, y.Atom), x.Power-y.Power)
	})
}

// plus returns s + sign*other.
func (s Sum) plus(other Sum, sign float64) Sum {
	sum := make(Sum, 0, len(s)+len(other))
	for _, term := range other {
		term.Coefficient *= sign
		before, _ := slices.BinarySearchFunc(s, term, compareTerms)
		sum, s = append(sum, s[:before]...), s[before:]
		if len(s) > 0 && slices.Equal(s[0].Factors, term.Factors) {
			size := math.Abs(term.Coefficient)
			term.Coefficient, s = term.Coefficient+s[0].Coefficient, s[1:]
			if math.Abs(term.Coefficient) <= sameCoefficient*size {
				continue
			}
		}
		sum = append(sum, term)
	}
	return append(sum, s...)
}

func (s Sum) times(other Sum) (product Sum) {
	for _, b := range other {
		row := make(Sum, len(s))
		for i, a := range s {
			row[i] = Term{a.Coefficient * b.Coefficient, joinFactors(a.Factors, b.Factors)}
		}
		slices.SortFunc(row, compareTerms)
		product = product.plus(row, 1)
	}
	return product
}

func joinFactors(a, b []Factor) []Factor {
	joined := slices.Clone(a)
	for _, f := range b {
		if i := slices.IndexFunc(joined, func(known Factor) bool { return known.Atom == f.Atom }); i >= 0 {
			joined[i].Power += f.Power
		} else {
			joined = append(joined, f)
		}
	}
	joined = slices.DeleteFunc(joined, func(f Factor) bool { return f.Power == 0 })
	slices.SortFunc(joined, func(x, y Factor) int { return compareAtoms(x.Atom, y.Atom) })
	return joined
}

// Expr returns the term as an expression.
func (t Term) Expr() Expr {
	product := Number(t.Coefficient)
	for _, f := range t.Factors {
		if f.Power > 0 {
			product = product.Times(Apply(Pow, f.Atom, Number(float64(f.Power))))
		} else {
			product = product.Over(Apply(Pow, f.Atom, Number(float64(-f.Power))))
		}
	}
	return product
}

// Expr returns the sum as an expression.
func (s Sum) Expr() Expr {
	sum := Zero
	for _, term := range s {
		sum = sum.Plus(term.Expr())
	}
	return sum
}

// Addends lists the terms of a sum as it is written, each with its sign.
func (e Expr) Addends() []Expr {
	const most = 4096 // a sum that shares its parts can have exponentially many
	var terms []Expr
	var collect func(e Expr, negated bool)
	collect = func(e Expr, negated bool) {
		switch op := e.Op(); {
		case (op == Add || op == Sub) && len(terms) < most:
			collect(e.Arg(0), negated)
			collect(e.Arg(1), negated != (op == Sub))
		case op == Neg:
			collect(e.Arg(0), !negated)
		case negated:
			terms = append(terms, Apply(Neg, e))
		default:
			terms = append(terms, e)
		}
	}
	collect(e, false)
	return terms
}
