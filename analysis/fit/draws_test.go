package fit_test

import (
	"context"
	"math"
	"runtime"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/pestpulse/pestpulse/analysis/fit"
	. "github.com/pestpulse/pestpulse/internal/testkit"
	"github.com/pestpulse/pestpulse/internal/work"
)

func drawn(ctx context.Context, source string, settings fit.Settings, count int) (columns [][]float64, d *fit.Diagnostics) {
	d = Must(fit.Draw(ctx, Model(source), settings, fit.DrawSettings{Count: count, Seed: 1}, func(part fit.Draws) error {
		for i, values := range part.Values {
			if i == len(columns) {
				columns = append(columns, nil)
			}
			columns[i] = append(columns[i], values...)
		}
		return nil
	}))
	return columns, d
}

// follows holds Kolmogorov's distance to its 0.1 % point, for the effective size.
func follows(t *testing.T, what string, draws []float64, effective float64, cdf func(float64) float64) {
	t.Helper()
	distance := 0.0
	for k, v := range slices.Sorted(slices.Values(draws)) {
		distance = max(distance, math.Abs(cdf(v)-float64(k)/float64(len(draws))))
	}
	if !(distance < 1.95/math.Sqrt(effective)) || effective < 2000 {
		t.Errorf("%s is %.3f from its law, with %.0f effective draws", what, distance, effective)
	}
}

var fewCounts = []float64{2, 0, 1, 0, 3}

func TestPoissonMeanHasAGammaPosterior(t *testing.T) {
	for _, low := range []float64{0, 1e-4} { // the second is searched by its logarithm
		settings := counted(fewCounts, "x", "poisson", between("x", low, 50))
		columns, d := drawn(t.Context(), constant, settings, 8000)
		follows(t, "the mean", columns[0], d.ESS[0], distuv.Gamma{Alpha: 7, Beta: 5}.CDF)
		settings.Priors = map[string]string{"x": "gamma(3, 4)"}
		columns, d = drawn(t.Context(), constant, settings, 8000)
		follows(t, "the mean with a prior", columns[0], d.ESS[0], distuv.Gamma{Alpha: 9, Beta: 9}.CDF)
	}
}

func TestNormalSampleHasStudentsPosteriorAndPrediction(t *testing.T) {
	ys := []float64{4.1, 6.3, 5.2, 3.8, 5.9, 4.4, 7, 5.1}
	mean, sd := stat.MeanStdDev(ys, nil)
	settings, student := counted(ys, "x", "normal", between("x", -50, 50)), distuv.StudentsT{Mu: mean, Sigma: sd / math.Sqrt(8), Nu: 7}
	columns, d := drawn(t.Context(), constant, settings, 16000)
	follows(t, "the mean", columns[0], d.ESS[0], student.CDF)
	follows(t, "the sd", columns[1], d.ESS[1], func(s float64) float64 { return distuv.ChiSquared{K: 7}.Survival(7 * sd * sd / s / s) })
	b := Must(fit.Predict(t.Context(), Model(constant), settings, fit.PredictSettings{Values: columns, Times: []float64{9}, Level: 0.8})).Bands[0]
	reach := student.Quantile(0.9) - mean
	AllClose(t, "the bands", []float64{b.Low[0], b.High[0], b.NewLow[0], b.NewHigh[0]}, []float64{mean - reach, mean + reach, mean - 3*reach, mean + 3*reach}, 0.02)
	b = Must(fit.Predict(t.Context(), Model(constant), settings, fit.PredictSettings{Values: [][]float64{{mean}}, Times: []float64{9}})).Bands[0]
	Close(t, "the delta method's band", b.High[0], mean+math.Sqrt(fall)*student.Sigma, 1e-9)
}

func TestBothOfTwoModesAreDrawn(t *testing.T) {
	columns, d := drawn(t.Context(), "parameters: {s: 1}; states: {x: 0}; rates: {x: s^2}",
		counted([]float64{1.1, 1.9, 3}, "x", "normal(0.3)", between("s", -3, 2)), 8000)
	Close(t, "the share below zero", float64(floats.Count(math.Signbit, columns[0]))/8000, 0.5, 3/math.Sqrt(d.ESS[0]))
}

func TestFewDrawsAreCalledFew(t *testing.T) {
	_, d := drawn(t.Context(), constant, counted(fewCounts, "x", "poisson", between("x", 0, 50)), 200)
	if warns(t, d.Warnings, "too few effective draws"); d.Converged {
		t.Error("they are said to have converged")
	}
}

func TestSeedFixesDrawsOnAnyWorkers(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4))
	settings := counted([]float64{6, 9, 8, 4, 7, 8, 12, 5}, "x", "poisson", between("r", 0, 1), between("p", 0, 1))
	var runs [][]float64
	for _, workers := range []int{1, 4} {
		Must(0, work.NewPool(workers, 1).Run(t.Context(), func(ctx context.Context) error {
			columns, _ := drawn(ctx, growth, settings, 400)
			runs = append(runs, slices.Concat(columns...))
			return nil
		}))
	}
	AllClose(t, "the draws", runs[0], runs[1], 0)
}
