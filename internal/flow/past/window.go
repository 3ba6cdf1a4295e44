package past

import (
	"math"

	"github.com/pestpulse/pestpulse/internal/system"
)

const (
	// leastHeeded is the highest order of break at which a window always ends.
	leastHeeded = 2
	// After so many windows, one more order of break is tried as smooth.
	windowsPerTrial = 32
	// The next window is safety times as long as the error calls for, within these factors of the last.
	safety, leastGrowth, mostGrowth = 0.9, 0.25, 3
	// shortestSlacks is the length, in roundings of the time, at which any fit is taken.
	shortestSlacks = 16
)

// window is the stretch of the record that a lag is reading.
type window struct {
	lag    *system.Lag
	states []int // the lag's, among the remembered
	delay  float64
	slopes []float64 // of the delay, by direction

	start, end float64 // in the run's time
	cursor     int     // the piece that is read at the start
	// provisional says that it reaches into the step that is yet to be taken.
	provisional bool

	length float64 // at which a fit is expected to pass
	heeded int     // the highest order of break that is not fitted across
	opened int
}

func (w *window) begin(delay, time float64) {
	w.delay, w.start, w.end, w.cursor, w.provisional = delay, time, time, 0, false
	w.length, w.heeded, w.opened = math.Inf(1), leastHeeded, 0
}

func (w *window) due(time float64) bool { return w.end <= time+w.slack(time) }

// carry writes the derivatives of the time at which the window reaches a break.
func (w *window) carry(out, shifts []float64) {
	for d, shift := range shifts {
		out[d] = shift + w.slopes[d]
	}
}

// stretch is a part of the record, from one time to another and over some pieces.
type stretch struct {
	from, to    float64
	first, last int
	// sharpest is the piece after the first that begins with the break of the lowest order, or -1.
	sharpest int
}

// stretchTo returns a window's stretch up to a time, or to the first break before that which it heeds.
func (p *Past) stretchTo(w *window, to float64) stretch {
	r := &p.record
	s := stretch{from: w.start - w.delay, first: w.cursor, last: w.cursor, sharpest: -1}
	for slack := w.slack(w.start); r.at(s.last).end < to-slack && s.last+1 < r.next; s.last++ {
		order := r.at(s.last + 1).order
		if order <= w.heeded {
			break
		}
		if order < smooth && (s.sharpest < 0 || order < r.at(s.sharpest).order) {
			s.sharpest = s.last + 1
		}
	}
	s.to = r.at(s.last).end
	if s.to > to+w.slack(w.start) {
		s.to = to
	}
	return s
}

// open fits a window from a time, as far as the record and the tolerance allow. Its cursor must be in place.
func (p *Past) open(w *window, time float64) {
	w.start, w.provisional = time, false
	w.opened++
	if w.opened%windowsPerTrial == 0 {
		w.heeded = max(w.heeded-1, leastHeeded)
	}
	s := p.stretchTo(w, time-w.delay+2*w.length)
	if length := s.to - s.from; length > w.length { // two halves are better than a whole and a sliver
		s = p.stretchTo(w, s.from+length/2)
	}
	w.end = max(p.settle(w, s).to+w.delay, time+w.slack(time)) // time moves on even over a gap that a bridge has left
}

// settle shortens a stretch until its fit passes, leaves that in the inputs, and returns the stretch.
func (p *Past) settle(w *window, s stretch) stretch {
	r := &p.record
	for {
		exact := s.first == s.last && p.isExact(w, r.at(s.first))
		if exact {
			s.to = r.at(s.first).end
		}
		length, ratio := s.to-s.from, p.fit(w, s)
		if math.IsNaN(ratio) { // a guess has overflowed
			ratio = math.Inf(1)
		}
		growth := float64(mostGrowth)
		if ratio != 0 {
			growth = min(max(safety*math.Exp(-math.Log(ratio)/float64(r.terms-2)), leastGrowth), mostGrowth)
		}
		switch {
		case exact:
			w.length = max(w.length, min(1.25*w.length, 2*length), length)
			return s
		case !(ratio > 1) || length <= shortestSlacks*w.slack(w.start):
			if growth > 1 || length > w.length/2 {
				w.length = max(length*growth, min(w.length, w.length*growth))
			}
			return s
		case s.sharpest >= 0:
			w.heeded = r.at(s.sharpest).order
		default:
			w.length = length * min(growth, 0.75)
			s.to = s.from + w.length
		}
		s = p.stretchTo(w, s.to)
	}
}

// isExact reports whether a piece has the values themselves of all that a window reads, so that it needs no fit.
func (p *Past) isExact(w *window, at *piece) bool {
	for _, k := range w.states {
		if p.record.logarithmic(at, k) {
			return false
		}
	}
	return true
}
