package flow

import (
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/internal/system"
)

// maxFirings bounds the pulses at one instant.
const maxFirings = 100_000

// instant holds what the pulses at one time need.
type instant struct {
	due       []firing
	triggers  []float64 // working space
	wasTrue   []bool
	rhythms   []rhythm
	firings   int
	lastPulse int
	values    []float64
	before    []float64
	results   []expr.Wide
	changes   []expr.Wide // of results, along a tangent
	shifts
}

// firing is a pulse that is due.
type firing struct {
	pulse int
	entry int // in the schedule, or -1
	count float64
	shift []float64 // for a triggered pulse, that of its cause
}

func newInstant(s *System, directions int) instant {
	pulses, states := len(s.Pulses), len(s.States)
	return instant{
		triggers: make([]float64, pulses), wasTrue: make([]bool, pulses), rhythms: make([]rhythm, pulses),
		values: make([]float64, states), results: make([]expr.Wide, states), changes: make([]expr.Wide, states),
		shifts: newShifts(directions, len(s.Surfaces)),
	}
}

func (tr *Trajectory) startInstant(settled bool) {
	tolerance := system.Rounding
	if settled {
		tolerance = 1e-10 // a state computed just after a crossing is on its surface only to about this
	}
	tr.startSurfaces(tolerance)
	tr.hits, tr.due = tr.hits[:0], tr.due[:0]
	clear(tr.wasTrue)
	clear(tr.rhythms)
	tr.clearShifts()
	if settled {
		tr.latch(false)
		tr.depart()
		tr.latch(false)
		tr.due = tr.due[:0]
	}
	tr.firePulses()
	tr.resetFloors()
}

// passInstant applies everything that happens at the present time.
func (tr *Trajectory) passInstant() {
	tr.clearShifts()
	if len(tr.sides) > 0 {
		tr.arrive()
	}
	if tr.firePulses(); tr.firings > 0 || len(tr.hits) > 0 {
		tr.resetFloors()
	}
}

func (tr *Trajectory) firePulses() {
	tr.firings, tr.lastInstant = 0, tr.Time()
	for {
		entry, count, ok := tr.schedule.take(tr.Time())
		if !ok || len(tr.due) > maxFirings {
			break
		}
		tr.due = append(tr.due, firing{pulse: tr.system.Entries[entry].Pulse, entry: entry, count: count})
	}
	tr.latch(true)
	for again := true; again && tr.err == nil; again = len(tr.due) > 0 {
		for position := 0; len(tr.due) > 0 && tr.err == nil; {
			next := tr.takeDue(position)
			position = next.pulse
			tr.fire(next)
		}
		if len(tr.sides) > 0 {
			tr.depart()
			tr.latch(true)
		}
	}
	tr.moveTo(tr.still)
	if tr.firings > 0 {
		tr.Work.Instants++
	}
	tr.checkExtinctions()
}

// takeDue removes the next firing in file order from a position, going round to the top if need be.
func (tr *Trajectory) takeDue(position int) firing {
	best := 0
	rank := func(f firing) int { return (f.pulse - position + len(tr.wasTrue)) % len(tr.wasTrue) }
	for i := 1; i < len(tr.due); i++ {
		if a, b := tr.due[i], tr.due[best]; rank(a) < rank(b) || a.pulse == b.pulse && a.entry < b.entry {
			best = i
		}
		if i > 64 && rank(tr.due[best]) == 0 {
			break // keeps a flood of firings linear
		}
	}
	next, last := tr.due[best], len(tr.due)-1
	tr.due[best], tr.due = tr.due[last], tr.due[:last]
	return next
}

// latch makes a pulse due when its "when" turns true. It then fires even if an
// earlier pulse of the same instant makes the condition false again.
func (tr *Trajectory) latch(byFlow bool) {
	if !tr.system.Triggered {
		return
	}
	for pulse, value := range tr.system.EvalTriggers(&tr.env, &tr.registers, tr.triggers) {
		if math.IsNaN(value) {
			name := tr.system.Pulses[pulse].Name
			tr.fail(NotANumber, name, `the "when" of pulse %q compares with NaN`, name)
		}
		if value == 1 && !tr.wasTrue[pulse] {
			shift := tr.cause
			if byFlow {
				shift = tr.triggerShift(pulse)
			}
			tr.due = append(tr.due, firing{pulse: pulse, entry: -1, shift: slices.Clone(shift)})
		}
		tr.wasTrue[pulse] = value == 1
	}
}

func (tr *Trajectory) fire(f firing) {
	pulse := &tr.system.Pulses[f.pulse]
	for tr.err == nil && tr.allowed(f.pulse) {
		if tr.firings++; tr.firings > maxFirings {
			tr.fail(PulsesAccumulate, pulse.Name, "pulses accumulate: %q still fires after %d pulses at one instant", pulse.Name, maxFirings)
			return
		}
		if f.entry < 0 && tr.rhythms[f.pulse].accumulates(tr.Time()) {
			tr.fail(PulsesAccumulate, pulse.Name, "pulses accumulate: the gaps between firings of %q shrink to nothing", pulse.Name)
			return
		}
		tr.timeFiring(f)
		if tr.BeforePulse != nil {
			tr.BeforePulse(tr)
		}
		if tr.OnPulse != nil {
			tr.before = append(tr.before[:0], tr.Values()...)
		}
		if tr.jump(f.pulse); tr.err != nil {
			return
		}
		tr.Work.Pulses++
		tr.lastPulse = f.pulse
		if tr.OnPulse != nil {
			tr.OnPulse(tr, f.pulse, tr.before)
		}
		tr.settle(system.Rounding)
		tr.latch(false)
		if !pulse.Repeat || f.entry < 0 && !tr.wasTrue[f.pulse] {
			return
		}
		if !tr.lane.group.spend(tr.machine.SharedSize) {
			tr.Abort(tr.lane.group.err)
		}
	}
}

func (tr *Trajectory) allowed(pulse int) bool {
	guard := tr.system.Jumps[pulse].Guard
	if guard == nil {
		return true
	}
	if tr.eval(guard, tr.values[:1]); math.IsNaN(tr.values[0]) {
		name := tr.system.Pulses[pulse].Name
		tr.fail(NotANumber, name, `the "if" of pulse %q compares with NaN`, name)
	}
	return tr.values[0] == 1
}

// jump applies a pulse's assignments, each computed from the state before it.
func (tr *Trajectory) jump(index int) {
	pulse, jump := &tr.system.Pulses[index], &tr.system.Jumps[index]
	results := tr.results[:len(pulse.Set)]
	if !tr.wide {
		jump.Values.Eval(&tr.env, &tr.registers, tr.values)
		for k, a := range pulse.Set {
			results[k] = expr.Widen(tr.values[k])
			// The pulse itself may underflow, as x*exp(-x) does.
			tr.wide = tr.wide || !inRange(tr.values[k]) && tr.state[a.State].Scale != 0 && a.Value != expr.Zero
		}
	}
	if tr.wide {
		copy(results, tr.evalWide(jump.Values))
	}
	for k, x := range results {
		if !model.Finite(x.Scale, x.Shift) || tr.wide && !tr.system.MayOverflow && !model.Finite(x.Float()) {
			reason := map[bool]string{true: NotANumber, false: BlowUp}[math.IsNaN(x.Float())]
			tr.fail(reason, pulse.Name, "pulse %q sets %q to %v", pulse.Name, tr.system.States[pulse.Set[k].State].Name, x.Float())
			return
		}
	}
	for d := range tr.tangents {
		tr.jumpTangent(d, pulse, jump, results)
	}
	for k, a := range pulse.Set {
		tr.set(a.State, results[k])
	}
	tr.noteRange()
}

// rhythm watches the gaps between a threshold pulse's firings. Once they are
// lost in rounding the pulse would just stop, so accumulation is caught before that.
type rhythm struct {
	fired             bool
	last, gap, ratio  float64
	shrinking, rushed int
	since             float64 // when the gaps began to shrink
}

func (r *rhythm) accumulates(t float64) bool {
	gap := t - r.last
	if !r.fired || gap == 0 {
		r.fired, r.last = true, t
		return false
	}
	ratio := gap / r.gap
	if r.shrinking++; !(ratio < 1) {
		r.shrinking, r.since = 0, r.last
	}
	if r.rushed++; gap > 1e3*Slack(t) {
		r.rushed = 0
	}
	slowest := max(ratio, r.ratio)
	r.last, r.gap, r.ratio = t, gap, ratio
	// gap/(1 - ratio) is the sum of the geometric series of gaps to come.
	return r.rushed >= 3 || r.shrinking >= 2 && gap/(1-slowest) < 1e-7*(t-r.since)
}

// Holds reports whether a pulse's "when" is true now.
func (tr *Trajectory) Holds(pulse int) bool { return tr.wasTrue[pulse] }
