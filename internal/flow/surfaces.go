package flow

import (
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/poly"
	"github.com/pestpulse/pestpulse/internal/system"
	"github.com/pestpulse/pestpulse/internal/taylor"
)

// surfaces is where a trajectory stands to each of its system's surfaces.
//
// At an instant a trajectory arrives on a surface (a sign's mode is then 0, so
// that == and >= hold), pulses fire, and it departs to the side that the flow takes it.
type surfaces struct {
	sides         []side
	measures      []float64 // the output of SurfaceTape
	speeds        []float64
	displacements []float64 // along a tangent
	hits          []hit     // the crossings that ended the last step
	lastInstant   float64
	stalls        int // crossings in a row that made no progress
}

type side struct {
	on      bool    // at the last instant
	crossed bool    // then, at a time whose shift is known
	value   float64 // at the last instant
	level   float64 // the value that counts as on the surface
}

type hit struct {
	surface            int
	elapsed, level, to float64
	value              float64 // on arrival
	// turnsBack says that the orbit never left the surface, and only its side was misjudged.
	turnsBack bool
}

func newSurfaces(n int) surfaces {
	return surfaces{sides: make([]side, n), measures: make([]float64, 4*n), speeds: make([]float64, n), displacements: make([]float64, n)}
}

// cell returns the range of surface j's values in which its mode holds.
func (tr *Trajectory) cell(j int) (low, high float64) {
	switch mode := tr.env[expr.Mode][j]; {
	case tr.system.Surfaces[j].Stepped:
		return mode, mode + 1
	case mode > 0:
		return 0, math.Inf(1)
	case mode < 0:
		return math.Inf(-1), 0
	case mode == 0:
		return 0, 0
	default: // undefined, so any value is news
		return math.Inf(1), math.Inf(-1)
	}
}

// modeBeside returns the mode just to one side of a level, or on it for side 0.
func (tr *Trajectory) modeBeside(j int, level, side float64) float64 {
	if tr.system.Surfaces[j].Stepped {
		return level + min(side, 0)
	}
	return side
}

// findCrossing cuts the step short at its first crossing, and lists the surfaces crossed then.
// It looks only at the surfaces that the step has as suspects.
func (tr *Trajectory) findCrossing() {
	step, first := &tr.step, math.Inf(1)
	for _, j := range step.suspects {
		p := step.polynomials[len(tr.state)+j]
		low, high := tr.cell(j)
		if low > high && !math.IsNaN(p[0]) {
			tr.hits, first = append(tr.hits, hit{surface: j, level: math.NaN(), turnsBack: true}), 0
			continue
		}
		if math.Abs(p[0]) < taylor.MinFloor && math.Abs(p[1]*step.width) < taylor.MinFloor && p[0] != 0 {
			continue // the sign of an underflowing population cannot change
		}
		for _, wall := range [...]hit{{surface: j, level: low, to: -1}, {surface: j, level: high, to: 1}} {
			var ok bool
			if math.IsInf(wall.level, 0) {
				continue
			}
			if wall.elapsed, ok = poly.FirstExit(p, wall.level, -wall.to, step.width); !ok {
				continue
			}
			if tr.sides[j].on && step.Start == tr.lastInstant && wall.level == tr.sides[j].level {
				excursion := math.Abs(poly.Eval(p, wall.elapsed/2) - p[0])
				wall.turnsBack = excursion <= system.Rounding*tr.measures[len(tr.sides)+j] || wall.elapsed <= Slack(step.Start)
			}
			tr.hits, first = append(tr.hits, wall), min(first, wall.elapsed)
		}
	}
	if len(tr.hits) == 0 {
		return
	}
	step.width, step.End = first, min(step.Start+first, step.End)
	if tr.stop-step.End <= Slack(tr.stop) {
		step.End = tr.stop
	}
	tr.hits = slices.DeleteFunc(tr.hits, func(h hit) bool { return h.elapsed > first+Slack(step.End) })
}

func sameValue(a, b float64) bool { return a == b || math.IsNaN(a) && math.IsNaN(b) }

// locate returns surface j's mode by its measured value, and whether that is on it to within a tolerance.
func (tr *Trajectory) locate(j int, tolerance float64) (mode float64, at side) {
	at.value = tr.measures[j]
	stepped := tr.system.Surfaces[j].Stepped
	if stepped {
		at.level = math.Round(at.value)
	}
	at.on = math.Abs(at.value-at.level) <= tolerance*tr.measures[len(tr.sides)+j] && !math.IsInf(at.value, 0)
	switch {
	case at.on:
		return at.level, at
	case stepped || math.IsNaN(at.value):
		return math.Floor(at.value), at
	default:
		return math.Copysign(1, at.value), at
	}
}

// settle updates the modes of the surfaces whose values have jumped. A surface
// may be built on the modes of earlier ones, so it goes on until nothing changes.
func (tr *Trajectory) settle(tolerance float64) {
	for changed := len(tr.sides) > 0; changed; {
		changed = false
		tr.eval(tr.system.SurfaceTape, tr.measures)
		for j, last := range tr.sides {
			if !sameValue(tr.measures[j], last.value) {
				mode := tr.env[expr.Mode][j]
				tr.env[expr.Mode][j], tr.sides[j] = tr.locate(j, tolerance)
				changed = changed || tr.system.Nested && !sameValue(mode, tr.env[expr.Mode][j])
			}
		}
	}
}

func (tr *Trajectory) startSurfaces(tolerance float64) {
	for j := range tr.sides {
		tr.env[expr.Mode][j], tr.sides[j] = math.NaN(), side{value: math.NaN()}
	}
	tr.stalls = 0
	tr.settle(tolerance)
}

// snap removes the error of root finding from a simple crossing, so that x is exactly h after x >= h.
func (tr *Trajectory) snap(h hit) {
	variable, level := tr.system.Surfaces[h.surface].Variable, tr.measures[2*len(tr.sides)+h.surface]
	switch {
	case !variable.Present() || h.turnsBack:
	case variable.Op() == expr.State:
		if !tr.extinct(variable.Index()) && (level != 0 || !tr.system.Proportional[variable.Index()]) {
			tr.set(variable.Index(), expr.Widen(level))
		}
	case tr.Time() != tr.stop:
		tr.env[expr.Time][0] = min(level, tr.stop)
	}
}

// arrive puts the trajectory on the surfaces that it has crossed or is touching.
func (tr *Trajectory) arrive() {
	for _, h := range tr.hits {
		tr.snap(h)
	}
	tr.eval(tr.system.SurfaceTape, tr.measures)
	tr.checkProgress()
	for j := range tr.sides {
		mode, at := tr.locate(j, system.Rounding)
		if math.IsNaN(mode + tr.env[expr.Mode][j]) { // undefined in a branch that is not taken, now or until now
			tr.env[expr.Mode][j] = mode
		}
		if tr.sides[j].crossed = false; sameValue(at.value, tr.sides[j].value) && tr.sides[j].on {
			continue
		}
		if at.on && !slices.ContainsFunc(tr.hits, func(h hit) bool { return h.surface == j }) {
			tr.hits = append(tr.hits, hit{surface: j, level: at.level})
		}
		tr.sides[j] = side{value: at.value}
	}
	for k, h := range tr.hits {
		tr.hits[k].value = tr.measures[h.surface]
		tr.sides[h.surface] = side{on: true, value: tr.measures[h.surface], level: h.level}
	}
	tr.timeArrival()
	for _, h := range tr.hits {
		j := h.surface
		if !sameValue(h.value, tr.measures[j]) {
			continue // an earlier mode has moved it
		}
		tr.timeSwitch(j)
		switch {
		case math.IsNaN(h.level):
			tr.env[expr.Mode][j], tr.sides[j] = tr.locate(j, system.Rounding)
		case h.turnsBack:
			tr.env[expr.Mode][j] = tr.modeBeside(j, h.level, h.to)
		default:
			tr.env[expr.Mode][j] = h.level
		}
		if tr.system.Nested {
			tr.settle(system.Rounding)
		}
	}
}

// checkProgress notices a switch whose flows on both sides point into it.
func (tr *Trajectory) checkProgress() {
	if len(tr.hits) == 0 || !tr.hits[0].turnsBack && tr.Time()-tr.lastInstant > 64*Slack(tr.Time()) {
		tr.stalls = 0
		return
	}
	if tr.stalls++; tr.stalls > 16+4*len(tr.sides) {
		owner := tr.system.Surfaces[tr.hits[0].surface].Owner
		tr.fail(Sliding, "", "the orbit is trapped on a switch in %s: the flow on each side points into it, so the equations "+
			"give no way on; smooth the switch (with tanh, say), or use a state that pulses turn on and off at two levels", owner)
	}
}

// depart moves off each surface to the side that the flow heads for. With no speed it leaves that to the next step.
func (tr *Trajectory) depart() {
	evaluated := false
	for j := range tr.sides {
		at := tr.sides[j]
		if !at.on || slices.ContainsFunc(tr.hits, func(h hit) bool { return h.surface == j && h.turnsBack }) {
			continue
		}
		if !evaluated {
			tr.eval(tr.system.SurfaceSpeed(), tr.speeds)
			evaluated = true
		}
		if speed := tr.speeds[j]; speed > 0 || speed < 0 {
			tr.timeSwitch(j)
			tr.env[expr.Mode][j] = tr.modeBeside(j, at.level, math.Copysign(1, speed))
			if tr.system.Nested {
				tr.settle(system.Rounding)
				evaluated = false
			}
		}
	}
}
