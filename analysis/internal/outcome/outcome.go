// Package outcome evaluates users' expressions over parameters and the outcomes
// of a plan, with their gradients. It imports pestfree, periodic and the root internal packages.
package outcome

import (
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
	kind  string    // log_r0, ratio, mean, peak, trough, final, before, count or first
	of    expr.Expr // in the model's variables
	pulse int       // for count and first
}

// Season is the time over which outcomes are taken. A run starts at 0 all the same. Until is 0 if there is none.
type Season struct {
	After, Until float64
	// Seed chooses the luck of a model with draws. An expression is its mean over so many Replicates of the season.
	Seed       uint64
	Replicates int
}

// Reader parses expressions for one model, and collects the outcomes that they use. Parse all before the first Evaluator.
type Reader struct {
	Season
	*instruments
	model    *instance.Model
	outcomes []outcome
	sources  []string // by outcome: the text that first had it, for messages
	problem  *pestfree.Problem
}

// NewReader returns a Reader.
func NewReader(m *instance.Model, season Season) (*Reader, error) {
	switch {
	case !(season.Until >= 0 && model.Finite(season.Until)):
		return nil, model.Invalid("until must be positive and finite, not %v", season.Until)
	case season.After != 0 && !(season.After > 0 && season.After < season.Until):
		return nil, model.Invalid("after must be from 0 to just short of until, which is %v; it is %v", season.Until, season.After)
	case season.Replicates < 0 || season.Replicates > mostReplicates:
		return nil, model.Invalid("replicates must be from 1 to %d, not %d", mostReplicates, season.Replicates)
	}
	return &Reader{model: m, Season: season}, nil
}

func (r *Reader) variable(o outcome) expr.Expr {
	if !slices.Contains(r.outcomes, o) {
		r.outcomes = append(r.outcomes, o)
	}
	return expr.Var(expr.State, slices.Index(r.outcomes, o))
}

// Parse reads an expression. role says what it is, for messages.
func (r *Reader) Parse(role, text string) (expr.Expr, error) {
	e, err := ParseIn(r.scope(), role, text)
	for len(r.sources) < len(r.outcomes) {
		r.sources = append(r.sources, expr.Shorten(text))
	}
	return e, err
}

// ParseIn is Reader.Parse for any scope.
func ParseIn(scope expr.Scope, role, text string) (expr.Expr, error) {
	if len(text) > maxExpressionBytes {
		return expr.Expr{}, model.Invalid("%s is longer than the limit of %d bytes", role, maxExpressionBytes)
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
// If the parameter takes only some values, they are given, and the period may well be the same at all of them.
func (r *Reader) Comparable(parameter int, only []float64) error {
	if r.problem == nil {
		return nil
	}
	periods := map[string]bool{}
	for _, value := range only {
		period, _ := r.problem.Full.Period(r.model.WithParameter(parameter, value).Params()) // 0 if there is none
		periods[fmt.Sprintf("%.9g", period)] = true
	}
	params := r.model.Params()
	if _, err := r.problem.Full.Period(params); err != nil || len(periods) == 1 {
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
	return expr.Gambles(r.model.System().Expressions()...) != nil || slices.ContainsFunc(r.outcomes, func(o outcome) bool { return o.extreme() || o.kind == "count" || o.kind == "first" || hasSwitch(o.of) })
}

func hasSwitch(e expr.Expr) (found bool) {
	expr.Walk(func(part expr.Expr) { found = found || part.IsSwitch() }, e)
	return found
}

func (o outcome) extreme() bool { return o.kind == "peak" || o.kind == "trough" }

func (o outcome) periodic() bool { return slices.Contains(periodicNames, o.kind) }
