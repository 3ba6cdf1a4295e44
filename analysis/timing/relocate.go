package timing

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/pestpulse/pestpulse/internal/flow"
)

const (
	// scanPoints is the number of places along its range at which a variable is tried.
	scanPoints = 48
	// relocationRounds bounds the rounds, each of which must improve the best plan for another to follow.
	relocationRounds = 12
	// relocationStarts is the most moves that one round refines.
	relocationStarts = 16
	// gain is the least fall in the scaled objective that counts as a better plan.
	gain = 1e-7
)

// relocate improves the best of the optima by moving one variable over its whole range, or swapping two times.
// With n sprays and m good moments there are some m^n valleys, too many for any sample, but each is one move
// from a better one.
func (s *search) relocate(ctx context.Context, optima []*candidate) ([]*candidate, error) {
	for round := 0; round < relocationRounds && len(s.Vary) > 1 && !optima[0].nearBudget; round++ {
		best := optima[0]
		moves, err := s.moves(ctx, best)
		if err != nil {
			return nil, err
		}
		err = flow.Each(ctx, len(moves), func(lane *flow.Lane, k int) error {
			moves[k] = s.refine(lane, moves[k])
			return s.offer(lane, moves[k])
		})
		if err != nil {
			return nil, err
		}
		optima = separate(append(optima, moves...))
		if optima[0] == best || best.feasible && optima[0].values[0] > best.values[0]-gain {
			break
		}
	}
	return optima, nil
}

// moves returns the best of the dips that a scan of each variable meets, apart from the one it starts in.
func (s *search) moves(ctx context.Context, from *candidate) ([]*candidate, error) {
	scans := make([]*candidate, len(from.x)*scanPoints)
	err := flow.Each(ctx, len(scans), func(lane *flow.Lane, k int) error {
		to := (float64(k%scanPoints) + 0.5) / scanPoints
		scans[k] = s.on(lane)(s.moved(lane, from.x, k/scanPoints, to), false)
		return ctx.Err()
	})
	if err != nil {
		return nil, err
	}
	var dips []*candidate
	for scan := range slices.Chunk(scans, scanPoints) {
		for k, c := range scan {
			isDip := c.err == nil && (k == 0 || c.betterThan(scan[k-1])) && (k == scanPoints-1 || !scan[k+1].betterThan(c))
			if isDip && (floats.Distance(c.x, from.x, 2) > 1.0/scanPoints || c.betterThan(from)) {
				dips = append(dips, c)
			}
		}
	}
	swaps, err := s.swaps(ctx, from)
	dips = separate(dips)
	return append(dips[:min(len(dips), relocationStarts)], swaps...), err
}

// swaps returns the best of the plans in which two pulses that are not alike have changed dates.
func (s *search) swaps(ctx context.Context, from *candidate) ([]*candidate, error) {
	var trials [][]float64
	for i := range from.x {
		for j := range i {
			if s.isTime[i] && s.isTime[j] {
				x := slices.Clone(from.x)
				x[i], x[j] = s.fraction(i, from.plan[j]), s.fraction(j, from.plan[i])
				trials = append(trials, intoCube(x))
			}
		}
	}
	swaps := make([]*candidate, len(trials))
	err := flow.Each(ctx, len(trials), func(lane *flow.Lane, k int) error {
		if !s.hasCheap || s.evaluate(lane, s.cheap, trials[k], false).feasible {
			swaps[k] = s.on(lane)(trials[k], false)
		}
		return ctx.Err()
	})
	swaps = separate(slices.DeleteFunc(swaps, func(c *candidate) bool {
		return c == nil || c.err != nil || from.err == nil && math.Abs(c.values[0]-from.values[0]) < gain
	}))
	return swaps[:min(len(swaps), relocationStarts/2)], err
}

// moved sets variable i. If a time then breaks the rules that need no simulation, as it does on passing
// another, the times are dealt out again in their former order, and pushed apart as the rules require.
func (p *problem) moved(lane *flow.Lane, from []float64, i int, to float64) []float64 {
	x := slices.Clone(from)
	x[i] = to
	if !p.hasCheap || p.evaluate(lane, p.cheap, x, false).feasible {
		return x
	}
	before, after := p.valuesAt(from), p.valuesAt(x)
	var order []int
	var times []float64
	for j := range x {
		if p.isTime[i] && p.isTime[j] {
			order, times = append(order, j), append(times, after[j])
		}
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(before[a], before[b]) })
	slices.Sort(times)
	for rank, j := range order {
		x[j] = p.fraction(j, times[rank])
	}
	return p.repair(lane, intoCube(x))
}

// fraction is the place of a value in the range of variable i.
func (p *problem) fraction(i int, value float64) float64 {
	return (value - p.Vary[i].Low) / (p.Vary[i].High - p.Vary[i].Low)
}
