package point

import "github.com/pestpulse/pestpulse/internal/expr"

// ChangeInputs returns the inputs from a slot on, for the caller to write before anything is evaluated.
func (p *Point) ChangeInputs(slot int) []float64 {
	p.registers.Reset()
	return p.env[expr.Param][slot:]
}

// Remember notes a firing of a pulse, given the derivative of its time along each direction.
func (p *Point) Remember(pulse int, time float64, shift func(d int) float64) {
	memory := p.System.Memories[pulse]
	p.ChangeInputs(memory.Count)[0]++
	p.ChangeInputs(memory.Last)[0] = time
	for d, t := range p.tangents {
		t.params[memory.Last] = shift(d)
	}
}
