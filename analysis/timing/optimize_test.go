package timing_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/integrate/quad"

	"github.com/pestpulse/pestpulse/analysis/timing"
	. "github.com/pestpulse/pestpulse/internal/testkit"
	"github.com/pestpulse/pestpulse/solver"
)

func vary(name string, low, high float64) []solver.Range {
	return []solver.Range{{Name: name, Low: low, High: high}}
}

func optimize(tb testing.TB, m *solver.Model, settings timing.Settings) *timing.Result {
	tb.Helper()
	r, err := timing.Optimize(tb.Context(), m, settings, nil)
	if err != nil {
		tb.Fatal(err)
	}
	if !r.Converged {
		tb.Errorf("%+v stopped for %q", settings, r.StopReason)
	}
	return r
}

// season is Zhang et al.'s environment with period 5: the attack rate b and the enemy's death rate d.
type season struct{ b1, b2, d0, d1, phase float64 }

const omega = 2 * math.Pi / 5

func (s season) attack(t float64) float64 {
	return 1 + s.b1*math.Sin(omega*t+s.phase) + s.b2*math.Cos(3*omega*t)
}

func (s season) death(t float64) float64 { return s.d0 + s.d1*math.Cos(omega*t) }

// eaten is (B + C)/sigma of their (34): all that one enemy released at tau ever eats.
func (s season) eaten(tau float64) float64 {
	return quad.Fixed(func(t float64) float64 {
		return s.attack(t) * math.Exp(-s.d0*(t-tau)-s.d1*(math.Sin(omega*t)-math.Sin(omega*tau))/omega)
	}, tau, tau+5, 60, nil, 1) / (1 - math.Exp(-5*s.d0))
}

func (s season) model(pulses int) *solver.Model {
	var names, values []string
	for k := range pulses {
		names, values = append(names, fmt.Sprint("tau", k)), append(values, fmt.Sprintf("tau%d: %v", k, 0.3*float64(k)))
	}
	return Model(fmt.Sprintf("parameters: {%s}; pests: [x]; period: 5; states: {x: 1, y: 1}; let: {w: 2*pi/5, b: 1 + %v*sin(w*t + %v) + %v*cos(3*w*t)}; "+
		"rates: {x: x*(1.5 - x/50 - b*y), y: y*(b*x/2 - %v - %v*cos(w*t))}; pulses: [{every: 5, at: [%s], set: {x: 0.75*x, y: y + 0.5}}]",
		strings.Join(values, ", "), s.b1, s.phase, s.b2, s.d0, s.d1, strings.Join(names, ", ")))
}

var figure1 = season{b1: 0.2, d0: 0.5, d1: 0.1}

func TestOptimumMeetsThePapersConditions(t *testing.T) {
	r := optimize(t, Model("seasonal", Values{"tau": 3.4}), timing.Settings{Vary: vary("tau", 0, 5), Minimize: "r0", WindowPercent: 10})
	tau, s := r.Values[0], figure1
	Close(t, "condition (37)", s.death(tau)*s.eaten(tau), s.attack(tau), 1e-8)
	if second := s.attack(tau)/s.death(tau)*-s.d1*omega*math.Sin(omega*tau) - s.b1*omega*math.Cos(omega*tau); second >= 0 {
		t.Errorf("condition (39) is %v", second)
	}
	Close(t, "tau", tau, 0.941487750978, 1e-7)
	Close(t, "before", r.Before, 0.75*math.Exp(7.5-0.5*s.eaten(3.4)), 1e-9)
	window := r.Profiles[0]
	for _, edge := range []float64{window.From, window.To} {
		Close(t, "r0 at the window's edge", 0.75*math.Exp(7.5-0.5*s.eaten(edge)), 1.1*r.Objective, 1e-7)
	}
	if window.From < window.To || len(r.Others) != 0 || len(r.Schedule) != 1 || r.Schedule[0].Time != tau || !strings.Contains(fmt.Sprint(r.Warnings), "does not eradicate") {
		t.Errorf("window %v to %v, others %v, schedule %v, warnings %q", window.From, window.To, r.Others, r.Schedule, r.Warnings)
	}
}

func TestAgainstBruteForce(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 3))
	for range 12 {
		s := season{0.3 * random.Float64(), 0.6 * random.Float64(), 0.4 + 2*random.Float64(), 0.3 * random.Float64(), 7 * random.Float64()}
		const points, gap = 500, 130
		eaten, bestPair := make([]float64, points+1), 0.0
		for k := range eaten {
			if eaten[k] = s.eaten(5 * float64(k) / points); k >= gap {
				bestPair = max(bestPair, eaten[k]+slices.Max(eaten[:k-gap+1]))
			}
		}
		for pulses, most := range map[int]float64{1: slices.Max(eaten), 2: bestPair} {
			r := optimize(t, s.model(pulses), spaced(pulses, 5.0*gap/points))
			brute := 7.5 + float64(pulses)*math.Log(0.75) - 0.5*most
			if r.Objective > brute+1e-9 || r.Objective < brute-1e-3 {
				t.Errorf("%+v, %d pulses: %v at %v, and brute force gives %v", s, pulses, r.Objective, r.Values, brute)
			}
		}
	}
}

func spaced(pulses int, gap float64) timing.Settings {
	settings := timing.Settings{Minimize: "log_r0"}
	for k := range pulses {
		if settings.Vary = append(settings.Vary, vary(fmt.Sprint("tau", k), 0, 5)...); k > 0 {
			settings.SubjectTo = append(settings.SubjectTo, fmt.Sprintf("tau%d - tau%d >= %v", k, k-1, gap))
		}
	}
	return settings
}

func TestKnownOptima(t *testing.T) {
	const growth = "parameters: {s: 0.5, level: 3}; states: {x: 1}; rates: {x: x}; pulses: "
	const harmful = "parameters: {spray: 1, release: 0.5}; pests: [x]; states: {x: 1, y: 1}; rates: {x: x*(1 - y), y: -y}; " +
		"pulses: [{every: 2, at: release, set: {y: y + 1}}, {every: 2, at: spray, set: {x: x/2, y: 0}}]"
	type settings = timing.Settings
	for name, c := range map[string]struct {
		model     *solver.Model
		settings  settings
		objective float64
	}{
		"smallest release":              {Model("seasonal"), settings{Vary: append(vary("tau", 0, 5), vary("sigma", 0, 20)...), Minimize: "sigma", SubjectTo: []string{"r0 <= 0.9"}}, 3.32064264604},
		"equality":                      {Model("seasonal"), settings{Vary: append(vary("tau", 0, 5), vary("sigma", 0, 20)...), Minimize: "sigma", SubjectTo: []string{"r0 == 0.9"}}, 3.32064264604},
		"pulses coincide":               {figure1.model(2), spaced(2, 0), 4.7209424068},
		"pulses spaced":                 {figure1.model(2), spaced(2, 1), 4.76316250132},
		"best period":                   {Model("density-dependent", Values{"r": 0.8, "d": 0.9, "tau": 20, "theta": 4}), settings{Vary: vary("T", 2, 12), Minimize: "ratio"}, 0.923602245322},
		"longest safe":                  {Model("sigmoid-kill"), settings{Vary: vary("T", 0, 15), Maximize: "T", SubjectTo: []string{"r0 < 1"}}, 0.300136229664},
		"on a bound":                    {Model(growth + "[{at: s, set: {x: x/10}}]"), settings{Vary: vary("s", 0.5, 3), Minimize: "mean(x)", Until: 4}, (math.Exp(0.5)*0.9 - 1 + math.Exp(4)/10) / 4},
		"limit on the peak":             {Model(growth + "[{at: s, set: {x: x/10}}]"), settings{Vary: vary("s", 0, 4), Maximize: "s", SubjectTo: []string{"peak(x) <= 20"}, Until: 4}, math.Log(20)},
		"kink":                          {Model(growth + "[{at: s, set: {x: 1}}]"), settings{Vary: vary("s", 0, 4), Minimize: "peak(x)", Until: 4}, math.Exp(2)},
		"count":                         {Model(growth + "[{name: weekly spray, when: x >= level, set: {x: 1}}]"), settings{Vary: vary("level", 1.1, 50), Minimize: "level", SubjectTo: []string{"count(weekly spray) <= 3"}, Until: 4}, 2.71829}, // e, on the good side of its cliff
		"spray just before the release": {Model(harmful), settings{Vary: vary("spray", 0, 2), Minimize: "log_r0"}, 1 - math.Ln2 + math.Exp(-1.999999)},
		"failures are skipped":          {Model("parameters: {a: 1}; states: {x: 1}; rates: {x: a*x^2}"), settings{Vary: vary("a", 0, 5), Minimize: "(final(x) - 4)^2 + 1", Until: 1}, 1},
	} {
		t.Run(name, func(t *testing.T) {
			Close(t, "objective", optimize(t, c.model, c.settings).Objective, c.objective, 1e-7)
		})
	}
}

func TestOnlyTrueOptimaAreListed(t *testing.T) {
	for seed := range uint64(8) {
		r := optimize(t, Model("seasonal"), timing.Settings{
			Vary: append(vary("tau", 0, 5), vary("sigma", 0, 20)...), Minimize: "sigma", SubjectTo: []string{"r0 <= 0.9"}, Seed: seed,
		})
		if len(r.Others) != 0 || !r.Constraints[0].Active || r.Constraints[0].Value > 0.9 {
			t.Errorf("seed %d: others %v, constraints %v", seed, r.Others, r.Constraints)
		}
	}
}

func TestTimingThatMakesNoDifference(t *testing.T) {
	r := optimize(t, Model("parameters: {s: 1}; pests: [x]; states: {x: 1, y: 1}; rates: {x: x*(1 - y), y: -y}; pulses: [{every: 2, at: s, set: {y: y + 3}}]"),
		timing.Settings{Vary: vary("s", 0, 2), Minimize: "r0"})
	if r.StopReason != "flat" || !strings.Contains(r.Warnings[0], "no difference") || r.Profiles[0].From != 0 || r.Profiles[0].To != 2 || len(r.Others) > 0 {
		t.Errorf("%+v", r)
	}
}

func TestSameRequestSameAnswer(t *testing.T) {
	m := season{b1: 0.1, b2: 0.5, d0: 1}.model(3)
	first, second := optimize(t, m, spaced(3, 0.4)), optimize(t, m, spaced(3, 0.4))
	if !reflect.DeepEqual(first, second) || len(first.Others) == 0 {
		t.Errorf("%+v\n%+v", first.Others, second.Others)
	}
}

func TestPlansStream(t *testing.T) {
	stop := errors.New("enough")
	var plans []timing.Plan
	_, err := timing.Optimize(t.Context(), Model("seasonal", Values{"tau": 3}), timing.Settings{Vary: vary("tau", 0, 5), Minimize: "r0"}, func(p timing.Plan) error {
		if plans = append(plans, p); len(plans) == 2 {
			return stop
		}
		return nil
	})
	if !errors.Is(err, stop) || plans[1].Objective >= plans[0].Objective {
		t.Errorf("%v after %v", err, plans)
	}
}

func TestBadRequests(t *testing.T) {
	for words, settings := range map[string]timing.Settings{
		"tua|tau":         {Vary: vary("tua", 0, 5), Minimize: "r0"},
		"tau|reversed":    {Vary: vary("tau", 5, 0), Minimize: "r0"},
		"peak(x)|until":   {Vary: vary("tau", 0, 5), Minimize: "peak(x)"},
		"R0|r0":           {Vary: vary("tau", 0, 5), Minimize: "R0"},
		"must compare":    {Vary: vary("tau", 0, 5), Minimize: "tau", SubjectTo: []string{"r0"}},
		"r0 <= 1|450.551": {Vary: vary("tau", 0, 5), Minimize: "tau", SubjectTo: []string{"r0 <= 1"}},
		"failed|positive": {Vary: vary("T", -2, -1), Minimize: "r0"},
	} {
		_, err := timing.Optimize(t.Context(), Model("seasonal"), settings, nil)
		Fails(t, err, strings.Split(words, "|")...)
	}
	_, err := timing.Optimize(t.Context(), Model("parameters: {r0: 1}; states: {x: 1}; rates: {x: r0*x}"), timing.Settings{Vary: vary("r0", 0, 1), Minimize: "r0"}, nil)
	Fails(t, err, "r0", "shadows")
}

func BenchmarkOptimize(b *testing.B) {
	for _, pulses := range []int{1, 12} {
		b.Run(fmt.Sprint(pulses, " pulses"), func(b *testing.B) {
			m := figure1.model(pulses)
			for b.Loop() {
				optimize(b, m, spaced(pulses, 0.25))
			}
		})
	}
}

func TestR0IsNotLoweredByStretchingTheCommonPeriod(t *testing.T) {
	m := Model("parameters: {T: 1}; states: {x: 1}; pests: [x]; period: 12; rates: {x: 0.3*(1 + sin(2*pi*t/12))*x}; pulses: [{every: T, set: {x: x/2}}]")
	_, err := timing.Optimize(t.Context(), m, timing.Settings{Vary: vary("T", 1, 6), Maximize: "T", SubjectTo: []string{"r0 <= 0.9"}}, nil)
	Fails(t, err, "T cannot vary on its own")
}
