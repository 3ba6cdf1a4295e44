package expr

import (
	"maps"
	"math"
	"slices"
)

// Function is what a call stands for. The built-ins that are not an Op are written in
// terms of ones that are, so that if and floor are the only sources of switches.
type Function struct {
	// Least and Most bound the number of arguments.
	Least, Most int
	// Scope, if not nil, is the one in which they are read.
	Scope *Scope
	Build func(args ...Expr) (Expr, error)
}

func builtIn(least, most int, build func(args ...Expr) Expr) Function {
	return Function{Least: least, Most: most, Build: func(args ...Expr) (Expr, error) { return build(args...), nil }}
}

func primitive(op Op) Function { return unary(func(a Expr) Expr { return Apply(op, a) }) }

func unary(build func(Expr) Expr) Function {
	return builtIn(1, 1, func(args ...Expr) Expr { return build(args[0]) })
}

func binary(build func(a, b Expr) Expr) Function {
	return builtIn(2, 2, func(args ...Expr) Expr { return build(args[0], args[1]) })
}

func extreme(pick func(a, b Expr) Expr) Function {
	return builtIn(2, math.MaxInt, func(args ...Expr) Expr {
		result := args[0]
		for _, arg := range args[1:] {
			result = pick(result, arg)
		}
		return result
	})
}

var functions = map[string]Function{
	"exp": primitive(Exp), "expm1": primitive(Expm1), "log": primitive(Log), "ln": primitive(Log), "log1p": primitive(Log1p),
	"sqrt": primitive(Sqrt), "sin": primitive(Sin), "cos": primitive(Cos), "tanh": primitive(Tanh), "atan": primitive(Atan),
	"floor": primitive(Floor),
	"abs":   unary(Expr.Abs),
	"log2":  unary(func(a Expr) Expr { return Apply(Log, a).Over(Number(math.Ln2)) }),
	"log10": unary(func(a Expr) Expr { return Apply(Log, a).Over(Number(math.Ln10)) }),
	"tan":   unary(func(a Expr) Expr { return Apply(Sin, a).Over(Apply(Cos, a)) }),
	"sinh":  unary(func(a Expr) Expr { return Apply(Expm1, a).Minus(Apply(Expm1, Apply(Neg, a))).Over(two) }),
	"cosh":  unary(func(a Expr) Expr { return Apply(Exp, a).Plus(Apply(Exp, Apply(Neg, a))).Over(two) }),
	"asin":  unary(func(a Expr) Expr { return doubleAngle(a, One.Plus(Apply(Sqrt, One.Minus(a).Times(One.Plus(a))))) }),
	"acos":  unary(func(a Expr) Expr { return doubleAngle(Apply(Sqrt, One.Minus(a)), Apply(Sqrt, One.Plus(a))) }),
	"atan2": binary(angle),
	"sign":  unary(func(a Expr) Expr { return Apply(Less, Zero, a).Minus(Apply(Less, a, Zero)) }),
	"round": unary(func(a Expr) Expr { return Apply(Floor, a.Plus(Number(0.5))) }),
	"ceil":  unary(func(a Expr) Expr { return Apply(Neg, Apply(Floor, Apply(Neg, a))) }),
	"pow":   binary(func(a, b Expr) Expr { return Apply(Pow, a, b) }),
	"mod":   binary(Mod),
	"min":   extreme(Min),
	"max":   extreme(Max),
	"if":    builtIn(3, 3, func(args ...Expr) Expr { return Apply(If, Condition(args[0]), args[1], args[2]) }),

	"degree_days": builtIn(3, 4, degreeDays),
}

var two = Number(2)

// Mod returns the remainder of a over b, with the sign of b.
func Mod(a, b Expr) Expr { return a.Minus(b.Times(Apply(Floor, a.Over(b)))) }

// doubleAngle is twice the angle whose tangent is rise/run.
func doubleAngle(rise, run Expr) Expr { return two.Times(Apply(Atan, rise.Over(run))) }

// angle is atan2, by half angles from whichever side of the x axis is nearer, so that nothing cancels.
func angle(y, x Expr) Expr {
	radius := Apply(Sqrt, x.Times(x).Plus(y.Times(y)))
	behind := Apply(If, Apply(Less, y, Zero), Number(-math.Pi), Number(math.Pi)).Minus(doubleAngle(y, radius.Minus(x)))
	origin := Apply(And, Apply(Equal, x, Zero), Apply(Equal, y, Zero))
	return Apply(If, Apply(Less, Zero, x), doubleAngle(y, radius.Plus(x)), Apply(If, origin, Zero, behind))
}

// degreeDays is the mean height above a lower threshold of a sine between two temperatures, cut off at any upper one.
func degreeDays(args ...Expr) Expr {
	// Where the sine only grazes a threshold the formula is singular, and no series reaches that point. So a graze by
	// this share of the day's range counts as none, which changes the result by under 1e-12 of that range.
	const grazing = 1e-8
	low, high := Min(args[0], args[1]), Max(args[0], args[1])
	graze := Number(grazing).Times(high.Minus(low))
	heatAbove := func(threshold Expr) Expr {
		over, under := high.Minus(threshold), threshold.Minus(low)
		// The sine is above the threshold for a share 2 atan(sqrt(over/under))/pi of the day.
		warmAngle := Apply(Atan, Apply(Sqrt, over.Over(under)))
		partial := over.Minus(under).Times(warmAngle).Plus(Apply(Sqrt, over.Times(under))).Over(Number(math.Pi))
		return Apply(If, Apply(LessEq, over, graze), Zero,
			Apply(If, Apply(LessEq, under, graze), over.Minus(under).Over(two), partial))
	}
	if len(args) == 3 {
		return heatAbove(args[2])
	}
	return Apply(If, Apply(LessEq, args[2], args[3]), heatAbove(args[2]).Minus(heatAbove(args[3])), Number(math.NaN()))
}

// otherSpellings maps other languages' function names to advice.
var otherSpellings = map[string]string{
	"ifelse": "if", "where": "if", "arctan": "atan", "arcsin": "asin", "arccos": "acos", "arctan2": "atan2", "ceiling": "ceil",
	"runif": "uniform", "rand": "uniform", "random": "uniform", "rnorm": "normal", "randn": "normal", "rlnorm": "lognormal",
	"rbeta": "beta", "rpois": "poisson", "rbinom": "binomial",
}

func functionNames() []string { return slices.Sorted(maps.Keys(functions)) }

// Condition returns e as a truth value: any number but zero is true.
func Condition(e Expr) Expr {
	if e.IsCondition() {
		return e
	}
	return Apply(Not, Apply(Equal, e, Zero))
}

// IsReserved reports whether a model may not define this name.
func IsReserved(name string) bool {
	return slices.Contains([]string{"t", "pi", "and", "or", "not", "if"}, name)
}
