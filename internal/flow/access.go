package flow

import (
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/flow/past"
	"github.com/pestpulse/pestpulse/internal/flow/point"
	"github.com/pestpulse/pestpulse/internal/system"
)

// These let callers read and adjust a trajectory, between calls to Advance or in an Observer's pulse calls, but not inside OnStep.

// Slack is the distance within which a time is the same instant as t.
func Slack(t float64) float64 { return point.Slack(t) }

// Time returns the time reached.
func (tr *Trajectory) Time() float64 { return tr.point.Time() }

// State returns the trajectory's own copy of its state.
func (tr *Trajectory) State() []expr.Wide { return tr.point.State() }

// Values is State as ordinary numbers.
func (tr *Trajectory) Values() []float64 { return tr.point.Values() }

// Field returns each state's rate, per capita if it is proportional. The next call overwrites it.
func (tr *Trajectory) Field() []float64 { return tr.point.Field() }

// Underflow returns the index of a state that fell below the range of relative accuracy, or -1.
func (tr *Trajectory) Underflow() int { return tr.point.Underflow }

// Slide returns the switch that the trajectory is sliding along, or nil.
func (tr *Trajectory) Slide() *system.Slide { return tr.point.System.Slide }

// Holds reports whether a pulse's "when" is true now.
func (tr *Trajectory) Holds(pulse int) bool { return tr.instant.Holds(pulse) }

// Set changes a state from OnPulse for a scheduled pulse, as if the pulse had, or at the end of a run. Tangents are not adjusted.
func (tr *Trajectory) Set(i int, value float64) {
	tr.edited = true
	tr.past.Mark(past.Jump, nil)
	tr.point.Set(i, expr.Widen(value))
	tr.point.NoteRange()
}

// Rescale multiplies some states and their perturbations by exp(logFactor), between calls to Advance.
func (tr *Trajectory) Rescale(states []int, logFactor float64) {
	for _, i := range states {
		tr.point.Rescale(i, logFactor)
	}
	tr.point.NoteRange()
	tr.point.ResetFloors()
	if tr.past != nil {
		tr.past.Rescale(states, logFactor)
	}
}

// Directions returns the number of tangents.
func (tr *Trajectory) Directions() int { return tr.point.Directions() }

// Tangent returns the trajectory's own copy of tangent d, in the terms of instance.Direction.
// Between calls to Advance it may be changed, to renormalise it.
func (tr *Trajectory) Tangent(d int) []float64 { return tr.point.Normalised(d) }

// Perturb adds to the derivative of state i along direction d, between calls to Advance.
func (tr *Trajectory) Perturb(d, i int, change float64) {
	tr.past.Mark(past.Kink, nil)
	tr.point.Perturb(d, i, change)
}

// Sensitivity returns the derivative of state i along direction d, at a fixed time.
// Inside an Observer's pulse calls it is that of the solution continued from the side shown.
func (tr *Trajectory) Sensitivity(d, i int) float64 {
	return tr.point.Sensitivity(d, i, tr.instant.Taken(d))
}

// MovingSensitivity is for an Observer's pulse calls: the derivative of state i at the pulse, whose time moves too.
func (tr *Trajectory) MovingSensitivity(d, i int) float64 { return tr.point.Sensitivity(d, i, 0) }

// Shift returns the derivative along direction d of the time of the last pulse or crossing.
func (tr *Trajectory) Shift(d int) float64 { return tr.instant.Shift(d) }

// ShiftAt is Shift if that was at time t, and otherwise zero. It may be called inside OnStep too.
func (tr *Trajectory) ShiftAt(t float64, d int) float64 {
	if tr.instant.Last() != t {
		return 0
	}
	return tr.instant.Shift(d)
}

// Drift adds the effect on tangent d of ending later, by the given derivative of the end time.
func (tr *Trajectory) Drift(d int, shift float64) {
	if shift != 0 {
		tr.point.Drift(d, tr.Field(), shift)
	}
}
