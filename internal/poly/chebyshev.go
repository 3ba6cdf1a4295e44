package poly

import (
	"math"
	"sync"
)

// Interpolator fits polynomials of one degree at Chebyshev's extreme points. It is immutable.
type Interpolator struct {
	// Nodes ascend from -1 to 1.
	Nodes []float64
	// analysis[k] gives Chebyshev coefficient k from half of the values, and powers[k] has the coefficients of T_k.
	analysis, powers [][]float64
}

var interpolators sync.Map

// InterpolatorOf returns the one for a degree, which is at least 4 and less than MaxTerms.
func InterpolatorOf(degree int) *Interpolator {
	if known, ok := interpolators.Load(degree); ok {
		return known.(*Interpolator)
	}
	in, n := &Interpolator{powers: [][]float64{{1}, {0, 1}}}, float64(degree)
	for k := range degree + 1 {
		in.Nodes = append(in.Nodes, math.Sin(math.Pi*(float64(k)/n-0.5)))
		row := make([]float64, degree/2+1)
		for j := range row {
			row[j] = 2 / n * math.Cos(math.Pi*float64(k*(degree-j)%(2*degree))/n)
			for _, halved := range [...]bool{j == 0, 2*j == degree, k == 0 || k == degree} {
				if halved {
					row[j] /= 2
				}
			}
		}
		in.analysis = append(in.analysis, row)
		if k >= 2 { // T_k = 2 x T_(k-1) - T_(k-2)
			next := append([]float64{0}, in.powers[k-1]...)
			for j := range next {
				next[j] *= 2
			}
			for j, c := range in.powers[k-2] {
				next[j] -= c
			}
			in.powers = append(in.powers, next)
		}
	}
	interpolators.Store(degree, in)
	return in
}

// Analyse writes the Chebyshev series of some values at the Nodes, and returns the size of its tail, which bounds its error.
func (in *Interpolator) Analyse(values, series []float64) (tail float64) {
	var folded [2][MaxTerms/2 + 1]float64 // even terms need only sums of opposite values, and odd ones differences
	n, base := len(in.Nodes)-1, values[0]
	for j := range n/2 + 1 {
		folded[0][j], folded[1][j] = (values[j]-base)+(values[n-j]-base), values[j]-values[n-j]
	}
	for k, row := range in.analysis {
		sum, half := 0.0, folded[k&1][:len(row)]
		for j, weight := range row {
			sum += weight * half[j]
		}
		series[k] = sum
	}
	series[0] += base
	return max(math.Abs(series[n]), math.Abs(series[n-1]))
}

// Expand writes a series as a polynomial in the distance from the middle of a stretch. It drops the last terms
// while they are negligible, since they are noise that high powers would magnify, and keeps the ends' values.
func (in *Interpolator) Expand(series []float64, negligible, halfWidth float64, p []float64) {
	degree := len(in.Nodes) - 1
	for ; degree > 1 && math.Abs(series[degree]) <= negligible; degree-- {
		series[degree&1] += series[degree]
	}
	clear(p)
	for k, c := range series[:degree+1] {
		powers := in.powers[k]
		for j := k; j >= 0; j -= 2 {
			p[j] += c * powers[j]
		}
	}
	scale, ratio := 1.0, 1/halfWidth
	for j := 1; j <= degree; j++ {
		scale *= ratio
		p[j] *= scale
	}
}

// Shift moves a polynomial's origin to x.
func Shift(p []float64, x float64) {
	for j := range p {
		for k := len(p) - 2; k >= j; k-- {
			p[k] += x * p[k+1]
		}
	}
}

// AddSlope adds a multiple of the derivative of p to another polynomial, which is as long.
func AddSlope(sum, p []float64, factor float64) {
	for k := 1; k < len(p) && factor != 0; k++ {
		sum[k-1] += factor * float64(k) * p[k]
	}
}
