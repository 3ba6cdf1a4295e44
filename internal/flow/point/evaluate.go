package point

import (
	"math"

	"github.com/pestpulse/pestpulse/internal/expr"
)

// Eval evaluates a tape. A result too small for a float64 keeps its sign.
func (p *Point) Eval(tape *expr.Tape, out []float64) {
	if !p.wide {
		p.EvalPlain(tape, out)
		return
	}
	for i, x := range p.evalWide(tape) {
		out[i] = x.Float()
		if out[i] == 0 && x.Scale != 0 {
			out[i] = math.Copysign(math.SmallestNonzeroFloat64, x.Scale)
		}
	}
}

// EvalPlain is Eval for a tape that is indifferent to the range of the states.
func (p *Point) EvalPlain(tape *expr.Tape, out []float64) { tape.Eval(&p.env, &p.registers, out) }

func (p *Point) evalWide(tape *expr.Tape) []expr.Wide {
	return tape.EvalWide(func(kind expr.Op, i int) expr.Wide {
		switch kind {
		case expr.State:
			return p.state[i]
		case expr.DState:
			return p.perturbation(i, p.selected[i])
		default:
			return expr.Widen(p.env[kind][i])
		}
	})
}

// Field returns each state's rate, per capita if it is proportional. The next call overwrites it.
func (p *Point) Field() []float64 {
	p.Eval(p.System.FieldTape, p.field)
	return p.field
}

// RateSizes returns the size of each rate's terms, a few ulps of which are its rounding error. It shares its list with Field.
func (p *Point) RateSizes() []float64 {
	p.Eval(p.System.FieldSize(), p.field)
	return p.field
}

// Triggers returns each pulse's "when", in out or in a list that the caller must not change.
func (p *Point) Triggers(out []float64) []float64 {
	return p.System.EvalTriggers(&p.env, &p.registers, out)
}
