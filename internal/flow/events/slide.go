package events

import (
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/flow/point"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/internal/system"
)

// While it slides, a point has a system of its own. A slide begins where a step shows that the orbit cannot leave a
// switch, so that other orbits pay nothing. It ends when a hold turns negative, or a jump takes the point off the switch.

// become gives the point another system, which shares its first surfaces with the present one.
func (s *Surfaces) become(next *instance.System) {
	n := len(next.Surfaces)
	s.system, s.sides = next, s.sides[:len(s.base.Surfaces)]
	for len(s.sides) < n {
		s.sides = append(s.sides, side{value: math.NaN()})
	}
	s.hits = slices.DeleteFunc(slices.Clone(s.hits), func(h hit) bool { return h.surface >= len(s.base.Surfaces) })
	s.now, s.speeds = NewMeasures(n), make([]float64, n)
	s.point.Become(next, len(s.base.Surfaces))
	s.now.Take(s.point)
}

// catch starts a slide on surface j, if the flows on both sides point into it, and reports whether it has.
// Unless strict, one of them may run along it.
func (s *Surfaces) catch(j int, strict bool, salt *saltation) bool {
	if s.system.Slide != nil || !s.system.Surfaces[j].Abrupt {
		return false
	}
	salt.timeSwitch(s, j)
	modes, sides := slices.Clone(s.point.Modes()), slices.Clone(s.sides)
	faces := s.system.Faces(j, s.point.Env(), s.tolerance)
	s.levels = s.levels[:0]
	for _, face := range faces {
		s.levels = append(s.levels, 0)
		if s.system.Surfaces[face.Surface].Stepped {
			s.levels[len(s.levels)-1] = math.Round(s.now.Value[face.Surface])
		}
	}
	s.become(s.base.Sliding(faces))
	s.hold()
	s.settle(system.Rounding)
	if s.converging(strict) {
		salt.fit(s)
		return true
	}
	for k, mode := range modes {
		s.point.SetMode(k, mode)
	}
	copy(s.sides, sides)
	s.become(s.base)
	return false
}

// hold puts the point on each face.
func (s *Surfaces) hold() {
	for k, face := range s.system.Slide.Faces {
		j := face.Surface
		s.point.SetMode(j, s.levels[k])
		s.sides[j] = side{on: true, value: s.now.Value[j], level: s.levels[k]}
	}
}

// converging reports whether the two flows come together at the switch, and neither leads away from it.
func (s *Surfaces) converging(strict bool) bool {
	first := s.system.Slide.Holds
	speeds, noises := s.now.Value[first:first+2], s.now.Noise[first:first+2]
	for k, speed := range speeds {
		if least := system.Rounding * noises[k]; !(speed >= -least) || strict && speed <= least {
			return false
		}
	}
	return speeds[0]+speeds[1] > onSurfaceUlps*system.Rounding*(noises[0]+noises[1])
}

// steering returns the field above less that below, the change that this makes in the speed of the gap, and the gap.
func (s *Surfaces) steering() (across []float64, effect, gap float64) {
	n := len(s.point.State())
	values := make([]float64, n+2)
	s.point.Eval(s.system.Slide.Steering, values)
	return values[:n], values[n], values[n+1]
}

// removeDrift takes the point back onto the switch, which the errors of its steps have made it miss.
func (s *Surfaces) removeDrift() {
	across, effect, gap := s.steering()
	if gap == 0 || !model.Finite(across...) || !model.Finite(gap/effect) {
		return
	}
	for i, change := range across {
		s.point.SetChart(i, s.point.Chart(i)-change*gap/effect)
	}
}

// projectTangents does likewise for the tangents. A nearby orbit is on the switch at once, and since every
// mean of the two fields differs from each along Across, it is so by the same move from either side.
func (s *Surfaces) projectTangents(salt *saltation) {
	if len(salt.taken) == 0 {
		return
	}
	across, effect, _ := s.steering()
	for d, shift := range salt.taken {
		var gap [1]float64
		s.point.AlongOwn(d, shift)
		s.point.Eval(s.system.Slide.GapTangent, gap[:])
		s.point.Drift(d, across, -gap[0]/effect)
	}
}

// dropIfOff ends a slide that a jump has taken the point off.
func (s *Surfaces) dropIfOff() {
	if s.system.Slide == nil {
		return
	}
	if first := s.sides[s.system.Slide.Faces[0].Surface]; first.on && first.level == s.levels[0] {
		s.hold()
	} else {
		s.become(s.base)
	}
	s.settle(system.Rounding)
}

// review ends a slide if a side has let go, and reports whether it has. The holds must have departed.
func (s *Surfaces) review(salt *saltation) bool {
	slide := s.system.Slide
	below, above := s.point.Modes()[slide.Holds], s.point.Modes()[slide.Holds+1]
	if below >= 0 && above >= 0 && below+above > 0 {
		s.projectTangents(salt)
		return false
	}
	towards := 0.0 // where the switch has ceased to matter, or both sides lead away, the field on it decides
	switch {
	case below < 0 && above >= 0:
		towards = -1
	case above < 0 && below >= 0:
		towards = 1
	}
	smoothly := s.sides[slide.Holds].on || s.sides[slide.Holds+1].on
	stray := s.stray()
	s.become(s.base)
	for k := 0; towards != 0 && k < len(slide.Faces); k++ {
		j := slide.Faces[k].Surface
		s.point.SetMode(j, s.modeBeside(j, s.levels[k], towards*slide.Faces[k].Sign))
		// It leaves with no speed, so rounding alone could bring it back.
		s.sides[j].margin = math.Abs(s.now.Value[j]-s.levels[k]) + system.Rounding*s.now.Noise[j] + stray + math.SmallestNonzeroFloat64
	}
	s.now.Take(s.point)
	for k := 0; smoothly && k < len(slide.Still); k++ {
		s.sides[slide.Still[k]].value = s.now.Value[slide.Still[k]]
	}
	s.settle(system.Rounding)
	return true
}

// checkEchoes refuses a slide that a test of the past would read as a tie, since the share of each side is not remembered.
func (s *Surfaces) checkEchoes() error {
	const still = 1e-6  // of the size of a speed's terms
	const fitSlack = 64 // tolerances: the most by which a fit to the past may miss
	if s.system.Slide == nil || s.system.Slide.Echoes == nil {
		return nil
	}
	env := s.point.Env()
	for echo := range slices.Chunk(s.system.Slide.Echoes.Values(&env), 4) {
		if math.Abs(echo[0]) <= fitSlack*s.tolerance*echo[2] && math.Abs(echo[1]) <= still*echo[3] {
			return s.point.Fail(fault.Sliding, "", "the orbit slides along a switch in %s that is also tested in the past, where it would be on "+
				"neither side; smooth the switch (with tanh, say), or add up its effect in a state and read the past of that",
				s.system.Surfaces[s.system.Slide.Faces[0].Surface].Owner)
		}
	}
	return nil
}

// stray returns how far the point may yet be pushed back across the switch. A hold that has been crossed is zero
// only to the tolerance, and may seem to push on for as long as it takes to fall by that much.
func (s *Surfaces) stray() (distance float64) {
	const ofTheTime = 1e-6 // the longest that this can be an error, and no real hold
	now, first := s.point.Time(), s.system.Slide.Holds
	closing := math.Abs(s.now.Value[first] + s.now.Value[first+1])
	s.measureSpeeds()
	for j := first; j <= first+1; j++ {
		if hold := max(math.Abs(s.now.Value[j]), s.tolerance*closing); s.sides[j].on && hold > 0 {
			lasting := min(2*hold/math.Abs(s.speeds[j]), ofTheTime*math.Abs(now))
			distance = max(distance, hold*(lasting+onSurfaceUlps*point.Slack(now)))
		}
	}
	return distance
}
