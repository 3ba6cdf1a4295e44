// Package past remembers where a trajectory with delays has been, and feeds that back to it. It imports
// point and the packages below the driver.
//
// A break is a time at which some derivative of a remembered state jumps, and that derivative is its order. One delay
// later it is a break of the next order. The states at each delay are read through a window: one polynomial, fitted
// to the record over a stretch without a break that matters. No step passes the end of a window.
package past

import (
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/flow/point"
	"github.com/pestpulse/pestpulse/internal/poly"
	"github.com/pestpulse/pestpulse/internal/system"
)

// mostCells bounds the numbers in a record, of 8 bytes each.
const mostCells = 1 << 24

// The orders of break that the driver reports.
const (
	Jump = 0
	Kink = 1
)

// Past owns the record, the windows, and the inputs of the lags. Call Begin, and then for each step Confirm and Add.
// Call Turn whenever a step ends at Next. A nil Past, which a system without lags has, allows only Mark.
type Past struct {
	point     *point.Point
	record    Record
	windows   []window // by lag
	longest   float64  // of the delays
	tolerance float64
	fitter    fitter
	ahead     outlook
	shifts    []float64 // of the sharpest break that is due
	// Once the part of a tangent along the orbit has been taken out, the rest may be little more than that part's error,
	// which no fit can follow. magnified is the factor by which it has been scaled up since, or 0 if none was taken out.
	magnified float64
}

// New returns the Past of a point whose steps have so many terms, or nil.
func New(p *point.Point, terms int) *Past {
	s := p.System
	if len(s.Lags) == 0 {
		return nil
	}
	proportional := make([]bool, len(s.Remembered))
	for k, i := range s.Remembered {
		proportional[k] = s.Proportional[i]
	}
	past := &Past{
		point: p, record: newRecord(proportional, terms, p.Directions()), fitter: newFitter(terms, p.Directions()),
		shifts: make([]float64, p.Directions()),
	}
	for j := range s.Lags {
		w := window{lag: &s.Lags[j], slopes: make([]float64, p.Directions())}
		for _, i := range w.lag.States {
			w.states = append(w.states, slices.Index(s.Remembered, i))
		}
		past.windows = append(past.windows, w)
	}
	return past
}

// Begin starts from the model's history or, if it is not nil, from an earlier record. schedule has the values
// of the system's ScheduleTape, and slopes their derivatives by direction. The point must not have jumped yet.
func (p *Past) Begin(tolerance float64, earlier *Record, schedule []float64, slopes [][]float64) error {
	r := &p.record
	r.first, r.next, r.pending.order = 0, 0, smooth
	p.tolerance, p.longest, p.ahead, p.magnified = tolerance, 0, outlook{}, 0
	for j := range p.windows {
		w, entry := &p.windows[j], len(schedule)-len(p.windows)+j
		w.begin(schedule[entry], p.point.Time())
		for d := range w.slopes {
			w.slopes[d] = slopes[d][entry]
		}
		p.longest = max(p.longest, w.delay)
	}
	if earlier != nil {
		r.copyOf(earlier)
		r.mark(Kink, nil) // the tangents jump
	} else if err := p.recordHistory(); err != nil {
		return err
	}
	for j := range p.windows {
		w := &p.windows[j]
		w.cursor = r.seek(0, w.end-w.delay+w.slack(w.end))
		p.open(w, w.end)
	}
	return p.checkDelays(p.point.Time())
}

// Copy returns the record without its tangents, and with zeros for some states.
func (p *Past) Copy(without []int) *Record {
	r := newRecord(p.record.proportional, p.record.terms, 0)
	r.copyOf(&p.record)
	for k, i := range p.point.System.Remembered {
		if slices.Contains(without, i) {
			r.each(func(at *piece) {
				at.cells[k] = 0
				clear(r.polynomial(at, k, value))
			})
		}
	}
	return &r
}

// Longest returns the longest delay.
func (p *Past) Longest() float64 { return p.longest }

// Mark notes a break at the present time, with that time's derivatives, for which nil is zeros.
func (p *Past) Mark(order int, shifts []float64) {
	if p != nil {
		p.record.mark(order, shifts)
	}
}

// Add remembers a step, before anything jumps at its end.
func (p *Past) Add(step *point.Step) error {
	r := &p.record
	if step.End > step.Start {
		p.store(step)
	}
	r.forget(step.Start - p.longest)
	if (r.next-r.first)*r.cellsPerPiece() > mostCells {
		return p.point.Fail(fault.StepBudget, "", "the %d steps within the delay of %v take more than %d MB to remember, which is the limit; "+
			"loosen rtol, or ask for fewer sensitivities", r.next-r.first, p.longest, mostCells>>17)
	}
	for j := range p.windows {
		if w := &p.windows[j]; w.provisional {
			w.end, w.provisional = step.End, false
		}
	}
	return p.checkDelays(step.End)
}

func (p *Past) checkDelays(time float64) error {
	for j := range p.windows {
		if w := &p.windows[j]; w.delay < leastSlacks*w.slack(time) {
			name := p.point.System.States[w.lag.States[0]].Name
			return fault.At(time, fault.Singular, name, "the delay of %v at which %q is read is lost in the rounding of the time; leave it out", w.delay, name)
		}
	}
	return nil
}

func (p *Past) store(step *point.Step) {
	r := &p.record
	stored := r.push(step.Start, step.End, step.Start, true)
	for k, i := range p.point.System.Remembered {
		stored.cells[k] = p.point.State()[i].Scale
		copy(r.polynomial(stored, k, value), step.Charts[i])
		for d := range r.directions {
			copy(r.polynomial(stored, k, d), step.Tangents()[d][i])
		}
	}
}

// Next returns the time at which the first window ends, or limit if that is no later.
func (p *Past) Next(limit float64) float64 {
	next := limit
	for j := range p.windows {
		if w := &p.windows[j]; w.end < next && w.end+w.slack(w.end) < limit {
			next = w.end
		}
	}
	return next
}

// Sharp reports whether a past value may jump at a time, or have a kink that a surface could meet.
// If so it returns the derivatives of that time.
func (p *Past) Sharp(time float64) (sharp bool, shifts []float64) {
	order := Jump + 1
	if len(p.point.System.Surfaces) > 0 {
		order = Kink + 1
	}
	for j := range p.windows {
		w := &p.windows[j]
		if !w.due(time) {
			continue
		}
		if _, broken := p.arrival(w, time); broken != nil && broken.order < order {
			sharp, order = true, broken.order
			w.carry(p.shifts, p.record.shifts(broken))
		}
	}
	return sharp, p.shifts
}

// arrival returns the piece that a window reads from a time on, and the sharpest break that it has just reached, or nil.
func (p *Past) arrival(w *window, time float64) (number int, broken *piece) {
	r, source, slack := &p.record, time-w.delay, w.slack(time)
	number = r.seek(max(w.cursor, r.first), source+slack)
	for n := number; n >= r.first && r.at(n).start >= source-slack; n-- {
		if at := r.at(n); at.order < smooth && (broken == nil || at.order < broken.order) {
			broken = at
		}
	}
	return number, broken
}

// Turn opens new windows in place of those that end at a time, which is the point's or that of its last step.
func (p *Past) Turn(time float64) {
	for j := range p.windows {
		w := &p.windows[j]
		if !w.due(time) {
			continue
		}
		var broken *piece
		if w.cursor, broken = p.arrival(w, time); broken != nil {
			w.carry(p.shifts, p.record.shifts(broken))
			p.record.mark(broken.order+1, p.shifts)
		}
		p.open(w, time)
	}
}

// reopen fits every window afresh, after the record has been changed.
func (p *Past) reopen() {
	now := p.point.Time()
	for j := range p.windows {
		w := &p.windows[j]
		w.cursor, _ = p.arrival(w, now)
		p.open(w, now)
	}
}

// Sample is a remembered state at one time.
type Sample struct {
	Value, Speed float64

	record          *Record
	piece           *piece
	state           int
	elapsed, factor float64
}

// Recall returns entry k of the system's Remembered states some time ago, which is at most the longest delay.
func (p *Past) Recall(k int, ago float64) Sample {
	r, time := &p.record, p.point.Time()-ago
	s := Sample{record: r, piece: r.at(r.seek(r.first, time)), state: k}
	s.elapsed = time - s.piece.origin
	s.Value, s.factor = r.read(s.piece, k, s.elapsed)
	_, s.Speed = poly.EvalSlope(r.polynomial(s.piece, k, value), s.elapsed)
	if r.logarithmic(s.piece, k) {
		s.Speed *= s.Value
	}
	return s
}

// Tangent returns the derivative of the state's chart along direction d.
func (s Sample) Tangent(d int) float64 {
	return poly.Eval(s.record.polynomial(s.piece, s.state, d), s.elapsed)
}

// Sensitivity returns that of the state itself.
func (s Sample) Sensitivity(d int) float64 { return s.factor * s.Tangent(d) }

// Rescale multiplies the past of some states, and of their perturbations, by exp(logFactor).
func (p *Past) Rescale(states []int, logFactor float64) {
	r, factor := &p.record, math.Exp(logFactor)
	for k, i := range p.point.System.Remembered {
		if !slices.Contains(states, i) {
			continue
		}
		r.each(func(at *piece) {
			if r.logarithmic(at, k) {
				r.polynomial(at, k, value)[0] += logFactor
				return
			}
			for d := value; d < r.directions; d++ {
				scale(r.polynomial(at, k, d), factor)
			}
		})
	}
	p.reopen()
}

func scale(list []float64, factor float64) {
	for k := range list {
		list[k] *= factor
	}
}

// Renormalise takes the past of tangent d at times that are later by shift, and multiplies it by a factor.
// The direction must be one of states alone.
func (p *Past) Renormalise(d int, shift, factor float64) {
	r := &p.record
	if shift != 0 {
		p.magnified = 1
	}
	p.magnified *= factor
	move := func(at *piece) { r.shifts(at)[d] = (r.shifts(at)[d] - shift) * factor }
	r.each(func(at *piece) {
		move(at)
		for k := range r.proportional {
			if !r.logarithmic(at, k) || at.cells[k] != 0 {
				poly.AddSlope(r.polynomial(at, k, d), r.polynomial(at, k, value), shift)
			}
			scale(r.polynomial(at, k, d), factor)
		}
	})
	move(&r.pending)
	p.reopen()
}

// leastSlacks is the shortest delay, in roundings of the time.
const leastSlacks = 8

// slack is the distance within which a time is that of a break, one delay on.
func (w *window) slack(time float64) float64 {
	return 2 * system.Rounding * max(math.Abs(time), w.delay)
}
