package floquet

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/analysis/internal/features"
	"github.com/pestpulse/pestpulse/analysis/internal/outcome"
	"github.com/pestpulse/pestpulse/analysis/internal/pestfree"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/solver"
)

// CriticalSettings says where to look.
type CriticalSettings struct {
	Range solver.Range
	// Seed chooses the luck of a model with draws, which is the same at every value.
	Seed uint64
	// RTol is the relative tolerance of each step. If zero it is 1e-12, or 1e-8 with draws.
	RTol float64
}

// CriticalResult lists the values of a parameter at which r0 = 1.
type CriticalResult struct {
	// Values ascend. Slopes holds the derivative of log r0 at each.
	Values, Slopes []float64
	// StandardErrors has that of each value, for a model with draws.
	StandardErrors []float64
	// Converged is false if r0 could not be found somewhere, so that a root may be missing.
	Converged bool
	Warnings  []string
	// Resolution is the widest gap of the scan. A narrower window is found if the slopes beside it or a formula show it.
	Resolution float64
}

// sample is log r0 and its slope at one value.
type sample struct {
	at, value, slope float64
	err              error
	warnings         []string
	standardError    float64
}

type rootSearch struct {
	model     *instance.Model
	parameter int
	problem   *pestfree.Problem
	tolerance float64
	evaluator *outcome.Evaluator
	width     float64
}

// Critical searches a range for the values at which r0 = 1. It scans log r0 with its exact slope, closely
// where the model's formulas change quickly, and looks closer wherever value and slope could hide a pair of roots.
func Critical(ctx context.Context, m *solver.Model, settings CriticalSettings) (*CriticalResult, error) {
	within := settings.Range
	s, err := newRootSearch(flow.Solo(ctx), (*instance.Model)(m), settings)
	if err != nil {
		return nil, err
	}
	spacing := usualScan
	if s.model.System().Random() {
		spacing = scanWithDraws
	}
	points, complete := s.scan(flow.Solo(ctx), spacing.points(within))
	samples := make([]sample, len(points))
	if err := flow.Each(ctx, len(points), func(lane *flow.Lane, k int) error {
		samples[k] = s.sample(lane, points[k])
		return ctx.Err()
	}); err != nil {
		return nil, err
	}
	if !slices.ContainsFunc(samples, func(p sample) bool { return p.err == nil }) {
		return nil, samples[len(samples)/2].err
	}
	if !slices.ContainsFunc(samples, func(p sample) bool { return math.Abs(p.value) > 1e-11 }) {
		return nil, fault.Fail(fault.NotConverged, "r0 is 1 for every value of %s in the range", within.Name)
	}
	found := make([][]sample, len(points)-1)
	err = flow.Each(ctx, len(found), func(lane *flow.Lane, k int) error {
		found[k] = s.between(lane, samples[k], samples[k+1], 0)
		return ctx.Err()
	})
	for _, end := range []sample{samples[0], samples[len(samples)-1]} {
		if end.isRoot(s.width) {
			found = append(found, []sample{end})
		}
	}
	r := s.collect(within.Name, slices.Concat(found...))
	r.Resolution = s.width / float64(spacing.evenGaps)
	switch looked := fmt.Sprintf("%s was tried at least every %.3g, and more closely where r0 bends or a formula changes quickly", within.Name, r.Resolution); {
	case !complete:
		r.Converged = false
		r.Warnings = append(r.Warnings, "the formulas change too often to follow, so a root may be missing: "+looked+"; search a shorter range")
	case len(r.Values) == 0:
		r.Warnings = append(r.Warnings, "no value with r0 = 1 was found, which does not rule out a narrow window: "+looked)
	}
	var doubts flow.Doubts
	for _, p := range slices.Concat(samples, slices.Concat(found...)) {
		doubts.Add(p.warnings...)
	}
	r.Warnings = append(r.Warnings, doubts.Warnings()...)
	return r, err
}

func newRootSearch(lane *flow.Lane, m *instance.Model, settings CriticalSettings) (*rootSearch, error) {
	within := settings.Range
	parameter, err := m.Varied(within)
	if err != nil {
		return nil, err
	}
	problem, err := pestfree.Of(m.System())
	if err != nil {
		return nil, err
	}
	tolerance, err := instance.Tolerance(settings.RTol, pestfree.ToleranceFor(m))
	if err = cmp.Or(err, problem.Smooth(m.WithParameter(parameter, within.At(0.5)).Params(), parameter)); err != nil {
		return nil, err
	}
	at := func(fraction float64) *instance.Model { return m.WithParameter(parameter, within.At(fraction)) }
	evaluator := outcome.LogR0(m, problem, tolerance, settings.Seed).Steady(lane, at(0.05), at(0.5), at(0.95))
	return &rootSearch{m, parameter, problem, tolerance, evaluator, within.High - within.Low}, nil
}

// spacing is that of a scan. It cuts its range into equal parts, and crowds towards zero too, where a range of several decades has its detail.
type spacing struct{ evenGaps, perDecade int }

// With draws each value takes thousands of periods.
var usualScan, scanWithDraws = spacing{128, 8}, spacing{16, 1}

func (s spacing) points(within solver.Range) []float64 {
	var points []float64
	gaps := float64(s.evenGaps)
	for k := range s.evenGaps + 1 {
		points = append(points, within.At(float64(k)/gaps))
	}
	if within.Low >= 0 {
		ratio := math.Pow(10, 1/float64(s.perDecade))
		for x := within.At(4/gaps) / ratio; x > max(within.Low, 1e-7*within.High); x /= ratio {
			points = append(points, x)
		}
	}
	slices.Sort(points)
	return slices.Compact(points)
}

// scan adds the points that the model's formulas call for, and reports whether it could follow them all.
func (s *rootSearch) scan(lane *flow.Lane, points []float64) ([]float64, bool) {
	points, complete := features.Scan(s.model, s.problem.Full, s.parameter, points)
	for k, pulse := range s.problem.Linear.System.Pulses {
		var survivals []expr.Expr
		for _, a := range pulse.Set {
			for _, i := range expr.Variables(expr.State, a.Value) {
				if s.problem.IsPest(a.State) && s.problem.IsPest(i) {
					survivals = append(survivals, expr.WithLuck(expr.Number(0.5))(expr.Partial(expr.Var(expr.State, i))(a.Value)))
				}
			}
		}
		var followed bool
		points, followed = features.ScanPulse(survivals, points, func(at float64) *expr.Env { return s.before(lane, k, at) })
		complete = complete && followed
	}
	return points, complete
}

// before returns the variables just before a pulse first fires on the pest-free orbit, or nil.
func (s *rootSearch) before(lane *flow.Lane, pulse int, at float64) (env *expr.Env) {
	orbit, err := s.problem.Find(lane, s.model.WithParameter(s.parameter, at), s.tolerance)
	if err != nil {
		return nil
	}
	_, err = orbit.Map.Follow(orbit.Leg(), orbit.State, nil, flow.Observer{OnPulse: func(tr *flow.Trajectory, fired int, before []float64) {
		if fired == pulse && env == nil {
			env = &expr.Env{expr.Time: {tr.Time()}, expr.State: slices.Clone(before), expr.Param: orbit.Map.Params}
		}
	}})
	if err != nil {
		return nil
	}
	return env
}

func (s *rootSearch) sample(lane *flow.Lane, at float64) sample {
	r, err := s.evaluator.Evaluate(lane, s.model.WithParameter(s.parameter, at), []int{s.parameter})
	if err != nil {
		return sample{at: at, value: math.NaN(), slope: math.NaN(), err: err}
	}
	return sample{at, r.Values[0], r.Slopes[0][0], nil, r.Warnings, append(r.Errors, 0)[0]}
}

func (p sample) isRoot(width float64) bool {
	return math.Abs(p.value) <= 1e-12*(1+math.Abs(p.slope)*min(width, math.Abs(p.at))) || p.value == 0
}

// between returns the roots from a to b, and any samples that failed.
func (s *rootSearch) between(lane *flow.Lane, a, b sample, depth int) []sample {
	const maxDepth = 22
	if a.err != nil || b.err != nil {
		return []sample{map[bool]sample{true: a, false: b}[a.err != nil]}
	}
	// A cubic through the ends strays from their chord by at most a quarter of this.
	h, rise := b.at-a.at, b.value-a.value
	bend := max(math.Abs(a.slope*h-rise), math.Abs(b.slope*h-rise))
	crosses, nearest := (a.value < 0) != (b.value < 0), min(math.Abs(a.value), math.Abs(b.value))
	switch doubtful := crosses && bend > math.Abs(rise)/2 || !crosses && bend > nearest; {
	case doubtful && depth < maxDepth && bend > 1e-11:
		middle := s.sample(lane, a.at+h/2)
		return append(s.between(lane, a, middle, depth+1), s.between(lane, middle, b, depth+1)...)
	case crosses:
		return []sample{s.refine(lane, a, b)}
	case nearest < 1e-11 && (a.slope < 0) != (b.slope < 0): // r0 only touches 1
		a.at, a.slope = a.at+h*a.slope/(a.slope-b.slope), 0
		return []sample{a}
	default:
		return nil
	}
}

// refine is Newton's method, kept within a bracket.
func (s *rootSearch) refine(lane *flow.Lane, a, b sample) sample {
	best, secant := a, (b.value-a.value)/(b.at-a.at)
	for range 100 {
		if math.Abs(best.value) < 1e-3*best.standardError {
			break
		}
		next := best.at - best.value/best.slope
		if math.Abs(next-best.at) <= 1e-13*math.Abs(best.at) || best.value == 0 || b.at-a.at <= 1e-14*max(math.Abs(b.at), 1e-3*s.width) {
			break
		}
		if !(next > a.at && next < b.at) {
			next = (a.at + b.at) / 2
		}
		if best = s.sample(lane, next); best.err != nil {
			break
		} else if (best.value < 0) == (a.value < 0) {
			a = best
		} else {
			b = best
		}
	}
	if best.standardError > 0 && math.IsNaN(best.slope) { // the parameter changes odds
		best.slope = secant
	}
	return best
}

func (s *rootSearch) collect(name string, found []sample) *CriticalResult {
	r := &CriticalResult{Converged: true}
	slices.SortFunc(found, func(a, b sample) int { return cmp.Compare(a.at, b.at) })
	for _, p := range found {
		switch {
		case p.err != nil && r.Converged:
			r.Converged = false
			r.Warnings = append(r.Warnings, fmt.Sprintf("r0 was not found everywhere, so a root may be missing: at %s = %.10g, %v", name, p.at, p.err))
		case p.err != nil:
		case math.Abs(p.value) > 1e-6+p.standardError:
			r.Warnings = append(r.Warnings, fmt.Sprintf("r0 jumps across 1 at %s = %.10g without equalling it", name, p.at))
		case len(r.Values) == 0 || p.at-r.Values[len(r.Values)-1] > 1e-9*max(math.Abs(p.at), 1e-6*s.width):
			r.Values, r.Slopes = append(r.Values, p.at), append(r.Slopes, p.slope)
			if s.model.System().Random() {
				r.StandardErrors = append(r.StandardErrors, p.standardError/math.Abs(p.slope))
			}
		}
	}
	return r
}
