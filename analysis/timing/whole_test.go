package timing_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/pestpulse/pestpulse/analysis/timing"
	. "github.com/pestpulse/pestpulse/internal/testkit"
	"github.com/pestpulse/pestpulse/solver"
)

func TestWholeNumbersBesideADose(t *testing.T) {
	// n sprays must each keep exp(-dose) of the pests, with n dose >= 5, at a cost of n (1 + dose^2) = n + 25/n.
	m := Model("parameters: {n: 2, dose: 1}; pests: [x]; period: 10; states: {x: 1}; rates: {x: 0.5*x}; pulses: [{every: 10/n, set: {x: x*exp(-dose)}}]")
	for _, settings := range []timing.Settings{{SubjectTo: []string{"final(x) <= 1"}, Until: 10}, {SubjectTo: []string{"r0 <= 1"}}} {
		settings.Vary = []solver.Range{{Name: "n", Low: 0.5, High: 12.5}, {Name: "dose", Low: 0, High: 6}}
		settings.Minimize, settings.Integers = "n*(1 + dose^2)", []string{"n"}
		r := Must(timing.Optimize(t.Context(), m, settings, nil))
		AllClose(t, "plan", r.Values, []float64{5, 1}, 1e-7)
		if p := r.Profiles[0]; !r.Converged || len(p.Values) != 12 || p.From != 5 || p.To != 5 || len(r.Others) > 0 {
			t.Errorf("%+v", r)
		}
	}
}

func TestWholeSprayDaysMatchATrialOfAll(t *testing.T) {
	const days, apart = 40, 7
	random := rand.New(rand.NewPCG(1, 1))
	for range 4 {
		rows, best := solver.Table{Columns: map[string][]float64{}}, math.Inf(-1)
		for day := range days {
			rows.T, rows.Columns["u"] = append(rows.T, float64(day)), append(rows.Columns["u"], random.Float64())
		}
		u := rows.Columns["u"]
		for a := range days {
			for b := a + apart; b < days; b++ {
				for c := b + apart; c < days; c++ {
					best = max(best, u[a]+u[b]+u[c])
				}
			}
		}
		m := Model("parameters: {a: 1, b: 2, c: 3}; tables: {w: {columns: [u]}}; states: {x: 0}; rates: {x: 0}; pulses: [{at: [a, b, c], set: {x: x + u}}]")
		r := Must(timing.Optimize(t.Context(), Must(m.WithTables(t.Context(), map[string]solver.Table{"w": rows})), timing.Settings{
			Vary:     []solver.Range{{Name: "a", High: days - 1}, {Name: "b", High: days - 1}, {Name: "c", High: days - 1}},
			Integers: []string{"a", "b", "c"}, Maximize: "final(x)", SubjectTo: []string{"b >= a + 7", "c >= b + 7"}, Until: days,
		}, nil))
		Close(t, "the best", r.Objective, best, 1e-12)
	}
}

func TestBadIntegersAreRefused(t *testing.T) {
	m := Model("parameters: {n: 2, k: 1}; states: {x: 1}; rates: {x: 0}")
	for name, word := range map[string]string{"k": "unknown varied parameter", "n": "fewer than two whole numbers"} {
		_, err := timing.Optimize(t.Context(), m, timing.Settings{Vary: []solver.Range{{Name: "n", Low: 1.2, High: 2.9}}, Integers: []string{name}, Minimize: "n"}, nil)
		Fails(t, err, word)
	}
}
