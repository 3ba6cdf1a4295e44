// Package verdict decides what can be shown about eradication from every
// start, and about permanence, by comparison arguments that it recognises in a
// model's expressions. It imports pestfree, periodic and the root internal packages.
package verdict

import (
	"fmt"
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/analysis/internal/periodic"
	"github.com/pestpulse/pestpulse/analysis/internal/pestfree"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/flow"
)

const searchBudget = 600

// Evidence is an argument and what it rests on.
type Evidence struct {
	// Holds says whether the argument went through. If not, Obstacle says what stopped it.
	Holds    bool
	Argument string
	// Bound limits the growth of the pests' logarithmic measure over a period, from any start.
	// It must be negative for eradication, and is NaN if none was computed.
	Bound       float64
	Assumptions []string
	// Numerical says that a supremum or a sign was found by search, not proved.
	Numerical bool
	Obstacle  string
}

// inquiry is a structure with parameter values.
type inquiry struct {
	*structure
	Evidence
	orbit  *pestfree.Orbit
	region region
	// envelopes holds, by release, the local minima of a release map that is not increasing.
	envelopes [][][2]float64
}

func newInquiry(orbit *pestfree.Orbit) (*inquiry, error) {
	q := &inquiry{structure: structureOf(orbit.Problem), orbit: orbit, Evidence: Evidence{Bound: math.NaN()}}
	q.region = region{time: expr.Interval{High: orbit.Period()}, env: expr.Env{expr.Param: orbit.Map.Params}}
	for i, x := range orbit.State {
		q.region.states = append(q.region.states, expr.Point(x.Float()))
		if slices.Contains(q.Full.Dynamic, i) {
			q.region.states[i] = expr.Interval{High: math.Inf(1)}
		}
	}
	if len(q.drivers) == 0 {
		return q, nil
	}
	extent, _, err := orbit.Map.Trace([]periodic.Leg{orbit.Leg()}, [][]expr.Wide{orbit.State}, 0, orbit.Period())
	for _, i := range q.drivers {
		q.region.states[i] = expr.Interval{Low: extent.Min[i], High: extent.Max[i]}
		q.Assumptions = append(q.Assumptions, fmt.Sprintf("%q is linear and independent of the pests, so it tends to its orbit", q.name(i)))
	}
	return q, err
}

// accept tests a claim and records it if it holds.
func (q *inquiry) accept(c claim) bool {
	switch c.test(&q.region, searchBudget) {
	case proved:
		q.Assumptions = append(q.Assumptions, c.text+" (proved by interval arithmetic)")
	case searched:
		q.Assumptions, q.Numerical = append(q.Assumptions, c.text+" (searched numerically)"), true
	default:
		return false
	}
	return true
}

func (q *inquiry) acceptAll(claims []claim) bool {
	for _, c := range claims {
		if !q.accept(c) {
			q.Obstacle = "the argument needs that " + c.text + ", which is not so"
			return false
		}
	}
	return true
}

// Eradication tries to show that the pests die out from every start that is not negative.
// It bounds the enemies from below by a pest-free comparison system, and then the pests from above.
func Eradication(orbit *pestfree.Orbit) (Evidence, error) {
	q, err := newInquiry(orbit)
	if err == nil {
		err = q.eradicate()
	}
	if flow.IsLocal(err) {
		q.Holds, q.Obstacle, err = false, "the comparison system failed: "+err.Error(), nil
	}
	return q.Evidence, err
}

func (q *inquiry) eradicate() error {
	if q.Obstacle = q.obstacle; q.Obstacle != "" || !q.acceptAll(q.claims) {
		return nil
	}
	run, err := q.lowerBound()
	if err != nil {
		return err
	}
	margin := 1e-9
	if q.scalar != nil {
		margin, err = q.boundScalar(run)
	} else {
		var growth pestfree.Growth
		if growth, err = run.Growth(); err == nil {
			q.Argument, q.Bound = "linear cooperative comparison", growth.LogRadius()
		}
	}
	if q.Holds = q.Bound < -margin; !q.Holds {
		q.Obstacle = "the bound is not negative"
	}
	return err
}

// lowerBound returns a period of a solution that every solution's helpers
// eventually stay above. The comparison map is increasing, so each of its
// iterates from zero is such a bound.
func (q *inquiry) lowerBound() (pestfree.Invasion, error) {
	const maxPeriods = 20_000
	run := q.orbit.Invasion()
	run.Map.Cycle, run.State = q.comparison, slices.Clone(run.State)
	for _, i := range q.helpers {
		run.State[i] = expr.Wide{}
	}
	q.findEnvelopes()
	run.Observer.OnPulse = q.applyEnvelopes
	tr, err := run.Map.Begin(run.Leg, run.State, nil, run.Observer)
	for period := 1; period <= maxPeriods && err == nil && tr.Work.Steps < 1_000_000; period++ {
		if err = tr.Advance(float64(period) * q.orbit.Period()); err != nil {
			break
		}
		settled := true
		for _, i := range q.helpers {
			settled = settled && math.Abs(tr.Values()[i]-run.State[i].Float()) <= 1e-13*math.Abs(tr.Values()[i])
			run.State[i] = tr.State()[i]
		}
		if settled {
			break
		}
	}
	return run, err
}

// findEnvelopes deals with a release F that can fall as the enemy rises. Then
// y >= b does not give F(y) >= F(b), but only F(y) >= inf over z >= b of F(z).
func (q *inquiry) findEnvelopes() {
	q.envelopes = make([][][2]float64, len(q.releases))
	for k, r := range q.releases {
		if q.accept(r.increasing) {
			continue
		}
		grid := append(densities(), q.region.env[expr.State][r.state]) // with the point at which it was seen to fall
		slices.Sort(grid)
		env := &expr.Env{expr.State: flow.Floats(q.orbit.State), expr.Param: q.orbit.Map.Params}
		depthAt := func(z float64) float64 {
			env[expr.State][r.state] = z
			return -r.value.Values(env)[0]
		}
		peaks(depthAt, grid, tabulate(depthAt, grid), func(z, depth float64) { q.envelopes[k] = append(q.envelopes[k], [2]float64{z, max(-depth, 0)}) })
		q.Numerical = true
		q.Assumptions = append(q.Assumptions, fmt.Sprintf("the value that pulse %q gives %q is not increasing, so its lower envelope is used (found numerically)",
			q.comparison.System.Pulses[r.pulse].Name, q.name(r.state)))
	}
}

func (q *inquiry) applyEnvelopes(tr *flow.Trajectory, pulse int, before []float64) {
	for k, r := range q.releases {
		for _, minimum := range q.envelopes[k] {
			if r.pulse == pulse && minimum[0] > before[r.state] && minimum[1] < tr.Values()[r.state] {
				tr.Set(r.state, minimum[1])
			}
		}
	}
}
