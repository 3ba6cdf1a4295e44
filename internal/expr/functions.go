package expr

import (
	"maps"
	"math"
	"slices"
)

// function is a built-in. Those that are not an Op are written in terms of
// ones that are, so that if and floor are the only sources of switches.
type function struct {
	arity    int
	variadic bool
	build    func(args ...Expr) Expr
}

func primitive(op Op) function {
	return function{arity: 1, build: func(args ...Expr) Expr { return Apply(op, args...) }}
}

func unary(build func(Expr) Expr) function {
	return function{arity: 1, build: func(args ...Expr) Expr { return build(args[0]) }}
}

func extreme(pick func(a, b Expr) Expr) function {
	return function{arity: 2, variadic: true, build: func(args ...Expr) Expr {
		result := args[0]
		for _, arg := range args[1:] {
			result = pick(result, arg)
		}
		return result
	}}
}

var functions = map[string]function{
	"exp": primitive(Exp), "log": primitive(Log), "sqrt": primitive(Sqrt), "sin": primitive(Sin),
	"cos": primitive(Cos), "tanh": primitive(Tanh), "atan": primitive(Atan), "floor": primitive(Floor),
	"abs":   unary(Expr.Abs),
	"log10": unary(func(a Expr) Expr { return Apply(Log, a).Over(Number(math.Ln10)) }),
	"tan":   unary(func(a Expr) Expr { return Apply(Sin, a).Over(Apply(Cos, a)) }),
	"round": unary(func(a Expr) Expr { return Apply(Floor, a.Plus(Number(0.5))) }),
	"min":   extreme(Min),
	"max":   extreme(Max),
	"mod": {arity: 2, build: func(args ...Expr) Expr {
		return args[0].Minus(args[1].Times(Apply(Floor, args[0].Over(args[1]))))
	}},
	"if": {arity: 3, build: func(args ...Expr) Expr { return Apply(If, Condition(args[0]), args[1], args[2]) }},
}

// otherSpellings maps other languages' function names to advice.
var otherSpellings = map[string]string{
	"ln": "log", "pow": "a^b", "ifelse": "if", "where": "if", "arctan": "atan", "ceil": "-floor(-a)",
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
