package continuation

import (
	"errors"
	"math"
	"math/cmplx"
	"slices"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/analysis/internal/periodic"
	"github.com/pestpulse/pestpulse/analysis/internal/pestfree"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/solver"
)

// setting is what all the families of one call share.
type setting struct {
	periodic.Map // of the whole model, at its own values
	parameters   []int
	bounds       solver.Range // of the last of them
	// landmarks are values of that parameter, closest together where the model's formulas change most quickly.
	landmarks []float64
}

// family is the equations for orbits of one order, with the same populations extinct.
// The unknowns are the state at each section, and then the parameters.
type family struct {
	setting
	chart periodic.Chart
	order int
	// pests is set for a pest-free family, whose pests' multipliers are found apart so that they can overflow.
	pests *pestfree.Problem
	cycle *periodic.Cycle
	// combine turns the factors of a test into one number.
	combine func([]complex128) float64

	// These come from the orbits seen so far.
	pulses, dormant []int
	hasPulses       bool
	budget          int
	soonest         float64
	largest         []float64
}

// newFamily returns the family through some sections, and their unknowns at the given parameter values.
func (s setting) newFamily(sections [][]expr.Wide, values ...float64) (*family, []float64) {
	f := &family{setting: s, order: len(sections), cycle: s.Cycle, combine: signedLeast}
	if problem, err := pestfree.Of(s.System); err == nil && isPestFree(s.System, sections) {
		f.pests, f.cycle = problem, problem.Linear.On(problem.Linear.System)
		f.cycle.Dynamic = problem.Enemies
	}
	f.chart = f.cycle.LogChart(sections...)
	return f, append(f.chart.Encode(sections...), values...)
}

func isPestFree(s *instance.System, sections [][]expr.Wide) bool {
	return len(s.Pests) > 0 && !slices.ContainsFunc(sections, func(state []expr.Wide) bool {
		return slices.ContainsFunc(s.Pests, func(i int) bool { return state[i].Scale != 0 })
	})
}

// mapAt returns the whole model's map for values of the parameters.
func (s setting) mapAt(values ...float64) (periodic.Map, error) {
	start := s.Start
	for k, parameter := range s.parameters {
		start = start.WithParameter(parameter, values[k])
	}
	return s.At(s.Lane, start, s.Tolerance)
}

func (f *family) tracer() *tracer {
	return &tracer{evaluate: f.evaluate, bounds: f.bounds, tolerance: f.Tolerance, smooth: f.smooth}
}

func (f *family) evaluate(u []float64) (*solution, error) {
	states := len(u) - len(f.parameters)
	m, err := f.mapAt(u[states:]...)
	if err == nil && f.pests != nil {
		m, err = f.pests.At(f.Lane, m.Start, f.Tolerance)
	}
	if err != nil {
		return nil, err
	}
	m.Cycle, m.MaxSteps, m.Soonest = f.cycle, f.budget, f.soonest
	shot, err := m.Shoot(f.chart, slices.Repeat([]periodic.Leg{m.Whole()}, f.order), u[:states], f.parameters...)
	if f.hasPulses && errors.Is(err, periodic.ErrNoPulse) {
		return nil, errSequence
	} else if err != nil {
		return nil, err
	}
	if f.hasPulses && !slices.Equal(shot.Dormant, f.dormant) {
		return nil, errSequence // the orbit has passed right through a threshold
	}
	if f.hasPulses && !slices.Equal(shot.Pulses, f.pulses) {
		if slices.Equal(slices.Sorted(slices.Values(shot.Pulses)), slices.Sorted(slices.Values(f.pulses))) {
			return nil, fault.Fail(fault.NotConverged, "two pulses change places")
		}
		return nil, errSequence
	}
	s := &solution{u: u, residual: shot.Residual, jacobian: shot.Jacobian, shot: shot, multipliers: shot.Multipliers()}
	s.scale, s.tests = f.scale(s), tests(s.multipliers, f.combine)
	if f.pests != nil {
		growth, err := f.pests.InvasionAlong(m, periodic.Leg{To: float64(f.order)}, shot.Nodes[0]).Growth()
		if err != nil {
			return nil, err
		}
		s.multipliers, s.tests[Transcritical] = linalg.ByModulus(append(s.multipliers, growth.Multipliers()...)), math.Tanh(growth.LogRadius())
	}
	return s, nil
}

func (f *family) scale(s *solution) []float64 {
	scale := make([]float64, len(s.u))
	for row, size := range s.shot.Scale {
		if scale[row] = size; f.chart.Log[f.chart.Free[row%len(f.chart.Free)]] {
			scale[row] = 4 + math.Abs(s.u[row])/2 // a deep dip is not detail
		} else if f.largest != nil {
			scale[row] = max(size, f.largest[row])
		}
	}
	for row := len(s.shot.Scale); row < len(scale)-1; row++ {
		if scale[row] = math.Abs(s.u[row]); f.largest != nil {
			scale[row] = max(scale[row], f.largest[row])
		} else if scale[row] < 1e-9 {
			scale[row] = 1 // a parameter that starts at zero has no size of its own
		}
	}
	scale[len(scale)-1] = f.bounds.High - f.bounds.Low
	return scale
}

// adopt takes a solution as the latest on the branch.
func (f *family) adopt(s *solution) {
	f.pulses, f.dormant, f.hasPulses = s.shot.Pulses, s.shot.Dormant, true
	f.budget, f.soonest, f.largest = s.shot.Budget, s.shot.Soonest, s.scale
}

// tests returns functions that change sign when a multiplier passes 1 or -1, or a product of two passes 1.
func tests(multipliers []complex128, combine func([]complex128) float64) map[Kind]float64 {
	var ones, minusOnes, pairs []complex128
	for i, a := range multipliers {
		ones, minusOnes = append(ones, a-1), append(minusOnes, a+1)
		for _, b := range multipliers[:i] {
			pairs = append(pairs, a*b-1)
		}
	}
	return map[Kind]float64{Fold: combine(ones), Flip: combine(minusOnes), Torus: combine(pairs)}
}

// signedLeast has the sign of the factors' product, and the size of the least, squeezed below 1.
func signedLeast(factors []complex128) float64 {
	least, sign := math.Inf(1), 1.0
	for _, factor := range factors {
		if least = min(least, cmplx.Abs(factor)); real(factor) < 0 {
			sign = -sign // complex factors come in conjugate pairs, whose signs cancel
		}
	}
	return sign * math.Tanh(least)
}

// product is the factors' product, each squeezed below 1. Unlike signedLeast it is smooth where two vanish together.
func product(factors []complex128) float64 {
	result := complex(1, 0)
	for _, factor := range factors {
		result *= factor / complex(math.Hypot(1, cmplx.Abs(factor)), 0)
	}
	return real(result)
}

// smooth keeps steps short where a formula changes quickly or a test is near zero, so that two zeros cannot
// hide in one step, and where an orbit is about to fall back on its parent or shrink to a point.
func (f *family) smooth(from, to *solution) bool {
	const mostLandmarks = 2 // in one step, since a jump has one on each side
	first, _ := slices.BinarySearch(f.landmarks, from.value())
	last, _ := slices.BinarySearch(f.landmarks, to.value())
	if max(last-first, first-last) > mostLandmarks {
		return false
	}
	for kind, before := range from.tests {
		if after := to.tests[kind]; math.Abs(after-before) > max(0.03, 0.6*max(math.Abs(before), math.Abs(after))) {
			return false
		}
	}
	keepsAway := func(before, after []float64) bool { // from zero
		return dot(before, after, from.scale[:len(before)]) >= 0.4*dot(before, before, from.scale[:len(before)])
	}
	return keepsAway(f.split(from), f.split(to)) && keepsAway(from.shot.Velocity(), to.shot.Velocity())
}

// split is the difference between the two halves of an orbit of even order.
func (f *family) split(s *solution) []float64 {
	if half := len(s.shot.Residual) / 2; f.order%2 == 0 {
		return difference(s.u[:half], s.u[half:2*half])
	}
	return nil
}

func distance(multipliers []complex128, target complex128) float64 {
	return cmplx.Abs(linalg.Nearest(multipliers, target) - target)
}

// onUnitCircle reports whether a complex pair has modulus 1. Two real multipliers
// whose product is 1 make the torus test vanish too, but that is only a neutral saddle.
func onUnitCircle(multipliers []complex128) bool {
	return slices.ContainsFunc(multipliers, func(m complex128) bool { return imag(m) > 1e-7 && math.Abs(cmplx.Abs(m)-1) < 1e-6 })
}
