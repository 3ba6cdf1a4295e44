package flow

import (
	"context"
	"math"
	"math/bits"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/kernel"
	"github.com/pestpulse/pestpulse/internal/taylor"
)

const noSeat = -1

// machine is a compiled step and the frames in which it runs. A trajectory has a
// seat, which is one lane of those frames, for as long as it is stepping.
type machine struct {
	*taylor.Stepper
	system     *System
	frames     kernel.Frames
	directions [][]kernel.Block

	seats    [kernel.Lanes]*Trajectory // the present occupants, or the last
	queue    []*Trajectory
	prepared bool
	// These are sets of seats: those in use, and those that want to hear of the kernel's pulses.
	active, observed uint
	passedOver       int
}

func newMachine(ctx context.Context, s *System, order, directions int) (*machine, error) {
	if err := CheckTangents(len(s.States), directions); err != nil {
		return nil, err
	}
	stepper, err := s.stepper(ctx, stepperKey{order, directions > 0})
	if err != nil {
		return nil, err
	}
	m := &machine{Stepper: stepper, system: s, frames: kernel.Frames{Shared: kernel.NewFrame(stepper.SharedSize)}}
	for range directions {
		m.directions = append(m.directions, kernel.NewFrame(stepper.LocalSize))
	}
	return m, nil
}

func (m *machine) fits(s *System, order, directions int) bool {
	return m.system == s && m.Order == order && len(m.directions) == directions
}

// enter starts a trajectory stepping, at once if a seat is free.
func (m *machine) enter(tr *Trajectory) {
	free := bits.TrailingZeros(^m.active)
	if tr.seat != noSeat && m.active&(1<<tr.seat) == 0 && m.seats[tr.seat] == tr {
		free = tr.seat // its parameters are still there
	}
	if free >= kernel.Lanes {
		tr.seat, m.queue = noSeat, append(m.queue, tr)
		return
	}
	stale := tr.restarted || m.seats[free] != tr
	if tr.seat, tr.restarted, m.seats[free] = free, false, tr; stale {
		m.loadParams(tr)
	}
	tr.push()
}

func (m *machine) loadParams(tr *Trajectory) {
	load := func(slot int, v float64) {
		m.prepared = m.prepared && *tr.slot(slot) == v
		*tr.slot(slot) = v
	}
	load(m.Tolerance, tr.tolerance)
	for i, v := range tr.env[expr.Param] {
		load(m.Params+i, v)
	}
	for d, local := range m.directions {
		for i, v := range tr.tangents[d].params {
			local[m.DParams+i][tr.seat] = v
		}
	}
}

func (m *machine) step() {
	lanes := bits.Len(m.active)
	if !m.prepared {
		m.Prepare(&m.frames, kernel.Lanes)
		m.prepared = true
	}
	m.TakeStep(&m.frames, m.directions, lanes)
	needy := m.flags(m.Attention) & m.active
	if needy == 0 {
		return
	}
	if m.HasPulse() && m.flags(m.Pulsing)&needy != 0 {
		m.ApplyPulse(&m.frames, lanes)
		pulsed := m.flags(m.Pulsed) & needy
		needy &^= pulsed
		m.serve(pulsed&m.observed, (*Trajectory).observePulse)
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
		if handle(tr); m.active&(1<<tr.seat) == 0 && tr.lane.resume != nil {
			tr.lane.resume()
		}
	}
}
