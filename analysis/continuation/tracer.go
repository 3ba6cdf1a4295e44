package continuation

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/analysis/internal/periodic"
	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/solver"
)

// Steps are measured with each unknown divided by its scale, the parameter's being its range.
const (
	firstStep   = 0.01
	longestStep = 0.04
	// A curve that still fails tests of smoothness at cornerStep has a corner.
	cornerStep   = 1e-6
	shortestStep = 1e-10
)

// solution is a point at which equations were evaluated. They are one fewer than the unknowns.
type solution struct {
	u, residual []float64
	jacobian    linalg.Matrix
	scale       []float64
	tangent     []float64

	shot        *periodic.Shot
	multipliers []complex128
	tests       map[Kind]float64
}

func (s *solution) value() float64 { return s.u[len(s.u)-1] }

// errSequence means that a trial orbit has other pulses than its branch.
var errSequence = fault.Fail(fault.NotConverged, "the sequence of pulses changes")

// tracer follows a curve by pseudo-arclength continuation, while its last unknown is within bounds.
type tracer struct {
	evaluate  func(u []float64) (*solution, error)
	bounds    solver.Range
	tolerance float64
	// smooth may refuse a step as too long to miss nothing.
	smooth func(from, to *solution) bool
}

func dot(a, b, scale []float64) (sum float64) {
	for i, size := range scale {
		sum += a[i] * b[i] / (size * size)
	}
	return sum
}

func difference(a, b []float64) []float64 { return floats.SubTo(make([]float64, len(a)), a, b) }

func length(v, scale []float64) float64 { return math.Sqrt(dot(v, v, scale)) }

// bordered solves the Jacobian's system with one more row, the normal of a plane.
func (s *solution) bordered(normal, right []float64, last float64) ([]float64, bool) {
	return append(slices.Clip(s.jacobian), normal).Solve(append(slices.Clip(right), last))
}

func (s *solution) normal() []float64 {
	normal := make([]float64, len(s.u))
	for i, size := range s.scale {
		normal[i] = s.tangent[i] / (size * size)
	}
	return normal
}

// sizeOf measures a Newton step. A move of a parameter that is tiny beside its range
// may still matter, as when a release of 1e-9 sets the logarithm of the enemies.
func (s *solution) sizeOf(step []float64) float64 {
	size, states := length(step, s.scale), len(s.shot.Residual)
	for row, equation := range s.jacobian[:states] {
		size = max(size, 0.01*math.Abs(floats.Dot(equation[states:], step[states:]))/s.scale[row])
	}
	return size
}

// correct finds the curve on the plane through a guess, by Newton's method, and
// its tangent there, which points the way of the plane's normal.
func (t *tracer) correct(guess, normal []float64) (*solution, error) {
	const iterations = 9
	u, previous := slices.Clone(guess), math.Inf(1)
	var last *solution
	for range iterations {
		s, err := t.evaluate(u)
		if err != nil {
			return nil, err
		}
		step, ok := s.bordered(normal, s.residual, 0)
		if !ok {
			break
		}
		size := s.sizeOf(step)
		// Steps that stop shrinking are noise, unless they hop between the two sides of a corner.
		noisy := size > previous/4 && size <= 1e5*t.tolerance && !jumpsAcrossCircle(last, s)
		last = s
		if size <= 10*t.tolerance || noisy {
			if s.tangent, ok = s.bordered(normal, make([]float64, len(s.residual)), 1); !ok {
				break
			}
			floats.Scale(1/length(s.tangent, s.scale), s.tangent)
			return s, nil
		}
		if size > previous && size > 1e5*t.tolerance || size > 10 {
			break
		}
		if u, previous = difference(u, step), size; normal[len(u)-1] != 0 && floats.Norm(normal[:len(u)-1], 1) == 0 {
			u[len(u)-1] = guess[len(u)-1] // a fixed parameter stays exact
		}
	}
	return nil, fault.Fail(fault.NotConverged, "Newton's method did not converge")
}

// atValue finds the curve where the last unknown has a given value. Its tangent's last part has the given sign.
func (t *tracer) atValue(guess []float64, value, sign float64) (*solution, error) {
	u, normal := slices.Clone(guess), make([]float64, len(guess))
	u[len(u)-1], normal[len(u)-1] = value, sign
	return t.correct(u, normal)
}

func (t *tracer) ahead(from *solution, h float64) (*solution, error) {
	return t.correct(floats.AddScaledTo(make([]float64, len(from.u)), from.u, h, from.tangent), from.normal())
}

// step goes on by h, or to a bound if that is nearer.
func (t *tracer) step(from *solution, h float64) (next *solution, onBound bool, err error) {
	last := len(from.u) - 1
	reached := floats.AddScaledTo(make([]float64, last+1), from.u, h, from.tangent)
	outside := func() bool { return reached[last] <= t.bounds.Low || reached[last] >= t.bounds.High }
	if !outside() {
		if next, err = t.ahead(from, h); err != nil {
			return nil, false, err
		}
		if reached = next.u; !outside() {
			return next, false, nil
		}
	}
	bound, sign := t.bounds.High, 1.0
	if reached[last] <= t.bounds.Low {
		bound, sign = t.bounds.Low, -1
	}
	share := (bound - from.value()) / (reached[last] - from.value())
	next, err = t.atValue(floats.AddScaledTo(make([]float64, last+1), from.u, share, difference(reached, from.u)), bound, sign)
	return next, true, err
}

// plausible rejects a step that bends sharply, or lands on another curve.
func (t *tracer) plausible(from, to *solution, h float64) bool {
	chord := difference(to.u, from.u)
	if h <= cornerStep {
		return length(chord, from.scale) <= 20*h
	}
	turn := dot(from.tangent, to.tangent, from.scale) / length(to.tangent, from.scale)
	aside := length(floats.AddScaledTo(chord, chord, -dot(chord, from.tangent, from.scale), from.tangent), from.scale)
	return turn > 0.985 && aside <= 0.15*h && (t.smooth == nil || t.smooth(from, to))
}

// ending is why a trace stopped.
type ending struct {
	reason Stop
	last   *solution
	err    error // for a stall, what the last steps failed with
}

// trace follows the curve along the start's tangent. visit sees each step, and may end the trace with a reason.
func (t *tracer) trace(start *solution, visit func(from, to *solution) (Stop, error)) (ending, error) {
	here, h := start, firstStep
	heading := here.tangent[len(here.u)-1]
	if here.value() <= t.bounds.Low && heading <= 0 || here.value() >= t.bounds.High && heading >= 0 {
		return ending{reason: Bound, last: here}, nil
	}
	var failure error
	for steps := 0; ; {
		next, onBound, err := t.step(here, h)
		if err != nil && !fault.IsLocal(err) {
			return ending{}, err
		}
		if err != nil || !t.plausible(here, next, h) {
			if err != nil && !errors.Is(failure, errSequence) {
				failure = err
			}
			if h /= 2; h >= shortestStep {
				continue
			}
			if next = t.roundCorner(here); next == nil {
				break
			}
			h, onBound = cornerStep, false
		}
		toStart := difference(start.u, here.u)
		along, reach := dot(toStart, here.tangent, here.scale), length(toStart, here.scale)
		closes := steps > 4 && along > 0.95*reach && along <= dot(difference(next.u, here.u), here.tangent, here.scale) &&
			dot(start.tangent, here.tangent, here.scale) > 0
		if closes {
			next = start
		}
		reason, err := visit(here, next)
		switch {
		case err != nil || reason != "":
			return ending{reason: reason, last: next}, err
		case closes:
			return ending{reason: Loop, last: next}, nil
		case onBound || t.fadesOut(next):
			return ending{reason: Bound, last: next}, nil
		}
		if here, steps, h = next, steps+1, min(1.5*h, longestStep); h > 1e-3 {
			failure = nil
		}
	}
	if math.Abs(here.value()-t.boundAhead(here)) < 1e-8*(t.bounds.High-t.bounds.Low) {
		return ending{reason: Bound, last: here}, nil
	}
	return ending{Stalled, here, failure}, nil
}

func (t *tracer) boundAhead(s *solution) float64 {
	if s.tangent[len(s.u)-1] < 0 {
		return t.bounds.Low
	}
	return t.bounds.High
}

// fadesOut reports whether a curve is all but on a bound that it cannot reach, because a logarithm runs off to infinity there.
func (t *tracer) fadesOut(s *solution) bool {
	bound := t.boundAhead(s)
	return math.Abs(s.value()-bound) < 1e-9*cmp.Or(math.Abs(bound), t.bounds.High-t.bounds.Low)
}

// locate finds the zero of a test between two solutions, by the Illinois method along the curve.
func (t *tracer) locate(from, to *solution, kind Kind) (*solution, bool, error) {
	low, high := 0.0, dot(difference(to.u, from.u), from.tangent, from.scale)
	atLow, atHigh, best, kept := from.tests[kind], to.tests[kind], to, 0
	for range 50 {
		h := low + (high-low)*atLow/(atLow-atHigh)
		s, err := t.ahead(from, h)
		if fault.IsLocal(err) {
			return best, false, nil
		} else if err != nil {
			return nil, false, err
		}
		moved := length(difference(s.u, best.u), from.scale)
		if best = s; math.Abs(s.tests[kind]) < t.tolerance || moved < 10*t.tolerance {
			return best, true, nil
		}
		if (s.tests[kind] < 0) == (atLow < 0) {
			if low, atLow = h, s.tests[kind]; kept > 0 {
				atHigh /= 2
			}
			kept = 1
		} else {
			if high, atHigh = h, s.tests[kind]; kept < 0 {
				atLow /= 2
			}
			kept = -1
		}
	}
	return best, false, nil
}
