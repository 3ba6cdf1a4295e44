package proof_test

import (
	"math"
	"testing"

	"github.com/pestpulse/pestpulse/analysis/internal/proof"
	"github.com/pestpulse/pestpulse/internal/expr"
	. "github.com/pestpulse/pestpulse/internal/testkit"
)

func quadrant() proof.Box {
	return proof.Box{proof.NotNegative, proof.NotNegative, proof.NotNegative, expr.Interval{High: 12}}
}

func TestSignsAreProvedOrRefuted(t *testing.T) {
	for text, want := range map[string]proof.Finding{
		"x/(1 + x) - x": proof.Proved, "x*y/(1 + x + y) - x": proof.Proved, "x*exp(-x) - 0.37": proof.Proved, "sin(t) + cos(t) - 1.42": proof.Proved,
		"x*exp(-x) - 0.36": proof.Refuted, "1e-40*x - 1": proof.Refuted, "1e-40 - x": proof.Refuted, "x*(1e-30 - x - y - z)": proof.Refuted,
		"1e-6 - (t - 7.123)^2": proof.Refuted, "1e-6 - (x/1e20 - 1)^2": proof.Refuted,
	} {
		if got := proof.NeverPositive(t.Context(), Expression(text), quadrant()); got != want {
			t.Errorf("%s <= 0: %v, want %v", text, got, want)
		}
	}
}

func TestASpentBudgetIsNoProof(t *testing.T) {
	// It is positive only within 1e-9 of a curve, and elsewhere the intervals are too wide to show anything.
	e := Expression("1e-18 - (sin(x*y) - cos(x + z))^2 - (x*y*z - 7)^2 + sin(x)^2 + cos(x)^2 - 1")
	if proof.NeverPositive(t.Context(), e, quadrant()) == proof.Proved {
		t.Error("it was proved")
	}
}

func TestPositiveMeansStrictly(t *testing.T) {
	for text, want := range map[string]bool{"1/(1 + x)": true, "exp(-x)": true, "(x - 1)^2": false, "max(1 - x, 0)": false} {
		if got := proof.Positive(t.Context(), Expression(text), quadrant()); (got == proof.Proved) != want {
			t.Errorf("%s > 0: %v", text, got)
		}
	}
}

func TestASupremumIsBracketed(t *testing.T) {
	f := proof.Compile(Expression("x/1e9*exp(-x/1e9)"))
	m := proof.Search{Enclose: f.Enclose, Cut: []int{0}, Enough: proof.Within(1e-3), Budget: 5000}.Over(t.Context(), quadrant())
	if m.Attained > 1/math.E || m.Bound < 1/math.E || m.Bound-m.Attained > 2e-3 {
		t.Errorf("%+v", m)
	}
}

func TestAnIntegralOfSupremaIsBoundedFromAbove(t *testing.T) {
	// The supremum over x is t^2/4, whose integral to 2 is 2/3.
	during := func(time expr.Interval) proof.Box { return append(quadrant()[:3], time) }
	in := proof.Integral{Function: proof.CompileAlong(0, Expression("x*(t - x)")), Over: []int{0}, During: during, Accuracy: 1e-7}
	if e := in.Bound(t.Context(), expr.Interval{High: 2}, 0.7); e.Bound < 2.0/3 || e.Below(0.7) != proof.Proved || e.Below(0.66) == proof.Proved {
		t.Errorf("%+v", e)
	}
}
