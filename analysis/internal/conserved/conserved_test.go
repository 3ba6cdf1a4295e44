package conserved_test

import (
	"testing"

	"github.com/pestpulse/pestpulse/analysis/internal/conserved"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/instance"
	. "github.com/pestpulse/pestpulse/internal/testkit"
)

func levelOf(m *instance.Model) conserved.Level {
	return conserved.NewLedger(m.System().Written, []int{0, 1, 2}, true).LevelOf(m)
}

func TestTotalsAreFoundFromTheTerms(t *testing.T) {
	const start = "parameters: {c: 4, leak: 0}; states: {x: 1, y: 2, z: 3}; "
	for rest, want := range map[string][]string{
		"rates: {x: z - x*y, y: x*y - y, z: y - z}":                                               {"x + y + z = 6"},
		"rates: {x: -x*y/(1 + x), y: c*y*x/(x + 1), z: -z}":                                       {"x + 0.25*y = 1.5"},
		"rates: {x: y - x, y: x - y*(1 + leak), z: -z}":                                           {"x + y = 3"},
		"rates: {x: y - x, y: x - y*(1 + 1e-12), z: -z}":                                          nil,
		"rates: {x: y - x, y: 'x - y - if(abs(t - 5) < 1e-9, y, 0)', z: -z}":                      nil,
		"rates: {x: y - x, y: x - y, z: -z}; pulses: [{every: 1, set: {x: x/2}}]":                 nil,
		"rates: {x: y - x, y: x - y, z: -z}; pulses: [{every: 1, set: {x: 0.3*x, y: y + 0.7*x}}]": {"x + y = 3"},
	} {
		level := levelOf(Instance(start + rest))
		if len(level) != len(want) {
			t.Errorf("%s has %d totals", rest, len(level))
			continue
		}
		for k, total := range level {
			unit := total.Weights[0]
			scaled := conserved.Total{Weights: []float64{1, total.Weights[1] / unit, total.Weights[2] / unit}, Value: total.Value / unit}
			if got := scaled.Describe([]string{"x", "y", "z"}); got != want[k] {
				t.Errorf("%s conserves %s", rest, got)
			}
		}
	}
}

func TestProjectingPutsAStateAndItsTangentsOnTheLevel(t *testing.T) {
	m := Instance("parameters: {c: 4, n: 3}; states: {x: n, y: 2, z: 3}; rates: {x: -x*y, y: c*x*y, z: -z}")
	start := flow.From(m, expr.Var(expr.Param, 0), expr.Var(expr.Param, 1))
	start.Tolerance, start.MaxSteps, start.State = 1e-9, 100, instance.Widen([]float64{1, 9, 3})
	tr := Must(flow.Solo(t.Context()).Start(m.System(), start))
	levelOf(m).Project(tr, nil)
	levelOf(m).Project(tr, start.Directions) // the slopes are those at a state on the level
	// c*x + y = c*n + 2, and so for its derivatives in c and n.
	x := tr.Values()[0]
	total := func(d int) float64 { return 4*tr.Sensitivity(d, 0) + tr.Sensitivity(d, 1) }
	AllClose(t, "the total and its slopes", []float64{4*x + tr.Values()[1], total(0) + x, total(1)}, []float64{14, 3, 4}, 1e-12)
}
