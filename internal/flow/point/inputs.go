package point

import "github.com/pestpulse/pestpulse/internal/expr"

// SetInputs changes some of the system's inputs, from a slot on.
func (p *Point) SetInputs(slot int, values ...float64) {
	copy(p.env[expr.Param][slot:], values)
	p.registers.Reset()
}

// Remember notes a firing of a pulse, given the derivative of its time along each direction.
func (p *Point) Remember(pulse int, time float64, shift func(d int) float64) {
	memory := p.System.Memories[pulse]
	p.SetInputs(memory.Count, p.Params()[memory.Count]+1)
	p.SetInputs(memory.Last, time)
	for d, t := range p.tangents {
		t.params[memory.Last] = shift(d)
	}
}
