package periodic

import (
	"cmp"
	"fmt"

	"github.com/pestpulse/pestpulse/analysis/internal/conserved"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/instance"
)

const (
	// Horizon ends the wait for a threshold pulse that does not come.
	Horizon = 1e12
	// PatienceSteps does so too.
	PatienceSteps = 200_000
	// stepsPerPeriod is the budget for one period of a forced model.
	stepsPerPeriod = 1_000_000
)

// ErrNoPulse ends a leg that waits for a threshold pulse in vain.
var ErrNoPulse = fault.Fail(fault.NotConverged, "the orbit never reaches a threshold")

// Map is a Cycle with parameter values, on a lane.
type Map struct {
	*Cycle
	Lane      *flow.Lane
	Params    []float64
	Period    float64 // 0 if the model is not forced
	Tolerance float64
	// MaxSteps, if not zero, replaces the usual step budget.
	MaxSteps int
	// Soonest is the time before which a peak does not end a leg. A guess that is a little short of its peak meets it at once.
	Soonest float64
	// Start is the model with these parameters, and Level that of its conserved totals. Searches keep to it.
	Start *instance.Model
	Level conserved.Level
	// Doubts, if not nil, hears of the warnings of every run that is not a mere trial.
	Doubts *flow.Doubts
}

// At checks the parameters and returns the map for them.
func (c *Cycle) At(lane *flow.Lane, start *instance.Model, tolerance float64) (Map, error) {
	params := start.Params()
	period, err := c.Period(params)
	return Map{Cycle: c, Lane: lane, Params: params, Period: period, Tolerance: tolerance, Start: start, Level: c.Ledger.LevelOf(start)}, err
}

// Leg is part of an orbit. In a forced model From and To are fractions of the period.
// Otherwise the leg lasts for the time To, or until the next pulse if that is zero.
type Leg struct{ From, To float64 }

// Whole returns the leg from one section to the next.
func (c *Cycle) Whole() Leg {
	if c.Forced {
		return Leg{To: 1}
	}
	return Leg{}
}

// Begin starts a trajectory on a leg, just after any pulses there.
func (m Map) Begin(leg Leg, state []expr.Wide, directions []instance.Direction, observer flow.Observer) (*flow.Trajectory, error) {
	start := flow.Start{
		Params: m.Params, Time: leg.From * m.Period, State: state, Directions: directions, Tolerance: m.Tolerance,
		MaxSteps: PatienceSteps, Periodic: true, Settled: true, Observer: observer, Doubts: m.Doubts, Luck: m.Start.Luck(),
	}
	if m.Forced {
		start.MaxSteps = stepsPerPeriod
	}
	start.MaxSteps = cmp.Or(m.MaxSteps, start.MaxSteps)
	tr, err := m.Lane.Start(m.System, start)
	if err == nil {
		m.Stretch(tr, directions, -start.Time)
	}
	return tr, err
}

// Stretch allows for a time that is a fixed multiple of the period, and so moves with it.
func (m Map) Stretch(tr *flow.Trajectory, directions []instance.Direction, time float64) {
	for d, direction := range directions {
		tr.Drift(d, m.Shift(direction, time))
	}
}

// Shift returns the derivative of such a time along a direction.
func (m Map) Shift(direction instance.Direction, time float64) float64 {
	return time * m.stretch(m.Params, direction.Params)
}

// Follow runs a leg. The tangents at its end are those of the map, whose end moves with the section.
func (m Map) Follow(leg Leg, state []expr.Wide, directions []instance.Direction, observer flow.Observer) (*flow.Trajectory, error) {
	tr, err := m.Begin(leg, state, directions, observer)
	switch {
	case err != nil:
		return nil, err
	case m.Forced:
		err = tr.Advance(leg.To * m.Period)
		m.Stretch(tr, directions, leg.To*m.Period)
	case leg.To > 0:
		if err = tr.Advance(leg.To); tr.Work.Instants > 0 {
			return nil, fault.Fail(fault.NotConverged, "a pulse fired sooner than the guess led one to expect")
		}
	default:
		early := 0
		err = tr.AdvanceInstants(1, Horizon)
		if err == nil && tr.Time() < m.Soonest {
			early, err = 1, tr.AdvanceInstants(1, Horizon)
		}
		if tr.Work.Instants == early && (err == nil || fault.Reason(err) == fault.StepBudget) {
			already := ""
			for k, pulse := range m.System.Pulses {
				if tr.Holds(k) {
					already = fmt.Sprintf(", taken as just after a pulse and so with the condition of %q already true", pulse.Name)
				}
			}
			return nil, fmt.Errorf("no pulse follows the state %v%s: %w", instance.Floats(state), already, ErrNoPulse)
		}
		for d := range directions {
			tr.Drift(d, tr.Shift(d))
		}
	}
	return tr, err
}

// Trial is Follow for a step of a search: it ends on the level, and its warnings are of no account.
func (m Map) Trial(leg Leg, state []expr.Wide, directions []instance.Direction, observer flow.Observer) (*flow.Trajectory, error) {
	m.Doubts = nil
	tr, err := m.Follow(leg, state, directions, observer)
	if err == nil {
		m.Level.Project(tr, directions)
	}
	return tr, err
}

// Next returns the state at the next section.
func (m Map) Next(state []expr.Wide) ([]expr.Wide, error) {
	tr, err := m.Follow(m.Whole(), state, nil, flow.Observer{})
	if err != nil {
		return nil, err
	}
	return append([]expr.Wide(nil), tr.State()...), nil
}

// ExactMapOf is MapOf for a question that needs the state to be a mere list of numbers.
func ExactMapOf(question string, lane *flow.Lane, m *instance.Model, rtol float64) (Map, error) {
	if err := cmp.Or(m.System().RefuseRandom(question), m.System().RefuseLagged(question)); err != nil {
		return Map{}, err
	}
	return MapOf(lane, m, rtol)
}

// MapOf returns a model's map. rtol is a caller's, with zero for the default.
func MapOf(lane *flow.Lane, m *instance.Model, rtol float64) (Map, error) {
	tolerance, err := instance.Tolerance(rtol, Tolerance)
	if err != nil {
		return Map{}, err
	}
	cycle, err := Of(m.System())
	if err != nil {
		return Map{}, err
	}
	return cycle.At(lane, m, tolerance)
}
