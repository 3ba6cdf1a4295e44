// Package events decides what happens between steps: which surfaces are met, which pulses are due, and
// in what order they fire. It imports point and the packages below the driver.
package events

import (
	"container/heap"
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/internal/flow/point"
	"github.com/pestpulse/pestpulse/internal/instance"
)

// series is the times first + count*period. They are computed afresh each time, so they do not drift.
type series struct {
	time, slack          float64 // of the next firing, and the distance within which another time is the same
	first, period, count float64
	entry                int
}

func (s *series) seek(count float64) {
	s.count, s.time = count, s.first+float64(count*s.period) // unfused, as in the kernel
	s.slack = point.Slack(max(math.Abs(s.time), math.Abs(s.first), s.period))
}

// queue is a heap of series, by their next time.
type queue []series

func (q queue) Len() int           { return len(q) }
func (q queue) Less(i, j int) bool { return q[i].time < q[j].time }
func (q queue) Swap(i, j int)      { q[i], q[j] = q[j], q[i] }
func (q *queue) Push(x any)        { *q = append(*q, x.(series)) }

func (q *queue) Pop() any {
	*q = (*q)[:len(*q)-1]
	return nil
}

// Agenda owns the firings to come. Call Begin first.
type Agenda struct {
	queue  queue
	values []float64   // of ScheduleTape
	slopes [][]float64 // their derivatives, by direction
}

// NewAgenda returns an empty one.
func NewAgenda(s *instance.System, directions int) *Agenda {
	return &Agenda{values: make([]float64, 2*len(s.Entries)), slopes: point.Matrix(directions, 2*len(s.Entries))}
}

// Begin lists the firings from a point on. If periodic, repeating schedules reach
// back before their first time. If settled, those at the point's own time are over.
func (a *Agenda) Begin(p *point.Point, periodic, settled bool) error {
	a.queue = a.queue[:0]
	p.EvalPlain(p.System.ScheduleTape, a.values)
	if err := p.System.CheckSchedule(a.values); err != nil {
		return err
	}
	now := p.Time()
	for e, entry := range p.System.Entries {
		next, count := series{first: a.values[2*e], period: a.values[2*e+1], entry: e}, 0.0
		if next.period > 0 {
			count = math.Floor((now - next.first) / next.period)
			if !periodic {
				count = max(count, entry.Skip)
			}
		}
		passed := func() bool { return next.time < now-next.slack || settled && next.time <= now+next.slack }
		next.seek(count)
		for tries := 0; tries < 3 && next.period > 0 && passed(); tries++ { // the floor may be off by rounding
			next.seek(next.count + 1)
		}
		if next.period > 0 || !passed() {
			a.queue = append(a.queue, next)
		}
	}
	heap.Init(&a.queue)
	for d, slopes := range a.slopes {
		clear(slopes)
		if params, _ := p.Tangent(d); slices.ContainsFunc(params, func(v float64) bool { return v != 0 }) {
			p.AlongOwn(d, 0)
			p.EvalPlain(p.System.ScheduleTangent(), slopes)
		}
	}
	return nil
}

// Next returns the time of the next firing, or until if that is no later.
func (a *Agenda) Next(until float64) float64 {
	if len(a.queue) > 0 && a.queue[0].time+a.queue[0].slack < until {
		return a.queue[0].time
	}
	return until
}

// Each calls visit for every series, whose next firing is at first + count*period.
func (a *Agenda) Each(visit func(entry int, first, period, count float64)) {
	for k := range a.queue {
		visit(a.queue[k].entry, a.queue[k].first, a.queue[k].period, a.queue[k].count)
	}
}

// SkipTo moves each series on to the count that the kernel has reached, and reports whether any has moved.
func (a *Agenda) SkipTo(reached func(entry int) float64) (moved bool) {
	for k := range a.queue {
		if count := reached(a.queue[k].entry); count != a.queue[k].count {
			a.queue[k].seek(count)
			moved = true
		}
	}
	if moved && len(a.queue) > 1 {
		heap.Init(&a.queue)
	}
	return moved
}

// take removes a firing that is due at t.
func (a *Agenda) take(t float64) (entry int, count float64, ok bool) {
	if len(a.queue) == 0 || a.queue[0].time > t+a.queue[0].slack {
		return 0, 0, false
	}
	first := &a.queue[0]
	entry, count = first.entry, first.count
	if first.period == 0 {
		heap.Pop(&a.queue)
		return entry, count, true
	}
	first.seek(count + 1)
	if len(a.queue) > 1 {
		heap.Fix(&a.queue, 0)
	}
	return entry, count, true
}

// shift is the derivative of a firing's time along direction d.
func (a *Agenda) shift(d, entry int, count float64) float64 {
	return a.slopes[d][2*entry] + count*a.slopes[d][2*entry+1]
}
