package fit

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/solver"
)

const (
	leastDraws, maxDrawnValues = 100, 8_000_000
	// warmShare is that of the progress which comes before the first draw.
	warmShare = 0.3
)

// DrawSettings says how to draw from the posterior.
type DrawSettings struct {
	// Count is the number of draws from all chains together, 2000 if zero.
	Count int
	Seed  uint64
	// Around has the values of a Result, and of its Others. If it is empty, they are searched for.
	Around [][]float64
}

// Draws is some draws from the posterior.
type Draws struct {
	// Names has those of a Result, and then noise(column) for each sd or k that is estimated.
	Names []string
	// Values has a column for each name, and Chain each draw's chain, from 0. A chain's draws come in order.
	Values [][]float64
	Chain  []int32
	// Done is the share of the work so far.
	Done float64
}

// Diagnostics says how far the draws can be trusted. Each list is by name.
type Diagnostics struct {
	// RHat is the rank-normalised split R-hat, and the others are the effective sample sizes of the bulk and the tails.
	RHat, ESS, TailESS []float64
	Converged          bool
	Warnings           []string
}

// Draw passes draws to emit as they come, from eight chains or as near that as divides their count.
// The same request gives the same draws, whatever the number of workers.
func Draw(ctx context.Context, m *solver.Model, settings Settings, how DrawSettings, emit func(Draws) error) (*Diagnostics, error) {
	p, err := newProblem(ctx, (*instance.Model)(m), settings)
	if err != nil {
		return nil, err
	}
	d, _ := p.readPriors() // newProblem has checked them
	names, count := p.drawnNames(), cmp.Or(how.Count, 2000)
	if count < leastDraws || count > maxDrawnValues/len(names) {
		return nil, model.Invalid("the number of draws must be from %d to %d, not %d", leastDraws, maxDrawnValues/len(names), count)
	}
	optima, err := p.optimaAround(ctx, how)
	if err != nil {
		return nil, err
	}
	options := []int{8, 10, 6, 5, 7, 9, 4}
	chains, err := d.startChains(ctx, optima, options[max(slices.IndexFunc(options, func(n int) bool { return count%n == 0 }), 0)], how.Seed)
	if err != nil {
		return nil, err
	}
	thinning, err := warmUp(ctx, chains, func(share float64) error { return emit(Draws{Names: names, Done: warmShare * share}) })
	if err != nil {
		return nil, err
	}
	p.failed.Store(0)
	all, length := make([]linalg.Matrix, len(chains)), (count+len(chains)-1)/len(chains)
	batch := min(max(length/20, 1), 1+30_000/len(names)/len(chains))
	for sent := 0; sent < count; {
		kept, err := runAll(ctx, chains, min(batch, length-len(all[0])), thinning)
		if err != nil {
			return nil, err
		}
		part, rows := Draws{Names: names}, linalg.Matrix(nil)
		for j := range kept[0] {
			for k := 0; k < len(chains) && sent < count; k, sent = k+1, sent+1 {
				rows, part.Chain = append(rows, d.naturals(kept[k][j])), append(part.Chain, int32(k))
			}
		}
		for k := range all {
			all[k] = append(all[k], kept[k]...)
		}
		part.Values, part.Done = rows.Transposed(), warmShare+(1-warmShare)*float64(sent)/float64(count)
		if err := emit(part); err != nil {
			return nil, err
		}
	}
	return d.assess(all, thinning), nil
}

// optimaAround evaluates a caller's optima, and sets the budget from them.
func (p *problem) optimaAround(ctx context.Context, how DrawSettings) (optima []*point, err error) {
	if len(how.Around) == 0 {
		return (&search{problem: p, Search: Search{Seed: how.Seed}}).run(ctx)
	}
	lane, steps := flow.Solo(ctx), 0
	for _, values := range how.Around[:min(len(how.Around), keptOptima)] {
		x, err := p.placed(values)
		if err != nil {
			return nil, err
		}
		at := p.evaluate(lane, x, true)
		if at.err != nil {
			return nil, at.err
		}
		optima, steps = append(optima, at), max(steps, at.steps)
	}
	p.budget = min(max(budgetRatio*steps, leastSteps), mostSteps)
	slices.SortStableFunc(optima, byCost)
	return optima, nil
}

func (d *posterior) assess(chains []linalg.Matrix, thinning int) *Diagnostics {
	const mostRHat, leastESS, notableFailures = 1.01, 400, 0.01
	r := &Diagnostics{}
	var apart, few []string
	for i, name := range d.drawnNames() {
		values := along(chains, i)
		for _, draws := range values {
			for k, z := range draws {
				draws[k] = d.natural(i, z)
			}
		}
		found := diagnose(values)
		r.RHat, r.ESS, r.TailESS = append(r.RHat, found.rHat), append(r.ESS, found.bulk), append(r.TailESS, found.tail)
		if !(found.rHat <= mostRHat) {
			apart = append(apart, fmt.Sprintf("%.3f for %s", found.rHat, name))
		}
		if least := min(found.bulk, found.tail); !(least >= leastESS) {
			few = append(few, fmt.Sprintf("%.0f for %s", least, name))
		}
	}
	const advice = "take more draws, or narrow the bounds or the priors"
	if apart != nil {
		r.Warnings = append(r.Warnings, fmt.Sprintf("the chains do not agree: R-hat should be %v at most, and is %s; %s",
			mostRHat, expr.Shorten(strings.Join(apart, ", ")), advice))
	}
	if few != nil {
		r.Warnings = append(r.Warnings, fmt.Sprintf("there are too few effective draws: there should be %d, and there are %s; %s",
			leastESS, expr.Shorten(strings.Join(few, ", ")), advice))
	}
	r.Converged = r.Warnings == nil
	if share := float64(d.failed.Load()) / float64(len(chains)*len(chains[0])*thinning); share > notableFailures {
		r.Warnings = append(r.Warnings, fmt.Sprintf("the model failed for about %.0f %% of the proposals, which were taken as impossible", 100*share))
	}
	return r
}
