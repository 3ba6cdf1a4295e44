package floquet_test

import (
	"math"
	"testing"

	"github.com/pestpulse/pestpulse/analysis/floquet"
	. "github.com/pestpulse/pestpulse/internal/testkit"
	"github.com/pestpulse/pestpulse/solver"
)

const year = "tables: {w: {data: {t: [0, 1, 2, 3], u: [1, 3, 2, -1]}, repeat: 4}, plan: {data: {t: [0.5, 2], q: [0.1, 0.2]}, repeat: 4}}; pests: [x]; "

func TestThresholdsOfFieldModels(t *testing.T) {
	residue := func(k, gap float64) float64 { return (1 - math.Exp(-k*gap)) / k }
	for _, c := range []struct {
		model           string
		logR0           func(a float64) float64
		period          float64
		global, invades bool
	}{
		{"rates: {x: a*u*x - x^2}; pulses: [{every: 6, set: {x: x/100}}]", func(a float64) float64 { return 15*a - 2*math.Log(100) }, 12, true, false},
		{"rates: {x: a*u*x}; pulses: [{at: plan, set: {x: q*x}}]", func(a float64) float64 { return 5*a + math.Log(0.02) }, 4, true, false},
		{"rates: {x: x*(0.2 - exp(-a*since(s)))}; pulses: [{name: s, every: 3, at: [1, 2], set: {x: x}}]",
			func(a float64) float64 { return 0.6 - residue(a, 1) - residue(a, 2) }, 3, true, false},
		{"rates: {x: x*(1 - exp(-a*since(s)))}; pulses: [{name: s, at: plan, set: {x: x}}]",
			func(a float64) float64 { return 4 - residue(a, 1.5) - residue(a, 2.5) }, 4, false, true},
		{"rates: {x: a*u*x}; pulses: [{name: s, when: x >= 2 and since(s) > 1, delay: 1, set: {x: x/2}}]", func(a float64) float64 { return 5 * a }, 4, false, true},
	} {
		r := Must(floquet.Threshold(t.Context(), Model(year+"parameters: {a: 0.5}; states: {x: 1}; "+c.model), floquet.ThresholdSettings{}))
		slope := (c.logR0(0.5+1e-6) - c.logR0(0.5-1e-6)) / 2e-6
		AllClose(t, c.model, []float64{r.LogR0, r.Gradient[0], r.Orbit.Period}, []float64{c.logR0(0.5), slope, c.period}, 1e-8)
		if (r.Eradication == floquet.Global) != c.global || (r.Eradication == floquet.None) != c.invades {
			t.Errorf("%s: %s, %+v", c.model, r.Eradication, r.Evidence)
		}
	}
}

func TestTheTimeSinceASprayStretchesWithItsPeriod(t *testing.T) {
	m := Model("parameters: {T: 3}; pests: [x]; states: {x: 1}; rates: {x: x*(0.5 - 2*exp(-since(s)))}; pulses: [{name: s, every: T, set: {x: x}}]")
	r := Must(floquet.Threshold(t.Context(), m, floquet.ThresholdSettings{}))
	AllClose(t, "log r0 and its slope", []float64{r.LogR0, r.Gradient[0]}, []float64{2*math.Exp(-3) - 0.5, 0.5 - 2*math.Exp(-3)}, 1e-10)
}

func TestCriticalValueUnderAYearOfWeather(t *testing.T) {
	rows, sum := solver.Table{Columns: map[string][]float64{}}, 0.0
	for day := range 365 {
		u := 1 + math.Sin(float64(day*day))
		rows.T, rows.Columns["u"], sum = append(rows.T, float64(day)), append(rows.Columns["u"], u), sum+u
	}
	m := Model("tables: {w: {columns: [u], repeat: 365}}; parameters: {a: 1}; pests: [x]; states: {x: 1}; rates: {x: (a*u - 0.1)*x}")
	m = Must(m.WithTables(t.Context(), map[string]solver.Table{"w": rows}))
	r := Must(floquet.Critical(t.Context(), m, floquet.CriticalSettings{Range: solver.Range{Name: "a", High: 1}}))
	AllClose(t, "roots", r.Values, []float64{36.5 / sum}, 1e-10)
	if !r.Converged {
		t.Error(r.Warnings)
	}
}

func TestOrbitOfALateSpray(t *testing.T) {
	// The logistic pest overshoots 1/2 for the delay, and the spray then takes a quarter of what there is.
	m := Model("states: {x: 0.1}; rates: {x: x*(1 - x)}; pulses: [{when: x >= 0.5, delay: 1, set: {x: x/4}}]")
	r := Must(floquet.Orbit(t.Context(), m, floquet.OrbitSettings{}))
	after := 0.25 / (1 + math.Exp(-1))
	AllClose(t, "orbit", []float64{r.State[0], r.Period}, []float64{after, 1 + math.Log((1-after)/after)}, 1e-10)
}
