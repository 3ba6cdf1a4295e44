package linalg

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Ranks returns each value's, from 1. Equal values share the mean of theirs.
func Ranks(values []float64) []float64 {
	sorted, order, ranks := slices.Clone(values), make([]int, len(values)), make([]float64, len(values))
	floats.Argsort(sorted, order)
	for first, end := 0, 0; first < len(sorted); first = end {
		for end = first + 1; end < len(sorted) && sorted[end] == sorted[first]; {
			end++
		}
		for _, k := range order[first:end] {
			ranks[k] = float64(first+end+1) / 2
		}
	}
	return ranks
}

// Quantile interpolates between sorted values as R and NumPy do by default, which gonum's kinds do not.
func Quantile(sorted []float64, share float64) float64 {
	place, part := math.Modf(share * float64(len(sorted)-1))
	below, above := sorted[int(place)], sorted[min(int(place)+1, len(sorted)-1)]
	if part == 0 || below == above {
		return below
	}
	return (1-part)*below + part*above
}
