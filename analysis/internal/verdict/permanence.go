package verdict

import (
	"fmt"
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/analysis/internal/pestfree"
	"github.com/pestpulse/pestpulse/analysis/internal/proof"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/flow"
)

// Permanence tries to prove that every population stays between positive bounds, given that r0 > 1.
// unique says that the orbit attracted every pest-free start that was tried, which only bears on what is likely.
//
// If solutions are bounded, and a few pests grow along every pest-free solution, the pest is uniformly
// persistent; the enemy stays above its comparison solution. This extends theorem 4 of Wang, Tian and Tang (2017).
func Permanence(orbit *pestfree.Orbit, unique bool) (Evidence, error) {
	return argue(orbit, func(q *inquiry) error { return q.persist(unique) })
}

func (q *inquiry) persist(unique bool) error {
	if !q.isScalar() || len(q.Enemies) > 1 || len(q.kept) < len(q.model.Pulses) || len(q.Enemies) > len(q.helpers)+len(q.drivers) {
		q.Obstacle = "the argument covers one pest, at most one enemy, and scheduled pulses"
		return nil
	}
	if !q.examineAll() || !q.spares() {
		return nil
	}
	run := q.orbit.Invasion()
	run.Map.Cycle, run.Map.Doubts = q.comparison, nil
	c, err := q.follow(run)
	if err != nil {
		return err
	}
	q.Argument = "uniform persistence of a dissipative system"
	if bounded := q.bounded(c.firings); bounded == proof.Refuted {
		q.Obstacle = "solutions were not shown to be bounded"
	} else {
		q.record(bounded, "solutions are bounded")
	}
	for _, i := range q.drivers {
		if !(q.box[i].Low > 0) {
			q.Obstacle = q.diesOut(i)
		}
	}
	if q.Obstacle != "" || len(q.helpers) == 0 {
		return nil
	}
	return q.invadesAlways(c.firings, unique)
}

func (q *inquiry) diesOut(enemy int) string {
	return fmt.Sprintf("%q dies out without pests, or has no positive lower bound", q.name(enemy))
}

func (q *inquiry) spares() bool {
	pest, box := q.Pests[0], slices.Clone(q.box)
	box[pest] = proof.Present
	for k, pulse := range q.model.Pulses {
		value := q.jumpOf(k, pest)
		if value.Present() && !q.record(proof.Positive(q.ctx, perHead(value, pest), box), fmt.Sprintf("pulse %q never kills every pest", pulse.Name)) {
			return false
		}
	}
	return true
}

func unchanged(e expr.Expr) expr.Expr { return e }

// bounded shows that crowding bounds the pest even with no enemies, and then that y + c x shrinks when y is large.
// With c large, what the enemy gains by eating cancels against what the pest loses.
func (q *inquiry) bounded(firings []firing) proof.Finding {
	pest, box := q.Pests[0], slices.Clone(q.box)
	for _, i := range q.helpers {
		box[i] = expr.Point(0)
	}
	pests := q.crowdingOf(pest, perHead(q.formulas[pest].Value, pest), box, firings, unchanged)
	finding := pests.shrinksAbove(vast)
	if finding != proof.Proved || len(q.helpers) == 0 {
		return finding
	}
	enemy, c := q.helpers[0], vast*vast
	together := q.formulas[enemy].Value.Plus(expr.Number(c).Times(q.formulas[pest].Value)).Over(stateVariable(enemy))
	enemies := q.crowdingOf(enemy, together, slices.Clone(box), firings, unchanged)
	givenPestsBelow := func(ceiling float64) proof.Finding {
		if math.IsInf(ceiling, 1) {
			return proof.Refuted
		}
		enemies.box[pest] = expr.Interval{Low: proof.Present.Low, High: ceiling}
		return enemies.shrinksAbove(max(ceiling, 1) * c * vast) // so that y + c x is y, to rounding
	}
	if finding = givenPestsBelow(pests.ceiling(vast)); finding == proof.Proved {
		return finding
	}
	const closely = 1.01
	return max(finding, givenPestsBelow(pests.ceiling(pests.leastSize(closely))))
}

// invadesAlways narrows a corridor that every pest-free solution enters. It succeeds once the
// corridor's floor is positive, and a few pests grow even along its roof.
func (q *inquiry) invadesAlways(firings []firing, unique bool) error {
	const periods, roughly, still = 2000, 16, 10 * envelopeAccuracy
	enemy, alone := q.helpers[0], q.AtZero()
	crowded := q.crowdingOf(enemy, perHead(alone(q.formulas[enemy].Value), enemy), q.box, firings, alone)
	floor, roof := q.withoutHelpers().State, slices.Clone(q.orbit.State)
	roof[enemy] = expr.Widen(math.Inf(1))
	if crowded.shrinksAbove(vast) == proof.Proved {
		roof[enemy] = expr.Widen(crowded.ceiling(crowded.leastSize(roughly)))
	}
	corridor := slices.Repeat([]expr.Interval{proof.NotNegative}, len(firings))
	for period := 0; period < periods && !math.IsInf(roof[enemy].Scale, 1); period++ {
		before := expr.Interval{Low: floor[enemy].Float(), High: roof[enemy].Float()}
		growth, _, err := q.narrowCorridor(corridor, roof, true)
		if err != nil {
			return err
		}
		_, least, err := q.narrowCorridor(corridor, floor, false)
		if err != nil {
			return err
		}
		if growth > q.margin(0) && least > 0 {
			q.record(proof.Proved, "a few pests grow along every pest-free solution")
			return nil
		}
		if floor[enemy].Float() <= before.Low*(1+still) && math.Abs(roof[enemy].Float()-before.High) <= still*before.High {
			break
		}
	}
	switch {
	case !(floor[enemy].Float() > 0):
		q.Obstacle = q.diesOut(enemy)
	case unique:
		q.record(proof.Likely, "a few pests grow along every pest-free solution")
	default:
		q.Obstacle = "a few pests may not grow along every pest-free solution"
	}
	return nil
}

// narrowCorridor moves the corridor's roof or its floor on by a period. corridor has the enemy's range before each firing.
// It returns the growth of a few pests along the way, and the least enemy at any pulse.
func (q *inquiry) narrowCorridor(corridor []expr.Interval, state []expr.Wide, isRoof bool) (growth, least float64, err error) {
	pest, enemy, run, fired := q.Pests[0], q.helpers[0], q.withoutHelpers(), 0
	state[pest], least = expr.Widen(1), state[enemy].Float()
	tr, err := run.Map.Follow(run.Leg, state, nil, flow.Observer{OnPulse: func(tr *flow.Trajectory, pulse int, before []float64) {
		bounds := &corridor[fired]
		if fired++; isRoof {
			*bounds = expr.Interval{Low: min(bounds.Low, before[enemy]), High: before[enemy]}
		} else {
			*bounds = expr.Interval{Low: before[enemy], High: max(bounds.High, before[enemy])}
		}
		for _, r := range q.releases {
			if r.pulse == pulse {
				q.applyEnvelope(tr, r, *bounds, isRoof)
			}
		}
		least = min(least, before[enemy], tr.Values()[enemy])
	}})
	if err != nil {
		return 0, 0, err
	}
	state[enemy] = tr.State()[enemy]
	return tr.State()[pest].Log(), least, nil
}
