package periodic

import (
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/analysis/internal/proof"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/model"
)

// IsPopulation reports whether state i can be followed down to any size, and keeps its sign.
func (c *Cycle) IsPopulation(i int) bool { return c.populations[i] }

// findPopulations marks the pests, the states that multiply their own rate, and groups that can die out
// together, such as the stages of an enemy. It only chooses coordinates, so it may go by samples.
func findPopulations(s *instance.System) []bool {
	group := make([]int, len(s.States))
	for i := range group {
		group[i] = i
	}
	formulas := s.Formulas()
	for size := -1; size != len(group); {
		size = len(group)
		vanished := expr.Vanished(group)
		for _, f := range formulas {
			if slices.Contains(group, f.State) && vanished(f.Value) != expr.Zero && !fadesWith(s, f.Value, group) {
				group = slices.DeleteFunc(group, func(i int) bool { return i == f.State })
			}
		}
	}
	populations := slices.Clone(s.Proportional)
	for _, i := range slices.Concat(s.Pests, group) {
		populations[i] = true
	}
	for _, i := range pushedBelowZero(s, group) {
		populations[i] = s.Proportional[i] || slices.Contains(s.Pests, i)
	}
	return populations
}

// fadesWith reports whether a value is in proportion to a group of states as they all fall,
// where setting them to zero would give 0/0, as it does in a gene frequency.
func fadesWith(s *instance.System, value expr.Expr, group []int) bool {
	env := &expr.Env{expr.Time: {0}, expr.State: make([]float64, len(s.States)), expr.Param: s.Values()}
	tape := expr.NewTape(value)
	at := func(size float64) float64 {
		Probe(env, 0, 1)
		for _, i := range group {
			env[expr.State][i] *= size
		}
		return tape.Values(env)[0]
	}
	ratio := at(1e-80) / at(1e-40)
	return ratio > 0 && ratio < 1e-39
}

// pushedBelowZero returns the states of a group that a sample shows the others pushing below zero, as in an oscillator.
func pushedBelowZero(s *instance.System, group []int) []int {
	sizes := []float64{1e-9}
	if len(s.Pests) == 0 { // with pests it is a model of populations, whatever crowding does to births
		sizes = append(sizes, 1, 1e9)
	}
	env := &expr.Env{expr.Time: {0}, expr.State: make([]float64, len(s.States)), expr.Param: s.Values()}
	var signed []int
	for _, f := range s.Formulas() {
		if !slices.Contains(group, f.State) || f.Pulse < 0 && s.Proportional[f.State] {
			continue
		}
		tape := expr.NewTape(f.Value)
		for k := range 4 * len(sizes) {
			Probe(env, k, 1)
			for i := range env[expr.State] {
				env[expr.State][i] *= sizes[k%len(sizes)]
			}
			if env[expr.State][f.State] = 0; tape.Values(env)[0] < 0 {
				signed = append(signed, f.State)
			}
		}
	}
	// What a signed state feeds is signed too.
	for count := 0; count != len(signed); {
		count = len(signed)
		for _, f := range s.Formulas() {
			fed := slices.ContainsFunc(expr.Variables(expr.State, f.Value), func(i int) bool { return slices.Contains(signed, i) })
			if fed && slices.Contains(group, f.State) && !slices.Contains(signed, f.State) && !expr.Quotient(f.Value, expr.Var(expr.State, f.State)).Present() {
				signed = append(signed, f.State)
			}
		}
	}
	return signed
}

// Typical returns a size for state i: the greater of its initial value and a size that it has been seen to have.
func (m Map) Typical(i int, seen float64) float64 {
	return max(math.Abs(m.Start.Initial()[i].Float()), seen)
}

// NeverNegative marks the largest set of states that start at zero or more and that no rate or pulse is seen to take below it.
// The bounds that a conserved total or crowding puts on the others are not known here, so in a model with pests every population counts.
func (m Map) NeverNegative() []bool {
	initial, numeric := m.Start.Initial(), proof.Numeric(m.Params)
	box, lasting := proof.NewBox(len(initial), expr.Interval{High: m.Period}), make([]bool, len(initial))
	for i, x := range initial {
		lasting[i], box[i] = x.Scale >= 0, expr.Everything
		if lasting[i] {
			box[i] = proof.NotNegative
		}
	}
	keepsSign := func(f model.Formula) bool {
		value := numeric(f.Value)
		if f.Pulse < 0 {
			value = expr.Substitute(map[expr.Expr]expr.Expr{expr.Var(expr.State, f.State): expr.Zero})(value)
		}
		return proof.NeverNegative(m.Lane.Context(), value, box) != proof.Refuted
	}
	for changed := true; changed; {
		changed = false
		for _, f := range m.System.Formulas() {
			if f.State >= 0 && lasting[f.State] && (!m.IsPopulation(f.State) || len(m.System.Pests) == 0) && !keepsSign(f) {
				lasting[f.State], box[f.State], changed = false, expr.Everything, true
			}
		}
	}
	return lasting
}
