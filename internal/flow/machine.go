package flow

import (
	"context"
	"math"
	"math/bits"

	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/kernel"
	"github.com/pestpulse/pestpulse/internal/taylor"
)

// machine is a compiled step and the frames in which it runs. A trajectory has a
// seat, which is one lane of those frames, for as long as it is stepping.
type machine struct {
	*taylor.Stepper
	system     *instance.System
	directions int
	// spread says that the machine serves one trajectory, whose tangents take a lane each.
	// Otherwise each direction has a frame, in which each trajectory has its lane.
	spread bool
	frames kernel.Frames
	locals [][]kernel.Block

	seats    [kernel.Lanes]*Trajectory // the present occupants, or the last
	queue    []*Trajectory
	prepared bool
	// These are sets of seats: those in use, and those that want to hear of the kernel's pulses.
	active, observed uint
	passedOver       int
}

func newMachine(ctx context.Context, s *instance.System, order, directions int, alone bool) (*machine, error) {
	m := &machine{system: s, directions: directions, spread: alone && directions > 1}
	frames := directions
	if m.spread {
		frames = (directions + kernel.Lanes - 1) / kernel.Lanes
	}
	if err := instance.CheckTangents(len(s.States), directions, m.spread); err != nil {
		return nil, err
	}
	var err error
	if m.Stepper, err = s.Stepper(ctx, order, directions > 0); err != nil {
		return nil, err
	}
	m.frames.Shared = kernel.NewFrame(m.SharedSize)
	for range frames {
		m.locals = append(m.locals, kernel.NewFrame(m.LocalSize))
	}
	return m, nil
}

func (m *machine) fits(s *instance.System, order, directions int) bool {
	return m.system == s && m.Order == order && m.directions == directions
}

// enter starts a trajectory stepping, at once if a seat is free.
func (m *machine) enter(tr *Trajectory) {
	s := &tr.seat
	s.stepping = true
	if s.lane == noSeat || m.active&(1<<s.lane) != 0 || m.seats[s.lane] != tr { // or else its parameters are still there
		free := bits.TrailingZeros(^m.active)
		if free >= kernel.Lanes {
			s.lane, m.queue = noSeat, append(m.queue, tr)
			return
		}
		s.lane, s.loaded, m.seats[free] = free, false, tr
	}
	tr.sit()
}

func (m *machine) step() {
	lanes := bits.Len(m.active)
	if !m.prepared {
		m.Prepare(&m.frames, kernel.Lanes)
		m.prepared = true
	}
	if m.spread {
		m.TakeSpreadStep(&m.frames, m.locals, m.directions)
	} else {
		m.TakeStep(&m.frames, m.locals, lanes)
	}
	needy := m.flags(m.Attention) & m.active
	if needy == 0 {
		return
	}
	if m.HasPulse() && m.flags(m.Pulsing)&needy != 0 {
		m.ApplyPulse(&m.frames, lanes)
		pulsed := m.flags(m.Pulsed) & needy
		needy &^= pulsed
		if pulsed&m.observed != 0 {
			m.serve(pulsed&m.observed&^m.flags(m.Fired), (*Trajectory).observeScheduled) // the sign of -1 marks no pulse
		}
	}
	if m.CanLocate() && m.flags(m.Suspect)&needy != 0 {
		m.LocateCrossing(&m.frames, lanes)
		needy &= m.flags(m.Attention)
		if m.CanPass() && needy != 0 {
			m.PassCrossing(&m.frames, lanes)
			passed := m.flags(m.Pulsed) & needy
			needy &^= passed
			m.serve(passed&^m.flags(m.Fired), (*Trajectory).countFiring)
		}
	}
	m.serve(needy, (*Trajectory).attend)
	for len(m.queue) > 0 && bits.OnesCount(m.active) < kernel.Lanes {
		next := m.queue[0]
		m.queue = m.queue[:copy(m.queue, m.queue[1:])]
		m.enter(next)
	}
}

// flags gathers a mask's lanes into bits, without a branch to mispredict.
func (m *machine) flags(slot int) (seats uint) {
	for seat, v := range &m.frames.Shared[slot] {
		seats |= uint(math.Float64bits(v)>>63) << seat
	}
	return seats
}

// serve deals with some seats, and resumes the tasks whose trajectories have stopped stepping.
func (m *machine) serve(seats uint, handle func(*Trajectory)) {
	for ; seats != 0; seats &= seats - 1 {
		tr := m.seats[bits.TrailingZeros(seats)]
		handle(tr)
		if !tr.seat.stepping && tr.lane.resume != nil {
			tr.lane.resume()
		}
	}
}
