package events_test

import (
	"slices"
	"testing"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/flow/events"
	"github.com/pestpulse/pestpulse/internal/flow/point"
	"github.com/pestpulse/pestpulse/internal/instance"
	. "github.com/pestpulse/pestpulse/internal/testkit"
)

type parts struct {
	*point.Point
	surfaces *events.Surfaces
	agenda   *events.Agenda
	instant  *events.Instant
	fired    []int
}

func begun(text string, at float64, periodic bool, inputs ...expr.Expr) *parts {
	m := Instance(text)
	p := &parts{Point: point.New(m.System(), len(inputs)), agenda: events.NewAgenda(m.System(), len(inputs))}
	p.surfaces = events.NewSurfaces(p.Point)
	p.instant = events.NewInstant(p.Point, p.surfaces, p.agenda, events.NewTables(p.Point), nil)
	p.instant.AfterPulse = func(pulse int, _ []float64) error {
		p.fired = append(p.fired, pulse)
		return nil
	}
	params, state, directions := m.Origin(inputs...)
	p.Begin(params, at, state, directions)
	Must(0, p.agenda.Begin(p.Point, periodic, false))
	Must(0, p.instant.Begin(false, instance.Luck{}))
	return p
}

func TestTheAgendaMergesItsSeries(t *testing.T) {
	const text = "states: {x: 1}; rates: {x: 0}; pulses: [{every: 0.3, set: {x: 1}}, {every: 1, at: 2.1, set: {x: 1}}, {at: [0.9, -4], set: {x: 1}}]"
	for periodic, want := range map[bool][]float64{false: {0.6, 0.9, 1.2, 1.3}, true: {0.6, 0.9, 1.1, 1.2, 1.3}} {
		p := begun(text, 0.5, periodic)
		var times []float64
		for p.Time() < 1.3 {
			p.SetTime(p.agenda.Next(1.3))
			times = append(times, p.Time())
			Must(0, p.instant.Pass(p.Time()))
		}
		AllClose(t, "the stops", times, want, 1e-15) // 3*0.3 and 0.9 are one instant
	}
}

func TestPulsesFireInFileOrderAndThenThoseThatTheyTrigger(t *testing.T) {
	p := begun("states: {x: 0}; rates: {x: 0}; pulses: [{when: x > 5, set: {x: 1}}, {at: 0, if: x < 3, repeat: true, set: {x: x + 2}}, {at: 0, set: {x: 2*x}}]", 0, false)
	if !slices.Equal(p.fired, []int{1, 1, 2, 0}) || p.instant.Fired != 4 || p.Values()[0] != 1 || p.instant.Holds(0) {
		t.Errorf("the pulses %v left x = %v", p.fired, p.Values())
	}
}

func TestACrossingIsSnappedAndItsSaltationApplied(t *testing.T) {
	// x rises at 2 from 0.1 to the level h, and is halved. Moving h moves the pulse by 1/2, and x after it by 1/2 - 1.
	p := begun("parameters: {h: 0.7}; states: {x: 0.1}; rates: {x: 2}; pulses: [{when: x >= h, set: {x: x/2}}]", 0, false, expr.Var(expr.Param, 0))
	step := point.NewStep(p.Point, 2)
	step.End, step.Width, step.Suspects = 1, 1, []int{0}
	copy(step.Charts[0], []float64{0.1, 2})
	copy(step.Surfaces[0], []float64{-0.6, 2})
	p.surfaces.FindCrossing(step, 1)
	step.Rewind()
	Must(0, p.instant.Pass(1))
	Close(t, "x", p.Values()[0], 0.35, 0)
	AllClose(t, "the time, its shift and the sensitivity", []float64{p.Time(), p.instant.Shift(0), p.Sensitivity(0, 0, 0)}, []float64{0.3, 0.5, -0.5}, 1e-15)
	if low, high := p.surfaces.Cell(0); high != 0 || low > -1e300 {
		t.Errorf("the cell is from %v to %v", low, high)
	}
}
