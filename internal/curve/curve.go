// Package curve turns a column of a table into a function of time, made of polynomial pieces.
// It imports nothing else from PestPulse.
package curve

import (
	"math"
	"slices"
	"sort"
)

// Method is how a curve runs from row to row.
type Method int

// The methods.
const (
	Hold Method = iota
	Linear
	Smooth // the monotone cubic of Fritsch and Butland, as in SciPy's PCHIP
)

// Terms returns the number of coefficients of each piece.
func (m Method) Terms() int { return [...]int{1, 2, 4}[m] }

// sameTime is the relative distance within which a time counts as that of a row.
const sameTime = 8 * 0x1p-52

// Curve is a column's value at any time in its span. It is immutable. One with no rows has an empty span.
type Curve struct {
	// ID tells a model's curves apart, in the same way in every process.
	ID     int
	Method Method
	// Period is the time after which it starts again, or 0.
	Period float64

	times, values []float64 // at both ends of every piece
	slopes        []float64 // likewise, if Smooth
}

// New returns the curve through some rows, whose times ascend strictly and span less than any period.
// If it is held and has no period, its last value lasts until end.
func New(id int, method Method, period float64, times, values []float64, end float64) *Curve {
	c := &Curve{ID: id, Method: method, Period: period, times: times, values: values}
	last := len(times) - 1
	closeAt := func(t, v float64) {
		c.times, c.values = append(slices.Clip(times), t), append(slices.Clip(values), v)
	}
	switch {
	case last < 0:
		return c
	case period > 0:
		closeAt(times[0]+period, values[0])
	case method == Hold:
		closeAt(end, values[last])
	case last == 0:
		closeAt(times[0], values[0])
	}
	if method == Smooth {
		c.slopes = c.monotoneSlopes()
	}
	return c
}

// Span returns the times between which the curve has values.
func (c *Curve) Span() (from, to float64) {
	switch {
	case len(c.times) == 0:
		return math.Inf(1), math.Inf(-1)
	case c.Period > 0:
		return math.Inf(-1), math.Inf(1)
	default:
		return c.times[0], c.times[len(c.times)-1]
	}
}

// Covers reports whether a time is in the span.
func (c *Curve) Covers(t float64) bool {
	from, to := c.Span()
	return len(c.times) > 0 && t >= from-c.Slack(t) && t <= to+c.Slack(t)
}

// Slack is the distance within which t is the time of a row.
func (c *Curve) Slack(t float64) float64 { return sameTime * max(math.Abs(t), c.Period) }

// Rows returns the times and values at the start of each piece. They are only to be read.
func (c *Curve) Rows() (times, values []float64) {
	pieces := max(len(c.times)-1, 0)
	return c.times[:pieces], c.values[:pieces]
}

// Piece is one polynomial of a Curve, and a cursor that moves on from it.
type Piece struct {
	// End is infinite for the last piece.
	Start, End float64

	curve *Curve
	index int
	cycle float64
}

// Seek returns the piece that holds t, which the curve must cover. A row's time belongs to the piece that it starts.
func (c *Curve) Seek(t float64) Piece {
	p := Piece{curve: c}
	if c.Period > 0 {
		p.cycle = math.Floor((t - c.times[0]) / c.Period)
	}
	p.index = max(sort.SearchFloat64s(c.times[:len(c.times)-1], t-p.cycle*c.Period)-1, 0)
	p.place()
	p.Reach(t)
	return p
}

func (p *Piece) place() {
	c := p.curve
	offset := float64(p.cycle * c.Period) // unfused, so that a pulse at the row has the same time
	p.Start, p.End = c.times[p.index]+offset, c.times[p.index+1]+offset
	if c.Period == 0 && p.index+2 == len(c.times) {
		p.End = math.Inf(1)
	}
}

// Reach moves on to the piece that holds t, and reports whether that is another.
func (p *Piece) Reach(t float64) (moved bool) {
	for limit := t + p.curve.Slack(t); p.End <= limit; moved = true {
		p.index++
		if p.index+1 == len(p.curve.times) {
			p.index, p.cycle = 0, p.cycle+1
		}
		p.place()
	}
	return moved
}

// Coefficients writes those of the powers of t - Start, in ascending order. There are Method.Terms of them.
func (p *Piece) Coefficients(out []float64) {
	c, i := p.curve, p.index
	out[0] = c.values[i]
	switch {
	case c.Method == Hold:
	case c.width(i) == 0:
		clear(out[1:c.Method.Terms()])
	case c.Method == Linear:
		out[1] = c.secant(i)
	default:
		width, secant := c.width(i), c.secant(i)
		bend := (c.slopes[i] + c.slopes[i+1] - 2*secant) / width
		out[1], out[2], out[3] = c.slopes[i], (secant-c.slopes[i])/width-bend, bend/width
	}
}

// At returns the curve's derivative of some order at t, from the right. It is NaN outside the span.
func (c *Curve) At(t float64, order int) float64 {
	if !c.Covers(t) {
		return math.NaN()
	}
	var coefficients [4]float64
	p, sum := c.Seek(t), 0.0
	p.Coefficients(coefficients[:])
	for k := len(coefficients) - 1; k >= order; k-- {
		term := coefficients[k]
		for factor := k; factor > k-order; factor-- {
			term *= float64(factor)
		}
		sum = float64(sum*(t-p.Start)) + term
	}
	return sum
}

// Range encloses the curve's values between two times. Its ends are NaN if either is outside the span.
// Every piece is monotone, so the extremes are at the rows or at those times.
func (c *Curve) Range(from, to float64) (low, high float64) {
	if c.Period > 0 && len(c.values) > 0 && !(to-from < c.Period) {
		return slices.Min(c.values), slices.Max(c.values)
	}
	first, last := c.At(from, 0), c.At(to, 0)
	low, high = min(first, last), max(first, last)
	if math.IsNaN(low) {
		return low, high
	}
	p := c.Seek(from)
	rounding := 0.0
	if c.Method != Hold {
		rounding = 4 * sameTime * max(math.Abs(c.values[p.index]), math.Abs(c.values[p.index+1]), math.Abs(last))
	}
	for p.End <= to && p.Reach(p.End) {
		low, high = min(low, c.values[p.index]), max(high, c.values[p.index])
	}
	return low - rounding, high + rounding
}
