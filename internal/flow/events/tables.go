package events

import (
	"math"

	"github.com/pestpulse/pestpulse/internal/curve"
	"github.com/pestpulse/pestpulse/internal/flow/point"
)

// Tables owns a cursor in each column that the flow needs, and alone sets their inputs. Call Begin first.
type Tables struct {
	point  *point.Point
	pieces []curve.Piece // by feed
}

// NewTables returns those of a point's system.
func NewTables(p *point.Point) *Tables {
	return &Tables{point: p, pieces: make([]curve.Piece, len(p.System.Feeds))}
}

// Begin finds the rows for the point's time, which the tables must cover.
func (t *Tables) Begin() {
	for k, feed := range t.point.System.Feeds {
		t.pieces[k] = feed.Curve.Seek(t.point.Time())
		t.load(k)
	}
}

func (t *Tables) load(k int) {
	inputs := t.point.ChangeInputs(t.point.System.Feeds[k].Slot)
	inputs[0] = t.pieces[k].Start
	t.pieces[k].Coefficients(inputs[1:])
}

// Next returns the time of the next row, or limit if that is no later.
func (t *Tables) Next(limit float64) float64 {
	next := limit
	for k, feed := range t.point.System.Feeds {
		if end := t.pieces[k].End; end < next && end+feed.Curve.Slack(end) < limit {
			next = end
		}
	}
	return next
}

// Soonest returns the time of the next row, or the end of a table that has no more.
func (t *Tables) Soonest() float64 {
	soonest := math.Inf(1)
	for k, feed := range t.point.System.Feeds {
		_, last := feed.Curve.Span()
		soonest = min(soonest, t.pieces[k].End, last)
	}
	return soonest
}

// Due reports whether a row begins at a time, and whether some column may jump there.
func (t *Tables) Due(time float64) (due, jumps bool) {
	for k, feed := range t.point.System.Feeds {
		if t.pieces[k].End <= time+feed.Curve.Slack(time) {
			due, jumps = true, jumps || feed.Curve.Method == curve.Hold
		}
	}
	return due, jumps
}

// Turn moves on to the rows that begin at a time.
func (t *Tables) Turn(time float64) {
	for k := range t.pieces {
		if t.pieces[k].Reach(time) {
			t.load(k)
		}
	}
}
