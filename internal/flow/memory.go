package flow

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/pestpulse/pestpulse/internal/flow/past"
)

// These read and adjust the past of a trajectory, between calls to Advance.

// Renormalise is Drift for a direction of states alone, with its past, which it then multiplies by a factor.
func (tr *Trajectory) Renormalise(d int, shift, factor float64) {
	tr.Drift(d, shift)
	floats.Scale(factor, tr.Tangent(d))
	if tr.past != nil {
		tr.past.Renormalise(d, shift, factor)
	}
}

// Record is the recent past of a run.
type Record = past.Record

// Earlier returns a copy of the past from which another run can go on, with zeros for some states. The system must have lags.
func (tr *Trajectory) Earlier(without []int) *Record { return tr.past.Copy(without) }

// LongestDelay returns how far back the trajectory remembers, which is 0 without lags.
func (tr *Trajectory) LongestDelay() float64 {
	if tr.past == nil {
		return 0
	}
	return tr.past.Longest()
}

// NoDirection asks Profile for the states themselves.
const NoDirection = -1

// profileTimes is the number of times at which a Profile has a remembered state.
const profileTimes = 16

// Profile returns some states as a list that stands for their past too: first their present values, and then those of any that are
// remembered, across the longest delay. Given a direction it has their derivatives instead, at times that move by shift.
func (tr *Trajectory) Profile(states []int, d int, shift float64) (profile []float64) {
	for _, i := range states {
		v := tr.Values()[i]
		if d != NoDirection {
			v = tr.point.Sensitivity(d, i, -shift)
		}
		profile = append(profile, v)
	}
	tr.EachPast(states, func(_ int, s Sample) {
		if d == NoDirection {
			profile = append(profile, s.Value)
		} else {
			profile = append(profile, s.Sensitivity(d)+shift*s.Speed)
		}
	})
	return profile
}

// Sample is a state at a past time.
type Sample = past.Sample

// EachPast visits those of some states that are remembered, at the times of a Profile.
func (tr *Trajectory) EachPast(states []int, visit func(state int, s Sample)) {
	for k, i := range tr.point.System.Remembered {
		for j := 0; j < profileTimes && slices.Contains(states, i); j++ {
			// The times are not round, or they could be those of pulses.
			visit(i, tr.past.Recall(k, (float64(j)+1/math.Phi)/profileTimes*tr.past.Longest()))
		}
	}
}
