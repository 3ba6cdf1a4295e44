package pestfree

import (
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/cmplxs"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/internal/fault"
)

// The profiles that a linear model with delays passes through span a Krylov space of its monodromy operator, and the
// Ritz values on that space tend to the leading multipliers. No mesh is needed: the run itself carries every break.

const (
	// modes is the most profiles that span the space. The gradient needs twice as many.
	modes = 12
	// The first estimate comes after firstLook strides, and each later one after half as many again.
	firstLook, lastLook = 12, 6000
	mostLongSteps       = 5_000_000
	// A Ritz pair with a residual above spurious is noise. One below resolved is reported.
	spurious, resolved = 0.1, 1e-6
	// The error aimed for, and that at which one that has stopped falling is accepted, in tolerances.
	aim, stalled = 100, 1e5
	// An error above doubtful gets a warning, and one above useless is a failure.
	doubtful, useless = 1e-6, 1e-3
	// gradientLooks is how many more estimates a gradient is given to settle.
	gradientLooks = 4
	// If the logarithm of the growth drops by steadyFall at mostFalls estimates in a row, it has no limit.
	steadyFall, mostFalls = 0.2, 6
)

// passage is the profiles at the start and the end of one period.
type passage struct{ from, to snapshot }

// spectrum is what some passages, one stride apart, show.
type spectrum struct {
	logR0, residual float64
	// ritz has the pairs that are not spurious, dominant first. Their values are relative to exp(logUnit).
	ritz    []linalg.Ritz
	logUnit float64
	// logStride is the logarithm of the growth over the last whole stride.
	logStride float64
	// gradient is that of logR0, and misfit how far the profiles are from showing one.
	gradient, misfit []float64
}

// dominant finds the multiplier of a model with delays.
func (l *longRun) dominant() (Rate, error) {
	var recent []passage
	var best, last spectrum
	r, waited, falls := Rate{Error: math.Inf(1)}, 0, 0
	last.logR0 = math.NaN()
	for taken, look := 0, firstLook+l.settling/l.stride; look <= lastLook+2*l.settling && l.tr.Work.Steps < mostLongSteps; look += look / 2 {
		for ; taken < look; taken++ {
			next, err := l.pass()
			if err != nil || math.IsInf(next.to.logScale, -1) {
				return l.extinct(), err
			}
			recent = append(recent[max(len(recent)+1-2*modes, 0):], next)
		}
		now := l.analyse(recent)
		falls++
		if !(now.logStride < last.logStride-steadyFall) {
			falls = 0
		}
		if falls == mostFalls {
			return r, fault.Fail(fault.NotConverged, "the pests fall ever faster, by now to %.2g of their number in a period, so r0 is 0 or "+
				"nearly; a pulse that kills them all does that, so let a few survive it", math.Exp(now.logStride/float64(l.stride)))
		}
		e := max(math.Abs(now.logR0-last.logR0), now.residual) + 10*l.Map.Tolerance
		settled := e <= aim*l.Map.Tolerance || e <= min(stalled*l.Map.Tolerance, doubtful) && e > r.Error/2
		steady := l.judgeGradient(&now, last)
		if e < r.Error || settled {
			best, r.Error = now, e
		}
		last = now
		if settled {
			waited++
		}
		if settled && (steady || waited > gradientLooks) {
			break
		}
	}
	return l.conclude(best, r)
}

// pass follows one stride, and returns its first period.
func (l *longRun) pass() (p passage, err error) {
	p.from = l.snapshot()
	if err = l.advance(1); err == nil {
		p.to = l.snapshot()
		err = l.advance(l.stride - 1)
	}
	return p, err
}

// judgeGradient adds to a gradient's misfit its change since the last estimate, and reports whether all are small.
func (l *longRun) judgeGradient(now *spectrum, last spectrum) bool {
	steady := true
	for d, slope := range now.gradient {
		if last.gradient == nil {
			return false
		}
		unit := math.Abs(l.Map.Params[l.parameters[d]])
		if unit == 0 {
			unit = 1
		}
		now.misfit[d] = max(now.misfit[d], math.Abs(slope-last.gradient[d])) * unit / (1 + math.Abs(slope)*unit)
		steady = steady && now.misfit[d] <= stalled*l.Map.Tolerance
	}
	return steady
}

func (l *longRun) conclude(s spectrum, r Rate) (Rate, error) {
	if !(r.Error <= useless) {
		return r, fault.Fail(fault.NotConverged, "the pests' growth did not settle within %d periods, so r0 is not known; "+
			"many multipliers may be nearly as large as the dominant one", l.done)
	}
	if r.Error > max(doubtful, 10*aim*l.Map.Tolerance) {
		l.doubts.Add(fmt.Sprintf("the pests' growth settled slowly, and log_r0 is good only to about %.0e", r.Error))
	}
	r.LogR0, r.Gradient = s.logR0, s.gradient
	for d, misfit := range s.misfit {
		if !(misfit <= useless) {
			r.Gradient[d] = math.NaN()
		}
	}
	for k, pair := range s.ritz {
		if k == 0 || pair.Residual <= max(resolved, s.residual) {
			scale := Growth{LogScale: s.logUnit}
			r.Multipliers = append(r.Multipliers, complex(scale.Unscaled(real(pair.Value)), scale.Unscaled(imag(pair.Value))))
		}
	}
	return r, nil
}

func (l *longRun) analyse(recent []passage) spectrum {
	const noise = 30 // in tolerances: the least singular value that counts
	used := recent[max(len(recent)-modes, len(recent)/3):]
	newest, weights := used[len(used)-1], rowWeights(used)
	s := spectrum{logR0: math.NaN(), residual: math.Inf(1), logUnit: newest.to.logScale - newest.from.logScale}
	s.logStride = newest.from.logScale - recent[len(recent)-2].from.logScale
	from, to := linalg.New(len(weights), len(used)), linalg.New(len(weights), len(used))
	for k, p := range used {
		growth := math.Exp(p.to.logScale - p.from.logScale - s.logUnit)
		for row, weight := range weights {
			from[row][k], to[row][k] = weight*p.from.values[row], weight*growth*p.to.values[row]
		}
	}
	s.ritz = slices.DeleteFunc(linalg.RitzPairs(from, to, noise*l.Map.Tolerance), func(r linalg.Ritz) bool { return !(r.Residual < spurious) })
	if len(s.ritz) == 0 {
		return s
	}
	s.logR0, s.residual = s.logUnit+math.Log(cmplx.Abs(s.ritz[0].Value)), s.ritz[0].Residual
	for d := range l.directions {
		slope, misfit := l.slope(s, recent, weights, d)
		s.gradient, s.misfit = append(s.gradient, slope), append(s.misfit, misfit)
	}
	return s
}

// rowWeights evens out the rows of some profiles, whose stages may have very different units.
func rowWeights(used []passage) []float64 {
	const least = 1e-6
	weights := make([]float64, len(used[0].from.values))
	for row := range weights {
		size := least
		for _, p := range used {
			size = max(size, math.Abs(p.from.values[row]), math.Abs(p.to.values[row]))
		}
		weights[row] = 1 / size
	}
	return weights
}

// slope returns the derivative of logR0 along direction d. Profile k is a sum of c v m^k over the modes, with m the
// multiplier over a stride, so its derivative has terms in m^k and k m^k. A filter with a double root at each lesser
// m leaves the dominant mode alone, and then the derivative over m^k gains c v d(log m) with each stride.
func (l *longRun) slope(s spectrum, recent []passage, weights []float64, d int) (slope, misfit float64) {
	stride, rows := float64(l.stride), len(weights)
	lesser := s.ritz[1:min(len(s.ritz), max(len(recent)/2-2, 2))]
	recent = recent[len(recent)-2*len(lesser)-2:]
	logGrowth := complex(stride, 0) * (cmplx.Log(s.ritz[0].Value) + complex(s.logUnit, 0))
	series := make([][]complex128, len(recent)) // each has the values and then their changes
	for k, p := range recent {
		factor := cmplx.Exp(complex(p.from.logScale-recent[0].from.logScale, 0) - complex(float64(k), 0)*logGrowth)
		for row, v := range slices.Concat(p.from.values, p.from.changes[d]) {
			series[k] = append(series[k], factor*complex(v*weights[row%rows], 0))
		}
	}
	for _, pair := range slices.Concat(lesser, lesser) {
		root := cmplx.Pow(pair.Value/s.ritz[0].Value, complex(stride, 0))
		for k := range len(series) - 1 {
			for row := range series[k] {
				series[k][row] = series[k+1][row] - root*series[k][row]
			}
		}
		series = series[:len(series)-1]
	}
	mode, gain := series[0][:rows], series[1][rows:]
	cmplxs.Sub(gain, series[0][rows:])
	size := cmplxs.Norm(mode, 2)
	along := cmplxs.Dot(mode, gain) / complex(size*size, 0)
	cmplxs.AddScaled(gain, -along, mode)
	return real(along) / stride, cmplxs.Norm(gain, 2) / size / stride
}
