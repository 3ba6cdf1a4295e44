package floquet_test

import (
	"math"
	"strings"
	"testing"

	"github.com/pestpulse/pestpulse/analysis/floquet"
	. "github.com/pestpulse/pestpulse/internal/testkit"
	"github.com/pestpulse/pestpulse/solver"
)

const uncertainKill = "pests: [x]; parameters: {r: 0.9, q: 1}; states: {x: 1}; rates: {x: r*x*(1 - x)}; pulses: [{every: 1, set: {x: 'uniform(0, q)*x'}}]"

func TestMeanGrowthAgainstClosedForms(t *testing.T) {
	const head = "pests: [x]; parameters: {r: 0.9, q: 0.5}; "
	for _, c := range []struct {
		name, text     string
		want, byR, byQ float64
	}{
		{"a kill", "states: {x: 1}; rates: {x: r*x}; pulses: [{every: 1, set: {x: 'uniform(0, q)*x'}}]", 0.9 + math.Log(0.5) - 1, 1, 2},
		{"a spray that may fail", "states: {x: 1}; rates: {x: r*x}; pulses: [{every: 1, if: 'uniform(0, 1) < q', set: {x: x/4}}]", 0.9 - math.Ln2, 1, math.NaN()},
		{"releases", "states: {x: 1, y: 9}; rates: {x: x*(r - y), y: -0.1*y}; pulses: [{every: 2, set: {y: 'y + lognormal(log(q/5), 0.5)'}}]",
			1.8 - math.Exp(0.125), 2, -2 * math.Exp(0.125)},
		{"weather", "states: {x: 1, e: 0}; rates: {x: x*(r + e - q), e: 0}; pulses: [{every: 1, set: {e: 'normal(0.5*e, 0.2)'}}]", 0.4, 1, -1},
		{"a delay", "states: {x: 1, e: 0}; rates: {x: r*x(t - 1) - 0.9*x, e: 0}; pulses: [{every: 1, set: {e: 'uniform(0, q)'}}]", 0, 1 / 1.9, 0},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := threshold(t, Model(head+c.text))
			if !(math.Abs(r.LogR0-c.want) <= 4*r.StandardError+1e-7 && r.StandardError <= 0.005) {
				t.Errorf("log r0 = %v with a standard error of %v, want %v", r.LogR0, r.StandardError, c.want)
			}
			Close(t, "the slope by r", r.Gradient[0], c.byR, 1e-3)
			if !math.IsNaN(c.byQ) {
				Close(t, "the slope by q", r.Gradient[1], c.byQ, 0.02)
			} else if !math.IsNaN(r.Gradient[1]) || !strings.Contains(strings.Join(r.Warnings, ""), "odds") {
				t.Errorf("the slope by the odds is %v, with the warnings %v", r.Gradient[1], r.Warnings)
			}
			if r.Eradication == floquet.Global || r.Permanent {
				t.Error("something was claimed for every start")
			}
		})
	}
}

func TestStandardErrorsAreHonest(t *testing.T) {
	const seeds = 60
	squares := 0.0
	for seed := range uint64(seeds) {
		r := Must(floquet.Threshold(t.Context(), Model("pests: [x]; states: {x: 1, e: 0}; rates: {x: e*x, e: 0}; pulses: [{every: 1, set: {e: 'normal(0.9*e, 0.1)'}}]"),
			floquet.ThresholdSettings{Seed: seed, StandardError: 0.03}))
		squares += r.LogR0 * r.LogR0 / (r.StandardError * r.StandardError)
	}
	Close(t, "the errors over their standard errors", math.Sqrt(squares/seeds), 1, 0.3)
}

func TestCriticalWithDraws(t *testing.T) {
	m := Model("pests: [x]; parameters: {q: 0.5}; states: {x: 1}; rates: {x: 0.05*x}; pulses: [{every: 1, if: 'uniform(0, 1) < q', set: {x: 0.9*x}}]")
	r := Must(floquet.Critical(t.Context(), m, floquet.CriticalSettings{Range: solver.Range{Name: "q", Low: 0.1, High: 0.9}}))
	if want := -0.05 / math.Log(0.9); len(r.Values) != 1 || !(math.Abs(r.Values[0]-want) < 4*r.StandardErrors[0]) {
		t.Errorf("%+v, want %v", r, want)
	}
}

func TestSweepsAverageOverReplicates(t *testing.T) {
	m := Model("parameters: {p: 0.5}; states: {x: 3}; rates: {x: 0}; pulses: [{every: 1, set: {x: 'binomial(x, p)'}}]")
	settings := floquet.SweepSettings{Axes: []solver.Axis{{Name: "p", Values: []float64{0.5}}}, Of: []string{"final(x)", "final(x) == 0"}, Until: 2, Replicates: 4000}
	alone, gone := sweepOne(t, m, settings), 0.75*0.75*0.75
	Close(t, "the mean", alone.Values[0][0], 0.75, 0.05)
	Close(t, "the chance of eradication", alone.Values[1][0], gone, 0.06)
	Close(t, "its standard error", alone.StandardErrors[1][0], math.Sqrt(gone*(1-gone)/4000), 0.02)
	settings.Axes[0].Values = []float64{0.4, 0.5}
	Close(t, "the same cell among others", sweepOne(t, m, settings).Values[0][1], alone.Values[0][0], 0)
	settings.Replicates = 0
	if tile := sweepOne(t, m, settings); len(tile.Warnings) != 1 || !math.IsNaN(tile.StandardErrors[0][0]) {
		t.Errorf("one replicate gives %+v", tile)
	}
}

func TestWholePestsHaveNoR0(t *testing.T) {
	_, err := floquet.Threshold(t.Context(), Model(strings.Replace(uncertainKill, "uniform(0, q)*x", "binomial(x, 0.5)", 1)), floquet.ThresholdSettings{})
	Fails(t, err, "no r0", "replicates")
}
