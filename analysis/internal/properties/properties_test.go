package properties_test

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/pestpulse/pestpulse/analysis/attractor"
	"github.com/pestpulse/pestpulse/analysis/continuation"
	"github.com/pestpulse/pestpulse/analysis/floquet"
	. "github.com/pestpulse/pestpulse/internal/testkit"
	"github.com/pestpulse/pestpulse/solver"
)

var models = flag.Int("models", 8, "random models of each family")

type example struct {
	draft
	dice
	plain, disguised variant
}

func forEachModel(t *testing.T, check func(t *testing.T, e example)) {
	t.Helper()
	for name, family := range families {
		for seed := range *models {
			t.Run(fmt.Sprint(name, " ", seed), func(t *testing.T) {
				t.Parallel()
				d := dice{rand.New(rand.NewPCG(uint64(seed), uint64(len(name))))}
				m, u := family(d), math.Exp(d.in(-3, 1.5))
				e := example{m, d, m.variant(u, nil), m.variant(u, &d)}
				defer func() {
					if r := recover(); r != nil {
						t.Error(r)
					}
					if t.Failed() {
						t.Log(e.plain.Info().Text, "\n", e.disguised.Info().Text)
					}
				}()
				check(t, e)
			})
		}
	}
}

func (e example) after(t *testing.T, m *solver.Model, start []float64, periods float64) []float64 {
	t.Helper()
	return Final(t, Must(m.WithInitial(e.plain.named(start))), periods*e.period)
}

func sameState(t *testing.T, got, want Values, tolerance float64) {
	t.Helper()
	for name, v := range want {
		Close(t, name, got[name], v, tolerance)
	}
}

func TestThresholdAgreesWithSimulation(t *testing.T) {
	forEachModel(t, func(t *testing.T, e example) {
		r := Must(floquet.Threshold(t.Context(), e.plain.Model, floquet.ThresholdSettings{}))
		other := Must(floquet.Threshold(t.Context(), e.disguised.Model, floquet.ThresholdSettings{}))
		Close(t, "log r0 in other units", other.LogR0-r.LogR0, 0, 1e-9)
		if other.Eradication != r.Eradication || other.Permanent != r.Permanent {
			t.Errorf("%s, %+v\nbut in other units %s, %+v", r.Eradication, r.Evidence, other.Eradication, other.Evidence)
		}
		few := slices.Clone(r.Orbit.State)
		for i, s := range e.states {
			if s.pest {
				few[i] = 1e-100
			}
		}
		for range 8 { // so that the mix of stages settles
			few = e.after(t, e.plain.Model, few, 20)
			shrink := 1e-100 / e.plain.pests(few)
			for i, s := range e.states {
				if s.pest {
					few[i] *= shrink
				}
			}
		}
		Close(t, "the growth of a few pests", math.Log(e.plain.pests(e.after(t, e.plain.Model, few, 1))/e.plain.pests(few))-r.LogR0, 0, 1e-4)

		for range 6 {
			start := make([]float64, len(e.states))
			for i := range start {
				start[i] = math.Exp(e.in(-5, 3))
			}
			late := e.after(t, e.plain.Model, start, 60)
			later := e.plain.pests(e.after(t, e.plain.Model, late, 60))
			if r.Eradication == floquet.Global && later > 0.99*e.plain.pests(late) || r.Permanent && later < min(1e-9, e.plain.pests(late)) {
				t.Errorf("from %v the pest goes from %v to %v, against %+v", start, e.plain.pests(late), later, r.Evidence)
			}
		}
	})
}

func TestOrbitsAreSolutions(t *testing.T) {
	forEachModel(t, func(t *testing.T, e example) {
		r := Must(floquet.Orbit(t.Context(), e.plain.Model, floquet.OrbitSettings{}))
		AllClose(t, "the state a period on", e.after(t, e.plain.Model, r.State, 1), r.State, 1e-8)
		if slices.Min(r.Extent.Min) < 0 {
			t.Errorf("a population is negative: %v", r.Extent.Min)
		}
		if e.closed {
			Close(t, "the total", floats.Sum(r.State), e.states[0].initial+e.states[1].initial, 1e-10)
		}
		other := Must(floquet.Orbit(t.Context(), e.disguised.Model, floquet.OrbitSettings{}))
		sameState(t, e.disguised.named(other.State), e.plain.named(r.State), 1e-7)
		if other.Stable != r.Stable {
			t.Errorf("the multipliers are %v, but in other units %v", r.Multipliers, other.Multipliers)
		}
	})
}

func TestCriticalValuesAreWhereBranchesCross(t *testing.T) {
	within := solver.Range{Name: "u", Low: 0.02, High: 6}
	forEachModel(t, func(t *testing.T, e example) {
		roots := Must(floquet.Critical(t.Context(), e.plain.Model, floquet.CriticalSettings{Range: within})).Values
		for _, v := range []variant{e.plain, e.disguised} {
			r := Must(continuation.Continue(t.Context(), v.Model, continuation.Settings{Range: within, PestFree: true}, continuation.Observer{}))
			var crossings []float64
			for _, b := range r.Bifurcations {
				if b.Kind == continuation.Transcritical {
					crossings = append(crossings, b.Value)
				}
			}
			AllClose(t, "transcritical points", crossings, roots, 1e-7)
			if !r.Converged || len(r.Branches) <= len(roots) {
				t.Errorf("%d branches: %v", len(r.Branches), r.Warnings)
			}
			for _, b := range r.Branches {
				p := b.Points[len(b.Points)/2]
				at := Must(Must(e.plain.WithParameters(Values{"u": p.Value})).WithInitial(v.named(p.State)))
				sameState(t, e.plain.named(Final(t, at, e.period)), v.named(p.State), 1e-7)
			}
		}
	})
}

func TestGridsAgreeWithSimulation(t *testing.T) {
	forEachModel(t, func(t *testing.T, e example) {
		u := e.plain.Info().Parameters[0].Value
		axes, first := []solver.Axis{{Name: "u", Values: []float64{u}}}, e.states[0].name
		want := Final(t, e.plain.Model, 20*e.period)[0]
		settings := floquet.SweepSettings{Axes: axes, Of: []string{"final(" + first + ")"}, Until: 20 * e.period}
		Must(0, floquet.Sweep(t.Context(), e.disguised.Model, settings, func(tile floquet.SweepTile) error {
			Close(t, "the final value", tile.Values[0][0]/e.disguised.units[first], want, 1e-6)
			return tile.Err
		}))
		var kinds []attractor.Kind
		for _, v := range []variant{e.plain, e.disguised} {
			Must(0, attractor.Diagram(t.Context(), v.Model, attractor.DiagramSettings{Axes: axes, Transient: 2000, Keep: 4}, func(_ int, cells []attractor.Cell) error {
				kinds = append(kinds, cells[0].Kind)
				return cells[0].Err
			}))
		}
		run := Must(solver.Simulate(t.Context(), e.plain.Model, solver.Settings{Until: 6000 * e.period, Step: e.period}))
		pest := run.States[slices.IndexFunc(e.states, func(s state) bool { return s.pest })]
		late, later := slices.Max(pest[1000:2000]), slices.Max(pest[5000:])
		diesOut := later < max(late/2, 1e-250)
		if kinds[0] != kinds[1] || (kinds[0] == attractor.PestFree) != diesOut {
			t.Errorf("the kinds are %v, and the pest dies out: %v", kinds, diesOut)
		}
	})
}
