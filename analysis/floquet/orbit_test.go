package floquet_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/pestpulse/pestpulse/analysis/floquet"
	. "github.com/pestpulse/pestpulse/internal/testkit"
	"github.com/pestpulse/pestpulse/solver"
)

const logisticMap = "parameters: {k: 3.2}; states: {x: 0.5}; rates: {x: 0}; pulses: [{every: 1, set: {x: k*x*(1 - x)}}]"

func TestOrbits(t *testing.T) {
	type settings = floquet.OrbitSettings
	for name, c := range map[string]struct {
		model         *solver.Model
		settings      settings
		state, moduli []float64
		period        float64
	}{
		"slow focus":              {Model("sigmoid-kill", Values{"T": 7.8}), settings{}, []float64{0.176379032165, 8.18000798887}, []float64{0.98730263113, 0.98730263113}, 7.8},
		"inside a torus":          {Model("sigmoid-kill", Values{"T": 8.1}), settings{}, []float64{0.182374884283, 8.28690175177}, []float64{1.02538671203, 1.02538671203}, 8.1},
		"unstable, no guess":      {Model(logisticMap), settings{}, []float64{1 - 1/3.2}, []float64{1.2}, 1},
		"order 2":                 {Model(logisticMap), settings{Guess: Values{"x": 0.8}, Order: 2}, []float64{(4.2 + math.Sqrt(0.84)) / 6.4}, []float64{0.16}, 2},
		"pest-free":               {Model("pests: [x]; states: {x: 1, y: 1}; rates: {x: -x*y, y: -y*log(2)}; pulses: [{every: 1, set: {y: y + 1}}]"), settings{Guess: Values{"x": 0.01}}, []float64{0, 2}, []float64{0.5, math.Exp(-1 / math.Ln2)}, 1},
		"saltation":               {Model("states: {x: 1, y: 1}; rates: {x: x, y: -y}; pulses: [{when: x >= 2, set: {x: x - 1, y: y + 1}}]"), settings{}, []float64{1, 2}, []float64{0.5}, math.Ln2},
		"mixed":                   {Model("states: {x: 0.3}; rates: {x: 1}; pulses: [{when: x >= 1, set: {x: 0}}, {every: 1.5, set: {x: x/3}}]"), settings{}, []float64{0.25}, []float64{1.0 / 3}, 1.5},
		"limit cycle":             {Model("states: {x: 0.1, y: 0}; rates: {x: x - y - x*(x^2 + y^2), y: x + y - y*(x^2 + y^2)}"), settings{}, []float64{1, 0}, []float64{math.Exp(-4 * math.Pi)}, 2 * math.Pi},
		"needs multiple shooting": {Model("period: 2*pi; states: {x: 0}; rates: {x: 17*(x - cos(t)) + 3*sin(x - cos(t)) - sin(t)}"), settings{Guess: Values{"x": 0.9}}, []float64{1}, []float64{math.Exp(40 * math.Pi)}, 2 * math.Pi},
	} {
		t.Run(name, func(t *testing.T) {
			r, err := floquet.Orbit(t.Context(), c.model, c.settings)
			if err != nil {
				t.Fatal(err)
			}
			AllClose(t, "state", r.State, c.state, 1e-9)
			AllClose(t, "multipliers", moduli(r.Multipliers), c.moduli, 1e-6)
			Close(t, "period", r.Period, c.period, 1e-10)
			if r.Stable != (c.moduli[0] < 1) || r.TrivialError > 1e-9 || r.Residual > 1e-9 {
				t.Errorf("stable %v, errors %v and %v", r.Stable, r.TrivialError, r.Residual)
			}
		})
	}
}

func TestExtentOfAnOrbit(t *testing.T) {
	e := Must(floquet.Orbit(t.Context(), Model("period: 2*pi; states: {x: 0}; rates: {x: 3 - x + sqrt(2)*sin(t)}"), floquet.OrbitSettings{})).Extent
	AllClose(t, "min, mean, max", slices.Concat(e.Min, e.Mean, e.Max), []float64{2, 3, 4}, 1e-10)
}

// Zhao et al.'s (5): the multiplier is Delta exp(integral of the divergence). For a vertical
// threshold and the jump y -> (1 - q) y + c, Delta = (1 - q) x'(after)/x'(before).
func TestSaltationAgreesWithThePlanarFormula(t *testing.T) {
	for _, c := range []struct{ tau, threshold, q, release, printed float64 }{
		{0.62, 0.45, 0.2, 0.62, -0.00313405}, {1, 0.2, 0, 0.5, -0.644844},
	} {
		r := Must(floquet.Orbit(t.Context(), Model("two-threshold", Values{"tau": c.tau}), floquet.OrbitSettings{}))
		x, y := r.State[0], r.State[1]
		speed := func(x, y float64) float64 { return 0.6*x/(1+x) - 0.5*x*y }
		withDivergence := Must(Model("states: {x: 0, y: 0, s: 0}; rates: {x: 0.6*x/(1 + x) - 0.5*x*y, y: 0.8*x*y - 0.4*y, " +
			"s: 0.6/(1 + x)^2 - 0.5*y + 0.8*x - 0.4}").WithInitial(Values{"x": x, "y": y}))
		want := (1 - c.q) * speed(x, y) / speed(c.threshold, (y-c.release)/(1-c.q)) * math.Exp(Final(t, withDivergence, r.Period)[2])
		Close(t, "against the formula", real(r.Multipliers[0]), want, 1e-8)
		Close(t, "against SciPy", real(r.Multipliers[0]), c.printed, 1e-6)
		Close(t, "trace of the monodromy", r.Monodromy[0][0]+r.Monodromy[1][1], 1+want, 1e-8)
	}
}

func TestMissingOrbitsAreErrors(t *testing.T) {
	_, err := floquet.Orbit(t.Context(), Model(logisticMap, Values{"k": 2.5}), floquet.OrbitSettings{Order: 2})
	Fails(t, err, "no orbit of order 2")
	_, err = floquet.Orbit(t.Context(), Model("two-threshold", Values{"h1": 0, "h2": 9}), floquet.OrbitSettings{})
	Fails(t, err, "never reaches a threshold")
}

func TestReturnMap(t *testing.T) {
	r := Must(floquet.ReturnMap(t.Context(), Model("two-threshold"), floquet.ReturnMapSettings{Starts: []solver.Axis{{Name: "x", Values: []float64{0.225, 0.225, 0.5}}, {Name: "y", Values: []float64{0.5, 0.8, 0.8}}}}))
	if AllClose(t, "y", r.Images[1][:2], []float64{0.892970593014, 0.97358405754}, 1e-10); !math.IsNaN(r.Images[1][2]) || len(r.Warnings) != 1 {
		t.Errorf("the equilibrium has the image %v, with warnings %q", r.Images[1][2], r.Warnings)
	}
}

func TestEquilibria(t *testing.T) {
	box := []solver.Range{{Name: "x", Low: -1, High: 4}, {Name: "y", Low: -1, High: 4}}
	for rates, want := range map[string][]string{
		"{x: x*(3 - x - 2*y), y: y*(2 - x - y)}": {"unstable node", "stable node", "saddle", "stable node"},
		"{x: x*(1 - y), y: y*(x - 1)}":           {"saddle", "center"},
		"{x: y - 0.1*x, y: -x}":                  {"stable focus"},
		"{x: x^2, y: -y}":                        {"degenerate"},
	} {
		var got []string
		for _, e := range Must(floquet.Equilibria(t.Context(), Model("states: {x: 1, y: 1}; rates: "+rates), box)) {
			got = append(got, e.Kind)
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s: %q", rates, got)
		}
	}
}

func TestKindsOfEquilibriaOnUnlikeTimeScales(t *testing.T) {
	m := Model("states: {x: 1, y: 1}; rates: {x: x*(1 - x/1e9) - 0.1*x*y, y: 0.02*x*y - 0.3*y}")
	var kinds []string
	for _, e := range Must(floquet.Equilibria(t.Context(), m, []solver.Range{{Name: "x", High: 2e9}, {Name: "y", High: 20}})) {
		kinds = append(kinds, e.Kind)
	}
	if got := strings.Join(kinds, ", "); got != "saddle, stable focus, saddle" {
		t.Error(got)
	}
}
