package radau

import "math"

// complexLU solves complex linear systems, which gonum cannot. It skips zeros
// below the diagonal, so that a banded matrix costs n^2 and not n^3.
type complexLU struct {
	rows   [][]complex128
	pivots []int
	sizes  []float64 // of the rows, before factoring
}

func newComplexLU(n int) complexLU {
	lu := complexLU{make([][]complex128, n), make([]int, n), make([]float64, n)}
	for i := range lu.rows {
		lu.rows[i] = make([]complex128, n)
	}
	return lu
}

func size(z complex128) float64 { return math.Abs(real(z)) + math.Abs(imag(z)) }

// factor works in place. It calls pace as it goes, and stops on its error.
//
// Pivots are compared as if each unknown were measured in its own unit, and each row then scaled to a largest
// entry of 1. Otherwise a fast state's row is taken for a slow one's, and drowns it in its rounding errors.
func (lu complexLU) factor(units []float64, pace func() error) error {
	for i, row := range lu.rows {
		lu.sizes[i] = 0
		for j, entry := range row {
			lu.sizes[i] = max(lu.sizes[i], size(entry)*units[j])
		}
	}
	for k := range lu.rows {
		if k%16 == 15 {
			if err := pace(); err != nil {
				return err
			}
		}
		best := k
		for i := k + 1; i < len(lu.rows); i++ {
			if size(lu.rows[i][k])/lu.sizes[i] > size(lu.rows[best][k])/lu.sizes[best] {
				best = i
			}
		}
		lu.rows[k], lu.rows[best], lu.pivots[k] = lu.rows[best], lu.rows[k], best
		lu.sizes[k], lu.sizes[best] = lu.sizes[best], lu.sizes[k]
		pivot := lu.rows[k]
		pivot[k] = 1 / pivot[k]
		for _, row := range lu.rows[k+1:] {
			if row[k] == 0 {
				continue
			}
			row[k] *= pivot[k]
			for j := k + 1; j < len(row); j++ {
				row[j] -= row[k] * pivot[j]
			}
		}
	}
	return nil
}

func (lu complexLU) solve(x []complex128) {
	for k, pivot := range lu.pivots {
		x[k], x[pivot] = x[pivot], x[k]
	}
	for i, row := range lu.rows {
		for j, factor := range row[:i] {
			x[i] -= factor * x[j]
		}
	}
	for i := len(x) - 1; i >= 0; i-- {
		for j := i + 1; j < len(x); j++ {
			x[i] -= lu.rows[i][j] * x[j]
		}
		x[i] *= lu.rows[i][i]
	}
}
