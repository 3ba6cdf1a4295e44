package solver_test

import (
	"fmt"
	"math"
	"os"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	. "github.com/pestpulse/pestpulse/internal/testkit"
	"github.com/pestpulse/pestpulse/solver"
)

func stageStructured() *solver.Model {
	return Must(solver.Parse(Must(os.ReadFile("../benchmarks/stage-structured.yaml"))))
}

// BenchmarkWorkloads is a tenth or so of each job in benchmarks/, for profiling. Run it with -cpu 1.
func BenchmarkWorkloads(b *testing.B) {
	axis := func(name string, low, high float64, count int) []solver.Axis {
		return []solver.Axis{{Name: name, Values: floats.Span(make([]float64, count), low, high)}}
	}
	for _, w := range []struct {
		name  string
		model *solver.Model
		vary  []solver.Axis
		until float64
	}{
		{"A", Model("sigmoid-kill"), axis("T", 6, 9, 128), 2250},
		{"B", Model("density-dependent", Values{"T": 6}), axis("x", 0.1, 50, 4000), 360},
		{"C", Model("two-threshold"), axis("tau", 0.4, 1, 128), 1000},
		{"D", stageStructured(), axis("dose", 0.1, 1, 128), 3640},
	} {
		for _, tolerance := range []float64{1e-6, 1e-10} {
			b.Run(fmt.Sprint(w.name, "/", tolerance), func(b *testing.B) {
				settings, steps := solver.Settings{Until: w.until, Times: []float64{w.until}, OmitPulses: true, RTol: tolerance}, 0
				for b.Loop() {
					Must(0, solver.StreamBatch(b.Context(), w.model, w.vary, settings, func(rows *solver.Rows) error {
						steps += rows.Steps
						return nil
					}))
				}
				b.ReportMetric(float64(b.Elapsed())/float64(steps), "ns/step")
			})
		}
	}
}

func BenchmarkSensitivities(b *testing.B) {
	var states, rates, jumps []string
	for k := range 6 {
		states = append(states, fmt.Sprintf("x%d: %v, y%[1]d: 1", k, 1+float64(k)/6))
		rates = append(rates, fmt.Sprintf("x%d: r*x%[1]d*(1 - x%[1]d/K) - a*x%[1]d*y%[1]d/(1 + h*x%[1]d) + m*(x%[2]d + x%[3]d - 2*x%[1]d), "+
			"y%[1]d: c*a*x%[1]d*y%[1]d/(1 + h*x%[1]d) - d*y%[1]d", k, (k+1)%6, (k+5)%6))
		jumps = append(jumps, fmt.Sprintf("x%d: 0.7*x%[1]d, y%[1]d: y%[1]d + u", k))
	}
	ring := Model(fmt.Sprintf("parameters: {r: 1, K: 5, a: 0.5, h: 0.2, m: 0.05, c: 0.4, d: 0.5, u: 0.3}; states: {%s}; rates: {%s}; pulses: [{every: 5, set: {%s}}]",
		strings.Join(states, ", "), strings.Join(rates, ", "), strings.Join(jumps, ", ")))
	for _, w := range []struct {
		name   string
		model  *solver.Model
		inputs string
	}{{"D", stageStructured(), "dose release warming crop eggs moths wasps bugs"}, {"ring", ring, "r K a h m c d u"}} {
		for _, inputs := range [][]string{nil, strings.Fields(w.inputs)} {
			b.Run(fmt.Sprint(w.name, "/", len(inputs)), func(b *testing.B) {
				settings, steps := solver.Settings{Until: 3640, Times: []float64{3640}, OmitPulses: true, Sensitivities: inputs}, 0
				for b.Loop() {
					steps = Must(solver.Simulate(b.Context(), w.model, settings)).Steps
				}
				b.ReportMetric(float64(steps), "steps")
			})
		}
	}
}

// dailyWeather is a smooth year with a ripple, for so many days.
func dailyWeather(days int) map[string]solver.Table {
	rows := solver.Table{Columns: map[string][]float64{}}
	for day := range days {
		mean := 14 + 9*math.Cos(2*math.Pi*float64(day)/365) + 3*math.Sin(float64(day))
		rows.T = append(rows.T, float64(day))
		rows.Columns["tmin"], rows.Columns["tmax"] = append(rows.Columns["tmin"], mean-5), append(rows.Columns["tmax"], mean+5)
	}
	return map[string]solver.Table{"weather": rows}
}

// BenchmarkTables takes a million steps of workload F's model through tables of each length. Run it with -cpu 1.
func BenchmarkTables(b *testing.B) {
	text := string(Must(os.ReadFile("../benchmarks/weather-driven.yaml")))
	for _, rows := range []int{100, 1_000_000} {
		m := Must(solver.Parse([]byte(strings.Replace(text, "tmax]}", fmt.Sprintf("tmax], repeat: %d}", rows), 1))))
		m = Must(m.WithTables(b.Context(), dailyWeather(rows)))
		for _, runs := range []int{1, 8} {
			b.Run(fmt.Sprintf("rows=%d/runs=%d", rows, runs), func(b *testing.B) {
				vary := []solver.Axis{{Name: "dose", Values: floats.Span(make([]float64, 8), 0.1, 1)[:runs]}}
				settings, steps := solver.Settings{Until: 1e6, Times: []float64{1e6}, OmitPulses: true}, 0
				for b.Loop() {
					Must(0, solver.StreamBatch(b.Context(), m, vary, settings, func(rows *solver.Rows) error {
						steps += rows.Steps
						return nil
					}))
				}
				b.ReportMetric(float64(b.Elapsed())/float64(steps), "ns/step")
			})
		}
	}
}
