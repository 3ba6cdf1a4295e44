package fit

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/model"
)

const (
	// The warm-up goes on past its least rounds until the chains agree.
	leastRounds, mostWarmRounds = 6, 12
	// roundDraws is what each chain keeps in a round.
	roundDraws = 100
	// mostThinning bounds the steps from one draw to the next, and so the time that a hard posterior takes.
	mostThinning = 100
)

// setShape takes a covariance, unless it has no root.
func (t *tuning) setShape(mean []float64, covariance *mat.SymDense) {
	var factors mat.Cholesky
	var lower, inverted mat.TriDense
	if !factors.Factorize(covariance) {
		return
	}
	factors.LTo(&lower)
	_ = inverted.InverseTri(&lower) // it only warns of conditioning, which units alone can spoil
	t.mean, t.root, t.whitening = mean, linalg.New(len(mean), len(mean)), linalg.New(len(mean), len(mean))
	for i := range mean {
		mat.Row(t.root[i], i, &lower)
		mat.Row(t.whitening[i], i, &inverted)
	}
	t.rootTransposed = t.root.Transposed()
}

// approximate returns the normal approximation at an optimum, moved a little way in from any bound.
func (d *posterior) approximate(at *point) *tuning {
	const logisticVariance = math.Pi * math.Pi / 3
	n, ofX := len(d.unknowns), d.regularised(at.information)
	size := n + len(d.noises)
	z, covariance, diagonal := make([]float64, size), mat.NewSymDense(size, nil), mat.NewSymDense(size, nil)
	scales := make([]float64, n) // of z by x, but for no more than a flat law's variance
	for i, u := range d.unknowns {
		deviation := math.Sqrt(ofX.At(i, i))
		margin := deviation / 2 / u.width()
		share := clamp((at.x[i]-u.low)/u.width(), margin, 1-margin)
		z[i] = math.Log(share / (1 - share))
		scales[i] = min(1/d.spread(i, z[i]), math.Sqrt(logisticVariance)/deviation)
		for j := range i + 1 {
			covariance.SetSym(i, j, ofX.At(i, j)*scales[i]*scales[j])
		}
	}
	for k, c := range d.noises {
		const largestStartingK = 100
		z[n+k] = math.Log(at.scales[c])
		covariance.SetSym(n+k, n+k, float64(len(d.columns))/float64(2*len(d.observations)))
		if d.columns[c].counts() {
			z[n+k] = min(z[n+k], math.Log(largestStartingK))
			covariance.SetSym(n+k, n+k, 10*covariance.At(n+k, n+k))
		}
	}
	t := &tuning{}
	for i := range size { // it stands in if the covariance has no root
		diagonal.SetSym(i, i, 1)
		if variance := covariance.At(i, i); variance > 0 && model.Finite(variance) {
			diagonal.SetSym(i, i, variance)
		}
	}
	t.setShape(z, diagonal)
	t.setShape(z, covariance)
	return t
}

// startChains scatters chains about each optimum that is nearly as good as the first, so that R-hat can show if they stay apart.
func (d *posterior) startChains(ctx context.Context, optima []*point, count int, seed uint64) ([]*chain, error) {
	const nearlyAsGood, scatter, tries = 8, 1.5, 200
	optima = slices.DeleteFunc(slices.Clone(optima), func(at *point) bool { return at.cost > optima[0].cost+nearlyAsGood })
	t, chains := d.approximate(optima[0]), make([]*chain, count)
	first := 2.38 / math.Sqrt(float64(len(t.mean)))
	t.sizes, t.chances = [proposals]float64{first, 1, first / math.Sqrt2, 0.5}, [proposals]float64{0.5, 0.4, 0, 0.1}
	return chains, flow.Each(ctx, count, func(lane *flow.Lane, k int) error {
		c, near := &chain{posterior: d, tuning: t, random: rand.New(rand.NewPCG(seed, uint64(k)))}, d.approximate(optima[k%len(optima)])
		chains[k] = c
		for try := range tries {
			z := near.offset(near.mean, scatter*math.Pow(0.8, float64(try/4)), c.normals())
			for i, prior := range d.priors {
				if math.IsInf(d.logPrior(i, z[i]), -1) && prior != nil {
					z[i] = d.coordinate(i, prior.Quantile(c.random.Float64()))
				}
			}
			if c.now = d.at(lane, z, false); !math.IsInf(c.now.density, -1) {
				return nil
			}
		}
		return cmp.Or(ctx.Err(), fault.Fail(fault.NotConverged, "no start for a chain was found that the model, the bounds and the priors all allow"))
	})
}

// coordinate is the inverse of natural.
func (d *posterior) coordinate(i int, value float64) float64 {
	if i >= len(d.unknowns) {
		return math.Log(value)
	}
	u := d.unknowns[i]
	return math.Log((u.place(value) - u.low) / (u.high - u.place(value)))
}

// runAll returns the draws of each chain.
func runAll(ctx context.Context, chains []*chain, draws, thinning int) ([]linalg.Matrix, error) {
	kept := make([]linalg.Matrix, len(chains))
	return kept, flow.Each(ctx, len(chains), func(lane *flow.Lane, k int) error {
		kept[k] = chains[k].run(lane, draws, thinning)
		return ctx.Err()
	})
}

// learnShape blends the covariance of a round's draws with the last, by the number of them that are in effect independent.
func (t *tuning) learnShape(draws linalg.Matrix, effective float64) {
	n := len(t.mean)
	rows := mat.NewDense(len(draws), n, slices.Concat(draws...))
	var covariance mat.SymDense
	stat.CovarianceMatrix(&covariance, rows, nil)
	mean, old := make([]float64, n), t.root.Times(t.rootTransposed)
	trust := effective / (effective + 2*float64(n))
	for i, column := range draws.Transposed() {
		mean[i] = stat.Mean(column, nil)
		for j := range i + 1 {
			covariance.SetSym(i, j, trust*covariance.At(i, j)+(1-trust)*old[i][j])
		}
	}
	t.setShape(mean, &covariance)
	t.archive = draws
}

// learnProposals moves each step towards its best rate of acceptance, and gives most of the work to the
// proposal that travels furthest for it. The others keep a share, since each guards against some shape.
func (t *tuning) learnProposals(chains []*chain) {
	const otherShare = 0.12
	targets := [proposals]float64{walk: 0.3, leap: 0.2, hamiltonian: 0.75}
	var yields, works [proposals]float64
	for kind := range proposals {
		var sum tally
		for _, c := range chains {
			own := &c.tallies[kind]
			sum, *own = tally{sum.tried + own.tried, sum.accepted + own.accepted, sum.travel + own.travel, sum.work + own.work}, tally{}
		}
		works[kind] = 1
		if sum.work == 0 {
			continue
		}
		yields[kind], works[kind] = sum.travel/sum.work, sum.work/sum.tried
		if targets[kind] > 0 {
			t.sizes[kind] = clamp(t.sizes[kind]*math.Exp(2*(sum.accepted/sum.tried-targets[kind])), 1e-3, 1.5)
		}
	}
	for kind := range proposals {
		t.chances[kind] = otherShare / works[kind]
	}
	best := floats.MaxIdx(yields[:])
	t.chances[best] = (1 - otherShare*(proposals-1)) / works[best]
	floats.Scale(1/floats.Sum(t.chances[:]), t.chances[:])
}

// warmUp tunes the chains in rounds, and returns the steps after which a draw is nearly independent of the last.
func warmUp(ctx context.Context, chains []*chain, progress func(share float64) error) (thinning int, err error) {
	const agreed, wantedShare = 1.03, 0.6
	t, thinning := chains[0].tuning, 1
	for round := 1; ; round++ {
		kept, err := runAll(ctx, chains, roundDraws, thinning)
		if err = cmp.Or(err, progress(1-math.Pow(0.7, float64(round)))); err != nil {
			return 0, err
		}
		worst, fewest := 1.0, math.Inf(1)
		for i := range t.mean {
			d := diagnose(along(kept, i))
			worst, fewest = max(worst, d.rHat), min(fewest, d.bulk)
		}
		all := slices.Concat(kept...)
		if !(fewest > 1) {
			fewest = 1
		}
		needed := wantedShare * float64(thinning*len(all)) / fewest
		thinning = int(clamp(math.Ceil(needed), 1, float64(min(2*thinning, mostThinning))))
		if round >= leastRounds && worst < agreed || round == mostWarmRounds {
			return int(clamp(math.Ceil(needed), 1, mostThinning)), nil
		}
		t.learnShape(all, fewest)
		t.learnProposals(chains)
	}
}

// along returns one coordinate of each chain's draws.
func along(chains []linalg.Matrix, i int) linalg.Matrix {
	values := make(linalg.Matrix, len(chains))
	for k, draws := range chains {
		for _, z := range draws {
			values[k] = append(values[k], z[i])
		}
	}
	return values
}
