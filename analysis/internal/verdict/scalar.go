package verdict

import (
	"fmt"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/integrate/quad"

	"github.com/pestpulse/pestpulse/analysis/internal/pestfree"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/model"
)

// scalarPest is a single pest with x' = x g(t, x, y).
//
// For any weight w(x) > 0 with w(0) = 1, V = integral of dx/(x w) falls to
// minus infinity only as x goes to 0, and V' = g/w. So the pest dies out if the
// suprema over x of g/w, and of V's jumps, add up to less than zero over a
// period. The weight 1 is exact for a linear response; the response's own
// shape cancels a saturating one.
type scalarPest struct {
	state   int
	growth  *expr.Tape
	weights []weight
	// spares claims, for each pulse that sets the pest, that some survive it.
	spares   []claim
	survival []*expr.Tape // by pulse of the comparison system: x after over x before, or nil
	// spikes[pulse] claims that survival is at most Mode 0.
	spikes []claim
}

// weight is a function of x. Time and the other states are held at DTime and DState.
type weight struct {
	argument string
	uniform  bool
	value    *expr.Tape
	spike    claim // that g is at most Mode 0 times the weight
}

func newScalarPest(s *structure, comparison *model.Model) *scalarPest {
	i := s.Pests[0]
	x, ceiling := stateVariable(i), expr.Var(expr.Mode, 0)
	g := expr.Quotient(s.model.States[i].Rate, x)
	p := &scalarPest{state: i, growth: expr.NewTape(g)}
	response, held := expr.Zero, map[expr.Expr]expr.Expr{expr.Var(expr.Time, 0): expr.Var(expr.DTime, 0)}
	for _, j := range s.statesIn(g) {
		if j != i {
			held[stateVariable(j)] = expr.Var(expr.DState, j)
			response = response.Minus(expr.Partial(stateVariable(j))(g))
		}
	}
	add := func(argument string, w expr.Expr) {
		p.weights = append(p.weights, weight{argument, w == expr.One, expr.NewTape(w), neverPositive(g.Minus(ceiling.Times(w)), "")})
	}
	add("per-capita comparison", expr.One)
	if response.Contains(x) {
		add("comparison weighted by the functional response", expr.Substitute(held)(response))
	}
	for _, k := range s.kept {
		p.survival, p.spikes = append(p.survival, nil), append(p.spikes, claim{})
		for _, a := range s.model.Pulses[k].Set {
			if a.State == i {
				survival := expr.Quotient(a.Value, x)
				if !survival.Present() {
					survival = a.Value.Over(x)
				}
				p.spares = append(p.spares, neverPositive(expr.Apply(expr.LessEq, survival, expr.Zero), fmt.Sprintf("pulse %q never kills every pest", s.model.Pulses[k].Name)))
				p.survival[len(p.survival)-1], p.spikes[len(p.spikes)-1] = expr.NewTape(survival), neverPositive(survival.Minus(ceiling), "")
			}
		}
	}
	// The comparison's own pest is not used, except to make the steps follow g's changes in time.
	comparison.States = slices.Clone(comparison.States)
	comparison.States[i].Rate = x.Times(s.atZero(g).Plus(expr.Substitute(map[expr.Expr]expr.Expr{x: expr.One})(g)).Plus(coefficients(g, x)))
	return p
}

// coefficients is a negligible sum of the parts of g that vary without x. It brings the
// solver's steps to their switches and peaks, even those that act only at some densities.
func coefficients(g, x expr.Expr) expr.Expr {
	sum := expr.Zero
	hasX := expr.Memo(func(e expr.Expr, has func(expr.Expr) bool) bool { return e == x || slices.ContainsFunc(e.Args(), has) })
	expr.Walk(func(e expr.Expr) {
		for _, part := range e.Args() {
			if hasX(e) && !hasX(part) && part.Varies() {
				sum = sum.Plus(part)
			}
		}
	}, g)
	return sum.Times(expr.Number(1e-60))
}

// measure sums the suprema for one weight.
type measure struct {
	*scalarPest
	weight
	env       expr.Env
	registers expr.Registers
	unit      float64 // the weight at zero
	grid      []float64
	// gridWeights holds the weight on the grid, and columns is working space.
	gridWeights, columns []float64
	// bound is the sum, and excess the part of it that comes from suprema away from x = 0.
	bound, excess, size float64
	// With careful set, each supremum is tested for a spike between the points of the grid.
	careful bool
}

func (m *measure) eval(tape *expr.Tape, x float64) float64 {
	var out [1]float64
	m.env[expr.State][m.state] = x
	tape.Eval(&m.env, &m.registers, out[:])
	return out[0]
}

func (m *measure) weightAt(x float64) float64 {
	if m.uniform {
		return 1
	}
	if w := m.eval(m.value, x) / m.unit; w > 0 {
		return w
	}
	return math.NaN()
}

func (m *measure) rate(x float64) float64 { return m.eval(m.growth, x) / m.weightAt(x) }

func (m *measure) highestRate() float64 {
	if len(m.gridWeights) != len(m.grid) { // the grid only ever grows
		m.gridWeights = tabulate(m.weightAt, m.grid)
	}
	rates := m.growth.Column(&m.env, m.state, m.grid, &m.columns)
	for k, w := range m.gridWeights {
		rates[k] /= w
	}
	return supremum(m.rate, m.grid, rates)
}

var legendre = sync.OnceValues(func() (nodes, weights [4]float64) {
	quad.Legendre{}.FixedLocations(nodes[:], weights[:], 0, 1)
	return nodes, weights
})

// jump returns V's change when x is multiplied by survival.
func (m *measure) jump(x, survival float64) float64 {
	span := math.Log(survival)
	if !model.Finite(span) || m.uniform {
		return span
	}
	nodes, weights := legendre()
	sum, panels := 0.0, math.Ceil(math.Abs(span))
	for panel := 0.0; panel < panels; panel++ {
		for k, node := range nodes {
			sum += weights[k] * span / panels / m.weightAt(x*math.Exp(span*(panel+node)/panels))
		}
	}
	return sum
}

// uncover adds to the grid any density at which a claim fails, until none is found.
func (m *measure) uncover(c claim, ceiling func() float64) {
	const rounds, budget = 6, 150
	for range rounds {
		r := region{time: expr.Point(m.env[expr.Time][0]), env: m.env}
		for _, v := range m.env[expr.State] {
			r.states = append(r.states, expr.Point(v))
		}
		r.states[m.state] = expr.Interval{High: math.Inf(1)}
		top := ceiling()
		if r.env[expr.Mode] = []float64{top + 1e-7*math.Abs(top)}; !model.Finite(top) || c.test(&r, budget) != refuted {
			return
		}
		x := r.env[expr.State][m.state]
		m.grid = append(m.grid, x*0.999, x, x*1.001)
		slices.Sort(m.grid)
	}
	m.bound = math.Inf(1)
}

func (m *measure) onStep(_ *flow.Trajectory, step *flow.Step) {
	moveTo := func(t float64) {
		m.env[expr.Time][0] = t
		for i := range m.env[expr.State] {
			m.env[expr.State][i] = step.State(i, t).Float()
		}
	}
	if m.careful {
		moveTo((step.Start + step.End) / 2)
		m.uncover(m.spike, func() float64 { return m.highestRate() / m.unit })
	}
	highest := step.Integrate(-1, func(t float64) float64 { moveTo(t); return m.highestRate() })
	sparse := step.Integrate(-1, func(t float64) float64 { moveTo(t); return m.rate(m.grid[0]) })
	m.bound, m.excess, m.size = m.bound+highest, m.excess+highest-sparse, m.size+math.Abs(highest)
}

func (m *measure) onPulse(t float64, pulse int, before []float64) {
	tape := m.survival[pulse]
	if tape == nil {
		return
	}
	m.env[expr.Time][0] = t
	copy(m.env[expr.State], before)
	survival := func(x float64) float64 { return m.eval(tape, x) }
	if m.careful {
		m.uncover(m.spikes[pulse], func() float64 { return supremum(survival, m.grid, tabulate(survival, m.grid)) })
	}
	jump := func(x float64) float64 { return m.jump(x, survival(x)) }
	m.bound += supremum(jump, m.grid, tabulate(jump, m.grid))
}

// boundScalar takes the first weight that gives a negative bound, or else the
// best. It returns the margin that quadrature over kinks in the suprema calls for.
func (q *inquiry) boundScalar(run pestfree.Invasion) (margin float64, err error) {
	q.Numerical = true
	q.Assumptions = append(q.Assumptions, "suprema over the pest's density were found numerically, from 0 to 1e27")
	run.State = slices.Clone(run.State)
	run.State[q.scalar.state] = expr.Widen(1)
	for _, w := range q.scalar.weights {
		m := &measure{scalarPest: q.scalar, weight: w, grid: densities(), env: expr.Env{
			expr.Time: {0}, expr.DTime: {0}, expr.Param: run.Map.Params,
			expr.State: flow.Floats(run.State), expr.DState: flow.Floats(run.State),
		}}
		if m.unit = m.eval(w.value, m.grid[0]); !(m.unit > 0) {
			continue
		}
		observer := flow.Observer{OnStep: m.onStep, OnPulse: func(tr *flow.Trajectory, pulse int, before []float64) {
			m.onPulse(tr.Time(), pulse, before)
			q.applyEnvelopes(tr, pulse, before)
		}}
		for points := 0; points != len(m.grid); m.careful = true {
			if m.careful {
				points = len(m.grid)
			}
			m.bound, m.excess, m.size = 0, 0, 0
			if _, err := run.Map.Follow(run.Leg, run.State, nil, observer); err != nil {
				return 0, err
			}
			if !(m.bound < 0) {
				break
			}
		}
		if !(m.bound >= q.Bound) && !math.IsNaN(m.bound) {
			q.Argument, q.Bound, margin = w.argument, m.bound, 1e-3*m.excess+1e-9*(1+m.size)
		}
		if q.Bound < -margin {
			break
		}
	}
	return margin, nil
}
