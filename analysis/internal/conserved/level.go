package conserved

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/instance"
)

// Level is a value for each of some independent totals. It is empty where nothing is conserved.
type Level []Total

// Total is a conserved sum and its value.
type Total struct {
	Weights []float64
	Value   float64

	// It is total number index of a basis, taken at the start of a model. Weights may leave out states that are zero.
	basis *totals
	index int
	start *instance.Model
}

// LevelOf returns the level on which a model starts.
func (l *Ledger) LevelOf(start *instance.Model) Level {
	t := l.totalsAt(start.Params())
	if t == nil {
		return nil
	}
	level, initial := make(Level, len(t.weights)), instance.Floats(start.Initial())
	for k, weights := range t.weights {
		level[k] = Total{weights, floats.Dot(weights, initial), t, k, start}
	}
	return level
}

// Through returns the level of the same totals through a state.
func (l Level) Through(state []float64) Level {
	l = slices.Clone(l)
	for k := range l {
		l[k].Value = floats.Dot(l[k].Weights, state)
	}
	return l
}

// Without returns the level for the motion in which some states are zero.
func (l Level) Without(states []int) (level Level) {
	for _, total := range l {
		total.Weights = slices.Clone(total.Weights)
		for _, i := range states {
			total.Weights[i] = 0
		}
		level = append(level, total)
	}
	return Level(nil).And(level)
}

// And returns the level with those of some more totals that are independent of its own.
func (l Level) And(more Level) (level Level) {
	var reduced echelon
	for _, total := range slices.Concat(l, more) {
		if reduced.add(slices.Clone(total.Weights)) {
			level = append(level, total)
		}
	}
	return level
}

// Involves reports whether a state is part of some total.
func (l Level) Involves(state int) bool {
	return slices.ContainsFunc(l, func(total Total) bool { return total.Weights[state] != 0 })
}

// Holds reports whether a state is on the level, to a relative tolerance.
func (l Level) Holds(state []float64, tolerance float64) bool {
	return !slices.ContainsFunc(l, func(total Total) bool {
		return math.Abs(floats.Dot(total.Weights, state)-total.Value) > tolerance*total.size(state)
	})
}

func (t Total) size(state []float64) (size float64) {
	for i, w := range t.Weights {
		size += math.Abs(w * state[i])
	}
	return size
}

// Describe writes a total as in "S + 2*R = 1".
func (t Total) Describe(names []string) string {
	var terms []string
	for i, w := range t.Weights {
		if w != 0 {
			terms = append(terms, strings.TrimPrefix(fmt.Sprintf("%.6g*%s", w, names[i]), "1*"))
		}
	}
	return fmt.Sprintf("%s = %.6g", expr.Shorten(strings.ReplaceAll(strings.Join(terms, " + "), "+ -", "- ")), t.Value)
}

// Reduced drops the zero multipliers that Project leaves in place of each total's 1. They must be in descending modulus.
func (l Level) Reduced(multipliers []complex128) []complex128 {
	return multipliers[:max(len(multipliers)-len(l), 0)]
}

// corrector returns a function that changes each total by a given amount. It shares the change among
// the states in proportion to their sizes, so that a small one keeps its accuracy and a zero stays zero.
func (l Level) corrector(state []float64) func(amounts []float64) []float64 {
	shares, effects := linalg.New(len(l), len(state)), linalg.New(len(l), len(l))
	perUnit := make([]float64, len(state)) // the greatest part of a total that one unit of each state makes up
	for _, total := range l {
		size := cmp.Or(total.size(state), 1)
		for i, w := range total.Weights {
			perUnit[i] = max(perUnit[i], math.Abs(w)/size)
		}
	}
	for k, total := range l {
		empty := total.size(state) == 0
		for i, w := range total.Weights {
			switch {
			case w == 0:
			case empty:
				shares[k][i] = 1 / w
			default:
				shares[k][i] = w * math.Abs(state[i]) / perUnit[i]
			}
		}
		for j, other := range l {
			effects[j][k] = floats.Dot(other.Weights, shares[k])
		}
	}
	return func(amounts []float64) []float64 {
		change := make([]float64, len(state))
		if parts, ok := effects.Solve(amounts); ok {
			for k, part := range parts {
				floats.AddScaled(change, part, shares[k])
			}
		}
		return change
	}
}

// Project moves a trajectory onto the level, between calls to Advance, and its tangents with it. A map that ends so has
// the same fixed points on the level as before and no others, and 0 for a multiplier in place of each total's 1.
func (l Level) Project(tr *flow.Trajectory, directions []instance.Direction) {
	if len(l) == 0 {
		return
	}
	state, amounts, tangent := slices.Clone(tr.Values()), make([]float64, len(l)), make([]float64, len(tr.Values()))
	correct := l.corrector(state)
	for k, total := range l {
		amounts[k] = total.Value - floats.Dot(total.Weights, state)
	}
	for i, change := range correct(amounts) {
		if change != 0 {
			tr.Set(i, state[i]+change)
		}
	}
	for d, direction := range directions {
		for i := range tangent {
			tangent[i] = tr.Sensitivity(d, i)
		}
		for k, total := range l {
			amounts[k] = total.slope(direction.Params, state) - floats.Dot(total.Weights, tangent)
		}
		for i, change := range correct(amounts) {
			tr.Perturb(d, i, change)
		}
	}
}

// slope is what the weights times a tangent must come to, along a change of parameters: d(c . x0) - dc . x.
func (t Total) slope(change, state []float64) (slope float64) {
	if change == nil {
		return 0
	}
	weights, moves, initial := t.basis.weights[t.index], t.basis.weightSlopes(t.index, change), t.start.Initial()
	for i, move := range t.start.InitialSlopes(change) {
		slope += weights[i]*move.Float() + moves[i]*initial[i].Float()
		if t.Weights[i] == weights[i] {
			slope -= moves[i] * state[i]
		}
	}
	return slope
}

// Count returns the number of independent totals at some parameters.
func (l *Ledger) Count(params []float64) int {
	if t := l.totalsAt(params); t != nil {
		return len(t.weights)
	}
	return 0
}

// Pivots returns a state for each total, and the totals recombined so that each has weight 1 at its own and 0 at the others'.
func (l Level) Pivots() ([]int, linalg.Matrix) {
	var reduced echelon
	for _, total := range l {
		reduced.add(slices.Clone(total.Weights))
	}
	return reduced.pivots, reduced.rows
}
