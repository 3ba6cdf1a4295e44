package model

import (
	"fmt"
	"hash/fnv"
	"slices"

	"github.com/pestpulse/pestpulse/internal/expr"
)

// withDraws reads an expression that may have random draws. Each has its place from the path
// and its order there, so an edit elsewhere in the file leaves its luck as it was.
func (r *reader) withDraws(f field) expr.Expr {
	scope, order := r.scope, 0
	scope.Place = func() uint32 {
		for {
			order++
			hash := fnv.New32a()
			fmt.Fprint(hash, f.path, "#", order)
			if place := hash.Sum32(); !r.places[place] {
				r.places[place] = true
				return place
			}
		}
	}
	return r.expressionIn(scope, f)
}

// Random reports whether some pulse draws at random.
func (m *Model) Random() bool { return slices.ContainsFunc(m.Expressions(), expr.Expr.HasLuck) }

// RefuseRandom returns an error for a Random model. question names what was asked for.
func (m *Model) RefuseRandom(question string) error {
	for _, p := range m.Pulses {
		if slices.ContainsFunc(p.Expressions(), expr.Expr.HasLuck) {
			return Invalid("pulse %q draws at random, so no two runs are alike, and no %s is computed for the model; "+
				"simulate replicates instead, average the outcomes of a season over them, or put each draw's mean in its place", p.Name, question)
		}
	}
	return nil
}
