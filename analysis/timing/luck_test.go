package timing_test

import (
	"math"
	"testing"

	"github.com/pestpulse/pestpulse/analysis/timing"
	. "github.com/pestpulse/pestpulse/internal/testkit"
	"github.com/pestpulse/pestpulse/solver"
)

// The mean of exp(x) is exp(1/2 - dose), so the cost is least at a dose of 1/2. The mean of x would put it at 0.
func TestAPlanAveragesOverReplicates(t *testing.T) {
	m := Model("parameters: {dose: 1}; states: {x: 0}; rates: {x: 0}; pulses: [{at: 0.5, set: {x: 'normal(-dose, 1)'}}]")
	for _, settings := range []timing.Settings{
		{Minimize: "exp(final(x)) + dose"},
		{Minimize: "dose", SubjectTo: []string{"exp(final(x)) <= 1"}},
	} {
		settings.Vary, settings.Until, settings.Replicates = []solver.Range{{Name: "dose", High: 3}}, 1, 1500
		Close(t, "the dose", Must(timing.Optimize(t.Context(), m, settings, nil)).Values[0], 0.5, 0.2)
	}
}

func TestAPlanWithADelay(t *testing.T) {
	m := Model("pests: [x]; parameters: {p: 0.1}; states: {x: 1}; rates: {x: 0.8*x(t - 2) - 0.3*x - x^2}; pulses: [{every: 2, set: {x: (1 - p)*x}}]")
	r := Must(timing.Optimize(t.Context(), m, timing.Settings{Vary: []solver.Range{{Name: "p", High: 0.99}}, Minimize: "p", SubjectTo: []string{"r0 <= 1"}}, nil))
	Close(t, "the least kill", r.Values[0], 1-math.Exp(-1), 1e-6)
}
