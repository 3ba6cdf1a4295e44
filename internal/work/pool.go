// Package work shares processor time among calls. The pool travels in a
// context, so the mathematics needs no knowledge of it and runs without one too.
// It imports nothing else from PestPulse.
package work

import (
	"cmp"
	"context"
	"errors"
	"runtime"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
)

// turn is how long a goroutine computes before it lets a waiting one in.
const turn = time.Millisecond

// ErrOverloaded means that the pool has as many calls as it may admit.
var ErrOverloaded = errors.New("too many calls are running or queued")

// Pool lets a fixed number of goroutines compute at once. It serves calls by
// fair queueing: the one that has had least time since it arrived goes first,
// so a small call does not wait behind a large one.
type Pool struct {
	workers, maxCalls int

	mutex       sync.Mutex
	busy, calls int
	clock       time.Duration // the time that a call present throughout would have had
	waiting     []*ticket
}

// ticket is one goroutine's claim on the pool.
type ticket struct {
	pool    *Pool
	used    *time.Duration // shared by the goroutines of a call
	holding bool
	since   time.Time
	granted chan struct{}
}

type ticketKey struct{}

// NewPool returns a pool with the given number of workers, which admits maxCalls calls at once.
func NewPool(workers, maxCalls int) *Pool { return &Pool{workers: workers, maxCalls: maxCalls} }

// Load returns the number of busy workers and of admitted calls.
func (p *Pool) Load() (busy, calls int) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	return p.busy, p.calls
}

// Run admits a call and runs it once a worker is free.
func (p *Pool) Run(ctx context.Context, call func(context.Context) error) error {
	p.mutex.Lock()
	if p.calls >= p.maxCalls {
		p.mutex.Unlock()
		return ErrOverloaded
	}
	p.calls++
	p.mutex.Unlock()
	defer func() {
		p.mutex.Lock()
		p.calls--
		p.mutex.Unlock()
	}()
	return p.hold(ctx, new(time.Duration), call)
}

func (p *Pool) hold(ctx context.Context, used *time.Duration, call func(context.Context) error) error {
	t := &ticket{pool: p, used: used, granted: make(chan struct{}, 1)}
	defer t.release()
	if err := t.acquire(ctx); err != nil {
		return err
	}
	return call(context.WithValue(ctx, ticketKey{}, t))
}

func (t *ticket) acquire(ctx context.Context) error {
	p := t.pool
	p.mutex.Lock()
	t.enqueue()
	p.mutex.Unlock()
	return t.await(ctx)
}

func (t *ticket) enqueue() {
	*t.used = max(*t.used, t.pool.clock) // idling earns no credit
	t.pool.waiting = append(t.pool.waiting, t)
	t.pool.dispatch()
}

func (t *ticket) await(ctx context.Context) error {
	select {
	case <-t.granted:
		return nil
	case <-ctx.Done():
		t.pool.mutex.Lock()
		defer t.pool.mutex.Unlock()
		t.pool.waiting = slices.DeleteFunc(t.pool.waiting, func(other *ticket) bool { return other == t })
		select {
		case <-t.granted:
		default:
		}
		return ctx.Err()
	}
}

func (p *Pool) dispatch() {
	for p.busy < p.workers && len(p.waiting) > 0 {
		next := 0
		for i, t := range p.waiting {
			if *t.used < *p.waiting[next].used {
				next = i
			}
		}
		t := p.waiting[next]
		p.waiting = slices.Delete(p.waiting, next, next+1)
		p.busy++
		t.holding, t.since = true, time.Now()
		t.granted <- struct{}{}
	}
}

// settle charges for the turn and gives up the worker.
func (t *ticket) settle() {
	elapsed := time.Since(t.since)
	*t.used += elapsed
	t.pool.clock += elapsed / time.Duration(t.pool.calls)
	t.pool.busy--
	t.holding = false
}

func (t *ticket) release() (held bool) {
	t.pool.mutex.Lock()
	defer t.pool.mutex.Unlock()
	if held = t.holding; held {
		t.settle()
		t.pool.dispatch()
	}
	return held
}

// Pace returns the context's error, and gives way to other calls if this one has had its turn.
// Long computations call it often.
func Pace(ctx context.Context) error {
	t, pooled := ctx.Value(ticketKey{}).(*ticket)
	if err := ctx.Err(); err != nil || !pooled || !t.holding || time.Since(t.since) < turn {
		return err
	}
	t.pool.mutex.Lock()
	t.settle()
	t.enqueue()
	t.pool.mutex.Unlock()
	return t.await(ctx)
}

// Idle runs something that may block, without holding a worker.
func Idle(ctx context.Context, wait func() error) error {
	t, pooled := ctx.Value(ticketKey{}).(*ticket)
	if !pooled || !t.release() {
		return wait()
	}
	err := wait()
	return cmp.Or(err, t.acquire(ctx))
}

// Await waits for a channel to close, without holding a worker.
func Await(ctx context.Context, done <-chan struct{}) error {
	select {
	case <-done:
		return nil
	default:
	}
	return Idle(ctx, func() error {
		select {
		case <-done:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	})
}

// Width is the number of goroutines that can compute at once.
func Width(ctx context.Context) int {
	if t, pooled := ctx.Value(ticketKey{}).(*ticket); pooled {
		return t.pool.workers
	}
	return runtime.GOMAXPROCS(0)
}

// Parallel runs n copies of task and returns the first error, which cancels the rest.
// A panic in one is raised again in the caller.
func Parallel(ctx context.Context, n int, task func(context.Context) error) error {
	if n == 1 {
		return task(ctx)
	}
	parent, pooled := ctx.Value(ticketKey{}).(*ticket)
	panics := make(chan any, n)
	err := Idle(ctx, func() error {
		group, ctx := errgroup.WithContext(ctx)
		for range n {
			group.Go(func() (err error) {
				defer func() {
					if r := recover(); r != nil {
						panics <- r
						err = errors.New("panic")
					}
				}()
				if pooled {
					return parent.pool.hold(ctx, parent.used, task)
				}
				return task(ctx)
			})
		}
		return group.Wait()
	})
	if len(panics) > 0 {
		panic(<-panics)
	}
	return err
}
