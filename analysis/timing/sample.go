package timing

import (
	"context"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"
	"gonum.org/v1/gonum/stat/samplemv"

	"github.com/pestpulse/pestpulse/analysis/internal/outcome"
	"github.com/pestpulse/pestpulse/analysis/internal/quadratic"
	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/flow"
)

const (
	// landmarks is the number of points that open the design: the model's own values and two corners of the box.
	landmarks = 3
	// A candidate's season may take budgetRatio times the steps of the sample's median, and at least leastBudget.
	// Without that limit, a period that tends to zero makes every trial cost millions of steps.
	leastBudget, budgetRatio = 20_000, 30
)

// present returns the model's own values, brought into the bounds.
func (p *problem) present() []float64 {
	x, params := make([]float64, len(p.Vary)), p.model.Params()
	for i := range x {
		x[i] = p.fraction(i, params[p.parameters[i]])
	}
	return intoCube(x)
}

// design is a seeded Latin hypercube. In every other point the times are put in
// order, since constraints nearly always want that and chance rarely gives it.
func (p *problem) design() [][]float64 {
	n := len(p.Vary)
	count := min(40+24*n, 600)
	if p.rough {
		count *= 3
	}
	source, points := rand.NewPCG(p.Seed, 1), mat.NewDense(count, n, nil)
	samplemv.LatinHypercube{Q: distmv.NewUnitUniform(n, source), Src: source}.Sample(points)
	design := [][]float64{p.present(), make([]float64, n), slices.Repeat([]float64{1}, n)}
	for k := range count {
		x := points.RawRowView(k)
		for i := 0; i < n && k%2 == 0; i++ {
			for j := i + 1; j < n; j++ {
				if p.isTime[i] && p.isTime[j] && x[j] < x[i] {
					x[i], x[j] = x[j], x[i]
				}
			}
		}
		design = append(design, x)
	}
	return design
}

// repair moves a point towards the constraints that need no simulation.
func (p *problem) repair(lane *flow.Lane, x []float64) []float64 {
	const rounds = 4
	for round := 0; p.hasCheap && round < rounds; round++ {
		c := p.evaluate(lane, p.cheap, x, true)
		if c.feasible || !c.differentiable() {
			break
		}
		d, _, ok := quadratic.Solve(scaledIdentity(len(x), 1), make([]float64, len(x)), c.rows(1e4))
		if !ok {
			break
		}
		x = intoCube(floats.AddTo(d, d, x))
	}
	return x
}

// sample evaluates the design, and returns it best first.
func (s *search) sample(ctx context.Context) ([]*candidate, error) {
	design := s.design()
	sample, allowed := make([]*candidate, len(design)), 0
	for tried, budget := 0, leastBudget; budget > tried; tried, budget = budget, fairBudget(sample, budget) {
		limited := s.all.WithBudget(budget)
		err := flow.Each(ctx, len(design), func(lane *flow.Lane, k int) error {
			switch {
			case k < landmarks && tried == 0:
				sample[k] = s.on(lane)(s.repair(lane, design[k]), false)
			case k >= landmarks && (tried == 0 || overBudget(sample[k])):
				sample[k] = s.evaluate(lane, limited, s.repair(lane, design[k]), false)
			}
			if k == 0 { // something to show at once
				return s.offer(lane, sample[0])
			}
			return ctx.Err()
		})
		if err != nil {
			return nil, err
		}
		allowed = budget
	}
	s.all, s.budget = s.all.WithBudget(allowed), allowed
	s.calibrate(sample)
	slices.SortStableFunc(sample, (*candidate).compare)
	return sample, s.offer(flow.Solo(ctx), sample[0])
}

func overBudget(c *candidate) bool { return fault.Reason(c.err) == fault.StepBudget }

// fairBudget returns the steps to allow a season, given a sample that had the present budget.
// It leaves room for the landmarks, since a user who sets a bound means it to be reachable.
func fairBudget(sample []*candidate, present int) int {
	var steps []int
	for k, c := range sample {
		switch {
		case c.err == nil && k < landmarks:
			present = max(present, 3*c.steps)
		case c.err == nil:
			steps = append(steps, c.steps)
		case overBudget(c):
			steps = append(steps, present)
		}
	}
	slices.Sort(steps)
	if len(steps) > 0 {
		present = max(present, budgetRatio*steps[len(steps)/2])
	}
	return min(present, outcome.SeasonSteps)
}
