package fit

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/pestpulse/pestpulse/internal/flow"
)

const (
	// Populations are evolved until two agree on the best, or there have been so many, or one for each startsPerPopulation.
	mostPopulations, startsPerPopulation = 8, 6
	// Each shorter horizon takes a few generations, which keeps the population varied, and the whole takes many.
	earlyGenerations, lastGenerations = 25, 150
	// settledSpread is the difference in cost across a population's better half at which it has settled.
	settledSpread = 1
)

// jumps reports whether some start met a pulse whose time moves with the unknowns.
func (s *search) jumps() bool {
	return slices.ContainsFunc(s.ends, func(at *point) bool { return at.cliffs != nil })
}

// evolveAll searches by differential evolution, which gonum lacks. Gradients do not see the
// jump where a pulse passes an observation, so local searches alone end in the wrong valley.
func (s *search) evolveAll(ctx context.Context, on *problem) error {
	var bests []float64
	add := func(box []unknown) error {
		ends, err := s.evolve(ctx, on, mostRounds+len(bests), box)
		if err != nil {
			return err
		}
		s.ends, s.started, bests = append(s.ends, ends...), s.started+1, append(bests, ends[0].cost)
		slices.SortStableFunc(s.ends, byCost)
		slices.Sort(bests)
		return s.advance(flow.Solo(ctx), math.Ldexp(searchShare, -1-len(bests)), s.shown(on, s.ends[0]))
	}
	for len(bests) < max(mostPopulations, s.Starts/startsPerPopulation) && (s.Starts > 0 || len(bests) < 2 || bests[1] > s.ends[0].cost+sameCost) {
		if err := add(s.unknowns); err != nil {
			return err
		}
	}
	for _, box := range s.elsewhere(s.ends[0].x) {
		if err := add(box); err != nil {
			return err
		}
	}
	return nil
}

// elsewhere returns halves of the box without a point, cut where that is furthest out. A broad valley
// can win every time over a deep one, as many small sprays do over a few that are hard to time.
func (p *problem) elsewhere(x []float64) (boxes [][]unknown) {
	const most = 2
	inwardness, order := make([]float64, len(x)), make([]int, len(x))
	for i, u := range p.unknowns {
		inwardness[i] = min(x[i]-u.low, u.high-x[i]) / u.width()
	}
	floats.ArgsortStable(inwardness, order)
	for _, i := range order[:min(len(order), most)] {
		box := slices.Clone(p.unknowns)
		if middle := box[i].low + box[i].width()/2; x[i] > middle {
			box[i].high = middle
		} else {
			box[i].low = middle
		}
		boxes = append(boxes, box)
	}
	return boxes
}

// evolve returns the distinct optima near one population's end, best first.
func (s *search) evolve(ctx context.Context, on *problem, round int, box []unknown) ([]*point, error) {
	const polished = 8
	size, random := min(32+16*len(s.Vary), 160), rand.New(rand.NewPCG(s.Seed, ^uint64(round)))
	horizons, places := on.horizons(), s.design(round, size)
	for _, x := range places {
		for i, u := range s.unknowns {
			x[i] = box[i].low + (x[i]-u.low)/u.width()*box[i].width()
		}
	}
	for h := round % len(horizons); h < len(horizons); h++ {
		stage, generations := horizons[h].within(roughRatio*s.usualSteps), earlyGenerations
		if h == len(horizons)-1 {
			generations = lastGenerations
		}
		population := make([]*point, size)
		for generation := range generations {
			err := flow.Each(ctx, size, func(lane *flow.Lane, k int) error {
				if trial := stage.evaluate(lane, places[k], false); generation == 0 || trial.cost <= population[k].cost {
					population[k] = trial
				}
				return ctx.Err()
			})
			if err != nil {
				return nil, err
			}
			slices.SortStableFunc(population, byCost)
			if population[size/2].cost-population[0].cost < settledSpread {
				break
			}
			places = breed(population, box, random)
		}
		for k, at := range population {
			places[k] = at.x
		}
	}
	ends := make([]*point, polished)
	err := flow.Each(ctx, polished, func(lane *flow.Lane, k int) error {
		ends[k] = on.descend(lane, on.evaluate(lane, places[k*k*size/(polished*polished)], true), none, rough)
		return ctx.Err()
	})
	if err != nil {
		return nil, err
	}
	slices.SortStableFunc(ends, byCost)
	return distinct(ends), nil
}

// breed gives each member of a sorted population a rival: one of the better members, moved by the difference of two others.
func breed(population []*point, box []unknown, random *rand.Rand) [][]float64 {
	const crossover, betterShare = 0.95, 0.7
	places, n := make([][]float64, len(population)), len(population)
	for k, own := range population {
		base, a, b := population[random.IntN(int(betterShare*float64(n)))].x, population[random.IntN(n)].x, population[random.IntN(n)].x
		weight := 0.2 + 0.7*random.Float64()
		places[k] = slices.Clone(own.x)
		for i, u := range box {
			x := base[i] + weight*(a[i]-b[i])
			if within := clamp(x, u.low, u.high); within != x {
				x = (base[i] + within) / 2
			}
			if random.Float64() < crossover {
				places[k][i] = x
			}
		}
	}
	return places
}
