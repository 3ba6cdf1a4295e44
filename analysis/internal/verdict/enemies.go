package verdict

import (
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/analysis/internal/pestfree"
	"github.com/pestpulse/pestpulse/analysis/internal/proof"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/flow"
)

// envelopeAccuracy is the relative slack in the least and the greatest value of a release.
const envelopeAccuracy = 1e-9

// release is a helper's value F after a pulse, which may fall as the helper rises.
// Then y >= b does not give F(y) >= F(b), but only F(y) >= the infimum of F over z >= b.
type release struct {
	pulse, state int // the pulse's index is in the comparison system
	// value is F, negated is -F, and slope is F' or nil.
	value, negated, slope *proof.Function
}

func newRelease(pulse, state int, value expr.Expr) *release {
	r := &release{pulse: pulse, state: state, value: proof.CompileAlong(state, value), negated: proof.CompileAlong(state, expr.Apply(expr.Neg, value))}
	if own := stateVariable(state); !value.Jumps(own) {
		r.slope = proof.Compile(expr.Partial(own)(expr.Exact(value)))
	}
	return r
}

// applyEnvelope takes a run that has just had a release to the least, or the greatest, value that any state in a range could have got.
func (q *inquiry) applyEnvelope(tr *flow.Trajectory, r *release, before expr.Interval, greatest bool) {
	const boxes = 400
	box := slices.Clone(q.box)
	box[r.state], box[box.Time()] = before, q.instant(tr.Time())
	if r.slope != nil && r.slope.Enclose(box).Low >= 0 {
		return
	}
	f, sign, after := r.negated, -1.0, tr.Values()[r.state]
	if greatest {
		f, sign = r.value, 1
	}
	m := proof.Search{Enclose: f.Enclose, Cut: []int{r.state}, Budget: boxes, Enough: func(m proof.Maximum) bool {
		return m.Bound-max(m.Floor, sign*after) <= envelopeAccuracy*math.Abs(after)
	}}.Over(q.ctx, box)
	tr.Set(r.state, min(max(sign*m.Bound, 0), math.MaxFloat64))
}

// instant is a pulse's time, with room for the rounding that its tests allow.
func (q *inquiry) instant(t float64) expr.Interval {
	slack := flow.Slack(max(math.Abs(t), q.orbit.Period()))
	return expr.Interval{Low: t - slack, High: t + slack}
}

// withoutHelpers returns the run along the orbit with the helpers at zero.
func (q *inquiry) withoutHelpers() pestfree.Invasion {
	run := q.orbit.Invasion()
	run.State, run.Map.Doubts = slices.Clone(run.State), nil
	for _, i := range q.helpers {
		run.State[i] = expr.Wide{}
	}
	return run
}

// lowerBound returns a period of a solution that every solution's helpers
// eventually stay above. The comparison map is increasing, so each of its
// iterates from zero is such a bound.
func (q *inquiry) lowerBound() (pestfree.Invasion, error) {
	const mostSteps = 1_000_000
	periods, still := 20_000, 1e-13
	if len(q.releases) > 0 {
		periods, still = 2000, 10*envelopeAccuracy
	}
	run := q.withoutHelpers()
	run.Map.Cycle = q.comparison
	run.Observer.OnPulse = func(tr *flow.Trajectory, pulse int, before []float64) {
		for _, r := range q.releases {
			if r.pulse == pulse {
				q.applyEnvelope(tr, r, expr.Interval{Low: before[r.state], High: math.Inf(1)}, false)
			}
		}
	}
	for steps, settled := 0, len(q.helpers) == 0; !settled && periods > 0 && steps < mostSteps; periods-- {
		tr, err := run.Map.Follow(run.Leg, run.State, nil, run.Observer)
		if err != nil {
			return run, err
		}
		steps, settled = steps+tr.Work.Steps, true
		for _, i := range q.helpers {
			settled = settled && tr.Values()[i]-run.State[i].Float() <= still*tr.Values()[i]
			run.State[i] = tr.State()[i]
		}
	}
	return run, nil
}
