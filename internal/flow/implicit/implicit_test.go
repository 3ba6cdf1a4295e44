package implicit_test

import (
	"errors"
	"math"
	"testing"

	"github.com/pestpulse/pestpulse/internal/flow/events"
	"github.com/pestpulse/pestpulse/internal/flow/implicit"
	"github.com/pestpulse/pestpulse/internal/flow/point"
	"github.com/pestpulse/pestpulse/internal/instance"
	. "github.com/pestpulse/pestpulse/internal/testkit"
)

func begun(text string, directions ...instance.Direction) (*point.Point, *implicit.Method, *point.Step) {
	m := Instance(text)
	p := point.New(m.System(), len(directions))
	p.Begin(m.Params(), 0, m.Initial(), directions)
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

// The state never moves, so only the tangent can limit the steps.
func TestStepsAreShortEnoughForTheTangents(t *testing.T) {
	p, method, step := begun("states: {x: 1, y: 1}; rates: {x: 5*(y - 1), y: 5*(1 - x)}", instance.Direction{State: []float64{0, 1}})
	for p.Time() < 20 && Must(method.Take(step, 20, &implicit.Meter{Attempt: func() error { return nil }})) {
		Close(t, "the tangent, plus two", 2+p.Sensitivity(0, 0, 0), 2+math.Sin(5*p.Time()), 1e-7)
	}
	Close(t, "the time reached", p.Time(), 20, 0)
}

func TestItHandsBackWhereItsStepsDoNotPay(t *testing.T) {
	for rate, stays := range map[string]bool{"1000*(2 + sin(300*t) - x)": false, "1e6*(2 + sin(t) - x)": true} {
		p, method, step := begun("states: {x: 2}; rates: {x: " + rate + "}")
		method.Consider(6e-3, 1e4)
		steps := 0
		for ; method.Active() && steps < 200; steps++ {
			Must(method.Take(step, 1e4, &implicit.Meter{Attempt: func() error { return nil }}))
		}
		if steps == 0 || method.Active() != stays {
			t.Errorf("%s: active %v after %d steps, at t = %v", rate, method.Active(), steps, p.Time())
		}
	}
}
