package flow

import (
	"math"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/internal/system"
)

// Directions returns the number of tangents.
func (tr *Trajectory) Directions() int { return len(tr.tangents) }

// Tangent returns the trajectory's own copy of tangent d, in the terms of Direction.
// Between calls to Advance it may be changed, to renormalise it.
func (tr *Trajectory) Tangent(d int) []float64 {
	for i := range tr.state {
		if tr.extinct(i) && tr.state[i].Shift != 0 {
			for _, other := range tr.tangents {
				other.chart[i] = tr.perturbation(i, other.chart[i]).Float()
			}
			tr.state[i].Shift = 0
		}
	}
	return tr.tangents[d].chart
}

// Perturb adds to the derivative of state i along direction d, between calls to Advance.
func (tr *Trajectory) Perturb(d, i int, change float64) {
	if change != 0 {
		tr.Tangent(d)[i] += expr.Widen(change).Over(tr.perturbation(i, 1)).Float()
	}
}

// Set changes a state from OnPulse, as if the pulse had, or at the end of a run. Tangents are not adjusted.
func (tr *Trajectory) Set(i int, value float64) {
	tr.edited = true
	tr.set(i, expr.Widen(value))
	tr.noteRange()
}

// Rescale multiplies a state and its perturbations by exp(logFactor), between calls to Advance.
func (tr *Trajectory) Rescale(i int, logFactor float64) {
	if tr.system.Proportional[i] {
		tr.setChart(i, tr.chart(i)+logFactor)
	} else {
		tr.setChart(i, tr.chart(i)*math.Exp(logFactor))
		for _, t := range tr.tangents {
			t.chart[i] *= math.Exp(logFactor)
		}
	}
	tr.noteRange()
	tr.resetFloors()
}

// Sensitivity returns the derivative of state i along direction d, at a fixed time.
// Inside an Observer's pulse calls it is that of the solution continued from the side shown.
func (tr *Trajectory) Sensitivity(d, i int) float64 {
	v := tr.tangents[d].chart[i]
	if tr.frame[d] != 0 && !tr.extinct(i) {
		v -= tr.Field()[i] * tr.frame[d]
	}
	return tr.perturbation(i, v).Float()
}

// MovingSensitivity is for an Observer's pulse calls: the derivative of state i at the pulse, whose time moves too.
func (tr *Trajectory) MovingSensitivity(d, i int) float64 {
	return tr.perturbation(i, tr.tangents[d].chart[i]).Float()
}

// Shift returns the derivative along direction d of the time of the last pulse or crossing.
func (tr *Trajectory) Shift(d int) float64 { return tr.cause[d] }

// Drift adds the effect on tangent d of ending later, by the given derivative of the end time.
func (tr *Trajectory) Drift(d int, shift float64) {
	if shift != 0 {
		tr.drift(d, tr.Field(), shift)
	}
}

func (tr *Trajectory) drift(d int, field []float64, shift float64) {
	for i, rate := range field {
		if !tr.extinct(i) {
			tr.tangents[d].chart[i] += rate * shift
		}
	}
}

// scaledBy converts a tangent of the chart of proportional state x to a perturbation of x.
func scaledBy(x expr.Wide, tangent float64) expr.Wide {
	if x.Scale != 0 {
		tangent *= x.Scale
	}
	return expr.Wide{Scale: tangent, Shift: x.Shift}
}

func (tr *Trajectory) perturbation(i int, tangent float64) expr.Wide {
	if tr.system.Proportional[i] {
		return scaledBy(tr.state[i], tangent)
	}
	return expr.Widen(tangent)
}

// along makes tapes see a tangent.
func (tr *Trajectory) along(params, chart []float64, shift float64) {
	tr.selected, tr.env[expr.DParam], tr.env[expr.DTime][0] = chart, params, shift
	for i, v := range chart {
		switch {
		case tr.extinct(i):
			v = tr.perturbation(i, v).Float()
		case tr.system.Proportional[i]:
			v *= tr.env[expr.State][i]
		}
		tr.env[expr.DState][i] = v
	}
}

func (tr *Trajectory) startTangent(d int, direction Direction) {
	t := &tr.tangents[d]
	clear(t.params)
	clear(t.chart)
	clear(t.schedule)
	copy(t.params, direction.Params)
	copy(t.chart, direction.State)
	if direction.Params != nil {
		tr.along(t.params, t.chart, 0)
		tr.system.ScheduleTangent().Eval(&tr.env, &tr.registers, t.schedule)
	}
}

// jumpTangent applies a jump's Jacobian, given the new values that are about to be set.
func (tr *Trajectory) jumpTangent(d int, pulse *model.Pulse, jump *system.Jump, results []expr.Wide) {
	t := tr.tangents[d]
	tr.along(t.params, t.chart, tr.frame[d])
	if tr.wide {
		copy(tr.changes, tr.evalWide(jump.Tangent()))
	} else {
		jump.Tangent().Eval(&tr.env, &tr.registers, tr.values)
		for k := range results {
			tr.changes[k] = expr.Widen(tr.values[k])
		}
	}
	for k, a := range pulse.Set {
		switch change := tr.changes[k]; {
		case !tr.system.Proportional[a.State] || results[k].Scale == 0:
			t.chart[a.State] = change.Float()
		case tr.wide:
			t.chart[a.State] = change.Over(results[k]).Float()
		default:
			t.chart[a.State] = change.Scale / results[k].Scale
		}
	}
}
