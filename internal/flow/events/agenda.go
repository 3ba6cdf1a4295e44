// Package events decides what happens between steps: which surfaces are met, which pulses are due, and
// in what order they fire. It imports past, point and the packages below the driver.
package events

import (
	"container/heap"
	"math"
	"slices"
	"sort"

	"github.com/pestpulse/pestpulse/internal/flow/point"
	"github.com/pestpulse/pestpulse/internal/instance"
)

// series is the times first + count*period, or those of a log's rows. They are computed afresh each time, so they do not drift.
type series struct {
	time, slack          float64 // of the next firing, and the distance within which another time is the same
	first, period, count float64
	log                  []float64 // the times of each period, if there are several
	// entry is the system's, or -1 for a late firing of a pulse, which has its shift by direction.
	entry, pulse int
	shift        []float64
}

func (s *series) seek(count float64) {
	s.count = count
	if rows := float64(len(s.log)); rows > 0 {
		cycle := math.Floor(count / rows)
		s.first, count = s.log[int(count-cycle*rows)], cycle
	}
	s.time = s.first + float64(count*s.period) // unfused, as in the kernel
	s.slack = point.Slack(max(math.Abs(s.time), math.Abs(s.first), s.period))
}

// over reports whether a series that does not repeat has gone past its last firing.
func (s *series) over() bool { return s.period == 0 && s.count >= float64(max(len(s.log), 1)) }

// begin moves to the first firing from the given count on that has not passed.
func (s *series) begin(now, least float64, settled bool) {
	passed := func() bool { return s.time < now-s.slack || settled && s.time <= now+s.slack }
	rows, count := max(len(s.log), 1), 0.0
	if s.period > 0 {
		count = max((math.Floor((now-s.first)/s.period)-1)*float64(rows), least)
		rows *= 4 // the floor may be off by rounding
	}
	s.seek(count + float64(sort.Search(rows, func(k int) bool {
		s.seek(count + float64(k))
		return !passed()
	})))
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
	rows   []int       // by entry: the next row of its log
	late   int         // the number of late firings in the queue
}

// NewAgenda returns an empty one.
func NewAgenda(s *instance.System, directions int) *Agenda {
	size := 2*len(s.Entries) + len(s.Pulses) + len(s.Lags)
	return &Agenda{values: make([]float64, size), slopes: point.Matrix(directions, size), rows: make([]int, len(s.Entries))}
}

// Begin lists the firings from a point on. If periodic, repeating schedules reach
// back before their first time. If settled, those at the point's own time are over.
func (a *Agenda) Begin(p *point.Point, periodic, settled bool) error {
	a.queue, a.late = a.queue[:0], 0
	p.EvalPlain(p.System.ScheduleTape, a.values)
	if err := p.System.CheckSchedule(a.values); err != nil {
		return err
	}
	for d, slopes := range a.slopes {
		clear(slopes)
		if params, _ := p.Tangent(d); slices.ContainsFunc(params, func(v float64) bool { return v != 0 }) {
			p.AlongOwn(d, 0)
			p.EvalPlain(p.System.ScheduleTangent(), slopes)
		}
	}
	for e, entry := range p.System.Entries {
		next, least := series{first: a.values[2*e], period: a.values[2*e+1], entry: e, pulse: entry.Pulse}, entry.Skip
		if log := entry.Log; log != nil {
			if len(log.Times) == 0 {
				continue
			}
			next.log, next.first, next.period = log.Times, log.Times[0], log.Repeat
		}
		if periodic || entry.Log != nil {
			least = math.Inf(-1)
		}
		next.begin(p.Time(), least, settled)
		if rows := len(next.log); rows > 0 {
			a.rows[e] = (int(math.Mod(next.count, float64(rows))) + rows) % rows
		}
		if !next.over() {
			a.queue = append(a.queue, next)
		}
		if settled && next.count > least {
			a.recall(p, next)
		}
	}
	heap.Init(&a.queue)
	return nil
}

// recall has a point remember the firing before a series' next, if it is that of a regular pulse and the latest so far.
func (a *Agenda) recall(p *point.Point, s series) {
	memory := p.System.Memories[s.pulse]
	if memory == nil || !p.System.Pulses[s.pulse].Regular() {
		return
	}
	s.seek(s.count - 1)
	if p.Params()[memory.Count] == 0 || s.time > p.Params()[memory.Last] {
		p.Remember(s.pulse, s.time, func(d int) float64 { return a.shift(d, s.entry, s.count) })
	}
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
func (a *Agenda) take(t float64) (f firing, ok bool) {
	if len(a.queue) == 0 || a.queue[0].time > t+a.queue[0].slack {
		return f, false
	}
	first := &a.queue[0]
	f = firing{pulse: first.pulse, entry: first.entry, count: first.count, shift: first.shift, late: first.entry < 0}
	if f.late {
		a.late--
	}
	first.seek(f.count + 1)
	if first.over() {
		heap.Pop(&a.queue)
	} else if len(a.queue) > 1 {
		heap.Fix(&a.queue, 0)
	}
	return f, true
}

// takeRow returns the row for a firing of a log. Those that share a time get theirs in order.
func (a *Agenda) takeRow(entry, rows int) int {
	row := a.rows[entry]
	a.rows[entry] = (row + 1) % rows
	return row
}

// postpone adds its pulse's delay to a triggered firing, and reports whether that leaves it for later.
func (a *Agenda) postpone(f *firing, now float64) bool {
	delay := 2*len(a.rows) + f.pulse
	for d := range f.shift {
		f.shift[d] += a.slopes[d][delay]
	}
	late := series{first: now + a.values[delay], entry: -1, pulse: f.pulse, shift: f.shift}
	late.seek(0)
	if late.time <= now+late.slack {
		return false
	}
	heap.Push(&a.queue, late)
	a.late++
	return true
}

// Pending returns a pulse that has been triggered and is yet to act, or -1.
func (a *Agenda) Pending() int {
	if a.late == 0 {
		return -1
	}
	return a.queue[slices.IndexFunc(a.queue, func(s series) bool { return s.entry < 0 })].pulse
}

// Schedule returns the values of the system's ScheduleTape, and their derivatives by direction. They are only to be read.
func (a *Agenda) Schedule() (values []float64, slopes [][]float64) { return a.values, a.slopes }

// shift is the derivative of a firing's time along direction d.
func (a *Agenda) shift(d, entry int, count float64) float64 {
	return a.slopes[d][2*entry] + count*a.slopes[d][2*entry+1]
}
