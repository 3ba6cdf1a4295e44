package floquet

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/analysis/internal/periodic"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/solver"
)

const maxOrder = 256

// OrbitSettings may be left empty.
type OrbitSettings struct {
	// Guess is a state near the orbit, just after a pulse; states left out take their initial values.
	// If it is empty, the search starts where the initial state settles.
	Guess map[string]float64
	// Order is the number of periods, or of threshold pulse instants, after which the orbit repeats; 1 if zero.
	Order int
	// RTol is the relative tolerance of each step, 1e-12 if zero.
	RTol float64
}

// OrbitResult is a periodic orbit.
type OrbitResult struct {
	// State is the one just after the pulses at time 0 or, in a model with no period, just after a pulse.
	State  []float64
	Period float64
	Order  int
	// Multipliers are in descending modulus, without the 1 of each conserved total. An orbit of a model with no period has a
	// trivial one, which is left out; its distance from 1 is TrivialError.
	Multipliers  []complex128
	TrivialError float64
	Stable       bool
	// Monodromy is the derivative of the state after one period by the state before, by rows.
	Monodromy [][]float64
	// Residual is the largest relative mismatch when the orbit is followed round.
	Residual float64
	Extent   Extent
	Path     Path
	// Warnings are those of the runs that the result rests on. A ThresholdResult has them in its own list.
	Warnings []string
}

// Orbit finds a periodic orbit, stable or not, by Newton shooting.
func Orbit(ctx context.Context, m *solver.Model, settings OrbitSettings) (*OrbitResult, error) {
	order := cmp.Or(settings.Order, 1)
	if order < 1 || order > maxOrder {
		return nil, model.Invalid("order must be from 1 to %d, not %d", maxOrder, order)
	}
	start, err := (*instance.Model)(m).WithNamed(expr.State, settings.Guess)
	if err != nil {
		return nil, err
	}
	section, err := periodic.ExactMapOf("orbit", flow.Solo(ctx), start, settings.RTol)
	if err != nil {
		return nil, err
	}
	section.Level, section.Doubts = section.Ledger.LevelOf((*instance.Model)(m)), &flow.Doubts{} // a rough guess does not change a total
	var shot *periodic.Shot
	if len(settings.Guess) > 0 {
		shot, err = section.OfOrder([][]expr.Wide{start.Initial()}, order)
	} else {
		shot, err = section.Settled(start.Initial(), order)
	}
	if err != nil {
		return nil, err
	}
	r := &OrbitResult{
		State: instance.Floats(shot.Nodes[0]), Period: shot.Duration, Order: order, Multipliers: shot.Multipliers(),
		TrivialError: shot.TrivialError(), Residual: shot.Error(),
	}
	r.Stable = periodic.Stable(r.Multipliers, section.Tolerance)
	if r.Monodromy, err = section.Monodromy(shot.Legs, shot.Nodes); fault.IsLocal(err) {
		r.Monodromy = slices.Repeat(linalg.Matrix{slices.Repeat([]float64{math.NaN()}, len(r.State))}, len(r.State)) // it overflowed
	}
	r.Extent, r.Path, err = shot.Trace(pathRows * order)
	r.Warnings = section.Doubts.Warnings()
	return r, err
}
