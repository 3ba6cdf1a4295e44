package expr_test

import (
	"math"
	"testing"

	"github.com/pestpulse/pestpulse/internal/expr"
	. "github.com/pestpulse/pestpulse/internal/testkit"
)

func TestBuiltInsAndTheirSlopesAgreeWithPackageMath(t *testing.T) {
	for text, f := range map[string]func(float64) float64{
		"ln(x + 2)": func(x float64) float64 { return math.Log(x + 2) }, "log2(x + 2)": func(x float64) float64 { return math.Log2(x + 2) },
		"log1p(x)": math.Log1p, "expm1(x)": math.Expm1, "sinh(x)": math.Sinh, "cosh(x)": math.Cosh, "asin(x)": math.Asin, "acos(x)": math.Acos,
		"pow(3, x)":       func(x float64) float64 { return math.Pow(3, x) },
		"atan2(x, 0.3)":   func(x float64) float64 { return math.Atan2(x, 0.3) },
		"atan2(-0.2, x)":  func(x float64) float64 { return math.Atan2(-0.2, x) },
		"atan2(0.2, x)":   func(x float64) float64 { return math.Atan2(0.2, x) },
		"ceil(3*x + 0.5)": func(x float64) float64 { return math.Ceil(3*x + 0.5) },
		"sign(x - 0.1)":   func(x float64) float64 { return math.Copysign(1, x-0.1) },
	} {
		e := Expression(text)
		for _, x := range []float64{-0.9, -1e-12, 0, 0.4} {
			Close(t, text, ValueAt(e, x), f(x), 1e-14)
			Close(t, "the slope of "+text, ValueAt(expr.Partial(Expression("x"))(e), x)+10, (f(x+1e-6)-f(x-1e-6))/2e-6+10, 1e-8)
		}
	}
	for text, want := range map[string]float64{
		"asin(x)": math.Pi / 2, "acos(x)": 0, "acos(-x)": math.Pi, "atan2(y, y)": 0, "atan2(y, -x)": math.Pi, "sign(y)": 0,
	} {
		Close(t, text, ValueAt(Expression(text), 1, 0), want, 1e-15)
	}
}

func TestDegreeDaysAreTheMeanOfACutSine(t *testing.T) {
	const points = 200_000
	for _, day := range [][2]float64{{2, 8}, {5, 10}, {5, 20}, {10, 25}, {15, 36}, {5, 36}, {31, 40}, {20, 20}, {36, 5}} {
		var open, cut float64
		for k := range points {
			warmth := (day[0]+day[1])/2 + (day[1]-day[0])/2*math.Sin(2*math.Pi*(float64(k)+0.5)/points)
			open, cut = open+max(warmth-10, 0)/points, cut+max(min(warmth, 31)-10, 0)/points
		}
		Close(t, "with no cutoff", ValueAt(Expression("degree_days(x, y, 10)"), day[:]...), open, 1e-9)
		Close(t, "with one", ValueAt(Expression("degree_days(x, y, 10, 31)"), day[:]...), cut, 1e-9)
	}
	if v := ValueAt(Expression("degree_days(x, y, 31, 10)"), 5, 20); !math.IsNaN(v) {
		t.Errorf("reversed thresholds give %v", v)
	}
}
