package outcome

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/pestpulse/pestpulse/analysis/internal/pestfree"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/model"
)

var periodicNames = []string{"r0", "log_r0", "ratio"}

// scope is that of a whole expression. Within the brackets of a season's outcome, the model's own takes over.
func (r *Reader) scope() expr.Scope {
	along := r.model.System().Written.Scope()
	outer := expr.Scope{
		Lookup: r.lookup, Functions: maps.Clone(along.Functions), Calendar: along.Calendar,
		Calls: map[string]func(string) (expr.Expr, error){"count": r.ofPulse("count"), "first": r.ofPulse("first")},
	}
	// Until its outcome is known, before(e) is a DState variable that indexes these.
	var befores []expr.Expr
	unlessDefined := func(in expr.Scope, name string, build func(e expr.Expr) (expr.Expr, error)) {
		if _, defined := in.Functions[name]; !defined {
			in.Functions[name] = expr.Function{Least: 1, Most: 1, Scope: &along, Build: func(args ...expr.Expr) (expr.Expr, error) {
				return build(args[0])
			}}
		}
	}
	unlessDefined(along, "before", func(e expr.Expr) (expr.Expr, error) {
		befores = append(befores, withoutBefores(e, befores))
		return expr.Var(expr.DState, len(befores)-1), nil
	})
	unlessDefined(outer, "before", func(expr.Expr) (expr.Expr, error) {
		return expr.Expr{}, errors.New("before needs a time; write final(before(...))")
	})
	for _, kind := range []string{"mean", "peak", "trough", "final"} {
		unlessDefined(outer, kind, func(e expr.Expr) (expr.Expr, error) {
			if err := r.checkSeason(kind, withoutBefores(e, befores)); err != nil {
				return e, err
			}
			if kind == "final" {
				return r.final(e, befores), nil
			}
			return r.variable(outcome{kind: kind, of: withoutBefores(e, befores)}), nil
		})
	}
	return outer
}

func withoutBefores(e expr.Expr, befores []expr.Expr) expr.Expr {
	values := map[expr.Expr]expr.Expr{}
	for i, before := range befores {
		values[expr.Var(expr.DState, i)] = before
	}
	return expr.Substitute(values)(e)
}

// final splits an expression into outcomes that are each taken on one side of the last pulses.
func (r *Reader) final(e expr.Expr, befores []expr.Expr) expr.Expr {
	return expr.Memo(func(e expr.Expr, recur func(expr.Expr) expr.Expr) expr.Expr {
		switch {
		case e.Op() == expr.DState:
			return r.variable(outcome{kind: "before", of: befores[e.Index()]})
		case !e.Varies():
			return e
		case !e.Uses(expr.DState):
			return r.variable(outcome{kind: "final", of: e})
		default:
			return e.Map(recur)
		}
	})(e)
}

// checkSeason refuses an outcome of a season if there is none, or if a table is too short for it.
func (r *Reader) checkSeason(kind string, of expr.Expr) error {
	if r.Until == 0 {
		return fmt.Errorf(`%s(...) is an outcome of a season, so it needs "until"`, kind)
	}
	s, from := r.model.System(), 0.0
	if kind == "final" {
		from = r.Until
	}
	err := s.CheckSpan(0, r.Until)
	for _, c := range expr.Curves(of) {
		err = cmp.Or(err, s.CheckTime(c, from), s.CheckTime(c, r.Until))
	}
	return err
}

func (r *Reader) ofPulse(kind string) func(string) (expr.Expr, error) {
	return func(name string) (expr.Expr, error) {
		pulse, err := model.FindPulse(r.model.System().PulseNames(), name)
		return r.variable(outcome{kind: kind, pulse: pulse}), cmp.Or(err, r.checkSeason(kind, expr.Zero))
	}
}

func (r *Reader) lookup(name string) (e expr.Expr, err error) {
	s := r.model.System()
	parameter, output := expr.Find(s.ParameterNames(), name), expr.Find(s.Written.OutputNames(), name)
	switch isOutcome := slices.Contains(periodicNames, name); {
	case isOutcome && parameter >= 0:
		return e, fmt.Errorf("the parameter %q shadows the outcome of that name; rename the parameter", name)
	case parameter >= 0:
		return expr.Var(expr.Param, parameter), nil
	case slices.Contains(s.StateNames(), name):
		return e, fmt.Errorf("%s is a state; write mean(%[1]s), peak(%[1]s) or final(%[1]s)", name)
	case isOutcome:
	case output < 0:
		return e, errors.New(expr.Unknown("name", name, append(s.ParameterNames(), periodicNames...)))
	case s.Written.Outputs[output].Value.Varies():
		return e, fmt.Errorf("%s changes with time; write mean(%[1]s), peak(%[1]s) or final(%[1]s)", name)
	default:
		return s.Written.Outputs[output].Value, nil
	}
	if r.problem, err = pestfree.Of(s); err != nil {
		return e, err
	}
	if name == "r0" {
		return expr.Apply(expr.Exp, r.variable(outcome{kind: "log_r0"})), nil
	}
	return r.variable(outcome{kind: name}), nil
}
