package flow

import (
	"github.com/pestpulse/pestpulse/internal/flow/point"
	"github.com/pestpulse/pestpulse/internal/system"
)

// Reading is the trajectory at one time, as gauges see it. It is valid until the trajectory moves or gives another.
type Reading struct {
	tr    *Trajectory
	point *point.Point
	step  *Step // nil for the present
}

// Now returns the Reading of the present, where the other accessors may be used.
func (tr *Trajectory) Now() Reading { return Reading{tr: tr, point: tr.point} }

// During returns the Reading at a time within the step that OnStep has been given.
func (tr *Trajectory) During(step *Step, t float64) Reading {
	if tr.scratch == nil {
		tr.scratch = point.New(tr.point.System, 0)
	}
	tr.scratch.Mirror(tr.point)
	step.Place(tr.scratch, max(t-step.Start, 0))
	tr.scratch.SetTime(t)
	return Reading{tr, tr.scratch, step}
}

func (r Reading) form(g *system.Gauge) *system.Gauge { return g.For(r.point.System.System) }

// Values writes a gauge's values.
func (r Reading) Values(g *system.Gauge, out []float64) { r.point.Eval(r.form(g).Values, out) }

// Speeds writes their rates of change.
func (r Reading) Speeds(g *system.Gauge, out []float64) { r.point.Eval(r.form(g).Speed(), out) }

// Slopes writes their derivatives along direction d, at a time whose own derivative is shift.
func (r Reading) Slopes(g *system.Gauge, d int, shift float64, out []float64) {
	params, chart := r.tr.point.Tangent(d)
	taken := r.tr.instant.Taken(d)
	if r.step != nil {
		chart = r.step.TangentAt(d, r.point.Time())
	}
	r.point.Along(params, chart, taken)
	r.point.Eval(r.form(g).Tangent(), out)
	if shift == taken {
		return
	}
	speeds := make([]float64, g.Size)
	r.Speeds(g, speeds)
	for k, speed := range speeds {
		out[k] += speed * (shift - taken)
	}
}
