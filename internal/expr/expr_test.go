package expr_test

import (
	"math"
	"math/big"
	"math/rand/v2"
	"testing"

	"github.com/pestpulse/pestpulse/internal/expr"
	. "github.com/pestpulse/pestpulse/internal/testkit"
)

var formulas = []string{
	"a*x*y/(1 + b*x) - y^2", "exp(-a*x)*sin(y + t)", "log(1 + x*y) - cos(x)/y", "sqrt(x + y^3)", "x^a*y^x", "tanh(x - y)*atan(x*y)",
	"1/(b + 2*exp(x - y))", "min(x, y)*max(a, x) + abs(x - 2*y)", "(1 - (1 + x/a)^-a)*y", "if(x > y, x^-2, floor(3*y)*x)",
}

func TestDerivativesMatchDifferences(t *testing.T) {
	const h = 1e-6
	for _, text := range formulas {
		e := Expression(text)
		at := func(s float64) *expr.Env {
			return &expr.Env{
				expr.Time: {0.4 + 0.3*s}, expr.State: {0.7 + s, 1.2 - 2*s}, expr.Param: {1.5 + 0.5*s, 0.25 - s},
				expr.DTime: {0.3}, expr.DState: {1, -2}, expr.DParam: {0.5, -1},
			}
		}
		tape := expr.NewTape(e, expr.Tangent(true)(e))
		Close(t, text, tape.Values(at(0))[1], (tape.Values(at(h))[0]-tape.Values(at(-h))[0])/(2*h), 1e-8)
		Close(t, text+" by y", ValueAt(expr.Partial(expr.Var(expr.State, 1))(e), 0.7, 1.2), (ValueAt(e, 0.7, 1.2+h)-ValueAt(e, 0.7, 1.2-h))/(2*h), 1e-8)
	}
}

func TestRewritingKeepsValues(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, text := range formulas {
		e := Expression(text)
		sum, split := expr.Expander(true)(e), expr.Splitter([]int{0}, true)(e)
		forms := map[string]expr.Expr{
			"expanded": sum.Expr(), "factored": sum.Factored(), "as a fraction": sum.Fraction(), "without cancellation": expr.WithoutCancellation([]int{0})(e),
		}
		if split.Change.Present() {
			forms["split"] = split.Base.Plus(split.Change)
		}
		for range 20 {
			x, y := 0.1+2*random.Float64(), 0.1+2*random.Float64()
			for name, form := range forms {
				Close(t, text+" "+name, ValueAt(form, x, y)-ValueAt(e, x, y), 0, 1e-12)
			}
		}
	}
}

func TestAFactorIsFoundOnlyWhereThereIsOne(t *testing.T) {
	x := expr.Var(expr.State, 0)
	for text, atZero := range map[string]float64{"x*y - a*x^2": 2, "sin(a*x)*y": 3, "min(a*x, 4)": 1.5, "y*(1 - exp(-a*x))": 3, "log(1 + b*x)": 0.25} {
		e := expr.WithoutCancellation([]int{0})(Expression(text))
		Close(t, text, ValueAt(expr.Quotient(e, x), 0, 2), atZero, 1e-15)
		for _, size := range []float64{3e-9, 0.8, 5} {
			Close(t, text, size*ValueAt(expr.Quotient(e, x), size, 2), ValueAt(e, size, 2), 1e-15)
		}
	}
	for _, text := range []string{"x + y", "sqrt(x)", "max(x, 1)", "cos(x)", "min(x, y - 1)", "1 - a*exp(-x)"} {
		if expr.Quotient(expr.WithoutCancellation([]int{0})(Expression(text)), x).Present() {
			t.Errorf("%s has no factor x", text)
		}
	}
}

func TestIntervalsHoldEveryValue(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for _, text := range append(formulas, "sin(5*x)", "cos(5*y)", "(x - 1)^2", "(x - 1)^3", "1/(x - y)") {
		tape := expr.NewTape(Expression(text))
		for range 200 {
			box := [2]expr.Interval{expr.Hull(3*random.Float64(), 3*random.Float64()), expr.Hull(3*random.Float64(), 3*random.Float64())}
			enclosure := tape.EvalInterval(func(kind expr.Op, i int) expr.Interval {
				if kind == expr.State {
					return box[i]
				}
				return expr.Point(ValueAt(expr.Var(kind, i)))
			}, new([]expr.Interval))[0]
			for range 10 {
				inside := func(i int) float64 { return box[i].Low + random.Float64()*(box[i].High-box[i].Low) }
				if v := ValueAt(Expression(text), inside(0), inside(1)); v < enclosure.Low || v > enclosure.High {
					t.Fatalf("%s is %v on %v, outside %v", text, v, box, enclosure)
				}
			}
		}
	}
}

func TestIntervalsRoundOutwards(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	exact := func(v float64) *big.Rat { return new(big.Rat).SetFloat64(v) }
	for range 500 {
		a, b := random.NormFloat64(), random.NormFloat64()
		for enclosure, value := range map[expr.Interval]*big.Rat{
			expr.Point(a).Plus(expr.Point(b)):  new(big.Rat).Add(exact(a), exact(b)),
			expr.Point(a).Times(expr.Point(b)): new(big.Rat).Mul(exact(a), exact(b)),
			expr.Point(a).Over(expr.Point(b)):  new(big.Rat).Quo(exact(a), exact(b)),
		} {
			if exact(enclosure.Low).Cmp(value) > 0 || exact(enclosure.High).Cmp(value) < 0 || enclosure.High > math.Nextafter(enclosure.Low, math.Inf(1)) {
				t.Fatalf("%v and %v give %v for %v", a, b, enclosure, value)
			}
		}
	}
}

func TestWideNumbersDoNotUnderflow(t *testing.T) {
	for text, logarithm := range map[string]float64{"x*y": -3000, "x/y": 1000, "x + 2*x": -1000 + math.Log(3), "sqrt(y)": -1000, "tanh(x)^a": -1500, "x - y": -1000} {
		got := expr.NewTape(Expression(text)).EvalWide(func(kind expr.Op, i int) expr.Wide {
			if kind == expr.Param {
				return expr.Widen(1.5)
			}
			return expr.Wide{Scale: 1, Shift: -1000 * float64(i+1)}
		})
		Close(t, text, got[0].Log(), logarithm, 1e-15)
	}
}

func TestRegistersForgetOldParameters(t *testing.T) {
	tape, env, out := expr.NewTape(Expression("exp(a)*x")), &expr.Env{expr.State: {2}, expr.Param: {0}}, []float64{0}
	var registers expr.Registers
	tape.Eval(env, &registers, out)
	env[expr.Param][0] = 1
	registers.Reset()
	tape.Eval(env, &registers, out)
	Close(t, "the value", out[0], 2*math.E, 1e-15)
}
