package system

import (
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/model"
)

// fewStates is the most states in a formula for which each is tried on its own.
const fewStates = 12

// withoutCancellation rewrites the rates and the pulses' values so that each keeps its relative accuracy
// where it vanishes with one state, with the pests, or with all states.
func withoutCancellation(m *model.Model) *model.Model {
	all := make([]int, len(m.States))
	for i := range all {
		all[i] = i
	}
	together := []func(expr.Expr) expr.Expr{expr.WithoutCancellation(m.Pests), expr.WithoutCancellation(all)}
	inputs := fewInputs()
	return m.Rewritten(func(e expr.Expr, state int) expr.Expr {
		if state < 0 {
			return e
		}
		alone := inputs(e)
		if len(alone) > fewStates {
			alone = nil
		}
		for _, i := range alone {
			e = expr.WithoutCancellation([]int{i})(e)
		}
		for _, rewrite := range together {
			e = rewrite(e)
		}
		return e
	})
}

// fewInputs returns an operator that lists an expression's states, but stops once they are more than fewStates.
func fewInputs() func(expr.Expr) []int {
	return expr.Memo(func(e expr.Expr, inputs func(expr.Expr) []int) (states []int) {
		if e.Op() == expr.State {
			return []int{e.Index()}
		}
		for _, arg := range e.Args() {
			states = append(states, inputs(arg)...)
		}
		slices.Sort(states)
		states = slices.Compact(states)
		return states[:min(len(states), fewStates+1)]
	})
}

// findFragile lists the states that are not proportional, and for which a small value is a population and no mere
// passage through zero: the pests, and those whose rates are seen to vanish with them. It only guides warnings.
func (s *System) findFragile() {
	env := &expr.Env{expr.Time: {0.731}, expr.State: make([]float64, len(s.States)), expr.Param: s.Values()}
	for i := range env[expr.State] {
		env[expr.State][i] = 1 + math.Sin(float64(i+1))/2
	}
	size, inputs := expr.Magnitude(), fewInputs()
	for i, state := range s.States {
		fragile := slices.Contains(s.Pests, i)
		if own := inputs(state.Rate); !fragile && !s.Proportional[i] && len(own) <= fewStates && slices.Contains(own, i) {
			usual := env[expr.State][i]
			env[expr.State][i] = 0
			v := expr.NewTape(state.Rate, size(state.Rate)).Values(env)
			fragile, env[expr.State][i] = math.Abs(v[0]) <= Rounding*v[1], usual
		}
		if fragile && !s.Proportional[i] {
			s.Fragile = append(s.Fragile, i)
		}
	}
}
