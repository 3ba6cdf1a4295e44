package floquet_test

import (
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/pestpulse/pestpulse/analysis/floquet"
	. "github.com/pestpulse/pestpulse/internal/testkit"
	"github.com/pestpulse/pestpulse/solver"
)

var figure7 = Values{"r": 0.8, "d": 0.9, "tau": 20, "theta": 4}

const twoStages = "parameters: {T: 1, birth: 3, release: 1.5, s: 0.5}; pests: [larva, adult]; states: {larva: 1, adult: 1, wasp: 1}; " +
	"rates: {larva: birth*adult - larva - 0.1*larva^2 - 0.4*larva*wasp, adult: 0.5*larva - 0.6*adult, wasp: 0.1*larva*wasp - 0.3*wasp}; " +
	"pulses: [{every: 2*T, set: {wasp: wasp + release}}, {every: 3*T, at: s, set: {adult: 0.4*adult}}]"

func threshold(tb testing.TB, m *solver.Model) *floquet.ThresholdResult {
	tb.Helper()
	return Must(floquet.Threshold(tb.Context(), m, floquet.ThresholdSettings{}))
}

func moduli(values []complex128) (sizes []float64) {
	for _, v := range values {
		sizes = append(sizes, cmplx.Abs(v))
	}
	return sizes
}

func TestThresholdMatchesTheClosedForm(t *testing.T) {
	for _, period := range []float64{0.01, 3, 6, 9, 2000} {
		r := threshold(t, Model("density-dependent", figure7, Values{"T": period}))
		decay := math.Exp(-0.9 * period)
		y := 2 * 20 / (1 - decay) / (1 + math.Sqrt(1+4*20*4*decay/(1-decay))) // the root of (1 - q) y (1 + theta q y) = tau
		loss := 0.3 * y * (1 - decay) / 0.9
		Close(t, "y", r.Orbit.State[1], y, 1e-9)
		Close(t, "log r0", r.LogR0, 0.8*period-loss, 1e-9)
		Close(t, "ratio", r.Ratio, 0.8*period/loss, 1e-9)
		Close(t, "mean y", r.Orbit.Extent.Mean[1], loss/0.3/period, 1e-9)
		Close(t, "enemy multiplier", r.Orbit.Monodromy[1][1], decay*(1-80/(1+4*y*decay)/(1+4*y*decay)), 1e-8)
	}
}

func TestOtherShapesOfModel(t *testing.T) {
	for source, want := range map[string]float64{
		twoStages: math.Log(0.592619155089), // from SciPy
		"pests: [x]; states: {x: 1}; rates: {x: x*(1 - x)}; pulses: [{every: 2, set: {x: x/10}}]":                                            2 - math.Log(10),
		"pests: [x]; period: 2*pi; states: {x: 1, y: 3}; rates: {x: x*(sin(t) - y - x^0.5), y: y*(2 - y)}":                                   -4 * math.Pi,
		"pests: [x]; states: {x: 1, y: 3, cost: 0}; rates: {x: x*(1 - y), y: x*y - y, cost: x}; pulses: [{every: 2, set: {cost: cost + 1}}]": 2,
		"pests: [x]; period: 1; states: {x: 1, y: 0}; rates: {x: x*(3 - y), y: y*(2 - y)}":                                                   1,
		"pests: [a, b]; period: 1000; states: {a: 1, b: 1}; rates: {a: b, b: 4*a}":                                                           2000,
		"pests: [a, b]; period: 1000; states: {a: 1, b: 1}; rates: {a: b - 3*a, b: a - 3*b}":                                                 -2000,
		"pests: [j, a]; states: {j: 1, a: 1}; rates: {j: -j, a: -a}; pulses: [{every: 1, set: {j: 8*a*exp(-a), a: j/2}}]":                    math.Ln2 - 1,
	} {
		Close(t, source, threshold(t, Model(source)).LogR0, want, 1e-9)
	}
}

func TestGradientMatchesDifferences(t *testing.T) {
	for _, source := range []string{"density-dependent", "sigmoid-kill", "seasonal", twoStages} {
		m := Model(source)
		r := threshold(t, m)
		for k, p := range m.Info().Parameters {
			at := func(factor float64) float64 {
				return threshold(t, Must(m.WithParameters(Values{p.Name: p.Value * factor}))).LogR0
			}
			Close(t, source+": error of the elasticity by "+p.Name, r.Elasticities[k]-(at(1+1e-5)-at(1-1e-5))/2e-5, 0, 1e-6)
		}
	}
}

func TestGradientIsAbsentWhereThereIsNone(t *testing.T) {
	r := threshold(t, Model("parameters: {T: 2, influx: 0, r: 1}; pests: [x]; states: {x: 1}; rates: {x: r*x + influx}; "+
		"pulses: [{every: T, set: {x: x/2}}, {every: 3, set: {x: x/2}}]"))
	if !math.IsNaN(r.Gradient[0]) || !math.IsNaN(r.Gradient[1]) || len(r.Warnings) != 2 {
		t.Errorf("gradient %v, warnings %q", r.Gradient, r.Warnings)
	}
	Close(t, "by r", r.Gradient[2], 6, 1e-10)
}

func TestSeveralPestFreeOrbits(t *testing.T) {
	m := Model("pests: [x]; period: 1; states: {x: 1, y: 1.2}; rates: {x: x*(2 - y), y: y*(y - 1)*(3 - y)}")
	for y, want := range map[float64]float64{1.2: -1, 0.8: 2} {
		r := threshold(t, Must(m.WithInitial(Values{"y": y})))
		if Close(t, "log r0", r.LogR0, want, 1e-9); len(r.Warnings) != 1 || r.Eradication == floquet.Global || r.Permanent {
			t.Errorf("from y = %v: %s, warnings %q", y, r.Eradication, r.Warnings)
		}
	}
}

func TestVerdicts(t *testing.T) {
	const (
		denseSeason = "pests: [x]; period: 365; states: {x: 1e4}; pulses: [{every: 365, set: {x: 0.9*x}}]; rates: {x: 'x*(-0.01 + "
		inUnits     = "parameters: {S: 1}; pests: [x]; states: {x: 15*S, y: 5}; pulses: [{every: 4, set: {y: y + 9}}]; " +
			"rates: {x: 1.2*x*(1 - x/(60*S)) - 0.4*x*y/(1 + 0.4*x/S), y: -0.6*y}"
	)
	const simple = "pests: [x]; states: {x: 1, y: 1}; rates: {y: x*y - y, x: "
	const treated = "}; pulses: [{every: 1, set: {y: y + 2}}"
	for _, c := range []struct {
		source     string
		parameters Values
		want       floquet.Eradication
	}{
		{"sigmoid-kill", Values{"T": 0.28018}, floquet.Global}, // just within Qin et al.'s bound, once corrected
		{"sigmoid-kill", Values{"T": 0.4}, floquet.None},       // their printed bound says global
		{"saturating-kill", nil, floquet.Local},
		{"saturating-kill", Values{"K": 2}, floquet.Global},
		// Li and Tang's printed bound says global, but the release map is not increasing and an outbreak persists.
		{"saturating-kill", Values{"r": 1, "alpha": 0.5, "K": 20, "omega": 0.01, "lambda": 20, "theta": 4, "D": 1, "T": 8, "c": 0.5}, floquet.Local},
		{"seasonal", Values{"sigma": 3.27286}, floquet.Global}, // Zhang et al.: global as soon as r0 < 1
		{"density-dependent", nil, floquet.Local},
		{twoStages, nil, floquet.Global},
		{simple + "x*(1 - x - y)" + treated + ", {when: x >= 0.5, set: {x: x/2}}]", nil, floquet.Global},
		{simple + "x*(1 - x - y)" + treated + ", {when: x >= 0.5, set: {y: y/9}}]", nil, floquet.Local},
		{simple + "x*(1 - x - y + 900*exp(-((x - 7.3)/0.01)^2))" + treated + "]", nil, floquet.Local},
		{"pests: [x]; states: {x: 1, y: 1}; rates: {x: x*(1 - y), y: -y - x*y" + treated + "]", nil, floquet.Local},
		{"pests: [x]; states: {x: 1, y: 1, c: 0}; rates: {x: x*(1 - x - y - c), y: y*(x - 1 - c), c: -c}; " +
			"pulses: [{every: 1, set: {y: y + 1, c: c + 0.5}}]", nil, floquet.Global},
		{denseSeason + "exp(-((mod(t, 365) - 200)/5)^2)*max(0, x - 50)/(x + 50)*(1 - x/1e5))'}", nil, floquet.Local},
		{denseSeason + "if(x > 50, if(mod(t, 365) > 200 and mod(t, 365) < 206, 1 - x/1e5, 0), 0))'}", nil, floquet.Local},
		{inUnits, Values{"S": 1e15}, floquet.Local},
		{inUnits, Values{"S": 1e-15}, floquet.Local},
	} {
		if r := threshold(t, Model(c.source, c.parameters)); r.Eradication != c.want {
			t.Errorf("%s %v: %s with log r0 = %v, want %s; %+v", c.source, c.parameters, r.Eradication, r.LogR0, c.want, r.Evidence)
		}
	}
}

func TestAsSharpAsLiAndTang(t *testing.T) {
	// With lambda*theta <= 1 their bound holds: M D T < y (1 - exp(-D T)), where M = sup of x g(x)/p(x).
	const r, capacity, alpha, omega, death, period = 1.2, 10.0, 0.4, 0.4, 0.6, 4.0
	most := r * (1 + omega*capacity) * (1 + omega*capacity) / (4 * omega * capacity * alpha)
	for factor, want := range map[float64]floquet.Eradication{1.002: floquet.Global, 0.9: floquet.Local} {
		m := Model("saturating-kill", Values{"K": capacity, "theta": 0, "lambda": factor * most * death * period})
		if got := threshold(t, m); got.Eradication != want || got.Evidence.Numerical {
			t.Errorf("at %v of the bound: %s, %+v", factor, got.Eradication, got.Evidence)
		}
	}
}

func TestPermanence(t *testing.T) {
	for source, want := range map[string]bool{
		"sigmoid-kill": true, "seasonal": true,
		"pests: [x]; states: {x: 1}; rates: {x: 2*x*(1 - x/1e7)}; pulses: [{every: 1, set: {x: 'x*max(0, 1 - x/2e5)'}}]":   false,
		"pests: [x]; states: {x: 1}; rates: {x: 2*x*(1 - x/1e7)}; pulses: [{every: 1, set: {x: 'if(x > 2e5, 0, 0.8*x)'}}]": false,
		"pests: [x]; states: {x: 1}; rates: {x: x}; pulses: [{every: 1, set: {x: x/2}}]":                                   false, // unbounded
		"pests: [x]; states: {x: 1, y: 1}; rates: {x: x*(1 - x - y), y: x*y/2 - y}; pulses: [{every: 1, set: {x: x/2}}]":   false, // y dies out
	} {
		if r := threshold(t, Model(source)); r.Permanent != want {
			t.Errorf("%s: %+v", source, r.Evidence)
		}
	}
	if !threshold(t, Model("density-dependent", Values{"T": 9})).Permanent {
		t.Error("Wang et al.'s theorem 4 was not recognised")
	}
}

func TestNoStartKeepsThePestOfAGlobalModel(t *testing.T) {
	random := rand.New(rand.NewPCG(7, 7))
	between := func(low, high float64) float64 { return low * math.Pow(high/low, random.Float64()) }
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	global := 0
	for range 150 {
		source := fmt.Sprintf("parameters: {K: %v, w: %v, s: %v, theta: %v, T: %v}; pests: [x]; period: T; states: {x: 1, y: 1}; "+
			"let: {eaten: %s}; rates: {x: %s - eaten, y: %v*eaten - y}; pulses: [{every: T, set: {x: %s, y: %s}}]",
			between(1, 40), between(0.01, 1), between(3, 60), between(0.01, 4), between(0.5, 8),
			pick("x*y", "x*y/(1 + w*x)", "x*y/(1 + w*x + 0.05*y)", "x*y/(1 + w*x^2/9)", "y*(1 - exp(-w*x))/w"),
			pick("x*(1 - x/K)", "x*(1 + 0.8*sin(2*pi*t/T) - x/K)", "x*(0.3 + x/K)*(3 - x/K)"), between(0.1, 1),
			pick("x", "x/3", "x*(1 - 0.8*x/(x + 1))", "x*(1 - 0.9/(1 + x))"), pick("y + s", "y/2 + s", "y + s/(1 + theta*y)", "y + s*exp(-theta*y)"))
		r := threshold(t, Model(source))
		if r.Eradication != floquet.Global || r.Evidence.Bound > -0.05 {
			continue
		}
		global++
		for range 6 {
			start := Values{"x": between(0.01, 200), "y": between(0.001, 100)}
			if x := Final(t, Must(Model(source).WithInitial(start)), 600*r.Orbit.Period)[0]; x > 1e-9 {
				t.Errorf("%s from %v keeps the pest at %v; %+v", source, start, x, r.Evidence)
			}
		}
	}
	if global < 30 {
		t.Errorf("only %d models were called global", global)
	}
}

func TestErrorsSayWhatToChange(t *testing.T) {
	const head = "pests: [x]; states: {x: 1, y: 1}; "
	for source, words := range map[string]string{
		"states: {x: 1}; rates: {x: x}; period: 1": `no "pests"`,
		"two-threshold": "needs a period",
		head + "period: 1; rates: {x: 0.3*x*log(100/x), y: -y}":                                      "Gompertz",
		head + "period: 1; rates: {x: 0.1 - x, y: -y}":                                               `rate of "x"|immigration`,
		head + "rates: {x: -x, y: -y}; pulses: [{name: drift, every: 1, set: {x: x + 1}}]":           "drift|immigration",
		head + "rates: {x: x, y: -y}; pulses: [{every: 1, set: {x: x/2}}, {every: pi, set: {y: 1}}]": "no common multiple",
		head + "rates: {x: x*sin(t), y: -y}; pulses: [{every: 1, set: {x: x/2}}]":                    `depends on t|"period"`,
		head + "period: 6; rates: {x: x*sin(t), y: -y}":                                              "does not repeat",
		head + "period: 6; rates: {x: 'x*if(t > 50 and t < 50.01, 2, 1)', y: -y}":                    "does not repeat",
		head + "period: 1; rates: {x: x, y: -y}; pulses: [{name: once, at: 3, set: {x: x/2}}]":       "once|not periodic",
		head + "period: 1; rates: {x: x*(1 - y), y: y}":                                              "no stable pest-free orbit",
	} {
		_, err := floquet.Threshold(t.Context(), Model(source), floquet.ThresholdSettings{})
		Fails(t, err, strings.Split(words, "|")...)
	}
}

func TestCritical(t *testing.T) {
	const direct = "parameters: {p: 0}; pests: [x]; period: 1; states: {x: 1}; rates: "
	for _, c := range []struct {
		model  *solver.Model
		within solver.Range
		want   []float64
	}{
		{Model("density-dependent", figure7), solver.Range{Name: "T", Low: 0.5, High: 12}, []float64{1.20786478374, 3.97792854022, 7.81626523153}},
		{Model("sigmoid-kill"), solver.Range{Name: "T", Low: 0.001, High: 500}, []float64{0.300136229664}},
		{Model(direct + "{x: x*(p - 1.2345)*(p - 1.2346)}"), solver.Range{Name: "p", Low: -5, High: 5}, []float64{1.2345, 1.2346}},
		{Model(direct + "{x: x*(p - 1.2345)^2}"), solver.Range{Name: "p", Low: -5, High: 5}, []float64{1.2345}},
		{Model(direct + "{x: x*p*(p - 1)*(p - 2)}"), solver.Range{Name: "p", Low: 0, High: 2}, []float64{0, 1, 2}},
		{Model(direct + "{x: 'x*if(p > 1, 1, -1)'}"), solver.Range{Name: "p", Low: 0, High: 3}, nil},
	} {
		r := Must(floquet.Critical(t.Context(), c.model, floquet.CriticalSettings{Range: c.within}))
		if AllClose(t, "roots", r.Values, c.want, 1e-8); !r.Converged {
			t.Error(r.Warnings)
		}
	}
}

func TestSweepMarksFailedCells(t *testing.T) {
	var got floquet.SweepTile
	settings := floquet.SweepSettings{Axes: []solver.Axis{{Name: "T", Values: []float64{5, 0}}, {Name: "tau", Values: []float64{10, 40}}}, Of: []string{"ratio", "count(treat)"}, Until: 12}
	if err := floquet.Sweep(t.Context(), Model("density-dependent", figure7), settings, func(tile floquet.SweepTile) error { got = tile; return nil }); err != nil {
		t.Fatal(err)
	}
	AllClose(t, "ratio", got.Values[0][:2], []float64{1.60352700993, 0.579262873908}, 1e-9)
	if Fails(t, got.Err, "positive"); len(got.Failed) != 2 || got.Values[1][0] != 2 || !math.IsNaN(got.Values[0][2]) {
		t.Errorf("%+v", got)
	}
}

func BenchmarkThreshold(b *testing.B) {
	for name, m := range map[string]*solver.Model{
		"local": Model("density-dependent"), "none": Model("seasonal"), "global": Model("sigmoid-kill", Values{"T": 0.25}),
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				threshold(b, m)
			}
		})
	}
}

func BenchmarkThresholdGrid(b *testing.B) {
	m, settings := Model("density-dependent", figure7), floquet.SweepSettings{Axes: []solver.Axis{
		{Name: "T", Values: floats.Span(make([]float64, 200), 0.5, 12)}, {Name: "tau", Values: floats.Span(make([]float64, 200), 1, 40)},
	}}
	for b.Loop() {
		if err := floquet.Sweep(b.Context(), m, settings, func(tile floquet.SweepTile) error { return tile.Err }); err != nil {
			b.Fatal(err)
		}
	}
}
