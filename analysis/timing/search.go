package timing

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/pestpulse/pestpulse/internal/flow"
)

const (
	localStarts     = 12
	localIterations = 150
	// distinct is the distance in the unit cube beyond which two optima are different plans.
	distinct = 1e-3
)

type search struct {
	*problem
	// report hears of each best plan so far. While only some of the draws are used it is nil, and then becomes reportInFull.
	report, reportInFull func(Plan) error

	mutex sync.Mutex
	best  *candidate
}

// offer reports a candidate that is the best so far.
func (s *search) offer(lane *flow.Lane, c *candidate) error {
	if s.report == nil || c.err != nil {
		return nil
	}
	return lane.Exclusively(&s.mutex, func() error {
		if s.best != nil && !c.betterThan(s.best) {
			return nil
		}
		s.best = c
		return s.report(s.plan(c))
	})
}

func (s *search) on(lane *flow.Lane) objectiveFunc {
	return func(x []float64, derivatives bool) *candidate { return s.evaluate(lane, s.all, x, derivatives) }
}

// starts picks the points that beat their neighbours, each of which stands for a valley, and then the best of the rest.
func starts(sample []*candidate) []*candidate {
	neighbours := 2 + min(len(sample[0].x), 6)
	var valleys, others []*candidate
	for rank, c := range sample {
		if c.err != nil {
			break
		}
		nearestBetter, closer := 2.0*float64(len(c.x)), 0
		for _, better := range sample[:rank] {
			nearestBetter = min(nearestBetter, floats.Distance(c.x, better.x, 2))
		}
		for _, worse := range sample[rank+1:] {
			if floats.Distance(c.x, worse.x, 2) < nearestBetter {
				closer++
			}
		}
		if closer >= neighbours || rank == 0 {
			valleys = append(valleys, c)
		} else if nearestBetter > distinct {
			others = append(others, c)
		}
	}
	wanted := min(max(len(valleys), 2*len(sample[0].x)), localStarts)
	return append(valleys, others...)[:min(wanted, len(valleys)+len(others))]
}

// run returns the local optima, best first.
func (s *search) run(ctx context.Context) ([]*candidate, error) {
	sample, err := s.sample(ctx)
	if err != nil {
		return nil, err
	}
	if sample[0].err != nil {
		return nil, fmt.Errorf("every plan that was tried failed; for one, %w", sample[0].err)
	}
	optima := starts(sample)
	err = flow.Each(ctx, len(optima), func(lane *flow.Lane, k int) error {
		optima[k] = s.refine(lane, optima[k])
		return s.offer(lane, optima[k])
	})
	if err != nil {
		return nil, err
	}
	if optima, err = s.relocate(ctx, separate(optima)); err != nil {
		return nil, err
	}
	if optima, err = s.settleWhole(ctx, optima); err != nil {
		return nil, err
	}
	// gonum calls the function from a goroutine of its own, so these runs cannot share lanes.
	for k, c := range optima[:min(len(optima), 3)] {
		if !s.rough && c.converged || c.nearBudget || len(s.indices(false)) == 0 {
			continue
		}
		lane := flow.Solo(ctx)
		for _, size := range []float64{0.05, 0.002} {
			optima[k] = s.refine(lane, simplex(ctx, s.on(lane), optima[k], size))
		}
		if err := s.offer(lane, optima[k]); err != nil {
			return nil, err
		}
	}
	return s.dropBeaten(flow.Solo(ctx), separate(optima)), ctx.Err()
}

// refine runs the gradient method. A time that stops on a bound goes on from the other bound, in case it wraps round.
func (s *search) refine(lane *flow.Lane, start *candidate) *candidate {
	best := sequentialQuadratic(s.on(lane), start.x, localIterations)
	for i := range s.Vary {
		if x := slices.Clone(best.x); best.err == nil && (x[i] == 0 || x[i] == 1) && s.wraps(i, x) {
			x[i] = 1 - x[i]
			if !s.on(lane)(x, false).feasible {
				continue
			}
			if wrapped := sequentialQuadratic(s.on(lane), x, localIterations); wrapped.betterThan(best) {
				best = wrapped
			}
		}
	}
	if start.betterThan(best) {
		return start
	}
	best.converged = best.converged || start.converged
	return best
}

// separate sorts optima and drops those that repeat a better one.
func separate(optima []*candidate) []*candidate {
	slices.SortStableFunc(optima, (*candidate).compare)
	var kept []*candidate
	for _, c := range optima {
		same := slices.IndexFunc(kept, func(k *candidate) bool { return floats.Distance(k.x, c.x, 2) < distinct })
		if same < 0 {
			kept = append(kept, c)
		} else if c.converged && c.feasible && c.values[0]-kept[same].values[0] < 1e-9 {
			kept[same].converged = true
		}
	}
	return kept
}
