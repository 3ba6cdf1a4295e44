// Package poly evaluates and fits polynomials, and isolates their roots. Coefficients
// are in ascending order. It imports nothing else from PestPulse.
package poly

import "math"

// MaxTerms bounds the length of a polynomial.
const MaxTerms = 24

// Eval returns p(x). Even and odd terms are summed apart, which halves the latency.
func Eval(p []float64, x float64) float64 {
	square, even, odd, k := x*x, 0.0, 0.0, len(p)-1
	if k%2 == 0 {
		even, k = p[k], k-1
	}
	for ; k > 0; k -= 2 {
		odd, even = odd*square+p[k], even*square+p[k-1]
	}
	return even + odd*x
}

// EvalSlope returns p(x) and p'(x).
func EvalSlope(p []float64, x float64) (value, slope float64) {
	square, k := x*x, len(p)-1
	var even, odd, evenSlope, oddSlope float64 // as polynomials in the square
	if k%2 == 0 {
		even, k = p[k], k-1
	}
	for ; k > 0; k -= 2 {
		oddSlope, evenSlope = oddSlope*square+odd, evenSlope*square+even
		odd, even = odd*square+p[k], even*square+p[k-1]
	}
	return even + odd*x, odd + 2*x*(evenSlope+oddSlope*x)
}

// FirstExit returns the first x in [0, width] at which sign*(p(x) - level)
// turns negative. A start on the wrong side counts as a start on the level.
func FirstExit(p []float64, level, sign, width float64) (float64, bool) {
	var buffer [MaxTerms]float64
	q := buffer[:len(p)]
	scale := sign
	for k, c := range p {
		if c != 0 { // a power of a long width may overflow where the terms are absent
			q[k] = c * scale
		}
		scale *= width
	}
	q[0] = max(sign*(p[0]-level), 0)
	for len(q) > 0 && q[0] == 0 {
		q = q[1:]
	}
	if len(q) == 0 || q[0] < 0 {
		return 0, len(q) > 0
	}
	// Horner's rule in interval arithmetic bounds q from below on [0, 1], and q' from above.
	end, least, steepest := 0.0, 0.0, 0.0
	for k := len(q) - 1; k >= 1; k-- {
		end, least, steepest = end+q[k], q[k]+negativePart(least), float64(k)*q[k]-negativePart(-steepest)
	}
	switch end += q[0]; {
	case math.IsNaN(end) || q[0]+negativePart(least) >= 0 || steepest < 0 && end >= 0:
		return 0, false
	case end < 0:
		if x := refine(q, 0, 1, q[0]/(q[0]-end)); steepest < 0 || isFirstRoot(q, x) {
			return width * x, true
		}
	}
	x, ok := firstNegative(q, bernstein(q), 0, 1)
	return width * x, ok
}

// isFirstRoot shows that q/(root - x) is positive up to the root, if it can do so cheaply.
func isFirstRoot(q []float64, root float64) bool {
	coefficient, least := 0.0, 0.0
	for k := len(q) - 1; k >= 1; k-- {
		coefficient = coefficient*root - q[k]
		least = coefficient + root*negativePart(least)
	}
	return least > 0
}

// negativePart is min(v, 0), without a branch.
func negativePart(v float64) float64 { return (v - math.Abs(v)) / 2 }

// bernstein returns q's control points on [0, 1], whose hull contains it.
func bernstein(q []float64) (b [MaxTerms]float64) {
	n, binomial := len(q)-1, 1.0
	for k, c := range q {
		b[k] = c / binomial
		binomial *= float64(n-k) / float64(k+1)
	}
	for j := 1; j <= n; j++ {
		for k := n; k >= j; k-- {
			b[k] += b[k-1]
		}
	}
	return b
}

// firstNegative bisects until the control points change sign once, which
// isolates a root (Descartes' rule), or not at all.
func firstNegative(q []float64, b [MaxTerms]float64, from, to float64) (float64, bool) {
	n, changes := len(q)-1, 0
	for k := 1; k <= n; k++ {
		if (b[k] < 0) != (b[k-1] < 0) {
			changes++
		}
	}
	switch {
	case changes == 0:
		return from, b[0] < 0
	case changes == 1:
		return refine(q, from, to, (from+to)/2), true
	case to-from < 0x1p-50:
		return to, b[n] < 0
	}
	var left [MaxTerms]float64
	for j := range n + 1 {
		left[j] = b[0]
		for k := range n - j {
			b[k] = (b[k] + b[k+1]) / 2
		}
	}
	middle := (from + to) / 2
	if x, ok := firstNegative(q, left, from, middle); ok {
		return x, true
	}
	return firstNegative(q, b, middle, to)
}

// refine finds the one downward crossing in [low, high], by Newton's method kept in a bracket.
func refine(q []float64, low, high, x float64) float64 {
	for range 200 {
		value, slope := EvalSlope(q, x)
		if value < 0 {
			high = x
		} else {
			low = x
		}
		next := x - value/slope
		// Convergence is quadratic, unless a small slope says that another root is near.
		if change := math.Abs(next - x); (change <= 0x1p-44*x || change <= 0x1p-28*x && -slope*x > q[0]/8) && next >= low && next <= high {
			return next
		}
		if !(next > low && next < high) {
			next = (low + high) / 2
		}
		if next == x {
			break
		}
		x = next
	}
	return x
}

// TurningPoints calls visit at each x in (0, width) where p' changes sign.
func TurningPoints(p []float64, width float64, visit func(x float64)) {
	var buffer [MaxTerms]float64
	slope := buffer[:len(p)-1]
	for k := range slope {
		slope[k] = float64(k+1) * p[k+1]
	}
	sign, start := math.Copysign(1, slope[0]), 0.0
	for range 2 * len(p) {
		x, ok := FirstExit(slope, 0, sign, width-start)
		if !ok {
			return
		}
		Shift(slope, x)
		slope[0], sign, start = 0, -sign, start+x
		if start > 0 {
			visit(start)
		}
	}
}
