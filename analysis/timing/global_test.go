package timing_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/pestpulse/pestpulse/analysis/timing"
	. "github.com/pestpulse/pestpulse/internal/testkit"
	"github.com/pestpulse/pestpulse/solver"
)

// sprayPlan is a year of sprays whose kill follows the pest's generations, so log r0 = 3.6 + sum of ln(1 - kill).
type sprayPlan struct {
	sprays, generations int
	phase, spacing      float64
}

func (p sprayPlan) problem() (*solver.Model, timing.Settings) {
	settings := timing.Settings{Minimize: "log_r0"}
	var parameters, pulses []string
	for k := range p.sprays {
		parameters = append(parameters, fmt.Sprintf("s%d: %d", k, k+1))
		pulses = append(pulses, fmt.Sprintf("{every: 12, at: s%d, set: {x: (1 - e)*x}}", k))
		settings.Vary = append(settings.Vary, solver.Range{Name: fmt.Sprint("s", k), High: 12})
		if k > 0 && p.spacing > 0 {
			settings.SubjectTo = append(settings.SubjectTo, fmt.Sprintf("s%d - s%d >= %v", k, k-1, p.spacing))
		}
	}
	return Model(fmt.Sprintf("parameters: {%s}; period: 12; pests: [x]; states: {x: 1}; rates: {x: 0.3*x*(1 - x)}; "+
		"let: {e: 0.45 + 0.25*sin(2*pi*%d*t/12) + 0.2*sin(2*pi*t/12 + %v)}; pulses: [%s]",
		strings.Join(parameters, ", "), p.generations, p.phase, strings.Join(pulses, ", "))), settings
}

// optimum is found by dynamic programming on a grid that holds the spacing exactly.
func (p sprayPlan) optimum() float64 {
	const points = 24_000
	gap := int(math.Round(p.spacing / 12 * points))
	least := make([]float64, points+1) // of the sprays so far, with the last at or before each point
	for spray := range p.sprays {
		next := slices.Repeat([]float64{math.Inf(1)}, points+1)
		for k := spray * gap; k <= points; k++ {
			angle := 2 * math.Pi * float64(k) / points
			next[k] = math.Log(0.55 - 0.25*math.Sin(float64(p.generations)*angle) - 0.2*math.Sin(angle+p.phase))
			next[k] = min(next[k]+least[max(k-gap, 0)], next[max(k-1, 0)])
		}
		least = next
	}
	return 3.6 + least[points]
}

func TestReachesTheOptimumOfSeededSprayPlans(t *testing.T) {
	random := rand.New(rand.NewPCG(12, 4))
	plans := []sprayPlan{{2, 5, 1, 0}, {4, 2, 1, 1}}
	for k := range 98 {
		plans = append(plans, sprayPlan{2 + k%5, 1 + random.IntN(6), 6 * random.Float64(), float64(k%2) * 0.25 * float64(2+random.IntN(6))})
	}
	missed := 0
	for k, plan := range plans {
		m, settings := plan.problem()
		settings.Seed = uint64(k)
		got, want := Must(timing.Optimize(t.Context(), m, settings, nil)).Objective, plan.optimum()
		if math.Abs(got-want) > 2e-5 { // the grid's own error is below this
			t.Logf("%+v: reached %v, not %v", plan, got, want)
			if missed++; k < 2 || got < want {
				t.Fail()
			}
		}
	}
	if missed > 2 {
		t.Errorf("missed %d optima of %d", missed, len(plans))
	}
}

func TestAnOptimumOnACliffSurvivesRetyping(t *testing.T) {
	m := Model("parameters: {T: 7}; states: {x: 1}; rates: {x: 0.2*x}; pulses: [{name: spray, every: T, set: {x: 0.2*x}}]")
	for until, edge := range map[float64]float64{100: 10, 101.23456: 10.123456, 103.33333333: 10.333333333} {
		r := optimize(t, m, timing.Settings{Vary: vary("T", 9.5, 10.9), Minimize: "100*count(spray) + mean(x)", Until: until})
		Close(t, "the period", r.Values[0], edge, 2e-5)
		for digits := 6; digits < 17; digits++ {
			typed := Must(strconv.ParseFloat(strconv.FormatFloat(r.Values[0], 'g', digits, 64), 64))
			run := Must(solver.Simulate(t.Context(), Must(m.WithParameters(Values{"T": typed})), solver.Settings{Until: until}))
			if len(run.Pulses.Time) != 9 {
				t.Errorf("T = %v gives %d sprays, not 9", typed, len(run.Pulses.Time))
			}
		}
	}
}

func TestAPeriodThatTendsToZeroEndsWithAWarning(t *testing.T) {
	settings := timing.Settings{Vary: vary("T", 0, 10), Minimize: "mean(x)", Until: 100}
	r := Must(timing.Optimize(t.Context(), Model("density-dependent"), settings, nil))
	if r.Converged || r.Values[0] > 0.05 || r.Evaluations > 500 || !strings.Contains(strings.Join(r.Warnings, "\n"), "tends to zero") {
		t.Errorf("T = %v after %d evaluations, converged %v: %v", r.Values, r.Evaluations, r.Converged, r.Warnings)
	}
	settings.Vary[0].Low = 0.004
	Close(t, "a small bound", optimize(t, Model("density-dependent"), settings).Values[0], 0.004, 1e-12)
}

func TestUnequalSpraysGetTheRightDates(t *testing.T) {
	m := Model("parameters: {a: 5, b: 15, c: 25}; states: {x: 1}; let: {e: 0.7 + 0.3*cos(t/3)}; rates: {x: (0.08 + 0.36*sin(2*pi*t/45 + 5.1))*x*(1 - x/50)}; " +
		"pulses: [{at: a, set: {x: x*(1 - 0.8*e)}}, {at: b, set: {x: x*(1 - 0.4*e)}}, {at: c, set: {x: x*(1 - 0.8*e)}}]")
	r := optimize(t, m, timing.Settings{Vary: slices.Concat(vary("a", 0, 100), vary("b", 0, 100), vary("c", 0, 100)), Minimize: "mean(x)", Until: 100})
	if r.Objective > 8.886045 { // which SciPy gives for the dates 19, 75.25 and 19
		t.Errorf("%v at %v", r.Objective, r.Values)
	}
}
