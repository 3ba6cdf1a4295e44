package taylor

import (
	"slices"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/kernel"
)

// A convolution does one multiplication for every two loads, and loads are what a processor runs out of. So the
// terms that are known early are summed for this many orders at once, and each load serves them all.
const ordersAtOnce = 4

// convolution is the sum of f(j) g(k-j) over the terms that it includes, for each order k in turn.
type convolution struct {
	f, g     func(order int) kernel.Value
	includes func(j, m int) bool
}

// convolve returns order k of the convolution that e needs.
func (x *expansion) convolve(b *kernel.Builder, e expr.Expr, k int, c convolution) kernel.Value {
	base := k - k%ordersAtOnce
	if k == base || x.partialSums[e] == nil {
		sums := slices.Repeat([]kernel.Value{b.Const(0)}, ordersAtOnce)
		for j := 1; j < base; j++ {
			for d := range min(ordersAtOnce, j, x.order+1-base) {
				if m := base + d - j; c.includes(j, m) {
					sums[d] = b.MulAdd(c.f(j), c.g(m), sums[d])
				}
			}
		}
		x.partialSums[e] = sums
	}
	sum := x.partialSums[e][k-base]
	for newest := max(base, (k+1)/2); newest <= k; newest++ { // the newest last, off the critical path
		for _, j := range slices.Compact([]int{k - newest, newest}) {
			if c.includes(j, k-j) {
				sum = b.MulAdd(c.f(j), c.g(k-j), sum)
			}
		}
	}
	return sum
}

// series gives e's coefficients, for use in program b.
func (x *expansion) series(b *kernel.Builder, e expr.Expr) func(int) kernel.Value {
	return func(k int) kernel.Value { return x.at(b, e, k) }
}

func everyTerm(int, int) bool { return true }

func lowerHalf(j, m int) bool { return j < m }

func allButFirst(j, _ int) bool { return j > 0 }
