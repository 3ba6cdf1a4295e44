package solver_test

import (
	"math"
	"reflect"
	"testing"

	"gonum.org/v1/gonum/stat"

	. "github.com/pestpulse/pestpulse/internal/testkit"
	"github.com/pestpulse/pestpulse/solver"
)

// finals returns each state's last value, by run.
func finals(t *testing.T, m *solver.Model, vary []solver.Axis, settings solver.Settings) [][]float64 {
	t.Helper()
	runs := max(settings.Replicates, 1)
	if vary != nil {
		runs *= len(vary[0].Values)
	}
	columns := make([][]float64, len(m.Info().States))
	for i := range columns {
		columns[i] = make([]float64, runs)
	}
	settings.Times, settings.OmitPulses = []float64{settings.Until}, true
	Must(0, solver.StreamBatch(t.Context(), m, vary, settings, func(rows *solver.Rows) error {
		for k, run := range rows.FinalRun {
			for i := range columns {
				columns[i][run] = rows.Final[i][k]
			}
		}
		if len(rows.Failures) > 0 {
			return rows.Failures[0].Err
		}
		return nil
	}))
	return columns
}

func TestDrawsHaveTheirLaws(t *testing.T) {
	const runs = 20_000
	for draw, want := range map[string][2]float64{ // the mean and the variance
		"uniform(1, 4)": {2.5, 0.75}, "normal(3, 2)": {3, 4}, "beta(2, 6)": {0.25, 12.0 / 576}, "poisson(3.5)": {3.5, 3.5},
		"lognormal(0, 0.3)":             {math.Exp(0.045), math.Expm1(0.09) * math.Exp(0.09)},
		"binomial(20, 0.7)":             {14, 4.2},
		"uniform(0, 1) - uniform(0, 1)": {0, 1.0 / 6},
		"shared - 2*shared":             {0, 1},
	} {
		m := Model("states: {x: 0}; let: {shared: 'normal(0, 1)'}; rates: {x: 0}; pulses: [{every: 1, set: {x: 'x + " + draw + "'}}]")
		mean, variance := stat.MeanVariance(finals(t, m, nil, solver.Settings{Until: 2, Replicates: runs})[0], nil)
		Close(t, draw+": the mean, in standard errors", (mean-2*want[0])/math.Sqrt(2*want[1]/runs), 0, 4)
		Close(t, draw+": the variance", variance, 2*want[1], 0.05)
	}
}

func TestARepeatDrawsAfresh(t *testing.T) {
	m := Model("states: {n: 0}; rates: {n: 0}; pulses: [{at: 1, repeat: true, if: 'uniform(0, 1) < 0.75', set: {n: n + 1}}]")
	Close(t, "the mean of a geometric law", stat.Mean(finals(t, m, nil, solver.Settings{Until: 1, Replicates: 20_000})[0], nil), 3, 0.03)
}

func TestLuckDependsOnNothingElse(t *testing.T) {
	const spray = "pulses: [{every: 1, if: x > h, set: {x: 'uniform(0, 1)*x', u: 'uniform(0, 1)'}}"
	const head = "parameters: {h: 0}; states: {x: 1, u: 0}; rates: {x: x, u: 0}; "
	m, settings := Model(head+spray+"]"), solver.Settings{Until: 10, Seed: 7, Replicates: 50}
	alone := finals(t, m, nil, settings)
	paired := finals(t, m, []solver.Axis{{Name: "h", Values: []float64{0, 1}}}, settings)
	AllClose(t, "the same position in a larger batch", paired[0][:50], alone[0], 0)
	same := 0
	for k, u := range alone[1] {
		if paired[1][50+k] == u { // if the last spray fired, however many before it did not
			same++
		}
	}
	if same < 25 {
		t.Errorf("only %d of 50 replicates met the same luck at another threshold", same)
	}
	single := Must(solver.Simulate(t.Context(), m, solver.Settings{Until: 10, Seed: 7}))
	Close(t, "a single run is the first replicate", single.Final[0][0], alone[0][0], 0)
	longer := Model(head + spray + ", {every: 1, if: 'normal(0, 1) > 0', set: {u: u}}]")
	AllClose(t, "with another draw in the file", finals(t, longer, nil, settings)[0], alone[0], 0)
	settings.Seed++
	if reflect.DeepEqual(finals(t, m, nil, settings), alone) {
		t.Error("another seed gives the same luck")
	}
}

func TestSensitivitiesAtFixedLuck(t *testing.T) {
	checkSlopes(t, Model("parameters: {a: 2, s: 0.3}; states: {x: 1}; rates: {x: x*(1 - x)}; "+
		"pulses: [{every: 1, set: {x: 'beta(a, 3*s)*x + lognormal(-a, s*x) + uniform(0, s)'}}]"), 5.5, "a", "s")
	m := Model("parameters: {p: 0.5}; states: {x: 9}; rates: {x: 0}; pulses: [{every: 1, set: {x: 'binomial(x, p)'}}]")
	if rows := Must(solver.Simulate(t.Context(), m, solver.Settings{Until: 2, Sensitivities: []string{"p"}})); len(rows.Warnings) != 1 {
		t.Errorf("warnings = %v, want one about the odds", rows.Warnings)
	}
	_, err := solver.Simulate(t.Context(), Must(m.WithParameters(Values{"p": 1.5})), solver.Settings{Until: 2})
	Fails(t, err, "t = 1,", "pulse1", "binomial(n, p) needs", "1.5")
}

// TestLanesMakeNoDifference compares batches with single runs, bit for bit, where runs change machine or look ahead.
func TestLanesMakeNoDifference(t *testing.T) {
	m := Model("parameters: {tau: 1}; states: {x: 1, y: 0.2}; rates: {x: 'x(t - tau)*(1.5 - y) - if(x > 2, 3*x, 0)', y: y*(0.5*x - 0.6)}; " +
		"pulses: [{every: 3, set: {y: 'uniform(0.5, 1)*y'}}]")
	var delays []float64
	for k := range 70 {
		delays = append(delays, math.Pow(0.85, float64(k)))
	}
	settings := solver.Settings{Until: 20, Times: []float64{20}, Seed: 3}
	batch := finals(t, m, []solver.Axis{{Name: "tau", Values: delays}}, settings)
	for k, tau := range delays {
		single := Must(solver.Simulate(t.Context(), Must(m.WithParameters(Values{"tau": tau})), settings))
		Close(t, "y", batch[1][k], single.Final[1][0], 0)
	}
}
