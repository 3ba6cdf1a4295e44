package solver_test

import (
	"math"
	"slices"
	"testing"

	. "github.com/pestpulse/pestpulse/internal/testkit"
	"github.com/pestpulse/pestpulse/solver"
)

func TestPulseRules(t *testing.T) {
	const still, rising, circle = "states: {x: 0}; rates: {x: 0}; pulses: ", "states: {n: 0, x: 0}; rates: {n: 0, x: 1}; pulses: ",
		"states: {n: 0, x: 0, y: 1}; rates: {n: 0, x: y, y: -x}; pulses: "
	for _, c := range []struct {
		name, model  string
		until, final float64
		times        []float64
	}{
		{"start and end fire", still + "[{at: [2, 0, 1, -1, 3], set: {x: x + 1}}]", 2, 3, []float64{0, 1, 2}},
		{"every skips the start", still + "[{every: 0.1, set: {x: x + 1}}]", 0.3, 3, []float64{0.1, 0.2, 0.3}},
		{"every with at", still + "[{every: 2, at: [3, -0.5], set: {x: x + 1}}]", 5, 4, []float64{1.5, 3, 3.5, 5}},
		{"one instant, in file order", still + "[{every: 0.1, set: {x: x + 1}}, {every: 0.3, set: {x: x/2}}]", 0.3, 1.5, []float64{0.1, 0.2, 0.3, 0.3}},
		{"guard on time ignores rounding", still + "[{every: 0.1, if: t <= 0.3, set: {x: x + 1}}]", 1, 3, []float64{0.1, 0.2, 0.3}},
		{"right sides see the old state", "states: {x: 1, y: 2}; rates: {x: 0, y: 0}; pulses: [{at: 1, set: {y: x, x: y}}]", 1, 2, []float64{1}},
		{"scouting", "states: {x: 1}; rates: {x: x*log(2)}; pulses: [{every: 1, if: x > 5, set: {x: x/8}}]", 7, 2, []float64{3, 6}},
		{"scheduled repeat", still + "[{at: 1, if: x < 3, repeat: true, set: {x: x + 1}}]", 2, 3, []float64{1, 1, 1}},
		{"true at the start", "states: {x: 3}; rates: {x: x*log(2)}; pulses: [{when: x >= 2, set: {x: x/4}}]", 1, 1.5, []float64{0}},
		{"turned true by an earlier pulse", still + "[{when: x >= 1, set: {x: 5}}, {at: 1, set: {x: 1}}]", 2, 5, []float64{1, 1}},
		{"once for each crossing", circle + "[{when: x >= 0.5, set: {n: n + 1}}]", 7, 2, []float64{math.Pi / 6, 13 * math.Pi / 6}},
		{"strict", circle + "[{when: x > 0.5, set: {n: n + 1}}]", 7, 2, []float64{math.Pi / 6, 13 * math.Pi / 6}},
		{"equality from both sides", circle + "[{when: x == 0, set: {n: n + 1}}]", 7, 3, []float64{0, math.Pi, 2 * math.Pi}},
		{"curved surface", circle + "[{when: x*y == 0.25, set: {n: n + 1}}]", 2, 2, []float64{math.Pi / 12, 5 * math.Pi / 12}},
		{"tangent start", circle + "[{when: y == 1, set: {n: n + 1}}]", 6, 1, []float64{0}},
		{"compound condition", circle + "[{when: x < 0 and y > 0, set: {n: n + 1}}]", 7, 1, []float64{3 * math.Pi / 2}},
		{"shared trigger", rising + "[{when: x >= 1, set: {x: 0}}, {when: x >= 1, set: {n: n + 1}}]", 2.5, 2, []float64{1, 1, 2, 2}},
		{"threshold meets schedule", rising + "[{at: 1, set: {n: n + 1}}, {when: x >= 1, set: {n: 3*n}}]", 2, 3, []float64{1, 1}},
		{"threshold at the end", rising + "[{when: t >= 2, set: {n: 1}}]", 2, 1, []float64{2}},
		{"weekly by mod", rising + "[{when: 'mod(t, 7) == 0', set: {n: n + 1}}]", 15, 3, []float64{0, 7, 14}},
		{"guard on the trigger's surface", circle + "[{when: x^3 >= 0.125, if: x^3 <= 0.125, set: {n: n + 1}}]", 1, 1, []float64{math.Pi / 6}},
		{"brief crossing", "states: {x: 1}; rates: {x: (1 - t)*x}; pulses: [{when: x >= exp(0.49995), set: {x: x/2}}]", 2, 0.5, []float64{0.99}},
		{"threshold below 1e-308", "states: {n: 0, x: 1}; rates: {n: 0, x: -x}; pulses: [{when: log(x) < -1000, set: {n: 1}}, {when: x <= 0, set: {n: 9}}]", 2000, 1, []float64{1000}},
	} {
		t.Run(c.name, func(t *testing.T) {
			rows := simulate(t, c.model, solver.Settings{Until: c.until, RTol: 1e-11})
			Close(t, "final", last(rows.States[0]), c.final, 1e-8)
			AllClose(t, "times", rows.Pulses.Time, c.times, 1e-8)
		})
	}
}

func TestGuardedRepeatedRelease(t *testing.T) {
	m := Must(Model("two-threshold").WithInitial(Values{"x": 0.2, "y": 0.1}))
	pulses := Must(solver.Simulate(t.Context(), m, solver.Settings{Until: 6})).Pulses
	AllClose(t, "times", pulses.Time, []float64{0, 0, 0.794836692732, 3.56330270162, 5.0753608258}, 1e-8)
	AllClose(t, "x at each release", pulses.Before[0], slices.Repeat([]float64{0.2}, 5), 0)
}

func TestScheduleDoesNotDrift(t *testing.T) {
	rows := simulate(t, "states: {x: 0}; rates: {x: 0}; pulses: [{every: 0.1, set: {x: x + 1}}]",
		solver.Settings{Until: 1e5, Times: []float64{99999.9, 1e5}, OmitPulses: true})
	AllClose(t, "count", rows.States[0], []float64{999_999, 1_000_000}, 0)
}

func TestOutputAtAPulse(t *testing.T) {
	const doubling = "states: {x: 1}; rates: {x: 0}; pulses: [{every: 0.1, set: {x: 2*x}}]"
	AllClose(t, "on a grid", simulate(t, doubling, solver.Settings{Until: 0.4, Times: []float64{0, 0.1, 0.3, 0.4}}).States[0], []float64{1, 2, 8, 16}, 0)
	dense := simulate(t, doubling, solver.Settings{Until: 0.15})
	at := slices.Index(dense.T, 0.1)
	AllClose(t, "both sides", append(dense.States[0][at:at+2:at+2], dense.T[at+1]), []float64{1, 2, 0.1}, 0)
}

func TestOutputGridChangesNothing(t *testing.T) {
	dense, sparse := simulate(t, "two-threshold", solver.Settings{Until: 50}), simulate(t, "two-threshold", solver.Settings{Until: 50, Step: 25})
	AllClose(t, "pulse times", sparse.Pulses.Time, dense.Pulses.Time, 0)
	Close(t, "y", last(sparse.States[1]), last(dense.States[1]), 0)
}

func TestSensitivitiesMatchDifferences(t *testing.T) {
	for source, until := range map[string]float64{
		"sigmoid-kill": 11, "density-dependent": 13, "seasonal": 12, "two-threshold": 15, robertson: 400,
		"parameters: {h: 2, s: 0.4, k: 0.3}; states: {x: 4*k, y: 0}; rates: {x: 'if(x > h or t < s, k*x, x)', y: 'x^k - y + mod(t, s)'}; " +
			"pulses: [{when: x*y > 2*h, set: {x: x/3 + k*t}}, {when: x < 1.19, set: {y: y*h}}, {at: 7*s + k, set: {x: 1}}]": 5.1,
	} {
		m := Model(source)
		info := m.Info()
		for k, input := range append(info.Parameters, info.States...) {
			with := m.WithParameters
			if k >= len(info.Parameters) {
				with = m.WithInitial
			}
			if input.Value == 0 {
				continue
			}
			h := 1e-5 * input.Value
			up, down := Final(t, Must(with(Values{input.Name: input.Value + h})), until), Final(t, Must(with(Values{input.Name: input.Value - h})), until)
			rows := Must(solver.Simulate(t.Context(), m, solver.Settings{Until: until, Sensitivities: []string{input.Name}}))
			for i, column := range rows.Sensitivities {
				want := (up[i] - down[i]) / (2 * h)
				if math.Abs(last(column)-want) > 1e-5*(math.Abs(want)+0.1*math.Abs(up[i]/input.Value)) {
					t.Errorf("%s: d state %d/d %s = %v, want %v", source, i, input.Name, last(column), want)
				}
			}
		}
	}
}

func TestSensitivityOfAnAbsentPest(t *testing.T) {
	rows := simulate(t, "states: {x: 0, y: 1}; rates: {x: x*(1 - x), y: x}; pulses: [{at: 1, set: {x: x/2}}]",
		solver.Settings{Until: 2, Sensitivities: []string{"x"}})
	Close(t, "dx/dx0", last(rows.Sensitivities[0]), math.Exp(2)/2, 1e-9)
	Close(t, "dy/dx0", last(rows.Sensitivities[1]), math.E-1+(math.Exp(2)-math.E)/2, 1e-9)
}

func TestRoundingOfPhasesDecidesNothing(t *testing.T) {
	for pulse, want := range map[string]int{
		"every: 0.5, if: sin(2*pi*t) > 0":   0,
		"every: 0.25, if: sin(2*pi*t) >= 0": 210,
		"when: sin(2*pi*t/7) == 0":          21,
	} {
		rows := simulate(t, "states: {n: 0}; rates: {n: 0}; pulses: [{set: {n: n + 1}, "+pulse+"}]", solver.Settings{Until: 70})
		if got := len(rows.Pulses.Time); got != want {
			t.Errorf("%s fires %d times, want %d", pulse, got, want)
		}
	}
}
