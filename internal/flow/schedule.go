package flow

import (
	"container/heap"
	"math"

	"github.com/pestpulse/pestpulse/internal/model"
)

// series is the times first + count*period. They are computed afresh each time, so they do not drift.
type series struct {
	time, slack          float64 // of the next firing, and the distance within which another time is the same
	first, period, count float64
	entry                int
}

func (s *series) seek(count float64) {
	s.count, s.time = count, s.first+float64(count*s.period) // unfused, as in the kernel
	s.slack = Slack(max(math.Abs(s.time), math.Abs(s.first), s.period))
}

// schedule is a heap of series, by their next time.
type schedule struct {
	queue  []series
	values []float64
}

func (s *schedule) Len() int           { return len(s.queue) }
func (s *schedule) Less(i, j int) bool { return s.queue[i].time < s.queue[j].time }
func (s *schedule) Swap(i, j int)      { s.queue[i], s.queue[j] = s.queue[j], s.queue[i] }
func (s *schedule) Push(x any)         { s.queue = append(s.queue, x.(series)) }

func (s *schedule) Pop() any {
	s.queue = s.queue[:len(s.queue)-1]
	return nil
}

func (s *System) checkSchedule(values []float64) error {
	for e, entry := range s.Entries {
		pulse, first, period := &s.Pulses[entry.Pulse], values[2*e], values[2*e+1]
		if !model.Finite(first) {
			return model.Invalid(`pulse %q: "at" must be finite, not %v`, pulse.Name, first)
		}
		if pulse.Every.Present() && !(period > 0 && model.Finite(period)) {
			return model.Invalid(`pulse %q: its period "every" must be positive and finite, not %v`, pulse.Name, period)
		}
	}
	return nil
}

func (tr *Trajectory) startSchedule(start Start) error {
	s := &tr.schedule
	if s.queue = s.queue[:0]; s.values == nil {
		s.values = make([]float64, 2*len(tr.system.Entries))
	}
	tr.system.ScheduleTape.Eval(&tr.env, &tr.registers, s.values)
	if err := tr.system.checkSchedule(s.values); err != nil {
		return err
	}
	for e, entry := range tr.system.Entries {
		next, count := series{first: s.values[2*e], period: s.values[2*e+1], entry: e}, 0.0
		if next.period > 0 {
			count = math.Floor((start.Time - next.first) / next.period)
			if !start.Periodic {
				count = max(count, entry.Skip)
			}
		}
		passed := func() bool {
			return next.time < start.Time-next.slack || start.Settled && next.time <= start.Time+next.slack
		}
		next.seek(count)
		for tries := 0; tries < 3 && next.period > 0 && passed(); tries++ {
			next.seek(next.count + 1)
		}
		if next.period > 0 || !passed() {
			s.queue = append(s.queue, next)
		}
	}
	heap.Init(s)
	return nil
}

// next returns the time of the next scheduled pulse, or until if that is no later.
func (s *schedule) next(until float64) float64 {
	if len(s.queue) > 0 && s.queue[0].time+s.queue[0].slack < until {
		return s.queue[0].time
	}
	return until
}

// take removes a firing that is due at t.
func (s *schedule) take(t float64) (entry int, count float64, ok bool) {
	if len(s.queue) == 0 || s.queue[0].time > t+s.queue[0].slack {
		return 0, 0, false
	}
	first := &s.queue[0]
	entry, count = first.entry, first.count
	if first.period == 0 {
		heap.Pop(s)
	} else if first.seek(count + 1); len(s.queue) > 1 {
		heap.Fix(s, 0)
	}
	return entry, count, true
}
