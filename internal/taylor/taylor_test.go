package taylor_test

import (
	"context"
	"errors"
	"math"
	"regexp"
	"strings"
	"testing"

	"github.com/pestpulse/pestpulse/internal/kernel"
	"github.com/pestpulse/pestpulse/internal/poly"
	"github.com/pestpulse/pestpulse/internal/taylor"
	. "github.com/pestpulse/pestpulse/internal/testkit"
)

// bench is a compiled step with every lane at a model's start.
type bench struct {
	*taylor.Stepper
	frames kernel.Frames
}

func (b *bench) get(slot int) float64 { return b.frames.Shared[slot][5] }

func (b *bench) set(slot int, v float64) { b.frames.Shared[slot].Fill(v) }

func (b *bench) series(index int) (p []float64) {
	for k := range b.Order + 1 {
		p = append(p, b.get(b.Polynomials+index*(b.Order+1)+k))
	}
	return p
}

// stepped takes one step, with every surface starting below zero.
func stepped(text string, tolerance, stop float64) *bench {
	m := Instance(text)
	b := &bench{Stepper: Must(taylor.Compile(m.System().System, taylor.Order(tolerance), false, func() error { return nil }))}
	b.frames.Shared = kernel.NewFrame(b.SharedSize)
	for slot, v := range map[int]float64{b.Active: kernel.Mask(true), b.Tolerance: tolerance, b.Stop: stop, b.Watch: 1e9, b.MaxStep: 1e9, b.StepsLeft: 9} {
		b.set(slot, v)
	}
	for i, x := range m.Initial() {
		if b.set(b.Floor+i, taylor.MinFloor); m.System().Proportional[i] {
			b.set(b.Scale+i, x.Scale)
			b.set(b.State+i, x.Scale)
		} else {
			b.set(b.Chart+i, x.Scale)
		}
	}
	for j := range m.System().Surfaces {
		b.set(b.Modes+j, -1)
		b.set(b.Low+j, math.Inf(-1))
	}
	b.Prepare(&b.frames, kernel.Lanes)
	b.TakeStep(&b.frames, nil, kernel.Lanes)
	return b
}

func TestSeriesAreThoseOfTheirFunctions(t *testing.T) {
	for _, rate := range []string{
		"exp(u)", "log(u)", "sqrt(u)", "sin(u)*cos(3*u)", "tanh(u)", "atan(u)", "u^1.7", "u^-3", "u^u", "t/(2 + 3*u)", "u*u*t", "2^u",
	} {
		u := "(0.7 + t + t^2)"
		formula := strings.ReplaceAll(rate, "u", u)
		p := stepped("states: {x: 1}; rates: {x: '"+formula+"'}", 1e-14, 1).series(0)
		_, slope := poly.EvalSlope(p, 0.08)
		Close(t, rate, slope, ValueAt(Expression(regexp.MustCompile(`\bt\b`).ReplaceAllString(formula, "x")), 0.08), 1e-13)
	}
}

func TestAStepIsAboutAsLongAsItsToleranceAllows(t *testing.T) {
	for _, tolerance := range []float64{1e-4, 1e-8, 1e-12} {
		b := stepped("states: {x: 1}; rates: {x: 1 + x^2}", tolerance, 9)
		want := math.Tan(math.Pi/4 + b.get(b.Time))
		if miss := math.Abs(b.get(b.Chart)/want - 1); !math.Signbit(b.get(b.Accepted)) || miss > tolerance/4 || miss < tolerance/300 {
			t.Errorf("at %g a step of %v has the error %g", tolerance, b.get(b.Step), miss)
		}
	}
}

func TestAStepWhoseSeriesMisleadsIsRejected(t *testing.T) {
	if b := stepped("states: {x: 1}; rates: {x: t^30}", 1e-9, 2); math.Signbit(b.get(b.Accepted)) || b.get(b.Time) != 0 || !math.Signbit(b.get(b.Attention)) {
		t.Errorf("it went on to t = %v", b.get(b.Time))
	}
}

func TestOnlyAProvedFirstCrossingIsLocated(t *testing.T) {
	none := math.NaN()
	for name, c := range map[string]struct {
		when    string
		at      float64
		suspect bool
	}{
		"a plain root":               {"t + t^2 > 1", (math.Sqrt(5) - 1) / 2, true},
		"the sooner of two surfaces": {"t > 0.7 and t*(1 + t) > 0.39", 0.3, true},
		"a brief crossing before it": {"t > 0.7 or (t - 0.2)*(0.21 - t) > 0", none, true},
		"three roots":                {"(t - 0.1)*(t - 0.11)*(t - 0.9) > 0", none, true},
		"a near miss":                {"t*(1 - t) > 0.3", none, false},
	} {
		b := stepped("states: {x: 1}; rates: {x: 0}; pulses: [{when: "+c.when+", set: {x: 0}}]", 1e-9, 1)
		b.LocateCrossing(&b.frames, kernel.Lanes)
		if located := math.Signbit(b.get(b.Located)); located == math.IsNaN(c.at) || math.Signbit(b.get(b.Suspect)) != c.suspect {
			t.Errorf("%s: located %v at %v, suspect %v", name, located, b.get(b.Elapsed), math.Signbit(b.get(b.Suspect)))
		} else if located {
			Close(t, name, b.get(b.Elapsed), c.at, 1e-15)
		}
	}
}

func TestCompilingStopsWhenAsked(t *testing.T) {
	s := Instance("states: {x: 1}; rates: {x: " + strings.Repeat("sin(", 60) + "x" + strings.Repeat(")", 60) + "}").System()
	calls := 0
	_, err := taylor.Compile(s.System, 20, true, func() error {
		calls++
		return context.Canceled
	})
	if !errors.Is(err, context.Canceled) || calls != 1 {
		t.Errorf("after %d calls: %v", calls, err)
	}
}
