package floquet_test

import (
	"math"
	"math/cmplx"
	"testing"

	"github.com/pestpulse/pestpulse/analysis/floquet"
	. "github.com/pestpulse/pestpulse/internal/testkit"
	"github.com/pestpulse/pestpulse/solver"
)

const maturing = "pests: [x]; parameters: {a: 0.8, d: 0.3, p: 0.6, T: 2, tau: 2}; states: {x: 1}; " +
	"rates: {x: a*x(t - tau) - d*x - x^2}; pulses: [{every: T, set: {x: (1 - p)*x}}]"

// root solves z = c + b exp(-k z) by Newton's method.
func root(c, b, k float64, z complex128) complex128 {
	for range 200 {
		e := complex(b, 0) * cmplx.Exp(-complex(k, 0)*z)
		z -= (z - complex(c, 0) - e) / (1 + complex(k, 0)*e)
	}
	return z
}

// With a delay of n periods, a Floquet solution has x(t - tau) = x(t)/r0^n, so log r0 = log(1 - p) - d T + a T/r0^n.
func TestThresholdWithADelayOfWholePeriods(t *testing.T) {
	for _, c := range []struct{ a, d, p, period, n float64 }{
		{0.8, 0.3, 0.6, 2, 1}, {0.8, 0.3, 0.6, 0.1, 30}, {30, 25, 0.2, 1, 2}, {0.01, 3, 0.999, 5, 1}, {400, 1, 0.5, 7, 1}, {1e-3, 1e-3, 0.1, 365, 3},
	} {
		r := threshold(t, Model(maturing, Values{"a": c.a, "d": c.d, "p": c.p, "T": c.period, "tau": c.n * c.period}))
		want := real(root(math.Log1p(-c.p)-c.d*c.period, c.a*c.period, c.n, 0))
		Close(t, "the error of log r0", r.LogR0-want, 0, 1e-9)
		if !(math.Abs(r.LogR0-want) <= r.LogR0Error && r.LogR0Error < 1e-7) {
			t.Errorf("%v: log r0 is off by %g, and its error is given as %g", c, r.LogR0-want, r.LogR0Error)
		}
		births := c.period * math.Exp(-c.n*want)
		Close(t, "the slope by a", r.Gradient[0], births/(1+c.n*c.a*births), 1e-6)
		Close(t, "the multiplier", real(r.Orbit.Multipliers[0]), r.R0, 1e-12)
		if r.Eradication == floquet.Global || r.Permanent {
			t.Error("something was claimed for every start")
		}
	}
}

func TestThresholdWithAComplexMultiplier(t *testing.T) {
	r := threshold(t, Model("pests: [x]; period: 0.7; parameters: {b: 2}; states: {x: 1}; rates: {x: -b*x(t - 1)}"))
	z := root(0, -2, 1, 1.5i)
	Close(t, "log r0", r.LogR0, 0.7*real(z), 1e-9)
	Close(t, "its angle", cmplx.Phase(r.Orbit.Multipliers[0]), 0.7*imag(z), 1e-9)
	Close(t, "its slope", r.Gradient[0], 0.7*real(z/(2*(1+z))), 1e-7)
}

func TestThresholdsWithDelaysAgainstASimulation(t *testing.T) {
	const head = "parameters: {a: 1.4, T: 1.7, tau: 1.1, u: 0.4}; "
	const spray = "; pulses: [{every: T, set: {x: 0.5*x, y: y + u}}]"
	for name, text := range map[string]string{
		"an enemy":              "pests: [x]; states: {x: 1e-200, y: 1}; rates: {x: a*x(t - tau) - 0.2*x - x*y, y: y(t - tau)*x(t - tau) - 0.5*y}" + spray,
		"an enemy with a delay": "pests: [x]; states: {x: 1e-200, y: 1}; rates: {x: x*(a - y(t - 0.3)), y: y(t - tau)*exp(-y(t - tau)) - 0.5*y}" + spray,
		"an enemy that starts at rest": "pests: [x]; states: {x: 1e-200, y: 1e-3}; rates: {x: a*x(t - tau) - x*y, y: 2*y(t - 1) - y - y^2}; " +
			"pulses: [{every: T, set: {x: u*x}}]",
		"a delay in crowding alone": "pests: [x]; states: {x: 1e-200, y: 1}; rates: {x: x*(a - x(t - tau) - y), y: -y}" + spray,
		"stages in other units": "pests: [x, j]; states: {x: 1e-200, j: 0, y: 1}; let: {eggs: 1e9*a*x}; " +
			"rates: {j: eggs - exp(-tau)*eggs(t - tau) - j, x: 3e-9*exp(-tau)*eggs(t - tau) - x*y, y: -y}" + spray,
		"a closed total": "pests: [x]; states: {x: 1e-200, s: 0.6, y: 0.4}; rates: {x: 3*a*s(t - 0.2)*x(t - 0.2) - x, " +
			"s: 0.3*y(t - tau) + x - 3*a*s(t - 0.2)*x(t - 0.2), y: -0.3*y(t - tau)}; pulses: [{every: T, set: {s: (1 - u)*s, y: y + u*s}}]",
		"a short delay": "pests: [x]; states: {x: 1e-200, y: 1}; rates: {x: a*x(t - tau/500) - 3*x*y, y: -y}" + spray,
	} {
		t.Run(name, func(t *testing.T) {
			m := Model(head + text)
			asked := m
			if name == "an enemy that starts at rest" {
				asked = Must(m.WithInitial(Values{"y": 0}))
			}
			r := threshold(t, asked)
			rows := Must(solver.Simulate(t.Context(), m, solver.Settings{Until: 101 * 1.7, Times: []float64{100 * 1.7, 101 * 1.7}, RTol: 1e-12}))
			Close(t, "r0", r.R0, rows.States[0][1]/rows.States[0][0], 1e-8)
			Close(t, "the enemy", r.Orbit.State[len(r.Orbit.State)-1], rows.Final[len(rows.Final)-1][0], 1e-8)
			Close(t, "the path's end", r.Orbit.Path.T[len(r.Orbit.Path.T)-1], 1.7, 1e-12)
			for k, p := range m.Info().Parameters {
				at := func(by float64) float64 {
					return sweepOne(t, asked, floquet.SweepSettings{Axes: []solver.Axis{{Name: p.Name, Values: []float64{p.Value + by}}}, Of: []string{"log_r0"}, RTol: 1e-13}).Values[0][0]
				}
				Close(t, "the error of the slope by "+p.Name, r.Gradient[k]-(at(1e-4)-at(-1e-4))/2e-4, 0, 1e-6)
			}
		})
	}
}

func TestCriticalWithADelay(t *testing.T) {
	r := Must(floquet.Critical(t.Context(), Model(maturing), floquet.CriticalSettings{Range: solver.Range{Name: "p", Low: 0.01, High: 0.99}}))
	AllClose(t, "the kill", r.Values, []float64{1 - math.Exp(-1)}, 1e-9)
	if !r.Converged || r.Warnings != nil {
		t.Errorf("converged = %v, with the warnings %v", r.Converged, r.Warnings)
	}
}

func TestEquilibriaWithADelay(t *testing.T) {
	for tau, kind := range map[float64]string{0.2: "stable node", 1.5: "stable focus", 1.6: "unstable focus", 40: "unstable focus"} {
		m := Model("parameters: {tau: 1}; states: {x: 0.5}; rates: {x: x*(1 - x(t - tau))}", Values{"tau": tau})
		found := Must(floquet.Equilibria(t.Context(), m, []solver.Range{{Name: "x", Low: 0.1, High: 3}}))
		z := found[0].Eigenvalues[0]
		Close(t, "the characteristic equation", cmplx.Abs(z+cmplx.Exp(-z*complex(tau, 0))), 0, 1e-9)
		if len(found) != 1 || found[0].Kind != kind {
			t.Errorf("at a delay of %v: %v, want a %s", tau, found, kind)
		}
	}
}
