package flow

import (
	"math"
	"slices"
)

// shifts holds derivatives of event times, one for each tangent direction.
//
// Through an instant, tangents are taken at the perturbed time of each event in
// turn: add f*shift with the field before it, apply the jump's Jacobian, and subtract
// f*shift with the field after it. For a threshold, shift = -ds/(ds/dt), and
// the three together are the saltation matrix.
type shifts struct {
	frame     []float64   // the shift at which the tangents are now taken
	cause     []float64   // that of the latest event, which the pulses it triggers inherit
	still     []float64   // zeros
	crossings [][]float64 // by surface, for those crossed at this instant
	timed     bool        // an event of this instant has set the frame
}

func newShifts(directions, surfaces int) shifts {
	m := matrix(3+surfaces, directions)
	return shifts{frame: m[0], cause: m[1], still: m[2], crossings: m[3:]}
}

func (tr *Trajectory) clearShifts() {
	clear(tr.frame)
	clear(tr.cause)
	tr.timed = false
}

func (tr *Trajectory) moveTo(shift []float64) {
	if slices.Equal(tr.frame, shift) {
		return
	}
	field := tr.Field()
	for d := range shift {
		if shift[d] != tr.frame[d] {
			tr.drift(d, field, shift[d]-tr.frame[d])
		}
	}
	copy(tr.frame, shift)
}

// timeEvent takes the tangents at an event's perturbed time.
func (tr *Trajectory) timeEvent(shift []float64) {
	together := func(a, b float64) bool { return math.Abs(a-b) <= 1e-11*math.Abs(a) }
	if tr.timed && slices.EqualFunc(tr.frame, shift, together) {
		return
	}
	if tr.timed && math.IsNaN(tr.Coincidence) {
		tr.Coincidence = tr.Time()
	}
	tr.moveTo(shift)
	tr.timed = true
}

// timeArrival finds how the time of each crossing moves, while the modes are still those before the instant.
func (tr *Trajectory) timeArrival() {
	if len(tr.tangents) == 0 || len(tr.hits) == 0 {
		return
	}
	tr.eval(tr.system.SurfaceSpeed(), tr.speeds)
	for d, t := range tr.tangents {
		tr.along(t.params, t.chart, 0)
		tr.eval(tr.system.SurfaceTangent(), tr.displacements)
		for _, h := range slices.Backward(tr.hits) { // so that the first is the cause
			if j := h.surface; !h.turnsBack && tr.speeds[j] != 0 {
				tr.crossings[j][d] = -tr.displacements[j] / tr.speeds[j]
				tr.cause[d], tr.sides[j].crossed = tr.crossings[j][d], true
			}
		}
	}
}

// timeSwitch comes before a change in the mode of surface j.
func (tr *Trajectory) timeSwitch(j int) {
	if tr.sides[j].crossed && tr.system.Surfaces[j].InRates {
		tr.timeEvent(tr.crossings[j])
	}
}

// triggerShift returns the shift of a pulse that the flow has just triggered.
func (tr *Trajectory) triggerShift(pulse int) []float64 {
	for _, j := range tr.system.TriggerSurfaces[pulse] {
		if tr.sides[j].crossed {
			return tr.crossings[j]
		}
	}
	return tr.cause
}

// timeFiring takes the tangents at the perturbed time of a pulse.
func (tr *Trajectory) timeFiring(f firing) {
	if len(tr.tangents) == 0 {
		return
	}
	for d, t := range tr.tangents {
		if f.entry >= 0 {
			tr.cause[d] = t.schedule[2*f.entry] + f.count*t.schedule[2*f.entry+1]
		} else {
			tr.cause[d] = f.shift[d]
		}
	}
	tr.timeEvent(tr.cause)
}
