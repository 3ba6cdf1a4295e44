package pestfree

import (
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/model"
)

// limit is a pest's formula with a divisor that may vanish together with the pests. Linearising takes
// 0/d to be 0, so W^2/(W + S) drops out, which is wrong wherever S is 0 too.
type limit struct {
	model.Formula
	// tape gives the formula and its linear part, and divisors their values without pests.
	tape, divisors *expr.Tape
	// moves says that a divisor changes along the orbit.
	moves bool
}

// divisorOf returns what e divides by, if anything.
func divisorOf(e expr.Expr) (expr.Expr, bool) {
	if e.Op() == expr.Pow {
		power, known := e.Arg(1).Constant()
		return e.Arg(0), known && power < 0
	}
	return e.Arg(1), e.Op() == expr.Div
}

func (p *Problem) findLimits(m *model.Model) {
	atZero := p.AtZero()
	for _, f := range m.Formulas() {
		if !p.IsPest(f.State) {
			continue
		}
		var divisors []expr.Expr
		expr.Walk(func(e expr.Expr) {
			if d, ok := divisorOf(e); ok && slices.ContainsFunc(expr.Variables(expr.State, d), p.IsPest) {
				if v, known := atZero(d).Constant(); !known || v == 0 {
					divisors = append(divisors, atZero(d))
				}
			}
		}, f.Value)
		if divisors != nil {
			tape := expr.NewTape(f.Value, p.Linearised(f.Value))
			p.limits = append(p.limits, limit{f, tape, expr.NewTape(divisors...), slices.ContainsFunc(divisors, expr.Expr.Varies)})
		}
	}
}

// check compares the formula with its linear part at a trace of pests, if a divisor is zero in env.
func (l limit) check(env *expr.Env, pests []int) error {
	const trace = 1e-60
	if !slices.Contains(l.divisors.Values(env), 0) {
		return nil
	}
	traced := *env
	traced[expr.State] = slices.Clone(env[expr.State])
	for k, i := range pests {
		traced[expr.State][i] = trace * math.Sqrt(float64(k+2)) // in no special proportion
	}
	if v := l.tape.Values(&traced); math.Abs(v[0]-v[1]) <= 1e-9*(math.Abs(v[0])+trace) {
		return nil
	}
	return model.Invalid("%s has a fraction that is 0/0 when there are no pests, so it has no linear part to give r0; "+
		"cancel the fraction, or keep something other than pests in its denominator", l.Place)
}

// checkLimits refuses a run along which the linearised equations are not those of a few pests.
func (run Invasion) checkLimits() error {
	if len(run.limits) == 0 {
		return nil
	}
	env := &expr.Env{expr.Time: {0}, expr.State: instance.Floats(run.State), expr.Param: run.Map.Params}
	check := func(applies func(limit) bool) error {
		for _, l := range run.limits {
			if !applies(l) {
				continue
			}
			if err := l.check(env, run.Pests); err != nil {
				return err
			}
		}
		return nil
	}
	if !slices.ContainsFunc(run.limits, func(l limit) bool { return l.moves }) {
		return check(func(limit) bool { return true })
	}
	_, err := run.Map.Follow(run.Leg, run.State, nil, flow.Observer{
		OnStep: func(tr *flow.Trajectory, step *flow.Step) {
			env[expr.Time][0] = (step.Start + step.End) / 2
			for i := range run.State {
				env[expr.State][i] = step.State(i, env[expr.Time][0]).Float()
			}
			tr.Abort(check(func(l limit) bool { return l.Pulse < 0 }))
		},
		OnPulse: func(tr *flow.Trajectory, pulse int, before []float64) {
			env[expr.Time][0] = tr.Time()
			copy(env[expr.State], before)
			tr.Abort(check(func(l limit) bool { return l.Pulse == pulse }))
		},
	})
	return err
}
