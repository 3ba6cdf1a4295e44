// Package conserved finds the weighted sums of states that a model never changes, such as the total of a closed
// epidemic, and keeps searches to one level of them. It imports linalg and the root internal packages.
package conserved

import (
	"math"
	"slices"
	"sync/atomic"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/model"
)

// Ledger has a row for each kind of term in the rates, and in what each pulse adds, with the term's coefficient in
// each state's formula. Weights that make every row sum to zero give a conserved total. Since the terms are matched
// by their form, a leak is never missed, however small or brief.
type Ledger struct {
	states int
	rows   [][]entry
	// columns lists the states that may take part.
	columns []int
	// coefficients gives each entry, then the size of its terms. slopes gives their derivatives.
	coefficients, slopes *expr.Tape
	// witnesses are entries that rule out every total, unless one of them is zero. They are nil if there is no such set.
	witnesses *expr.Tape
	// barren is the last parameters at which elimination found no total, since one call asks again and again.
	barren atomic.Pointer[[]float64]
}

type entry struct{ state, coefficient int }

// NewLedger examines some of a model's states. Without pulses it looks at the rates alone.
func NewLedger(m *model.Model, states []int, pulses bool) *Ledger {
	type kind struct {
		pulse int
		term  expr.Expr
	}
	l, expand, rowOf := &Ledger{states: len(m.States), columns: states}, expr.Expander(true), map[kind]int{}
	var coefficients []expr.Expr
	for _, f := range m.Formulas() {
		if !slices.Contains(states, f.State) || f.Pulse >= 0 && !pulses {
			continue
		}
		if f.Pulse >= 0 {
			f.Value = f.Value.Minus(expr.Var(expr.State, f.State))
		}
		for _, term := range expand(f.Value) {
			coefficient, varying := separate(term)
			r, known := rowOf[kind{f.Pulse, varying}]
			if !known {
				r, l.rows = len(l.rows), append(l.rows, nil)
				rowOf[kind{f.Pulse, varying}] = r
			}
			if last := len(l.rows[r]) - 1; last < 0 || l.rows[r][last].state != f.State {
				l.rows[r], coefficients = append(l.rows[r], entry{f.State, len(coefficients)}), append(coefficients, expr.Zero)
			}
			k := l.rows[r][len(l.rows[r])-1].coefficient
			coefficients[k] = coefficients[k].Plus(coefficient)
		}
	}
	l.record(coefficients)
	return l
}

// separate splits a term into what is fixed along a run and what is not.
func separate(term expr.Term) (fixed, varying expr.Expr) {
	parts := [2]expr.Term{{Coefficient: term.Coefficient}, {Coefficient: 1}}
	for _, f := range term.Factors {
		if f.Atom.Varies() {
			parts[1].Factors = append(parts[1].Factors, f)
		} else {
			parts[0].Factors = append(parts[0].Factors, f)
		}
	}
	return parts[0].Expr(), parts[1].Expr()
}

func withSizes(list []expr.Expr) *expr.Tape {
	size := expr.Magnitude()
	for _, e := range list {
		list = append(slices.Clip(list), size(e))
	}
	return expr.NewTape(list...)
}

func (l *Ledger) record(coefficients []expr.Expr) {
	slopes, tangent := make([]expr.Expr, len(coefficients)), expr.Tangent(false)
	for k, e := range coefficients {
		slopes[k] = tangent(e)
	}
	l.coefficients, l.slopes = withSizes(coefficients), expr.NewTape(slopes...)
	// A state that is alone in a row can have no weight, which may leave another alone in turn.
	var witnesses []expr.Expr
	excluded := make([]bool, l.states)
	for found := true; found; {
		found = false
		for _, row := range l.rows {
			left := slices.DeleteFunc(slices.Clone(row), func(e entry) bool { return excluded[e.state] })
			if len(left) == 1 {
				excluded[left[0].state], witnesses, found = true, append(witnesses, coefficients[left[0].coefficient]), true
			}
		}
	}
	if len(witnesses) == len(l.columns) {
		l.witnesses = withSizes(witnesses)
	}
}

// cancelled is the size, relative to its terms, at which a sum counts as zero.
const cancelled = 64 * 0x1p-52

// evaluate returns the values of a tape made by withSizes, with exact zeros where they cancel.
func evaluate(tape *expr.Tape, params []float64) []float64 {
	values := tape.Values(&expr.Env{expr.Param: params})
	values, sizes := values[:len(values)/2], values[len(values)/2:]
	for k, v := range values {
		if math.Abs(v) <= cancelled*sizes[k] && model.Finite(v) {
			values[k] = 0
		}
	}
	return values
}

// totals is a basis of the conserved weights at some parameters.
type totals struct {
	*Ledger
	params, values []float64
	weights        linalg.Matrix
	// The weights at the pivots follow from the others by these rows of the ledger.
	independent, pivots []int
}

func (l *Ledger) totalsAt(params []float64) *totals {
	if l.witnesses != nil && !slices.Contains(evaluate(l.witnesses, params), 0) {
		return nil
	}
	if last := l.barren.Load(); last != nil && slices.Equal(*last, params) {
		return nil
	}
	t := &totals{Ledger: l, params: params, values: evaluate(l.coefficients, params)}
	if !model.Finite(t.values...) {
		return nil
	}
	var reduced echelon
	for r := 0; r < len(l.rows) && len(reduced.rows) < len(l.columns); r++ {
		if reduced.add(t.row(r, t.values)) {
			t.independent = append(t.independent, r)
		}
	}
	t.pivots = reduced.pivots
	for _, free := range l.columns {
		if slices.Contains(t.pivots, free) {
			continue
		}
		weights := make([]float64, l.states)
		weights[free] = 1
		for k, pivot := range t.pivots {
			weights[pivot] = -reduced.rows[k][free]
		}
		t.weights = append(t.weights, weights)
	}
	if len(t.weights) == 0 {
		l.barren.Store(new(slices.Clone(params)))
		return nil
	}
	return t
}

func (l *Ledger) row(r int, values []float64) []float64 {
	row := make([]float64, l.states)
	for _, e := range l.rows[r] {
		row[e.state] = values[e.coefficient]
	}
	return row
}

// weightSlopes returns the derivative of total k's weights along a change of parameters: M dc = -dM c.
func (t *totals) weightSlopes(k int, change []float64) []float64 {
	moves := t.slopes.Values(&expr.Env{expr.Param: t.params, expr.DParam: change})
	slopes, imbalance, moved := make([]float64, t.states), make([]float64, len(t.independent)), false
	for a, r := range t.independent {
		for _, e := range t.rows[r] {
			imbalance[a] -= moves[e.coefficient] * t.weights[k][e.state]
		}
		moved = moved || imbalance[a] != 0
	}
	if !moved {
		return slopes
	}
	var square linalg.Matrix
	for _, r := range t.independent {
		square = append(square, linalg.Matrix{t.row(r, t.values)}.Pick([]int{0}, t.pivots)[0])
	}
	solution, _ := square.Solve(imbalance) // the rows are independent
	for a, v := range solution {
		slopes[t.pivots[a]] = v
	}
	return slopes
}

// echelon is some rows in reduced echelon form: each is 1 at its own pivot, and 0 at the others'.
type echelon struct {
	rows   linalg.Matrix
	pivots []int
}

// add takes in a row, and reports whether it was independent of the others.
func (e *echelon) add(row []float64) bool {
	for k, pivot := range e.pivots {
		eliminate(row, e.rows[k], pivot)
	}
	largest := linalg.MaxNorm(row)
	if largest == 0 {
		return false
	}
	pivot := slices.IndexFunc(row, func(v float64) bool { return math.Abs(v) == largest })
	for i, divisor := 0, row[pivot]; i < len(row); i++ {
		row[i] /= divisor
	}
	for _, other := range e.rows {
		eliminate(other, row, pivot)
	}
	e.rows, e.pivots = append(e.rows, row), append(e.pivots, pivot)
	return true
}

func eliminate(row, by []float64, pivot int) {
	factor := row[pivot]
	for i := 0; factor != 0 && i < len(row); i++ {
		if by[i] == 0 {
			continue
		}
		part := factor * by[i]
		if row[i] -= part; math.Abs(row[i]) <= cancelled*math.Abs(part) {
			row[i] = 0
		}
	}
}
