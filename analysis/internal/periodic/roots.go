package periodic

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
)

// feedback is the Jacobian of some rates by the states at one delay.
type feedback struct {
	delay    float64
	jacobian linalg.Matrix
}

// characteristicRoots returns the roots of det(z - A - sum of B exp(-z delay)) with the greatest real parts, at least count of
// them, in that order. They are eigenvalues of the flow on histories, which are held at Chebyshev nodes (Breda, Maset and Vermiglio, 2005).
func characteristicRoots(present linalg.Matrix, feedbacks []feedback, count int) (roots []complex128) {
	const leastNodes, mostUnknowns, agreed = 12, 400, 1e-9
	var read []int
	for column := range present {
		if slices.ContainsFunc(feedbacks, func(f feedback) bool {
			return slices.ContainsFunc(f.jacobian, func(row []float64) bool { return row[column] != 0 })
		}) {
			read = append(read, column)
		}
	}
	longest := slices.MaxFunc(feedbacks, func(a, b feedback) int { return cmp.Compare(a.delay, b.delay) }).delay
	for nodes := leastNodes; ; nodes *= 2 {
		all := generator(present, feedbacks, read, longest, nodes).Eigenvalues()
		// So many nodes follow exp(z t) only up to a speed. Faster decay than that may be theirs and not the model's.
		trusted := slices.DeleteFunc(slices.Clone(all), func(z complex128) bool { return real(z) < 0 && cmplx.Abs(z)*longest > float64(nodes)/2 })
		if len(trusted) >= count {
			all = trusted
		}
		slices.SortStableFunc(all, func(a, b complex128) int { return cmp.Compare(real(b), real(a)) })
		taken := count
		if taken < len(all) && imag(all[taken]) != 0 && all[taken] == cmplx.Conj(all[taken-1]) {
			taken++
		}
		size := linalg.Radius(linalg.ByModulus(slices.Clone(all[:taken])))
		same := slices.EqualFunc(roots, all[:taken], func(a, b complex128) bool { return cmplx.Abs(a-b) <= agreed*size })
		roots = all[:taken]
		if same || read == nil || 2*nodes*len(read) > mostUnknowns {
			return roots
		}
	}
}

// generator acts on the present states, and then on each state that is read, at the nodes before the present.
func generator(present linalg.Matrix, feedbacks []feedback, read []int, longest float64, nodes int) linalg.Matrix {
	n := len(present)
	g := linalg.New(n+nodes*len(read), n+nodes*len(read))
	for row := range present {
		copy(g[row], present[row])
	}
	times, weights := make([]float64, nodes+1), make([]float64, nodes+1) // the weights are barycentric
	for j := range times {
		times[j], weights[j] = longest*(math.Cos(math.Pi*float64(j)/float64(nodes))-1)/2, float64(1-2*(j%2))
	}
	weights[0], weights[nodes] = weights[0]/2, weights[nodes]/2
	for k, column := range read {
		at := func(node int) int {
			if node == 0 {
				return column
			}
			return n + k*nodes + node - 1
		}
		for i := 1; i <= nodes; i++ {
			for j := range times {
				if j != i {
					slope := weights[j] / weights[i] / (times[i] - times[j])
					g[at(i)][at(j)] += slope
					g[at(i)][at(i)] -= slope
				}
			}
		}
		for _, f := range feedbacks {
			for j, share := range interpolate(times, weights, -f.delay) {
				for row := range present {
					g[row][at(j)] += f.jacobian[row][column] * share
				}
			}
		}
	}
	return g
}

// interpolate returns the share that each node has in a polynomial's value at a time.
func interpolate(times, weights []float64, time float64) []float64 {
	shares, total := make([]float64, len(times)), 0.0
	if j := slices.Index(times, time); j >= 0 {
		shares[j] = 1
		return shares
	}
	for j := range shares {
		shares[j] = weights[j] / (time - times[j])
		total += shares[j]
	}
	for j := range shares {
		shares[j] /= total
	}
	return shares
}
