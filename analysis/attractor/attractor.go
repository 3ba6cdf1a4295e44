// Package attractor finds where trajectories end up: orbit diagrams, basins of
// attraction and Lyapunov exponents. It imports solver and internal packages.
package attractor

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/internal/work"
)

// Kind says what sort of long-run behaviour a trajectory has.
type Kind string

// The kinds. The first three are confirmed to be stable: by Newton's method or, with delays, by drawing the run in.
const (
	PestFree      Kind = "pest-free"
	Equilibrium   Kind = "equilibrium"
	Periodic      Kind = "periodic"
	QuasiPeriodic Kind = "quasi-periodic"
	Chaotic       Kind = "chaotic"
	Diverged      Kind = "diverged"
	Undecided     Kind = "undecided" // within the budget, or because the run failed
)

// Attractor is a trajectory's long-run behaviour.
type Attractor struct {
	Kind Kind
	// Period is the number of sections after which it repeats, or 0 if it has no period.
	Period int
	// Points lists states on it: a periodic orbit's, an equilibrium, or a sample. It is empty if there is none.
	Points [][]float64
	// Lyapunov is the largest exponent per unit time, or NaN. That along the flow of a model with no period is left out.
	Lyapunov float64
}

func (a Attractor) irregular() bool { return a.Kind == QuasiPeriodic || a.Kind == Chaotic }

// Match returns, for each attractor, the index of the first that is the same one.
// It joins up the results of a job that was shared among machines.
func Match(ctx context.Context, attractors []Attractor) ([]int, error) {
	const most = 4096
	if len(attractors) > most {
		return nil, model.Invalid("%d attractors are more than the limit of %d", len(attractors), most)
	}
	var known catalogue
	var first []int
	matches := make([]int, len(attractors))
	for k, a := range attractors {
		if len(a.Points) > cloudPoints {
			return nil, model.Invalid("attractor %d has more than %d points", k, cloudPoints)
		}
		if err := work.Pace(ctx); err != nil {
			return nil, err
		}
		label := known.label(a)
		if label == len(first) {
			first = append(first, k)
		}
		matches[k] = first[label]
	}
	return matches, nil
}

// catalogue numbers attractors in the order in which they are met.
type catalogue struct {
	attractors []Attractor
	clouds     []*cloud // for the irregular ones
}

func (c *catalogue) find(a Attractor) int {
	for k, known := range c.attractors {
		switch {
		case known.irregular() && a.irregular():
			if c.clouds[k].holdsMost(a.Points) {
				return k
			}
		case known.Kind == a.Kind && known.Period == a.Period && len(a.Points) == len(known.Points):
			if len(a.Points) == 0 || slices.ContainsFunc(known.Points, func(p []float64) bool { return sameState(p, a.Points[0], known.Points) }) {
				return k
			}
		}
	}
	return -1
}

// label returns an attractor's number, adding it if it is new.
func (c *catalogue) label(a Attractor) int {
	if k := c.find(a); k >= 0 {
		return k
	}
	c.attractors, c.clouds = append(c.attractors, a), append(c.clouds, nil)
	if a.irregular() {
		c.clouds[len(c.clouds)-1] = newCloud(a.Points)
	}
	return len(c.attractors) - 1
}

func sameState(a, b []float64, orbit [][]float64) bool {
	size := 0.0
	for _, p := range orbit {
		size = max(size, linalg.MaxNorm(p))
	}
	return slices.EqualFunc(a, b, func(x, y float64) bool {
		return math.Abs(x-y) <= 1e-4*math.Abs(x) || math.Abs(x-y) <= 1e-9*size && (x <= 0 || y <= 0)
	})
}

// cloud is a sample of an irregular attractor. A state is on it if it is as near to the sample as the sample's points are to each other.
type cloud struct {
	points [][]float64
	weight []float64
	radius float64 // squared
}

func newCloud(points [][]float64) *cloud {
	c := &cloud{points: points}
	for _, column := range linalg.Matrix(points).Transposed() {
		c.weight = append(c.weight, 1/(floats.Max(column)-floats.Min(column)+1e-6*linalg.MaxNorm(column)+1e-100))
	}
	gaps := []float64{0}
	for k, p := range points {
		gap := math.Inf(1)
		for j, q := range points {
			if j != k {
				gap = min(gap, c.squareDistance(p, q))
			}
		}
		gaps = append(gaps, gap)
	}
	slices.Sort(gaps)
	c.radius = 9*gaps[len(gaps)*9/10] + 1e-4
	return c
}

func (c *cloud) squareDistance(a, b []float64) (sum float64) {
	for i, w := range c.weight[:min(len(a), len(b), len(c.weight))] {
		sum += (a[i] - b[i]) * (a[i] - b[i]) * w * w
	}
	return sum
}

func (c *cloud) holds(state []float64) bool {
	return slices.ContainsFunc(c.points, func(p []float64) bool { return c.squareDistance(p, state) <= c.radius })
}

func (c *cloud) holdsMost(points [][]float64) bool {
	held := 0
	for _, p := range points {
		if c.holds(p) {
			held++
		}
	}
	return 4*held >= 3*len(points)
}
