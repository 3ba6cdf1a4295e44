package verdict_test

import (
	"math"
	"testing"

	"github.com/pestpulse/pestpulse/analysis/internal/pestfree"
	"github.com/pestpulse/pestpulse/analysis/internal/verdict"
	"github.com/pestpulse/pestpulse/internal/flow"
	. "github.com/pestpulse/pestpulse/internal/testkit"
)

func eradication(t *testing.T, text string) verdict.Evidence {
	t.Helper()
	m := Instance(text)
	return Must(verdict.Eradication(Must(Must(pestfree.Of(m.System())).Find(flow.Solo(t.Context()), m, 1e-12))))
}

func TestTheBoundCountsTheWorstDensity(t *testing.T) {
	const pest = "pests: [x]; states: {x: 1}; "
	for text, want := range map[string]float64{
		pest + "rates: {x: x*(1 - x)}; pulses: [{every: 1, set: {x: 0.2*x}}]":                   1 + math.Log(0.2),
		pest + "rates: {x: x*(1 + x - x^2)}; pulses: [{every: 1, set: {x: 0.2*x}}]":             1.25 + math.Log(0.2),
		pest + "rates: {x: x*(1 - x)}; pulses: [{every: 1, set: {x: x*(0.2 + 0.1*x/(1 + x))}}]": 1 + math.Log(0.3),
		pest + "rates: {x: x*(1 + 2*x - x^2)}; pulses: [{every: 1, set: {x: 0.2*x}}]":           2 + math.Log(0.2),
	} {
		if e := eradication(t, text); e.Holds != (want < 0) || e.Bound < want-1e-10 || want < 0 && e.Bound > want+0.02 {
			t.Errorf("%s: the bound is %v, and should be just above %v; %s", text, e.Bound, want, e.Obstacle)
		}
	}
}

func TestEachAssumptionIsNeeded(t *testing.T) {
	const start, release = "pests: [x]; states: {x: 1, y: 1}; rates: ", "; pulses: [{every: 1, set: {y: y + 3}}]"
	for rates, holds := range map[string]bool{
		"{x: x*(1 - y), y: y*(x - 1)}":                   true,
		"{x: x*(1 - y), y: -y*(x + 1)}":                  false, // the pests harm their enemies
		"{x: x*(1 - y + 1e-3*y^2), y: y*(x - 1)}":        false, // many enemies help the pests
		"{x: 'x*(1 - if(y < 100, y, 0))', y: y*(x - 1)}": false,
	} {
		if e := eradication(t, start+rates+release); e.Holds != holds {
			t.Errorf("%s: %+v", rates, e)
		}
	}
}
