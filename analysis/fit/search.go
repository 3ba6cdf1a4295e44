package fit

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/model"
)

const (
	maxStarts = 10_000
	// pointsPerStart is the size of the sample from which each start is chosen.
	pointsPerStart = 12
	// mostRounds bounds the rounds of starts, which go on until two agree on the best.
	mostRounds = 4
	// A run may take budgetRatio times the steps of the sample's median, within these bounds.
	leastSteps, mostSteps, budgetRatio = 5_000, 20_000_000, 30
	// A start may go on to roughRatio times its own steps, or the usual ones. That ends a slide towards endless pulses.
	roughRatio, leastUsualSteps = 4, 50
	// searchedRows is about the most observations on which starts are compared.
	searchedRows = 2000
	// keptOptima is the most that are refined on all the data, and sameCost the difference within which two agree.
	keptOptima, sameCost = 6, 0.02
	// searchShare is that of the progress which comes before the profiles.
	searchShare = 0.5
)

type search struct {
	*problem
	Search
	report func(Progress) error

	usualSteps int // of a run in the sample
	started    int
	ends       []*point // of the starts, on the searched rows
	mutex      sync.Mutex
	done       float64
	best       *Optimum
}

// advance reports some more progress, and any better point.
func (s *search) advance(lane *flow.Lane, share float64, at *point) error {
	if s.report == nil {
		return lane.Context().Err()
	}
	return lane.Exclusively(&s.mutex, func() error {
		s.done = min(s.done+share, 1)
		if at != nil && at.err == nil && (s.best == nil || -at.cost > s.best.LogLikelihood) {
			s.best = new(s.optimum(at))
		}
		return s.report(Progress{s.done, s.names(), s.best})
	})
}

func byCost(a, b *point) int { return cmp.Compare(a.cost, b.cost) }

// sample evaluates a design, and returns it best first. It sets the budget, so that no candidate takes far longer than most.
func (s *search) sample(ctx context.Context, on *problem, design [][]float64) ([]*point, error) {
	sample := make([]*point, len(design))
	for on.budget = leastSteps; ; on.budget = min(on.budget*budgetRatio, mostSteps) {
		err := flow.Each(ctx, len(design), func(lane *flow.Lane, k int) error {
			if sample[k] == nil || fault.Reason(sample[k].err) == fault.StepBudget {
				sample[k] = on.evaluate(lane, design[k], false)
			}
			return ctx.Err()
		})
		if err != nil {
			return nil, err
		}
		var steps []int
		over := 0
		for _, at := range sample {
			if at.err == nil {
				steps = append(steps, at.steps)
			} else if fault.Reason(at.err) == fault.StepBudget {
				over++
			}
		}
		if over <= len(steps) || on.budget == mostSteps {
			slices.Sort(steps)
			s.usualSteps = max(append(steps, 0)[len(steps)/2], leastUsualSteps)
			on.budget = min(max(on.budget, budgetRatio*s.usualSteps), mostSteps)
			s.budget = on.budget
			slices.SortStableFunc(sample, byCost)
			return sample, nil
		}
	}
}

// round makes some local searches. Half start from the best of a sample, and the rest from further down it and in stages.
func (s *search) round(ctx context.Context, on *problem, round, starts int) error {
	sample, err := s.sample(ctx, on, append(s.design(round, pointsPerStart*starts), s.own()))
	if err != nil {
		return err
	}
	usable := slices.IndexFunc(append(sample, nil), func(at *point) bool { return at == nil || at.err != nil })
	if usable == 0 {
		return fmt.Errorf("every candidate that was tried failed; for one, %w", sample[0].err)
	}
	horizons, ends := on.horizons(), make([]*point, starts)
	err = flow.Each(ctx, starts, func(lane *flow.Lane, k int) error {
		x, stages := sample[k/2%usable].x, horizons[len(horizons)-1:]
		if k%2 == 1 {
			x, stages = sample[k*usable/(2*starts)].x, horizons
		}
		if round == 0 && k < 2 {
			x = [][]float64{s.own(), s.informed(s.own())}[k]
		}
		budget := min(roughRatio*max(on.evaluate(lane, x, false).steps, s.usualSteps), on.budget)
		for _, stage := range stages {
			thrifty := stage.within(budget)
			ends[k] = thrifty.descend(lane, thrifty.evaluate(lane, x, true), none, rough)
			x = ends[k].x
		}
		return s.advance(lane, searchShare/float64(starts<<(round+1)), s.shown(on, ends[k]))
	})
	s.ends, s.started = append(s.ends, ends...), s.started+starts
	slices.SortStableFunc(s.ends, byCost)
	return err
}

// shown returns a point if its cost is that of all the data.
func (s *search) shown(on *problem, at *point) *point {
	if on != s.problem {
		return nil
	}
	return at
}

// agreeing counts the starts that ended as well as the best of them did, if a point is no better than that.
func (s *search) agreeing(best *point) (count int) {
	for _, end := range s.ends {
		if end.cost <= s.ends[0].cost+sameCost {
			count++
		}
	}
	if s.stride() == 1 && best.cost < s.ends[0].cost-1 {
		return 0
	}
	return count
}

// run returns the local optima, best first.
func (s *search) run(ctx context.Context) ([]*point, error) {
	if s.Starts < 0 || s.Starts > maxStarts {
		return nil, model.Invalid("starts must be from 1 to %d, not %d", maxStarts, s.Starts)
	}
	if s.Starts == 1 {
		s.ends, s.started = []*point{{x: s.own()}}, 1
		optima, err := s.refine(ctx, s.ends)
		s.ends = optima
		return optima, err
	}
	on, starts := s.thinned(), cmp.Or(s.Starts, min(16+8*len(s.Vary), 96))
	for round := 0; round == 0 || s.Starts == 0 && round < mostRounds && s.agreeing(s.ends[0]) < 2 && !s.jumps(); round++ {
		if err := s.round(ctx, on, round, starts); err != nil {
			return nil, err
		}
	}
	if s.jumps() {
		if err := s.evolveAll(ctx, on); err != nil {
			return nil, err
		}
	}
	kept := distinct(s.ends)
	// Valleys that are far worse need no more work.
	const farWorse = 25
	kept = slices.DeleteFunc(kept, func(at *point) bool { return at.cost > s.ends[0].cost+farWorse })
	return s.refine(ctx, kept[:min(len(kept), keptOptima)])
}

// refine takes some points to their optima on all the data.
func (s *search) refine(ctx context.Context, from []*point) ([]*point, error) {
	optima := make([]*point, len(from))
	err := flow.Each(ctx, len(from), func(lane *flow.Lane, k int) error {
		optima[k] = s.descend(lane, s.evaluate(lane, from[k].x, true), none, s.precise())
		return s.advance(lane, 0, optima[k])
	})
	if err != nil {
		return nil, err
	}
	slices.SortStableFunc(optima, byCost)
	if optima[0].err != nil {
		return nil, fmt.Errorf("no start could be refined; at the best, %w", optima[0].err)
	}
	return distinct(optima), nil
}

// distinct keeps the first of some sorted points, and each that ran and is over a standard error from all before it.
func distinct(sorted []*point) []*point {
	kept := sorted[:1:1]
	for _, at := range sorted[1:] {
		if at.err == nil && !slices.ContainsFunc(kept, func(better *point) bool {
			d := floats.SubTo(make([]float64, len(at.x)), at.x, better.x)
			return floats.Dot(d, better.information.Apply(d)) < 1
		}) {
			kept = append(kept, at)
		}
	}
	return kept
}
