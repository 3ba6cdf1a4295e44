package periodic

import (
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/flow"
)

// Rest finds the equilibria of a flow, ignoring its pulses.
type Rest struct {
	// Free lists the states that are solved for.
	Free           []int
	rates, tangent *expr.Tape
}

type restKey struct{}

// RestOf returns the equilibrium solver of a system whose rates do not depend on t.
func RestOf(s *flow.System) *Rest {
	r, _ := flow.Cached(s, restKey{}, func() (*Rest, error) {
		r := &Rest{}
		var rates, sizes, tangents []expr.Expr
		used, tangent, size := expr.Variables(expr.State, s.Rates()...), expr.Tangent(false), expr.Magnitude()
		for i, rate := range s.Rates() {
			if rate != expr.Zero && slices.Contains(used, i) {
				r.Free = append(r.Free, i)
				rates, sizes, tangents = append(rates, rate), append(sizes, size(rate)), append(tangents, tangent(rate))
			}
		}
		r.rates, r.tangent = expr.NewTape(append(rates, sizes...)...), expr.NewTape(tangents...)
		return r, nil
	})
	return r
}

// Jacobian returns the derivative of the free states' rates.
func (r *Rest) Jacobian(params, state []float64) linalg.Matrix {
	env := &expr.Env{expr.State: state, expr.Param: params, expr.DParam: make([]float64, len(params))}
	var columns linalg.Matrix
	for _, j := range r.Free {
		env[expr.DState] = flow.Unit(len(state), j)
		columns = append(columns, r.tangent.Values(env))
	}
	return columns.Transposed()
}

// Solve runs Newton's method from a guess. scale gives each state's typical size.
func (r *Rest) Solve(params, guess, scale []float64, iterations int) ([]float64, bool) {
	state, n := slices.Clone(guess), len(r.Free)
	env := &expr.Env{expr.State: state, expr.Param: params}
	for range iterations {
		values := r.rates.Values(env)
		balanced := true
		for k, rate := range values[:n] {
			balanced = balanced && math.Abs(rate) <= 4e-16*values[n+k]
		}
		if balanced {
			return state, true
		}
		step, ok := r.Jacobian(params, state).Solve(values[:n])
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
