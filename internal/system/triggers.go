package system

import (
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/internal/expr"
)

// tabulateTriggers lists the triggers' values for each combination of signs, if they depend on a few signs alone.
// They are tested several times at every crossing.
func (s *System) tabulateTriggers() {
	const mostSurfaces = 4
	if !s.Triggered || len(s.Surfaces) > mostSurfaces || slices.ContainsFunc(s.Surfaces, func(surface Surface) bool { return surface.Stepped }) ||
		slices.ContainsFunc(s.Triggers, func(e expr.Expr) bool { return e.Uses(expr.Time, expr.State, expr.Param) }) {
		return
	}
	modes := make([]float64, len(s.Surfaces))
	for row := range int(math.Pow(3, float64(len(modes)))) {
		for j := range slices.Backward(modes) {
			modes[j], row = float64(row%3-1), row/3
		}
		s.triggerTable = append(s.triggerTable, s.triggerTape.Values(&expr.Env{expr.Mode: modes}))
	}
}

// EvalTriggers returns each pulse's "when", in out or in a list that the caller must not change.
func (s *System) EvalTriggers(env *expr.Env, registers *expr.Registers, out []float64) []float64 {
	row := 0.0
	for _, mode := range env[expr.Mode] {
		row = 3*row + mode + 1
	}
	if s.triggerTable != nil && !math.IsNaN(row) {
		return s.triggerTable[int(row)]
	}
	s.triggerTape.Eval(env, registers, out)
	return out
}
