package events

import (
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/internal/flow/point"
)

// saltation holds derivatives of event times, one for each tangent direction.
//
// Through an instant, tangents are taken at the perturbed time of each event in
// turn: add f*shift with the field before it, apply the jump's Jacobian, and subtract
// f*shift with the field after it. For a threshold, shift = -ds/(ds/dt), and
// the three together are the saltation matrix.
type saltation struct {
	point         *point.Point
	taken         []float64   // the shift at which the tangents are now taken
	cause         []float64   // that of the latest event, which the pulses it triggers inherit
	still         []float64   // zeros
	crossings     [][]float64 // by surface, for those crossed at this instant
	displacements []float64   // of the surfaces along a tangent
	timed         bool        // an event of this instant has set taken
	// coincidence is the first time of events that a direction moves apart, or NaN.
	coincidence float64
}

func newSaltation(p *point.Point) saltation {
	surfaces := len(p.Modes())
	m := point.Matrix(3+surfaces, p.Directions())
	return saltation{point: p, taken: m[0], cause: m[1], still: m[2], crossings: m[3:], displacements: make([]float64, surfaces)}
}

// fit makes room for the surfaces of a slide.
func (t *saltation) fit(s *Surfaces) {
	for len(t.crossings) < len(s.sides) {
		t.crossings, t.displacements = append(t.crossings, make([]float64, len(t.taken))), append(t.displacements, 0)
	}
}

func (t *saltation) clear() {
	clear(t.taken)
	clear(t.cause)
	t.timed = false
}

func (t *saltation) isStill() bool { return slices.Equal(t.taken, t.still) }

func (t *saltation) shiftTangentsTo(shift []float64) {
	if slices.Equal(t.taken, shift) {
		return
	}
	field := t.point.Field()
	for d := range shift {
		if shift[d] != t.taken[d] {
			t.point.Drift(d, field, shift[d]-t.taken[d])
		}
	}
	copy(t.taken, shift)
}

// timeEvent takes the tangents at an event's perturbed time.
func (t *saltation) timeEvent(shift []float64) {
	const sameShift = 1e-11 // relative; above the error of a crossing's shift
	together := func(a, b float64) bool { return math.Abs(a-b) <= sameShift*math.Abs(a) }
	if t.timed && slices.EqualFunc(t.taken, shift, together) {
		return
	}
	if t.timed && math.IsNaN(t.coincidence) {
		t.coincidence = t.point.Time()
	}
	t.shiftTangentsTo(shift)
	t.timed = true
}

// timeArrival finds how the time of each crossing moves, while the modes are still those before the instant.
func (t *saltation) timeArrival(s *Surfaces) {
	if len(t.taken) == 0 || !s.Hit() {
		return
	}
	s.measureSpeeds()
	for d := range t.taken {
		t.point.AlongOwn(d, 0)
		t.point.Eval(s.system.SurfaceTangent(), t.displacements)
		for _, h := range slices.Backward(s.hits) { // so that the first is the cause
			if j := h.surface; !h.turnsBack && s.sides[j].on && s.speeds[j] != 0 {
				t.crossings[j][d] = -t.displacements[j] / s.speeds[j]
				t.cause[d], s.sides[j].crossed = t.crossings[j][d], true
			}
		}
	}
}

// timeSwitch comes before a change in the mode of surface j.
func (t *saltation) timeSwitch(s *Surfaces, j int) {
	if s.sides[j].crossed && s.system.Surfaces[j].InRates {
		t.timeEvent(t.crossings[j])
	}
}

// triggerShift returns the shift of a pulse that the flow has just triggered.
func (t *saltation) triggerShift(s *Surfaces, pulse int) []float64 {
	for _, j := range s.system.TriggerSurfaces[pulse] {
		if s.sides[j].crossed {
			return t.crossings[j]
		}
	}
	return t.cause
}

// timeFiring takes the tangents at the perturbed time of a pulse.
func (t *saltation) timeFiring(f *firing, agenda *Agenda) {
	if len(t.taken) == 0 {
		return
	}
	for d := range t.cause {
		if f.entry >= 0 {
			t.cause[d] = agenda.shift(d, f.entry, f.count)
		} else {
			t.cause[d] = f.shift[d]
		}
	}
	t.timeEvent(t.cause)
}
