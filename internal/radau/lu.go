package radau

import "math"

// complexLU solves complex linear systems, which gonum cannot. It skips zeros, so that for a
// chain of stages or a ring of patches a factorisation costs n^2 and not n^3, and a solution n.
type complexLU struct {
	rows   [][]complex128
	pivots []int
	sizes  []float64 // of the rows, before factoring
	// lower and upper list, for each row, the columns of its factors that are not zero, off the diagonal.
	lower, upper [][]int32
}

func newComplexLU(n int) complexLU {
	lu := complexLU{make([][]complex128, n), make([]int, n), make([]float64, n), make([][]int32, n), make([][]int32, n)}
	for i := range lu.rows {
		lu.rows[i] = make([]complex128, n)
	}
	return lu
}

func size(z complex128) float64 { return math.Abs(real(z)) + math.Abs(imag(z)) }

// nonZero lists the columns from one up to another in which a row is not zero, in the storage of an old list.
func nonZero(old []int32, row []complex128, from, to int) []int32 {
	list := old[:0]
	for j := from; j < to; j++ {
		if row[j] != 0 {
			list = append(list, int32(j))
		}
	}
	return list
}

// factor works in place. It calls pace as it goes, and stops on its error.
//
// Pivots are compared as if each unknown were measured in its own unit, and each row then scaled to a largest
// entry of 1. Otherwise a fast state's row is taken for a slow one's, and drowns it in its rounding errors.
func (lu complexLU) factor(units []float64, pace func() error) error {
	const columnsPerPace = 16
	for i, row := range lu.rows {
		lu.sizes[i] = 0
		for j, entry := range row {
			if entry != 0 {
				lu.sizes[i] = max(lu.sizes[i], size(entry)*units[j])
			}
		}
	}
	for k := range lu.rows {
		if (k+1)%columnsPerPace == 0 {
			if err := pace(); err != nil {
				return err
			}
		}
		lu.choosePivot(k)
		pivot := lu.rows[k]
		pivot[k] = 1 / pivot[k]
		lu.lower[k], lu.upper[k] = nonZero(lu.lower[k], pivot, 0, k), nonZero(lu.upper[k], pivot, k+1, len(pivot))
		for _, row := range lu.rows[k+1:] {
			if row[k] == 0 {
				continue
			}
			row[k] *= pivot[k]
			for _, j := range lu.upper[k] {
				row[j] -= row[k] * pivot[j]
			}
		}
	}
	return nil
}

func (lu complexLU) choosePivot(k int) {
	best := k
	for i := k + 1; i < len(lu.rows); i++ {
		if entry := lu.rows[i][k]; entry != 0 && size(entry)/lu.sizes[i] > size(lu.rows[best][k])/lu.sizes[best] {
			best = i
		}
	}
	lu.rows[k], lu.rows[best], lu.pivots[k] = lu.rows[best], lu.rows[k], best
	lu.sizes[k], lu.sizes[best] = lu.sizes[best], lu.sizes[k]
}

func (lu complexLU) solve(x []complex128) {
	for k, pivot := range lu.pivots {
		x[k], x[pivot] = x[pivot], x[k]
	}
	for i, row := range lu.rows {
		for _, j := range lu.lower[i] {
			x[i] -= row[j] * x[j]
		}
	}
	for i := len(x) - 1; i >= 0; i-- {
		row := lu.rows[i]
		for _, j := range lu.upper[i] {
			x[i] -= row[j] * x[j]
		}
		x[i] *= row[i]
	}
}
