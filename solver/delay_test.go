package solver_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	. "github.com/pestpulse/pestpulse/internal/testkit"
	"github.com/pestpulse/pestpulse/solver"
)

// lagged is the solution of x' = b x(t - tau) from a history of 1: the sum of b^k (t - (k - 1) tau)^k / k!.
func lagged(b, tau, t float64) (x float64) {
	for k := 0.0; t-(k-1)*tau > 0 && k < 100; k++ {
		x += math.Pow(b*(t-(k-1)*tau), k) / math.Gamma(k+1)
	}
	return x
}

func TestDelaysAgainstClosedForms(t *testing.T) {
	const decay = "states: {x: 1}; rates: {x: -x(t - 1)}"
	const clock = "states: {x: 0, z: 0}; rates: {x: 1, z: "
	for _, c := range []struct {
		name, model string
		until, want float64 // of the last state
	}{
		{"polynomials", decay, 4, 5.0 / 24},
		{"halved at whole times", decay + "; pulses: [{every: 1, set: {x: x/2}}]", 5, -0.025},
		{"a history", "history: {x: sin(t)}; states: {x: 0}; rates: {x: -x(t - pi/2)}", 20, math.Sin(20)},
		{"a history that jumps", "history: {x: 'if(t < -0.3, 5, 1)'}; " + clock + "x(t - 1)}", 1, 3.8},
		{"a history with a narrow window", "history: {x: 'if(-0.5 < t < -0.499999, 1e6, 0)'}; " + clock + "x(t - 1)}", 1, (0.5 - 0.499999) * 1e6},
		{"a history with a narrow peak", "history: {x: 1 + exp(-((t + 0.37)/0.002)^2)}; " + clock + "x(t - 1)}", 1, 1 + 0.002*math.SqrtPi},
		{"a history with a root", "history: {x: sqrt(-t)}; " + clock + "x(t - 1)}", 1, 2.0 / 3},
		{"a history from a table", "tables: {h: {data: {t: [-1, -0.25, 0], u: [2, 4, 9]}}}; history: {x: u}; " + clock + "x(t - 1)}", 1, 2.5},
		{"the past of a let", "let: {n: x*t}; " + clock + "n(t - 1)}", 3, 8.0 / 3},
		{"the past of a past", "let: {n: x(t - 1)}; " + clock + "n(t - 0.5)}", 3.5, 2},
		{"a switch on the past", clock + "'if(x(t - 2) > 1.5, 1, 0)'}", 5, 1.5},
		{"a trigger on the past", clock + "0}; pulses: [{when: x(t - 2) > 1.5, set: {z: t}}]", 5, 3.5},
		{"a trigger on a past jump", clock + "0}; pulses: [{at: 1, set: {x: 9}}, {when: x(t - 2) > 5, set: {z: t}}]", 5, 3},
		{"a pulse reads the value after a past one", clock + "0}; pulses: [{every: 0.1, set: {x: 7, z: z + x(t - 0.3)}}]", 1000, 7 * 9997},
		{"a proportional state", "states: {x: 1, z: 0}; rates: {x: -3*x, z: x(t - 2)}", 4, 2 + (1-math.Exp(-6))/3},
		{"a small population", "history: {x: exp(-5*t)}; states: {x: 1}; rates: {x: exp(-1)*x(t - 0.2) - 6*x}", 120, math.Exp(-600)},
		{"a delay of a millionth", "states: {x: 1}; rates: {x: -x(t - 1e-6)}", 3, lagged(-1, 1e-6, 3)},
		{"a delay of a hundredth", "states: {x: 1}; rates: {x: x(t - 0.01)}", 10, lagged(1, 0.01, 10)},
		{"a delay longer than the run", "states: {x: 1}; rates: {x: -x(t - 1e9)}", 3, -2},
	} {
		t.Run(c.name, func(t *testing.T) {
			final := Final(t, Model(c.model), c.until)
			Close(t, "the last state", final[len(final)-1], c.want, 2e-9)
		})
	}
}

// TestDelaysAgainstTheMethodOfSteps compares with the ODE that has a copy of the states for each delay that has passed.
func TestDelaysAgainstTheMethodOfSteps(t *testing.T) {
	const copies = 12
	random := rand.New(rand.NewPCG(1, 1))
	for range 6 {
		tau, period, unit := 0.2+random.Float64(), 0.5+2*random.Float64(), math.Pow(1e3, float64(random.IntN(5)-2))
		values := Values{"tau": tau, "T": period, "K": unit}
		const head = "parameters: {tau: 1, T: 1, K: 1}; "
		equations := func(x, y, x1, x2, y1 string) string {
			return strings.NewReplacer("X1", x1, "X2", x2, "Y1", y1, "X", x, "Y", y).Replace(
				"X: RUN*(3*X1*exp(-X2/K) - 0.5*X - X*Y), Y: RUN*Y*(X1/K - 0.4 - 0.3*Y1), ")
		}
		direct := head + "states: {x: K/2, y: 1}; rates: {" + strings.ReplaceAll(equations("x", "y", "x(t - tau)", "x(t - 2*tau)", "y(t - tau)"), "RUN", "1") +
			"}; pulses: [{every: T, set: {x: 0.3*x, y: y + 0.5}}]"
		var states, rates, pulses string
		for k := range copies + 2 {
			name := func(state string, back int) string { return fmt.Sprint(state, min(k+back, copies+1)) }
			states += fmt.Sprintf("x%d: K/2, y%[1]d: 1, ", k)
			rates += strings.ReplaceAll(equations(name("x", 0), name("y", 0), name("x", 1), name("x", 2), name("y", 1)), "RUN", fmt.Sprintf("(t >= %d*tau)", k))
			pulses += fmt.Sprintf("{every: T, at: T + %d*tau, set: {x%[1]d: 0.3*x%[1]d, y%[1]d: y%[1]d + 0.5}}, ", k)
		}
		copied := head + "states: {" + states + "}; rates: {" + rates + "}; pulses: [" + pulses + "]"
		settings := solver.Settings{Until: (copies - 0.1) * tau, Sensitivities: []string{"tau", "T"}, RTol: 1e-12}
		want := Must(solver.Simulate(t.Context(), Model(copied, values), settings))
		for _, settings.RTol = range []float64{1e-6, 1e-9, 1e-12} {
			got := Must(solver.Simulate(t.Context(), Model(direct, values), settings))
			for i := range 2 {
				Close(t, "a state", got.Final[i][0], want.Final[i][0], 20*settings.RTol)
				for d := range 2 {
					slope, wanted := got.Sensitivities[2*d+i], want.Sensitivities[2*(copies+2)*d+i]
					Close(t, "a sensitivity", (slope[len(slope)-1]-wanted[len(wanted)-1])/got.Final[i][0], 0, 2e3*settings.RTol)
				}
			}
		}
	}
}

// checkSlopes compares the sensitivities of the last state at the end with central differences.
func checkSlopes(t *testing.T, m *solver.Model, until float64, names ...string) {
	t.Helper()
	rows := Must(solver.Simulate(t.Context(), m, solver.Settings{Until: until, Times: []float64{until}, Sensitivities: names, RTol: 1e-12}))
	info := m.Info()
	for d, name := range names {
		moved := func(by float64) []float64 {
			for _, q := range info.States {
				if q.Name == name {
					return Final(t, Must(m.WithInitial(Values{name: q.Value + by})), until)
				}
			}
			for _, q := range info.Parameters {
				if q.Name == name {
					return Final(t, Must(m.WithParameters(Values{name: q.Value + by})), until)
				}
			}
			return nil
		}
		const h = 1e-5
		above, below := moved(h), moved(-h)
		for i := range above {
			want := (above[i] - below[i]) / (2 * h)
			Close(t, fmt.Sprintf("the error in d%s/d%s = %g", info.States[i].Name, name, want),
				(rows.Sensitivities[d*len(above)+i][0]-want)/(1+math.Abs(want)), 0, 2e-6)
		}
	}
}

func TestSensitivitiesWithDelays(t *testing.T) {
	const head = "parameters: {tau: 0.7, a: 1.1}; states: {x: 1, y: 0.5}; "
	for name, text := range map[string]string{
		"a threshold on the past": "rates: {x: a*x*(1 - x/9), y: x(t - tau) - y}; pulses: [{when: x(t - tau) >= 2.5, set: {x: 0.2*x + 0.1*x(t - 2*tau)}}]",
		"a jump that triggers":    "rates: {x: -x, y: x*y/9}; pulses: [{every: 2*a, set: {x: x + 3}}, {when: x(t - tau) > 2, set: {y: y/2}}]",
		"a switch on the past":    "rates: {x: 'if(x(t - tau) > a, -x, 1)', y: x - y}",
		"a history that moves":    "history: {x: 'if(t < -a/3, a*cos(t), 2)'}; rates: {x: -x(t - tau), y: x(t - tau)^2}",
		"two delays":              "rates: {x: 2*x(t - tau)/(1 + y(t - a)^2) - x, y: y*(x(t - a) - y)}; pulses: [{every: 1.93, set: {x: x/2}}]",
		"a short delay":           "rates: {x: a*x*(1 - y(t - tau/1000)), y: y*(x(t - tau/300) - 1)}; pulses: [{every: 1.93, set: {x: x/2}}]",
		"a state at zero":         "rates: {x: x*(1 - x), y: (y(t - tau) - y)*a}; pulses: [{at: 1, set: {x: (a - 1.1)*x}}, {at: 1.3, set: {y: y + x(t - 0.1)}}]",
	} {
		t.Run(name, func(t *testing.T) {
			until := 9.0
			if name == "a state at zero" {
				until = 3
			}
			checkSlopes(t, Model(head+text), until, "tau", "a", "x")
		})
	}
}

func TestDelaysTakeFewSteps(t *testing.T) {
	for _, c := range []struct {
		name, model string
		until       float64
		most        int
	}{
		{"short", "states: {x: 1, y: 2}; rates: {x: x*(1 - y(t - 1e-7)), y: y*(x - 1)}", 100, 1500},
		{"stiff", "states: {x: 1, y: 1}; rates: {x: x*(1.7 - y(t - 1)), y: 1e6*(x - y)}", 50, 20_000},
		{"five delays", "states: {x: 1}; rates: {x: x*(3 - x(t - 0.31) - x(t - 0.53) - x(t - 0.71) - x(t - 1.13) - x(t - 1.37))}; " +
			"pulses: [{every: 3, set: {x: x/2}}]", 60, 4000},
	} {
		rows := Must(solver.Simulate(t.Context(), Model(c.model), solver.Settings{Until: c.until, Times: []float64{c.until}}))
		if rows.Steps > c.most {
			t.Errorf("%s: %d steps, want at most %d", c.name, rows.Steps, c.most)
		}
		Close(t, c.name, rows.Final[0][0], Final(t, Model(c.model), c.until)[0], 1e-6)
	}
}

func TestBadDelays(t *testing.T) {
	m := Model("parameters: {tau: 1}; states: {x: 1}; rates: {x: -x(t - tau)}")
	_, err := m.WithParameters(Values{"tau": 0})
	Fails(t, err, "delay", "positive", "tau")
	_, err = solver.Simulate(t.Context(), Must(m.WithParameters(Values{"tau": 1e-17})), solver.Settings{Start: 5, Until: 6})
	Fails(t, err, "lost in the rounding")
	_, err = solver.Simulate(t.Context(), Model("history: {x: log(t)}; states: {x: 1}; rates: {x: -x(t - 1)}"), solver.Settings{Until: 1})
	Fails(t, err, "history", "NaN")
}

func BenchmarkDelays(b *testing.B) {
	m := Must(solver.Parse(Must(os.ReadFile("../benchmarks/maturing.yaml"))))
	periods := solver.Axis{Name: "T", Values: floats.Span(make([]float64, 200), 1, 12)}
	for _, rtol := range []float64{1e-3, 1e-5, 1e-9} {
		b.Run(fmt.Sprint(rtol), func(b *testing.B) {
			steps, settings := 0, solver.Settings{Until: 1000, Times: []float64{1000}, RTol: rtol, OmitPulses: true}
			for b.Loop() {
				Must(0, solver.StreamBatch(b.Context(), m, []solver.Axis{periods}, settings, func(rows *solver.Rows) error {
					steps += rows.Steps
					return nil
				}))
			}
			b.ReportMetric(float64(steps/b.N), "steps")
			b.ReportMetric(float64(b.Elapsed())/float64(steps), "ns/step")
		})
	}
}
