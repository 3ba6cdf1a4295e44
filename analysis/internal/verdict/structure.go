package verdict

import (
	"slices"

	"github.com/pestpulse/pestpulse/analysis/internal/periodic"
	"github.com/pestpulse/pestpulse/analysis/internal/pestfree"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/model"
)

// structure is the part that each state and pulse plays in a comparison argument, for any parameter values.
type structure struct {
	*pestfree.Problem
	model *model.Model
	// Of the states that pests depend on, drivers are linear and hear nothing from pests, as a
	// residue does, so they tend to their orbit. The others, the helpers, are bounded from below.
	drivers, helpers []int
	// comparison is the pest-free system without the pulses that depend on the state.
	// With a single pest its pulses leave the pest alone, since their effect is bounded apart.
	comparison *periodic.Cycle
	kept       []int // its pulses' indices in the model
}

type structureKey struct{}

func structureOf(p *pestfree.Problem) *structure {
	s, _ := instance.Cached(p.Full.System, structureKey{}, func() (*structure, error) {
		s := &structure{Problem: p, model: p.Full.System.Model}
		s.sortStates()
		comparison := *p.Linear.System.Model
		comparison.Pulses = nil
		for k, pulse := range p.Linear.System.Pulses {
			if s.isFeedback(k) {
				continue
			}
			if s.isScalar() {
				pulse.Set = slices.DeleteFunc(slices.Clone(pulse.Set), func(a model.Assignment) bool { return p.IsPest(a.State) })
			}
			s.kept, comparison.Pulses = append(s.kept, k), append(comparison.Pulses, pulse)
		}
		s.comparison = p.Linear
		if s.isScalar() || len(s.kept) < len(s.model.Pulses) {
			s.comparison = p.Linear.On(pestfree.NewLinearSystem(&comparison))
		}
		return s, nil
	})
	return s
}

func stateVariable(i int) expr.Expr { return expr.Var(expr.State, i) }

func (s *structure) name(i int) string { return s.model.States[i].Name }

func (s *structure) isScalar() bool { return len(s.Pests) == 1 }

// statesIn lists the dynamic states in some expressions.
func (s *structure) statesIn(list ...expr.Expr) []int {
	return slices.DeleteFunc(expr.Variables(expr.State, list...), func(i int) bool { return !slices.Contains(s.Full.Dynamic, i) })
}

// isFeedback reports whether a pulse's firing depends on the state.
func (s *structure) isFeedback(pulse int) bool {
	return pulse >= 0 && len(s.statesIn(s.model.Pulses[pulse].When, s.model.Pulses[pulse].If)) > 0
}

func (s *structure) sortStates() {
	formulas := s.model.Formulas()
	inputs, linear := make([][]int, len(formulas)), make([]bool, len(formulas))
	for k, f := range formulas {
		inputs[k] = s.statesIn(f.Value)
		linear[k] = slices.Contains(s.Enemies, f.State) && s.isLinear(f, inputs[k])
	}
	relevant, drivers := slices.Clone(s.Pests), slices.Clone(s.Enemies)
	isNoDriver := func(i int) bool { return !slices.Contains(drivers, i) }
	for changed := true; changed; {
		changed = false
		for k, f := range formulas {
			for _, i := range inputs[k] {
				if slices.Contains(relevant, f.State) && !slices.Contains(relevant, i) {
					relevant, changed = append(relevant, i), true
				}
			}
			if d := slices.Index(drivers, f.State); d >= 0 && (!linear[k] || slices.ContainsFunc(inputs[k], isNoDriver)) {
				drivers, changed = slices.Delete(drivers, d, d+1), true
			}
		}
	}
	s.drivers = drivers
	s.helpers = slices.DeleteFunc(relevant, func(i int) bool { return s.IsPest(i) || slices.Contains(drivers, i) })
}

func (s *structure) isLinear(f model.Formula, inputs []int) bool {
	return !s.isFeedback(f.Pulse) && !slices.ContainsFunc(inputs, func(i int) bool {
		return len(s.statesIn(expr.Partial(stateVariable(i))(f.Value))) > 0 || f.Value.Jumps(stateVariable(i))
	})
}
