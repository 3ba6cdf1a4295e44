package timing

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/pestpulse/pestpulse/analysis/internal/outcome"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/model"
)

const (
	// searchedDraws is the most on which the whole box is searched. The best plans are then refined on all.
	searchedDraws, maxDraws = 100, 100_000
	defaultConfidence       = 0.9
)

// ensemble is the draws over which a plan is judged.
type ensemble struct {
	*instance.Grid
	// used lists those in use now.
	used []int
}

func (p *problem) readDraws() (err error) {
	switch {
	case len(p.Over) == 0 && p.Confidence != 0:
		return model.Invalid(`"confidence" is a share of the draws in "over", and there are none`)
	case len(p.Over) == 0:
		return nil
	case !(p.Confidence >= 0 && p.Confidence <= 1):
		return model.Invalid("confidence must be above 0 and at most 1, not %v", p.Confidence)
	}
	p.draws, p.Confidence = &ensemble{}, cmp.Or(p.Confidence, defaultConfidence)
	if p.draws.Grid, err = p.model.Zip(p.Over); err != nil {
		return err
	}
	for k, input := range p.draws.Inputs {
		if slices.Contains(p.inputs, input) {
			return model.Invalid("%s is both chosen and drawn; leave it out of one", p.Over[k].Name)
		}
	}
	if p.draws.Cells > maxDraws {
		return model.Invalid("%d draws are more than the limit of %d", p.draws.Cells, maxDraws)
	}
	p.draws.use(searchedDraws)
	return nil
}

// use takes up to so many of the draws, evenly.
func (e *ensemble) use(most int) {
	e.used = make([]int, min(most, e.Cells))
	for k := range e.used {
		e.used[k] = (2*k + 1) * e.Cells / (2 * len(e.used))
	}
}

// costly reports whether an expression takes a simulation, or differs from draw to draw.
func (p *problem) costly(e expr.Expr) bool {
	return e.Uses(expr.State) || p.draws != nil && slices.ContainsFunc(p.draws.Inputs, e.Contains)
}

// run evaluates a plan, over the draws if there are any. chance is then the share of them in which the constraints hold.
func (p *problem) run(lane *flow.Lane, evaluator *outcome.Evaluator, m *instance.Model, parameters []int) (r outcome.Result, chance float64, err error) {
	if p.draws == nil || evaluator == p.cheap {
		r, err = evaluator.Evaluate(lane, m, parameters)
		return r, 0, err
	}
	results, failures := make([]outcome.Result, len(p.draws.used)), make([]error, len(p.draws.used))
	one := func(lane *flow.Lane, k int, parameters []int) error {
		results[k], failures[k] = evaluator.Evaluate(lane, m.With(p.draws.Inputs, p.draws.Values(p.draws.used[k])), parameters)
		if fault.IsLocal(failures[k]) && !p.meanObjective {
			return nil
		}
		return failures[k]
	}
	var forAll []int // a constraint needs the derivatives of one draw alone
	if p.meanObjective {
		forAll = parameters
	}
	if err := lane.Share(len(results), func(lane *flow.Lane, k int) error { return one(lane, k, forAll) }); err != nil {
		return r, 0, err
	}
	critical, chance := p.criticalDraw(results, failures)
	if failures[critical] == nil && len(forAll) < len(parameters) {
		err = one(lane, critical, parameters)
	}
	if err = cmp.Or(err, failures[critical]); err != nil {
		return r, 0, err
	}
	return p.combine(results, failures, critical), chance, nil
}

// criticalDraw sorts the draws by their worst constraint, with failures last, and returns the one that completes
// the confidence. The constraints hold in enough draws just if they hold in that one, so it stands for them all.
func (p *problem) criticalDraw(results []outcome.Result, failures []error) (critical int, chance float64) {
	worst, order := slices.Repeat([]float64{math.Inf(-1)}, len(results)), make([]int, len(results))
	for k, r := range results {
		holds := failures[k] == nil
		for j := 0; failures[k] == nil && j < len(p.inequalities); j++ {
			if q := p.inequalities[j]; q.costly {
				value := r.Values[j+1] / p.scale[j+1]
				worst[k], holds = max(worst[k], value), holds && q.holds(value)
			}
		}
		if failures[k] != nil || math.IsNaN(worst[k]) {
			worst[k] = math.Inf(1)
		}
		if holds {
			chance++
		}
	}
	floats.ArgsortStable(worst, order)
	const rounding = 1e-9
	return order[max(int(math.Ceil(p.Confidence*float64(len(order))-rounding)), 1)-1], chance / float64(len(order))
}

// combine gives the critical draw's result the mean objective, and what the others have to add.
func (p *problem) combine(results []outcome.Result, failures []error, critical int) outcome.Result {
	r := results[critical]
	r.Values, r.Slopes = slices.Clone(r.Values), slices.Clone(r.Slopes)
	var doubts flow.Doubts
	failed := 0
	for k, other := range results {
		r.Steps = max(r.Steps, other.Steps)
		doubts.Add(other.Warnings...)
		if failures[k] != nil {
			failed++
		}
	}
	if failed > 0 {
		doubts.Add(fmt.Sprintf("%d of %d draws failed, and count against the plan; for one, %v", failed, len(results), cmp.Or(failures...)))
	}
	r.Warnings = doubts.Warnings()
	if !p.meanObjective {
		return r
	}
	for _, objective := range []int{0, len(p.scale)} { // as it is minimised, and as it was typed
		mean, slopes := 0.0, make([]float64, len(r.Slopes.Transposed()))
		for _, other := range results {
			mean += other.Values[objective] / float64(len(results))
			if len(slopes) > 0 {
				floats.AddScaled(slopes, 1/float64(len(results)), other.Slopes[objective])
			}
		}
		r.Values[objective] = mean
		if len(slopes) > 0 {
			r.Slopes[objective] = slopes
		}
	}
	return r
}

// useAllDraws refines the best plans that some of the draws have given, on all of them.
func (s *search) useAllDraws(ctx context.Context, optima []*candidate) ([]*candidate, error) {
	const kept = 2
	if s.draws == nil || len(s.draws.used) == s.draws.Cells {
		return optima, nil
	}
	s.draws.use(s.draws.Cells)
	optima, s.report = optima[:min(len(optima), kept)], s.reportInFull
	lane := flow.Solo(ctx)
	for k, c := range optima {
		optima[k] = s.refine(lane, s.on(lane)(c.x, false))
		if !optima[k].converged && len(s.indices(false)) > 0 {
			optima[k] = s.refine(lane, simplex(ctx, s.on(lane), optima[k], 0.002))
		}
		if err := s.offer(lane, optima[k]); err != nil {
			return nil, err
		}
	}
	optima, err := s.settleWhole(ctx, separate(optima))
	if err == nil && optima[0].err != nil {
		err = fmt.Errorf("the best plan for some of the draws fails for others: %w", optima[0].err)
	}
	return optima, cmp.Or(ctx.Err(), err)
}
