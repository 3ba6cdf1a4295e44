package implicit_test

import (
	"errors"
	"math"
	"testing"

	"github.com/pestpulse/pestpulse/internal/flow/events"
	"github.com/pestpulse/pestpulse/internal/flow/implicit"
	"github.com/pestpulse/pestpulse/internal/flow/point"
	. "github.com/pestpulse/pestpulse/internal/testkit"
)

func begun(text string) (*point.Point, *implicit.Method, *point.Step) {
	m := Instance(text)
	p := point.New(m.System(), 0)
	p.Begin(m.Params(), 0, m.Initial(), nil)
	p.ResetFloors()
	method := implicit.New(p, events.NewSurfaces(p), 14)
	method.Begin(1e-9)
	return p, method, point.NewStep(p, 15)
}

func TestStepsFollowASlowManifold(t *testing.T) {
	p, method, step := begun("states: {x: 2}; rates: {x: 1e8*(2 + sin(t) - x) + cos(t)}")
	attempts := 0
	meter := &implicit.Meter{Attempt: func() error { attempts++; return nil }}
	for p.Time() < 10 && Must(method.Take(step, 10, meter)) {
		middle := (step.Start + step.End) / 2
		Close(t, "x within a step", step.State(0, middle).Float(), 2+math.Sin(middle), 1e-8)
	}
	if p.Time() != 10 || attempts > 120 {
		t.Errorf("%d attempts reached t = %v", attempts, p.Time())
	}
}

func TestAnAbandonedStepLeavesThePointAsItWas(t *testing.T) {
	p, method, step := begun("states: {x: 2}; rates: {x: -x}")
	stop := errors.New("stop")
	if _, err := method.Take(step, 1, &implicit.Meter{Attempt: func() error { return stop }}); !errors.Is(err, stop) || p.Time() != 0 || p.Values()[0] != 2 {
		t.Errorf("%v, at t = %v with x = %v", err, p.Time(), p.Values())
	}
}

func TestItTakesOverOnlyWhereStabilityLimitsManySteps(t *testing.T) {
	for _, c := range []struct {
		h, stop float64
		want    bool
	}{{6e-3, 100, true}, {1e-3, 100, false}, {6e-3, 1, false}} {
		_, method, _ := begun("states: {x: 2}; rates: {x: 1 - 1000*x}")
		if method.Consider(c.h, c.stop); method.Active() != c.want {
			t.Errorf("%+v", c)
		}
	}
}
