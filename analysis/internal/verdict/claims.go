package verdict

import (
	"fmt"
	"slices"

	"github.com/pestpulse/pestpulse/analysis/internal/proof"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/model"
)

// examineAll tests the signs that let the enemies be bounded from below, and then the pests from above.
func (q *inquiry) examineAll() bool {
	for _, f := range q.formulas {
		if q.Obstacle == "" {
			q.examine(f)
		}
	}
	return q.Obstacle == ""
}

func (q *inquiry) neverPositive(e expr.Expr, claim string) {
	if q.Obstacle == "" && e != expr.Zero {
		q.record(proof.NeverPositive(q.ctx, e, q.box), claim)
	}
}

func (q *inquiry) neverNegative(e expr.Expr, claim string) {
	q.neverPositive(expr.Apply(expr.Neg, e), claim)
}

func (q *inquiry) examine(f model.Formula) {
	isHelper := slices.Contains(q.helpers, f.State)
	if !isHelper && !q.IsPest(f.State) {
		return
	}
	own := stateVariable(f.State)
	if f.Pulse >= 0 {
		q.neverNegative(f.Value, f.Place+" is not negative")
	} else if !q.Full.System.Proportional[f.State] {
		q.neverNegative(expr.Substitute(map[expr.Expr]expr.Expr{own: expr.Zero})(f.Value), f.Place+" keeps it from turning negative")
	}
	switch {
	case q.isFeedback(f.Pulse) && isHelper:
		q.neverNegative(f.Value.Minus(own), f.Place+" is no less than before, so the pulse can be left out")
	case q.isFeedback(f.Pulse):
		q.neverPositive(f.Value.Minus(own), f.Place+" is no more than before, so the pulse can be left out")
	case isHelper:
		q.examineHelper(f)
	default:
		q.examinePest(f)
	}
}

// slope returns the derivative whose sign shows that a formula is monotone in a state.
func (q *inquiry) slope(f model.Formula, e expr.Expr, state int) expr.Expr {
	if e.Jumps(stateVariable(state)) {
		q.Obstacle = fmt.Sprintf("%s jumps as %q changes", f.Place, q.name(state))
	}
	return expr.Partial(stateVariable(state))(expr.Exact(e))
}

func (q *inquiry) examineHelper(f model.Formula) {
	alone, gain := q.parts(f.Value)
	q.neverNegative(gain, "pests do not lower "+f.Place)
	inputs := q.statesIn(alone)
	if f.Pulse >= 0 && slices.Equal(inputs, []int{f.State}) {
		q.examineRelease(f, alone)
		return
	}
	for _, j := range inputs {
		if slices.Contains(q.helpers, j) && (j != f.State || f.Pulse >= 0) {
			q.neverNegative(q.slope(f, alone, j), fmt.Sprintf("%s does not fall as %q rises", f.Place, q.name(j)))
		}
	}
}

// examineRelease deals with a helper's value after a pulse, where that depends on its own value alone.
func (q *inquiry) examineRelease(f model.Formula, value expr.Expr) {
	own := stateVariable(f.State)
	if !value.Jumps(own) && proof.NeverNegative(q.ctx, expr.Partial(own)(expr.Exact(value)), q.box) == proof.Proved {
		q.record(proof.Proved, fmt.Sprintf("%s does not fall as %q rises", f.Place, q.name(f.State)))
		return
	}
	q.releases = append(q.releases, newRelease(slices.Index(q.kept, f.Pulse), f.State, value))
	q.Assumptions = append(q.Assumptions, f.Place+" may fall as that rises, so its envelope is used")
}

func (q *inquiry) examinePest(f model.Formula) {
	upper := f.Value
	if !q.isScalar() {
		upper = q.Linearised(f.Value)
		base, _ := q.parts(f.Value)
		q.neverPositive(base.Plus(q.excess(f.Value)), f.Place+" is at most its linear part in the pests")
	}
	for _, j := range q.statesIn(upper) {
		switch {
		case slices.Contains(q.helpers, j):
			q.neverPositive(q.slope(f, upper, j), fmt.Sprintf("%s does not rise with %q", f.Place, q.name(j)))
		case q.IsPest(j) && !q.isScalar() && (j != f.State || f.Pulse >= 0):
			q.neverNegative(q.slope(f, upper, j), fmt.Sprintf("a few %q do not lower %s", q.name(j), f.Place))
		}
	}
}
