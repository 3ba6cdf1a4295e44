package point

import (
	"math"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/internal/system"
)

// Jumper is working space for applying pulses to a Point.
type Jumper struct {
	values           []float64
	results, changes []expr.Wide // the new values, and their derivatives along a tangent
}

// NewJumper returns one for a number of states.
func NewJumper(states int) Jumper {
	return Jumper{make([]float64, states), make([]expr.Wide, states), make([]expr.Wide, states)}
}

// Jump applies a pulse's assignments, each computed from the state before it, and their Jacobian.
// shifts has the derivative of the time at which each tangent is taken.
func (j *Jumper) Jump(p *Point, index int, shifts []float64) error {
	pulse, jump := &p.System.Pulses[index], &p.System.Jumps[index]
	results := j.results[:len(pulse.Set)]
	if !p.wide {
		p.EvalPlain(jump.Values, j.values)
		for k, a := range pulse.Set {
			results[k] = expr.Widen(j.values[k])
			// The pulse itself may underflow, as x*exp(-x) does.
			p.wide = p.wide || !inRange(j.values[k]) && p.state[a.State].Scale != 0 && a.Value != expr.Zero
		}
	}
	if p.wide {
		copy(results, p.evalWide(jump.Values))
	}
	for k, x := range results {
		if !model.Finite(x.Scale, x.Shift) || p.wide && !p.System.MayOverflow && !model.Finite(x.Float()) {
			reason := fault.BlowUp
			if math.IsNaN(x.Float()) {
				reason = fault.NotANumber
			}
			return p.Fail(reason, pulse.Name, "pulse %q sets %q to %v", pulse.Name, p.System.States[pulse.Set[k].State].Name, x.Float())
		}
	}
	for d, shift := range shifts {
		p.AlongOwn(d, shift)
		j.jumpTangent(p, p.tangents[d].chart, pulse, jump)
	}
	for k, a := range pulse.Set {
		p.Set(a.State, results[k])
	}
	p.NoteRange()
	return nil
}

func (j *Jumper) jumpTangent(p *Point, chart []float64, pulse *model.Pulse, jump *system.Jump) {
	if p.wide {
		copy(j.changes, p.evalWide(jump.Tangent()))
	} else {
		p.EvalPlain(jump.Tangent(), j.values)
		for k := range pulse.Set {
			j.changes[k] = expr.Widen(j.values[k])
		}
	}
	for k, a := range pulse.Set {
		switch change, result := j.changes[k], j.results[k]; {
		case !p.proportional[a.State] || result.Scale == 0:
			chart[a.State] = change.Float()
		case p.wide:
			chart[a.State] = change.Over(result).Float()
		default:
			chart[a.State] = change.Scale / result.Scale
		}
	}
}
