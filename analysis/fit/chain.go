package fit

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/internal/flow"
)

// A chain mixes these proposals, each of which leaves the posterior as it is.
const (
	walk        = iota // a normal step, which gets past jumps in the likelihood
	independent        // Student's t about the mean, which is best where the posterior is nearly normal
	leap               // the difference of two earlier draws, which crosses between modes and follows ridges
	hamiltonian        // which is best with many unknowns
	proposals
)

// tailWeight is the degrees of freedom of the independent proposal.
const tailWeight = 6

// tuning is what all chains share. It changes only between the rounds of the warm-up.
type tuning struct {
	mean []float64
	// root times its transpose is the covariance, and whitening is its inverse.
	root, rootTransposed, whitening linalg.Matrix
	archive                         linalg.Matrix
	// sizes has the length of each proposal's step, and chances how often it is made.
	sizes, chances [proposals]float64
}

// tally is what one kind of proposal has done. travel is the squared distance, in standard deviations.
type tally struct{ tried, accepted, travel, work float64 }

type chain struct {
	*posterior
	*tuning
	random  *rand.Rand
	now     state
	tallies [proposals]tally
}

func (c *chain) normals() []float64 {
	v := make([]float64, len(c.mean))
	for i := range v {
		v[i] = c.random.NormFloat64()
	}
	return v
}

// offset returns a place some way along a whitened direction.
func (t *tuning) offset(from []float64, length float64, direction []float64) []float64 {
	return floats.AddScaledTo(make([]float64, len(from)), from, length, t.root.Apply(direction))
}

func (t *tuning) squaredDistance(a, b []float64) float64 {
	d := t.whitening.Apply(floats.SubTo(make([]float64, len(a)), a, b))
	return floats.Dot(d, d)
}

func (t *tuning) logStudent(z []float64) float64 {
	return -float64(tailWeight+len(z)) / 2 * math.Log1p(t.squaredDistance(z, t.mean)/tailWeight)
}

// step makes one proposal, and accepts it by the rule of Metropolis and Hastings.
func (c *chain) step(lane *flow.Lane) {
	kind := 0
	for luck := c.random.Float64() - c.chances[0]; luck > 0 && kind+1 < proposals; luck -= c.chances[kind] {
		kind++
	}
	next, bias, work := c.propose(lane, kind)
	chance := math.Exp(min(next.density-c.now.density+bias, 0))
	if math.IsNaN(chance) {
		chance = 0
	}
	t := &c.tallies[kind]
	t.tried, t.accepted, t.work = t.tried+1, t.accepted+chance, t.work+work
	if chance > 0 {
		t.travel += chance * min(c.squaredDistance(next.z, c.now.z), 2*float64(len(next.z)))
	}
	if c.random.Float64() < chance {
		c.now = next
	}
}

// propose also returns the log of the odds that it would go back rather than forth, and its work in plain runs.
func (c *chain) propose(lane *flow.Lane, kind int) (next state, bias, work float64) {
	var z []float64
	switch kind {
	case walk:
		z = c.offset(c.now.z, c.sizes[walk]*math.Exp(c.random.NormFloat64()/2), c.normals())
	case independent:
		z = c.offset(c.mean, math.Sqrt(tailWeight/distuv.ChiSquared{K: tailWeight, Src: c.random}.Rand()), c.normals())
		bias = c.logStudent(c.now.z) - c.logStudent(z)
	case leap:
		const wholeShare, jitter = 0.3, 0.01
		length := c.sizes[leap]
		if c.random.Float64() < wholeShare {
			length = 1
		}
		z = c.offset(c.now.z, jitter*c.sizes[walk], c.normals())
		floats.AddScaled(z, length, c.archive[c.random.IntN(len(c.archive))])
		floats.AddScaled(z, -length, c.archive[c.random.IntN(len(c.archive))])
	default:
		return c.glide(lane)
	}
	return c.at(lane, z, false), bias, 1
}

// glide follows Hamilton's equations by leapfrog steps, for about a quarter turn of a normal posterior.
func (c *chain) glide(lane *flow.Lane) (next state, bias, work float64) {
	const mostSteps = 24
	size := c.sizes[hamiltonian] * (0.7 + 0.6*c.random.Float64())
	momentum, runWork := c.normals(), 1+0.8*float64(len(c.inputs))
	bias, next = floats.Dot(momentum, momentum)/2, c.now
	if next.gradient == nil {
		next, work = c.at(lane, next.z, true), runWork
	}
	for steps := min(math.Ceil(math.Pi/2/size), mostSteps); steps > 0 && next.gradient != nil; steps-- {
		floats.AddScaled(momentum, size/2, c.rootTransposed.Apply(next.gradient))
		next, work = c.at(lane, c.offset(next.z, size, momentum), true), work+runWork
		if next.gradient != nil {
			floats.AddScaled(momentum, size/2, c.rootTransposed.Apply(next.gradient))
		}
	}
	return next, bias - floats.Dot(momentum, momentum)/2, work
}

// run returns some draws, each a number of steps after the last.
func (c *chain) run(lane *flow.Lane, draws, thinning int) (kept linalg.Matrix) {
	for k := 0; k < draws && lane.Context().Err() == nil; k++ {
		for range thinning {
			c.step(lane)
		}
		kept = append(kept, slices.Clip(c.now.z))
	}
	return kept
}
