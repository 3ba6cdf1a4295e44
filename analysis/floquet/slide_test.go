package floquet_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/pestpulse/pestpulse/analysis/floquet"
	. "github.com/pestpulse/pestpulse/internal/testkit"
	"github.com/pestpulse/pestpulse/solver"
)

// On x = 1 the control is on for a share (2 - y)/3 of the time, and y' = y (1 - y) - y share.
const controlled = "states: {x: 0.5, y: 0.2, effort: 0}; rates: {x: 'x*(2 - y) - if(x > 1, 3*x, 0)', y: 'y*(x - y) - if(1/x < 1, y, 0)', effort: x > 1}"

func TestPseudoEquilibria(t *testing.T) {
	found := Must(floquet.Equilibria(t.Context(), Model(controlled), []solver.Range{{Name: "x", Low: 0.1, High: 5}, {Name: "y", Low: 0, High: 5}}))
	if len(found) != 2 {
		t.Fatalf("found %v, want two", found)
	}
	for k, want := range []struct {
		y, eigenvalue float64
		kind          string
	}{{0, 1.0 / 3, "unstable node"}, {0.5, -1.0 / 3, "stable node"}} {
		e := found[k]
		AllClose(t, "the state", e.State, []float64{1, want.y, 0}, 1e-12)
		if !e.Pseudo || e.Kind != want.kind || len(e.Eigenvalues) != 1 {
			t.Fatalf("found %+v, want a pseudo-equilibrium that is a %s", e, want.kind)
		}
		Close(t, "the eigenvalue", real(e.Eigenvalues[0]), want.eigenvalue, 1e-10)
	}
}

func TestTheSlidingSegment(t *testing.T) {
	axis := func(name string) solver.Axis {
		return solver.Axis{Name: name, Values: floats.Span(make([]float64, 40), 0.03, 3)}
	}
	low, high := math.Inf(1), 0.0
	for _, s := range Must(floquet.Switches(t.Context(), Model(controlled), axis("x"), axis("y"))) {
		Close(t, "x", s.From[0], 1, 2e-3)
		if s.Sliding {
			low, high = min(low, s.From[1], s.To[1]), max(high, s.From[1], s.To[1])
		}
	}
	AllClose(t, "its ends", []float64{low, high}, []float64{0.03, 2}, 1e-9)
}

func TestOrbitsThatSlide(t *testing.T) {
	// x is held at 1 whenever a period ends, so it forgets its past, and z keeps exp(-2) of its own.
	forced := Must(floquet.Orbit(t.Context(), Model("states: {x: 1, z: 1}; rates: {x: x - 3*x*(x > 1), z: (x > 1) - z*x^0}; pulses: [{every: 2, set: {x: x/2}}]"), floquet.OrbitSettings{}))
	AllClose(t, "the state", forced.State, []float64{0.5, -math.Expm1(math.Ln2-2) / 3 / -math.Expm1(-2)}, 1e-10)
	AllClose(t, "the multipliers", moduli(forced.Multipliers), []float64{math.Exp(-2), 0}, 1e-10)

	// A focus spirals out to x = 1, slides until it is let go at y = 0.2, and comes round again.
	m := Model("states: {x: 0.5, y: 0, z: 1}; rates: {x: 0.2*x - y - 9*(x > 1), y: x, z: (x > 1) - 0.3*z}")
	free := Must(floquet.Orbit(t.Context(), m, floquet.OrbitSettings{}))
	slides := Must(solver.Simulate(t.Context(), m, solver.Settings{Until: 50, RTol: 1e-12})).Slides
	Close(t, "the period", free.Period, slides.End[3]-slides.End[2], 1e-9)
	AllClose(t, "the multipliers", moduli(free.Multipliers), []float64{math.Exp(-0.3 * free.Period), 0}, 1e-8)
	Close(t, "the trivial one's error", free.TrivialError, 0, 1e-8)
}

func TestAPestFreeOrbitThatSlides(t *testing.T) {
	r := threshold(t, Model("pests: [x]; states: {x: 1, y: 0.5}; rates: {x: x*(0.1 - y - (y > 1)), y: y - 4*y*(y > 1)}; pulses: [{every: 2, set: {y: y/2}}]"))
	Close(t, "log r0", r.LogR0, 0.2-0.5-1.25*(2-math.Ln2), 1e-10)
	if r.Eradication != floquet.Local {
		t.Errorf("eradication is %s", r.Eradication)
	}
}
