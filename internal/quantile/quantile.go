// Package quantile inverts the distribution functions of the laws that pulses draw from. Each takes
// valid parameters and a share strictly between 0 and 1. It imports nothing else from PestPulse.
package quantile

import (
	"math"

	"gonum.org/v1/gonum/mathext"
)

// wide is the variance above which the Cornish-Fisher expansion is within a thousandth of a head.
const wide = 1e4

// Normal is that of the standard law.
func Normal(share float64) float64 { return mathext.NormalQuantile(share) }

// Beta is that of the beta law.
func Beta(a, b, share float64) float64 {
	const nearlyNormal = 1e5 // beyond it the continued fraction for the incomplete beta function stops short
	if min(a, b) < nearlyNormal {
		return mathext.InvRegIncBeta(a, b, share)
	}
	n := a + b
	skew := 2 * (b - a) * math.Sqrt(n+1) / ((n + 2) * math.Sqrt(a*b))
	excess := 6 * ((a-b)*(a-b)*(n+1) - a*b*(n+2)) / (a * b * (n + 2) * (n + 3))
	return a/n + math.Sqrt(a*b/(n+1))/n*cornishFisher(share, skew, excess)
}

// Poisson is that of the Poisson law.
func Poisson(mean, share float64) float64 {
	if mean > wide {
		return wideCount(mean, mean, 1/math.Sqrt(mean), 1/mean, share)
	}
	return count(math.Floor(mean), func(k float64) float64 { return mean / (k + 1) }, share)
}

// Binomial is that of the number of successes in n trials.
func Binomial(n, p, share float64) float64 {
	switch variance := n * p * (1 - p); {
	case p > 0.5:
		return n - Binomial(n, 1-p, 1-share)
	case variance > wide:
		return wideCount(n*p, variance, (1-2*p)/math.Sqrt(variance), (1-6*p*(1-p))/variance, share)
	default:
		return count(math.Floor((n+1)*p), func(k float64) float64 { return (n - k) / (k + 1) * p / (1 - p) }, share)
	}
}

func cornishFisher(share, skew, excess float64) float64 {
	z := Normal(share)
	return z + skew*(z*z-1)/6 + excess*z*(z*z-3)/24 - skew*skew*z*(2*z*z-5)/36
}

// wideCount rounds the quantile of a smooth law whose variance is less by Sheppard's 1/12.
func wideCount(mean, variance, skew, excess, share float64) float64 {
	return math.Round(mean + math.Sqrt(variance-1.0/12)*cornishFisher(share, skew, excess))
}

// count sums a law's weights outwards from its mode. ratio(k) is the weight of k + 1 over that of k.
// Unlike a difference of log-gammas, that stays accurate for a small chance among very many.
func count(mode float64, ratio func(k float64) float64, share float64) float64 {
	const negligible = 1e-22
	total, lowest, least := 1.0, mode, 1.0
	for lowest > 0 && least > negligible {
		lowest--
		least /= ratio(lowest)
		total += least
	}
	highest := mode
	for weight := ratio(mode); weight > negligible; weight *= ratio(highest) {
		total += weight
		highest++
	}
	k := lowest
	for weight, sum := least, least; sum < share*total && k < highest; k++ {
		weight *= ratio(k)
		sum += weight
	}
	return k
}

// Slope returns the derivative of a quantile by a positive parameter, to about eight digits.
func Slope(quantile func(parameter float64) float64, at float64) float64 {
	h := 1e-5 * at
	return (quantile(at+h) - quantile(at-h)) / (2 * h)
}
