package events

import (
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/flow/point"
	"github.com/pestpulse/pestpulse/internal/instance"
)

// dice owns the inputs of the draws. Each is a hash of what it may depend on, so no order of evaluation can change it.
type dice struct {
	key uint64
	due []uint64 // by pulse: how often it has come due
}

// mix is the finaliser of SplitMix64 (Steele, Lea and Flood, 2014), applied to a state and a word.
func mix(state, word uint64) uint64 {
	z := state + (word+1)*0x9E3779B97F4A7C15
	z = (z ^ z>>30) * 0xBF58476D1CE4E5B9
	z = (z ^ z>>27) * 0x94D049BB133111EB
	return z ^ z>>31
}

func (d *dice) begin(luck instance.Luck) {
	d.key = mix(mix(0, luck.Seed), uint64(luck.Replicate))
	clear(d.due)
}

// throw gives a pulse's draws their luck, for one of its repeats.
func (d *dice) throw(p *point.Point, pulse int, repeat uint64) {
	if repeat == 0 {
		d.due[pulse]++
	}
	key := mix(mix(mix(d.key, uint64(p.System.Pulses[pulse].Place)), d.due[pulse]), repeat)
	for _, k := range p.System.DrawsOf[pulse] {
		draw := p.System.Draws[k]
		p.ChangeInputs(draw.Slot)[0] = (float64(mix(key, uint64(draw.Place))>>12) + 0.5) * 0x1p-52
	}
}

// blameDraw returns err, or a better one if a draw of the pulse that gave it has no law.
func blameDraw(p *point.Point, pulse int, err error) error {
	if fault.Reason(err) != fault.NotANumber {
		return err
	}
	jump, name := &p.System.Jumps[pulse], p.System.Pulses[pulse].Name
	for _, v := range expr.Variates(append([]expr.Expr{jump.Condition}, jump.Exprs...)...) {
		var law [2]float64
		p.Eval(expr.NewTape(v.Arg(0), v.Arg(1)), law[:])
		if demand := v.Op().Demand(law[0], law[1]); demand != "" {
			return p.Fail(fault.NotANumber, name, "pulse %q cannot draw: %s", name, demand)
		}
	}
	return err
}
