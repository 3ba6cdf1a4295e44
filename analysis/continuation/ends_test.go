package continuation_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/pestpulse/pestpulse/analysis/continuation"
	. "github.com/pestpulse/pestpulse/internal/testkit"
	"github.com/pestpulse/pestpulse/solver"
)

func TestSpecialPointsOfTextbookModels(t *testing.T) {
	const (
		hopf, corner, fold  = continuation.Hopf, continuation.Corner, continuation.Fold
		transcritical, flip = continuation.Transcritical, continuation.Flip
	)
	window := math.Sqrt(-math.Log((1 - math.Exp(-1.46)) / 0.95))
	type kinds = []continuation.Kind
	for name, c := range map[string]struct {
		text      string
		low, high float64
		pestFree  bool
		kinds     kinds
		values    []float64
	}{
		"Rosenzweig-MacArthur": {"parameters: {p: 4}; states: {x: 1, y: 1}; rates: {x: x*(1 - x/p) - x*y/(1 + x), y: x*y/(1 + x) - 0.5*y}", 2, 5, false, kinds{hopf}, []float64{3}},
		"Brusselator":          {"parameters: {p: 3}; states: {x: 1, y: 1}; rates: {x: 1 - (p + 1)*x + x^2*y, y: p*x - x^2*y}", 1, 4, false, kinds{hopf}, []float64{2}},
		"a circle":             {"parameters: {p: 0.5}; states: {x: 1, y: 0}; let: {g: p - x^2 - y^2}; rates: {x: g*x - y, y: x + g*y}", 0.1, 1, false, nil, nil},
		"a fold of cycles, then a subcritical Hopf point": {
			"parameters: {p: 1.5}; states: {x: 1, y: 0}; let: {q: x^2 + y^2, g: 0.1*(p - 1 + q - q^2)}; rates: {x: g*x - y, y: x + g*y}", 0.2, 2, false, kinds{fold, hopf}, []float64{0.75, 1},
		},
		"a genotype fixes": {
			"parameters: {p: 5}; pests: [H, R]; states: {S: 50, H: 1, R: 0}; let: {N: S + H + R, r: (R + H/2)/N, q: (S + H/2)/N, B: N*(1 - N/100)}; " +
				"rates: {S: B*q^2 - 0.3*S, H: 2*B*r*q - 0.35*H, R: B*r^2 - 0.4*R}; pulses: [{every: p, set: {S: 0.4*S, H: 0.6*H, R: 0.95*R}}]",
			2, 20, true, kinds{transcritical, transcritical}, []float64{20 * math.Log(0.6/0.4), 20 * math.Log(0.95/0.6)},
		},
		"a kill with a ceiling": {
			"parameters: {p: 0.72}; pests: [x]; states: {x: 0.5}; rates: {x: p*x*(1 - x/20)}; pulses: [{every: 1, set: {x: 'x - min(0.5*x, 1)'}}]",
			0.3, 3, false, kinds{transcritical, corner}, []float64{math.Ln2, math.Log(19.0 / 9)},
		},
		// x = 1/(1 - p) up to the kink at 2, where the slope of the map jumps from p to p - 3.
		"a corner that does not turn": {
			"parameters: {p: 0.2}; states: {x: 1}; rates: {x: 0}; pulses: [{every: 1, set: {x: '1 + p*x - 3*max(x - 2, 0)'}}]", 0.1, 0.9, false, kinds{corner}, []float64{0.5},
		},
		"a hairpin corner": {
			"parameters: {p: 0.2}; states: {x: 1}; rates: {x: 0}; pulses: [{every: 1, set: {x: 'p + 5 + 5*max(x - 5.5, 0)'}}]", 0, 2, false, kinds{corner}, []float64{0.5},
		},
		"steep crowding": {
			"parameters: {p: 2}; pests: [x, y]; states: {x: 1, y: 1}; rates: {x: -0.6*x, y: 0.4*x - 0.2*y}; pulses: [{every: 1, set: {x: x + p/(1 + (x + y)^14)*y}}]",
			0.1, 20, true, kinds{transcritical, flip}, []float64{(1 - math.Exp(-0.6)) * (1 - math.Exp(-0.2)) / (math.Exp(-0.2) - math.Exp(-0.6)), 1.1541828241755168},
		},
		"Nicholson-Bailey": {
			"parameters: {p: 0.7}; pests: [x]; states: {x: 1, y: 0.5}; rates: {x: 0, y: 0}; pulses: [{every: 1, set: {x: x*exp(1 - x/p - y), y: x*(1 - exp(-y))}}]",
			0.5, 2.5, false, kinds{transcritical}, []float64{1},
		},
		"a short window for a spray": {
			"parameters: {p: 50}; pests: [x]; states: {x: 1}; rates: {x: 0.004*x*(1 - x/100)}; pulses: [{every: 365, at: p, set: {x: x*(1 - 0.95*exp(-(p - 150)^2))}}]",
			1, 364, true, kinds{transcritical, transcritical}, []float64{150 - window, 150 + window},
		},
		"a closed epidemic": {
			"parameters: {p: 6}; pests: [I]; states: {S: 0.9, I: 0.1, R: 0}; rates: {S: 0.1*R - 0.8*S*I, I: 0.8*S*I - 0.3*I, R: 0.3*I - 0.1*R}; " +
				"pulses: [{every: p, set: {S: 0.6*S, R: R + 0.4*S}}]", 1, 10, true, kinds{transcritical}, []float64{2.9634613509383065},
		},
	} {
		t.Run(name, func(t *testing.T) {
			settings := continuation.Settings{Range: solver.Range{Name: "p", Low: c.low, High: c.high}, PestFree: c.pestFree}
			r := Must(continuation.Continue(t.Context(), Model(c.text), settings, continuation.Observer{}))
			var found kinds
			var values []float64
			for _, b := range r.Bifurcations {
				found, values = append(found, b.Kind), append(values, b.Value)
				if b.Kind == hopf && (b.Direction == "subcritical") != strings.Contains(name, "subcritical") {
					t.Errorf("the Hopf point is %q", b.Direction)
				}
			}
			if !slices.Equal(found, c.kinds) || !r.Converged || len(r.Warnings) > 0 {
				t.Errorf("found %v, want %v; %v", found, c.kinds, r.Warnings)
			}
			AllClose(t, "values", values, c.values, 1e-8)
		})
	}
}

func TestASpentBudgetWarns(t *testing.T) {
	settings := continuation.Settings{Range: solver.Range{Name: "T", Low: 1, High: 10}, MaxPoints: 5}
	r := Must(continuation.Continue(t.Context(), Model("density-dependent"), settings, continuation.Observer{}))
	if r.Converged || !strings.Contains(strings.Join(r.Warnings, ""), "ends early (budget)") {
		t.Errorf("converged %v: %v", r.Converged, r.Warnings)
	}
}
