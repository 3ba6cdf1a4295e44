// Package poly evaluates polynomials and isolates their roots. Coefficients
// are in ascending order. It imports nothing else from PestPulse.
package poly

import "math"

// MaxTerms bounds the length of a polynomial.
const MaxTerms = 24

// Eval returns p(x).
func Eval(p []float64, x float64) float64 {
	sum := 0.0
	for k := len(p) - 1; k >= 0; k-- {
		sum = sum*x + p[k]
	}
	return sum
}

// EvalSlope returns p(x) and p'(x).
func EvalSlope(p []float64, x float64) (value, slope float64) {
	for k := len(p) - 1; k >= 0; k-- {
		slope = slope*x + value
		value = value*x + p[k]
	}
	return value, slope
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
	switch {
	case len(q) == 0 || math.IsNaN(Eval(q, 1)):
		return 0, false
	case q[0] < 0:
		return 0, true
	case lowerBound(q) >= 0:
		return 0, false
	case falls(q):
		return width * refine(q, 0, 1), Eval(q, 1) < 0
	}
	x, ok := firstNegative(q, bernstein(q), 0, 1)
	return width * x, ok
}

// lowerBound bounds q on [0, 1] by Horner's rule in interval arithmetic.
func lowerBound(q []float64) float64 {
	bound := 0.0
	for k := len(q) - 1; k >= 0; k-- {
		bound = q[k] + min(bound, 0)
	}
	return bound
}

// falls reports whether q' is surely negative on [0, 1].
func falls(q []float64) bool {
	bound := 0.0
	for k := len(q) - 1; k >= 1; k-- {
		bound = float64(k)*q[k] + max(bound, 0)
	}
	return bound < 0
}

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
		return refine(q, from, to), true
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
func refine(q []float64, low, high float64) float64 {
	x := (low + high) / 2
	for range 200 {
		value, slope := EvalSlope(q, x)
		if value < 0 {
			high = x
		} else {
			low = x
		}
		next := x - value/slope
		if math.Abs(next-x) <= 0x1p-40*x && next >= low && next <= high {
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
		for j := range slope { // moves the origin to x
			for k := len(slope) - 2; k >= j; k-- {
				slope[k] += x * slope[k+1]
			}
		}
		slope[0], sign, start = 0, -sign, start+x
		if start > 0 {
			visit(start)
		}
	}
}
