package events

import (
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/flow/point"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/poly"
	"github.com/pestpulse/pestpulse/internal/system"
	"github.com/pestpulse/pestpulse/internal/taylor"
)

// Measures has an entry for each surface: its value, that value's rounding error in
// ulps, the level of its variable, and the size of its terms.
type Measures struct {
	Value, Noise, Level, Size []float64

	all []float64 // the four, as SurfaceTape writes them
}

// NewMeasures returns zeros for n surfaces.
func NewMeasures(n int) Measures {
	all := make([]float64, 4*n)
	return Measures{all[:n], all[n : 2*n], all[2*n : 3*n], all[3*n:], all}
}

// Take measures the surfaces at a point.
func (m *Measures) Take(p *point.Point) { p.Eval(p.System.SurfaceTape, m.all) }

// Surfaces owns where a Point stands to each of its system's surfaces, and the hits that ended its last step. It alone sets the modes.
//
// At an instant the point arrives on a surface (a sign's mode is then 0, so that
// == and >= hold), pulses fire, and it departs to the side that the flow takes it.
type Surfaces struct {
	point *point.Point
	// system is the point's, which is base except during a slide.
	base, system *instance.System
	levels       []float64 // of the slide's faces
	tolerance    float64

	sides       []side
	now         Measures
	speeds      []float64
	hits        []hit
	lastInstant float64
	stalls      int // crossings in a row that made no progress
}

type side struct {
	on      bool    // at the last instant
	crossed bool    // then, at a time whose shift is known
	value   float64 // at the last instant
	level   float64 // the value that counts as on the surface
	margin  float64 // how far back across that level it may stray, after a slide has let go of it
}

type hit struct {
	surface            int
	elapsed, level, to float64
	value              float64 // on arrival
	// turnsBack says that the orbit never left the surface, and only its side was misjudged.
	turnsBack bool
}

// NewSurfaces returns those of a point's system.
func NewSurfaces(p *point.Point) *Surfaces {
	n := len(p.Modes())
	return &Surfaces{point: p, base: p.System, system: p.System, sides: make([]side, n), now: NewMeasures(n), speeds: make([]float64, n)}
}

// Hit reports whether the last step ended on a surface.
func (s *Surfaces) Hit() bool { return len(s.hits) > 0 }

func (s *Surfaces) hitInRates() bool {
	return slices.ContainsFunc(s.hits, func(h hit) bool { return s.system.Surfaces[h.surface].InRates })
}

// Clear says that it did not.
func (s *Surfaces) Clear() { s.hits = s.hits[:0] }

func (s *Surfaces) measureSpeeds() { s.point.Eval(s.system.SurfaceSpeed(), s.speeds) }

// Cell returns the range of surface j's values in which its mode holds.
func (s *Surfaces) Cell(j int) (low, high float64) {
	low, high = s.walls(j)
	return low - s.sides[j].margin, high + s.sides[j].margin
}

// walls is Cell without any margin.
func (s *Surfaces) walls(j int) (low, high float64) {
	switch mode := s.point.Modes()[j]; {
	case s.system.Surfaces[j].Watched || s.system.Surfaces[j].Held:
		return math.Inf(-1), math.Inf(1)
	case s.system.Surfaces[j].Stepped:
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
func (s *Surfaces) modeBeside(j int, level, side float64) float64 {
	if s.system.Surfaces[j].Stepped {
		return level + min(side, 0)
	}
	return side
}

// FindCrossing cuts a step short at its first crossing, and lists the surfaces crossed then.
// It looks only at the surfaces that the step has as suspects.
func (s *Surfaces) FindCrossing(step *point.Step, stop float64) {
	s.Clear()
	first := math.Inf(1)
	for _, j := range step.Suspects {
		p := step.Surfaces[j]
		low, high := s.walls(j)
		if low > high && !math.IsNaN(p[0]) {
			s.hits, first = append(s.hits, hit{surface: j, level: math.NaN(), turnsBack: true}), 0
			continue
		}
		if math.Abs(p[0]) < taylor.MinFloor && math.Abs(p[1]*step.Width) < taylor.MinFloor && p[0] != 0 {
			continue // the sign of an underflowing population cannot change
		}
		for _, wall := range [...]hit{{surface: j, level: low, to: -1}, {surface: j, level: high, to: 1}} {
			var ok bool
			if math.IsInf(wall.level, 0) {
				continue
			}
			if wall.elapsed, ok = poly.FirstExit(p, wall.level+wall.to*s.sides[j].margin, -wall.to, step.Width); !ok {
				continue
			}
			if s.sides[j].on && step.Start == s.lastInstant && wall.level == s.sides[j].level {
				excursion := math.Abs(poly.Eval(p, wall.elapsed/2) - p[0])
				wall.turnsBack = excursion <= system.Rounding*s.now.Noise[j] || wall.elapsed <= point.Slack(step.Start)
			}
			s.hits, first = append(s.hits, wall), min(first, wall.elapsed)
		}
	}
	if s.Hit() {
		s.cut(step, first, stop)
	}
}

// TakeCrossing is FindCrossing for a step whose first crossing is known to be a plain one, of surface j. It refuses
// one of a surface that the step began on, which may be no crossing at all.
func (s *Surfaces) TakeCrossing(step *point.Step, j int, elapsed, stop float64) bool {
	if s.sides[j].on && step.Start == s.lastInstant {
		return false
	}
	s.hits = append(s.hits[:0], hit{surface: j, elapsed: elapsed, to: -s.point.Modes()[j]})
	s.cut(step, elapsed, stop)
	return true
}

func (s *Surfaces) cut(step *point.Step, first, stop float64) {
	step.Width, step.End = first, min(step.Start+first, step.End)
	if stop-step.End <= point.Slack(stop) {
		step.End = stop
	}
	if len(s.hits) > 1 {
		s.hits = slices.DeleteFunc(s.hits, func(h hit) bool { return h.elapsed > first+point.Slack(step.End) })
	}
}

func sameValue(a, b float64) bool { return a == b || math.IsNaN(a) && math.IsNaN(b) }

// locate returns surface j's mode by its measured value, and whether that is on it to within a tolerance.
func (s *Surfaces) locate(j int, tolerance float64) (mode float64, at side) {
	at.value = s.now.Value[j]
	stepped := s.system.Surfaces[j].Stepped
	if stepped {
		at.level = math.Round(at.value)
	}
	at.on = math.Abs(at.value-at.level) <= tolerance*s.now.Noise[j] && !math.IsInf(at.value, 0) && !s.system.Surfaces[j].Watched
	switch {
	case at.on:
		return at.level, at
	case stepped || math.IsNaN(at.value):
		return math.Floor(at.value), at
	default:
		return math.Copysign(1, at.value), at
	}
}

func (s *Surfaces) relocate(j int, tolerance float64) {
	mode, at := s.locate(j, tolerance)
	s.point.SetMode(j, mode)
	s.sides[j] = at
}

// settle updates the modes of the surfaces whose values have jumped. A surface
// may be built on the modes of earlier ones, so it goes on until nothing changes.
func (s *Surfaces) settle(tolerance float64) {
	for changed := len(s.sides) > 0; changed; {
		changed = false
		s.now.Take(s.point)
		for j, last := range s.sides {
			if !sameValue(s.now.Value[j], last.value) {
				mode := s.point.Modes()[j]
				s.relocate(j, tolerance)
				changed = changed || s.system.Nested && !sameValue(mode, s.point.Modes()[j])
			}
		}
	}
}

// renew is settle after new rows. A surface that the point is on has its side chosen afresh, since a column may now lie flat on it.
func (s *Surfaces) renew() {
	s.settle(system.Rounding)
	for j, at := range s.sides {
		if at.on && s.system.Surfaces[j].Fed && s.point.Modes()[j] != at.level {
			s.point.SetMode(j, at.level)
			s.settle(system.Rounding)
		}
	}
	s.dropIfOff()
}

// heading returns which way a surface of tables and time alone goes from a row at which it has no speed, or 0.
// A smooth column has none at each of its extremes.
func (s *Surfaces) heading(j int, tables *Tables) float64 {
	const share = 1e-3 // of the time to the next row
	now, surface := s.point.Time(), &s.system.Surfaces[j]
	if !surface.Fed || surface.Value.Uses(expr.State) {
		return 0
	}
	s.point.SetTime(now + share*(tables.Soonest()-now))
	s.now.Take(s.point)
	change, noise := s.now.Value[j]-s.sides[j].level, s.now.Noise[j]
	s.point.SetTime(now)
	s.now.Take(s.point)
	if math.Abs(change) <= system.Rounding*noise {
		return 0
	}
	return change
}

// Reset ends any slide of the last run, and takes the tolerance of the next. Call it before the point begins.
func (s *Surfaces) Reset(tolerance float64) {
	s.tolerance = tolerance
	if s.system != s.base {
		s.become(s.base)
	}
}

func (s *Surfaces) begin(tolerance float64) {
	for j := range s.sides {
		s.point.SetMode(j, math.NaN())
		s.sides[j] = side{value: math.NaN()}
	}
	s.stalls = 0
	s.Clear()
	s.settle(tolerance)
}

// snap removes the error of root finding from a simple crossing, so that x is exactly h after x >= h.
func (s *Surfaces) snap(h hit, stop float64) {
	variable, level := s.system.Surfaces[h.surface].Variable, s.now.Level[h.surface]
	switch {
	case !variable.Present() || h.turnsBack:
	case variable.Op() == expr.State:
		if !s.point.Extinct(variable.Index()) && (level != 0 || !s.system.Proportional[variable.Index()]) {
			s.point.Set(variable.Index(), expr.Widen(level))
		}
	case s.point.Time() != stop:
		s.point.SetTime(min(level, stop))
	}
}

// arrive puts the point on the surfaces that it has crossed or is touching. It reports whether
// the point has been caught on a switch that it had seemed to leave at the last instant.
func (s *Surfaces) arrive(stop float64, salt *saltation) (caught bool, err error) {
	if s.system.Slide != nil {
		s.removeDrift()
	}
	for _, h := range s.hits {
		s.snap(h, stop)
	}
	s.now.Take(s.point)
	if err := s.checkProgress(); err != nil {
		return false, err
	}
	if s.system.Slide != nil {
		s.hold()
	}
	s.gatherHits()
	salt.timeArrival(s)
	for _, h := range s.hits {
		j := h.surface
		if !sameValue(h.value, s.now.Value[j]) || s.system.Surfaces[j].Held {
			continue // an earlier mode has moved it, or it is part of a slide that has just begun
		}
		salt.timeSwitch(s, j)
		switch {
		case math.IsNaN(h.level):
			s.relocate(j, system.Rounding)
		case h.turnsBack && s.catch(j, false, salt):
			caught = true
		case h.turnsBack:
			s.point.SetMode(j, s.modeBeside(j, h.level, h.to))
		case !s.system.Surfaces[j].Steers || !s.catch(j, true, salt):
			s.point.SetMode(j, h.level)
		}
		if s.system.Nested {
			s.settle(system.Rounding)
		}
	}
	return caught, nil
}

// gatherHits adds to the hits the surfaces that the point is touching, and notes which it is on.
func (s *Surfaces) gatherHits() {
	for j := range s.sides {
		mode, at := s.locate(j, system.Rounding)
		if math.IsNaN(mode + s.point.Modes()[j]) { // undefined in a branch that is not taken, now or until now
			s.point.SetMode(j, mode)
		}
		s.sides[j].crossed = false
		if sameValue(at.value, s.sides[j].value) && s.sides[j].on {
			continue
		}
		if at.on && !slices.ContainsFunc(s.hits, func(h hit) bool { return h.surface == j }) {
			s.hits = append(s.hits, hit{surface: j, level: at.level})
		}
		s.sides[j] = side{value: at.value}
	}
	for k, h := range s.hits {
		s.hits[k].value = s.now.Value[h.surface]
		s.sides[h.surface] = side{on: true, value: s.now.Value[h.surface], level: h.level}
	}
}

// checkProgress notices a point that can neither leave some switches nor slide along one.
func (s *Surfaces) checkProgress() error {
	const patience, patiencePerSurface = 16, 4 // a point on several surfaces may need a few tries to leave each
	if !s.Hit() || !s.hits[0].turnsBack && s.point.Time()-s.lastInstant > onSurfaceUlps*point.Slack(s.point.Time()) {
		s.stalls = 0
		return nil
	}
	s.stalls++
	if s.stalls <= patience+patiencePerSurface*len(s.sides) {
		return nil
	}
	owner := s.system.Surfaces[s.hits[0].surface].Owner
	if slide := s.system.Slide; slide != nil && s.system.Surfaces[slide.Faces[0].Surface].Owner != owner {
		owner += " and one in " + s.system.Surfaces[slide.Faces[0].Surface].Owner
	}
	return s.point.Fail(fault.Sliding, "", "the orbit is trapped on a switch in %s, and the equations give no single way on, as where it would slide "+
		"along two switches at once; smooth a switch (with tanh, say), or use a state that pulses turn on and off at two levels", owner)
}

// depart moves off each surface to the side that the flow heads for, or starts or ends a slide.
func (s *Surfaces) depart(salt *saltation, tables *Tables) {
	s.departEach(salt, tables, true)
	if s.system.Slide != nil && s.review(salt) {
		s.departEach(salt, tables, false)
	}
}

// departEach leaves a surface on which the point has no speed to the next step.
func (s *Surfaces) departEach(salt *saltation, tables *Tables, mayCatch bool) {
	evaluated := false
	for j := 0; j < len(s.sides); j++ {
		at, surface := s.sides[j], &s.system.Surfaces[j]
		if !at.on || at.margin > 0 || surface.Held || slices.ContainsFunc(s.hits, func(h hit) bool { return h.surface == j && h.turnsBack }) {
			continue
		}
		if !evaluated {
			s.measureSpeeds()
			evaluated = true
		}
		speed := s.speeds[j]
		if speed == 0 {
			speed = s.heading(j, tables)
		}
		if mayCatch && surface.Abrupt && (speed == 0 || surface.Steers) {
			evaluated = false
			if s.catch(j, true, salt) {
				continue
			}
		}
		if speed > 0 || speed < 0 {
			salt.timeSwitch(s, j)
			s.point.SetMode(j, s.modeBeside(j, at.level, math.Copysign(1, speed)))
			if s.system.Nested {
				s.settle(system.Rounding)
				evaluated = false
			}
		}
	}
}
