package past

import (
	"cmp"
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/internal/system"
)

const (
	// mostHistoryPieces bounds the work on a history that no polynomials follow.
	mostHistoryPieces = 20_000
	// A piece is halved, up to probingDepth times, while intervals allow it hiddenRange times the range that its nodes show.
	probingDepth, hiddenRange = 10, 8
)

// chronicler turns the formulas of a history into pieces.
type chronicler struct {
	*Past
	histories []*system.History
	env       expr.Env
	slack     float64
	bounds    []expr.Interval
	work      int
}

// seam is a time at which a history's formula changes, with its derivatives.
type seam struct {
	time   float64
	shifts []float64
}

// recordHistory fills the record up to the point's time.
func (p *Past) recordHistory() error {
	now := p.point.Time()
	c := &chronicler{Past: p, histories: p.point.System.Histories, slack: 2 * system.Rounding * max(math.Abs(now), p.longest)}
	from := now - p.longest
	if !slices.ContainsFunc(c.histories, func(h *system.History) bool { return h != nil }) {
		c.holdInitial(p.record.push(from, now, from, false))
		p.record.mark(Kink, nil)
		return nil
	}
	c.env = expr.Env{expr.Time: {0}, expr.Param: p.point.Params()}
	seams, err := c.seams(from, now)
	for _, next := range append(seams, seam{time: now}) {
		if err == nil && next.time > from+c.slack {
			err = c.cover(from, next.time, 0)
			from = next.time
		}
		p.record.mark(Jump, next.shifts)
	}
	return err
}

// holdInitial gives every state its initial value over a piece.
func (c *chronicler) holdInitial(at *piece) {
	r := &c.record
	clear(at.cells[len(r.proportional)+r.directions:])
	for k, i := range c.point.System.Remembered {
		r.polynomial(at, k, value)[0] = c.point.Values()[i]
		for d := range r.directions {
			r.polynomial(at, k, d)[0] = c.point.Sensitivity(d, i, 0)
		}
	}
}

func (c *chronicler) name(k int) string {
	return c.point.System.States[c.point.System.Remembered[k]].Name
}

func (c *chronicler) spend(k int) error {
	c.work++
	if c.work > mostHistoryPieces {
		return model.Invalid("the history of %q changes too often to follow: the limit is %d pieces", c.name(k), mostHistoryPieces)
	}
	return nil
}

// seams lists the rows and the switches of the histories between two times, ascending.
func (c *chronicler) seams(from, to float64) (seams []seam, err error) {
	for k, h := range c.histories {
		if h == nil {
			continue
		}
		for _, curve := range h.Curves {
			if err := cmp.Or(c.point.System.CheckTime(curve, from), c.point.System.CheckTime(curve, to)); err != nil {
				return nil, err
			}
			for row := curve.Seek(from); row.End < to-c.slack; row.Reach(row.End) {
				seams = append(seams, seam{time: row.End})
			}
		}
		if seams, err = c.findSwitches(seams, k, from+c.slack, to-c.slack); err != nil {
			return nil, err
		}
	}
	slices.SortStableFunc(seams, func(a, b seam) int { return cmp.Compare(a.time, b.time) })
	return seams, nil
}

func (c *chronicler) enclose(tape *expr.Tape, from, to float64) []expr.Interval {
	return tape.EvalInterval(func(kind expr.Op, i int) expr.Interval {
		if kind == expr.Time {
			return expr.Interval{Low: from, High: to}
		}
		return expr.Point(c.env[kind][i])
	}, &c.bounds)
}

// findSwitches bisects wherever intervals cannot show that the switches of history k keep their values.
func (c *chronicler) findSwitches(seams []seam, k int, from, to float64) ([]seam, error) {
	h := c.histories[k]
	open := slices.IndexFunc(c.enclose(h.Switches, from, to), func(v expr.Interval) bool { return v.Low != v.High })
	middle := (from + to) / 2
	switch {
	case open < 0:
		return seams, nil
	case to-from <= c.slack/8:
		found := seam{time: middle}
		for d := range c.record.directions {
			shift := c.evaluate(h.Shifts(), middle, d)[open]
			if !model.Finite(shift) {
				shift = 0 // it is at a row
			}
			found.shifts = append(found.shifts, shift)
		}
		return append(seams, found), c.spend(k)
	}
	seams, err := c.findSwitches(seams, k, from, middle)
	if err != nil {
		return nil, err
	}
	return c.findSwitches(seams, k, middle, to)
}

func (c *chronicler) evaluate(tape *expr.Tape, time float64, d int) []float64 {
	c.env[expr.Time][0] = time
	if d != value {
		c.env[expr.DParam], _ = c.point.Tangent(d)
	}
	return tape.Values(&c.env)
}

// cover adds the pieces between two times with no seam between them.
func (c *chronicler) cover(from, to float64, depth int) error {
	at := c.record.push(from, to, (from+to)/2, false)
	c.holdInitial(at)
	for k, h := range c.histories {
		if h == nil {
			continue
		}
		fits, err := c.follow(at, k, depth < probingDepth)
		if err != nil {
			return err
		}
		if fits || to-from <= shortestSlacks*c.slack {
			continue
		}
		c.record.pop()
		if err := cmp.Or(c.spend(k), c.cover(from, (from+to)/2, depth+1)); err != nil {
			return err
		}
		return c.cover((from+to)/2, to, depth+1)
	}
	return nil
}

// follow fits history k over a piece, and reports whether that is close enough.
func (c *chronicler) follow(at *piece, k int, probing bool) (bool, error) {
	h, f, half, noise := c.histories[k], &c.fitter, (at.end-at.start)/2, 0.0
	inset := min(2*c.slack, half) // the ends are read from just inside, since a formula may jump there
	for j, node := range f.Nodes {
		time := min(max(at.origin+half*node, at.start+inset), at.end-inset)
		v := c.evaluate(h.Values, time, value)
		if !model.Finite(v[0]) {
			return false, model.Invalid("the history of %q is %v at t = %.6g, not a finite number", c.name(k), v[0], time)
		}
		f.samples[0][j], noise = v[0], max(noise, system.Rounding*v[1])
		for d := range c.record.directions {
			f.samples[d+1][j] = c.evaluate(h.Tangent, time, d)[0]
		}
	}
	fits := true
	for d := value; d < c.record.directions; d++ {
		samples := f.samples[d+1]
		limit, spread := allowed(samples, c.tolerance), slices.Max(samples)-slices.Min(samples)
		miss := f.expand(d, limit, half, c.record.polynomial(at, k, d))
		fits = fits && !(miss > limit+noise+spread*inset/half)
		if d == value && probing {
			whole := c.enclose(h.Values, at.start+inset, at.end-inset)[0]
			fits = fits && whole.High-whole.Low <= hiddenRange*spread+limit+noise
		}
	}
	return fits, nil
}
