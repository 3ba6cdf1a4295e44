package model

import (
	"slices"

	"github.com/pestpulse/pestpulse/internal/expr"
)

func (r *reader) readHistory(f field) {
	history := func(entry field) expr.Expr {
		e := r.expression(entry)
		if e.Uses(expr.State) || expr.Memories(e) != nil {
			r.report(entry.value, entry.path, "a history may use t, parameters and columns, not states, count or since")
		}
		return e
	}
	for _, given := range r.assignments(r.entries(f), history) {
		r.model.States[given.State].History = given.Value
	}
}

// Lagged reports whether some rate or pulse reads a state's past.
func (m *Model) Lagged() bool { return slices.ContainsFunc(m.Expressions(), expr.Expr.HasPast) }

// RefuseLagged returns an error for a Lagged model. question names what was asked for.
func (m *Model) RefuseLagged(question string) error {
	if !m.Lagged() {
		return nil
	}
	return Invalid("the model has a delay, so its state is a whole stretch of its past, and no %s is computed for it; "+
		"ask for a diagram instead, which gives each attractor with its period and its largest exponent", question)
}
