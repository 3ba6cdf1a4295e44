// Package outcome evaluates users' expressions over parameters and the outcomes
// of a plan, with their gradients. It imports pestfree, periodic and the root internal packages.
package outcome

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/analysis/internal/pestfree"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/model"
)

const maxExpressionBytes = 20_000

// outcome is one quantity that takes a computation. In expressions it is a State variable.
type outcome struct {
	kind    string // log_r0, ratio, mean, peak, final or count
	subject int    // a state, or for count a pulse
}

// Reader parses expressions for one model, and collects the outcomes that they use.
type Reader struct {
	model    *instance.Model
	until    float64
	outcomes []outcome
	problem  *pestfree.Problem
}

// NewReader returns a Reader. until is the end of the season, or 0 if there is none.
func NewReader(m *instance.Model, until float64) (*Reader, error) {
	if !(until >= 0 && model.Finite(until)) {
		return nil, model.Invalid("until must be positive and finite, not %v", until)
	}
	return &Reader{model: m, until: until}, nil
}

func (r *Reader) variable(o outcome) expr.Expr {
	if !slices.Contains(r.outcomes, o) {
		r.outcomes = append(r.outcomes, o)
	}
	return expr.Var(expr.State, slices.Index(r.outcomes, o))
}

var periodicNames = []string{"r0", "log_r0", "ratio"}

func (r *Reader) lookup(name string) (e expr.Expr, err error) {
	s := r.model.System()
	parameter := expr.Find(s.ParameterNames(), name)
	switch isOutcome := slices.Contains(periodicNames, name); {
	case isOutcome && parameter >= 0:
		return e, fmt.Errorf("the parameter %q shadows the outcome of that name; rename the parameter", name)
	case parameter >= 0:
		return expr.Var(expr.Param, parameter), nil
	case slices.Contains(s.StateNames(), name):
		return e, fmt.Errorf("%s is a state; write mean(%[1]s), peak(%[1]s) or final(%[1]s)", name)
	case !isOutcome:
		return e, errors.New(expr.Unknown("name", name, append(s.ParameterNames(), periodicNames...)))
	}
	if r.problem, err = pestfree.Of(s); err != nil {
		return e, err
	}
	if name == "r0" {
		return expr.Apply(expr.Exp, r.variable(outcome{kind: "log_r0"})), nil
	}
	return r.variable(outcome{kind: name}), nil
}

// Parse reads an expression. role says what it is, for messages.
func (r *Reader) Parse(role, text string) (expr.Expr, error) {
	if len(text) > maxExpressionBytes {
		return expr.Expr{}, model.Invalid("%s is longer than the limit of %d bytes", role, maxExpressionBytes)
	}
	scope := expr.Scope{Lookup: r.lookup, Calls: map[string]func(string) (expr.Expr, error){}}
	for _, kind := range []string{"mean", "peak", "final", "count"} {
		what, names := "state", r.model.System().StateNames()
		if kind == "count" {
			what, names = "pulse", r.model.System().PulseNames()
		}
		scope.Calls[kind] = func(name string) (e expr.Expr, err error) {
			subject := expr.Find(names, name)
			if subject < 0 {
				return e, errors.New(expr.Unknown(what, name, names))
			}
			if r.until == 0 {
				return e, fmt.Errorf(`%s(%s) is an outcome of a season, so it needs "until"`, kind, name)
			}
			return r.variable(outcome{kind, subject}), nil
		}
	}
	e, problems := expr.Parse(text, scope)
	if problems == nil {
		return e, nil
	}
	input := &model.InputError{}
	for _, p := range problems {
		input.Problems = append(input.Problems, model.Problem{Path: fmt.Sprintf("%s %q, column %d", role, expr.Shorten(text), p.Offset+1), Message: p.Message})
	}
	return e, input
}

// Seasonal reports whether some expression uses an outcome of the season.
func (r *Reader) Seasonal() bool {
	return slices.ContainsFunc(r.outcomes, func(o outcome) bool { return !o.periodic() })
}

// Comparable refuses a parameter that would change the common period in leaps, if some expression uses
// a periodic outcome. Any r0 below 1 could then be made smaller just by taking it over a longer time.
func (r *Reader) Comparable(parameter int) error {
	if r.problem == nil {
		return nil
	}
	params := r.model.Params()
	if _, err := r.problem.Full.Period(params); err != nil {
		return nil // the values tried may be better, and report their own faults
	}
	return r.problem.Full.Smooth(params, parameter)
}

// Incomparable warns if some expression uses r0, and the cells of a grid take it over times that
// differ in leaps. A period that is itself swept, with every other in step, is what the user asked for.
func (e *Evaluator) Incomparable(grid *instance.Grid) []string {
	const mostCells = 200
	if !slices.ContainsFunc(e.used, func(k int) bool { return e.outcomes[k].kind == "log_r0" }) {
		return nil
	}
	shortest, longest, repeats := math.Inf(1), 0.0, map[float64]bool{}
	for k := range min(grid.Cells, mostCells) {
		cell := k
		if grid.Cells > mostCells {
			cell = int(math.Mod(float64(k)*math.Phi, 1) * float64(grid.Cells))
		}
		params := grid.Model(cell).Params()
		if period, err := e.problem.Full.Period(params); err == nil {
			shortest, longest = min(shortest, period), max(longest, period)
			repeats[e.problem.Full.Repeats(params, period)] = true
		}
	}
	if len(repeats) < 2 || !(longest > shortest*(1+1e-9)) {
		return nil
	}
	return []string{fmt.Sprintf("r0 is the growth over the common multiple of the model's periods, and that differs between cells, from %.6g to %.6g among those looked at; "+
		"r0 < 1 means the same in each, but to compare sizes divide log_r0 by the period", shortest, longest)}
}

// Rough reports whether some outcome has kinks or jumps even in a smooth model.
func (r *Reader) Rough() bool {
	return slices.ContainsFunc(r.outcomes, func(o outcome) bool { return o.kind == "peak" || o.kind == "count" })
}

func (o outcome) periodic() bool { return slices.Contains(periodicNames, o.kind) }
