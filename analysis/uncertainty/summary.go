package uncertainty

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/model"
)

// normalEdge is the half width of a 95 % interval, in standard errors.
const normalEdge = 1.959963984540054

// Index is a measure of one input's effect, with its 95 % interval. All three are NaN where it has no meaning.
type Index struct{ Value, Low, High float64 }

var noIndex = Index{math.NaN(), math.NaN(), math.NaN()}

// Summary describes one expression over the sample.
type Summary struct {
	// Low and High are the 2.5 % and 97.5 % points.
	Mean, SD, Low, Median, High float64
	// Missing counts the samples without a value, which none of these take in.
	Missing int
	// These are by input: the partial rank correlation, and Sobol's first-order and total indices, if there are any.
	PRCC, First, Total []Index
	Warnings           []string
}

func (s *Study) summarise(text string, values []float64) Summary {
	var kept []int
	for k, v := range values[:s.Samples] {
		if !math.IsNaN(v) {
			kept = append(kept, k)
		}
	}
	nan, text := math.NaN(), expr.Shorten(text)
	r := Summary{Mean: nan, SD: nan, Low: nan, Median: nan, High: nan, Missing: s.Samples - len(kept)}
	warn := func(format string, args ...any) { r.Warnings = append(r.Warnings, fmt.Sprintf(format, args...)) }
	columns := append(slices.Clone(s.first), values)
	for j, column := range columns {
		columns[j] = linalg.Matrix{column}.Pick([]int{0}, kept)[0]
	}
	sorted := slices.Sorted(slices.Values(columns[len(s.first)]))
	if len(sorted) > 0 {
		r.Mean, r.SD = stat.MeanStdDev(sorted, nil)
		r.Low, r.Median, r.High = linalg.Quantile(sorted, 0.025), linalg.Quantile(sorted, 0.5), linalg.Quantile(sorted, 0.975)
	}
	if r.Missing > 0 {
		warn("%s has no value in %d of %d samples; its summary and indices are of the rest, and so are biased if those differ", text, r.Missing, s.Samples)
	}
	if len(sorted) > 0 && sorted[0] == sorted[len(sorted)-1] {
		warn("%s is the same in every sample, so it has no indices", text)
	}
	r.PRCC = partialRankCorrelations(columns)
	if s.second == nil {
		return r
	}
	const wide = 0.2
	var incomplete int
	r.First, r.Total, incomplete = sobol(slices.Collect(slices.Chunk(values, s.Samples)))
	switch {
	case slices.ContainsFunc(values, func(v float64) bool { return math.IsInf(v, 0) }):
		warn("%s is infinite in some runs, so it has no variance for Sobol's indices to share out; cap it with min, or take log_r0 for r0", text)
	case incomplete > r.Missing:
		warn("Sobol's indices of %s leave out %d of %d samples, in which some run has no value", text, incomplete, s.Samples)
	case slices.ContainsFunc(slices.Concat(r.First, r.Total), func(i Index) bool { return i.High-i.Low > wide }):
		warn("some of Sobol's indices of %s are known only roughly; take more samples or, if it spans decades, its logarithm", text)
	}
	return r
}

// partialRankCorrelations correlates the ranks of each column with those of the last, less what the
// other columns' ranks explain of both. The intervals are Fisher's.
func partialRankCorrelations(columns linalg.Matrix) []Index {
	const ridge = 1e-12 // lets a perfect correlation be inverted
	indices, n := slices.Repeat([]Index{noIndex}, len(columns)-1), len(columns[0])
	var varying []int
	var ranks []float64
	for j, column := range columns {
		if n > 0 && slices.Min(column) < slices.Max(column) {
			varying, ranks = append(varying, j), append(ranks, linalg.Ranks(column)...)
		}
	}
	last := len(varying) - 1
	if last < 1 || varying[last] != len(indices) || n <= last+2 {
		return indices
	}
	var correlations, precision mat.SymDense
	var factors mat.Cholesky
	stat.CorrelationMatrix(&correlations, mat.NewDense(len(varying), n, ranks).T(), nil)
	for j := range varying {
		correlations.SetSym(j, j, 1+ridge)
	}
	if !factors.Factorize(&correlations) {
		return indices
	}
	_ = factors.InverseTo(&precision) // it only warns of conditioning
	for j, input := range varying[:last] {
		r := min(max(-precision.At(j, last)/math.Sqrt(precision.At(j, j)*precision.At(last, last)), -1), 1)
		margin := normalEdge / math.Sqrt(float64(n-last-2))
		indices[input] = Index{r, math.Tanh(math.Atanh(r) - margin), math.Tanh(math.Atanh(r) + margin)}
	}
	return indices
}

// sobol takes the blocks of Study.input. The first-order estimator is that of Saltelli and others (2010), and the total one Jansen's.
func sobol(blocks linalg.Matrix) (first, total []Index, incomplete int) {
	rows := slices.DeleteFunc(blocks.Transposed(), func(row []float64) bool { return slices.ContainsFunc(row, math.IsNaN) })
	mean, variances := 0.0, make([]float64, len(rows))
	for _, row := range rows {
		mean += (row[0] + row[1]) / float64(2*len(rows))
	}
	for k, row := range rows {
		variances[k] = ((row[0]-mean)*(row[0]-mean) + (row[1]-mean)*(row[1]-mean)) / 2
	}
	// share is a ratio of two means, whose error is that of the mean of its linear part. It takes the
	// rows to be independent, and they are more even than that, so the interval is on the safe side.
	share := func(term func(row []float64) float64) Index {
		terms, variance := make([]float64, len(rows)), stat.Mean(variances, nil)
		for k, row := range rows {
			terms[k] = term(row) / variance
		}
		value := stat.Mean(terms, nil)
		for k := range terms {
			terms[k] -= value * variances[k] / variance
		}
		margin := normalEdge * stat.StdDev(terms, nil) / math.Sqrt(float64(len(rows)))
		if !model.Finite(value, margin) || variance <= 1e-28*mean*mean {
			return noIndex
		}
		return Index{value, value - margin, value + margin}
	}
	for i := 2; i < len(blocks); i++ {
		first = append(first, share(func(row []float64) float64 { return (row[1] - mean) * (row[i] - row[0]) }))
		total = append(total, share(func(row []float64) float64 { return (row[i] - row[0]) * (row[i] - row[0]) / 2 }))
	}
	return first, total, len(blocks[0]) - len(rows)
}
