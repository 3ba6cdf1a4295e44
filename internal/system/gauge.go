package system

import "github.com/pestpulse/pestpulse/internal/expr"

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

// OutputGauge reads some of the outputs of the model as it was written.
func (s *System) OutputGauge(outputs ...int) *Gauge {
	withInputs, atInstant := s.withInputs(nil, 0), newSurfaceFinder(s).forInstants()
	var list []expr.Expr
	for _, i := range outputs {
		list = append(list, atInstant(withInputs(s.Written.Outputs[i].Value)))
	}
	return s.NewGauge(list...)
}
