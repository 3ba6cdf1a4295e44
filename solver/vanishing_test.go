package solver_test

import (
	"math"
	"strings"
	"testing"

	. "github.com/pestpulse/pestpulse/internal/testkit"
	"github.com/pestpulse/pestpulse/solver"
)

// Each of these is x to first order.
var vanishingForms = []string{
	"(1 - exp(-x))", "(exp(x) - 1)", "tanh(x)", "log(1 + x)", "sin(x)", "(1 - (1 + x/3)^-3)", "min(x, 2)", "2*(sqrt(1 + x) - 1)",
	"(1 - 1/(1 + x))", "(2 - 2*exp(-x/2))", "atan(x)", "(log(2 + 2*x) - log(2))", "(1 - exp(-x/(1 + x)))",
	"(1 - (k/(k + x))^k)", "(1 - ((k + x)/k)^-k)", "(1 - k^k/(k + x)^k)", "(1 - exp(k*log(k/(k + x))))", "2*k^0.5*((x + k)^0.5 - k^0.5)",
}

func TestARateThatVanishesWithItsStateKeepsItsAccuracy(t *testing.T) {
	for _, form := range vanishingForms {
		// The state dips below 1e-190 and comes back.
		m := Model("parameters: {k: 2.5}; states: {x: 1e-20}; rates: {x: '20*(t - 20)/10*" + form + "'}")
		Close(t, form, Final(t, m, 40)[0], 1e-20, 1e-9)
		stages := Model("parameters: {k: 2.5}; states: {x: 1e-30, a: 1e-30}; rates: {x: a - x, a: '4*" + form + " - 4*a'}")
		AllClose(t, form+" between stages", Final(t, stages, 3), []float64{1e-30, 1e-30}, 1e-10)
	}
}

func TestAPulseThatVanishesWithItsStateKeepsItsAccuracy(t *testing.T) {
	for _, form := range vanishingForms {
		m := Model("parameters: {k: 2.5}; states: {x: 1e-20}; rates: {x: -x}; pulses: [{every: 1, set: {x: '0.5*" + form + "'}}]")
		Close(t, form, Final(t, m, 100)[0], 1e-20*math.Pow(0.5/math.E, 100), 1e-9)
	}
}

func TestAnIvlevPestRecoversFromDeepDips(t *testing.T) {
	m := Model("states: {x: 1, y: 1}; rates: {x: x*(1 - x/10) - 2*(1 - exp(-0.5*x))*y, y: 0.2*(1 - exp(-0.5*x))*y - 0.2*y}; " +
		"pulses: [{every: 60, set: {x: 0.5*x, y: y + 13}}]")
	rows := Must(solver.Simulate(t.Context(), m, solver.Settings{Until: 300, Times: []float64{300}, RTol: 1e-12, MaxSteps: 5000}))
	Close(t, "x(300)", rows.States[0][0], 1.1871087908432595e-11, 1e-7) // by DOP853 on log x
}

func TestACancellationThatIsNotRecognisedWarns(t *testing.T) {
	m := Model("parameters: {k: 2}; states: {x: 1, y: 10}; rates: {x: 0.5*x - y*(1 - k^k*(k + x)^-k), y: -0.1*y}")
	rows := Must(solver.Simulate(t.Context(), m, solver.Settings{Until: 30, Times: []float64{30}}))
	if len(rows.Warnings) != 1 || !strings.Contains(rows.Warnings[0], "swamped") {
		t.Errorf("x = %v, with the warnings %q", rows.States[0], rows.Warnings)
	}
}

func TestASteepLogisticSwitchHasSensitivities(t *testing.T) {
	for _, text := range []string{
		"rates: {x: x*(1 - x/5000)}; pulses: [{every: 1, set: {x: x*(1 - p/(1 + exp(-(x - 1000))))}}]",
		"rates: {x: x*(1 - x/5000 - p/(2*exp(1000 - x) + 1))}",
	} {
		m := Model("parameters: {p: 0.5}; states: {x: 100}; " + text)
		rows := Must(solver.Simulate(t.Context(), m, solver.Settings{Until: 20, Times: []float64{20}, Sensitivities: []string{"p"}}))
		at := func(p float64) float64 { return Final(t, Must(m.WithParameters(Values{"p": p})), 20)[0] }
		Close(t, text, rows.Sensitivities[0][0], (at(0.50001)-at(0.49999))/2e-5, 1e-6)
	}
}
