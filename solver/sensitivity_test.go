package solver_test

import (
	"math"
	"testing"

	. "github.com/pestpulse/pestpulse/internal/testkit"
	"github.com/pestpulse/pestpulse/solver"
)

func TestSensitivitiesInClosedForm(t *testing.T) {
	const (
		seasons = "parameters: {a: 180, b: 180}; states: {x: 1}; rates: {x: 'x*(if(mod(t, 365) < a, 0.03, 0) - if(mod(t, 365) < b, 0.01, 0.02))'}"
		patches = "parameters: {a: 2, b: 2}; states: {x: 0, y: 0}; rates: {x: 1 - x/4, y: 1 - y/4}; " +
			"pulses: [{when: y >= b, set: {y: 0}}, {when: x > a, set: {x: 0}}]"
		residue = "states: {x: 1, c: 0, g: 0}; rates: {x: x*(r - c^n/(1 + c^n)), c: g - c, g: -2*g}; pulses: [{every: 2, set: {g: g + 1}}]"
	)
	for _, c := range []struct {
		name, model, input string
		until, perHead     float64 // the derivative of the logarithm of the first state
	}{
		{"first of two switches at once", seasons, "a", 465, 0.03},
		{"second of two switches at once", seasons, "b", 465, 0.01},
		{"first of two thresholds at once", patches, "a", 8 * math.Log(1.5), -4},
		{"second of two thresholds at once", patches, "b", 8 * math.Log(1.5), 0},
		{"beside a far larger one", "parameters: {K: 1}; states: {x: 1, B: 1e9}; rates: {x: 5*(K - x), B: 1e9*K}", "K", 3, 1 - math.Exp(-15)},
		{"in tiny units", "parameters: {K: 1e15}; states: {x: 1e15}; rates: {x: x*(1 - x/K)}", "K", 10, (1 - math.Exp(-10)) / 1e15},
		{"Hill response at zero", "parameters: {r: 0.3, n: 2.5}; " + residue, "r", 7, 7},
		{"Hill exponent of one", "parameters: {r: 0.3, n: 1}; " + residue, "r", 7, 7},
		{"Hill exponent below one", "parameters: {r: 0.3, n: 0.5}; " + residue, "r", 7, 7},
		{"root of a dose", "parameters: {r: 0.3}; states: {x: 1, c: 0}; rates: {x: x*(r - sqrt(c)), c: -c}; pulses: [{every: 2, set: {c: c + 1}}]", "r", 7, 7},
	} {
		t.Run(c.name, func(t *testing.T) {
			rows := simulate(t, c.model, solver.Settings{Until: c.until, Times: []float64{c.until}, Sensitivities: []string{c.input}})
			Close(t, "the sensitivity", rows.Sensitivities[0][0]/rows.States[0][0], c.perHead, 1e-7)
		})
	}
}

func TestCoincidingEventsAreReported(t *testing.T) {
	const source = "parameters: {a: 1, b: 2, k: 1}; states: {x: 1}; rates: {x: k*x}; pulses: [{every: a, set: {x: x/2}}, {every: b, set: {x: x + 1}}]"
	for input, want := range map[string]int{"a": 1, "k": 0} {
		if rows := simulate(t, source, solver.Settings{Until: 3.5, Sensitivities: []string{input}}); len(rows.Warnings) != want {
			t.Errorf("by %s: warnings %q", input, rows.Warnings)
		}
	}
}
