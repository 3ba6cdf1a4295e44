// Package verdict decides what can be proved about eradication from every start, and about permanence, by
// comparison arguments that it recognises in a model's expressions. Every sign and supremum that an argument
// needs comes from proof. It imports pestfree, periodic, proof and the root internal packages.
package verdict

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/analysis/internal/periodic"
	"github.com/pestpulse/pestpulse/analysis/internal/pestfree"
	"github.com/pestpulse/pestpulse/analysis/internal/proof"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/internal/system"
)

// Evidence is an argument and what it rests on.
type Evidence struct {
	// Holds says whether the argument went through, with every step proved. If not, Obstacle says what stopped it.
	Holds    bool
	Argument string
	// Bound limits the growth of the pests' logarithmic measure over a period, from any start.
	// It must be negative for eradication, and is NaN if none was computed.
	Bound       float64
	Assumptions []string
	// Numerical says that the conclusion is likely but not proved: the argument goes through only if searches
	// that found no exception are believed. It is never set together with Holds.
	Numerical bool
	Obstacle  string
}

// inquiry is one argument about a structure, at given parameter values.
type inquiry struct {
	*structure
	Evidence
	ctx   context.Context
	orbit *pestfree.Orbit
	// formulas have numbers in place of parameters and of the states that never change.
	formulas []model.Formula
	numeric  func(expr.Expr) expr.Expr
	// box is the whole range of each state, and one period.
	box      proof.Box
	split    func(expr.Expr) expr.Split
	excess   func(expr.Expr) expr.Expr
	releases []*release
	// doubt is the first step that is only likely.
	doubt string
}

func newInquiry(orbit *pestfree.Orbit) (*inquiry, error) {
	q := &inquiry{
		structure: structureOf(orbit.Problem), Evidence: Evidence{Bound: math.NaN()}, ctx: orbit.Map.Lane.Context(), orbit: orbit,
		box: proof.NewBox(len(orbit.State), expr.Interval{High: orbit.Period()}), split: expr.Splitter(orbit.Pests, true),
	}
	q.excess, q.Obstacle = expr.Memo(q.excessRule), q.beyondFormulas()
	known := map[expr.Expr]expr.Expr{}
	for i, v := range orbit.Map.Params {
		known[expr.Var(expr.Param, i)] = expr.Number(v)
	}
	for i, x := range orbit.State {
		q.box[i] = proof.NotNegative
		if !slices.Contains(q.Full.Dynamic, i) {
			known[stateVariable(i)] = expr.Number(x.Float())
			if !slices.Contains(q.Full.Tallies, i) {
				q.Assumptions = append(q.Assumptions, fmt.Sprintf("%q never changes, and is held at its initial value like a parameter", q.name(i)))
			}
		}
	}
	q.numeric = expr.Substitute(known)
	for _, f := range q.model.Formulas() {
		f.Value = q.numeric(f.Value)
		q.formulas = append(q.formulas, f)
	}
	if len(q.drivers) == 0 {
		return q, nil
	}
	extent, _, err := orbit.Map.Trace([]periodic.Leg{orbit.Leg()}, [][]expr.Wide{orbit.State}, 0, orbit.Period())
	for _, i := range q.drivers {
		q.box[i] = expr.Interval{Low: extent.Min[i], High: extent.Max[i]}
		q.Assumptions = append(q.Assumptions, fmt.Sprintf("%q is linear and independent of the pests, so it tends to its orbit", q.name(i)))
		if orbit.Map.Level.Involves(i) {
			q.Obstacle = fmt.Sprintf("%q is part of a conserved total, which differs from start to start", q.name(i))
		}
	}
	return q, err
}

// beyondComparison says what keeps the solutions of a model from being compared as those of an ODE, if anything.
func beyondComparison(orbit *pestfree.Orbit) string {
	switch s := orbit.Full.System; {
	case s.Lagged():
		return "no argument is known for a model with a delay"
	case s.Random():
		return "no argument is known for a model with random draws"
	case slices.ContainsFunc(orbit.Alone.System.Surfaces, func(surface system.Surface) bool { return surface.Abrupt }):
		return "no argument is known where the other states have a switch of their own, along which they may slide"
	default:
		return ""
	}
}

// beyondFormulas says what a model's pulses do that its formulas of the time and the state do not show, if anything.
func (s *structure) beyondFormulas() string {
	historic := s.model.Historic()
	for k, pulse := range s.model.Pulses {
		switch {
		case slices.Contains(historic, k) || expr.Memories(pulse.Expressions()...) != nil:
			return fmt.Sprintf("no argument is known where pulse %q goes by count or since, or leaves a past that matters", pulse.Name)
		case pulse.Delay.Present():
			return fmt.Sprintf("no argument is known where pulse %q has a delay", pulse.Name)
		case pulse.Log != nil && len(slices.Compact(slices.Clone(pulse.Log.Times))) < len(pulse.Log.Times):
			return fmt.Sprintf("no argument is known where pulse %q fires for several rows at one time", pulse.Name)
		}
	}
	return ""
}

// record notes a step of the argument, and reports whether the argument can go on.
func (q *inquiry) record(finding proof.Finding, claim string) bool {
	switch finding {
	case proof.Proved:
		q.Assumptions = append(q.Assumptions, claim+" (proved)")
	case proof.Likely:
		q.Assumptions, q.doubt = append(q.Assumptions, claim+" (a search found no exception, which is no proof)"), cmp.Or(q.doubt, claim)
	default:
		q.Obstacle = "the argument needs that " + claim + ", which is not so"
	}
	return finding != proof.Refuted
}

// argue runs an argument, which holds if it meets no obstacle and leaves no doubt.
func argue(orbit *pestfree.Orbit, argument func(*inquiry) error) (Evidence, error) {
	if obstacle := beyondComparison(orbit); obstacle != "" {
		return Evidence{Bound: math.NaN(), Obstacle: obstacle}, nil
	}
	q, err := newInquiry(orbit)
	if err == nil && q.Obstacle == "" {
		err = argument(q)
	}
	switch {
	case fault.IsLocal(err):
		q.Obstacle, err = "the comparison system failed: "+err.Error(), nil
	case q.Obstacle == "" && q.doubt != "":
		q.Numerical, q.Obstacle = true, "it is likely but not proved, for lack of a proof that "+q.doubt
	default:
		q.Holds = err == nil && q.Obstacle == ""
	}
	return q.Evidence, cmp.Or(err, q.ctx.Err())
}

// margin is how far from zero a growth over a period must be, given the error of the orbit along which it was taken.
func (q *inquiry) margin(size float64) float64 {
	return max(1e-9, 100*q.orbit.Map.Tolerance) * (1 + math.Abs(size))
}

// Eradication tries to prove that the pests die out from every start that is not negative.
// It bounds the enemies from below by a pest-free comparison system, and then the pests from above.
func Eradication(orbit *pestfree.Orbit) (Evidence, error) { return argue(orbit, (*inquiry).eradicate) }

func (q *inquiry) eradicate() error {
	if !q.examineAll() {
		return nil
	}
	run, err := q.lowerBound()
	if err != nil {
		return err
	}
	if q.isScalar() {
		return q.boundScalar(run)
	}
	growth, err := run.Growth()
	if err != nil {
		return err
	}
	q.Argument, q.Bound = "linear cooperative comparison", growth.LogRadius()
	if !(q.Bound < -q.margin(0)) {
		q.Obstacle = notNegative
	}
	return nil
}

const notNegative = "a large outbreak was not ruled out: with as few enemies as there can be, the pests could still grow"
