package taylor

import (
	"math"

	"github.com/pestpulse/pestpulse/internal/kernel"
	"github.com/pestpulse/pestpulse/internal/system"
)

const (
	// mostLocated is the most surfaces for which it pays to look at all of them in every lane.
	mostLocated = 6
	// newtonSteps from a secant reach rounding at nearly every plain crossing.
	newtonSteps = 5
	// Newton's method has converged if its last change was this share of the root, unless the slope is slight.
	lastChange = 0x1p-28
	// apart is the share of a step by which a plain crossing is clear of its start and of other crossings.
	apart = 1e-6
)

func canLocate(s *system.System) bool { return len(s.Surfaces) > 0 && len(s.Surfaces) <= mostLocated }

// CanLocate reports whether LocateCrossing may be called.
func (s *Stepper) CanLocate() bool { return s.locate != nil }

// LocateCrossing marks as Located the lanes whose last step has a plain first crossing, and finds it. That is a
// simple root of one surface, with a proof that nothing is crossed before it. It clears the Suspect and the Attention
// of lanes that a closer look shows to cross nothing. The driver isolates the roots in the rest.
func (s *Stepper) LocateCrossing(frames *kernel.Frames, lanes int) { s.locate.Run(frames, lanes) }

// published returns the step's polynomials, as a later program sees them.
func (c *compiler) published(b *kernel.Builder) []polynomial {
	loaded := make([]polynomial, len(c.series))
	for i, p := range c.series {
		for _, coefficient := range p {
			v := b.Const(0)
			if !c.expand.Is(coefficient, 0) {
				v = c.load(b, c.exports[export{c.expand, coefficient}]) // not its source, which the step has overwritten
			}
			loaded[i] = append(loaded[i], v)
		}
	}
	return loaded
}

// candidate is the surface that a secant expects to be crossed first.
type candidate struct {
	index, mode, share kernel.Value // share is of the step
	p                  polynomial
}

func (c *compiler) firstCandidate(b *kernel.Builder, surfaces []polynomial, h kernel.Value) candidate {
	zero := b.Const(0)
	first := candidate{index: b.Const(-1), mode: zero, share: b.Const(math.Inf(1))}
	for j, p := range surfaces {
		if surface := c.system.Surfaces[j]; surface.Stepped || surface.Watched || surface.Held {
			continue
		}
		mode, rise := c.load(b, c.Modes+j), b.Mul(b.Polynomial(h, p[1:]), h)
		share := b.Div(p[0], b.Neg(rise))
		crosses := b.And(b.Less(zero, b.Mul(mode, p[0])), b.Less(b.Mul(mode, b.Add(p[0], rise)), zero))
		sooner := b.And(crosses, b.Less(share, first.share))
		first.index, first.mode = b.Select(sooner, b.Const(float64(j)), first.index), b.Select(sooner, mode, first.mode)
		first.share = b.Select(sooner, share, first.share)
		if first.p == nil {
			first.p = append(first.p, p...)
		}
		for k := range p {
			first.p[k] = b.Select(sooner, p[k], first.p[k])
		}
	}
	return first
}

// root refines a candidate's crossing, and returns the mask of where that converged to a simple root.
func (first candidate) root(b *kernel.Builder, h kernel.Value) (x, plain kernel.Value) {
	p := first.p
	var derivative polynomial
	for k := 1; k < len(p); k++ {
		derivative = append(derivative, b.Mul(p[k], b.Const(float64(k))))
	}
	var change, slope kernel.Value
	x = b.Mul(first.share, h)
	for range newtonSteps {
		slope = b.Polynomial(x, derivative)
		change = b.Div(b.Polynomial(x, p), slope)
		x = b.Min(b.Sub(x, change), h)
	}
	converged := b.LessEq(b.Abs(change), b.Mul(x, b.Const(lastChange)))
	steep := b.Less(b.Mul(b.Abs(p[0]), b.Const(1.0/8)), b.Abs(b.Mul(slope, x))) // or another root is near
	inside := b.And(b.Less(b.Mul(h, b.Const(apart)), x), b.Less(x, h))
	return x, b.And(b.And(converged, steep), b.And(inside, b.Less(b.Const(MinFloor), b.Abs(p[0]))))
}

// controlPoints returns those of p - p[0] on [0, width], in Bernstein's basis. Their hull contains it.
func controlPoints(b *kernel.Builder, p polynomial, width kernel.Value) polynomial {
	n, binomial := len(p)-1, 1.0
	points, powers := polynomial{b.Const(0)}, polynomial{b.Const(1), width}
	for k := 1; k <= n; k++ {
		binomial *= float64(n-k+1) / float64(k)
		if k > 1 {
			powers = append(powers, b.Mul(powers[k/2], powers[k-k/2]))
		}
		points = append(points, b.Mul(b.Mul(p[k], b.Const(1/binomial)), powers[k]))
	}
	for j := 1; j <= n; j++ {
		for k := n; k >= j; k-- {
			points[k] = b.Add(points[k], points[k-1])
		}
	}
	return points
}

// staysInside returns the masks of surface j's control points all keeping to its mode: those but the last, and the last.
func (c *compiler) staysInside(b *kernel.Builder, p polynomial, width kernel.Value, j int) (early, last kernel.Value) {
	zero, points := b.Const(0), controlPoints(b, p, width)
	least, most := points[1], points[1]
	for _, point := range points[2 : len(points)-1] {
		least, most = b.Min(least, point), b.Max(most, point)
	}
	above, below := b.Max(zero, b.Sub(p[0], c.load(b, c.Low+j))), b.Max(zero, b.Sub(c.load(b, c.High+j), p[0]))
	between := func(low, high kernel.Value) kernel.Value {
		return b.And(b.LessEq(zero, b.Add(above, low)), b.LessEq(high, below))
	}
	end := points[len(points)-1] // which is NaN if any is
	return between(least, most), between(end, end)
}

func (c *compiler) emitLocate(b *kernel.Builder) *kernel.Builder {
	polynomials, states, h := c.published(b), len(c.system.States), c.load(b, c.Step)
	first := c.firstCandidate(b, polynomials[states:], h)
	if first.p == nil {
		return b // Located stays false
	}
	x, located := first.root(b, h)
	beyond := b.MulAdd(h, b.Const(apart), b.MulAdd(b.Abs(c.load(b, c.Time)), b.Const(2*system.Rounding), x))
	width, accepted := b.Select(located, beyond, h), c.load(b, c.Accepted)
	cleared := b.AndNot(located, accepted)
	for j, p := range polynomials[states:] {
		// Control points that change sign once enclose one root, by Descartes' rule.
		early, last := c.staysInside(b, p, width, j)
		located = b.And(located, b.And(early, b.Or(last, b.Equal(first.index, b.Const(float64(j))))))
		cleared = b.And(cleared, b.And(early, last))
	}
	b.Store(shared(c.Suspect), b.AndNot(cleared, c.load(b, c.Suspect)))
	b.Store(shared(c.Attention), b.AndNot(b.And(cleared, c.needsNoDriver(b, c.load(b, c.Time), c.load(b, c.StepsLeft))), c.load(b, c.Attention)))
	b.Store(shared(c.Located), b.And(located, accepted))
	b.Store(shared(c.Crossed), first.index)
	b.Store(shared(c.Elapsed), x)
	for i, p := range polynomials[:states] {
		chart := b.Polynomial(x, p)
		b.Store(shared(c.CrossedChart+i), chart)
		if c.system.Proportional[i] {
			b.Store(shared(c.CrossedState+i), c.fromChart(b, i, chart))
		}
	}
	return b
}
