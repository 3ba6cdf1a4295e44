package events

import (
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/flow/past"
	"github.com/pestpulse/pestpulse/internal/flow/point"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/system"
)

const (
	// maxFirings bounds the pulses at one instant.
	maxFirings = 100_000
	// settledTolerance is about how far from its surface a state is, once it has been computed just after a crossing.
	settledTolerance = 1e-10
)

// Instant owns the order of the firings at one time, and what they do to the tangents. Call Begin once
// the Point, the Agenda, the Tables and the Past have begun, and then Pass whenever a step ends on a surface or at a stop.
type Instant struct {
	// BeforePulse and AfterPulse, if not nil, are called round each pulse, and Pace between
	// repeats of one. An error from any of them ends the instant.
	BeforePulse, Pace func() error
	AfterPulse        func(pulse int, before []float64) error
	// Fired is the number of pulses at the last instant, and LastPulse the latest of all.
	Fired, LastPulse int

	point     *point.Point
	system    *instance.System
	surfaces  *Surfaces
	agenda    *Agenda
	tables    *Tables
	past      *past.Past // nil without lags
	dice      dice
	saltation saltation
	jumper    point.Jumper
	settled   bool // the run began with no knowledge of its past

	due      []firing
	wasTrue  []bool
	rhythms  []rhythm
	triggers []float64 // working space, as are the next two
	before   []float64
	guard    [1]float64
}

// firing is a pulse that is due.
type firing struct {
	pulse int
	entry int // in the agenda, or -1
	count float64
	shift []float64 // for a triggered pulse, that of its cause
	late  bool      // it has waited for its delay
}

// NewInstant returns one for a point, with its surfaces, its agenda, its tables and any past.
func NewInstant(p *point.Point, surfaces *Surfaces, agenda *Agenda, tables *Tables, past *past.Past) *Instant {
	pulses := len(p.System.Pulses)
	return &Instant{
		point: p, system: p.System, surfaces: surfaces, agenda: agenda, tables: tables, past: past, dice: dice{due: make([]uint64, pulses)},
		saltation: newSaltation(p), jumper: point.NewJumper(len(p.State())),
		triggers: make([]float64, pulses), wasTrue: make([]bool, pulses), rhythms: make([]rhythm, pulses),
	}
}

// Holds reports whether a pulse's "when" is true now.
func (in *Instant) Holds(pulse int) bool { return in.wasTrue[pulse] }

// Shift returns the derivative along direction d of the time of the last pulse or crossing.
func (in *Instant) Shift(d int) float64 { return in.saltation.cause[d] }

// Last returns the time of the last instant.
func (in *Instant) Last() float64 { return in.surfaces.lastInstant }

// Taken returns the derivative of the time at which tangent d is now taken. It is zero outside an instant.
func (in *Instant) Taken(d int) float64 { return in.saltation.taken[d] }

// Coincidence returns the first time of events that a direction moves apart, or NaN.
// If their order matters, the tangents hold on one side only.
func (in *Instant) Coincidence() float64 { return in.saltation.coincidence }

// Begin finds the modes at the start of a run, and fires what is due then. If settled, all that has happened already.
func (in *Instant) Begin(settled bool, luck instance.Luck) error {
	if len(in.system.Draws) > 0 {
		in.dice.begin(luck)
	}
	in.due, in.Fired, in.saltation.coincidence = in.due[:0], 0, math.NaN()
	in.settled = settled
	clear(in.wasTrue)
	clear(in.rhythms)
	in.saltation.clear()
	if settled {
		in.surfaces.begin(settledTolerance)
		if err := in.latch(false); err != nil {
			return err
		}
		in.surfaces.depart(&in.saltation, in.tables)
		if err := in.latch(false); err != nil {
			return err
		}
		in.due = in.due[:0]
	} else {
		in.surfaces.begin(system.Rounding)
	}
	err := in.fireAll()
	in.point.ResetFloors()
	return err
}

// Pass applies everything that happens at the point's time. No crossing is moved past stop.
func (in *Instant) Pass(stop float64) error {
	in.Fired = 0
	in.saltation.clear()
	if len(in.surfaces.sides) > 0 {
		caught, err := in.surfaces.arrive(stop, &in.saltation)
		if caught { // a "when" that holds on the switch has fired already, on arrival
			err = in.latch(false)
			in.due = in.due[:0]
		}
		if err != nil {
			return err
		}
	}
	turned := in.turnTables()
	if in.past != nil {
		turned = in.turnPast(turned)
	}
	err := in.fireAll()
	if in.Fired > 0 || in.surfaces.Hit() || turned {
		in.point.ResetFloors()
	}
	return err
}

// turnTables takes up the rows that begin now, and reports whether there were any. They come before the pulses,
// so where a column jumps, the derivative of an event is that for its coming later.
func (in *Instant) turnTables() bool {
	due, jumps := in.tables.Due(in.point.Time())
	if !due {
		return false
	}
	if jumps {
		in.saltation.timeEvent(in.saltation.still)
	}
	in.tables.Turn(in.point.Time())
	in.surfaces.renew()
	if jumps || in.saltation.isStill() {
		clear(in.saltation.cause)
		in.saltation.timeArrival(in.surfaces)
	}
	return true
}

// turnPast notes the kink that a switch or a row makes, and opens the windows that are due. Like rows they come
// before the pulses, which so read the value after a past pulse. It reports whether a row or a past value has broken.
func (in *Instant) turnPast(newRow bool) bool {
	now := in.point.Time()
	if newRow || in.surfaces.hitInRates() {
		in.past.Mark(past.Kink, in.saltation.cause)
	}
	sharp, shifts := in.past.Sharp(now)
	if sharp {
		in.saltation.timeEvent(shifts)
		copy(in.saltation.cause, shifts)
	}
	in.past.Turn(now)
	if sharp {
		in.surfaces.renew()
	} else {
		in.surfaces.absorbRefit()
	}
	return sharp || newRow
}

// markJump notes the break that a pulse has made.
func (in *Instant) markJump(pulse int) {
	for _, a := range in.system.Pulses[pulse].Set {
		order := past.Kink
		if slices.Contains(in.system.Remembered, a.State) {
			order = past.Jump
		}
		in.past.Mark(order, in.saltation.taken)
	}
}

// Passage is what is left of an instant that the kernel has passed.
type Passage struct {
	Time  float64
	Modes []float64
	// Upon is the surface that the point was left on, or -1, and Noise that surface's.
	Upon  int
	Noise float64
}

// Resume brings the modes, and what follows from them, up to the kernel's last passage.
func (in *Instant) Resume(last *Passage) error {
	s := in.surfaces
	s.lastInstant, s.stalls = last.Time, 0
	for j, mode := range last.Modes {
		in.point.SetMode(j, mode)
		s.sides[j] = side{on: j == last.Upon}
	}
	if last.Upon >= 0 {
		s.now.Noise[last.Upon] = last.Noise
	}
	err := in.latch(false)
	in.due = in.due[:0]
	return err
}

// NoteFiring takes in a threshold pulse that the kernel has applied, so that its rhythm is known.
// The kernel leaves to Pass any crossing that comes so soon that pulses could be accumulating.
func (in *Instant) NoteFiring(pulse int, t float64) {
	in.LastPulse = pulse
	in.rhythms[pulse].accumulates(t)
}

func (in *Instant) fireAll() error {
	now := in.point.Time()
	in.surfaces.lastInstant = now
	for len(in.due) <= maxFirings {
		next, ok := in.agenda.take(now)
		if !ok {
			break
		}
		in.due = append(in.due, next)
	}
	err := in.latch(true)
	for again := true; again && err == nil; again = len(in.due) > 0 {
		for position := 0; len(in.due) > 0 && err == nil; {
			next := in.takeDue(position)
			position, err = next.pulse, in.fire(&next)
		}
		if len(in.surfaces.sides) > 0 && err == nil {
			in.surfaces.depart(&in.saltation, in.tables)
			err = in.latch(true)
		}
	}
	in.saltation.shiftTangentsTo(in.saltation.still)
	if in.past != nil && err == nil {
		err = in.surfaces.checkEchoes()
	}
	if err != nil {
		return err
	}
	return in.checkExtinctions()
}

// takeDue removes the next firing in file order from a position, going round to the top if need be.
func (in *Instant) takeDue(position int) firing {
	const flood = 64
	best := 0
	rank := func(f firing) int { return (f.pulse - position + len(in.wasTrue)) % len(in.wasTrue) }
	for i := 1; i < len(in.due); i++ {
		if a, b := in.due[i], in.due[best]; rank(a) < rank(b) || a.pulse == b.pulse && a.entry < b.entry {
			best = i
		}
		if i > flood && rank(in.due[best]) == 0 {
			break // keeps a flood of firings linear
		}
	}
	next, last := in.due[best], len(in.due)-1
	in.due[best], in.due = in.due[last], in.due[:last]
	return next
}

// latch makes a pulse due when its "when" turns true. It then fires even if an
// earlier pulse of the same instant makes the condition false again.
func (in *Instant) latch(byFlow bool) error {
	if !in.system.Triggered {
		return nil
	}
	for pulse, value := range in.point.Triggers(in.triggers) {
		if math.IsNaN(value) {
			name := in.system.Pulses[pulse].Name
			return in.point.Fail(fault.NotANumber, name, `the "when" of pulse %q compares with NaN`, name)
		}
		if value == 1 && !in.wasTrue[pulse] {
			shift := in.saltation.cause
			if byFlow {
				shift = in.saltation.triggerShift(in.surfaces, pulse)
			}
			in.due = append(in.due, firing{pulse: pulse, entry: -1, shift: slices.Clone(shift)})
		}
		in.wasTrue[pulse] = value == 1
	}
	return nil
}

func (in *Instant) fire(f *firing) error {
	pulse := &in.system.Pulses[f.pulse]
	if pulse.Delay.Present() && !f.late && in.agenda.postpone(f, in.point.Time()) {
		return nil
	}
	if log := pulse.Log; log != nil {
		row := in.agenda.takeRow(f.entry, len(log.Times))
		for k := range log.Columns {
			in.point.ChangeInputs(in.system.Rows[f.pulse])[k] = log.Value(k, row)
		}
	}
	for _, c := range in.system.Jumps[f.pulse].Curves {
		if err := in.system.CheckTime(c, in.point.Time()); err != nil {
			return err
		}
	}
	if len(in.system.DrawsOf[f.pulse]) > 0 {
		return blameDraw(in.point, f.pulse, in.act(f))
	}
	return in.act(f)
}

// act applies a pulse as often as its "if" and "repeat" say.
func (in *Instant) act(f *firing) error {
	pulse := &in.system.Pulses[f.pulse]
	for repeat := uint64(0); ; repeat++ {
		if len(in.system.DrawsOf[f.pulse]) > 0 {
			in.dice.throw(in.point, f.pulse, repeat)
		}
		if allowed, err := in.allowed(f.pulse); !allowed {
			return err
		}
		if err := in.checkAccumulation(f); err != nil {
			return err
		}
		if err := in.apply(f); err != nil {
			return err
		}
		if !pulse.Repeat || f.entry < 0 && !in.wasTrue[f.pulse] {
			return nil
		}
		if in.Pace != nil {
			if err := in.Pace(); err != nil {
				return err
			}
		}
	}
}

func (in *Instant) allowed(pulse int) (bool, error) {
	guard := in.system.Jumps[pulse].Guard
	if guard == nil {
		return true, nil
	}
	in.point.Eval(guard, in.guard[:])
	if math.IsNaN(in.guard[0]) {
		name := in.system.Pulses[pulse].Name
		return false, in.point.Fail(fault.NotANumber, name, `the "if" of pulse %q compares with NaN`, name)
	}
	return in.guard[0] == 1, nil
}

func (in *Instant) checkAccumulation(f *firing) error {
	switch name := in.system.Pulses[f.pulse].Name; {
	case in.Fired >= maxFirings:
		return in.point.Fail(fault.PulsesAccumulate, name, "pulses accumulate: %q still fires after %d pulses at one instant", name, maxFirings)
	case f.entry < 0 && in.rhythms[f.pulse].accumulates(in.point.Time()):
		return in.point.Fail(fault.PulsesAccumulate, name, "pulses accumulate: the gaps between firings of %q shrink to nothing", name)
	default:
		return nil
	}
}

func (in *Instant) apply(f *firing) error {
	in.saltation.timeFiring(f, in.agenda)
	if in.BeforePulse != nil {
		if err := in.BeforePulse(); err != nil {
			return err
		}
	}
	if in.AfterPulse != nil {
		in.before = append(in.before[:0], in.point.Values()...)
	}
	if err := in.jumper.Jump(in.point, f.pulse, in.saltation.taken); err != nil {
		return err
	}
	if memory := in.system.Memories[f.pulse]; memory != nil {
		if memory.Historic && in.settled {
			return in.system.HistoryError(f.pulse)
		}
		in.point.Remember(f.pulse, in.point.Time(), in.Taken)
	}
	if in.past != nil {
		in.markJump(f.pulse)
	}
	in.Fired++
	in.LastPulse = f.pulse
	if in.AfterPulse != nil {
		if err := in.AfterPulse(f.pulse, in.before); err != nil {
			return err
		}
	}
	in.surfaces.settle(system.Rounding)
	in.surfaces.dropIfOff()
	return in.latch(false)
}

// checkExtinctions catches a rate that was taken to vanish with its state, and at these parameters does not.
func (in *Instant) checkExtinctions() error {
	for _, p := range in.system.Presumptions {
		if !in.point.Extinct(p.State) {
			continue
		}
		in.point.EvalPlain(p.Rate, in.guard[:])
		if rate, name := in.guard[0], in.system.States[p.State].Name; math.Abs(rate) > 0 {
			return in.point.Fail(fault.Singular, name, "%[1]q is 0, but a power of it with an exponent of 0 or less, or a negative ceiling on it, "+
				"makes its rate %[2]v; start it above 0, or write the exponent or the ceiling as a number", name, rate)
		}
	}
	return nil
}
