// Package pestfree finds a model's pest-free orbit and the growth of a few
// pests along it. It imports conserved, periodic, linalg and the root internal packages.
package pestfree

import (
	"slices"

	"github.com/pestpulse/pestpulse/analysis/internal/conserved"
	"github.com/pestpulse/pestpulse/analysis/internal/periodic"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/model"
)

// Problem is a model split into its pests and the rest.
type Problem struct {
	// Full is the model itself. In Linear the pests are too few to matter: their
	// equations are linearised, and the others see none. Bare is Linear with
	// every other state at zero and no pulses.
	Full, Linear, Bare *periodic.Cycle
	// Alone is Linear with no rates for the pests, which may be 0/0 on the way to the orbit.
	Alone *periodic.Cycle
	// Enemies lists the dynamic states that are not pests, whatever they stand for.
	Pests, Enemies []int

	sources    []model.Formula // those that might create pests from none
	sourceTape *expr.Tape
	limits     []limit
}

type problemKey struct{}

// Of returns a system's Problem, or why it has none.
func Of(s *instance.System) (*Problem, error) {
	return instance.Cached(s, problemKey{}, func() (*Problem, error) {
		if len(s.Pests) == 0 {
			return nil, model.Invalid(`the model has no "pests"; list the states that are zero once the pest is eradicated, as in "pests: [%s]"`, s.States[0].Name)
		}
		full, err := periodic.Provisional(s)
		if err != nil {
			return nil, err
		}
		if !full.Forced {
			return nil, model.Invalid(`a pest-free orbit needs a period: give a pulse "every", or the model "period"`)
		}
		p := &Problem{Full: full, Pests: s.Pests}
		p.Enemies = slices.DeleteFunc(slices.Clone(full.Dynamic), p.IsPest)
		if err := p.checkDraws(s.Model); err != nil {
			return nil, err
		}
		p.linearise(s.Model)
		p.isolate(s.Written)
		p.findLimits(s.Model)
		return p, nil
	})
}

// IsPest reports whether a state is a pest.
func (p *Problem) IsPest(state int) bool { return slices.Contains(p.Pests, state) }

// AtZero returns an operator that removes the pests. Switches see a trace of
// them, so that "if x > 0" takes the branch that an invading pest would.
func (p *Problem) AtZero() func(expr.Expr) expr.Expr { return expr.Vanished(p.Pests) }

// Linearised returns the first-order part of e in the pests.
func (p *Problem) Linearised(e expr.Expr) expr.Expr {
	sum, atZero := expr.Zero, p.AtZero()
	var pests []expr.Expr
	for _, i := range slices.DeleteFunc(expr.Variables(expr.State, e), func(i int) bool { return !p.IsPest(i) }) {
		pests = append(pests, expr.Var(expr.State, i))
	}
	pests = append(pests, slices.DeleteFunc(expr.Pasts(e), func(past expr.Expr) bool { return !p.IsPest(past.Arg(0).Index()) })...)
	for _, pest := range pests {
		slope := expr.Quotient(e, pest) // where it exists it is finite more often, as for x*(1 - x^0.5)
		if !slope.Present() {
			slope = expr.Partial(pest)(e)
		}
		sum = sum.Plus(atZero(slope).Times(pest))
	}
	return sum
}

// checkDraws refuses whole numbers of pests, a few of which may die out whatever their mean growth.
func (p *Problem) checkDraws(m *model.Model) error {
	for _, f := range m.Formulas() {
		for _, v := range expr.Variates(f.Value) {
			if counted := v.Op() == expr.Poisson || v.Op() == expr.Binomial; counted && p.IsPest(f.State) && p.AtZero()(v.Arg(0)) == expr.Zero {
				return model.Invalid("%s draws a whole number from the pests, so a few of them live or die by chance, and there is no r0; "+
					`simulate replicates instead, or average "final(%s) == 0" over them for the chance of eradication`, f.Place, m.States[f.State].Name)
			}
		}
	}
	return nil
}

// NewLinearSystem analyses a model whose pests are linearised, and so may pass any size.
func NewLinearSystem(m *model.Model) *instance.System {
	s := instance.NewSystem(m)
	s.MayOverflow = true
	return s
}

func (p *Problem) linearise(m *model.Model) {
	atZero := p.AtZero()
	var sources []expr.Expr
	for _, f := range m.Formulas() {
		if source := atZero(f.Value); p.IsPest(f.State) && source != expr.Zero {
			if f.Pulse >= 0 { // a pulse that cannot fire without pests creates none
				for _, condition := range []expr.Expr{m.Pulses[f.Pulse].When, m.Pulses[f.Pulse].If} {
					if condition.Present() && !atZero(condition).Varies() {
						source = source.Times(atZero(condition))
					}
				}
			}
			p.sources, sources = append(p.sources, f), append(sources, source)
		}
	}
	p.sourceTape = expr.NewTape(sources...)
	linear := m.Rewritten(func(e expr.Expr, state int) expr.Expr {
		if p.IsPest(state) {
			return p.Linearised(e)
		}
		return atZero(e)
	})
	for _, i := range p.Pests {
		linear.States[i].History = expr.Expr{}
	}
	noEnemies := map[expr.Expr]expr.Expr{}
	for _, i := range p.Enemies {
		noEnemies[expr.Var(expr.State, i)] = expr.Zero
	}
	withoutEnemies := expr.Substitute(noEnemies)
	bare := linear.Rewritten(func(e expr.Expr, state int) expr.Expr {
		if p.IsPest(state) {
			return withoutEnemies(e)
		}
		return expr.Zero
	})
	bare.Pulses = nil
	p.Linear, p.Bare = p.Full.On(NewLinearSystem(linear)), p.Full.On(NewLinearSystem(bare))
}

// isolate makes Alone. It may conserve totals that the whole model does not.
func (p *Problem) isolate(m *model.Model) {
	atZero := p.AtZero()
	alone := m.Rewritten(func(e expr.Expr, state int) expr.Expr {
		if p.IsPest(state) {
			return expr.Zero
		}
		return atZero(e)
	})
	p.Alone = p.Full.On(NewLinearSystem(alone))
	p.Alone.Ledger = conserved.NewLedger(alone, p.Enemies, true)
}

// checkInvariant reports a source of pests that does not need pests, such as immigration.
func (p *Problem) checkInvariant(params []float64, period float64) error {
	const probes = 64
	if len(p.sources) == 0 {
		return nil
	}
	env := &expr.Env{expr.Time: {0}, expr.State: make([]float64, len(p.Full.System.States)), expr.Param: params}
	for k := range probes {
		periodic.Probe(env, k, period)
		for i := range env[expr.State] {
			env[expr.State][i] *= []float64{1, 1e-3, 1e3, 1e6}[k%4]
		}
		for j, v := range p.sourceTape.Values(env) {
			if !model.Finite(v) {
				return model.Invalid(`%s is not defined when there are no pests, so there is no r0; `+
					`a pest's growth per head must have a finite limit at zero, which Gompertz growth, for one, lacks`, p.sources[j].Place)
			}
			if v != 0 {
				return model.Invalid(`%s is %.3g and not zero when there are no pests, so there is no pest-free orbit; `+
					`remove the immigration, or list its source under "pests" too`, p.sources[j].Place, v)
			}
		}
	}
	return nil
}

// Smooth reports whether log r0 can have a derivative by a parameter.
func (p *Problem) Smooth(params []float64, parameter int) error {
	if err := p.Alone.Smooth(params, parameter); err != nil {
		return err
	}
	period, _ := p.Full.Period(params) // checked just above
	return p.checkInvariant(periodic.Nudged(params, parameter), period)
}
