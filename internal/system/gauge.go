package system

import (
	"slices"
	"sync"

	"github.com/pestpulse/pestpulse/internal/expr"
)

// Gauge reads some expressions along a run.
type Gauge struct {
	Size   int
	Values *expr.Tape
	// Tangent gives their derivatives with the time perturbed too, and Speed those along the flow.
	Tangent, Speed func() *expr.Tape

	list    []expr.Expr // with inputs in place
	sliding sync.Map    // its forms for systems with a Slide
}

// NewGauge reads expressions that have inputs in place. They may have modes too, as the field and the surfaces do.
func (s *System) NewGauge(list ...expr.Expr) *Gauge {
	read := mapped(list, newSurfaceFinder(s).forInstants())
	return &Gauge{Size: len(list), Values: expr.NewTape(read...), Tangent: lazyTape(read, atMovingTime), Speed: lazyTape(read, s.alongFlow), list: list}
}

// For returns the gauge for a point that may be sliding. There a value that the switch changes is its weighted mean, as a rate is.
func (g *Gauge) For(s *System) *Gauge {
	if s.Slide == nil {
		return g
	}
	known, ok := g.sliding.Load(s)
	if !ok {
		known, _ = g.sliding.LoadOrStore(s, s.NewGauge(mapped(g.list, s.mean())...))
	}
	return known.(*Gauge)
}

// Recalls reports whether the system remembers all that some expressions of its model need. It does for its outputs.
func (s *System) Recalls(list ...expr.Expr) bool {
	return !slices.ContainsFunc(expr.Memories(list...), func(m expr.Memory) bool { return s.Memories[s.PulseAt(m.Pulse)] == nil }) &&
		!slices.ContainsFunc(expr.Pasts(list...), func(past expr.Expr) bool { return !s.keeps(past) })
}

// GaugeOf reads expressions of the model, which the system Recalls.
func (s *System) GaugeOf(list ...expr.Expr) *Gauge {
	return s.NewGauge(mapped(list, s.withInputs(nil, 0))...)
}
