package expr

import "slices"

// These put a Sum back together in forms whose range interval arithmetic finds more closely.

// Factored returns the sum with shared factors taken out, the most widely shared first, as in Horner's rule.
func (s Sum) Factored() Expr {
	shared, most := Factor{}, 1
	counts := map[Factor]int{}
	for _, term := range s {
		for _, f := range term.Factors {
			f.Power = sign(f.Power)
			counts[f]++
			if counts[f] > most || counts[f] == most && most > 1 && f.Atom.Op() > Const {
				shared, most = f, counts[f]
			}
		}
	}
	if most == 1 || len(s) > 4*mostTerms {
		return s.Expr()
	}
	var with, without Sum
	for _, term := range s {
		if sign(term.power(shared.Atom)) == shared.Power {
			with = append(with, Term{term.Coefficient, joinFactors(term.Factors, []Factor{{shared.Atom, -shared.Power}})})
		} else {
			without = append(without, term)
		}
	}
	op := Mul
	if shared.Power < 0 {
		op = Div
	}
	return Apply(op, with.Factored(), shared.Atom).Plus(without.Factored())
}

func sign(n int) int { return min(max(n, -1), 1) }

func (t Term) power(atom Expr) int {
	if i := slices.IndexFunc(t.Factors, func(f Factor) bool { return f.Atom == atom }); i >= 0 {
		return t.Factors[i].Power
	}
	return 0
}

// Fraction returns the sum over a common denominator, so that 1 - y/(1 + y) is seen to be 1/(1 + y).
// It leaves in place the divisors that would make the numerator too long.
func (s Sum) Fraction() Expr {
	const mostDivisors = 6
	denominator, expand := One, Expander(false)
	for range mostDivisors {
		divisor := s.summedDivisor()
		if !divisor.Present() || len(s)*len(expand(divisor)) > 4*mostTerms {
			break
		}
		var cleared Sum
		for _, term := range s {
			factor := expand(divisor)
			if term.power(divisor) < 0 {
				factor = atom(divisor, 1)
			}
			cleared = cleared.plus(Sum{term}.times(factor), 1)
		}
		if slices.ContainsFunc(cleared, Term.outOfRange) {
			break
		}
		s, denominator = cleared, denominator.Times(divisor)
	}
	return s.Factored().Over(denominator)
}

func (s Sum) summedDivisor() Expr {
	for _, term := range s {
		for _, f := range term.Factors {
			if op := f.Atom.Op(); f.Power < 0 && (op == Add || op == Sub) {
				return f.Atom
			}
		}
	}
	return Expr{}
}

// Exact returns e with one form, which holds everywhere, in place of each pair that Within chooses between.
func Exact(e Expr) Expr {
	return Memo(func(e Expr, exact func(Expr) Expr) Expr {
		switch {
		case e.Op() != If || e.Arg(0).Op() != Within:
			return e.Map(exact)
		case e.Arg(0).Arg(1) == Number(nearZero):
			return exact(e.Arg(2)) // the other is a truncated series
		default:
			return exact(e.Arg(1))
		}
	})(e)
}

// Jumps reports whether e may jump as a variable changes, which its derivative would not show.
func (e Expr) Jumps(variable Expr) bool {
	return Memo(func(e Expr, jumps func(Expr) bool) bool {
		if e.IsSwitch() {
			return e.Contains(variable)
		}
		args := e.Args()
		if e.Extreme() != Neither {
			args = args[1:]
		}
		return slices.ContainsFunc(args, jumps)
	})(e)
}
