package periodic

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/pestpulse/pestpulse/analysis/internal/conserved"
	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/work"
)

// Rest finds the equilibria of a flow, ignoring its pulses, on one level of any totals that the flow conserves.
type Rest struct {
	*restEquations
	params []float64
	// Each total stands in for the equation of its pivot, a position in Free. weights is by state.
	pivots  []int
	weights linalg.Matrix
	values  []float64
}

type restEquations struct {
	// Free lists the states that are solved for.
	Free           []int
	rates, tangent *expr.Tape
	ledger         *conserved.Ledger
}

type restKey struct{}

// RestOf returns the equilibrium solver of a model whose rates do not depend on t, for the level through a state.
func RestOf(m *instance.Model, through []float64) Rest {
	s := m.System()
	equations, _ := instance.Cached(s, restKey{}, func() (*restEquations, error) {
		r := &restEquations{}
		var rates, sizes, tangents []expr.Expr
		used, tangent, size := expr.Variables(expr.State, s.Rates()...), expr.Tangent(false), expr.Magnitude()
		for i, rate := range s.Rates() {
			if rate != expr.Zero && slices.Contains(used, i) {
				r.Free = append(r.Free, i)
				rates, sizes, tangents = append(rates, rate), append(sizes, size(rate)), append(tangents, tangent(rate))
			}
		}
		r.rates, r.tangent = expr.NewTape(append(rates, sizes...)...), expr.NewTape(tangents...)
		r.ledger = conserved.NewLedger(s.Written, r.Free, false)
		return r, nil
	})
	r := Rest{restEquations: equations, params: m.Params()}
	r.pivots, r.weights = equations.ledger.LevelOf(m).Pivots()
	for k, i := range r.pivots {
		r.pivots[k], r.values = slices.Index(r.Free, i), append(r.values, floats.Dot(r.weights[k], through))
	}
	return r
}

func (r Rest) jacobian(state []float64) linalg.Matrix {
	env := &expr.Env{expr.State: state, expr.Param: r.params, expr.DParam: make([]float64, len(r.params))}
	var columns linalg.Matrix
	for _, j := range r.Free {
		env[expr.DState] = instance.Unit(len(state), j)
		columns = append(columns, r.tangent.Values(env))
	}
	return columns.Transposed()
}

// Eigenvalues returns those of the Jacobian within the level, in descending modulus.
func (r Rest) Eigenvalues(state []float64) []complex128 {
	jacobian := r.jacobian(state)
	var others []int
	for a := range r.Free {
		if !slices.Contains(r.pivots, a) {
			others = append(others, a)
		}
	}
	within := jacobian.Pick(others, others)
	for k, pivot := range r.pivots {
		for row, a := range others {
			for column, b := range others {
				within[row][column] -= jacobian[a][pivot] * r.weights[k][r.Free[b]]
			}
		}
	}
	return within.Eigenvalues()
}

// residuals returns each equation's value, and whether all are zero to rounding.
func (r Rest) residuals(state []float64) ([]float64, bool) {
	const rounding = 4e-16
	values := r.rates.Values(&expr.Env{expr.State: state, expr.Param: r.params})
	values, sizes := values[:len(r.Free)], values[len(r.Free):]
	for k, pivot := range r.pivots {
		values[pivot], sizes[pivot] = floats.Dot(r.weights[k], state)-r.values[k], math.Abs(r.values[k])
	}
	balanced := true
	for k, v := range values {
		balanced = balanced && math.Abs(v) <= rounding*sizes[k]
	}
	return values, balanced
}

// Solve runs Newton's method from a guess. scale gives each state's typical size. It fails if the context ends.
func (r Rest) Solve(ctx context.Context, guess, scale []float64, iterations int) ([]float64, bool) {
	state := slices.Clone(guess)
	for range iterations {
		values, balanced := r.residuals(state)
		if balanced {
			return state, true
		}
		if work.Pace(ctx) != nil {
			break
		}
		jacobian := r.jacobian(state)
		for k, pivot := range r.pivots {
			jacobian[pivot] = r.weights.Pick([]int{k}, r.Free)[0]
		}
		step, ok := jacobian.Solve(values)
		if !ok {
			return nil, false
		}
		converged, longest := true, 1.0
		for k, i := range r.Free {
			longest = max(longest, math.Abs(step[k])/(scale[i]+math.Abs(state[i])))
		}
		for k, i := range r.Free {
			if state[i] -= step[k] / longest; math.Abs(state[i]) < 1e-14*scale[i] {
				state[i] = 0
			}
			converged = converged && math.Abs(step[k]) <= 1e-13*math.Abs(state[i])+1e-18*scale[i]
		}
		if converged {
			return state, true
		}
	}
	return nil, false
}
