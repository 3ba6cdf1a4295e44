package curve

import "math"

func (c *Curve) width(piece int) float64 { return c.times[piece+1] - c.times[piece] }

func (c *Curve) secant(piece int) float64 {
	return (c.values[piece+1] - c.values[piece]) / c.width(piece)
}

// monotoneSlopes returns slopes at the rows with which no cubic piece overshoots its ends.
func (c *Curve) monotoneSlopes() []float64 {
	last := len(c.times) - 1
	slopes := make([]float64, last+1)
	for i := 1; i < last; i++ {
		slopes[i] = c.innerSlope(i-1, i)
	}
	switch {
	case c.Period > 0:
		slopes[0] = c.innerSlope(last-1, 0)
		slopes[last] = slopes[0]
	case last == 1:
		slopes[0], slopes[1] = c.secant(0), c.secant(0)
	default:
		slopes[0], slopes[last] = c.endSlope(0, 1), c.endSlope(last-1, last-2)
	}
	return slopes
}

// innerSlope is a weighted harmonic mean of the secants of two pieces, or zero where the curve turns.
func (c *Curve) innerSlope(before, after int) float64 {
	left, right := c.secant(before), c.secant(after)
	if sign(left)*sign(right) <= 0 {
		return 0
	}
	leftWeight, rightWeight := 2*c.width(after)+c.width(before), c.width(after)+2*c.width(before)
	return (leftWeight + rightWeight) / (leftWeight/left + rightWeight/right)
}

// endSlope is that of the parabola through the last three rows, cut back to keep the shape.
func (c *Curve) endSlope(outer, inner int) float64 {
	near, far := c.secant(outer), c.secant(inner)
	slope := near + (near-far)*c.width(outer)/(c.width(outer)+c.width(inner))
	switch {
	case sign(slope) != sign(near):
		return 0
	case sign(near) != sign(far) && math.Abs(slope) > 3*math.Abs(near):
		return 3 * near
	default:
		return slope
	}
}

func sign(v float64) float64 {
	if v == 0 {
		return 0
	}
	return math.Copysign(1, v)
}
