package fit_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/optimize"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/pestpulse/pestpulse/analysis/fit"
	. "github.com/pestpulse/pestpulse/internal/testkit"
	"github.com/pestpulse/pestpulse/solver"
)

// fall is that in twice the log likelihood at the end of a 95 % interval.
const fall = 3.841458820694124

func between(name string, low, high float64) solver.Range {
	return solver.Range{Name: name, Low: low, High: high}
}

// counted fits a column y, at the times 1, 2, 3 and on.
func counted(ys []float64, expression, noise string, vary ...solver.Range) fit.Settings {
	file := []byte("t,y\n")
	for k, y := range ys {
		file = fmt.Appendf(file, "%d,%v\n", k+1, y)
	}
	return fit.Settings{File: file, FileName: "d.csv", Vary: vary, Observe: []fit.Observed{{Column: "y", Expression: expression, Noise: noise}}}
}

func series(n int, f func(t float64) float64) (ys []float64) {
	for k := range n {
		ys = append(ys, f(float64(k+1)))
	}
	return ys
}

func fitted(tb testing.TB, source string, settings fit.Settings) *fit.Result {
	return Must(fit.Fit(tb.Context(), Model(source), settings, fit.Search{}, nil))
}

func warns(t *testing.T, warnings []string, words string) {
	t.Helper()
	if !strings.Contains(strings.Join(warnings, "\n"), words) {
		t.Errorf("no warning has %q: %q", words, warnings)
	}
}

const (
	line     = "parameters: {b: 1}; states: {x: 0}; rates: {x: b}"
	constant = "states: {x: 1}; rates: {x: 0}"
	growth   = "parameters: {r: 0.1, p: 0.5}; states: {x: 5}; rates: {x: r*x}; pulses: [{every: 4, set: {x: (1 - p)*x}}]"
)

func TestLinearRegressionInAnyUnits(t *testing.T) {
	for _, unit := range []float64{1e-9, 1, 1e9} {
		random := rand.New(rand.NewPCG(1, 1))
		ts, ys := series(30, math.Abs), series(30, func(t float64) float64 { return unit * (3 + t/2 + random.NormFloat64()) })
		r := fitted(t, line, counted(ys, "x", "", between("x", -10*unit, 10*unit), between("b", -unit, 5*unit)))
		a, b := stat.LinearRegression(ts, ys, nil, false)
		squares, spread := 29*stat.Variance(ys, nil)*(1-stat.RSquared(ts, ys, nil, a, b)), 29*stat.Variance(ts, nil)
		reach := math.Sqrt(squares * math.Expm1(fall/30) / spread)
		AllClose(t, "the fit", []float64{r.Values[0] / a, r.Values[1] / b, r.Noise[0] / math.Sqrt(squares/30)}, []float64{1, 1, 1}, 1e-8)
		Close(t, "the standard error", r.StandardErrors[1]/math.Sqrt(squares/28/spread), 1, 1e-8)
		AllClose(t, "the interval", []float64{(b - r.Profiles[1].Low) / reach, (r.Profiles[1].High - b) / reach}, []float64{1, 1}, 2e-5)
		Close(t, "AIC", r.AIC, 6+30*(math.Log(2*math.Pi*squares/30)+1), 1e-10)
		if !r.Converged || r.Warnings != nil {
			t.Errorf("in units of %v: %v, %q", unit, r.Converged, r.Warnings)
		}
	}
}

func TestNegativeBinomialAgreesWithASimplexSearch(t *testing.T) {
	source := rand.NewPCG(2, 2)
	mean := func(x, r, p, t float64) float64 { return x * math.Exp(r*t) * math.Pow(1-p, math.Ceil(t/4)-1) }
	ys := series(60, func(t float64) float64 {
		return distuv.Poisson{Lambda: mean(8, 0.25, 0.6, t) * distuv.Gamma{Alpha: 4, Beta: 4, Src: source}.Rand(), Src: source}.Rand()
	})
	cost := func(v []float64) (sum float64) {
		for i, y := range ys {
			m, k := mean(v[0], v[1], v[2], float64(i+1)), v[3]
			for j := range int(y) {
				sum -= math.Log((k + float64(j)) / float64(j+1) * m / (m + k))
			}
			sum -= k * math.Log(k/(m+k))
		}
		return sum
	}
	patient := &optimize.Settings{Converger: &optimize.FunctionConverge{Absolute: 1e-13, Iterations: 500}}
	want := Must(optimize.Minimize(optimize.Problem{Func: cost}, []float64{8, 0.25, 0.6, 4}, patient, &optimize.NelderMead{}))
	settings := counted(ys, "before(x)", "negative-binomial", between("x", 0.1, 100), between("r", 0, 1), between("p", 0, 0.99))
	r := fitted(t, growth, settings)
	AllClose(t, "the fit", append(r.Values, r.Noise[0]), want.X, 1e-5)
	Close(t, "the log likelihood", r.LogLikelihood, -want.F, 1e-9)
	settings.Observe[0] = fit.Observed{Column: "y", Expression: "x", Noise: "poisson"}
	r = fitted(t, growth, settings)
	warns(t, r.Warnings, "too scattered for Poisson")
	warns(t, r.Warnings, "15 value(s) of y, from row 5 on, are at the time of a pulse")
}

const sprayedAtThreshold = "parameters: {r: 0.2, p: 0.6, h: 60}; states: {x: 5}; rates: {x: r*x*(1 - x/500)}; pulses: [{when: x >= h, set: {x: (1 - p)*x}}]"

// sawtooth is that model's path for r, p, x and h. The logit of x/500 grows at the rate r.
func sawtooth(v []float64, t float64) float64 {
	logit := func(x float64) float64 { return math.Log(x / (500 - x)) }
	z, low, high := logit(v[2])+v[0]*t, logit((1-v[1])*v[3]), logit(v[3])
	if z >= high {
		z = low + math.Mod(z-high, high-low)
	}
	return 500 / (1 + math.Exp(-z))
}

func sawtoothCounts(seed uint64) ([]float64, fit.Settings) {
	source := rand.NewPCG(seed, 3)
	ys := series(40, func(t float64) float64 {
		return distuv.Poisson{Lambda: sawtooth([]float64{0.2, 0.6, 5, 60}, t), Src: source}.Rand()
	})
	return ys, counted(ys, "x", "poisson", between("r", 0.01, 1), between("p", 0, 0.99), between("x", 0.1, 50), between("h", 10, 200))
}

// The likelihood jumps where a spray passes a count. A random walk over the closed form must stay within the intervals, and nearly fill them.
func TestProfilesFollowTheCliffsOfAThreshold(t *testing.T) {
	for seed := range uint64(3) {
		ys, settings := sawtoothCounts(seed)
		r, random := fitted(t, sprayedAtThreshold, settings), rand.New(rand.NewPCG(seed, 4))
		likelihood := func(v []float64) (sum float64) {
			for k, y := range ys {
				sum += distuv.Poisson{Lambda: sawtooth(v, float64(k+1))}.LogProb(y)
			}
			return sum
		}
		Close(t, "the log likelihood", r.LogLikelihood, likelihood(r.Values), 1e-8)
		if truth := likelihood([]float64{0.2, 0.6, 5, 60}); r.LogLikelihood < truth {
			t.Errorf("seed %d: the search ended at %v, and the truth has %v", seed, r.LogLikelihood, truth)
		}
		within := [][]float64{r.Values}
		for k := range 40_000 {
			next := slices.Clone(within[len(within)-1])
			floats.AddScaled(next, 0.5, within[random.IntN(len(within))])
			floats.AddScaled(next, -0.5, within[random.IntN(len(within))])
			for i := range next {
				next[i] *= 1 + random.NormFloat64()*math.Pow(10, -2-float64(k%3))
			}
			if likelihood(next) > r.LogLikelihood-fall/2 {
				within = append(within, next)
			}
		}
		for i, profile := range r.Profiles {
			low, high := math.Inf(1), math.Inf(-1)
			for _, v := range within {
				low, high = min(low, v[i]), max(high, v[i])
			}
			if width := profile.High - profile.Low; low < profile.Low-1e-3*width || high > profile.High+1e-3*width || high-low < 0.85*width {
				t.Errorf("seed %d: %s has [%v, %v], and the walk covers [%v, %v]", seed, r.Names[i], profile.Low, profile.High, low, high)
			}
		}
		if warns(t, r.Warnings, "no standard error for p and h"); r.Unidentified != nil || !r.Converged {
			t.Errorf("seed %d: %v, %v", seed, r.Unidentified, r.Converged)
		}
	}
}

func TestTreatmentsAndAnEmptiedTrap(t *testing.T) {
	file := []byte("plot;dose;day;trap;adults\n")
	for g, start := range []float64{40, 90} {
		rate, last := 0.05+0.1*float64(g), 0.0
		for _, day := range []float64{3, 7, 8, 15} {
			file = fmt.Appendf(file, "p%d;%d;%v;%v;\n", g, g, day, start*(math.Exp(-rate*last)-math.Exp(-rate*day)))
			file = fmt.Appendf(file, "p%d;%d;%v;;%v\n", g, g, day-0.5, start*math.Exp(-rate*(day-0.5)))
			last = day
		}
	}
	r := fitted(t, "parameters: {k: 1, c: 1, dose: 0}; states: {x: 1, z: 0}; rates: {x: -(k + c*dose)*x, z: (k + c*dose)*x}", fit.Settings{
		File: file, By: "plot", Each: []string{"x"}, Vary: []solver.Range{between("x", 1, 500), between("k", 0, 2), between("c", 0, 2)},
		Observe: []fit.Observed{{Column: "trap", Expression: "increase(z)", Noise: "normal(1)"}, {Column: "adults", Expression: "x", Noise: "lognormal(0.1)"}},
	})
	AllClose(t, strings.Join(r.Names, ", "), r.Values, []float64{40, 90, 0.05, 0.1}, 1e-7)
	if g := r.Groups[1]; r.Names[1] != "x[p1]" || g.Parameters["dose"] != 1 || g.Initial["x"] != r.Values[1] {
		t.Errorf("got %v and %v", r.Names, g)
	}
}

func TestCandidatesThatBlowUpAreDropped(t *testing.T) {
	r := fitted(t, "parameters: {a: 1}; states: {x: 1}; rates: {x: a*x^2}",
		counted(series(9, func(t float64) float64 { return 1 / (1 - t/10) }), "x", "normal(0.1)", between("a", -1, 5)))
	if Close(t, "a", r.Values[0], 0.1, 1e-8); r.Failed == 0 || !r.Converged {
		t.Errorf("%d failed, and converged is %v", r.Failed, r.Converged)
	}
}

func TestCountsOfNoneBoundThePopulation(t *testing.T) {
	r := fitted(t, constant, counted(make([]float64, 8), "x", "poisson", between("x", 0, 50)))
	if Close(t, "the upper end", r.Profiles[0].High, fall/2/8, 1e-4); r.Values[0] != 0 || r.Unidentified != nil {
		t.Errorf("x is %v, and %v are unidentified", r.Values, r.Unidentified)
	}
}

func TestTroubleIsSaidInWords(t *testing.T) {
	ys := series(12, func(t float64) float64 { return 2*math.Exp(0.3*t) + math.Sin(7*t) })
	const source = "parameters: {b: 1, d: 0.5, idle: 1, s: 0}; states: {x: 2}; rates: {x: (b - d - s^2)*x}"
	for words, c := range map[string]struct {
		vary         []solver.Range
		unidentified []string
	}{
		"cannot tell b and d apart":         {[]solver.Range{between("x", 0.1, 9), between("b", 0, 3), between("d", 0, 1)}, []string{"b", "d"}},
		"idle makes no difference":          {[]solver.Range{between("b", 0, 3), between("idle", 0, 1)}, []string{"idle"}},
		"b is on its bound of 0.9":          {[]solver.Range{between("b", 0.9, 3)}, nil},
		"another optimum is nearly as good": {[]solver.Range{between("s", -1, 1)}, nil},
	} {
		r := fitted(t, source, counted(ys, "x", "", c.vary...))
		if warns(t, r.Warnings, words); !slices.Equal(r.Unidentified, c.unidentified) {
			t.Errorf("%s: %v are unidentified", words, r.Unidentified)
		}
	}
}

func TestGroupsThatLookAlikeAreRemarkedOn(t *testing.T) {
	settings := counted(nil, "x", "poisson", between("x", 0, 9))
	settings.File, settings.By = []byte("t,y,plot\n1,2,Plot 1\n2,3,plot1.\n2,3,plot 2\n"), "plot"
	if r := fitted(t, constant, settings); len(r.Warnings) != 1 || !strings.Contains(r.Warnings[0], `"Plot 1" and "plot1."`) {
		t.Error(r.Warnings)
	}
}

func TestBadDataNameTheirRow(t *testing.T) {
	m := Model("tables: {w: {data: {t: [0, 5], u: [1, 2]}}}; parameters: {k: 1}; states: {x: 1}; rates: {x: k*u}")
	for _, c := range [][]string{
		{"t,y\n1,2\n2,-1\n", "poisson", "d.csv, row 3", "y is -1"},
		{"t,y\n1,2.5\n2,1\n", "negative-binomial", "row 2", "whole counts"},
		{"t,y\n1,2\n\n2,0\n", "lognormal", "row 4", "positive"},
		{"t,z\n1,2\n2,1\n", "", "d.csv", `"y"`},
		{"t,y\n1,2\n2,3\n70,1\n", "", "row 4", "70"},
		{"t,y\n-1,2\n2,3\n", "", "row 2", "before the start"},
		{"t,y\n1,2\n2,many\n", "", "row 3", "many"},
		{"t,y,k\n1,2,1\n2,3,2\n", "", "row 3", `"by"`},
		{"t,y\n1,2\n2,3\n", "poison", `did you mean "poisson"`},
	} {
		settings := counted(nil, "x", c[1], between("x", 0, 9))
		settings.File = []byte(c[0])
		_, err := fit.Fit(t.Context(), m, settings, fit.Search{}, nil)
		Fails(t, err, c[2:]...)
	}
}

func BenchmarkFitAtAThreshold(b *testing.B) {
	_, settings := sawtoothCounts(1)
	for b.Loop() {
		fitted(b, sprayedAtThreshold, settings)
	}
}
