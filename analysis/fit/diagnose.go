package fit

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
)

// diagnosis has the measures of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021) for one quantity: the
// rank-normalised split R-hat, and the effective sample sizes of its bulk and of its 5 % tails.
type diagnosis struct{ rHat, bulk, tail float64 }

func diagnose(chains linalg.Matrix) diagnosis {
	var halves linalg.Matrix
	for _, draws := range chains {
		half := len(draws) / 2
		halves = append(halves, draws[:half], draws[len(draws)-half:])
	}
	all := slices.Sorted(slices.Values(slices.Concat(halves...)))
	changed := func(f func(float64) float64) linalg.Matrix {
		m := linalg.New(len(halves), len(halves[0]))
		for k, draws := range halves {
			for j, v := range draws {
				m[k][j] = f(v)
			}
		}
		return m
	}
	below := func(share float64) float64 {
		limit := linalg.Quantile(all, share)
		return effectiveSize(changed(func(v float64) float64 { return map[bool]float64{true: 1}[v <= limit] }))
	}
	median, scores := linalg.Quantile(all, 0.5), normalScores(halves)
	folded := normalScores(changed(func(v float64) float64 { return math.Abs(v - median) }))
	return diagnosis{max(rHat(scores), rHat(folded)), effectiveSize(scores), min(below(0.05), below(0.95))}
}

// normalScores replaces each draw with the normal quantile of its rank among all.
func normalScores(chains linalg.Matrix) linalg.Matrix {
	ranks := linalg.Ranks(slices.Concat(chains...))
	for k, rank := range ranks {
		ranks[k] = distuv.UnitNormal.Quantile((rank - 3.0/8) / (float64(len(ranks)) + 1.0/4))
	}
	return slices.Collect(slices.Chunk(ranks, len(chains[0])))
}

// variances returns the mean variance within the chains, and the estimate of the whole from within and between.
func variances(chains linalg.Matrix) (within, whole float64) {
	n, means := float64(len(chains[0])), make([]float64, len(chains))
	for k, draws := range chains {
		mean, variance := stat.MeanVariance(draws, nil)
		means[k], within = mean, within+variance/float64(len(chains))
	}
	return within, within*(n-1)/n + stat.Variance(means, nil)
}

func rHat(chains linalg.Matrix) float64 {
	within, whole := variances(chains)
	return math.Sqrt(whole / within)
}

// effectiveSize sums the autocorrelations in pairs, while those stay positive and fall, as Geyer (1992) does.
func effectiveSize(chains linalg.Matrix) float64 {
	const mostLags = 5000
	within, whole := variances(chains)
	n, total := len(chains[0]), float64(len(chains)*len(chains[0]))
	centred := make(linalg.Matrix, len(chains))
	for k, draws := range chains {
		centred[k] = slices.Clone(draws)
		floats.AddConst(-stat.Mean(draws, nil), centred[k])
	}
	correlation := func(lag int) float64 {
		if lag == 0 {
			return 1
		}
		covariance := 0.0
		for _, draws := range centred {
			covariance += floats.Dot(draws[lag:], draws[:n-lag]) / total
		}
		return 1 - (within-covariance)/whole
	}
	time, last := -1.0, math.Inf(1)
	for lag := 0; lag+1 < min(n, mostLags); lag += 2 {
		last = min(last, correlation(lag)+correlation(lag+1))
		if last < 0 {
			break
		}
		time += 2 * last
	}
	return total / max(time, 1/math.Log10(total))
}
