package solver_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	. "github.com/pestpulse/pestpulse/internal/testkit"
	"github.com/pestpulse/pestpulse/solver"
)

func last(column []float64) float64 { return column[len(column)-1] }

func logGamma(x float64) float64 {
	v, _ := math.Lgamma(x)
	return v
}

func simulate(t *testing.T, source string, settings solver.Settings) *solver.Rows {
	t.Helper()
	rows, err := solver.Simulate(t.Context(), Model(source), settings)
	if err != nil {
		t.Fatalf("%s: %v", source, err)
	}
	return rows
}

// Each case gives the first state at the end, in closed form.
var closedForms = []struct {
	name, model string
	until, want float64
}{
	{"logistic", "states: {x: 0.1}; rates: {x: x*(1 - x)}", 5, 1 / (1 + 9*math.Exp(-5))},
	{"negative and proportional", "states: {x: -2}; rates: {x: -x}", 3, -2 * math.Exp(-3)},
	{"oscillator", "states: {x: 0, y: 1}; rates: {x: y, y: -x}", 20, math.Sin(20)},
	{"Gompertz", "states: {x: 0.01}; rates: {x: x*log(5/x)}", 2, 5 * math.Pow(0.002, math.Exp(-2))},
	{"theta-logistic", "parameters: {q: 0.7}; states: {x: 0.1}; rates: {x: x*(1 - (x/2)^q)}", 3,
		2 * math.Pow(1+(math.Pow(20, 0.7)-1)*math.Exp(-2.1), -1/0.7)},
	{"tan", "states: {x: 0}; rates: {x: tan(t)}", 1.5, -math.Log(math.Cos(1.5))},
	{"tanh", "states: {x: 0}; rates: {x: tanh(3*t)}", 4, math.Log(math.Cosh(12)) / 3},
	{"atan", "states: {x: 0}; rates: {x: atan(t)}", 3, 3*math.Atan(3) - math.Log(10)/2},
	{"varying exponent", "states: {x: 0}; rates: {x: (1 + t)^t*(log(1 + t) + t/(1 + t))}", 2, 8},
	{"negative power", "states: {x: 1}; rates: {x: x^-2}", 7, math.Cbrt(22)},
	{"root at zero", "states: {x: 0}; rates: {x: sqrt(t)}", 4, 16.0 / 3},
	{"power at zero", "parameters: {n: 2.5}; states: {x: 0, y: 0}; rates: {x: y^n, y: 1}", 2, math.Pow(2, 3.5) / 3.5},
	{"series that starts late", "states: {x: 1}; rates: {x: t^20}", 2, 1 + math.Pow(2, 21)/21},
	{"birth peak", "states: {x: 1}; rates: {x: sin(pi*t)^20}", 3, 1 + 3*184756/math.Pow(2, 20)},
	{"distant Gaussian", "states: {x: 1}; rates: {x: exp(-1000*(t - 50)^2)}", 100, 1 + math.Sqrt(math.Pi/1000)},
	{"rational bell", "states: {x: 1}; rates: {x: 1/(1 + ((t - 180)/5)^12)}", 365, 1 + 10*math.Pi/12/math.Sin(math.Pi/12)},
	{"bell on a clock", "states: {x: 1, u: -180}; rates: {x: (1 + u*u)^-5, u: 1}", 365, 1 + 35*math.Pi/128},
	{"sharp peak", "states: {x: 1}; rates: {x: sin(t)^4000}", 5 * math.Pi, 1 + 5*math.Sqrt(math.Pi)*math.Exp(logGamma(2000.5)-logGamma(2001))},
	{"pole in a branch not taken", "states: {x: 0}; rates: {x: 'if(t > 2, 1/(t^2 + -1), 0)'}", 3, math.Log(1.5) / 2},
	{"guarded root", "states: {x: 0}; rates: {x: 'if(cos(t) > 0, sqrt(cos(t))*sin(t)^2*cos(t)^2 + abs(sin(t))*sqrt(cos(t)), 0)'}", 20 * math.Pi,
		20 * (2.0/3 + math.Exp(logGamma(1.5)+logGamma(1.75)-logGamma(3.25))/2)},
	{"clipped root", "states: {x: 0}; rates: {x: 'max(0, abs(sin(t))*sqrt(max(cos(t), 0)))'}", 20 * math.Pi, 40.0 / 3},
	{"clipped power", "states: {x: 0}; rates: {x: 'abs(cos(t))*max(0, sin(t))^1.5'}", 20 * math.Pi, 8},
	{"tank that runs dry", "states: {s: 0, x: 1}; rates: {s: x, x: '-sqrt(max(x, 0))'}", 5, 2.0 / 3},
	{"start below 1e-308", "states: {x: exp(-1000)}; rates: {x: 500*x}", 2, 1},
	{"steep window", "states: {x: 1}; rates: {x: 1/(1 + exp(-400*(t - 30))) - 1/(1 + exp(-400*(t - 31)))}", 100, 2},
	{"tanh window", "states: {x: 1}; rates: {x: tanh(400*(t - 30)) - tanh(400*(t - 31))}", 100, 3},
	{"short forcing", "states: {x: 0}; rates: {x: 'if(t >= 50 and t < 50.01, 100, 0)'}", 100, 1},
	{"sawtooth", "states: {x: 0}; rates: {x: 'mod(t, 0.3)'}", 3, 0.45},
	{"duty cycle", "states: {x: 0}; rates: {x: 'if(mod(t, 7) < 0.01, 1, 0)'}", 700, 1},
	{"falling floor", "states: {x: 0}; rates: {x: floor(3 - t)}", 5, 0},
	{"rectified sine", "states: {x: 0}; rates: {x: abs(sin(t))}", 10 * math.Pi, 20},
	{"capped growth", "states: {x: 1}; rates: {x: 'min(x, 2)'}", 3, 2 + 2*(3-math.Ln2)},
	{"drains to zero", "states: {s: 0, x: 1}; rates: {s: x, x: 'if(x > 0, -1, 0)'}", 3, 0.5},
	{"undefined branch", "states: {x: 0}; rates: {x: 'if(t > 1, min(sqrt(t - 1), 1), 0)'}", 3, 5.0 / 3},
	{"cancellation", "states: {x: 1, z: 0}; rates: {x: -x, z: (x + 0.1)*3 - 3*x - 0.3}", 5, math.Exp(-5)},
	{"extinct stays so", "states: {y: 1, x: 0}; rates: {y: x - y, x: x*log(5/x)}", 2, math.Exp(-2)},
	{"rebound from 1e-434", "states: {x: 1}; rates: {x: 2000*(t - 1)*x}; pulses: [{at: 1, set: {x: x/2}}]", 2, 0.5},
	{"outbreak from 1e-300", "states: {x: 1e-300}; rates: {x: x*(1 - x)}", 691, 1 / (1 + 1e300*math.Exp(-691))},
	{"transfer below 1e-308", "states: {y: 0, x: 1}; rates: {x: -1000*x, y: 1000*y}; pulses: [{at: 1, set: {y: y + x/4}}]", 2, 0.25},
	{"pulse that underflows", "states: {x: 1}; rates: {x: 900*x}; pulses: [{at: 0, set: {x: x*exp(-900*x)}}]", 1, 1},
	{"tiny stages", "states: {a: 1e-60, b: 0, y: 9}; rates: {a: b - a, b: a - b, y: 1}", 1, 1e-60 * (1 + math.Exp(-2)) / 2},
	{"stiff and forced", "states: {x: 0}; rates: {x: -1e7*(x - sin(t)) + cos(t)}", 50, math.Sin(50)},
	{"stiff and proportional", "states: {x: 0.5}; rates: {x: 1e8*x*(1 - x)}; pulses: [{every: 1, set: {x: x/2}}]", 10.5, 1},
}

func TestClosedForms(t *testing.T) {
	for _, c := range closedForms {
		t.Run(c.name, func(t *testing.T) {
			for _, rtol := range []float64{1e-6, 1e-9, 1e-13} {
				rows := simulate(t, c.model, solver.Settings{Until: c.until, RTol: rtol, MaxSteps: 500_000})
				Close(t, fmt.Sprint("at rtol ", rtol), last(rows.States[0]), c.want, max(20*rtol, 1e-11))
			}
		})
	}
}

func TestPresetsAgreeWithAnIndependentSolver(t *testing.T) {
	// From SciPy's DOP853 at a tolerance of 1e-13.
	AllClose(t, "sigmoid-kill", Final(t, Model("sigmoid-kill"), 50), []float64{0.20565642324, 9.24494558101}, 1e-9)
	AllClose(t, "saturating-kill", Final(t, Model("saturating-kill"), 40), []float64{28.8253727862, 9.81857175881}, 1e-9)
	AllClose(t, "density-dependent", Final(t, Model("density-dependent"), 60), []float64{7.4415993987, 13.4974587825}, 1e-9)
	AllClose(t, "seasonal", Final(t, Model("seasonal"), 25), []float64{0.0275582291497, 0.865038552175}, 1e-9)
}

func TestPestBelowTheRangeOfFloats(t *testing.T) {
	rows := Must(solver.Simulate(t.Context(), Model("density-dependent", Values{"d": 0.6}), solver.Settings{Until: 3000}))
	Close(t, "log x", last(rows.Logs[0]), -1178.71445767, 1e-9)
	Close(t, "log x at the start", rows.Logs[0][0], math.Log(10), 1e-15)
}

func TestLossOfRelativeAccuracyIsReported(t *testing.T) {
	for source, want := range map[string]int{
		"states: {a: 1, b: 1}; rates: {a: b - 3*a, b: a - 3*b}":                                                                    1,
		"states: {a: 1, b: 1}; rates: {a: 'if(t < 80, b - 11*a, 30*b - a)*(t < 250)', b: 'if(t < 80, a - 11*b, a - b)*(t < 250)'}": 1,
		"states: {a: 1, b: 0}; rates: {a: b, b: 0}; pulses: [{at: 1, set: {a: a*exp(-900*a)}}]":                                    1,
		"states: {x: 1, y: 2}; rates: {x: -10*x, y: -10.005*y}; pulses: [{when: x >= y, set: {x: x/2}}]":                           1,
		"states: {x: 1, y: 2, z: 0}; rates: {x: -10*x, y: -10.005*y, z: x/y >= 1}":                                                 1,
		"states: {x: 1, y: 2}; rates: {x: -10*x, y: -11*y}; pulses: [{when: x + y >= 5, set: {x: x/2}}]":                           0,
	} {
		if rows := simulate(t, source, solver.Settings{Until: 500, Times: []float64{500}}); len(rows.Warnings) != want {
			t.Errorf("%s warns %q", source, rows.Warnings)
		}
	}
}

const robertson = "parameters: {k: 0.04}; states: {a: 1, b: 0, c: 0}; rates: {a: -k*a + 1e4*b*c, b: k*a - 1e4*b*c - 3e7*b^2, c: 3e7*b^2}"

func TestStiffSwitch(t *testing.T) {
	rows := simulate(t, robertson, solver.Settings{Until: 1e11, MaxSteps: 50_000})
	Close(t, "a", last(rows.States[0]), 2.083340149701255e-08, 1e-7) // the reference of the Test Set for IVP Solvers
	if smooth := simulate(t, "sigmoid-kill", solver.Settings{Until: 500}); smooth.StiffSteps != 0 || rows.StiffSteps == 0 {
		t.Errorf("%d implicit steps for a smooth model, %d for a stiff one", smooth.StiffSteps, rows.StiffSteps)
	}
}

func TestStiffOutputAndCrossings(t *testing.T) {
	rows := simulate(t, "states: {x: 0, n: 0}; rates: {x: -1e7*(x - sin(t)) + cos(t), n: 0}; pulses: [{when: x^2 >= 0.25, set: {n: n + 1}}]",
		solver.Settings{Until: 10, Step: 0.01, MaxSteps: 100_000})
	for i, time := range rows.T {
		Close(t, "error of x", rows.States[0][i]-math.Sin(time), 0, 1e-8)
	}
	AllClose(t, "times", rows.Pulses.Time, []float64{math.Pi / 6, 7 * math.Pi / 6, 13 * math.Pi / 6, 19 * math.Pi / 6}, 1e-8)
}

func TestChainOfTwoHundredStates(t *testing.T) {
	states, rates := []string{"s0: 1"}, []string{"s0: -s0"}
	for i := 1; i < 200; i++ {
		states, rates = append(states, fmt.Sprintf("s%d: 0", i)), append(rates, fmt.Sprintf("s%d: s%d - s%[1]d", i, i-1))
	}
	rows := simulate(t, fmt.Sprintf("states: {%s}; rates: {%s}", strings.Join(states, ", "), strings.Join(rates, ", ")),
		solver.Settings{Until: 180, Times: []float64{180}})
	Close(t, "the Poisson weight", rows.States[199][0], math.Exp(199*math.Log(180)-180-logGamma(200)), 1e-7)
}

func TestFailuresNameTheirCause(t *testing.T) {
	for source, words := range map[string][]string{
		"states: {aphid: 1}; rates: {aphid: aphid^2}":                                                                {"aphid", "blows up", "t = 1"},
		"states: {aphid: 1}; rates: {aphid: 1 + aphid^2}":                                                            {"aphid", "blows up", "t = 0.785398"},
		"states: {aphid: 1}; rates: {aphid: 1000*aphid}":                                                             {"aphid", "blows up", "t = 0.70978"},
		"states: {y: 1, x: 0}; rates: {y: 1, x: sqrt(2 - t)}":                                                        {`"x"`, "NaN", "t = 2"},
		"states: {x: 0}; rates: {x: 'max(0, log(x - 1))'}":                                                           {`"x"`, "NaN", "t = 0"},
		"parameters: {p: 0}; states: {x: 0}; rates: {x: x^p - x}":                                                    {`"x"`, "exponent of 0"},
		"states: {x: 1, y: 0}; rates: {x: 'if(x^2 + y > 0.6, -x, x)', y: 'if(y > 0.01, -1, 0.01)'}":                  {"trapped", `"x"`},
		"states: {x: 1}; rates: {x: 0}; pulses: [{name: cut, at: 1, set: {x: log(-x)}}]":                             {"cut", `"x"`, "NaN"},
		"states: {x: 1}; rates: {x: 0}; pulses: [{name: cut, every: 1e-30, set: {x: 1}}]":                            {"cut", "budget"},
		"states: {x: 1}; rates: {x: 0}; pulses: [{name: cut, when: log(-x) > 1, set: {x: 1}}]":                       {"cut", "NaN"},
		"states: {x: 1}; rates: {x: 0}; pulses: [{name: loop, when: x > 0, repeat: true, set: {x: x + 1}}]":          {"loop", "accumulate"},
		"states: {x: 0, d: 0.5}; rates: {x: 1, d: 0}; pulses: [{name: zeno, when: x >= 1, set: {x: 1 - d, d: d/2}}]": {"zeno", "accumulate"},
		"states: {x: 1, v: 0}; rates: {x: v, v: -10}; pulses: [{name: bounce, when: x <= 0, set: {v: -0.6*v}}]":      {"bounce", "accumulate"},
		"states: {x: 0, y: 1}; rates: {x: 1e6*y, y: -1e6*x}":                                                         {"budget of 100000"},
	} {
		rows, err := solver.Simulate(t.Context(), Model(source), solver.Settings{Until: 3, MaxSteps: 100_000})
		Fails(t, err, words...)
		if rows == nil {
			t.Errorf("%s: the rows before the failure were lost", source)
		}
	}
}

func TestAPestLostInRoundingIsPassedWithAWarning(t *testing.T) {
	// The susceptible allele's share falls to 1e-16 and below, where 1 - q is only rounding.
	const genotypes = "states: {SS: 10, RS: 1, RR: 0.01}; pests: [SS, RS, RR]; let: {N: SS + RS + RR, q: (RR + RS/2)/N, p: %s}; " +
		"rates: {SS: 0.4*N*p^2 - (0.1 + 0.003*N)*SS, RS: 0.8*N*p*q - (0.1 + 0.003*N)*RS, RR: 0.4*N*q^2 - (0.1 + 0.003*N)*RR}; " +
		"pulses: [{every: 7, set: {SS: 0.1*SS, RS: 0.1*RS, RR: 0.8*RR}}]"
	settings := solver.Settings{Until: 700, Times: []float64{700}, MaxSteps: 50_000}
	noisy, clean := simulate(t, fmt.Sprintf(genotypes, "1 - q"), settings), simulate(t, fmt.Sprintf(genotypes, "(SS + RS/2)/N"), settings)
	Close(t, "RR", last(noisy.States[2]), last(clean.States[2]), 1e-8)
	if len(clean.Warnings) > 0 || !strings.Contains(fmt.Sprint(noisy.Warnings), "rounding in its rate") {
		t.Errorf("the warnings are %q with 1 - q, and %q without", noisy.Warnings, clean.Warnings)
	}
}
