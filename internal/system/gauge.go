package system

import (
	"slices"

	"github.com/pestpulse/pestpulse/internal/expr"
)

// Gauge reads some expressions along a run.
type Gauge struct {
	Size   int
	Values *expr.Tape
	// Tangent gives their derivatives with the time perturbed too, and Speed those along the flow.
	Tangent, Speed func() *expr.Tape
}

// NewGauge reads expressions that have inputs and modes in place, as the field and the surfaces do.
func (s *System) NewGauge(list ...expr.Expr) *Gauge {
	return &Gauge{len(list), expr.NewTape(list...), lazyTape(list, atMovingTime), lazyTape(list, s.alongFlow)}
}

// Recalls reports whether the system remembers all that some expressions of its model need. It does for its outputs.
func (s *System) Recalls(list ...expr.Expr) bool {
	return !slices.ContainsFunc(expr.Memories(list...), func(m expr.Memory) bool { return s.Memories[s.PulseAt(m.Pulse)] == nil })
}

// GaugeOf reads expressions of the model, which the system Recalls.
func (s *System) GaugeOf(list ...expr.Expr) *Gauge {
	return s.NewGauge(mapped(mapped(list, s.withInputs(nil, 0)), newSurfaceFinder(s).forInstants())...)
}
