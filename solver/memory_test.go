package solver_test

import (
	"math"
	"testing"

	. "github.com/pestpulse/pestpulse/internal/testkit"
	"github.com/pestpulse/pestpulse/solver"
)

const doubling = "parameters: {d: 0.5}; states: {x: 1}; rates: {x: x*log(2)}; pulses: "

func TestLabelRulesAndDelays(t *testing.T) {
	for pulses, want := range map[string][]float64{
		"[{name: a, when: x >= 2, if: count(a) < 3, set: {x: x/2}}]":                                 {1, 2, 3},
		"[{name: a, when: x >= 2 and since(a) >= 1.5, set: {x: x/2}}]":                               {1, 2.5, 4, 5.5},
		"[{name: a, every: 1, if: since(a) >= 2, set: {x: x}}]":                                      {1, 3, 5},
		"[{name: a, at: 1, if: count(a) < 3, repeat: true, set: {x: x}}]":                            {1, 1, 1},
		"[{name: a, every: 2, set: {x: x}}, {name: b c, every: 3, if: since(a) > 0, set: {x: x}}]":   {2, 3, 4, 6},
		"[{name: a, at: 1, set: {x: x}}, {name: b, when: since(a)^2 > 4 and count(a), set: {x: x}}]": {1, 3},
		"[{when: x >= 2, delay: d, set: {x: x/8}}]":                                                  {1.5, 4.5},
		"[{when: x >= 2, delay: 0, set: {x: x/4}}]":                                                  {1, 3, 5},
		"[{when: x >= 2, delay: d, if: x < 2, set: {x: x}}]":                                         nil,
		"[{name: reset, at: [1.25, 2.5], set: {x: 1}}, {when: x >= 2, delay: 5*d, set: {x: x}}]":     {1.25, 2.5, 3.5, 4.75, 6},
	} {
		AllClose(t, pulses, simulated(t, Model(doubling+pulses), solver.Settings{Until: 6}).Pulses.Time, want, 1e-11)
	}
	_, err := Model(doubling + "[{when: x >= 2, delay: d, set: {x: 1}}]").WithParameters(Values{"d": -1})
	Fails(t, err, "delay", "negative")
}

func TestDerivativeByADelayEvenAtZero(t *testing.T) {
	for _, d := range []float64{0, 0.5} {
		m := Model(doubling+"[{when: x >= 2 and t < 1.2, delay: d, set: {x: 1}}]", Values{"d": d})
		got := simulated(t, m, solver.Settings{Until: 4, Times: []float64{4}, Sensitivities: []string{"d"}})
		Close(t, "dx/dd", got.Sensitivities[0][0], -math.Ln2*math.Exp2(3-d), 1e-11)
	}
}

func TestResiduesAreNothingBeforeTheFirstSpray(t *testing.T) {
	// Each has its integral over the two units after the spray, and the derivative of that by k, at k = 1.
	for residue, want := range map[string][2]float64{
		"exp(-k*since(a))":       {1 - math.Exp(-2), 3*math.Exp(-2) - 1},
		"0.5^(since(a)/k)":       {0.75 / math.Ln2, 0.75/math.Ln2 - 0.5},
		"1/(1 + (k*since(a))^2)": {math.Atan(2), 0.4 - math.Atan(2)},
		"exp(-k*since(a)^2)":     {math.Sqrt(math.Pi) / 2 * math.Erf(2), math.Exp(-4) - math.Sqrt(math.Pi)/4*math.Erf(2)},
		"if(since(a) < k, 1, 0)": {1, 1},
		"max(0, 1 - since(a)/k)": {0.5, 0.5},
		"1 - tanh(k*since(a))":   {2 - math.Log(math.Cosh(2)), math.Log(math.Cosh(2)) - 2*math.Tanh(2)},
	} {
		m := Model("parameters: {k: 1, s: 3}; states: {x: 0}; rates: {x: '" + residue + "'}; pulses: [{name: a, at: s, set: {x: x}}]")
		got := simulated(t, m, solver.Settings{Until: 5, Times: []float64{3, 5}, Sensitivities: []string{"k"}})
		AllClose(t, residue, got.States[0], []float64{0, want[0]}, 1e-11)
		AllClose(t, residue+" by k", got.Sensitivities[0], []float64{0, want[1]}, 1e-10)
	}
}
