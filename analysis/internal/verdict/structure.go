package verdict

import (
	"fmt"
	"slices"

	"github.com/pestpulse/pestpulse/analysis/internal/periodic"
	"github.com/pestpulse/pestpulse/analysis/internal/pestfree"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/model"
)

// structure is what a model's expressions say about comparison arguments, for any parameter values.
type structure struct {
	*pestfree.Problem
	model  *model.Model
	atZero func(expr.Expr) expr.Expr
	// Of the states that pests depend on, drivers are linear and hear nothing from pests, as a
	// residue does, so they tend to their orbit. The others, the helpers, are bounded from below.
	drivers, helpers []int
	// obstacle says why no argument applies, if the expressions already show that.
	obstacle string
	claims   []claim
	releases []release
	// comparison is the pest-free system without the pulses that depend on the state.
	comparison *periodic.Cycle
	kept       []int // its pulses' indices in the model
	scalar     *scalarPest
}

// release is a helper's value after a pulse, where that depends on its own value alone.
type release struct {
	pulse, state int // the pulse's index is in the comparison system
	value        *expr.Tape
	increasing   claim
}

type structureKey struct{}

func structureOf(p *pestfree.Problem) *structure {
	s, _ := flow.Cached(p.Full.System, structureKey{}, func() (*structure, error) {
		s := &structure{Problem: p, model: p.Full.System.Model, atZero: p.AtZero()}
		s.sortStates()
		comparison := *p.Linear.System.Model
		comparison.Pulses = nil
		for k, pulse := range p.Linear.System.Pulses {
			if !s.isFeedback(k) {
				s.kept, comparison.Pulses = append(s.kept, k), append(comparison.Pulses, pulse)
			}
		}
		if len(p.Pests) == 1 && p.Full.System.Proportional[p.Pests[0]] {
			s.scalar = newScalarPest(s, &comparison)
		}
		for _, f := range s.model.Formulas() {
			s.examine(f)
		}
		s.comparison = p.Full.On(pestfree.NewLinearSystem(&comparison))
		return s, nil
	})
	return s
}

func stateVariable(i int) expr.Expr { return expr.Var(expr.State, i) }

func (s *structure) name(i int) string { return s.model.States[i].Name }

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
	relevant, drivers := slices.Clone(s.Pests), slices.Clone(s.Enemies)
	for changed := true; changed; {
		changed = false
		for _, f := range formulas {
			for _, i := range s.statesIn(f.Value) {
				if slices.Contains(relevant, f.State) && !slices.Contains(relevant, i) {
					relevant, changed = append(relevant, i), true
				}
			}
			if k := slices.Index(drivers, f.State); k >= 0 && !s.isLinearIn(f, drivers) {
				drivers, changed = slices.Delete(drivers, k, k+1), true
			}
		}
	}
	s.drivers = drivers
	s.helpers = slices.DeleteFunc(relevant, func(i int) bool { return s.IsPest(i) || slices.Contains(drivers, i) })
}

func (s *structure) isLinearIn(f model.Formula, states []int) bool {
	return !s.isFeedback(f.Pulse) && !slices.ContainsFunc(s.statesIn(f.Value), func(i int) bool {
		return !slices.Contains(states, i) || len(s.statesIn(expr.Partial(stateVariable(i))(f.Value))) > 0 || jumpsIn(f.Value, i)
	})
}

// jumpsIn reports whether e may jump as a state changes, which its derivative would not show.
// min, max and abs are known by their form to be continuous.
func jumpsIn(e expr.Expr, state int) bool {
	return expr.Memo(func(e expr.Expr, jumps func(expr.Expr) bool) bool {
		if e.IsSwitch() {
			return e.Contains(stateVariable(state))
		}
		args := e.Args()
		if e.Op() == expr.If && args[0].Op() == expr.LessEq {
			a, b := args[0].Arg(0), args[0].Arg(1)
			if args[1] == a && args[2] == b || args[1] == b && args[2] == a || e == b.Abs() {
				args = args[1:]
			}
		}
		return slices.ContainsFunc(args, jumps)
	})(e)
}

// remainder returns e - part(e) for a linear operator, with the terms that cancel left out, so
// that interval arithmetic can find its sign. Factors without pests pass through the operator.
func (s *structure) remainder(e expr.Expr, part func(expr.Expr) expr.Expr) expr.Expr {
	pestFree := func(e expr.Expr) bool { return !slices.ContainsFunc(expr.Variables(expr.State, e), s.IsPest) }
	return expr.Memo(func(e expr.Expr, rest func(expr.Expr) expr.Expr) expr.Expr {
		switch op := e.Op(); {
		case op == expr.Add || op == expr.Sub || op == expr.Neg:
			return e.Map(rest)
		case (op == expr.Mul || op == expr.Div) && pestFree(e.Arg(1)):
			return expr.Apply(op, rest(e.Arg(0)), e.Arg(1))
		case op == expr.Mul && pestFree(e.Arg(0)):
			return e.Arg(0).Times(rest(e.Arg(1)))
		default:
			return e.Minus(part(e))
		}
	})(e)
}

func (s *structure) require(c claim) { s.claims = append(s.claims, c) }

// examine lists what the argument needs of one formula.
func (s *structure) examine(f model.Formula) {
	isHelper := slices.Contains(s.helpers, f.State)
	if !isHelper && !s.IsPest(f.State) {
		return
	}
	own := stateVariable(f.State)
	if f.Pulse >= 0 {
		s.require(neverNegative(f.Value, f.Place+" is not negative"))
	} else if !s.Full.System.Proportional[f.State] {
		s.require(neverNegative(expr.Substitute(map[expr.Expr]expr.Expr{own: expr.Zero})(f.Value), f.Place+" keeps it from turning negative"))
	}
	switch {
	case s.isFeedback(f.Pulse) && isHelper:
		s.require(neverNegative(change(f.Value, own), f.Place+" is no less than before, so the pulse can be left out"))
	case s.isFeedback(f.Pulse):
		s.require(neverPositive(change(f.Value, own), f.Place+" is no more than before, so the pulse can be left out"))
	case isHelper:
		s.examineHelper(f)
	default:
		s.examinePest(f)
	}
}

// change returns value - own, in a form whose sign is plain where it can.
func change(value, own expr.Expr) expr.Expr {
	if factor := expr.Quotient(value, own); factor.Present() {
		return factor.Minus(expr.One)
	}
	if expr.Partial(own)(value) == expr.One && !jumpsIn(value, own.Index()) {
		return expr.Substitute(map[expr.Expr]expr.Expr{own: expr.Zero})(value)
	}
	return value.Minus(own)
}

// slope returns the derivative whose sign shows that a formula is monotone in a state.
func (s *structure) slope(f model.Formula, e expr.Expr, state int) expr.Expr {
	if jumpsIn(e, state) {
		s.obstacle = fmt.Sprintf("%s jumps as %q changes", f.Place, s.name(state))
	}
	return expr.Partial(stateVariable(state))(e)
}

func (s *structure) examineHelper(f model.Formula) {
	if gain := s.remainder(f.Value, s.atZero); gain != expr.Zero {
		s.require(neverNegative(gain, "pests do not lower "+f.Place))
	}
	alone := s.atZero(f.Value)
	inputs := s.statesIn(alone)
	for _, j := range inputs {
		if !slices.Contains(s.helpers, j) || j == f.State && f.Pulse < 0 {
			continue
		}
		increasing := neverNegative(s.slope(f, alone, j), fmt.Sprintf("%s does not fall as %q rises", f.Place, s.name(j)))
		if len(inputs) == 1 && j == f.State && !alone.Uses(expr.Time) {
			s.releases = append(s.releases, release{slices.Index(s.kept, f.Pulse), j, expr.NewTape(alone), increasing})
		} else {
			s.require(increasing)
		}
	}
}

func (s *structure) examinePest(f model.Formula) {
	upper := f.Value
	if s.scalar == nil {
		upper = s.Linearised(f.Value)
		if excess := s.remainder(f.Value, s.Linearised); excess != expr.Zero {
			s.require(neverPositive(excess, f.Place+" is at most its linear part in the pests"))
		}
	}
	for _, j := range s.statesIn(upper) {
		switch {
		case slices.Contains(s.helpers, j):
			s.require(neverPositive(s.slope(f, upper, j), fmt.Sprintf("%s does not rise with %q", f.Place, s.name(j))))
		case s.IsPest(j) && s.scalar == nil && (j != f.State || f.Pulse >= 0):
			s.require(neverNegative(s.slope(f, upper, j), fmt.Sprintf("a few %q do not lower %s", s.name(j), f.Place)))
		}
	}
}
