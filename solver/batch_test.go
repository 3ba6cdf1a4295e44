package solver_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	. "github.com/pestpulse/pestpulse/internal/testkit"
	"github.com/pestpulse/pestpulse/solver"
)

func TestBatchEqualsSingleRuns(t *testing.T) {
	for source, axis := range map[string]solver.Axis{
		"sigmoid-kill":  {Name: "T", Values: floats.Span(make([]float64, 37), 0.5, 15)},
		"two-threshold": {Name: "tau", Values: floats.Span(make([]float64, 21), 0.4, 1)},
		robertson:       {Name: "k", Values: []float64{0.04, 1e-9, 4}},
	} {
		m, settings := Model(source), solver.Settings{Until: 60, Step: 7, Sensitivities: []string{axis.Name}}
		got := make([][]float64, len(axis.Values))
		err := solver.StreamBatch(t.Context(), m, []solver.Axis{axis}, settings, func(rows *solver.Rows) error {
			for row, run := range rows.Run {
				got[run] = append(got[run], rows.States[1][row], rows.Sensitivities[0][row])
			}
			return nil
		})
		if err != nil {
			t.Fatal(err)
		}
		for run, v := range axis.Values {
			rows := Must(solver.Simulate(t.Context(), Must(m.WithParameters(Values{axis.Name: v})), settings))
			var want []float64
			for row := range rows.T {
				want = append(want, rows.States[1][row], rows.Sensitivities[0][row])
			}
			if !slices.Equal(got[run], want) {
				t.Errorf("%s: run %d differs from the same run alone", source, run)
			}
		}
	}
}

func TestOneFailedRunSparesTheRest(t *testing.T) {
	var failed, finished []int
	err := solver.StreamBatch(t.Context(), Model("states: {x: 1}; rates: {x: x^2}"), []solver.Axis{{Name: "x", Values: []float64{0.1, 5, 0.2}}},
		solver.Settings{Until: 1, Times: []float64{1}}, func(rows *solver.Rows) error {
			for _, f := range rows.Failures {
				failed = append(failed, f.Run)
			}
			for _, run := range rows.Run {
				finished = append(finished, int(run))
			}
			return nil
		})
	if slices.Sort(finished); err != nil || !slices.Equal(failed, []int{1}) || !slices.Equal(finished, []int{0, 2}) {
		t.Errorf("failed %v, finished %v, error %v", failed, finished, err)
	}
}

func TestCancellationEndsEndlessRuns(t *testing.T) {
	m, settings := Model("sigmoid-kill"), solver.Settings{Until: 1e15, MaxSteps: math.MaxInt}
	for _, run := range []func(context.Context, func(*solver.Rows) error) error{
		func(ctx context.Context, emit func(*solver.Rows) error) error {
			return solver.Stream(ctx, m, settings, emit)
		},
		func(ctx context.Context, emit func(*solver.Rows) error) error {
			return solver.StreamBatch(ctx, m, []solver.Axis{{Name: "x", Values: make([]float64, 40)}}, settings, emit)
		},
	} {
		ctx, cancel := context.WithCancel(t.Context())
		if err := run(ctx, func(*solver.Rows) error { cancel(); return nil }); !errors.Is(err, context.Canceled) {
			t.Errorf("got %v", err)
		}
	}
}

func TestBadSettings(t *testing.T) {
	for word, settings := range map[string]solver.Settings{
		"until": {Until: math.NaN()}, "rtol": {Until: 1, RTol: 1}, "ascend": {Until: 2, Times: []float64{1, 0}},
		"times[0]": {Until: 1, Times: []float64{2}}, "step": {Until: 1, Step: -1}, `"sigma"`: {Until: 1, Sensitivities: []string{"sigam"}},
	} {
		_, err := solver.Simulate(t.Context(), Model("seasonal"), settings)
		Fails(t, err, word)
	}
	_, err := Model("seasonal").WithParameters(Values{"T": 0})
	Fails(t, err, "period", "positive")
}

func BenchmarkCompilePreset(b *testing.B) {
	for b.Loop() {
		Must(solver.Simulate(b.Context(), Model("seasonal"), solver.Settings{}))
	}
}

func BenchmarkBatch(b *testing.B) {
	for name, c := range map[string]struct {
		axis  solver.Axis
		until float64
	}{
		"sigmoid-kill":      {solver.Axis{Name: "T", Values: floats.Span(make([]float64, 1000), 0.5, 15)}, 1500},
		"density-dependent": {solver.Axis{Name: "y", Values: floats.Span(make([]float64, 10000), 0.1, 60)}, 360},
		"two-threshold":     {solver.Axis{Name: "tau", Values: floats.Span(make([]float64, 1000), 0.4, 1)}, 1000},
	} {
		b.Run(name, func(b *testing.B) {
			m, steps := Model(name), 0
			for b.Loop() {
				settings := solver.Settings{Until: c.until, Times: []float64{c.until}, OmitPulses: true}
				if err := solver.StreamBatch(b.Context(), m, []solver.Axis{c.axis}, settings, func(rows *solver.Rows) error {
					steps += rows.Steps
					return nil
				}); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(steps), "ns/step")
		})
	}
}

func TestACancelledCompilationIsDoneAgainByTheNextCaller(t *testing.T) {
	var terms []string
	for k := range 40 {
		terms = append(terms, fmt.Sprintf("sin(%d*x)^2 + cos(%[1]d*x)^2", k+1))
	}
	m := Model("states: {x: 0}; rates: {x: " + strings.Join(terms, " + ") + "}")
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := solver.Simulate(ctx, m, solver.Settings{Until: 1e-9}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	Close(t, "x", Final(t, m, 1e-3)[0], 0.04, 1e-10)
}
