package past

import (
	"slices"

	"github.com/pestpulse/pestpulse/internal/flow/point"
	"github.com/pestpulse/pestpulse/internal/poly"
)

// A step that is longer than a delay needs its own course. That is guessed, and the step is
// taken again with what it gave until the two agree, which is Picard's iteration.

const (
	// patience is the number of steps in a row that only a delay has cut short, after which a longer one is tried.
	patience, longestPatience = 3, 1024
	// The first step that looks ahead is firstReach delays long. Each may be growth times the last, while it needs few tries.
	firstReach, reachGrowth, fewTries = 6, 4, 5
	// After mostTries the step is halved.
	mostTries = 12
	// guessTerms is the number of terms with which the last step is continued.
	guessTerms = 5
)

// outlook is how steps that look ahead are faring.
type outlook struct {
	reach     float64 // the length of the next, or 0 for none
	tries     int     // of the present one
	cramped   int     // steps in a row that were one delay long
	extraWait int
}

// LookAhead stretches the windows of short delays over the next step, where that pays. Call it before each step.
func (p *Past) LookAhead() {
	r, o := &p.record, &p.ahead
	now := r.at(r.next - 1).end
	if o.reach == 0 || o.tries > 0 {
		return
	}
	for j := range p.windows {
		w := &p.windows[j]
		if w.provisional || w.start != now || 2*w.delay > o.reach || w.end+w.slack(now) < now+w.delay || r.pending.order <= w.heeded {
			continue
		}
		p.guess(now + o.reach)
		p.refit(w, p.stretchTo(w, now+o.reach-w.delay))
		r.pop()
	}
}

// guess adds a piece that continues the last up to a time.
func (p *Past) guess(until float64) {
	r := &p.record
	r.push(r.at(r.next-1).end, until, r.at(r.next-1).end, r.at(r.next-1).charted)
	last, guessed := r.at(r.next-2), r.at(r.next-1)
	for k := range r.proportional {
		guessed.cells[k] = last.cells[k]
		for d := value; d < r.directions; d++ {
			continued := r.polynomial(guessed, k, d)
			copy(continued, r.polynomial(last, k, d))
			poly.Shift(continued, last.end-last.origin)
			clear(continued[guessTerms:])
		}
	}
}

// refit fits a window to a stretch that may reach into the last piece, which is not yet sure.
func (p *Past) refit(w *window, s stretch) {
	length := w.length
	s = p.settle(w, s)
	w.end, w.provisional, w.length = s.to+w.delay, s.last == p.record.next-1, length
}

// Confirm reports whether a step has read the right past. If not, it has mended the windows, and the step must be taken again.
func (p *Past) Confirm(step *point.Step) bool {
	o, confirmed, provisional := &p.ahead, true, false
	for j := range p.windows {
		w := &p.windows[j]
		if !w.provisional {
			continue
		}
		provisional = true
		p.store(step)
		if s := p.stretchTo(w, step.End-w.delay); !p.agrees(w, s) {
			if o.tries%mostTries == mostTries-1 {
				s = p.stretchTo(w, (s.from+s.to)/2)
			}
			p.refit(w, s)
			confirmed = false
		}
		p.record.pop()
	}
	o.tries++
	if confirmed {
		o.judge(step.Width, p.shortest(), provisional || o.tries > 1)
	}
	return confirmed
}

// Retreat gives up any guess after a step has failed, since the guess may be the cause. It reports whether there was one.
func (p *Past) Retreat() bool {
	if !slices.ContainsFunc(p.windows, func(w window) bool { return w.provisional }) {
		return false
	}
	p.ahead = outlook{extraWait: p.ahead.extraWait}
	p.reopen()
	return true
}

func (p *Past) shortest() float64 {
	shortest := p.longest
	for j := range p.windows {
		shortest = min(shortest, p.windows[j].delay)
	}
	return shortest
}

// judge sets the next reach by the length of a step and the tries that it took.
func (o *outlook) judge(width, delay float64, lookedAhead bool) {
	const nearly = 0.99
	tries := o.tries
	o.tries = 0
	switch {
	case !lookedAhead && width < nearly*delay:
		o.cramped = 0
	case !lookedAhead:
		o.cramped++
		if o.cramped >= patience+o.extraWait {
			o.reach = max(o.reach, firstReach*delay)
		}
	case tries <= fewTries:
		o.reach, o.extraWait = max(o.reach, reachGrowth*width), o.extraWait/2
	case width >= float64(tries)*delay:
		o.reach = width * (1 + fewTries/float64(tries))
	default:
		o.reach, o.cramped, o.extraWait = 0, 0, min(2*o.extraWait+patience, longestPatience)
	}
}
