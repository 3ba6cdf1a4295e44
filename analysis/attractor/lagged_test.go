package attractor_test

import (
	"math"
	"slices"
	"testing"

	"github.com/pestpulse/pestpulse/analysis/attractor"
	. "github.com/pestpulse/pestpulse/internal/testkit"
	"github.com/pestpulse/pestpulse/solver"
)

const blowflies = "pests: [x]; parameters: {a: 8, p: 0.3, tau: 7.3}; states: {x: 1}; " +
	"rates: {x: a*x(t - tau)*exp(-x(t - tau)) - x}; pulses: [{every: 2, set: {x: (1 - p)*x}}]"

func TestADiagramWithADelayAgreesWithSimulations(t *testing.T) {
	values := span("a", 0.5, 30, 24)
	kinds := map[attractor.Kind]int{}
	quick := diagram(t, Model(blowflies), attractor.DiagramSettings{Axes: []solver.Axis{values}, Transient: 200, Keep: 70, NoLyapunov: true})
	for k, cell := range diagram(t, Model(blowflies), attractor.DiagramSettings{Axes: []solver.Axis{values}, Transient: 200, Keep: 70}) {
		kinds[cell.Kind]++
		if quick[k].Kind != attractor.Undecided && (quick[k].Kind != cell.Kind || quick[k].Period != cell.Period) {
			t.Errorf("at %v: %s %d without the exponent, and %s %d with it", values.Values[k], quick[k].Kind, quick[k].Period, cell.Kind, cell.Period)
		}
		if cell.Period == 0 {
			continue
		}
		x := Must(solver.Simulate(t.Context(), Model(blowflies, Values{"a": values.Values[k]}), solver.Settings{Until: 4000, Step: 2})).States[0]
		for j, sample := range cell.Samples[0] {
			Close(t, "a sample's error", sample-x[201+j], 0, 1e-5)
		}
		Close(t, "the gap after a period", x[2000]-x[2000-cell.Period], 0, 1e-4)
	}
	if kinds[attractor.PestFree] != 1 || kinds[attractor.Periodic] < 5 || kinds[attractor.Chaotic] == 0 || kinds[attractor.Undecided] > 2 {
		t.Errorf("the kinds are %v", kinds)
	}
}

func TestExponentsWithADelay(t *testing.T) {
	// Without pests the exponent is the root of z = -1 + 0.5 exp(-z).
	dying := diagram(t, Model("pests: [x]; period: 1; parameters: {a: 1}; states: {x: 1}; rates: {x: a*x(t - 1) - x - x^2}"),
		attractor.DiagramSettings{Axes: []solver.Axis{axis("a", 0.5)}, Transient: 100, Keep: 4})[0]
	Close(t, "the characteristic equation", dying.Lyapunov+1-0.5*math.Exp(-dying.Lyapunov), 0, 1e-6)

	// Mackey and Glass's equation rests, cycles, doubles its period, and at a delay of 17 is chaotic with an exponent near 0.005.
	cells := diagram(t, Model("parameters: {tau: 17}; states: {x: 0.5}; rates: {x: 0.2*x(t - tau)/(1 + x(t - tau)^10) - 0.1*x}"),
		attractor.DiagramSettings{Axes: []solver.Axis{axis("tau", 3, 6, 17)}, Transient: 200, Keep: 3000})
	for k, want := range []attractor.Kind{attractor.Equilibrium, attractor.Periodic, attractor.Chaotic} {
		if cells[k].Kind != want {
			t.Errorf("cell %d is %s (%v), want %s", k, cells[k].Kind, cells[k].Err, want)
		}
	}
	Close(t, "the chaotic exponent", cells[2].Lyapunov, 0.0053, 0.15)
	if !(cells[1].Lyapunov < -1e-3) {
		t.Errorf("the cycle's exponent is %v, so that along the flow is still in it", cells[1].Lyapunov)
	}
}

func TestAnUnstableStartWithADelayIsUndecided(t *testing.T) {
	for _, quick := range []bool{false, true} {
		cell := diagram(t, Must(Model(blowflies).WithInitial(Values{"x": 0})), attractor.DiagramSettings{Axes: []solver.Axis{axis("a", 3)}, Transient: 50, Keep: 4, NoLyapunov: quick})[0]
		if cell.Kind != attractor.Undecided {
			t.Errorf("no pests, where a few would invade, is %s", cell.Kind)
		}
	}
}

func TestBasinsWithADelay(t *testing.T) {
	m := Model("pests: [x]; states: {x: 1}; rates: {x: 4*x(t - 1.3)^2/(1 + x(t - 1.3)^2) - x}; pulses: [{every: 2, set: {x: 0.6*x}}]")
	starts := span("x", 0.01, 1, 400)
	labels, found := basins(t, m, attractor.BasinSettings{Axes: []solver.Axis{starts}})
	if len(found) != 2 || found[0].Kind != attractor.PestFree || found[1].Kind != attractor.Periodic || !slices.IsSorted(labels) {
		t.Fatalf("found %+v", found)
	}
	edge := slices.Index(labels, 1)
	Close(t, "just below the edge", Final(t, Must(m.WithInitial(Values{"x": starts.Values[edge-1]})), 200)[0], 0, 1e-9)
	Close(t, "just above it", Final(t, Must(m.WithInitial(Values{"x": starts.Values[edge]})), 200)[0], found[1].Points[0][0], 1e-6)
}

func TestAPseudoEquilibriumAttracts(t *testing.T) {
	m := Model("parameters: {h: 1}; states: {x: 0.5, y: 0.2}; rates: {x: x*(2 - y - 3*(x > h)), y: y*(x - y - (x > h))}")
	cell := diagram(t, m, attractor.DiagramSettings{Axes: []solver.Axis{axis("h", 1)}, Transient: 50, Keep: 2})[0]
	if cell.Kind != attractor.Equilibrium {
		t.Fatalf("%+v", cell)
	}
	AllClose(t, "the state and the exponent", []float64{cell.Samples[0][0], cell.Samples[1][0], cell.Lyapunov}, []float64{1, 0.5, -1.0 / 3}, 1e-9)
}
