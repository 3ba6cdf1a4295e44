package solver_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/integrate"

	. "github.com/pestpulse/pestpulse/internal/testkit"
	"github.com/pestpulse/pestpulse/solver"
)

func simulated(t *testing.T, m *solver.Model, settings solver.Settings) *solver.Rows {
	t.Helper()
	settings.RTol = 1e-12
	return Must(solver.Simulate(t.Context(), m, settings))
}

func withFile(t *testing.T, m *solver.Model, file string) (*solver.Model, error) {
	t.Helper()
	return m.WithTables(t.Context(), map[string]solver.Table{"w": {File: []byte(file), Name: "w.csv"}})
}

func tabled(keys, rest string) *solver.Model {
	return Model("tables: {w: {data: {t: [0, 1, 2, 4], u: [1, 3, 2, -1]}, " + keys + "}}; " + rest)
}

func TestIntegralsOfTables(t *testing.T) {
	// A cubic piece's integral is h (a + b)/2 + h^2 (a' - b')/12, and these rows have the slopes 3.5, 0, -27/23 and -11/6.
	smooth := 5.5 + (3.5+27.0/23)/12 + 4*(-27.0/23+11.0/6)/12
	for _, c := range []struct {
		keys        string
		until, want float64
	}{
		{"interpolate: hold", 6, 6}, {"interpolate: linear", 4, 5.5}, {"interpolate: smooth", 4, smooth},
		{"repeat: 5", 51, 71}, {"repeat: 5, interpolate: linear", 50, 55},
	} {
		got := Final(t, tabled(c.keys, "states: {sum: 0, grown: 1}; rates: {sum: u, grown: u*grown}"), c.until)
		AllClose(t, c.keys, got, []float64{c.want, math.Exp(c.want)}, 1e-11)
	}
}

func TestNoRowIsSteppedOverEvenWhenStiff(t *testing.T) {
	rows := solver.Table{Columns: map[string][]float64{"u": make([]float64, 2000)}}
	for k := range 2000 {
		rows.T = append(rows.T, float64(k))
	}
	rows.Columns["u"][1234] = 5
	m := Model("tables: {w: {columns: [u]}}; states: {fast: 1, sum: 0}; rates: {fast: 1e7*(1 + u - fast), sum: fast - 1}")
	got := simulated(t, Must(m.WithTables(t.Context(), map[string]solver.Table{"w": rows})), solver.Settings{Until: 2000, Times: []float64{2000}})
	Close(t, "sum", got.Final[1][0], 5, 1e-8)
	if got.StiffSteps == 0 {
		t.Error("no step was implicit")
	}
}

func TestStagesLeaveZeroAfterALongColdSpell(t *testing.T) {
	rows := solver.Table{Columns: map[string][]float64{}}
	for k := range 602 {
		rows.T, rows.Columns["u"] = append(rows.T, float64(k)), append(rows.Columns["u"], float64(k/600))
	}
	m := Model("tables: {w: {columns: [u]}}; states: {a: 1, b: 0, c: 0}; rates: {a: -u*a, b: u*(a - b), c: u*(b - c)}")
	got := simulated(t, Must(m.WithTables(t.Context(), map[string]solver.Table{"w": rows})), solver.Settings{Until: 602, Step: 602})
	Close(t, "c", got.Final[2][0], 2*math.Exp(-2), 1e-11)
	if got.Steps > 650 || got.StiffSteps > 0 {
		t.Errorf("%d steps, %d of them implicit", got.Steps, got.StiffSteps)
	}
}

func TestColumnsTriggerPulses(t *testing.T) {
	for _, c := range []struct {
		keys, when string
		want       []float64
	}{
		{"interpolate: hold", "u >= 2.5", []float64{1}}, {"interpolate: linear", "u < 2.5", []float64{0, 1.5}},
		{"interpolate: linear", "u >= 3", []float64{1}}, {"interpolate: linear", "u > 3", nil},
		{"interpolate: hold", "x >= u", []float64{0.5, 2}}, {"interpolate: hold", "max(u, x) <= 2.5", []float64{0, 2}},
	} {
		m := tabled(c.keys, "states: {x: 0.5}; rates: {x: 1}; pulses: [{when: '"+c.when+"', set: {x: x}}]")
		AllClose(t, c.when, simulated(t, m, solver.Settings{Until: 4}).Pulses.Time, c.want, 1e-14)
	}
}

func TestColumnsThatLieOnAThreshold(t *testing.T) {
	for _, method := range []string{"linear", "smooth"} {
		for rate, want := range map[string]float64{"u > 0": 4, "u == 0": 2, "u >= 2 and t > 3.5": 1, "max(u - 4, 0)^1.5": 0} {
			m := Model("tables: {w: {interpolate: " + method + ", data: {t: [0, 1, 2, 3, 4, 5, 6], u: [0, 4, 0, 0, 0, 2, 2]}}}; states: {x: 0}; rates: {x: '" + rate + "'}")
			Close(t, method+" "+rate, Final(t, m, 6)[0], want, 1e-7)
		}
	}
}

func TestDegreeDaysOfInterpolatedWholeDegrees(t *testing.T) {
	const days, first, points = 30, 9000, 4000
	random := rand.New(rand.NewPCG(2, 2))
	for trial := range 4 {
		rows := solver.Table{Columns: map[string][]float64{}}
		for day := range days + 1 {
			low := float64(4 + random.IntN(12))
			rows.T, rows.Columns["lo"] = append(rows.T, float64(first+day)), append(rows.Columns["lo"], low)
			rows.Columns["hi"] = append(rows.Columns["hi"], low+float64(4+random.IntN(16)))
		}
		m := Model("parameters: {b: 10}; tables: {w: {columns: [lo, hi], interpolate: " + []string{"linear", "smooth"}[trial%2] + "}}; " +
			"let: {heat: 'degree_days(lo, hi, b, 31)'}; states: {x: 0}; rates: {x: heat}")
		got := simulated(t, Must(m.WithTables(t.Context(), map[string]solver.Table{"w": rows})),
			solver.Settings{Start: first, Until: first + days, Step: 1.0 / points, Outputs: []string{"heat"}, Sensitivities: []string{"b"}})
		last := len(got.T) - 1
		Close(t, "the sum", got.States[0][last], integrate.Trapezoidal(got.T, got.Outputs[0]), 1e-7)
		Close(t, "its slope", got.Sensitivities[0][last], integrate.Trapezoidal(got.T, got.OutputSensitivities[0]), 1e-5)
	}
}

func TestMissingValuesDoNotLengthenAHeldColumn(t *testing.T) {
	m := Model("tables: {w: {columns: [T]}}; states: {x: 0}; rates: {x: T}")
	for file, end := range map[string]string{"t,T\n0,1\n1,\n2,\n3,3\n": "to t = 4;", "t,T\n0,1\n1,\n2,3\n3,\n": "to t = 3;"} {
		_, err := solver.Simulate(t.Context(), Must(withFile(t, m, file)), solver.Settings{Until: 4.5})
		Fails(t, err, end)
	}
	_, err := withFile(t, m, "t,temp\n0,20\n1,21\n")
	Fails(t, err, `no column is headed "T"`)
}

func TestALogFiresEachRowInOrderWithItsValues(t *testing.T) {
	const rows = 200 // at one time
	file, want := "t,k\n9,1\n-1,7\n", 1.0
	for k := range rows {
		file += fmt.Sprintf("2,%d\n", k%5)
		want = want/2 + float64(k%5)
	}
	m := Must(withFile(t, Model("tables: {w: {columns: [k]}}; states: {x: 1}; rates: {x: 0}; pulses: [{at: w, set: {x: x/2 + k}}]"), file))
	AllClose(t, "x", simulated(t, m, solver.Settings{Until: 9, Times: []float64{1, 2, 9}}).States[0], []float64{1, want, want/2 + 1}, 0)
	AllClose(t, "with an empty log", Final(t, Must(withFile(t, m, "t,k\n")), 9), []float64{1}, 0)

	yearly := Model("tables: {w: {data: {t: [1, 3], k: [2, 5]}, repeat: 4}}; states: {x: 1}; rates: {x: 0}; pulses: [{at: w, set: {x: k*x}}]")
	got := simulated(t, yearly, solver.Settings{Start: -2, Until: 9})
	AllClose(t, "times", got.Pulses.Time, []float64{-1, 1, 3, 5, 7, 9}, 0)
	Close(t, "x", got.Final[0][0], 1000, 0)
}

func TestGapsAreBridgedWithAWarning(t *testing.T) {
	m := Model("calendar: {start: 2021-05-01}; tables: {w: {columns: [u], interpolate: linear, missing: -9}}; states: {x: 0}; rates: {x: u}")
	gappy := Must(withFile(t, m, "date,u\n2021-05-05,5\n2021-05-01,1\n2021-05-02,NA\n2021-05-03,-9\n2021-05-04,4\n2021-05-04,4\n2021-05-06,\n"))
	Close(t, "x", Final(t, gappy, 4)[0], 12, 1e-14)
	if w := gappy.Info().Warnings; len(w) != 1 || !strings.Contains(w[0], "2 value(s) of u") || !strings.Contains(w[0], "gap is 3 days, from 2021-05-01") {
		t.Errorf("warnings %q", w)
	}
	_, err := solver.Simulate(t.Context(), gappy, solver.Settings{Until: 5})
	Fails(t, err, `table "w"`, "2021-05-06", "from 2021-05-01 (t = 0) to 2021-05-05")

	file := "t,u\n"
	for day := range 30 {
		if day < 10 || day > 13 {
			file += fmt.Sprintf("%d,1\n", day)
		}
	}
	if w := Must(withFile(t, m, file)).Info().Warnings; len(w) != 1 || !strings.Contains(w[0], "4 row(s)") {
		t.Errorf("warnings %q", w)
	}
}

func TestBadTablesAreRefused(t *testing.T) {
	m := Model("tables: {w: {columns: [u]}}; states: {x: 0}; rates: {x: 0}; pulses: [{every: 2, set: {x: u}}]")
	for file, words := range map[string][]string{
		"t,u\n0,1\n1,2\n0,3\n": {"w.csv, row 4", "same time"}, "t,u\n": {"no rows"}, "t,u\n0,\n1,NA\n": {"no value", `"u"`},
	} {
		_, err := withFile(t, m, file)
		Fails(t, err, words...)
	}
	for _, rows := range []solver.Table{
		{T: []float64{0}}, {T: []float64{0}, Columns: map[string][]float64{"u": {1, 2}}},
		{T: []float64{math.NaN()}, Columns: map[string][]float64{"u": {1}}}, {T: []float64{0}, Columns: map[string][]float64{"u": {math.Inf(1)}}},
	} {
		_, err := m.WithTables(t.Context(), map[string]solver.Table{"w": rows})
		Fails(t, err, "tables.w")
	}
	_, err := m.WithTables(t.Context(), map[string]solver.Table{"v": {}})
	Fails(t, err, `unknown table "v"`)
	_, err = solver.Simulate(t.Context(), m, solver.Settings{Until: 3})
	Fails(t, err, `table "w" has no rows`, "with_table")
	// A column that only a pulse uses is needed only when that fires.
	short := Must(withFile(t, m, "t,u\n1,5\n2,7\n"))
	Close(t, "x", Final(t, short, 3.9)[0], 7, 0)
	_, err = solver.Simulate(t.Context(), short, solver.Settings{Until: 4})
	Fails(t, err, `needs u at t = 4`, `table "w"`)
}

func TestOutputsAndTheirDerivatives(t *testing.T) {
	m := tabled("interpolate: linear", "parameters: {k: 2}; let: {both: k*u*x, early: t <= 1, tiny: log(y)}; states: {x: 1, y: 1}; "+
		"rates: {x: k*early*x, y: -1000*y}")
	got := simulated(t, m, solver.Settings{Until: 3, Times: []float64{0.5, 1, 3}, Outputs: []string{"u", "both", "early", "tiny"}, Sensitivities: []string{"k"}})
	e := math.E
	for k, want := range [][]float64{{2, 3, 0.5}, {4 * e, 6 * e * e, e * e}, {1, 1, 0}, {-500, -1000, -3000}} {
		AllClose(t, "output", got.Outputs[k], want, 1e-11)
	}
	AllClose(t, "d both/dk", got.OutputSensitivities[1], []float64{4 * e, 9 * e * e, 1.5 * e * e}, 1e-11)
	_, err := solver.Simulate(t.Context(), m, solver.Settings{Until: 1, Outputs: []string{"bth"}})
	Fails(t, err, `did you mean "both"`)
}

// fieldModel has every kind of input at once.
func fieldModel(random *rand.Rand, method string) *solver.Model {
	var times, values []string
	for day := range 25 {
		times, values = append(times, fmt.Sprint(day)), append(values, fmt.Sprintf("%.3f", 8+20*random.Float64()))
	}
	return Model(fmt.Sprintf("parameters: {r: 0.05, k: 0.6, d: 0.77, s: 3.3, level: 3, wait: 2.1}; "+
		"tables: {w: {data: {t: [%s], T: [%s]}, interpolate: %s}, releases: {data: {t: [4.5, 11.25], n: [1, 2]}}}; "+
		"states: {young: 1, x: 1, y: 0}; "+
		"rates: {young: 'r*max(T - 10, 0)*x - young', x: '2*young - x*y/(1 + x) - 2*x/(1 + (since(spray)/k)^2)', y: -0.2*y}; "+
		"pulses: [{name: spray, when: x >= level and since(spray) >= wait, delay: d, if: count(spray) < 4, set: {x: x*exp(-T/9)}}, "+
		"{at: s, set: {young: young*T/30}}, {at: releases, set: {y: y + n*exp(-k*since(spray))}}]",
		strings.Join(times, ", "), strings.Join(values, ", "), method))
}

func TestDerivativesThroughEveryKindOfInput(t *testing.T) {
	random, names := rand.New(rand.NewPCG(5, 6)), []string{"r", "k", "d", "s", "level", "wait"}
	for trial := range 12 {
		m := fieldModel(random, []string{"hold", "linear", "smooth"}[trial%3])
		got := simulated(t, m, solver.Settings{Until: 24, Times: []float64{24}, Sensitivities: names})
		if len(got.Pulses.Time) < 5 {
			t.Fatalf("only %d pulses", len(got.Pulses.Time))
		}
		for k, p := range m.Info().Parameters {
			at := func(v float64) []float64 { return Final(t, Must(m.WithParameters(Values{p.Name: v})), 24) }
			h := 1e-6 * p.Value
			up, down := at(p.Value+h), at(p.Value-h)
			for i := range up {
				scale := got.Final[i][0] / p.Value
				Close(t, "by "+p.Name, got.Sensitivities[3*k+i][0]/scale+100, (up[i]-down[i])/(2*h)/scale+100, 1e-7)
			}
		}
	}
}

func TestARunWithTablesIsTheSameInAnyLaneAndWhateverIsWatched(t *testing.T) {
	random := rand.New(rand.NewPCG(7, 8))
	rates := []float64{0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.07, 0.08, 0.09, 0.1, 0.11}
	for _, method := range []string{"hold", "linear", "smooth"} {
		plain := tabled("repeat: 5, interpolate: "+method, "parameters: {r: 1}; states: {x: 1, y: 0}; rates: {x: 9*r*u*x, y: 'max(u - 2, 0)*x - y'}; "+
			"pulses: [{when: x >= 2, set: {x: 1}}]")
		for _, m := range []*solver.Model{plain, fieldModel(random, method)} {
			finals := make([]float64, len(rates))
			err := solver.StreamBatch(t.Context(), m, []solver.Axis{{Name: "r", Values: rates}}, solver.Settings{Until: 24, Times: []float64{24}, RTol: 1e-12},
				func(rows *solver.Rows) error {
					for k, run := range rows.FinalRun {
						finals[run] = rows.Final[1][k]
					}
					return nil
				})
			alone := slices.Clone(rates)
			for k, r := range rates {
				alone[k] = simulated(t, Must(m.WithParameters(Values{"r": r})), solver.Settings{Until: 24}).Final[1][0]
			}
			AllClose(t, method, Must(finals, err), alone, 0)
		}
	}
}
