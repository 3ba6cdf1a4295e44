package fit

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
)

// inverse is that of an information matrix, on the directions about which it says anything.
type inverse struct {
	covariance linalg.Matrix
	// blind has each other direction, with the unknowns that take part in it.
	blind [][]int
}

// invert works on the matrix with ones on its diagonal, so that no unit matters. An unknown is unseen if
// its whole range, given by widths, would not show.
func invert(information linalg.Matrix, widths []float64) inverse {
	const singular, unseen, involved = 1e-11, 1e-8, 1e-3
	n := len(information)
	sizes, scaled := make([]float64, n), mat.NewSymDense(n, nil)
	for i := range n {
		if sizes[i] = math.Sqrt(information[i][i]); sizes[i]*widths[i] < unseen {
			sizes[i] = math.Inf(1)
		}
		for j := range i + 1 {
			scaled.SetSym(i, j, information[i][j]/sizes[i]/sizes[j])
		}
	}
	var eigen mat.EigenSym
	var vectors mat.Dense
	result := inverse{covariance: linalg.New(n, n)}
	if !eigen.Factorize(scaled, true) {
		for i := range n {
			result.blind = append(result.blind, []int{i})
		}
		return result
	}
	eigen.VectorsTo(&vectors)
	for k, value := range eigen.Values(nil) {
		var part []int
		for i := range n {
			if value < singular && math.Abs(vectors.At(i, k)) > involved {
				part = append(part, i)
			}
			for j := 0; value >= singular && j < n; j++ {
				result.covariance[i][j] += vectors.At(i, k) * vectors.At(j, k) / value / sizes[i] / sizes[j]
			}
		}
		if part != nil {
			result.blind = append(result.blind, part)
		}
	}
	return result
}

func (v inverse) isBlind(i int) bool {
	return slices.ContainsFunc(v.blind, func(part []int) bool { return slices.Contains(part, i) })
}

func (p *problem) widths() (widths []float64) {
	for _, u := range p.unknowns {
		widths = append(widths, u.width())
	}
	return widths
}

// regularised returns the covariance of x that some information and the bounds give together. It always exists.
func (p *problem) regularised(information linalg.Matrix) *mat.SymDense {
	const flatVariance = 1.0 / 12 // of a uniform law, in its width squared
	const rounding = 1e-12
	n := len(information)
	sum, covariance := mat.NewSymDense(n, slices.Concat(information...)), mat.NewSymDense(n, nil)
	for i, width := range p.widths() {
		sum.SetSym(i, i, sum.At(i, i)*(1+rounding)+1/(flatVariance*width*width))
		covariance.SetSym(i, i, 1/sum.At(i, i))
	}
	var factors mat.Cholesky
	if factors.Factorize(sum) {
		_ = factors.InverseTo(covariance) // it only warns of conditioning, which units alone can spoil
	}
	return covariance
}

// uncertainty inverts the information along a course. An sd that was estimated is first scaled up by
// sqrt(n/(n - p)), for the p directions that the fit has used up.
func (p *problem) uncertainty(c *course, values, scales []float64) (_ inverse, unbiased []float64) {
	invertWith := func(scales []float64) inverse {
		information := linalg.New(len(values), len(values))
		p.score(c, values, scales, information)
		return invert(information, p.widths())
	}
	n, used := float64(len(p.observations)), float64(len(values)-len(invertWith(scales).blind))
	unbiased = slices.Clone(scales)
	for _, column := range p.estimatedNoises() {
		if !p.columns[column].counts() {
			unbiased[column] *= math.Sqrt(n / (n - used))
		}
	}
	return invertWith(unbiased), unbiased
}
