package taylor

import (
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/kernel"
	"github.com/pestpulse/pestpulse/internal/system"
)

// mostPassedPulses is the most pulses for which it pays to work out every one in every lane.
const mostPassedPulses = 4

// clearOfInstants, times the time, is more than the gaps at which pulses are found to accumulate.
const clearOfInstants = 2e-7

// hasRoutineCrossings reports whether each surface is a state at a level, and all
// that happens on one is in operations that a lane program and a tape round alike.
func hasRoutineCrossings(s *system.System) bool {
	if !canLocate(s) || s.Nested || len(s.Presumptions) > 0 || len(s.Pulses) > mostPassedPulses || s.Delayed || s.Remembers() {
		return false
	}
	if len(s.Lags)+len(s.Draws) > 0 {
		return false
	}
	needed := slices.Clone(s.Triggers)
	for _, surface := range s.Surfaces {
		if !surface.Variable.Present() || surface.Variable.Op() != expr.State {
			return false
		}
		needed = append(needed, surface.Value, surface.Noise)
	}
	for k, jump := range s.Jumps {
		if s.Pulses[k].When.Present() {
			needed = append(append(needed, jump.Exprs...), jump.Condition)
		}
	}
	return roundsAlike(needed...)
}

// CanPass reports whether PassCrossing may be called.
func (s *Stepper) CanPass() bool { return s.pass != nil }

// PassCrossing takes the Located lanes through their crossing, if that is routine, and marks them Pulsed. It is
// routine if one surface is met and at most one pulse fires, once. The result has the bits that the driver's
// events.Instant would give, so it makes no difference which of the two passes a crossing.
func (s *Stepper) PassCrossing(frames *kernel.Frames, lanes int) { s.pass.Run(frames, lanes) }

// passage follows the stages of an instant in lane instructions. Any lane that strays from them drops out of routine.
type passage struct {
	*compiler
	moment
	b       *kernel.Builder
	routine kernel.Value
	upon    []kernel.Value // by surface: the mask of being on it
	reset   []kernel.Value // by state: the mask of having been given a value, and not a chart
	holds   []kernel.Value // by pulse: the mask of its "when"
	due     []kernel.Value // by pulse
}

func (p *passage) require(mask kernel.Value) { p.routine = p.b.And(p.routine, mask) }

func (p *passage) forbid(mask kernel.Value) { p.routine = p.b.AndNot(mask, p.routine) }

// now evaluates expressions at the stage that has been reached.
func (p *passage) now() func(expr.Expr) kernel.Value {
	return p.lower(p.b, moment{p.time, slices.Clone(p.values), slices.Clone(p.modes)})
}

func (p *passage) set(i int, where, value kernel.Value) {
	p.values[i], p.reset[i] = p.b.Select(where, value, p.values[i]), p.b.Or(where, p.reset[i])
}

func (p *passage) anyOf(masks []kernel.Value) kernel.Value {
	union := p.b.Const(0)
	for _, mask := range masks {
		union = p.b.Or(union, mask)
	}
	return union
}

// latch returns the mask, by pulse, of a "when" that has turned true.
func (p *passage) latch() (turned []kernel.Value) {
	at := p.now()
	for k, trigger := range p.system.Triggers {
		holds := p.b.Equal(at(trigger), p.b.Const(1))
		p.forbid(p.b.Unordered(at(trigger), at(trigger)))
		turned, p.holds[k] = append(turned, p.b.AndNot(p.holds[k], holds)), holds
	}
	return turned
}

// isOff is the mask of being clear of a surface, by more than rounding.
func (p *passage) isOff(at func(expr.Expr) kernel.Value, surface system.Surface) kernel.Value {
	return p.b.Less(p.b.Mul(at(surface.Noise), p.b.Const(system.Rounding)), p.b.Abs(at(surface.Value)))
}

func (p *passage) sign(v kernel.Value) kernel.Value {
	return p.b.Select(v, p.b.Const(-1), p.b.Const(1))
}

func (p *passage) arrive() {
	b, levels := p.b, p.now()
	p.latch()
	for j, surface := range p.system.Surfaces {
		p.upon = append(p.upon, b.Equal(p.load(b, p.Crossed), b.Const(float64(j))))
		p.set(surface.Variable.Index(), p.upon[j], levels(surface.Level))
		p.require(b.Equal(b.Abs(p.modes[j]), b.Const(1)))
		p.modes[j] = b.AndNot(p.upon[j], p.modes[j])
	}
	at := p.now()
	for j, surface := range p.system.Surfaces {
		p.require(b.Or(p.upon[j], p.isOff(at, surface)))
	}
}

// depart moves off the surface to the side that the flow heads for, in some lanes.
func (p *passage) depart(where kernel.Value) {
	b, at := p.b, p.now()
	for j, surface := range p.system.Surfaces {
		speed, leaves := at(p.system.Rate(surface.Variable.Index())), b.And(where, p.upon[j])
		p.forbid(b.AndNot(b.Less(b.Const(0), b.Abs(speed)), leaves))
		p.modes[j] = b.Select(leaves, p.sign(speed), p.modes[j])
	}
}

// fire applies the pulse that is due, if its "if" holds, and returns its index or -1.
func (p *passage) fire() (index kernel.Value) {
	b, before, one := p.b, p.now(), p.b.Const(1)
	index = b.Const(-1)
	fired, earlier := make([]kernel.Value, len(p.due)), b.Const(0)
	for k, pulse := range p.system.Pulses {
		if !pulse.When.Present() {
			continue
		}
		guard := before(p.system.Jumps[k].Condition)
		p.forbid(b.And(p.due[k], b.Or(earlier, b.Unordered(guard, guard))))
		earlier, fired[k] = b.Or(earlier, p.due[k]), b.And(p.due[k], b.Equal(guard, one))
		index = b.Select(fired[k], b.Const(float64(k)), index)
		for n, a := range pulse.Set {
			p.set(a.State, fired[k], before(p.system.Jumps[k].Exprs[n]))
		}
	}
	after := p.now()
	for j, surface := range p.system.Surfaces {
		unmoved := b.Equal(after(surface.Value), before(surface.Value))
		p.require(b.Or(unmoved, p.isOff(after, surface)))
		p.modes[j], p.upon[j] = b.Select(unmoved, p.modes[j], p.sign(after(surface.Value))), b.And(p.upon[j], unmoved)
	}
	p.forbid(p.anyOf(p.latch()))
	after = p.now()
	for k, pulse := range p.system.Pulses {
		if pulse.Repeat && pulse.When.Present() {
			p.forbid(b.AndNot(b.Equal(after(p.system.Jumps[k].Condition), b.Const(0)), b.And(fired[k], p.holds[k])))
		}
	}
	return index
}

func (c *compiler) newPassage(b *kernel.Builder) *passage {
	zero, end := b.Const(0), c.load(b, c.Time)
	p := &passage{
		compiler: c, b: b, routine: b.And(c.load(b, c.Located), c.load(b, c.Passing)),
		reset: slices.Repeat([]kernel.Value{zero}, len(c.system.States)), holds: slices.Repeat([]kernel.Value{zero}, len(c.system.Pulses)),
	}
	p.time = b.Min(b.Add(c.load(b, c.Start), c.load(b, c.Elapsed)), end)
	for i, proportional := range c.system.Proportional {
		slot := c.CrossedChart
		if proportional {
			slot = c.CrossedState
		}
		p.values = append(p.values, c.load(b, slot+i))
	}
	for j := range c.system.Surfaces {
		p.modes = append(p.modes, c.load(b, c.Modes+j))
	}
	// The driver must see a step that is watched, the last before a check, and a crossing that is nearly at another instant.
	slack := b.Mul(b.Abs(p.time), b.Const(clearOfInstants))
	p.require(b.And(c.load(b, c.Active), c.load(b, c.Suspect)))
	p.require(b.And(b.Less(end, c.load(b, c.Watch)), b.Less(zero, c.load(b, c.StepsLeft))))
	p.require(b.And(b.Less(slack, c.load(b, c.Elapsed)), b.Less(slack, b.Sub(c.load(b, c.Stop), p.time))))
	return p
}

func (c *compiler) emitPass(b *kernel.Builder) *kernel.Builder {
	p := c.newPassage(b)
	p.arrive()
	before := slices.Clone(p.values)
	p.due = p.latch()
	p.depart(b.AndNot(p.anyOf(p.due), b.Bits(math.MaxUint64))) // a strict inequality turns true only then
	for k, turned := range p.latch() {
		p.due[k] = b.Or(p.due[k], turned)
	}
	fired := p.fire()
	p.depart(p.anyOf(p.due))
	p.forbid(p.anyOf(p.latch()))
	for i, v := range before {
		p.require(c.ordinary(b, i, v, p.values[i]))
		b.Store(shared(c.Before+i), v)
	}
	b.Store(shared(c.Fired), fired)
	b.Store(shared(c.Pulsed), p.routine)
	p.commit()
	return b
}

func (p *passage) write(slot int, v kernel.Value) { commit(p.b, shared(slot), p.routine, v) }

// commitJumps stores the states, given the chart of each that has not been reset, and the mask of where floors start afresh.
func (p *passage) commitJumps(afresh kernel.Value, chart func(i int) kernel.Value) {
	b := p.b
	for i, v := range p.values {
		p.write(p.valueSlot(i), v)
		if p.system.Proportional[i] {
			commit(b, shared(p.Scale+i), b.And(p.routine, p.reset[i]), v)
			p.write(p.Chart+i, b.AndNot(p.reset[i], chart(i)))
		} else {
			commit(b, shared(p.Floor+i), b.And(p.routine, afresh), b.Const(MinFloor))
		}
	}
	p.write(p.MaxStep, b.Const(math.Inf(1)))
}

func (p *passage) commit() {
	b, zero, infinity, write := p.b, p.b.Const(0), p.b.Const(math.Inf(1)), p.write
	p.commitJumps(b.Bits(math.MaxUint64), func(i int) kernel.Value { return p.load(b, p.CrossedChart+i) })
	upon, noise, at := b.Const(-1), zero, p.now()
	for j, mode := range p.modes {
		write(p.Modes+j, mode)
		write(p.Low+j, b.Select(mode, b.Neg(infinity), zero))
		write(p.High+j, b.Select(mode, zero, infinity))
		upon, noise = b.Select(p.upon[j], b.Const(float64(j)), upon), b.Select(p.upon[j], at(p.system.Surfaces[j].Noise), noise)
	}
	write(p.Upon, upon)
	write(p.UponNoise, noise)
	write(p.Time, p.time)
	write(p.PassedAt, p.time)
}
