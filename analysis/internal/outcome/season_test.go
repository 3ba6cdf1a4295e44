package outcome_test

import (
	"math"
	"testing"

	"github.com/pestpulse/pestpulse/analysis/internal/outcome"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/instance"
	. "github.com/pestpulse/pestpulse/internal/testkit"
)

// outcomeOf returns an expression's value, and its slope by the first parameter.
func outcomeOf(t *testing.T, m *instance.Model, season outcome.Season, text string) (value, slope float64) {
	t.Helper()
	reader := Must(outcome.NewReader(m, season))
	r := Must(reader.Evaluator(1e-12, Must(reader.Parse("it", text))).Evaluate(flow.Solo(t.Context()), m, []int{0}))
	return r.Values[0], r.Slopes[0][0]
}

func TestOutcomesOfExpressions(t *testing.T) {
	// a rises from 1 towards 4, and is put back every 2.
	m := Instance("parameters: {k: 1}; functions: {'half(v)': v/2}; let: {gap: 4 - a, twice: 2*k}; states: {a: 1, b: 3}; rates: {a: k*gap, b: 0}; " +
		"pulses: [{name: harvest, every: 2, set: {a: 1}}, {name: alarm, when: a >= 3, set: {b: b}}, {name: never, when: a > 9, set: {b: 0}}]")
	e2, ln3 := math.Exp(-2), math.Log(3)
	for text, want := range map[string][2]float64{
		"mean(gap/b)": {(1 - e2) / 2, (3*e2 - 1) / 2}, "mean(a >= 3)": {1 - ln3/2, ln3 / 2}, `mean("b")`: {3, 0},
		"trough(gap)": {3 * e2, -6 * e2}, "trough(a)": {1, 0}, "peak(a*gap)": {4, 0}, "peak(k*t)": {4, 4}, "peak(k)": {1, 1},
		"final(before(a) - a)": {3 - 3*e2, 6 * e2}, "final(half(a) + twice)": {2.5, 2}, "half(twice)": {1, 1}, "mean(before(b))": {3, 0},
		"first(alarm)": {ln3, -ln3}, "final(since(alarm))": {2 - ln3, ln3}, "final(count(harvest))": {2, 0}, "min(first(never), 7)": {7, 0},
	} {
		value, slope := outcomeOf(t, m, outcome.Season{Until: 4}, text)
		AllClose(t, text, []float64{value, slope}, want[:], 1e-10)
	}
	for text, want := range map[string]float64{
		"mean(a)": 4 - 3*(math.Exp(-1)-e2), "mean(gap)": 3 * (math.Exp(-1) - e2), "peak(gap*(t < 4))": 3 / math.E, "count(harvest)": 1, "first(alarm)": 2 + ln3,
	} {
		value, _ := outcomeOf(t, m, outcome.Season{After: 3, Until: 4}, text)
		Close(t, text+" after 3", value, want, 1e-10)
	}
}

func TestAnExtremeOnASwitchMovesWithIt(t *testing.T) {
	m := Instance("parameters: {s: 1.5}; states: {x: 0, y: 1}; rates: {x: 'if(t < s, 2, -1)', y: y}")
	for text, want := range map[string][2]float64{
		"peak(x)": {3, 2}, "trough(1 - x)": {-2, -2}, "peak(if(t < s, y, 0))": {math.Exp(1.5), math.Exp(1.5)},
		"trough(if(t < s, 99, y))": {math.Exp(1.5), math.Exp(1.5)},
	} {
		value, slope := outcomeOf(t, m, outcome.Season{Until: 3}, text)
		AllClose(t, text, []float64{value, slope}, want[:], 1e-10)
	}
}

func TestOutcomesAtTheEdgesOfTablesAndDomains(t *testing.T) {
	m := Instance("parameters: {k: 1}; tables: {a: {data: {t: [0, 1, 2, 3], held: [1, 5, 2, 9]}}, " +
		"b: {interpolate: linear, data: {t: [0, 1, 2, 3], T: [20, 34, 20, 20]}}}; " +
		"let: {pace: 'if(T < 30, T*sqrt(30 - T), 0)'}; states: {x: 0, y: 0}; rates: {x: pace, y: 0}; pulses: [{name: s, at: 1, set: {y: 1}}]")
	for text, want := range map[string]float64{
		"peak(held)": 9, "peak(pace)": 20 * math.Sqrt(10), "trough(pace)": 0, "peak(degree_days(T - 8, T, 20))": 10, "mean(T == 20)": 1.0 / 3,
	} {
		value, _ := outcomeOf(t, m, outcome.Season{Until: 3}, text)
		Close(t, text, value, want, 1e-10)
	}
	value, _ := outcomeOf(t, m, outcome.Season{After: 2, Until: 3}, "mean(since(s)/y)")
	Close(t, "a mean that is undefined in the transient", value, 1.5, 1e-10)
	reader := Must(outcome.NewReader(m, outcome.Season{Until: 3}))
	_, err := reader.Evaluator(1e-9, Must(reader.Parse("it", "peak(sqrt(y - 0.5))"))).Evaluate(flow.Solo(t.Context()), m, nil)
	Fails(t, err, "peak(sqrt(y - 0.5))", "not a number")
}

func TestATroughKeepsItsRelativeAccuracy(t *testing.T) {
	for _, stiffness := range []string{"1", "1e6"} {
		m := Instance("parameters: {k: 1}; states: {x: 1, y: 1e-80, z: 0}; rates: {x: -k*x, y: y, z: " + stiffness + "*(1 - z)}")
		value, slope := outcomeOf(t, m, outcome.Season{Until: 200}, "trough(x + y)")
		AllClose(t, "trough", []float64{value, slope}, []float64{2e-40, -40 * math.Ln10 * 1e-40}, 1e-7)
	}
}

func TestOutcomesThatMeanNothingAreRefused(t *testing.T) {
	m := Instance("tables: {w: {data: {t: [0, 1], u: [1, 2]}}}; states: {x: 1}; rates: {x: -x}")
	for text, word := range map[string]string{"before(x)": "final(before", "u": "changes with time", "mean(u)": `table "w"`, "first(a)": "unknown pulse"} {
		_, err := Must(outcome.NewReader(m, outcome.Season{Until: 3})).Parse("it", text)
		Fails(t, err, word)
	}
	_, err := outcome.NewReader(m, outcome.Season{After: 3, Until: 3})
	Fails(t, err, "after")
}
