package expr

import (
	"fmt"
	"math"

	"github.com/pestpulse/pestpulse/internal/quantile"
)

// A draw is the quantile of its law at a Luck. So it moves steadily with the law's parameters, and
// runs that have the same luck can be compared.

const medianLuck = 0.5

// WhereDrawsStand ends a message about a draw in the wrong place.
const WhereDrawsStand = `may stand only in a pulse's "set" or "if"; for noise in a rate, let a daily pulse draw into a state`

type law struct {
	arguments int
	build     func(a, b, luck Expr) Expr
}

func scaledNormal(mean, sd, luck Expr) Expr {
	return mean.Plus(sd.Times(Apply(Normal, Zero, sd, luck)))
}

var laws = map[string]law{
	"uniform":   {2, func(a, b, luck Expr) Expr { return a.Plus(b.Minus(a).Times(Apply(Uniform, a, b, luck))) }},
	"normal":    {2, scaledNormal},
	"lognormal": {2, func(mean, sd, luck Expr) Expr { return Apply(Exp, scaledNormal(mean, sd, luck)) }},
	"beta":      {2, func(a, b, luck Expr) Expr { return Apply(Beta, a, b, luck) }},
	"poisson":   {1, func(mean, _, luck Expr) Expr { return Apply(Poisson, mean, Zero, luck) }},
	"binomial":  {2, func(n, p, luck Expr) Expr { return Apply(Binomial, n, p, luck) }},
}

// draw returns the function of a law.
func (p *parser) draw(name string) (Function, bool) {
	l, ok := laws[name]
	return Function{Least: l.arguments, Most: l.arguments, Build: func(args ...Expr) (Expr, error) {
		if p.scope.Place == nil {
			return Expr{}, fmt.Errorf("%s(...) is a random draw, which %s", name, WhereDrawsStand)
		}
		luck := intern(Luck, uint64(p.scope.Place()), Var(Time, 0))
		e := l.build(args[0], args[len(args)-1], luck)
		for _, v := range Variates(e) {
			a, knowsA := v.Arg(0).Constant()
			b, knowsB := v.Arg(1).Constant()
			if knowsA && knowsB && v.Op().Demand(a, b) != "" {
				return e, fmt.Errorf("%s", v.Op().Demand(a, b))
			}
		}
		return e, nil
	}}, ok
}

// HasLuck reports whether e has a random draw.
func (e Expr) HasLuck() bool { return e.handle.Value().uses&usesLuck != 0 }

// WithLuck returns an operator that puts something in place of the luck of every draw.
func WithLuck(luck Expr) func(Expr) Expr {
	return Memo(func(e Expr, recur func(Expr) Expr) Expr {
		switch {
		case e.Op() == Luck:
			return luck
		case e.HasLuck():
			return e.Map(recur)
		default:
			return e
		}
	})
}

// Places lists those of the draws in some expressions.
func Places(roots ...Expr) (places []uint32) {
	Walk(func(e Expr) {
		if e.Op() == Luck {
			places = append(places, uint32(e.Index()))
		}
	}, roots...)
	return places
}

// Variates lists the quantiles in some expressions, operands first.
func Variates(roots ...Expr) (variates []Expr) {
	Walk(func(e Expr) {
		if e.Op() >= Uniform {
			variates = append(variates, e)
		}
	}, roots...)
	return variates
}

// Gambles lists the parts of some expressions that jump with the luck: whole numbers drawn, and tests of a draw.
// A derivative at fixed luck misses how their odds change.
func Gambles(roots ...Expr) (gambles []Expr) {
	Walk(func(e Expr) {
		switch {
		case !e.HasLuck():
		case e.Op() == Poisson || e.Op() == Binomial || e.Op() == Floor:
			gambles = append(gambles, e)
		case e.Op() == If && e.Extreme() == Neither && e.Arg(0).HasLuck():
			gambles = append(gambles, e.Arg(0))
		}
	}, roots...)
	for _, root := range roots {
		if root.IsCondition() && root.HasLuck() {
			gambles = append(gambles, root)
		}
	}
	return gambles
}

// Demand says what is wrong with the parameters of a quantile, if anything.
func (op Op) Demand(a, b float64) string {
	switch {
	case op.allows(a, b):
		return ""
	case op == Uniform:
		return fmt.Sprintf("uniform(a, b) needs a <= b, not %v and %v", a, b)
	case op == Normal:
		return fmt.Sprintf("normal and lognormal need an sd of 0 or more, not %v", b)
	case op == Poisson:
		return fmt.Sprintf("poisson(mean) needs a mean of 0 or more, not %v", a)
	case op == Binomial:
		return fmt.Sprintf("binomial(n, p) needs n >= 0 and p from 0 to 1, not %v and %v", a, b)
	default:
		return fmt.Sprintf("beta(a, b) needs both to be positive, not %v and %v", a, b)
	}
}

func (op Op) allows(a, b float64) bool {
	switch {
	case !(math.Abs(a)+math.Abs(b) <= math.MaxFloat64):
		return false
	case op == Uniform:
		return a <= b
	case op == Normal:
		return b >= 0
	case op == Poisson:
		return a >= 0
	case op == Binomial:
		return math.Round(a) >= 0 && b >= 0 && b <= 1
	default:
		return a > 0 && b > 0
	}
}

func variate(op Op, a, b, luck float64) float64 {
	if !op.allows(a, b) {
		return math.NaN()
	}
	if luck == 0 {
		return 0
	}
	switch op {
	case Uniform:
		return luck
	case Normal:
		return quantile.Normal(luck)
	case Beta:
		return quantile.Beta(a, b, luck)
	case Poisson:
		return quantile.Poisson(a, luck)
	case Binomial:
		return quantile.Binomial(math.Round(a), b, luck)
	case BetaByA:
		return quantile.Slope(func(a float64) float64 { return quantile.Beta(a, b, luck) }, a)
	default:
		return quantile.Slope(func(b float64) float64 { return quantile.Beta(a, b, luck) }, b)
	}
}
