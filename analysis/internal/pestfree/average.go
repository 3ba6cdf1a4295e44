package pestfree

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/pestpulse/pestpulse/analysis/internal/periodic"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/instance"
)

// DefaultStandardError is that which log r0 of a model with draws is found to.
const DefaultStandardError = 0.005

const (
	// A run is cut into batches, whose means give the standard error. The first few are its transient.
	batches, transient = 64, 8
	// leastBatch is the length of a batch, in strides, before any doubling.
	leastBatch = 16
	// Batches are too short while each tells this much of the next, as a correlation.
	mostCorrelation = 0.35
)

// ToleranceFor returns the default for a threshold. With draws, the error of sampling dwarfs that of any step.
func ToleranceFor(m *instance.Model) float64 {
	if m.System().Random() {
		return 1e-8
	}
	return periodic.Tolerance
}

// Precision says how long a run with draws is. It may be left empty.
type Precision struct {
	// The run doubles until it has this StandardError, or has so many Periods if that is not zero.
	StandardError float64
	Periods       int
}

// mark is the logarithm of the pests' size at the end of a batch, and then its derivative along each direction.
type mark []float64

func (l *longRun) mark() mark {
	s := l.snapshot()
	square := floats.Dot(s.values, s.values)
	m := mark{s.logScale + math.Log(square)/2}
	for _, change := range s.changes {
		m = append(m, floats.Dot(s.values, change)/square)
	}
	return m
}

// average finds the long-run mean growth of a model with draws, which is its largest Lyapunov exponent.
func (l *longRun) average() (Rate, error) {
	target, marks := cmp.Or(l.Precision.StandardError, DefaultStandardError), []mark{l.mark()}
	for length := leastBatch * l.stride; ; length *= 2 {
		for len(marks) <= batches {
			if err := l.advance(length); err != nil {
				return Rate{}, err
			}
			marks = append(marks, l.mark())
			if math.IsInf(marks[len(marks)-1][0], -1) {
				return l.extinct(), nil
			}
		}
		r, independent := summarise(marks[transient:], length)
		enough := r.StandardError <= target && (independent || r.StandardError <= target/batches) && transient*length >= l.settling
		if pinned := l.Precision.Periods; pinned > 0 {
			enough = r.Periods >= pinned && transient*length >= l.settling
		}
		if enough || 2*r.Periods > mostPeriods {
			if !enough || r.StandardError > 2*target {
				l.doubts.Add(fmt.Sprintf("after %d periods log_r0 has a standard error of %.1g or more, since the growth varies widely or drifts", r.Periods, r.StandardError))
			}
			return r, nil
		}
		for k := range batches/2 + 1 {
			marks[k] = marks[2*k]
		}
		marks = marks[:batches/2+1]
	}
}

// summarise takes the marks of batches of some length, and reports whether those seem independent.
func summarise(marks []mark, length int) (r Rate, independent bool) {
	means := make([]float64, len(marks)-1)
	for k := range means {
		means[k] = (marks[k+1][0] - marks[k][0]) / float64(length)
	}
	whole := floats.SubTo(make([]float64, len(marks[0])), marks[len(means)], marks[0])
	floats.Scale(1/float64(len(means)*length), whole)
	r = Rate{LogR0: whole[0], Gradient: whole[1:], Periods: batches * length}
	r.StandardError = stat.StdErr(stat.StdDev(means, nil), float64(len(means)))
	return r, !(stat.Correlation(means[1:], means[:len(means)-1], nil) > mostCorrelation)
}

// roughParameters returns a test for those that change the odds of a jump, which a derivative at fixed luck does not see.
func (run Invasion) roughParameters() func(parameter int) bool {
	s := run.Map.System
	if len(s.Draws) == 0 {
		return func(int) bool { return false }
	}
	gambles, atMedian := expr.Gambles(s.Expressions()...), expr.WithLuck(expr.Number(0.5))
	all := slices.ContainsFunc(gambles, func(e expr.Expr) bool { return atMedian(e).Varies() })
	for _, f := range s.Formulas() { // a pulse's test of a state that luck has moved is a gamble too
		for _, i := range expr.Variables(expr.State, f.Value) {
			all = all || f.Pulse >= 0 && f.Value != s.Pulses[f.Pulse].When && f.Value.Jumps(expr.Var(expr.State, i))
		}
	}
	direct := expr.Variables(expr.Param, gambles...)
	return func(parameter int) bool { return all || slices.Contains(direct, parameter) }
}
