package continuation_test

import (
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/pestpulse/pestpulse/analysis/continuation"
	. "github.com/pestpulse/pestpulse/internal/testkit"
	"github.com/pestpulse/pestpulse/solver"
)

type settings = continuation.Settings

func within(name string, low, high float64) solver.Range {
	return solver.Range{Name: name, Low: low, High: high}
}

func run(tb testing.TB, m *solver.Model, s settings) *continuation.Result {
	tb.Helper()
	r, err := continuation.Continue(tb.Context(), m, s, continuation.Observer{})
	if err != nil {
		tb.Fatal(err)
	}
	return r
}

// pulsed is a model whose stroboscopic map is the given one.
func pulsed(p float64, states, set string) *solver.Model {
	rates := map[bool]string{true: "x: 0, y: 0", false: "x: 0"}[strings.Contains(states, "y")]
	return Model(fmt.Sprintf("parameters: {p: %v, q: 1}; %s; rates: {%s}; pulses: [{every: 1, set: {%s}}]", p, states, rates, set))
}

const (
	onePest = "pests: [x]; states: {x: 0.5}"
	forced  = "parameters: {A: 0.5}; period: 2*pi; states: {x: 0}; rates: {x: -x + A*sqrt(2)*sin(t)}; pulses: [{when: x >= 1, set: {x: x/2}}]"
)

func TestBifurcations(t *testing.T) {
	for name, c := range map[string]struct {
		model    *solver.Model
		settings settings
		kinds    string
		values   []float64
		branches int
	}{
		"S-shaped branch": {Model("density-dependent"), settings{Range: within("T", 1, 10), PestFree: true},
			"fold, transcritical forward, fold", []float64{4.09280541554, 7.16644491219, 8.91779179873}, 2},
		"the same from an outbreak": {Model("density-dependent"), settings{Range: within("T", 1, 10)},
			"fold, transcritical forward, fold", []float64{4.09280541554, 7.16644491219, 8.91779179873}, 2},
		"period doubles and halves": {Model("sigmoid-kill"), settings{Range: within("T", 2, 4), MaxOrder: 2},
			"flip supercritical, flip subcritical, fold", []float64{2.9340549543, 3.50877136052, 3.5586674148}, 2},
		"from the doubled orbit": {Model("sigmoid-kill", Values{"T": 3.2}), settings{Range: within("T", 2, 4)},
			"flip supercritical, flip subcritical, fold", []float64{2.9340549543, 3.50877136052, 3.5586674148}, 2},
		"an enemy dies out": {Model("parameters: {q: 0.3}; pests: [x]; states: {x: 1, y: 1}; rates: {x: x*(1 - x/100) - 0.3*x*y, y: y*(1 - y/10) + 0.01*x*y}; " +
			"pulses: [{every: 2, set: {x: x/2, y: (1 - q)*y}}]"), settings{Range: within("q", 0.8, 0.99), PestFree: true}, "transcritical forward", []float64{1 - math.Exp(-2)}, 2},
		"torus": {Model("sigmoid-kill", Values{"T": 7.8}), settings{Range: within("T", 7.5, 8.2)}, "torus", []float64{7.88316761237}, 1},
		"backward": {pulsed(-0.5, onePest, "x: x*exp(p + x - x^2)"), settings{Range: within("p", -0.5, 0.2), PestFree: true},
			"fold, transcritical backward", []float64{-0.25, 0}, 2},
		"in tiny units": {pulsed(-0.5, onePest, "x: x*exp(p + 1e12*x - 1e24*x^2)"), settings{Range: within("p", -0.5, 0.2), PestFree: true},
			"fold, transcritical backward", []float64{-0.25, 0}, 2},
		"between two thresholds": {pulsed(-2, onePest, "x: x*exp(1 - p^2 - x)"), settings{Range: within("p", -2, 2), PestFree: true},
			"transcritical forward, transcritical forward", []float64{-1, 1}, 2},
		"cascade": {pulsed(2.5, "states: {x: 0.5}", "x: p*x*(1 - x)"), settings{Range: within("p", 0.5, 3.566), MaxOrder: 8},
			"transcritical forward" + strings.Repeat(", flip supercritical", 4), []float64{1, 3, 1 + math.Sqrt(6), 3.544090359552, 3.564407266095}, 5},
		"subcritical flip": {pulsed(0.5, "states: {x: 0.1}", "x: 1 - p*(x - 1) - (x - 1)^3"), settings{Range: within("p", 0.5, 1.5), Start: Values{"x": 1.01}},
			"flip subcritical", []float64{1}, 1},
		"neutral saddle": {pulsed(0.3, "states: {x: 1, y: 1}", "x: 2*x - 1, y: p*y + 1"), settings{Range: within("p", 0.3, 0.7), Start: Values{"x": 1}}, "", nil, 1},
		"closed loop":    {pulsed(0, "states: {x: 5.5}", "x: x + 0.3*(1 - p^2 - (x - 5)^2)"), settings{Range: within("p", -2, 2)}, "fold, fold", []float64{-1, 1}, 1},
		"enemy invades": {Model("parameters: {K: 0.5}; period: 1; states: {x: 1, y: 1}; rates: {x: x*(1 - x/K - y), y: y*(x - 1)}"), settings{Range: within("K", 0.5, 3)},
			"transcritical forward", []float64{1}, 2},
		"pest in two stages": {Model("parameters: {b: 0.5}; pests: [j, a]; period: 1; states: {j: 1, a: 1}; rates: {j: b*a - j - j^2, a: j - a}"), settings{Range: within("b", 0.5, 3)},
			"transcritical forward", []float64{1}, 2},
		"threshold level": {Model("parameters: {h: 2}; states: {x: 1, y: 0.5}; rates: {x: 1, y: 0}; pulses: [{when: x >= h, set: {x: 0, y: h*y*(1 - y)}}]"), settings{Range: within("h", 2, 3.3), MaxOrder: 2},
			"flip supercritical", []float64{3}, 2},
		"time through the period's start": {Model("seasonal", Values{"sigma": 4}), settings{Range: within("tau", -1, 2), PestFree: true}, "", nil, 2},
	} {
		t.Run(name, func(t *testing.T) {
			r := run(t, c.model, c.settings)
			var kinds []string
			var values []float64
			for _, b := range r.Bifurcations {
				kinds, values = append(kinds, strings.TrimSpace(string(b.Kind)+" "+b.Direction)), append(values, b.Value)
			}
			if got := strings.Join(kinds, ", "); got != c.kinds || len(r.Branches) != c.branches || !r.Converged {
				t.Errorf("%q at %v on %d branches, converged %v", got, values, len(r.Branches), r.Converged)
				for _, b := range r.Branches {
					t.Log(b.Order, len(b.Points), b.Points[0].Value, b.Points[len(b.Points)-1].Value, b.Ends)
				}
			}
			AllClose(t, "values", values, c.values, 1e-9)
		})
	}
}

func TestGrazingFromBothSides(t *testing.T) {
	r := run(t, Model(forced), settings{Range: within("A", 0.5, 1.2)})
	var grazing []float64
	for _, b := range r.Bifurcations {
		if b.Kind == continuation.Grazing {
			grazing = append(grazing, b.Value)
		}
	}
	// The orbit with a pulse is A sin(s) - c exp(s0 - s) after it, where c = (1/2)/(1 - exp(-2 pi)). It
	// grazes when value and slope agree at s0 + 2 pi: A sin s0 = 1 + d and A cos s0 = -d, with d = c exp(-2 pi).
	d := 0.5 / (math.Exp(2*math.Pi) - 1)
	AllClose(t, "grazing points", grazing, []float64{1, math.Hypot(1+d, d)}, 1e-8)
}

func TestOutbreakPersistsBelowTheThreshold(t *testing.T) {
	intervals := run(t, Model("density-dependent"), settings{Range: within("T", 1, 10), PestFree: true}).Coexistence
	if len(intervals) != 2 || !intervals[0].PestFree || intervals[1].PestFree {
		t.Fatalf("%+v", intervals)
	}
	AllClose(t, "ends", []float64{intervals[0].Low, intervals[0].High, intervals[1].High}, []float64{4.09280541554, 7.16644491219, 8.91779179873}, 1e-9)
}

func TestStablePointsAttractAndOthersDoNot(t *testing.T) {
	random, seen := rand.New(rand.NewPCG(4, 4)), map[bool]int{}
	for name, bounds := range map[string]solver.Range{"density-dependent": within("T", 1, 10), "sigmoid-kill": within("T", 0.1, 9)} {
		for _, b := range run(t, Model(name), settings{Range: bounds, PestFree: true, MaxOrder: 2}).Branches {
			for range 15 {
				p := b.Points[random.IntN(len(b.Points))]
				if math.Abs(cmplx.Abs(p.Multipliers[0])-1) < 0.02 {
					continue // too slow to tell
				}
				nudge := 1e-6 * random.Float64()
				m := Must(Model(name, Values{"T": p.Value}).WithInitial(Values{"x": p.State[0]*(1+nudge) + 1e-300, "y": p.State[1] * (1 - nudge)}))
				if b.PestFree {
					m = Must(m.WithInitial(Values{"x": nudge}))
				}
				end := Final(t, m, 800*p.Period)
				if returned := math.Hypot(end[0]-p.State[0], end[1]-p.State[1]) < 1e-6; returned != p.Stable {
					t.Errorf("%s at T = %v: stable %v, but %v goes to %v", name, p.Value, p.Stable, p.State, end)
				}
				seen[p.Stable]++
			}
		}
	}
	if seen[true] < 10 || seen[false] < 10 {
		t.Errorf("too few points were tried: %v", seen)
	}
}

func TestCurves(t *testing.T) {
	for _, c := range []struct {
		model  *solver.Model
		kind   continuation.Kind
		first  solver.Range
		second solver.Range
		want   func(q float64) float64
	}{
		{pulsed(-0.5, onePest, "x: x*exp(p + q*x - x^2)"), continuation.Fold, within("p", -0.5, 0.2), within("q", 0.5, 2), func(q float64) float64 { return -q * q / 4 }},
		{pulsed(0, onePest, "x: x*exp(p - q^2 - x)"), continuation.Transcritical, within("p", 0, 2), within("q", 2, 3), func(q float64) float64 { return q * q }},
		{pulsed(0, onePest, "x: x*exp(p - q^2 - x)"), continuation.Flip, within("p", 0, 4), within("q", -1, 1), func(q float64) float64 { return 2 + q*q }},
		{pulsed(1.5, "states: {x: 0.3, y: 0.3}", "x: q*p*x*(1 - y), y: x"), continuation.Torus, within("p", 1.5, 2.2), within("q", 0.5, 4), func(q float64) float64 { return 2 / q }},
	} {
		points := run(t, c.model, settings{Range: c.first}).Bifurcations
		point := points[slices.IndexFunc(points, func(b continuation.Bifurcation) bool { return b.Kind == c.kind })]
		var seconds []float64
		ends := Must(continuation.Curve(t.Context(), c.model, continuation.CurveSettings{Parameter: "p", Point: point, Range: c.second}, func(p continuation.CurvePoint) error {
			Close(t, string(c.kind), p.First, c.want(p.Second), 1e-8)
			seconds = append(seconds, p.Second)
			return nil
		}))
		if slices.Min(seconds) != c.second.Low || slices.Max(seconds) != c.second.High {
			t.Errorf("%s: from %v to %v, %v", c.kind, slices.Min(seconds), slices.Max(seconds), ends)
		}
	}
}

func TestBudgetKeepsThePointsFound(t *testing.T) {
	r := run(t, Model("density-dependent"), settings{Range: within("T", 1, 10), MaxPoints: 9})
	if b := r.Branches[0]; r.Converged || len(b.Points) < 9 || len(b.Points) > 11 || b.Ends[1].Reason != continuation.Budget {
		t.Errorf("%d points, ends %v", len(b.Points), b.Ends)
	}
}

func TestBadRequests(t *testing.T) {
	for word, s := range map[string]settings{"empty": {Range: within("p", 1, 1)}, "unknown parameter": {Range: within("z", 0, 1)}, "no orbit": {Range: within("p", 1, 2), Start: Values{"x": 1}}} {
		_, err := continuation.Continue(t.Context(), pulsed(1, "states: {x: 0}", "x: x + p + x^2"), s, continuation.Observer{})
		Fails(t, err, word)
	}
}

func BenchmarkSShapedBranch(b *testing.B) {
	m := Model("density-dependent")
	for b.Loop() {
		run(b, m, settings{Range: within("T", 1, 10), PestFree: true})
	}
}
