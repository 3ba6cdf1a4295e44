package continuation_test

import (
	"math"
	"slices"
	"testing"

	"github.com/pestpulse/pestpulse/analysis/continuation"
	. "github.com/pestpulse/pestpulse/internal/testkit"
)

const predation = "pests: [x]; states: {x: 5, y: 1}; rates: {x: x*(1 - x/50) - 0.2*x*y, y: 0.02*x*y - 0.3*y}; "

func valuesOf(r *continuation.Result) (values []float64) {
	for _, b := range r.Bifurcations {
		values = append(values, b.Value)
	}
	return values
}

func TestReleasesDownToZero(t *testing.T) {
	want := valuesOf(run(t, Model("density-dependent"), settings{Range: within("tau", 1e-3, 200), PestFree: true}))
	for _, tau := range []float64{25, 0} {
		r := run(t, Model("density-dependent", Values{"tau": tau}), settings{Range: within("tau", 0, 200), PestFree: true})
		if AllClose(t, "the special points", valuesOf(r), want, 1e-8); !r.Converged || len(want) != 3 {
			t.Errorf("from tau = %v: converged is %v, with %d points wanted", tau, r.Converged, len(want))
		}
	}
}

func TestOrbitCannotStepThroughAThreshold(t *testing.T) {
	m := Model(predation + "parameters: {s: 0.5}; pulses: [{when: x >= 10, set: {x: x/2}}, {every: 2, set: {y: y + s}}]")
	r := run(t, m, settings{Range: within("s", 0.1, 4), PestFree: true})
	if !slices.ContainsFunc(r.Bifurcations, func(b continuation.Bifurcation) bool {
		return b.Kind == continuation.Grazing && math.Abs(b.Extent.Max[0]-10) < 1e-6 && math.Abs(b.Value-0.850854) < 1e-6
	}) {
		t.Errorf("the grazing is not among %v", valuesOf(r))
	}
}

func TestEconomicThresholdUpToItsGrazing(t *testing.T) {
	m := Model(predation + "parameters: {ET: 10}; pulses: [{when: x >= ET, set: {x: x/2, y: 0.9*y + 1}}]")
	b := run(t, m, settings{Range: within("ET", 5, 20)}).Branches[0]
	if b.Ends[0].Reason != continuation.Bound || b.Ends[1].Reason != continuation.Grazes {
		t.Errorf("the ends are %v", b.Ends)
	}
}

func TestCurvesPassResonancesAndEndAtExtinction(t *testing.T) {
	for _, c := range []struct {
		preset string
		search settings
		second string
		high   float64
		want   continuation.Stop
	}{
		{"sigmoid-kill", settings{Range: within("T", 2, 3.2)}, "sigma", 6, continuation.Bound},
		{"density-dependent", settings{Range: within("T", 1, 10), PestFree: true}, "delta", 1, continuation.Joins},
	} {
		point, count := run(t, Model(c.preset), c.search).Bifurcations[0], 0
		ends := Must(continuation.Curve(t.Context(), Model(c.preset), continuation.CurveSettings{Parameter: "T", Point: point, Range: within(c.second, 0.01, c.high)},
			func(continuation.CurvePoint) error { count++; return nil }))
		if reasons := []continuation.Stop{ends[0].Reason, ends[1].Reason}; !slices.Contains(reasons, c.want) || slices.Contains(reasons, continuation.Budget) || count > 1000 {
			t.Errorf("%s: %d points, with ends %v", c.preset, count, ends)
		}
	}
}

func TestBranchMeetsThePestFreeOrbitExactly(t *testing.T) {
	met := run(t, Model("saturating-kill"), settings{Range: within("lambda", 0, 40)})
	born := run(t, Model("saturating-kill"), settings{Range: within("lambda", 1, 40), PestFree: true})
	if AllClose(t, "the special points", valuesOf(met), valuesOf(born), 1e-9); !met.Converged {
		t.Errorf("not converged: %+v", met.Bifurcations)
	}
}
