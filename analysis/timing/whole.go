package timing

import (
	"context"
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/model"
)

const (
	// mostWholeValues is the longest range of a whole number that a round tries in full.
	mostWholeValues = 400
	// wholeRounds bounds the rounds, each of which must improve the best plan for another to follow.
	wholeRounds = 100
)

// readIntegers marks the whole variables, and brings their bounds in to whole numbers.
func (p *problem) readIntegers() error {
	p.Vary, p.isWhole = slices.Clone(p.Vary), make([]bool, len(p.Vary))
	var names []string
	for _, r := range p.Vary {
		names = append(names, r.Name)
	}
	for _, name := range p.Integers {
		i := expr.Find(names, name)
		if i < 0 {
			return model.Invalid("integers has an %s", expr.Unknown("varied parameter", name, names))
		}
		r := &p.Vary[i]
		if !(math.Ceil(r.Low) < math.Floor(r.High)) {
			return model.Invalid("the range of %s, from %v to %v, has fewer than two whole numbers to choose from", r.Name, r.Low, r.High)
		}
		p.isWhole[i], r.Low, r.High = true, math.Ceil(r.Low), math.Floor(r.High)
	}
	return nil
}

// valueAt returns the value of variable i a fraction of the way along its range.
func (p *problem) valueAt(i int, fraction float64) float64 {
	if p.isWhole[i] {
		return math.Round(p.Vary[i].At(fraction))
	}
	return p.Vary[i].At(fraction)
}

// snapped returns a point with its whole variables just where a plan has them.
func (p *problem) snapped(x, plan []float64) []float64 {
	x = slices.Clone(x)
	for i, whole := range p.isWhole {
		if whole {
			x[i] = p.fraction(i, plan[i])
		}
	}
	return x
}

// wholeValues lists the values to try for a whole variable: all, or those at doubling distances from the present one.
func (p *problem) wholeValues(i int, present float64) (values []float64) {
	r := p.Vary[i]
	if r.High-r.Low <= mostWholeValues {
		for k := range int(r.High-r.Low) + 1 {
			values = append(values, r.Low+float64(k))
		}
		return values
	}
	for distance := 1.0; distance < 2*(r.High-r.Low); distance *= 2 {
		values = append(values, max(present-distance, r.Low), min(present+distance, r.High))
	}
	return values
}

// shifted returns a point with whole variable i some units from a plan's.
func (p *problem) shifted(x []float64, from *candidate, i int, units float64) []float64 {
	x = slices.Clone(x)
	x[i] = p.fraction(i, from.plan[i]+units)
	return intoCube(x)
}

// unitMoves returns the points that are one unit from a plan, in one whole variable.
func (p *problem) unitMoves(from *candidate) (moves [][]float64) {
	for _, i := range p.indices(true) {
		moves = append(moves, p.shifted(from.x, from, i, -1), p.shifted(from.x, from, i, 1))
	}
	return moves
}

// farMoves returns points with one whole variable anywhere in its range, or with two or all
// of them one unit on, as a limit on their sum or on the gaps between them demands.
func (p *problem) farMoves(lane *flow.Lane, from *candidate) (moves [][]float64) {
	whole := p.indices(true)
	for _, unit := range []float64{-1, 1} {
		together := from.x
		for k, i := range whole {
			together = p.shifted(together, from, i, unit)
			for _, j := range whole[:k] {
				x := p.shifted(from.x, from, i, unit)
				moves = append(moves, p.shifted(x, from, j, unit), p.shifted(x, from, j, -unit))
			}
		}
		moves = append(moves, together)
	}
	for _, i := range whole {
		for _, value := range p.wholeValues(i, from.plan[i]) {
			moves = append(moves, p.moved(lane, from.x, i, p.fraction(i, value)))
		}
	}
	return moves
}

// indices lists the variables that are whole, or those that are not.
func (p *problem) indices(whole bool) (list []int) {
	for i := range p.isWhole {
		if p.isWhole[i] == whole {
			list = append(list, i)
		}
	}
	return list
}

// settleWhole moves the best plan's whole variables, which no gradient does, until no move helps.
// The others are refined afresh for each neighbour, and for the best of the other moves.
func (s *search) settleWhole(ctx context.Context, optima []*candidate) ([]*candidate, error) {
	const refinedMoves = 4
	if len(s.Integers) == 0 {
		return optima, nil
	}
	for range wholeRounds {
		best := optima[0]
		points := s.unitMoves(best)
		near := len(points)
		points = append(points, s.farMoves(flow.Solo(ctx), best)...)
		moves := make([]*candidate, len(points))
		err := flow.Each(ctx, len(points), func(lane *flow.Lane, k int) error {
			moves[k] = s.on(lane)(points[k], false)
			return ctx.Err()
		})
		if err != nil {
			return nil, err
		}
		far := separate(moves[near:])
		moves = append(moves[:near:near], far[:min(len(far), refinedMoves)]...)
		err = flow.Each(ctx, len(moves), func(lane *flow.Lane, k int) error {
			moves[k] = s.refine(lane, moves[k])
			return s.offer(lane, moves[k])
		})
		if err != nil {
			return nil, err
		}
		top := slices.MinFunc(moves, (*candidate).compare)
		if !top.betterThan(best) || best.feasible && top.values[0] > best.values[0]-gain && s.sameWhole(top, best) {
			return optima, nil
		}
		// A plan that a step of one unit has beaten is no optimum.
		optima = separate(append(slices.Clone(optima[1:]), top))
	}
	optima[0].converged = false
	return optima, nil
}

func (p *problem) sameWhole(a, b *candidate) bool {
	return !slices.ContainsFunc(p.indices(true), func(i int) bool { return a.plan[i] != b.plan[i] })
}

// dropBeaten removes the later plans that one unit more or less of a whole variable improves.
func (s *search) dropBeaten(lane *flow.Lane, optima []*candidate) []*candidate {
	return append(optima[:1], slices.DeleteFunc(optima[1:], func(c *candidate) bool {
		return slices.ContainsFunc(s.unitMoves(c), func(x []float64) bool {
			moved := s.refine(lane, s.on(lane)(x, false))
			return !s.sameWhole(moved, c) && moved.betterThan(c)
		})
	})...)
}
