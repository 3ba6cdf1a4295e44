package flow

import (
	"context"
	"iter"
	"math"
	"math/bits"
	"sync"
	"sync/atomic"

	"github.com/pestpulse/pestpulse/internal/kernel"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/internal/taylor"
	"github.com/pestpulse/pestpulse/internal/work"
)

// Tolerances that callers may ask for.
const (
	DefaultTolerance = 1e-9
	MinTolerance     = 1e-14
	MaxTolerance     = 1e-2
)

// maxTangents bounds states times tangent directions, and so the memory of a run.
const maxTangents = 60_000

// Tolerance checks a caller's relative tolerance, and replaces zero with a default.
func Tolerance(rtol, fallback float64) (float64, error) {
	if rtol == 0 {
		return fallback, nil
	}
	if !(rtol >= MinTolerance && rtol <= MaxTolerance) {
		return 0, model.Invalid("rtol must be between %g and %g, not %v", MinTolerance, MaxTolerance, rtol)
	}
	return rtol, nil
}

// CheckTangents refuses a run whose tangents would take too much memory.
func CheckTangents(states, directions int) error {
	if states*directions > maxTangents {
		return model.Invalid("%d derivatives of %d states are too many; the limit on their product is %d", directions, states, maxTangents)
	}
	return nil
}

// Lane runs one task at a time, as ordinary sequential code. While its
// trajectory needs steps it is suspended, and the lanes of its group step together.
type Lane struct {
	// Memory is for tasks to keep buffers in, from one to the next.
	Memory any

	group   *group
	index   int
	suspend func(struct{}) bool // nil for a lane on its own
	resume  func() (struct{}, bool)
}

type group struct {
	ctx      context.Context
	lanes    []*Lane
	machines []*machine
	effort   int // since the context was last looked at
	err      error
}

// machine is a compiled step and the frames in which a group's lanes take it.
type machine struct {
	*taylor.Stepper
	system       *System
	frames       kernel.Frames
	directions   [][]kernel.Block
	trajectories [kernel.Lanes]*Trajectory
	active       uint
	prepared     bool
}

// Solo returns a lane that runs in the calling goroutine.
func Solo(ctx context.Context) *Lane {
	g := &group{ctx: ctx}
	g.lanes = []*Lane{{group: g}}
	return g.lanes[0]
}

// Context returns the context of the goroutine that the lane runs on.
func (l *Lane) Context() context.Context { return l.group.ctx }

// Each runs task for i = 0 ... n-1 on all lanes of all cores. It stops at the first error.
func Each(ctx context.Context, n int, task func(lane *Lane, i int) error) error {
	if n <= 1 {
		if n == 0 {
			return nil
		}
		return task(Solo(ctx), 0)
	}
	workers := min(work.Width(ctx), n)
	var next atomic.Int64
	return work.Parallel(ctx, workers, func(ctx context.Context) error {
		g := &group{ctx: ctx}
		for index := range min(kernel.Lanes, (n+workers-1)/workers) {
			lane := &Lane{group: g, index: index}
			var stop func()
			lane.resume, stop = iter.Pull(func(suspend func(struct{}) bool) {
				lane.suspend = suspend
				for i := next.Add(1) - 1; i < int64(n) && g.spend(64); i = next.Add(1) - 1 {
					g.abort(task(lane, int(i)))
				}
			})
			defer stop()
			g.lanes = append(g.lanes, lane)
		}
		for _, lane := range g.lanes {
			lane.resume()
		}
		g.run()
		return g.err
	})
}

// Tiles is Each for results that stream. It passes them to emit in runs of the
// given size, each as soon as it is complete and so in no fixed order, one call at a time.
func Tiles[T any](ctx context.Context, n, size int, compute func(lane *Lane, i int) (T, error), emit func(first int, tile []T) error) error {
	type partial struct {
		results []T
		missing int
	}
	var filling, emitting sync.Mutex
	open := map[int]*partial{}
	return Each(ctx, n, func(lane *Lane, i int) error {
		result, err := compute(lane, i)
		if err != nil {
			return err
		}
		first := i - i%size
		filling.Lock()
		tile := open[first]
		if tile == nil {
			tile = &partial{make([]T, min(size, n-first)), min(size, n-first)}
			open[first] = tile
		}
		tile.results[i-first] = result
		tile.missing--
		complete := tile.missing == 0
		if complete {
			delete(open, first)
		}
		filling.Unlock()
		if !complete {
			return nil
		}
		return lane.Exclusively(&emitting, func() error { return emit(first, tile.results) })
	})
}

// Exclusively runs something that may block, such as a send, under a lock and without holding a worker.
func (l *Lane) Exclusively(lock *sync.Mutex, run func() error) error {
	return work.Idle(l.Context(), func() error {
		lock.Lock()
		defer lock.Unlock()
		return run()
	})
}

func (g *group) abort(err error) {
	if g.err == nil {
		g.err = err
	}
}

// spend counts work, looks at the context every 50 microseconds or so, and reports whether to go on.
func (g *group) spend(effort int) bool {
	if g.effort += effort; g.effort > 20_000 {
		g.effort = 0
		g.abort(work.Pace(g.ctx))
	}
	return g.err == nil
}

// run steps until no lane is waiting. It stays with one machine until the lanes that wait on
// others have lost some time, which keeps lanes with similar tasks together and the vectors full.
func (g *group) run() {
	const patience = 1000 // lane steps
	for busy := true; busy; {
		busy = false
		for k := 0; k < len(g.machines); k++ {
			m := g.machines[k]
			for lost := 0; m.active != 0 && lost < patience; lost += len(g.lanes) - bits.OnesCount(m.active) {
				if busy = true; !g.spend(m.SharedSize + len(m.directions)*m.LocalSize) {
					return
				}
				m.step()
			}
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
	for index, flag := range m.frames.Shared[m.Attention][:lanes] {
		if !math.Signbit(flag) {
			continue
		}
		tr := m.trajectories[index]
		if tr.attend(); m.active&(1<<index) == 0 && tr.lane.resume != nil {
			tr.lane.resume()
		}
	}
}

// wait returns when the lane's trajectory has stopped stepping.
func (l *Lane) wait() error {
	if l.suspend == nil {
		l.group.run()
	} else if !l.suspend(struct{}{}) {
		l.group.abort(context.Canceled)
	}
	return l.group.err
}

// trajectory returns the lane's trajectory for one compiled step. It is reused by later runs of the same kind.
func (l *Lane) trajectory(s *System, order, directions int) (*Trajectory, error) {
	for _, m := range l.group.machines {
		if m.system == s && m.Order == order && len(m.directions) == directions {
			if m.trajectories[l.index] == nil {
				m.trajectories[l.index] = newTrajectory(l, m)
			}
			return m.trajectories[l.index], nil
		}
	}
	if err := CheckTangents(len(s.States), directions); err != nil {
		return nil, err
	}
	stepper, err := s.stepper(stepperKey{order, directions > 0})
	if err != nil {
		return nil, err
	}
	m := &machine{Stepper: stepper, system: s, frames: kernel.Frames{Shared: kernel.NewFrame(stepper.SharedSize)}}
	for range directions {
		m.directions = append(m.directions, kernel.NewFrame(stepper.LocalSize))
	}
	l.group.machines = append(l.group.machines, m)
	return l.trajectory(s, order, directions)
}
