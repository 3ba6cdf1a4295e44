package uncertainty_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/pestpulse/pestpulse/analysis/floquet"
	"github.com/pestpulse/pestpulse/analysis/uncertainty"
	. "github.com/pestpulse/pestpulse/internal/testkit"
	"github.com/pestpulse/pestpulse/solver"
)

var three = Model("parameters: {a: 0, b: 0, c: 0}; states: {x: 1}; rates: {x: a*x^2}")

func all(distribution string) (inputs []uncertainty.Input) {
	for _, name := range []string{"a", "b", "c"} {
		inputs = append(inputs, uncertainty.Input{Name: name, Distribution: distribution})
	}
	return inputs
}

func summary(t *testing.T, settings uncertainty.Settings) uncertainty.Summary {
	return Must(Must(uncertainty.New(three, settings)).Analyse(t.Context(), nil))[0]
}

func holds(t *testing.T, what string, got []uncertainty.Index, want ...float64) {
	t.Helper()
	for i, w := range want {
		if g := got[i]; !(g.Low <= w && w <= g.High && g.High-g.Low < 0.1 && math.Abs(g.Value-w) < 0.015) {
			t.Errorf("%s %d is %v, not %v", what, i, g, w)
		}
	}
}

func TestSobolIndicesOfAProduct(t *testing.T) {
	// Of the variance 1 + 4 + 1, the last is shared by a and c.
	s := summary(t, uncertainty.Settings{Inputs: all("normal(0, 1)"), Of: []string{"1e6 + a + 2*b + a*c"}, Samples: 16384})
	holds(t, "first-order index", s.First, 1.0/6, 4.0/6, 0)
	holds(t, "total index", s.Total, 2.0/6, 4.0/6, 1.0/6)
	Close(t, "the sd", s.SD, math.Sqrt(6), 0.01)
}

func TestPRCCOfAMonotoneFunctionOfNormals(t *testing.T) {
	// Normals with a correlation of r have ranks with one of (6/pi) asin(r/2).
	ra, rb := 6/math.Pi*math.Asin(0.5/math.Sqrt(5)), -6/math.Pi*math.Asin(1/math.Sqrt(5))
	s := summary(t, uncertainty.Settings{Inputs: all("normal(0, 1)"), Of: []string{"exp(a - 2*b)"}, OmitSobol: true})
	holds(t, "PRCC", s.PRCC, ra/math.Sqrt(1-rb*rb), rb/math.Sqrt(1-ra*ra), 0)
}

func TestEachDistributionHasItsMean(t *testing.T) {
	for text, mean := range map[string]float64{
		"lognormal(1, 0.5)": math.Exp(1.125), "uniform(1, 2*2)": 2.5, "loguniform(1, 10)": 9 / math.Ln10, "beta(2, 6)": 0.25,
		"gamma(3, 2)": 1.5, "exponential(4)": 0.25, "triangular(0, 1, 5)": 2,
	} {
		Close(t, text, summary(t, uncertainty.Settings{Inputs: all(text), Of: []string{"b"}, OmitSobol: true}).Mean/mean, 1, 2e-3)
	}
	_, err := uncertainty.New(three, uncertainty.Settings{Inputs: all("normal(1)")})
	Fails(t, err, "distribution of a", "normal(mean, sd)")
}

func TestFailedRunsAreCounted(t *testing.T) {
	s := summary(t, uncertainty.Settings{Inputs: all("normal(0, 1)"), Of: []string{"final(x)"}, Until: 1, Samples: 1000})
	Close(t, "the runs that blow up", float64(s.Missing), 1000*distuv.UnitNormal.Survival(1), 0.02)
	if !strings.Contains(strings.Join(s.Warnings, "\n"), "of 1000 samples") {
		t.Error(s.Warnings)
	}
}

func TestSharedRunsGiveTheSameSummary(t *testing.T) {
	settings := uncertainty.Settings{Inputs: all("uniform(-1, 0)"), Of: []string{"final(x) + b*c"}, Until: 1, Samples: 50, Seed: 7}
	study, values := Must(uncertainty.New(three, settings)), make([]float64, 250)
	for _, span := range []solver.Span{{First: 77, Count: 173}, {Count: 77}} {
		Must(0, study.Run(t.Context(), span, func(tile floquet.SweepTile) error {
			copy(values[tile.First:], tile.Values[0])
			return nil
		}))
	}
	if got, want := Must(study.Summarise(t.Context(), [][]float64{values}))[0], summary(t, settings); !slices.Equal(got.Total, want.Total) {
		t.Errorf("%v, not %v", got.Total, want.Total)
	}
}
