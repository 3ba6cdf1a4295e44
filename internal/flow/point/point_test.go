package point_test

import (
	"math"
	"testing"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/flow/point"
	"github.com/pestpulse/pestpulse/internal/instance"
	. "github.com/pestpulse/pestpulse/internal/testkit"
)

func begun(text string, state []expr.Wide, directions ...instance.Direction) *point.Point {
	m := Instance(text)
	p := point.New(m.System(), len(directions))
	p.Begin(m.Params(), 0, state, directions)
	return p
}

func TestPopulationsBelowTheRangeOfFloatsKeepTheirRatio(t *testing.T) {
	p := begun("states: {x: 1, y: 1}; rates: {x: x*y/(x + y), y: -y}; pulses: [{at: 1, set: {x: 3*x}}]", []expr.Wide{{Scale: 1, Shift: -900}, {Scale: 3, Shift: -900}})
	Close(t, "the rate per head", p.Field()[0], 0.75, 1e-12)
	jumper := point.NewJumper(2)
	Must(0, jumper.Jump(p, 0, nil))
	Close(t, "after the pulse", p.Field()[0], 0.5, 1e-12)
}

func TestAJumpCarriesTangentsInEveryChart(t *testing.T) {
	p := begun("parameters: {a: 3}; states: {x: 1, y: 1, z: 1}; rates: {x: x, y: 1, z: z}; pulses: [{at: 1, set: {x: a*x^2, y: x*y + t, z: z + y}}]",
		instance.Widen([]float64{2, 5, 0}), instance.Direction{Params: []float64{1}, State: []float64{0.5, 7, 11}})
	jumper := point.NewJumper(3)
	Must(0, jumper.Jump(p, 0, []float64{13}))
	AllClose(t, "the state", p.Values(), []float64{12, 10, 5}, 0)
	for i, want := range []float64{4 + 12, 5 + 14 + 13, 11 + 7} { // dx = 1, since its tangent is that of log x
		Close(t, "a sensitivity", p.Sensitivity(0, i, 0), want, 1e-15)
	}
}

func TestAShiftInTimeIsTakenOutOfASensitivity(t *testing.T) {
	p := begun("states: {x: 1, y: 1}; rates: {x: 3*x, y: 5}", instance.Widen([]float64{2, 1}), instance.Direction{State: []float64{7, 11}})
	AllClose(t, "the sensitivities", []float64{p.Sensitivity(0, 0, 0.5), p.Sensitivity(0, 1, 0.5)}, []float64{2 * (7 - 1.5), 11 - 2.5}, 1e-15)
}

func TestAMirrorLeavesItsOriginalAlone(t *testing.T) {
	p := begun("parameters: {a: 3}; states: {x: 1}; rates: {x: a*x^2}", instance.Widen([]float64{2}))
	scratch := point.New(p.System, 0)
	scratch.Mirror(p)
	scratch.SetChart(0, math.Ln2)
	AllClose(t, "the rates", []float64{p.Field()[0], scratch.Field()[0]}, []float64{6, 12}, 1e-15)
}

func TestExtremesAreEveryTurningPoint(t *testing.T) {
	step := point.NewStep(begun("states: {x: 1}; rates: {x: 1}", instance.Widen([]float64{0})), 4)
	step.Start, step.End, step.Width = 10, 13, 3
	copy(step.Charts[0], []float64{0, 2, -1.5, 1.0 / 3})
	var times []float64
	step.Extremes(0, func(at float64) { times = append(times, at) })
	AllClose(t, "the times", times, []float64{10, 11, 12, 13}, 1e-14)
}
