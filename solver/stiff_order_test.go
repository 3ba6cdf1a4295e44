package solver_test

import (
	"math"
	"testing"

	. "github.com/pestpulse/pestpulse/internal/testkit"
	"github.com/pestpulse/pestpulse/solver"
)

func TestStiffWorkDoesNotDependOnTheOrderOfStates(t *testing.T) {
	for states, fast := range map[string]int{"x: 1, a: 0, b: 0": 0, "a: 0, x: 1, b: 0": 1, "a: 0, b: 0, x: 1": 2} {
		m := Model("states: {" + states + "}; rates: {a: b - a, b: a - 2*b, x: 1e6*(cos(t) - x + a)}")
		r := Must(solver.Simulate(t.Context(), m, solver.Settings{Times: []float64{1000}, Until: 1000, MaxSteps: 100_000}))
		Close(t, states, r.States[fast][0], (math.Cos(1000)+1e-6*math.Sin(1000))/(1+1e-12), 1e-9)
	}
}

func TestRatesThatCancelFromZeroFeedOtherStates(t *testing.T) {
	m := Model("states: {a: 0, b: 0, y: 0, z: 0, w: 0, v: 0}; rates: {a: (1 + t^4) - 1, b: a, y: (1 + b^4) - 1, z: y, w: v^2.5, v: w}")
	r := Must(solver.Simulate(t.Context(), m, solver.Settings{Times: []float64{1}, Until: 1, MaxSteps: 50_000}))
	AllClose(t, "a and b", []float64{r.States[0][0], r.States[1][0]}, []float64{1.0 / 5, 1.0 / 30}, 1e-10)
	Close(t, "z", r.States[3][0], math.Pow(30, -4)/(25*26), 1e-7) // 1 + b^4 keeps only nine digits of b^4
}
