package taylor

import (
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/kernel"
	"github.com/pestpulse/pestpulse/internal/system"
)

// mostEntries is the most series of times for which it pays to work out every one in every lane.
const mostEntries = 4

// hasRoutinePulses reports whether a system has only a few pulses, all on repeating schedules,
// in operations that a lane program and a tape round alike. The kernel can then apply them.
func hasRoutinePulses(s *system.System) bool {
	if len(s.Surfaces) > 0 || s.Triggered || len(s.Presumptions) > 0 || len(s.Entries) == 0 || len(s.Entries) > mostEntries {
		return false
	}
	if len(s.Feeds)+len(s.Lags)+len(s.Draws) > 0 || s.Remembers() {
		return false
	}
	for k, pulse := range s.Pulses {
		if !pulse.Every.Present() || pulse.Repeat || !roundsAlike(s.Jumps[k].Exprs...) || !roundsAlike(s.Jumps[k].Condition) {
			return false
		}
	}
	return true
}

// HasPulse reports whether ApplyPulse may be called.
func (s *Stepper) HasPulse() bool { return s.pulse != nil }

// ApplyPulse applies the pulses that are due in the lanes that a step has brought to their Stop, in file order, and marks
// those lanes Pulsed. It leaves anything unusual to the driver, and gives the bits that the driver would.
func (s *Stepper) ApplyPulse(frames *kernel.Frames, lanes int) { s.pulse.Run(frames, lanes) }

// firingTime returns the time of an entry's firing, and the distance within which another time is the same.
func (c *compiler) firingTime(b *kernel.Builder, entry int, count kernel.Value) (time, slack kernel.Value) {
	first, period := c.load(b, c.First+entry), c.load(b, c.Period+entry)
	time = b.Add(first, b.Mul(count, period))
	return time, b.Mul(b.Const(system.Rounding), b.Max(b.Max(b.Abs(time), b.Abs(first)), period))
}

func (c *compiler) emitPulse(b *kernel.Builder) *kernel.Builder {
	zero, one, always := b.Const(0), b.Const(1), b.Bits(math.MaxUint64)
	p := &passage{compiler: c, b: b, moment: moment{time: c.load(b, c.Time)}, reset: slices.Repeat([]kernel.Value{zero}, len(c.system.States))}
	for i := range c.system.States {
		p.values = append(p.values, c.load(b, c.valueSlot(i)))
		b.Store(shared(c.Before+i), p.values[i])
	}
	p.routine = b.And(b.And(c.load(b, c.Accepted), c.load(b, c.Pulsing)), b.LessEq(c.load(b, c.Stop), p.time))
	p.require(b.And(b.Less(p.time, c.load(b, c.Watch)), b.Less(zero, c.load(b, c.StepsLeft))))
	fired, firings, counts := b.Const(-1), zero, make([]kernel.Value, len(c.system.Entries))
	for e, entry := range c.system.Entries {
		due, jump, before, at := always, c.system.Jumps[entry.Pulse], slices.Clone(p.values), p.now()
		if len(counts) > 1 {
			time, slack := c.firingTime(b, e, c.load(b, c.Count+e))
			due = b.LessEq(time, b.Add(p.time, slack))
		}
		fires := due
		if jump.Condition != expr.One {
			p.forbid(b.And(due, b.Unordered(at(jump.Condition), at(jump.Condition))))
			fires = b.And(due, b.Equal(at(jump.Condition), one))
		}
		for k, a := range c.system.Pulses[entry.Pulse].Set {
			p.set(a.State, fires, at(jump.Exprs[k]))
		}
		for i, v := range before {
			p.require(c.ordinary(b, i, v, p.values[i]))
		}
		counts[e] = b.Add(c.load(b, c.Count+e), b.And(due, one))
		fired, firings = b.Select(fires, b.Const(float64(entry.Pulse)), fired), b.Add(firings, b.And(fires, one))
	}
	if len(counts) > 1 {
		p.forbid(b.And(c.load(b, c.Observed), b.Less(one, firings))) // Before holds for the first alone
	}
	b.Store(shared(c.Fired), fired)
	b.Store(shared(c.Pulsed), p.routine)
	p.commitJumps(b.Less(zero, firings), func(i int) kernel.Value { return c.load(b, c.Chart+i) })
	p.commitSchedule(counts, firings)
	return b
}

func (p *passage) commitSchedule(counts []kernel.Value, firings kernel.Value) {
	b := p.b
	next, slack := p.firingTime(b, 0, counts[0])
	for e, count := range counts {
		if time, itsSlack := p.firingTime(b, e, count); e > 0 {
			next, slack = b.Min(time, next), b.Select(b.Less(time, next), itsSlack, slack)
		}
		p.write(p.Count+e, count)
	}
	until := p.load(b, p.Until)
	goesOn := b.Less(b.Add(next, slack), until)
	p.write(p.Stop, b.Select(goesOn, next, until))
	p.write(p.Pulsing, goesOn)
	p.write(p.Firings, b.Add(p.load(b, p.Firings), firings))
	p.write(p.Instants, b.Add(p.load(b, p.Instants), b.Min(firings, b.Const(1))))
}
