package linalg

import (
	"cmp"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/mat"
)

// Ritz is an approximate eigenvalue, with the residual of its vector relative to that value.
type Ritz struct {
	Value    complex128
	Residual float64
}

// RitzPairs returns those of the operator that takes each column of one matrix to that of another, in descending modulus.
// It works on the span of the singular vectors whose values are above a share of the largest.
func RitzPairs(from, to Matrix, share float64) []Ritz {
	var svd mat.SVD
	if !from.Finite() || !to.Finite() || !svd.Factorize(from.dense(), mat.SVDThin) || svd.Rank(share) == 0 {
		return nil
	}
	var left, right, images, projected mat.Dense
	svd.UTo(&left)
	svd.VTo(&right)
	rank, sizes := svd.Rank(share), svd.Values(nil)
	basis := left.Slice(0, len(from), 0, rank)
	images.Mul(to.dense(), right.Slice(0, len(from[0]), 0, rank))
	images.Apply(func(_, k int, v float64) float64 { return v / sizes[k] }, &images)
	projected.Mul(basis.T(), &images)
	var eigen mat.Eigen
	if !eigen.Factorize(&projected, mat.EigenRight) {
		return nil
	}
	var vectors mat.CDense // each of length 1
	eigen.VectorsTo(&vectors)
	pairs := make([]Ritz, rank)
	for j, value := range eigen.Values(nil) {
		miss := make([]complex128, len(from))
		for row := range miss {
			for k := range rank {
				miss[row] += (complex(images.At(row, k), 0) - value*complex(basis.At(row, k), 0)) * vectors.At(k, j)
			}
		}
		pairs[j] = Ritz{value, cmplxs.Norm(miss, 2) / cmplx.Abs(value)}
	}
	slices.SortStableFunc(pairs, func(a, b Ritz) int { return cmp.Compare(cmplx.Abs(b.Value), cmplx.Abs(a.Value)) })
	return pairs
}
