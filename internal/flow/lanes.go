package flow

import (
	"cmp"
	"context"
	"iter"
	"math/bits"
	"sync"
	"sync/atomic"

	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/kernel"
	"github.com/pestpulse/pestpulse/internal/work"
)

// maxLanes bounds the tasks that a worker has under way. With more of them than
// a machine has seats, some machine is full even when tasks need different ones.
const maxLanes = 4 * kernel.Lanes

// Effort is counted in the slots of the frames that are stepped.
const effortPerLook, effortPerTask = 20_000, 64

// Lane runs one task at a time, as ordinary sequential code. While its trajectory
// needs steps it is suspended, and steps together with those of the other lanes of its group.
type Lane struct {
	// Memory is for tasks to keep buffers in, from one to the next.
	Memory any

	group        *group
	trajectories []*Trajectory
	suspend      func(struct{}) bool // nil for a lane on its own
	resume       func() (struct{}, bool)
}

// group is the lanes of one goroutine.
type group struct {
	ctx      context.Context
	machines []*machine
	effort   int // since the context was last looked at
	passes   int // of any machine
	err      error
	// recruit starts another lane, if there are tasks and room for one.
	recruit func() bool
}

// Solo returns a lane that runs in the calling goroutine.
func Solo(ctx context.Context) *Lane {
	return &Lane{group: &group{ctx: ctx, recruit: func() bool { return false }}}
}

// Context returns the context of the goroutine that the lane runs on.
func (l *Lane) Context() context.Context { return l.group.ctx }

// Alone reports whether the lane has no others beside it, so that its task may call Each.
func (l *Lane) Alone() bool { return l.suspend == nil }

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
		var stops []func()
		defer func() {
			for _, stop := range stops {
				stop()
			}
		}()
		g.recruit = func() bool {
			if len(stops) >= min(maxLanes, (n+workers-1)/workers) || next.Load() >= int64(n) {
				return false
			}
			lane := &Lane{group: g}
			resume, stop := iter.Pull(func(suspend func(struct{}) bool) {
				lane.suspend = suspend
				for i := next.Add(1) - 1; i < int64(n) && g.spend(effortPerTask); i = next.Add(1) - 1 {
					g.abort(task(lane, int(i)))
				}
			})
			lane.resume, stops = resume, append(stops, stop)
			resume()
			return true
		}
		g.run()
		return g.err
	})
}

// Share runs tasks on all lanes if this one is alone. Otherwise the others are busy, and it runs them in turn.
func (l *Lane) Share(n int, task func(lane *Lane, k int) error) error {
	if l.Alone() {
		// Whichever task fails first, the error returned is that of the earliest.
		failures := make([]error, n)
		err := Each(l.Context(), n, func(lane *Lane, k int) error {
			failures[k] = task(lane, k)
			return lane.Context().Err()
		})
		return cmp.Or(err, cmp.Or(failures...))
	}
	for k := range n {
		if err := task(l, k); err != nil {
			return err
		}
	}
	return nil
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
	g.effort += effort
	if g.effort > effortPerLook {
		g.effort = 0
		g.abort(work.Pace(g.ctx))
	}
	return g.err == nil
}

// charge is spend for callers that pass on an error.
func (g *group) charge(effort int) error {
	g.spend(effort)
	return g.err
}

// run steps the fullest machine until no lane is waiting. One that stays nearly empty gets its turn in the end.
func (g *group) run() {
	const patience, overdueShare = 20_000, 50 // after so many steps, it takes one in so many
	for g.err == nil {
		var fullest *machine
		most := 0
		for _, m := range g.machines {
			m.passedOver++
			if m.active == 0 {
				m.passedOver = 0
			}
			if claim := bits.OnesCount(m.active) + m.passedOver/patience*kernel.Lanes; claim > most {
				fullest, most = m, claim
			}
		}
		if most < kernel.Lanes && g.recruit() {
			continue
		}
		if fullest == nil {
			return
		}
		fullest.passedOver = max(fullest.passedOver-overdueShare, 0)
		if g.spend(fullest.SharedSize + len(fullest.locals)*fullest.LocalSize) {
			g.passes++
			fullest.step()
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
func (l *Lane) trajectory(s *instance.System, order, directions int) (*Trajectory, error) {
	for _, tr := range l.trajectories {
		if tr.home.fits(s, order, directions) {
			return tr, nil
		}
	}
	m, err := l.machine(s, order, directions)
	if err != nil {
		return nil, err
	}
	l.trajectories = append(l.trajectories, newTrajectory(l, m))
	return l.trajectories[len(l.trajectories)-1], nil
}

// machine returns the group's for one compiled step.
func (l *Lane) machine(s *instance.System, order, directions int) (*machine, error) {
	for _, m := range l.group.machines {
		if m.fits(s, order, directions) {
			return m, nil
		}
	}
	m, err := newMachine(l.Context(), s, order, directions, l.suspend == nil)
	if err == nil {
		l.group.machines = append(l.group.machines, m)
	}
	return m, err
}
