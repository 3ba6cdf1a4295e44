package periodic

import (
	"context"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/pestpulse/pestpulse/analysis/internal/conserved"
	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/system"
	"github.com/pestpulse/pestpulse/internal/work"
)

// Rest finds the equilibria of a flow, ignoring its pulses, on one level of any totals that the flow conserves.
type Rest struct {
	*restEquations
	system *instance.System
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
	// With delays, feedbacks has the rates' tangent by the states at each, and delays gives them.
	feedbacks []*expr.Tape
	delays    *expr.Tape
	// pulled says that the rates are those of a slide.
	pulled bool
}

type restKey struct{}

// RestOf returns the equilibrium solver of a model whose rates do not depend on t, for the level through a state.
func RestOf(m *instance.Model, through []float64) Rest {
	s := m.System()
	equations, _ := instance.Cached(s, restKey{}, func() (*restEquations, error) {
		var free []int
		used := expr.Variables(expr.State, s.Rates()...)
		for i, rate := range s.Rates() {
			if rate != expr.Zero && slices.Contains(used, i) {
				free = append(free, i)
			}
		}
		return newRestEquations(s.Rates(), free, conserved.NewLedger(s.Written, free, false)), nil
	})
	r := Rest{restEquations: equations, system: s, params: withInputs(m)}
	r.pivots, r.weights = equations.ledger.LevelOf(m).Pivots()
	for k, i := range r.pivots {
		r.pivots[k], r.values = slices.Index(r.Free, i), append(r.values, floats.Dot(r.weights[k], through))
	}
	return r
}

func newRestEquations(all []expr.Expr, free []int, ledger *conserved.Ledger) *restEquations {
	r := &restEquations{Free: free, ledger: ledger}
	each := func(f func(expr.Expr) expr.Expr) (list []expr.Expr) {
		for _, i := range free {
			list = append(list, f(all[i]))
		}
		return list
	}
	steady, tangent := expr.Steady(), expr.Tangent(false)
	r.rates = expr.NewTape(append(each(steady), each(expr.Magnitude())...)...)
	r.tangent = expr.NewTape(each(func(e expr.Expr) expr.Expr { return tangent(steady(e)) })...)
	var delays []expr.Expr
	for _, past := range expr.Pasts(all...) {
		if delay := past.Arg(1); !slices.Contains(delays, delay) {
			delays, r.feedbacks = append(delays, delay), append(r.feedbacks, expr.NewTape(each(expr.Differentiate(func(v expr.Expr) expr.Expr {
				if v.Op() == expr.Past && v.Arg(1) == delay {
					return expr.Var(expr.DState, v.Arg(0).Index())
				}
				return expr.Zero
			}))...))
		}
	}
	r.delays = expr.NewTape(delays...)
	return r
}

// Along returns the solver for the motion along a switch, whose equilibria are called pseudo-equilibria.
func (r Rest) Along(faces []system.Face) Rest {
	s, motion := slidingOf(r.system, faces)
	r.restEquations, _ = instance.Cached(s, restKey{}, func() (*restEquations, error) {
		equations := newRestEquations(motion.rates, r.Free, r.ledger)
		equations.pulled = true
		return equations, nil
	})
	return r
}

func (r Rest) env(state []float64) *expr.Env {
	return &expr.Env{expr.Time: {0}, expr.State: state, expr.Param: r.params}
}

func (r Rest) jacobian(tangent *expr.Tape, state []float64) linalg.Matrix {
	env := r.env(state)
	env[expr.DParam] = make([]float64, len(r.params))
	var columns linalg.Matrix
	for _, j := range r.Free {
		env[expr.DState] = instance.Unit(len(state), j)
		columns = append(columns, tangent.Values(env))
	}
	return columns.Transposed()
}

// within restricts a Jacobian to the level.
func (r Rest) within(jacobian linalg.Matrix) linalg.Matrix {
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
	return within
}

// Eigenvalues returns those of the Jacobian within the level and any switch, in descending modulus.
// With delays they are as many characteristic roots, those with the greatest real parts.
func (r Rest) Eigenvalues(state []float64) (values []complex128) {
	present := r.within(r.jacobian(r.tangent, state))
	var feedbacks []feedback
	for k, delay := range r.delays.Values(r.env(state)) {
		feedbacks = append(feedbacks, feedback{delay, r.within(r.jacobian(r.feedbacks[k], state))})
		for row := range present {
			floats.Sub(present[row], feedbacks[k].jacobian[row])
		}
	}
	if feedbacks == nil || len(present) == 0 {
		values = present.Eigenvalues()
	} else {
		values = linalg.ByModulus(characteristicRoots(present, feedbacks, len(present)))
	}
	if k := slices.IndexFunc(values, func(v complex128) bool { return cmplx.Abs(v+pull) < 1e-6 }); r.pulled && k >= 0 {
		values = slices.Delete(values, k, k+1)
	}
	return values
}

// residuals returns each equation's value, and whether all are zero to rounding.
func (r Rest) residuals(state []float64) ([]float64, bool) {
	const rounding = 4e-16
	values := r.rates.Values(r.env(state))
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
		jacobian := r.jacobian(r.tangent, state)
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
