package flow

import (
	"math"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/flow/events"
	"github.com/pestpulse/pestpulse/internal/flow/point"
	"github.com/pestpulse/pestpulse/internal/kernel"
)

const noSeat = -1

// seat is a point's place in a machine, and the only code that reads or writes that lane of the frames.
// A stay is push, perhaps pushAgenda, start, any number of steps, and leave. The pulls copy the lane back.
type seat struct {
	machine *machine
	shared  []kernel.Block // the machine's frame
	point   *point.Point
	lane    int // now or last, or noSeat

	tolerance float64
	loaded    bool // the lane has this run's parameters
	stepping  bool // or waiting for a seat
	lagged    bool
	pulsing   bool // the kernel may apply scheduled pulses
	before    []float64
	passage   events.Passage
	fetch     func(tangents [][][]float64)
}

func (s *seat) attach(m *machine, p *point.Point) {
	*s = seat{machine: m, shared: m.frames.Shared, point: p, lane: noSeat, before: make([]float64, len(p.State()))}
	s.lagged = len(m.system.Lags) > 0
	s.fetch, s.passage.Modes = s.pullTangents, make([]float64, len(p.Modes()))
}

func (s *seat) begin(tolerance float64) { s.tolerance, s.loaded = tolerance, false }

// slot is this lane of a shared slot.
func (s *seat) slot(index int) *float64 { return &s.shared[index][s.lane&(kernel.Lanes-1)] }

// direction returns the frame and the lane of tangent d.
func (s *seat) direction(d int) ([]kernel.Block, int) {
	if s.machine.spread {
		return s.machine.locals[d/kernel.Lanes], d % kernel.Lanes
	}
	return s.machine.locals[d], s.lane
}

// load writes a slot from which the machine prepares others.
func (s *seat) load(slot int, v float64) {
	s.machine.prepared = s.machine.prepared && *s.slot(slot) == v
	*s.slot(slot) = v
}

// pushParams writes the parameters and the inputs, and their tangents, from some index on.
func (s *seat) pushParams(from int) {
	m := s.machine
	s.load(m.Tolerance, s.tolerance)
	for i, v := range s.point.Params()[from:] {
		s.load(m.Params+from+i, v)
	}
	for d := range m.directions {
		frame, lane := s.direction(d)
		params, _ := s.point.Tangent(d)
		for i, v := range params[from:] {
			frame[m.DParams+from+i][lane] = v
		}
	}
	s.loaded = true
}

// pushRow lets a lane that has reached a plain row step on with it, to a new stop.
func (s *seat) pushRow(stop float64) {
	m, p := s.machine, s.point
	s.pushParams(len(m.system.Parameters))
	*s.slot(m.Stop) = stop
	lifted := false
	for i, proportional := range m.system.Proportional {
		if proportional || *s.slot(m.Chart + i) != 0 {
			continue
		}
		if !lifted {
			s.pullPoint()
			p.LiftFloors()
			lifted = true
		}
		*s.slot(m.Floor + i) = p.Floor(i)
	}
	if m.spread {
		m.Broadcast(s.shared)
	}
}

func (s *seat) push(surfaces *events.Surfaces, to *goal, steps int, longest float64) {
	if inputs := len(s.machine.system.Parameters); !s.loaded {
		s.pushParams(0)
	} else if inputs < s.machine.system.Slots {
		s.pushParams(inputs)
	}
	m, p := s.machine, s.point
	*s.slot(m.Time), *s.slot(m.Stop), *s.slot(m.Watch) = p.Time(), to.stop, s.watchFor(to.watch)
	*s.slot(m.MaxStep), *s.slot(m.StepsLeft) = longest, float64(steps)
	for i, x := range p.State() {
		if m.system.Proportional[i] {
			*s.slot(m.Scale + i), *s.slot(m.Chart + i), *s.slot(m.State + i) = x.Scale, x.Shift, p.Values()[i]
		} else {
			*s.slot(m.Chart + i), *s.slot(m.Floor + i) = x.Scale, p.Floor(i)
		}
	}
	for j, mode := range p.Modes() {
		*s.slot(m.Modes + j) = mode
		*s.slot(m.Low + j), *s.slot(m.High + j) = surfaces.Cell(j)
	}
	for d := range m.directions {
		frame, lane := s.direction(d)
		_, chart := p.Tangent(d)
		for i, v := range chart {
			frame[m.DChart+i][lane] = v
		}
	}
}

// watchFor returns the time from which steps need attention, given the observer's. With lags each has to be remembered.
func (s *seat) watchFor(watch float64) float64 {
	if s.lagged {
		return math.Inf(-1)
	}
	return watch
}

// pushAgenda lets the kernel apply scheduled pulses, if allowed. If observed, the machine reports each one.
func (s *seat) pushAgenda(agenda *events.Agenda, to *goal, allowed, observed bool) {
	m := s.machine
	s.pulsing = allowed && to.stop < to.until
	agenda.Each(func(entry int, first, period, count float64) {
		*s.slot(m.First + entry), *s.slot(m.Period + entry), *s.slot(m.Count + entry) = first, period, count
		// Its firings must be distinct instants.
		s.pulsing = s.pulsing && period > 4*Slack(max(math.Abs(to.until), math.Abs(first), math.Abs(to.stop)))
	})
	*s.slot(m.Pulsing), *s.slot(m.Observed), *s.slot(m.Until) = kernel.Mask(s.pulsing), kernel.Mask(observed), to.until
	*s.slot(m.Firings), *s.slot(m.Instants) = 0, 0
	m.observed &^= 1 << s.lane
	if s.pulsing && observed {
		m.observed |= 1 << s.lane
	}
}

// allowPassing says whether the kernel may pass routine crossings.
func (s *seat) allowPassing(allowed bool) {
	*s.slot(s.machine.Passing), *s.slot(s.machine.PassedAt) = kernel.Mask(allowed), math.NaN()
}

// pullPassage returns the last crossing that the kernel has passed since this was last asked, or nil.
func (s *seat) pullPassage() *events.Passage {
	m, last := s.machine, &s.passage
	last.Time = *s.slot(m.PassedAt)
	if math.IsNaN(last.Time) {
		return nil
	}
	last.Upon, last.Noise, *s.slot(m.PassedAt) = int(*s.slot(m.Upon)), *s.slot(m.UponNoise), math.NaN()
	for j := range last.Modes {
		last.Modes[j] = *s.slot(m.Modes + j)
	}
	return last
}

// firing returns the pulse that the kernel has just applied, and its time.
func (s *seat) firing() (pulse int, t float64) {
	return int(*s.slot(s.machine.Fired)), *s.slot(s.machine.Time)
}

// crossing returns the surface of a plain crossing that the kernel has located in its last step, and the time into the step.
func (s *seat) crossing() (surface int, elapsed float64, located bool) {
	m := s.machine
	surface = int(*s.slot(m.Crossed))
	return surface, *s.slot(m.Elapsed), surface >= 0 && math.Signbit(*s.slot(m.Located))
}

// cutAtCrossing moves the lane back to that crossing.
func (s *seat) cutAtCrossing(t float64) {
	m := s.machine
	*s.slot(m.Time) = t
	for i := range s.point.State() {
		*s.slot(m.Chart + i), *s.slot(m.State + i) = *s.slot(m.CrossedChart + i), *s.slot(m.CrossedState + i)
	}
}

func (s *seat) start() {
	m := s.machine
	*s.slot(m.Active) = kernel.Mask(true)
	m.active |= 1 << s.lane
	if m.spread {
		m.Broadcast(s.shared)
	}
}

// outcome gives a step the times of the kernel's last, and says whether that was accepted and may have crossed a surface.
func (s *seat) outcome(step *Step) (accepted, suspect bool) {
	m := s.machine
	step.Start, step.End, step.Width = *s.slot(m.Start), *s.slot(m.Time), *s.slot(m.Step)
	return math.Signbit(*s.slot(m.Accepted)), math.Signbit(*s.slot(m.Suspect))
}

// goOn lets the kernel step on, with a new time to watch for, and reports whether it has steps left.
func (s *seat) goOn(watch float64) bool {
	*s.slot(s.machine.Watch) = s.watchFor(watch)
	return *s.slot(s.machine.StepsLeft) > 0
}

// leave stops the lane, and returns the steps that it had left and the length of its last.
func (s *seat) leave() (left int, last float64) {
	m := s.machine
	*s.slot(m.Active) = kernel.Mask(false)
	m.active &^= 1 << s.lane
	s.stepping = false
	if mark := s.slot(m.Underflowed); *mark != 0 {
		s.point.Underflow, *mark = int(*mark)-1, 0
	}
	return int(*s.slot(m.StepsLeft)), *s.slot(m.Step)
}

func (s *seat) pullPoint() {
	m, p := s.machine, s.point
	p.SetTime(*s.slot(m.Time))
	for i, proportional := range m.system.Proportional {
		if chart := *s.slot(m.Chart + i); proportional {
			p.Restore(i, expr.Wide{Scale: *s.slot(m.Scale + i), Shift: chart}, *s.slot(m.State + i))
		} else {
			p.Restore(i, expr.Widen(chart), chart)
			p.SetFloor(i, *s.slot(m.Floor + i))
		}
	}
	for d := range m.directions {
		frame, lane := s.direction(d)
		for i := range p.State() {
			p.SetTangent(d, i, frame[m.DChart+i][lane])
		}
	}
	p.NoteRange()
}

// pullAgenda moves the agenda past the pulses that the kernel has applied, and counts them. It returns the next stop.
func (s *seat) pullAgenda(agenda *events.Agenda, work *Work) (stop float64) {
	m := s.machine
	if agenda.SkipTo(func(entry int) float64 { return *s.slot(m.Count + entry) }) {
		firings, instants := s.slot(m.Firings), s.slot(m.Instants)
		work.countKernelPulses(int(*firings), int(*instants))
		*firings, *instants = 0, 0
		s.pullPoint() // for the scales, to which a step's polynomials are relative
	}
	return *s.slot(m.Stop)
}

// beforePulse returns the state before the kernel's last pulse.
func (s *seat) beforePulse() []float64 {
	for i := range s.before {
		s.before[i] = *s.slot(s.machine.Before + i)
	}
	return s.before
}

func gather(p []float64, frame []kernel.Block, index, lane int) {
	frame = frame[index*len(p):][:len(p)]
	for k := range p {
		p[k] = frame[k][lane&(kernel.Lanes-1)]
	}
}

// pullStep copies the polynomials of the kernel's last step: the states' and the suspects', and the tangents' on demand.
func (s *seat) pullStep(step *Step) {
	m := s.machine
	polynomials := s.shared[m.Polynomials:]
	for i, p := range step.Charts {
		gather(p, polynomials, i, s.lane)
	}
	step.Suspects = step.Suspects[:0]
	for j, p := range step.Surfaces {
		if math.Signbit(*s.slot(m.Suspects + j)) || m.system.Surfaces[j].Watched {
			gather(p, polynomials, len(step.Charts)+j, s.lane)
			step.Suspects = append(step.Suspects, j)
		}
	}
	if m.directions > 0 {
		step.FetchTangents = s.fetch
	}
}

// pullRemembered is pullStep for the states that the past needs.
func (s *seat) pullRemembered(step *Step) {
	for _, i := range s.machine.system.Remembered {
		gather(step.Charts[i], s.shared[s.machine.Polynomials:], i, s.lane)
	}
	if s.machine.directions > 0 {
		step.FetchTangents = s.fetch
	}
}

func (s *seat) pullTangents(tangents [][][]float64) {
	for d, polynomials := range tangents {
		frame, lane := s.direction(d)
		for i, p := range polynomials {
			gather(p, frame[s.machine.DPolynomials:], i, lane)
		}
	}
}
