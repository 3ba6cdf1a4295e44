package floquet_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/pestpulse/pestpulse/analysis/floquet"
	. "github.com/pestpulse/pestpulse/internal/testkit"
	"github.com/pestpulse/pestpulse/solver"
)

func sweepOne(t *testing.T, m *solver.Model, settings floquet.SweepSettings) (tile floquet.SweepTile) {
	t.Helper()
	Must(0, floquet.Sweep(t.Context(), m, settings, func(next floquet.SweepTile) error {
		tile = next
		return next.Err
	}))
	return tile
}

func TestMateFindingAmongManyStagesIsNotGlobal(t *testing.T) {
	for _, stages := range []int{3, 10, 25} {
		names, rates := []string{"A"}, []string{fmt.Sprintf("A: %d*L%[1]d - 0.5*A", stages)}
		source := "6*A*(0.1 + 0.9*A/(A + 1))*exp(-N/100)"
		for k := 1; k <= stages; k++ {
			names, rates = append(names, fmt.Sprint("L", k)), append(rates, fmt.Sprintf("L%d: %s - (%d + 0.1 + 0.1*y)*L%[1]d", k, source, stages))
			source = fmt.Sprintf("%d*L%d", stages, k)
		}
		m := Model(fmt.Sprintf("pests: [%s]; states: {%s: 20, y: 1}; let: {N: %s}; rates: {%s, y: -0.5*y}; pulses: [{every: 2, set: {A: 0.5*A, y: y + 2}}]",
			strings.Join(names, ", "), strings.Join(names, ": 20, "), strings.Join(names, " + "), strings.Join(rates, ", ")))
		if r, adults := threshold(t, m), Final(t, m, 1000)[0]; r.Eradication != floquet.Local || adults < 1 {
			t.Errorf("%d stages: %s, with %v adults left; %+v", stages, r.Eradication, adults, r.Evidence)
		}
	}
}

func TestSaturatingResponsesAreGlobal(t *testing.T) {
	for _, response := range []string{"2*(1 - exp(-0.5*x))", "2*tanh(x/2)", "min(x, 3)", "2*log(1 + x/2)", "2*(1 - (1 + x/4)^-2)"} {
		m := Model("pests: [x]; states: {x: 1, y: 1}; let: {f: '" + response + "'}; rates: {x: x*(1 - x/2) - f*y, y: 0.5*f*y - 0.5*y}; " +
			"pulses: [{every: 2, set: {x: 0.5*x, y: y + 2}}]")
		r := threshold(t, m)
		if Close(t, response, r.LogR0, 2-math.Ln2-4, 1e-10); r.Eradication != floquet.Global {
			t.Errorf("%s: %+v", response, r.Evidence)
		}
		AllClose(t, response, Must(floquet.Orbit(t.Context(), m, floquet.OrbitSettings{})).State, []float64{0, 2 / (1 - math.Exp(-1))}, 1e-10)
	}
}

func TestPermanenceIsProvedInAnyUnits(t *testing.T) {
	const pest = "pests: [x]; states: {x: 1, y: 0}; "
	for name, c := range map[string]struct {
		text string
		want bool
	}{
		"an Allee effect in the enemy": {pest + "rates: {x: 0.5*x*(1 - x/1e6) - 1e-5*x*y, y: 0.4*y*(y/5e4 - 1)*(1 - y/2e5) + 1e-7*x*y/(1 + 1e-5*x)}; pulses: [{every: 2, set: {x: 0.8*x, y: y + 1000}}]", false},
		"an unbounded enemy":           {pest + "rates: {x: x*(1 - x/1e7) - 1e-3*x*y/(1 + 1e-2*y), y: 1e-6*x*y - 0.5*y}; pulses: [{every: 2, set: {x: 0.8*x, y: y + 100}}]", false},
		"crowding that helps in winter": {pest + "period: 12; rates: {x: (1 + 1.05*cos(2*pi*(t - 6.75)/12))*x*(1 - x/10) - 0.1*x*y, y: 0.05*x*y - 0.5*y}; " +
			"pulses: [{every: 12, set: {x: 0.8*x, y: y + 1}}]", false},
		"head counts": {pest + "rates: {x: x*(1 - x/1e10) - 0.1*x*y, y: 1e-10*x*y - 0.5*y}; pulses: [{every: 2, set: {x: 0.5*x, y: y + 1}}]", true},
	} {
		if r := threshold(t, Model(c.text)); r.Permanent != c.want || r.LogR0 <= 0 {
			t.Errorf("%s: log r0 = %v, %+v", name, r.LogR0, r.Evidence)
		}
	}
}

func TestADeepDipKeepsItsAccuracyInASweep(t *testing.T) {
	m := Model("parameters: {d: 0.2}; pests: [x]; states: {x: 1, y: 40}; rates: {x: x*(1 - x/10) - 2*(1 - exp(-0.5*x))*y, y: 0.1*(1 - exp(-0.5*x))*y - d*y}")
	tile := sweepOne(t, m, floquet.SweepSettings{Axes: []solver.Axis{{Name: "d", Values: []float64{0.2}}}, Of: []string{"final(x)"}, Until: 50})
	Close(t, "x(50)", tile.Values[0][0], 7.297078711528572e-66, 1e-7) // by DOP853 on log x
}

func TestAClosedEpidemic(t *testing.T) {
	const sirs = "parameters: {T: 6}; pests: [I]; states: {S: 0.9, I: 0.1, R: 0}; rates: {S: 0.1*R - 0.8*S*I, I: 0.8*S*I - 0.3*I, R: 0.3*I - 0.1*R}; " +
		"pulses: [{every: T, set: {S: 0.6*S, R: R + 0.4*S}}]"
	m, waned := Model(sirs), math.Exp(-0.6)
	immune := 0.4 / (1 - 0.6*waned) // just after the pulse
	Close(t, "log r0", threshold(t, m).LogR0, 0.8*(6-immune*(1-waned)/0.1)-0.3*6, 1e-10)
	roots := Must(floquet.Critical(t.Context(), m, floquet.CriticalSettings{Range: solver.Range{Name: "T", Low: 1, High: 10}}))
	AllClose(t, "the critical period", roots.Values, []float64{2.9634613509383065}, 1e-10)
	rare := Must(Model(sirs, Values{"T": 4}).WithInitial(Values{"S": 0.999999, "I": 1e-6}))
	for m, infected := range map[*solver.Model]float64{m: 0.08731125420684212, rare: 0.04370096998573964} { // by DOP853 with R = 1 - S - I
		o := Must(floquet.Orbit(t.Context(), m, floquet.OrbitSettings{}))
		Close(t, "I", o.State[1], infected, 1e-8)
		if Close(t, "the total", floats.Sum(o.State), 1, 1e-13); !o.Stable || len(o.Multipliers) != 2 {
			t.Errorf("the multipliers are %v", o.Multipliers)
		}
	}
	box := []solver.Range{{Name: "S", Low: 0.1, High: 0.9}, {Name: "I", High: 1}, {Name: "R", High: 1}}
	rest := Must(floquet.Equilibria(t.Context(), m, box))
	AllClose(t, "the endemic equilibrium", rest[len(rest)-1].State, []float64{0.375, 0.625 / 4, 0.625 * 3 / 4}, 1e-12)

	measles := Model("pests: [I]; states: {S: 0.05, I: 0.0001, R: 0.9499}; let: {N: S + I + R}; " +
		"rates: {S: 0.02*N - 1800*S*I/N - 0.02*S, I: 1800*S*I/N - 100.02*I, R: 100*I - 0.02*R}; pulses: [{every: 1.5, set: {S: 0.5*S, R: R + 0.5*S}}]")
	Close(t, "with births", threshold(t, measles).LogR0, -33.57663819001931, 1e-9)
}

func TestSterileMalesThatStartAtZero(t *testing.T) {
	m := Model("pests: [M, F]; states: {M: 5000, F: 7000, S: 0}; let: {birth: 4.55*F*(M + 0.005*S)/(M + S)*exp(-0.000357*(M + F))}; " +
		"rates: {M: 0.5*birth - 0.04*M, F: 0.5*birth - 0.03*F, S: -0.04*S}; pulses: [{every: 7, at: 0, set: {S: S + 20000}}]")
	Close(t, "log r0", threshold(t, m).LogR0, 7*(0.5*4.55*0.005-0.03), 1e-10)
}

func TestASweepOfR0AcrossPeriodsWarns(t *testing.T) {
	for name, warns := range map[string]bool{"A": true, "B": true, "k": false} {
		m := Model("parameters: {A: 2, B: 2, k: 0.5}; pests: [x]; states: {x: 1}; rates: {x: x}; pulses: [{every: A, set: {x: k*x}}, {every: B, set: {x: k*x}}]")
		tile := sweepOne(t, m, floquet.SweepSettings{Axes: []solver.Axis{{Name: name, Values: []float64{1, 2, 3}}}})
		if (len(tile.Warnings) > 0) != warns {
			t.Errorf("over %s: %q", name, tile.Warnings)
		}
	}
}
