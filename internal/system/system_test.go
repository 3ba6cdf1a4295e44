package system_test

import (
	"math"
	"slices"
	"testing"

	"github.com/pestpulse/pestpulse/internal/expr"
	. "github.com/pestpulse/pestpulse/internal/testkit"
)

func TestStatesThatMultiplyTheirRatesAreProportional(t *testing.T) {
	s := Instance("parameters: {c: 2}; states: {x: 1, y: 1, z: 1, u: 1, v: 1, w: 1}; pests: [z]; " +
		"rates: {x: x*(1 - y), y: 1 - exp(-y), z: x - z, u: '-min(u, c)', v: 0, w: 1 - c^c*(c + w)^-c}").System()
	if want := []bool{true, true, false, true, false, false}; !slices.Equal(s.Proportional, want) {
		t.Errorf("proportional: %v", s.Proportional)
	}
	if !slices.Equal(s.Fragile, []int{2, 5}) || len(s.Presumptions) != 1 || s.Presumptions[0].State != 3 {
		t.Errorf("fragile: %v, presumed: %v", s.Fragile, s.Presumptions)
	}
}

func TestComparisonsOfTheSameThingsShareASurface(t *testing.T) {
	s := Instance("parameters: {h: 2}; states: {x: 1, y: 1}; rates: {x: 'if(x < h, 1, 0) + floor(t)', y: 'if(h <= x, y, 0)'}; " +
		"pulses: [{when: x > h and x*y > 1, set: {x: 0}}]").System()
	if len(s.Surfaces) != 3 || s.Nested || !s.Triggered || !slices.Equal(s.TriggerSurfaces[0], []int{0, 2}) {
		t.Fatalf("%+v", s.Surfaces)
	}
	level, steps, product := s.Surfaces[0], s.Surfaces[1], s.Surfaces[2]
	if level.Variable != expr.Var(expr.State, 0) || level.Level != expr.Var(expr.Param, 0) || !level.InRates || !steps.Stepped || product.InRates || product.Variable.Present() {
		t.Errorf("%+v", s.Surfaces)
	}
}

func TestTheTableOfTriggersIsTheirValue(t *testing.T) {
	s := Instance("states: {x: 1, y: 1}; rates: {x: 1, y: 1}; pulses: [{when: x >= 2 and y < 3, set: {x: 0}}, {when: y == 3, set: {y: 0}}]").System()
	truth := map[bool]float64{true: 1}
	for _, x := range []float64{-1, 0, 1} {
		for _, y := range []float64{-1, 0, 1} {
			got := s.EvalTriggers(&expr.Env{expr.Mode: {x, y}}, &expr.Registers{}, make([]float64, 2))
			AllClose(t, "triggers", got, []float64{truth[x >= 0 && y < 0], truth[y == 0]}, 0)
		}
	}
	if got := s.EvalTriggers(&expr.Env{expr.Mode: {1, math.NaN()}}, &expr.Registers{}, make([]float64, 2)); !math.IsNaN(got[0]) {
		t.Errorf("an undefined surface gives %v", got)
	}
}

func TestRoundingDoesNotDecideAGuard(t *testing.T) {
	for guard, want := range map[string]float64{"3*x <= 0.3": 1, "3*x == 0.3": 1, "0.3 < 3*x": 0, "3*x < 0.3": 0, "floor(x*3/0.1 - 1e-15) == 3": 1} {
		s := Instance("states: {x: 1}; rates: {x: 0}; pulses: [{every: 1, if: '" + guard + "', set: {x: 0}}]").System()
		Close(t, guard, s.Jumps[0].Guard.Values(&expr.Env{expr.State: {0.1}})[0], want, 0)
	}
}

func TestSurfaceSpeedFollowsTheFlow(t *testing.T) {
	s := Instance("states: {x: 1, y: 1}; rates: {x: 3*x, y: x}; pulses: [{when: x*y + t > 9, set: {x: 0}}]").System()
	Close(t, "speed", s.SurfaceSpeed().Values(&expr.Env{expr.Time: {0}, expr.State: {2, 5}})[0], 6*5+2*2+1, 0)
}
