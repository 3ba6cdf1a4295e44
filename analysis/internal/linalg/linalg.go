// Package linalg wraps the few gonum routines that the analyses share. It
// imports nothing else from PestPulse but model.
package linalg

import (
	"cmp"
	"errors"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/pestpulse/pestpulse/internal/model"
)

// Matrix is a list of rows. Unlike gonum's, it may be empty.
type Matrix [][]float64

// New returns a matrix of zeros.
func New(rows, columns int) Matrix {
	m, cells := make(Matrix, rows), make([]float64, rows*columns)
	for i := range m {
		m[i] = cells[i*columns : (i+1)*columns : (i+1)*columns]
	}
	return m
}

// Identity returns the n by n identity.
func Identity(n int) Matrix {
	m := New(n, n)
	for i := range m {
		m[i][i] = 1
	}
	return m
}

func (m Matrix) dense() *mat.Dense { return mat.NewDense(len(m), len(m[0]), slices.Concat(m...)) }

// Finite reports whether every entry is finite.
func (m Matrix) Finite() bool {
	return !slices.ContainsFunc(m, func(row []float64) bool { return !model.Finite(row...) })
}

// Norm returns the largest sum of the sizes of a row's entries.
func (m Matrix) Norm() (norm float64) {
	for _, row := range m {
		norm = max(norm, floats.Norm(row, 1))
	}
	return norm
}

// Pick returns the given rows and columns.
func (m Matrix) Pick(rows, columns []int) Matrix {
	picked := New(len(rows), len(columns))
	for a, i := range rows {
		for b, j := range columns {
			picked[a][b] = m[i][j]
		}
	}
	return picked
}

// Times returns m * other.
func (m Matrix) Times(other Matrix) Matrix {
	if len(other) == 0 {
		return New(len(m), 0)
	}
	product := New(len(m), len(other[0]))
	for i, row := range product {
		for k, otherRow := range other {
			for j, v := range otherRow {
				row[j] += m[i][k] * v
			}
		}
	}
	return product
}

// Apply returns m * v.
func (m Matrix) Apply(v []float64) []float64 {
	image := make([]float64, len(m))
	for i, row := range m {
		for j, x := range v {
			image[i] += row[j] * x
		}
	}
	return image
}

// Transposed returns the transpose.
func (m Matrix) Transposed() Matrix {
	if len(m) == 0 {
		return nil
	}
	t := New(len(m[0]), len(m))
	for i, row := range m {
		for j, v := range row {
			t[j][i] = v
		}
	}
	return t
}

// FromIdentity returns I - m.
func (m Matrix) FromIdentity() Matrix {
	difference := Identity(len(m))
	for i, row := range difference {
		for j := range row {
			row[j] -= m[i][j]
		}
	}
	return difference
}

// Solve returns x with m x = b, for a square m. It fails only if there is no finite answer.
func (m Matrix) Solve(b []float64) ([]float64, bool) {
	x := make([]float64, len(b))
	switch {
	case len(b) == 0:
	case len(b) == 1:
		x[0] = b[0] / m[0][0]
	case !m.Finite():
		return nil, false
	default:
		return m.solveRefined(b)
	}
	return x, model.Finite(x...)
}

// solveRefined follows elimination with a step of iterative refinement, after which each equation holds
// relative to its own terms, whatever the units of the others (Skeel, 1980).
func (m Matrix) solveRefined(b []float64) ([]float64, bool) {
	var lu mat.LU
	lu.Factorize(m.dense())
	x := make([]float64, len(b))
	for range 2 {
		residual := floats.SubTo(make([]float64, len(b)), b, m.Apply(x))
		var step mat.VecDense
		// Badly scaled rows make gonum warn of a condition number that does not matter.
		var condition mat.Condition
		err := lu.SolveVecTo(&step, false, mat.NewVecDense(len(b), residual))
		if err != nil && (!errors.As(err, &condition) || math.IsInf(float64(condition), 1)) {
			return nil, false
		}
		floats.Add(x, step.RawVector().Data)
	}
	return x, model.Finite(x...)
}

// ByModulus sorts in descending modulus, and of equals the greater real and then imaginary part first.
func ByModulus(values []complex128) []complex128 {
	slices.SortFunc(values, func(a, b complex128) int {
		return cmp.Or(cmp.Compare(cmplx.Abs(b), cmplx.Abs(a)), cmp.Compare(real(b), real(a)), cmp.Compare(imag(b), imag(a)))
	})
	return values
}

// Eigenvalues returns them in descending modulus, or NaN where they cannot be found.
func (m Matrix) Eigenvalues() []complex128 {
	var eigen mat.Eigen
	switch {
	case len(m) == 0:
		return nil
	case len(m) == 1:
		return []complex128{complex(m[0][0], 0)}
	case !m.Finite() || !eigen.Factorize(m.dense(), mat.EigenNone):
		return slices.Repeat([]complex128{cmplx.NaN()}, len(m))
	}
	return ByModulus(eigen.Values(nil))
}

// Radius returns the largest modulus of values that are sorted by it, and 0 for none.
func Radius(values []complex128) float64 {
	if len(values) == 0 {
		return 0
	}
	return cmplx.Abs(values[0])
}

// Eigenvectors returns the right and left eigenvectors of the eigenvalue nearest
// to a real target, with the right one's largest entry 1 and left . right = 1.
// It fails if that eigenvalue is not real and simple.
func (m Matrix) Eigenvectors(target float64) (right, left []float64, ok bool) {
	var eigen mat.Eigen
	if len(m) == 0 || !m.Finite() || !eigen.Factorize(m.dense(), mat.EigenBoth) {
		return nil, nil, false
	}
	values, nearest := eigen.Values(nil), 0
	for k, value := range values {
		if cmplx.Abs(value-complex(target, 0)) < cmplx.Abs(values[nearest]-complex(target, 0)) {
			nearest = k
		}
	}
	for k, value := range values {
		if k != nearest && cmplx.Abs(value-values[nearest]) <= 1e-9*cmplx.Abs(value) {
			return nil, nil, false
		}
	}
	var rights, lefts mat.CDense
	eigen.VectorsTo(&rights)
	eigen.LeftVectorsTo(&lefts)
	largest, overlap := 0.0, 0.0
	for i := range m {
		right, left = append(right, real(rights.At(i, nearest))), append(left, real(lefts.At(i, nearest)))
		if overlap += right[i] * left[i]; math.Abs(right[i]) > math.Abs(largest) {
			largest = right[i]
		}
	}
	for i := range m {
		right[i], left[i] = right[i]/largest, left[i]*largest/overlap
	}
	return right, left, imag(values[nearest]) == 0 && model.Finite(left...)
}

// Quotient returns the action of m on the space modulo its eigenvector v.
func (m Matrix) Quotient(v []float64) Matrix {
	pivot := 0
	for i := range v {
		if math.Abs(v[i]) > math.Abs(v[pivot]) {
			pivot = i
		}
	}
	var others []int
	for i := range v {
		if i != pivot {
			others = append(others, i)
		}
	}
	quotient := m.Pick(others, others)
	for a, i := range others {
		for b, j := range others {
			quotient[a][b] -= v[i] / v[pivot] * m[pivot][j]
		}
	}
	return quotient
}

// MaxNorm returns the largest size of an entry, NaN if any is, and 0 for none.
func MaxNorm(v []float64) float64 {
	norm := 0.0
	for _, x := range v {
		norm = max(norm, math.Abs(x))
	}
	return norm
}

// Nearest returns the value that is nearest to a target.
func Nearest(values []complex128, target complex128) complex128 {
	best := cmplx.Inf()
	for _, v := range values {
		if cmplx.Abs(v-target) < cmplx.Abs(best-target) {
			best = v
		}
	}
	return best
}
