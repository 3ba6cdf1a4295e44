// Package radau takes steps of the five-stage Radau IIA method, of order 9,
// for stiff and singular stretches (Hairer and Wanner, Solving Ordinary
// Differential Equations II, section IV.8). It imports only poly.
package radau

import (
	"math"
	"math/cmplx"
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/pestpulse/pestpulse/internal/poly"
)

// Stages is the number of collocation points, and the degree of the step's polynomial.
const Stages = 5

// Nodes are the collocation points: the zeros of the fourth derivative of x^4 (x - 1)^5.
var Nodes = [Stages]float64{0.05710419611451768, 0.2768430136381238, 0.5835904323689168, 0.8602401356562194, 1}

// Probes are points between the nodes, at which the error is estimated.
var Probes = [...]float64{0.16, 0.72}

// tableau is the method in the eigenvectors of its matrix A, in which the
// stages separate. Of each conjugate pair it keeps one.
type tableau struct {
	fit         [Stages][Stages]float64 // from increments at the nodes to the coefficients of x^1 ... x^5
	slopes      [Stages][Stages]float64 // from increments to slopes at the nodes: the inverse of A
	eigenvalues []complex128            // the real one first
	to, from    [][Stages]complex128
}

var method = sync.OnceValue(func() *tableau {
	powers, derivatives := mat.NewDense(Stages, Stages, nil), mat.NewDense(Stages, Stages, nil)
	for i, c := range Nodes {
		for k := range Stages {
			powers.Set(i, k, math.Pow(c, float64(k+1)))
			derivatives.Set(i, k, float64(k+1)*math.Pow(c, float64(k)))
		}
	}
	var fit, slopes mat.Dense
	var eigen mat.Eigen
	if fit.Inverse(powers) != nil {
		panic("radau: repeated nodes")
	}
	slopes.Mul(derivatives, &fit)
	if !eigen.Factorize(&slopes, mat.EigenBoth) {
		panic("radau: no eigenvectors")
	}
	t := &tableau{}
	for i := range Stages {
		mat.Row(t.fit[i][:], i, &fit)
		mat.Row(t.slopes[i][:], i, &slopes)
	}
	var left, right mat.CDense
	eigen.LeftVectorsTo(&left)
	eigen.VectorsTo(&right)
	for weight := 1; weight <= 2; weight++ {
		for j, value := range eigen.Values(nil) {
			if weight == 1 && imag(value) == 0 || weight == 2 && imag(value) > 0 {
				t.addMode(value, &left, &right, j, weight)
			}
		}
	}
	return t
})

func (t *tableau) addMode(value complex128, left, right *mat.CDense, j, weight int) {
	var to, from [Stages]complex128
	var overlap complex128
	for i := range Stages {
		overlap += cmplx.Conj(left.At(i, j)) * right.At(i, j)
	}
	for i := range Stages {
		to[i], from[i] = cmplx.Conj(left.At(i, j))/overlap, right.At(i, j)*complex(float64(weight), 0)
	}
	t.eigenvalues, t.to, t.from = append(t.eigenvalues, value), append(t.to, to), append(t.from, from)
}

// Fit writes the polynomial in elapsed time that starts at start and has the given increments at the nodes.
func Fit(p []float64, start float64, increments *[Stages]float64, h float64) {
	clear(p)
	p[0] = start
	scale := 1.0
	for k, row := range method().fit {
		scale /= h
		for s, weight := range row {
			p[k+1] += weight * increments[s] * scale
		}
	}
}

// Field writes the slopes at z, a time elapsed after the start of the step.
type Field func(elapsed float64, z, slopes []float64)

// Solver holds the factorisations and working space for one size of system.
type Solver struct {
	systems    []complexLU
	increments [][Stages]float64
	residuals  [][Stages]float64
	modes      [][]complex128
	z, slopes  []float64
	// Iterations is the number that the last Collocate took.
	Iterations int
}

// New returns a Solver for n equations.
func New(n int) *Solver {
	s := &Solver{
		increments: make([][Stages]float64, n), residuals: make([][Stages]float64, n),
		z: make([]float64, n), slopes: make([]float64, n),
	}
	for range method().eigenvalues {
		s.systems, s.modes = append(s.systems, newComplexLU(n)), append(s.modes, make([]complex128, n))
	}
	return s
}

// Factor prepares steps of about h, from the columns of the Jacobian and the error that each component may have.
func (s *Solver) Factor(columns [][]float64, allowed []float64, h float64, pace func() error) error {
	for m, lu := range s.systems {
		for i, row := range lu.rows {
			for j := range row {
				row[j] = complex(-h*columns[j][i], 0)
			}
			row[i] += method().eigenvalues[m]
		}
		if err := lu.factor(allowed, pace); err != nil {
			return err
		}
	}
	return nil
}

// Collocate takes a step from start and writes its polynomials. It returns the
// error as a multiple of what is allowed, or infinity if Newton's method fails.
// allowed(i, size) is the error that component i may have at that size.
func (s *Solver) Collocate(f Field, start []float64, h float64, allowed func(int, float64) float64, out [][]float64) float64 {
	const maxIterations = 25
	clear(s.increments)
	weight := func(i int) float64 {
		return 1 / allowed(i, max(math.Abs(start[i]), math.Abs(start[i]+s.increments[i][Stages-1])))
	}
	previous := math.Inf(1)
	for s.Iterations = 1; ; s.Iterations++ {
		change := s.iterate(f, start, h, weight)
		stalled := s.Iterations > 3 && change > 0.7*previous
		if change <= 0.01 || stalled && change <= 0.5 { // the second is convergence to rounding
			break
		}
		if stalled || math.IsNaN(change) || s.Iterations == maxIterations {
			return math.Inf(1)
		}
		previous = change
	}
	for i, p := range out {
		Fit(p, start[i], &s.increments[i], h)
	}
	return s.estimateError(f, h, weight, out)
}

// End returns component i's increment over the last step, without the rounding of its polynomial.
func (s *Solver) End(i int) float64 { return s.increments[i][Stages-1] }

func (s *Solver) iterate(f Field, start []float64, h float64, weight func(int) float64) (change float64) {
	t := method()
	for stage, c := range Nodes {
		for i := range s.z {
			s.z[i] = start[i] + s.increments[i][stage]
		}
		f(c*h, s.z, s.slopes)
		for i, slope := range s.slopes {
			s.residuals[i][stage] = h * slope
			for other, a := range t.slopes[stage] {
				s.residuals[i][stage] -= a * s.increments[i][other]
			}
		}
	}
	for m, mode := range s.modes {
		for i := range mode {
			mode[i] = 0
			for stage, residual := range s.residuals[i] {
				mode[i] += t.to[m][stage] * complex(residual, 0)
			}
		}
		s.systems[m].solve(mode)
	}
	for i := range s.increments {
		largest := 0.0
		for stage := range Stages {
			correction := 0.0
			for m, mode := range s.modes {
				correction += real(t.from[m][stage] * mode[i])
			}
			s.increments[i][stage] += correction
			largest = max(largest, math.Abs(correction))
		}
		change = max(change, largest*weight(i))
	}
	return change
}

// estimateError filters the defect between the nodes through the real system.
// That measures the error of the polynomial, which output and crossings rely
// on, and not only the smaller one at the end of the step.
func (s *Solver) estimateError(f Field, h float64, weight func(int) float64, polynomials [][]float64) (worst float64) {
	defect := s.modes[0]
	for _, probe := range Probes {
		for i, p := range polynomials {
			var slope float64
			s.z[i], slope = poly.EvalSlope(p[:Stages+1], probe*h)
			defect[i] = complex(-h*slope, 0)
		}
		f(probe*h, s.z, s.slopes)
		for i, slope := range s.slopes {
			defect[i] += complex(h*slope, 0)
		}
		s.systems[0].solve(defect)
		for i := range defect {
			worst = max(worst, size(defect[i])*weight(i))
		}
	}
	if math.IsNaN(worst) {
		return math.Inf(1)
	}
	return worst
}
