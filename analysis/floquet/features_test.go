package floquet_test

import (
	"math"
	"strings"
	"testing"

	"github.com/pestpulse/pestpulse/analysis/floquet"
	. "github.com/pestpulse/pestpulse/internal/testkit"
	"github.com/pestpulse/pestpulse/solver"
)

func overTheYear(t *testing.T, text string) *floquet.CriticalResult {
	t.Helper()
	m := Model("parameters: {s: 100}; period: 365; pests: [x]; " + text)
	return Must(floquet.Critical(t.Context(), m, floquet.CriticalSettings{Range: solver.Range{Name: "s", High: 365}}))
}

func TestCriticalFindsNarrowWindows(t *testing.T) {
	const grows = "states: {x: 1}; rates: {x: 0.003*x*(1 - x)}; "
	needed := (1 - math.Exp(-1.095)) / 0.9 // the share of the best kill that offsets a year's growth
	bell, hump := 0.01*math.Sqrt(-math.Log(needed)), 0.01*math.Sqrt(1/needed-1)
	for name, c := range map[string]struct {
		text         string
		centre, half float64
	}{
		"a tent":   {grows + "pulses: [{every: 365, at: s, set: {x: 'x*(1 - 0.9*max(0, 1 - abs(mod(t, 365) - 141.1)/1.2))'}}]", 141.1, 1.2 * (1 - needed)},
		"a bell":   {grows + "pulses: [{every: 365, at: s, set: {x: 'x*(1 - 0.9*exp(-((mod(t, 365) - 77.7)/0.01)^2))'}}]", 77.7, bell},
		"directly": {grows + "pulses: [{every: 365, set: {x: x*(1 - 0.9/(1 + ((s - 301.3)/0.01)^2))}}]", 301.3, hump},
		"a window that passes another": {"states: {x: 1}; let: {day: 'mod(t, 365)'}; " +
			"rates: {x: 'x*(0.003 - 21.9*if(abs(day - s) < 0.05, 1, 0)*if(abs(day - 200.4) < 0.05, 1, 0))'}", 200.4, 0.05},
	} {
		t.Run(name, func(t *testing.T) {
			r := overTheYear(t, c.text)
			AllClose(t, "roots", r.Values, []float64{c.centre - c.half, c.centre + c.half}, 1e-10)
			if !r.Converged {
				t.Error(r.Warnings)
			}
		})
	}
}

func TestCriticalFindsAWindowJustAfterAnotherPulse(t *testing.T) {
	r := overTheYear(t, "states: {x: 1, u: 0}; rates: {x: 0.003*x, u: -50*u}; "+
		"pulses: [{every: 365, at: 141.1, set: {u: 1}}, {every: 365, at: s, set: {x: x*exp(-2*u)}}]")
	AllClose(t, "roots", r.Values, []float64{141.1 + math.Log(2/1.095)/50}, 1e-10)
}

func TestCriticalSaysHowCloselyItLooked(t *testing.T) {
	r := overTheYear(t, "states: {x: 1}; rates: {x: 0.003*x}; pulses: [{every: 365, at: s, set: {x: 0.9*x}}]")
	if len(r.Values) > 0 || r.Resolution != 365.0/128 || !strings.Contains(strings.Join(r.Warnings, ""), "every 2.85") {
		t.Errorf("%+v", r)
	}
	if r = overTheYear(t, "states: {x: 1}; rates: {x: x*(2 + sin(900*s))}"); r.Converged {
		t.Errorf("a formula that cannot be followed: %+v", r)
	}
}

func TestCriticalFindsAWindowInADose(t *testing.T) {
	m := Model("parameters: {D: 1}; pests: [x]; states: {x: 0.1, c: 0}; rates: {x: x*(1 - x), c: -c}; " +
		"pulses: [{every: 1, set: {c: c + D}}, {every: 1, set: {x: x*(1 - 0.9*exp(-(300*(c - 1.77))^2))*exp(-D/7)}}]")
	r := Must(floquet.Critical(t.Context(), m, floquet.CriticalSettings{Range: solver.Range{Name: "D", High: 10}}))
	AllClose(t, "roots", r.Values, []float64{1.117425, 1.120282, 7}, 1e-6)
}
