package verdict

import (
	"fmt"
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/analysis/internal/pestfree"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/flow"
)

// Permanence tries to show that every population stays between positive bounds,
// given that r0 > 1 and that the orbit attracted every pest-free start tried.
//
// If solutions are bounded and the pest-free orbit attracts all pest-free states
// but repels the pest, the pest is uniformly persistent; the enemy stays above
// its comparison solution. This is theorem 4 of Wang, Tian and Tang (2017).
func Permanence(orbit *pestfree.Orbit) (Evidence, error) {
	q, err := newInquiry(orbit)
	if err == nil {
		err = q.persist()
	}
	if flow.IsLocal(err) {
		q.Holds, q.Obstacle, err = false, "the comparison system failed: "+err.Error(), nil
	}
	return q.Evidence, err
}

func (q *inquiry) persist() error {
	if q.scalar == nil || len(q.Enemies) > 1 || len(q.kept) < len(q.model.Pulses) || len(q.Enemies) > len(q.helpers)+len(q.drivers) {
		q.Obstacle = "the argument covers one pest, at most one enemy, and scheduled pulses"
		return nil
	}
	if q.Obstacle = q.obstacle; q.Obstacle != "" || !q.acceptAll(q.claims) || !q.acceptAll(q.scalar.spares) || !q.bounded() {
		return nil
	}
	run, err := q.lowerBound()
	if err != nil {
		return err
	}
	for _, i := range q.Enemies {
		if !(run.State[i].Float() > 0) {
			q.Obstacle = fmt.Sprintf("%q dies out without pests, or has no positive lower bound", q.name(i))
			return nil
		}
	}
	q.Holds, q.Numerical, q.Argument = true, true, "uniform persistence of a dissipative system"
	q.Assumptions = append(q.Assumptions, "solutions are bounded (checked numerically)",
		"the pest-free orbit attracted every pest-free start tried")
	return nil
}

type boundedKey struct{}

// bounded checks, at sample points, that crowding bounds the pest and that y + c x falls when y is large.
func (q *inquiry) bounded() bool {
	const large, times = 1e12, 8
	tape, _ := flow.Cached(q.Full.System, boundedKey{}, func() (*expr.Tape, error) {
		var values []expr.Expr
		for _, f := range q.model.Formulas() {
			values = append(values, f.Value)
		}
		return expr.NewTape(values...), nil
	})
	formulas, pest := q.model.Formulas(), q.scalar.state
	env := &expr.Env{expr.Time: {0}, expr.State: flow.Floats(q.orbit.State), expr.Param: q.orbit.Map.Params}
	state, values := env[expr.State], make([]float64, len(formulas))
	var registers expr.Registers
	everywhere := func(pests, enemies []float64, holds func() bool) bool {
		for k := range times * len(pests) * len(enemies) {
			env[expr.Time][0], state[pest] = q.orbit.Period()*float64(k%times)/times, pests[k/times%len(pests)]
			for _, i := range q.Enemies {
				state[i] = enemies[k/times/len(pests)]
			}
			if tape.Eval(env, &registers, values); !holds() {
				return false
			}
		}
		return true
	}
	jumps := func(of int, holds func(after float64) bool) bool {
		for k, f := range formulas {
			if f.Pulse >= 0 && f.State == of && !holds(values[k]) {
				return false
			}
		}
		return true
	}
	moderate := []float64{1e-9, 1e-3, 0.1, 1, 10, 1e2, 1e3, 1e5}
	holds := everywhere([]float64{1e9, large}, []float64{0}, func() bool {
		return values[pest] < 0 && jumps(pest, func(after float64) bool { return after <= state[pest] })
	})
	for _, i := range q.helpers {
		holds = holds && slices.ContainsFunc([]float64{1, 1e3, 1e6}, func(c float64) bool {
			return everywhere(moderate, []float64{large * c}, func() bool {
				return values[i]+c*values[pest] < 0 && jumps(i, func(after float64) bool { return after <= state[i]*(1+math.Sqrt(1/large)) })
			})
		})
	}
	if !holds {
		q.Obstacle = "solutions were not shown to be bounded"
	}
	return holds
}
