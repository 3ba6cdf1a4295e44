package attractor_test

import (
	"fmt"
	"math"
	"reflect"
	"runtime"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/pestpulse/pestpulse/analysis/attractor"
	. "github.com/pestpulse/pestpulse/internal/testkit"
	"github.com/pestpulse/pestpulse/solver"
)

func axis(name string, values ...float64) solver.Axis { return solver.Axis{Name: name, Values: values} }

func span(name string, low, high float64, n int) solver.Axis {
	return axis(name, floats.Span(make([]float64, n), low, high)...)
}

func diagram(tb testing.TB, m *solver.Model, settings attractor.DiagramSettings) []attractor.Cell {
	tb.Helper()
	var all []attractor.Cell
	if err := attractor.Diagram(tb.Context(), m, settings, func(first int, cells []attractor.Cell) error {
		all = append(all, make([]attractor.Cell, max(first+len(cells)-len(all), 0))...)
		copy(all[first:], cells)
		return nil
	}); err != nil {
		tb.Fatal(err)
	}
	return all
}

func basins(tb testing.TB, m *solver.Model, settings attractor.BasinSettings) (labels []int32, found []attractor.Attractor) {
	tb.Helper()
	if err := attractor.Basins(tb.Context(), m, settings, func(tile attractor.BasinTile) error {
		if labels = append(labels, tile.Labels...); tile.Attractor != nil {
			found = append(found, *tile.Attractor)
		}
		return nil
	}); err != nil {
		tb.Fatal(err)
	}
	return labels, found
}

const logisticMap = "parameters: {k: 4}; states: {x: 0.3}; rates: {x: 0}; pulses: [{every: 1, set: {x: k*x*(1 - x)}}]"

func TestKinds(t *testing.T) {
	for _, c := range []struct {
		model *solver.Model
		axis  solver.Axis
		want  string
	}{
		{Model("sigmoid-kill"), axis("T", 0.25, 2, 3.2, 7.8, 8.1), "[pest-free 1 periodic 1 periodic 2 periodic 1 quasi-periodic 0]"},
		{Model(logisticMap), axis("k", 2.99, 3.01, 3.56, 3.83, 3.9, 5), "[periodic 1 periodic 2 periodic 8 periodic 3 chaotic 0 diverged 0]"},
		{Model("two-threshold"), axis("tau", 0.62, 1), "[periodic 1 periodic 1]"},
		{Model("two-threshold", Values{"h1": 0}), axis("h2", 9), "[equilibrium 0]"},
		{Model("parameters: {a: 0}; states: {x: 0.1, y: 0}; rates: {x: a*x - y - x*(x^2 + y^2), y: x + a*y - y*(x^2 + y^2)}; pulses: [{when: x > 5, set: {x: 0}}]"),
			axis("a", -0.1, 1, 36), "[equilibrium 0 periodic 1 periodic 1]"},
		{Model("parameters: {r: 1}; states: {x: 1, y: 1, z: 1}; rates: {x: 10*(y - x), y: x*(r - z) - y, z: x*y - 8/3*z}"), axis("r", 10, 28), "[equilibrium 0 chaotic 0]"},
		{Model("parameters: {T: 1}; states: {x: 1}; rates: {x: 1 + 0*x}; pulses: [{every: T, set: {x: x + 1/x}}]"), axis("T", 1, 0), "[undecided 0 undecided 0]"},
		{Model("parameters: {r: 1}; period: 1; states: {x: 0.1, cost: 0}; rates: {x: r*x*(1 - x), cost: x}"), axis("r", 1), "[equilibrium 0]"},
	} {
		var got []any
		for _, cell := range diagram(t, c.model, attractor.DiagramSettings{Axes: []solver.Axis{c.axis}, Transient: 300, Keep: 50}) {
			got = append(got, cell.Kind, cell.Period)
		}
		if fmt.Sprint(got) != c.want {
			t.Errorf("%v: %v, want %s", c.axis, got, c.want)
		}
	}
}

func TestLargestExponent(t *testing.T) {
	cells := diagram(t, Model(logisticMap), attractor.DiagramSettings{Axes: []solver.Axis{axis("k", 2.5, 3.2, 4)}, Transient: 100, Keep: 4000})
	Close(t, "fixed point", cells[0].Lyapunov, math.Log(0.5), 1e-7)
	Close(t, "period 2", cells[1].Lyapunov, math.Log(0.16)/2, 1e-7)
	Close(t, "chaos", cells[2].Lyapunov, math.Ln2, 5e-3)
}

func TestSettlingEarlyChangesNoSample(t *testing.T) {
	settings := attractor.DiagramSettings{
		Axes: []solver.Axis{span("T", 0.2, 7.9, 40)}, Starts: []map[string]float64{{"x": 0.1}, {"y": 9}}, Transient: 251, Keep: 9, NoLyapunov: true,
	}
	early := diagram(t, Model("sigmoid-kill"), settings)
	settings.NoSettle = true
	for k, cell := range diagram(t, Model("sigmoid-kill"), settings) {
		if AllClose(t, "y", early[k].Samples[1], cell.Samples[1], 1e-7); early[k].Period != cell.Period {
			t.Errorf("cell %d has period %d, and %d without settling", k, early[k].Period, cell.Period)
		}
	}
}

func TestBasinsAgreeWithLongSimulations(t *testing.T) {
	m, x, y := Model("density-dependent"), span("x", 0.01, 50, 25), span("y", 0.1, 60, 25)
	labels, found := basins(t, m, attractor.BasinSettings{Axes: []solver.Axis{x, y}})
	if len(found) != 2 {
		t.Fatalf("%+v", found)
	}
	for cell, label := range labels {
		end := Final(t, Must(m.WithInitial(Values{"x": x.Values[cell/25], "y": y.Values[cell%25]})), 600)
		if a := found[label]; floats.Distance(end, a.Points[0], 1) > 1e-6 || (a.Kind == attractor.PestFree) != (end[0] < 1e-6) {
			t.Errorf("cell %d ends at %v, not on %+v", cell, end, a)
		}
	}
}

func TestWhatIsNotAnAttractor(t *testing.T) {
	for _, c := range []struct {
		source string
		axis   solver.Axis
		want   string
	}{
		{"pests: [x]; period: 1; states: {x: 1}; rates: {x: x*(1 - x)}", axis("x", 1e-100, 0.5, 0), "[equilibrium equilibrium undecided]"},
		{"pests: [x]; states: {x: 1, y: 1}; rates: {x: x*(1 - x - y), y: -y/20}; pulses: [{every: 1, set: {x: x/2}}]", axis("y", 20), "[periodic]"},
		{"period: 1; states: {x: 1}; rates: {x: (x - x^3)/10}", axis("x", -1e-13, 1e-13), "[equilibrium equilibrium]"},
		{"pests: [x]; period: 1; states: {x: 1}; rates: {x: x*(x - 1)*sqrt(x + 2)}", axis("x", 0.5, 2, -3), "[pest-free diverged undecided]"},
	} {
		labels, found := basins(t, Model(c.source), attractor.BasinSettings{Axes: []solver.Axis{c.axis}})
		var got []attractor.Kind
		for _, label := range labels {
			got = append(got, found[label].Kind)
		}
		if fmt.Sprint(got) != c.want {
			t.Errorf("%s: %v, want %s", c.source, got, c.want)
		}
	}
}

func TestTwoChaoticAttractorsAreKeptApart(t *testing.T) {
	labels, found := basins(t, Model("states: {x: 0}; rates: {x: 0}; pulses: [{every: 1, set: {x: 2.55*x - x^3}}]"),
		attractor.BasinSettings{Axes: []solver.Axis{span("x", -1.41, 1.43, 400)}})
	if len(found) != 2 || found[0].Kind != attractor.Chaotic || !slices.IsSorted(labels) || slices.Index(labels, 1) != 199 {
		t.Errorf("%d attractors, labels %v", len(found), labels)
	}
}

func TestLabelsDoNotDependOnWorkersOrSpans(t *testing.T) {
	m, settings := Model("sigmoid-kill", Values{"T": 12, "sigma": 5}), attractor.BasinSettings{Axes: []solver.Axis{span("x", 0.1, 5, 20), span("y", 0.1, 20, 20)}}
	labels, found := basins(t, m, settings)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	var joined []int32
	var all []attractor.Attractor
	for _, settings.Span = range []solver.Span{{Count: 130}, {First: 130}} {
		part, attractors := basins(t, m, settings)
		for _, label := range part {
			joined = append(joined, label+int32(len(all)))
		}
		all = append(all, attractors...)
	}
	matches := Must(attractor.Match(t.Context(), all))
	for cell, label := range joined {
		if !reflect.DeepEqual(all[matches[label]], found[labels[cell]]) {
			t.Fatalf("cell %d differs", cell)
		}
	}
	if len(found) != 2 {
		t.Errorf("%+v", found)
	}
}

func TestSpectrum(t *testing.T) {
	for _, c := range []struct {
		model     *solver.Model
		until     float64
		want      []float64
		tolerance float64
	}{
		{Model("states: {x: 1}; rates: {x: -x}; pulses: [{every: 1, set: {x: 2*x}}]"), 100.7, []float64{math.Ln2 - 1}, 1e-9},
		{Model("period: 1; states: {x: 1, y: 1}; rates: {x: y - x, y: -90*y}"), 100, []float64{-1, -90}, 1e-3},
		{Model("states: {x: 1, y: 1}; rates: {x: -x, y: x}; pulses: [{every: 1, set: {y: 1}}]"), 1000, []float64{-1, math.Inf(-1)}, 1e-3},
		{Model("states: {x: 1, y: 1}; rates: {x: x, y: -y}; pulses: [{when: x >= 2, set: {x: x - 1, y: y + 1}}]"), 5000, []float64{0, -1}, 1e-3},
		// The pest passes 1e-308. These are the logarithms of the pest-free multipliers over the period.
		{Must(Model("density-dependent", Values{"r": 0.8, "d": 0.9, "tau": 20, "theta": 4}).WithInitial(Values{"x": 1e-3})), 60000, []float64{math.Log(0.672688171) / 6, math.Log(0.215016372253) / 6}, 2e-3},
		{Model("states: {x: 1, y: 1, z: 1}; rates: {x: 10*(y - x), y: x*(28 - z) - y, z: x*y - 8/3*z}"), 3000, []float64{0.9056, 0, -14.5723}, 2e-2},
	} {
		r := Must(attractor.Lyapunov(t.Context(), c.model, attractor.LyapunovSettings{Until: c.until}, nil))
		for k, want := range c.want {
			if r.Exponents[k] != want {
				Close(t, "exponent", r.Exponents[k], want, c.tolerance)
			}
		}
		if !r.Converged {
			t.Errorf("%+v", r)
		}
	}
}

func TestBadGridsAreRefused(t *testing.T) {
	huge := make([]float64, 6000)
	for word, axes := range map[string][]solver.Axis{
		"empty": {axis("x")}, "finite": {axis("x", math.NaN())}, "unknown": {axis("z", 1)}, "is a parameter": {axis("T", 1)}, "25000000": {axis("x", huge...), axis("y", huge...)},
	} {
		Fails(t, attractor.Basins(t.Context(), Model("seasonal"), attractor.BasinSettings{Axes: axes}, nil), word)
	}
}

func BenchmarkBasins(b *testing.B) {
	m := Model("density-dependent")
	for b.Loop() {
		basins(b, m, attractor.BasinSettings{Axes: []solver.Axis{span("x", 0.1, 50, 500), span("y", 0.1, 60, 500)}})
	}
}

func BenchmarkDiagram(b *testing.B) {
	m := Model("sigmoid-kill")
	for name, settings := range map[string]attractor.DiagramSettings{
		"every pulse": {Transient: 299, Keep: 1, NoSettle: true, NoLyapunov: true}, "defaults": {Transient: 200, Keep: 100},
	} {
		b.Run(name, func(b *testing.B) {
			settings.Axes = []solver.Axis{span("T", 0.5, 15, 1000)}
			for b.Loop() {
				diagram(b, m, settings)
			}
		})
	}
}

func TestTransientChaosIsNoAttractor(t *testing.T) {
	m := Model("density-dependent", Values{"tau": 1, "c": 0.5, "T": 12.3})
	if _, found := basins(t, m, attractor.BasinSettings{Axes: []solver.Axis{span("x", 1, 50, 4), span("y", 1, 30, 4)}}); len(found) != 1 || found[0].Period != 1 {
		t.Errorf("found %d attractors, the first %s", len(found), found[0].Kind)
	}
}

func TestSpectrumWhileThePestUnderflows(t *testing.T) {
	m := Model("states: {x: 1, y: 1}; rates: {x: x*(1 - x/50) - x*y, y: 0.1*x*y - 0.05*y}; pulses: [{every: 1, set: {y: y + 0.3}}]")
	r := Must(attractor.Lyapunov(t.Context(), m, attractor.LyapunovSettings{Until: 30_000, Transient: 1000}, nil))
	AllClose(t, "the exponents", r.Exponents, []float64{-0.05, 1 - 0.3/0.05}, 1e-3)
}
