package periodic

import (
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/model"
)

// MaxUnknowns bounds the size of a shooting problem.
const MaxUnknowns = 2048

// earlyShare is the part of the time between peaks within which a peak is taken for the one at the start.
const earlyShare = 0.05

// Shot is the result of following each leg of a would-be orbit from its node.
type Shot struct {
	Map   Map
	Chart Chart
	Legs  []Leg
	Nodes [][]expr.Wide
	// Residual is each leg's end less the next node, and Scale the size against which to judge it.
	Residual, Scale []float64
	// Jacobian has a column for each unknown, then one for each varied parameter.
	Jacobian linalg.Matrix
	// Monodromy is the derivative of the map round the orbit, over the dynamic states, in the chart.
	Monodromy linalg.Matrix
	Duration  float64
	// Pulses lists the pulses that fired, in order.
	Pulses []int
	// Dormant lists the threshold pulses that do not fire because their condition holds all the way round.
	Dormant []int
	// Budget is a step budget for a leg of a nearby orbit, which spares wild trial steps their full cost.
	Budget int
	// Soonest is Map.Soonest for a nearby orbit.
	Soonest float64

	vary         []int
	delay, field []float64 // the gradient of Duration, and the flow at the end; both in the chart
}

// Shoot follows the legs from the nodes encoded in u.
func (m Map) Shoot(chart Chart, legs []Leg, u []float64, vary ...int) (*Shot, error) {
	size, dynamic := len(legs)*len(chart.Free), len(m.Dynamic)
	if size > MaxUnknowns {
		return nil, model.Invalid("the orbit has %d unknowns (states times order), and the limit is %d", size, MaxUnknowns)
	}
	s := &Shot{
		Map: m, Chart: chart, Legs: legs, vary: vary, Residual: make([]float64, size), Scale: make([]float64, size),
		Jacobian: linalg.New(size, size+len(vary)), Monodromy: linalg.Identity(dynamic), delay: make([]float64, dynamic),
	}
	amplitude := make([]float64, len(chart.Base))
	observer := flow.Observer{OnPulse: func(tr *flow.Trajectory, pulse int, _ []float64) {
		if tr.Time() >= m.Soonest {
			s.Pulses = append(s.Pulses, pulse)
		}
	}}
	if slices.ContainsFunc(chart.Free, func(i int) bool { return !chart.Log[i] }) {
		observer.OnStep = func(_ *flow.Trajectory, step *flow.Step) {
			for _, i := range chart.Free {
				amplitude[i] = max(amplitude[i], math.Abs(step.State(i, step.Start).Float()), math.Abs(step.State(i, step.End).Float()))
			}
		}
	}
	for k, leg := range legs {
		node := chart.Decode(u, k)
		s.Nodes = append(s.Nodes, node)
		tr, err := m.Trial(leg, node, m.directions(chart, node, vary), observer)
		if err != nil {
			return nil, err
		}
		s.Duration += tr.Time() - leg.From*m.Period
		s.Budget = max(s.Budget, 2000+20*tr.Work.Steps)
		if soonest := earlyShare * tr.Time(); m.atPeaks && len(m.System.Pulses) == 1 && leg.To == 0 && (s.Soonest == 0 || soonest < s.Soonest) {
			s.Soonest = soonest
		}
		s.addLeg(tr, k, u, len(vary))
		for _, i := range m.Dynamic {
			if node[i].Scale == 0 && tr.State()[i].Scale != 0 && !slices.Contains(chart.Free, i) {
				return nil, fault.Fail(fault.NotConverged, "%q does not stay at zero", m.System.States[i].Name)
			}
		}
		for p, pulse := range m.System.Pulses {
			if k == len(legs)-1 && tr.Holds(p) && !pulse.If.Present() && !slices.Contains(s.Pulses, p) {
				s.Dormant = append(s.Dormant, p)
			}
		}
	}
	for row := range s.Scale {
		if i := chart.Free[row%len(chart.Free)]; chart.Log[i] || amplitude[i] == 0 {
			s.Scale[row] = 1
		} else {
			s.Scale[row] = amplitude[i]
		}
	}
	if !model.Finite(s.Residual...) || !s.Jacobian.Finite() {
		return nil, fault.Fail(fault.NotConverged, "a population does not stay positive from the guess")
	}
	return s, nil
}

func (m Map) directions(chart Chart, node []expr.Wide, vary []int) []instance.Direction {
	directions := make([]instance.Direction, 0, len(m.Dynamic)+len(vary))
	for _, i := range m.Dynamic {
		d := instance.Direction{State: make([]float64, len(node))}
		d.State[i] = chart.toFlow(m.System, i, node[i])
		directions = append(directions, d)
	}
	for _, parameter := range vary {
		directions = append(directions, instance.Direction{Params: instance.Unit(len(m.Params), parameter)})
	}
	return directions
}

func (s *Shot) addLeg(tr *flow.Trajectory, k int, u []float64, varied int) {
	m, free, end := s.Map, len(s.Chart.Free), tr.State()
	dynamic, next := len(m.Dynamic), (k+1)%len(s.Legs)
	derivative := linalg.New(dynamic, dynamic+varied)
	for d := range dynamic + varied {
		for a, i := range m.Dynamic {
			derivative[a][d] = tr.Tangent(d)[i] / s.Chart.toFlow(m.System, i, end[i])
		}
	}
	for row, i := range s.Chart.Free {
		a, equation := slices.Index(m.Dynamic, i), s.Jacobian[k*free+row]
		s.Residual[k*free+row] = s.Chart.Coordinate(i, end[i]) - u[next*free+row]
		for column, j := range s.Chart.Free {
			equation[k*free+column] = derivative[a][slices.Index(m.Dynamic, j)]
		}
		equation[next*free+row]--
		copy(equation[len(s.Residual):], derivative[a][dynamic:])
	}
	if !m.Forced && s.Legs[k].To == 0 {
		s.field = s.field[:0]
		for a, i := range m.Dynamic {
			for b := range s.delay {
				s.delay[b] += tr.Shift(a) * s.Monodromy[a][b]
			}
			rate := tr.Field()[i] / s.Chart.toFlow(m.System, i, end[i])
			if m.System.Proportional[i] && end[i].Scale == 0 {
				rate = 0
			}
			s.field = append(s.field, rate)
		}
	}
	s.Monodromy = derivative.Times(s.Monodromy)
}

// CheckSigns refuses an orbit with a negative population. It makes one that is only a rounding error below zero exactly zero.
func (s *Shot) CheckSigns() error {
	for _, node := range s.Nodes {
		if !slices.ContainsFunc(node, func(x expr.Wide) bool { return x.Scale < 0 }) {
			continue
		}
		lasting := s.Map.NeverNegative()
		for k, i := range s.Chart.Free {
			switch x := node[i].Float(); {
			case x >= 0 || !lasting[i]:
			case x > -belowZero*s.Map.Tolerance*s.Map.Typical(i, s.Scale[k]):
				node[i] = expr.Wide{}
			default:
				return fmt.Errorf("%w: %s = %.3g", ErrNegative, s.Map.System.States[i].Name, x)
			}
		}
	}
	return nil
}

// belowZero, times the tolerance, is how far rounding may take a state below zero, relative to its size.
const belowZero = 1e3

// ErrNegative means that Newton's method has led to a solution that the model cannot reach.
var ErrNegative = fault.Fail(fault.NotConverged, "Newton's method led to a negative population")

// Error is the largest residual, relative to the size of its state.
func (s *Shot) Error() float64 { return scaledNorm(s.Residual, s.Scale) }

func scaledNorm(v, scale []float64) float64 {
	norm := 0.0
	for i, size := range scale {
		norm = max(norm, math.Abs(v[i])/size)
	}
	return norm
}

// Multipliers returns the Floquet multipliers in descending modulus, without the trivial ones of an unforced orbit and of conserved totals.
func (s *Shot) Multipliers() []complex128 {
	if s.Map.Forced {
		return s.Map.Level.Reduced(s.Monodromy.Eigenvalues())
	}
	return s.Map.Level.Reduced(s.Monodromy.Quotient(s.field).Eigenvalues())
}

// TrivialError returns how far an unforced orbit's trivial multiplier is from 1.
// At a fixed time the derivative is Monodromy - field delay', which should keep the field as it is.
func (s *Shot) TrivialError() float64 {
	if s.Map.Forced {
		return 0
	}
	image, delay, along, square := s.Monodromy.Apply(s.field), 0.0, 0.0, 0.0
	for a, f := range s.field {
		delay, along, square = delay+s.delay[a]*f, along+image[a]*f, square+f*f
	}
	return math.Abs(along/square - delay - 1)
}

// Velocity returns the flow's speed on the last section, by free coordinate, for a cycle without pulses. Otherwise it is nil.
func (s *Shot) Velocity() (velocity []float64) {
	for _, i := range s.Chart.Free {
		if s.Map.atPeaks {
			velocity = append(velocity, s.field[slices.Index(s.Map.Dynamic, i)])
		}
	}
	return velocity
}

// Stable reports whether multipliers are inside the unit circle by more than their error.
func Stable(multipliers []complex128, tolerance float64) bool {
	return linalg.Radius(multipliers) < 1-100*tolerance
}

// Sections returns the nodes that are on sections.
func (s *Shot) Sections() [][]expr.Wide {
	var sections [][]expr.Wide
	for k, node := range s.Nodes {
		if s.Legs[(k+len(s.Legs)-1)%len(s.Legs)].To == s.Map.Whole().To {
			sections = append(sections, node)
		}
	}
	return sections
}

// Distance is the largest difference between two states' free coordinates, each relative to its scale.
func (s *Shot) Distance(a, b []expr.Wide) float64 {
	distance := 0.0
	for k, i := range s.Chart.Free {
		distance = max(distance, math.Abs(s.Chart.Difference(i, a[i], b[i]))/s.Scale[k])
	}
	if math.IsNaN(distance) {
		return math.Inf(1)
	}
	return distance
}

// Order returns the least number of sections after which the orbit repeats.
func (s *Shot) Order() int {
	sections := s.Sections()
	for order := 1; order < len(sections); order++ {
		if len(sections)%order == 0 && s.Distance(sections[0], sections[order]) < max(1e-7, 1e3*s.Map.Tolerance) {
			return order
		}
	}
	return len(sections)
}

// Newton solves for an orbit by damped Newton steps from the nodes encoded in u.
func (m Map) Newton(chart Chart, legs []Leg, u []float64, iterations int) (*Shot, error) {
	const maxLogStep = 8
	halvings := max(iterations/5, 1) // a caller in a hurry has a good guess or none
	shot, err := m.Shoot(chart, legs, u)
	previous := math.Inf(1)
	for ; err == nil && iterations > 0; iterations-- {
		step, ok := shot.Jacobian.Solve(shot.Residual)
		if !ok {
			if shot.Error() <= m.Tolerance {
				return shot, shot.CheckSigns() // one of a family of orbits
			}
			return nil, shot.failure("met a multiplier of exactly 1")
		}
		size := scaledNorm(step, shot.Scale)
		noisy := size > previous/2 && size <= 1e4*m.Tolerance || shot.Error() <= m.Tolerance/100 && size < 1e-6
		if size <= 10*m.Tolerance || noisy {
			return shot, shot.CheckSigns()
		}
		previous = size
		length := 1.0
		for row, v := range step {
			if chart.Log[chart.Free[row%len(chart.Free)]] {
				length = min(length, (maxLogStep+math.Abs(u[row])/2)/math.Abs(v))
			}
		}
		shot, u, err = m.descend(shot, u, step, length, halvings)
	}
	if err != nil {
		return nil, err
	}
	return nil, shot.failure("did not converge")
}

// NothingConserved is advice for a search that meets a family of orbits.
const NothingConserved = "no quantity is conserved other than sums of states whose terms plainly cancel (if one is, write one of its states in terms of the others)"

func (s *Shot) failure(what string) error {
	advice := ""
	if slices.ContainsFunc(s.Multipliers(), func(v complex128) bool { return cmplx.Abs(v-1) < 1e-8 }) {
		advice = "; check that " + NothingConserved
	}
	return fault.Fail(fault.NotConverged, "Newton's method %s (residual %.2g)%s", what, s.Error(), advice)
}

// descend shortens a Newton step until it reduces the residual.
func (m Map) descend(from *Shot, u, step []float64, length float64, halvings int) (*Shot, []float64, error) {
	trial := make([]float64, len(u))
	m.MaxSteps, m.Soonest = from.Budget, from.Soonest
	for range halvings {
		for i := range u {
			trial[i] = u[i] - length*step[i]
		}
		shot, err := m.Shoot(from.Chart, from.Legs, trial)
		if err != nil && !fault.IsLocal(err) {
			return nil, nil, err
		}
		if err == nil && scaledNorm(shot.Residual, from.Scale) < max(from.Error(), 1e4*m.Tolerance) {
			return shot, trial, nil
		}
		length /= 2
	}
	return nil, nil, from.failure("stalled")
}
