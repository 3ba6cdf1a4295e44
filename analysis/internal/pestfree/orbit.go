package pestfree

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/pestpulse/pestpulse/analysis/internal/conserved"
	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/analysis/internal/periodic"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/instance"
)

// Orbit is a pest-free periodic orbit.
type Orbit struct {
	*Problem
	// Map is that of the Linear system.
	Map   periodic.Map
	State []expr.Wide
	// Order is the number of the model's periods after which the orbit repeats. It is nearly always 1.
	Order int
	// Enemy is the monodromy matrix of the enemies.
	Enemy    linalg.Matrix
	Residual float64
	// Precision is for the Rate of a model with draws.
	Precision Precision

	// origin is the state from which a Simulated orbit is reached, within settling of its periods.
	origin   []expr.Wide
	settling int
}

// longestOrder is the most periods after which a pest-free orbit may repeat.
const longestOrder = 8

// Period returns the orbit's period.
func (o *Orbit) Period() float64 { return float64(o.Order) * o.Map.Period }

// Leg returns the whole orbit as one leg.
func (o *Orbit) Leg() periodic.Leg { return periodic.Leg{To: float64(o.Order)} }

// Stable reports whether the orbit attracts other pest-free states.
func (o *Orbit) Stable() bool {
	// A norm bounds the multipliers, and usually spares a large model its eigenvalues.
	return periodic.Stable([]complex128{complex(o.Enemy.Norm(), 0)}, o.Map.Tolerance) || periodic.Stable(o.Enemy.Eigenvalues(), o.Map.Tolerance)
}

// At checks the parameters and returns the map of the Linear system.
func (p *Problem) At(lane *flow.Lane, start *instance.Model, tolerance float64) (periodic.Map, error) {
	m, err := p.Alone.At(lane, start, tolerance)
	if err != nil {
		return m, err
	}
	if m.Cycle = p.Linear; len(m.Level) > 0 {
		m.Level = p.inherited(start).And(m.Level)
	}
	return m, p.checkInvariant(m.Params, m.Period)
}

// inherited returns the whole model's totals. The start's pests count towards them, and on the orbit the others have it all.
func (p *Problem) inherited(start *instance.Model) conserved.Level {
	return p.Full.Ledger.LevelOf(start).Without(p.Pests)
}

// OwnTotals returns those that are conserved only while there are no pests.
func (o *Orbit) OwnTotals() conserved.Level { return o.Map.Level[len(o.inherited(o.Map.Start)):] }

// Multipliers returns those of the enemies.
func (o *Orbit) Multipliers() []complex128 { return o.Map.Level.Reduced(o.Enemy.Eigenvalues()) }

// Find returns the stable pest-free orbit that the model's initial enemies
// reach or, if they reach none, that more or fewer of them do.
func (p *Problem) Find(lane *flow.Lane, m *instance.Model, tolerance float64) (*Orbit, error) {
	linear, err := p.At(lane, m, tolerance)
	if err != nil {
		return nil, err
	}
	initial := m.Initial()
	if needsLongRun(p.Alone.System) {
		return explained(p.settle(linear, initial))
	}
	orbit, err := p.Approach(linear, initial, 1)
	for order := 1; order <= longestOrder && (fault.Reason(err) == fault.NotConverged || order == 1 && fault.Reason(err) == fault.NotANumber); order++ {
		starts := p.Starts(initial)
		if order > 1 {
			starts = starts[:1]
		}
		for _, start := range starts {
			if other, failure := p.Approach(linear, start, order); !fault.IsLocal(failure) {
				return other.ofLeastOrder(), failure
			}
		}
	}
	return explained(orbit, err)
}

// ofLeastOrder returns the orbit once round. Several periods at a time can reach one that single periods were too slow for.
func (o *Orbit) ofLeastOrder() *Orbit {
	for order := 1; o != nil && order < o.Order; order++ {
		if o.Order%order != 0 {
			continue
		}
		shorter, err := o.Approach(o.Map, o.State, order)
		if err == nil && floats.EqualApprox(instance.Floats(shorter.State), instance.Floats(o.State), 1e-6) {
			return shorter
		}
	}
	return o
}

func explained(orbit *Orbit, err error) (*Orbit, error) {
	if fault.Reason(err) != "" {
		return nil, fault.Fail(fault.NotConverged, "no stable pest-free orbit was found: without pests, %v; "+
			"check that every other state has a loss term that bounds it, and that %s", err, periodic.NothingConserved)
	}
	return orbit, err
}

// Starts returns states with a wide range of enemy numbers.
func (p *Problem) Starts(initial []expr.Wide) [][]expr.Wide {
	var starts [][]expr.Wide
	for _, factor := range []float64{1, 1e-4, 0.03, 30, 1e4} {
		start := slices.Clone(initial)
		for _, i := range p.Enemies {
			if start[i] = expr.Widen(factor * initial[i].Float()); start[i].Scale == 0 {
				start[i].Scale = factor
			}
		}
		starts = append(starts, start)
	}
	return starts
}

// enemyDirections perturbs each enemy by one unit, in a system derived from the model's.
func (p *Problem) enemyDirections(s *instance.System, state []expr.Wide) []instance.Direction {
	directions := make([]instance.Direction, len(p.Enemies))
	for d, i := range p.Enemies {
		directions[d].State = instance.Unit(len(state), i)
		if s.Proportional[i] && state[i].Scale != 0 {
			directions[d].State[i] /= state[i].Float()
		}
	}
	return directions
}

// Approach iterates the pest-free map towards a stable orbit of the given order. Newton's
// method speeds that up only where the map contracts and the two agree, so it stays in the start's basin.
func (p *Problem) Approach(m periodic.Map, start []expr.Wide, order int) (*Orbit, error) {
	const iterations, reach = 400, 0.5
	n := len(p.Enemies)
	o := &Orbit{Problem: p, Map: m, State: slices.Clone(start), Order: order, Enemy: linalg.New(n, n)}
	for _, i := range p.Pests {
		o.State[i] = expr.Wide{}
	}
	m.Cycle = p.Alone
	gap, scale, previous := make([]float64, n), make([]float64, n), math.Inf(1)
	for iteration := 0; n > 0; iteration++ {
		tr, err := m.Trial(o.Leg(), o.State, p.enemyDirections(m.System, o.State), flow.Observer{})
		if err != nil {
			return nil, err
		}
		o.Residual = 0
		for a, i := range p.Enemies {
			x, image := o.State[i].Float(), tr.Values()[i]
			gap[a], scale[a] = image-x, max(math.Abs(x), math.Abs(image), scale[a]/100, 1e-280)
			o.Residual = max(o.Residual, math.Abs(gap[a])/scale[a])
			for b := range n {
				o.Enemy[a][b] = tr.Sensitivity(b, i)
			}
		}
		step, ok := o.Enemy.FromIdentity().Solve(gap)
		if ok = ok && o.Stable(); ok {
			size := relative(step, scale)
			if size <= 10*m.Tolerance || size > previous/2 && size < 1e4*m.Tolerance {
				break
			}
			previous = size
		} else {
			step = gap
		}
		if o.Residual == 0 || iteration >= iterations {
			return nil, fault.Fail(fault.NotConverged, "the other states do not settle on a stable orbit (residual %.2g)", o.Residual)
		}
		o.move(gap, step, scale, reach)
		if !(linalg.MaxNorm(instance.Floats(o.State)) < 1e100) {
			return nil, fault.Fail(fault.BlowUp, "the other states grow without bound")
		}
	}
	return o, nil
}

func relative(v, scale []float64) (size float64) {
	for a, x := range v {
		size = max(size, math.Abs(x)/scale[a])
	}
	return size
}

// move takes the map's own step, and as much of the rest of Newton's as is within reach.
func (o *Orbit) move(gap, step, scale []float64, reach float64) {
	share := 1.0
	for a, i := range o.Enemies {
		image := o.State[i].Float() + gap[a]
		dying := math.Abs(o.State[i].Float()+step[a]) < 1e-9*scale[a]
		if extra := math.Abs(step[a] - gap[a]); !dying && extra > reach*math.Abs(image) && extra > 1e-6*scale[a] {
			share = min(share, reach*math.Abs(image)/extra)
		}
	}
	for a, i := range o.Enemies {
		x := o.State[i].Float() + gap[a] + share*(step[a]-gap[a])
		if share == 1 && math.Abs(x) < 1e-9*scale[a] && math.Abs(step[a]-gap[a]) > 0 || math.Abs(x) < 1e-200 {
			x = 0
		}
		o.State[i] = expr.Widen(x)
	}
}
