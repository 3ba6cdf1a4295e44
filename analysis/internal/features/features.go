// Package features places the points of a scan of a parameter where a model's formulas change quickly, so that no narrow
// window is stepped over. It imports periodic and the root internal packages.
package features

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/pestpulse/pestpulse/analysis/internal/periodic"
	"github.com/pestpulse/pestpulse/internal/curve"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/instance"
)

const (
	// Between two points of a scan, no feature may cover more than this share of its whole range.
	featureShare = 1.0 / 8
	// A jump is bracketed to 2^-featureDepth of the scan's spacing.
	featureDepth = 24
	// These bound the work: features, points added for them, and times at which each formula is read.
	mostFeatures, mostFeaturePoints, mostTimes = 4000, 8000, 256
)

// features are the parts of a model's formulas that depend on one number, the varied parameter or the time, and on no state.
// A narrow window in r0 is nearly always the image of one in a feature, and intervals find that without a simulation.
type features struct {
	list []expr.Expr
	// partial says that some were left out, or could not be resolved within the bounds on work.
	partial bool
	// inputs, if set, gives the variables at a point, or nil. They are taken to move steadily from each point to the next.
	inputs func(at float64) *expr.Env
}

// add takes the parts of e that depend on the variable and nothing else.
func (f *features) add(variable expr.Op, e ...expr.Expr) {
	expr.Walk(func(part expr.Expr) {
		others := part.Uses(expr.State) || part.Uses(expr.Time) && part.Uses(expr.Param)
		switch {
		case others || !part.Uses(variable) || part.Op() == variable || slices.Contains(f.list, part):
		case len(f.list) == mostFeatures:
			f.partial = true
		default:
			f.list = append(f.list, part)
		}
	}, e...)
}

// Scan returns the ascending points of a scan of a parameter with those that its features call for, and whether that is all of them.
func Scan(m *instance.Model, cycle *periodic.Cycle, parameter int, points []float64) (_ []float64, complete bool) {
	fixed := map[expr.Expr]expr.Expr{}
	for i, value := range m.Params() {
		if i != parameter {
			fixed[expr.Var(expr.Param, i)] = expr.Number(value)
		}
	}
	fix, atMedian := expr.Substitute(fixed), expr.WithLuck(expr.Number(0.5))
	var formulas []expr.Expr
	for _, f := range m.System().Written.Formulas() {
		formulas = append(formulas, fix(atMedian(f.Value)))
	}
	var season, found features
	season.add(expr.Time, formulas...)
	season.list = slices.DeleteFunc(season.list, func(e expr.Expr) bool { return expr.Curves(e) != nil })
	found.add(expr.Param, formulas...)

	// The parameter may move a pulse, or a window in a rate, past another pulse or a sharp change of season.
	period, _ := cycle.Period(m.WithParameter(parameter, points[len(points)/2]).Params())
	times := pulseTimes(m, fix, period, points[len(points)/2], &found)
	times = append(times, typicalRows(expr.Curves(formulas...))...)
	if period > 0 {
		const evenGaps = 128
		grid := floats.Span(make([]float64, evenGaps+1), 0, period)
		for _, t := range season.resolve(grid) {
			if !slices.Contains(grid, t) {
				times = append(times, expr.Number(t))
			}
		}
	}
	for k, t := range times {
		if k == mostTimes {
			found.partial = true
			break
		}
		at := expr.Substitute(map[expr.Expr]expr.Expr{expr.Var(expr.Time, 0): t})
		for _, formula := range formulas {
			if formula.Uses(expr.Time) {
				found.add(expr.Param, at(formula))
			}
		}
	}
	points = found.resolve(points)
	return points, !found.partial && !season.partial
}

// typicalRows returns the times of rows that span each curve's values evenly by rank. Weather changes at every row,
// so it is its values, and not its changes, that a formula is read at.
func typicalRows(curves []*curve.Curve) (typical []expr.Expr) {
	for _, c := range curves {
		times, values := c.Rows()
		order := make([]int, len(values))
		floats.ArgsortStable(slices.Clone(values), order)
		count := min(len(order), max(mostTimes/4/len(curves), 2))
		for k := range count {
			typical = append(typical, expr.Number(times[order[k*(len(order)-1)/max(count-1, 1)]]))
		}
	}
	return typical
}

// ScanPulse is Scan for the parts of a pulse's values that can turn sharply with some states, such as a kill that
// peaks at one dose. before gives the time, the state and the parameters as the pulse fires, or nil if they are not known.
func ScanPulse(values []expr.Expr, points []float64, before func(at float64) *expr.Env) (_ []float64, complete bool) {
	found := features{inputs: before}
	expr.Walk(func(part expr.Expr) {
		sharp := slices.Contains([]expr.Op{expr.If, expr.Floor, expr.Exp, expr.Tanh, expr.Sin, expr.Cos, expr.Div}, part.Op())
		if sharp && part.Uses(expr.State) && (part.Op() != expr.Div || part.Arg(1).Uses(expr.State)) {
			found.list = append(found.list, part)
		}
	}, values...)
	points = found.resolve(points)
	return points, !found.partial
}

// pulseTimes returns the times of the scheduled pulses in one period. It adds a feature that jumps where two of them pass each other.
func pulseTimes(m *instance.Model, fix func(expr.Expr) expr.Expr, period, typical float64, found *features) (times []expr.Expr) {
	env := &expr.Env{expr.Param: slices.Repeat([]float64{typical}, len(m.Params()))}
	var firsts []expr.Expr
	for _, pulse := range m.System().Written.Pulses {
		every, offsets := pulse.Schedule()
		if !every.Present() {
			continue
		}
		every = fix(every)
		repeats := math.Round(period / expr.NewTape(every).Values(env)[0])
		for _, at := range offsets {
			at = fix(at)
			for _, other := range firsts[:min(len(firsts), mostTimes)] {
				if gap := at.Minus(other); gap.Uses(expr.Param) {
					found.add(expr.Param, expr.Apply(expr.Floor, gap.Over(every)))
				}
			}
			firsts = append(firsts, at)
			for k := 0.0; k < min(max(repeats, 1), mostTimes+1); k++ {
				times = append(times, at.Plus(every.Times(expr.Number(k))))
			}
		}
	}
	return times
}

// reading is the features' values at a point.
type reading struct {
	at     float64
	inputs *expr.Env
	values []expr.Interval
	given  bool // the point is one of the scan's own
	// settled says that the gap from here to the next point needs no more.
	settled bool
}

// resolve bisects the gaps between ascending points until intervals show that no feature does much within any.
func (f *features) resolve(points []float64) []float64 {
	if len(f.list) == 0 {
		return points
	}
	tape, spans := expr.NewTape(f.list...), slices.Repeat([]expr.Interval{{Low: math.Inf(1), High: math.Inf(-1)}}, len(f.list))
	var buffer []expr.Interval
	over := func(from, to reading) []expr.Interval {
		return tape.EvalInterval(func(kind expr.Op, i int) expr.Interval {
			switch {
			case f.inputs == nil:
				return expr.Interval{Low: from.at, High: to.at}
			case from.inputs == nil || to.inputs == nil:
				return expr.Everything
			default:
				return expr.Hull(from.inputs[kind][i], to.inputs[kind][i])
			}
		}, &buffer)
	}
	read := func(at float64, given bool) reading {
		r := reading{at: at, given: given}
		if f.inputs != nil {
			r.inputs = f.inputs(at)
		}
		r.values = slices.Clone(over(r, r))
		for k, v := range r.values {
			if bounded(v) {
				spans[k] = spans[k].Union(v)
			}
		}
		return r
	}
	var readings []reading
	for _, at := range points {
		readings = append(readings, read(at, true))
	}
	for range featureDepth {
		var finer []reading
		for k, r := range readings {
			if k+1 == len(readings) || r.settled {
				finer = append(finer, r)
				continue
			}
			next := readings[k+1]
			lost := f.inputs != nil && (r.inputs == nil || next.inputs == nil)
			r.settled = lost || !varies(over(r, next), r, next, spans, featureShare)
			finer = append(finer, r)
			if !r.settled {
				finer = append(finer, read((r.at+next.at)/2, false))
			}
		}
		readings = finer
		if len(readings) > len(points)+mostFeaturePoints {
			f.partial = true
			break
		}
	}
	return thinned(readings, spans)
}

func bounded(v expr.Interval) bool { return !math.IsInf(v.High-v.Low, 0) && !math.IsNaN(v.High-v.Low) }

// varies reports whether some feature that is defined at both ends of a gap covers more than a share of its span within it.
func varies(within []expr.Interval, from, to reading, spans []expr.Interval, share float64) bool {
	for k, v := range within {
		rounding := 1e-12 * max(math.Abs(spans[k].Low), math.Abs(spans[k].High))
		if bounded(from.values[k]) && bounded(to.values[k]) && !(v.High-v.Low <= share*(spans[k].High-spans[k].Low)+rounding) {
			return true
		}
	}
	return false
}

// thinned drops the points that were only steps on the way to a feature.
func thinned(readings []reading, spans []expr.Interval) (points []float64) {
	kept, hull := readings[0], make([]expr.Interval, len(spans))
	for k, r := range readings {
		needed := r.given
		if !needed {
			for j, v := range readings[k+1].values {
				hull[j] = v.Union(kept.values[j]).Union(r.values[j])
			}
			needed = varies(hull, kept, readings[k+1], spans, featureShare/2)
		}
		if needed {
			kept, points = r, append(points, r.at)
		}
	}
	return points
}
