// Package floquet answers questions about periodic orbits and their stability:
// whether a pest is eradicated and by what margin, where that changes, and what
// other orbits and equilibria there are. It imports solver and internal packages.
package floquet

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/analysis/internal/periodic"
	"github.com/pestpulse/pestpulse/analysis/internal/pestfree"
	"github.com/pestpulse/pestpulse/analysis/internal/verdict"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/solver"
)

const (
	// pathRows is about how many rows an orbit is given with.
	pathRows = 200
	// maxGradient is the most parameters for which a gradient is computed.
	maxGradient = 1000
)

type (
	// Path is an orbit over one period, with both sides of each jump.
	Path = periodic.Path
	// Extent gives each state's least, mean and greatest value over an orbit.
	Extent = periodic.Extent
	// Evidence is an argument for eradication or permanence, and what it rests on.
	Evidence = verdict.Evidence
)

// Eradication says how much is known about the fate of the pests.
type Eradication string

// The verdicts.
const (
	None   Eradication = "none"   // r0 >= 1, so a few pests invade
	Local  Eradication = "local"  // a few pests die out; no more was proved
	Global Eradication = "global" // the pests are proved to die out from every start
)

// ThresholdSettings may be left empty.
type ThresholdSettings struct {
	// RTol is the relative tolerance of each step. If zero it is 1e-12, or 1e-8 with draws.
	RTol float64
	// For a model with draws, Seed chooses the luck, and StandardError is that which LogR0 is found to; 0.005 if zero.
	Seed          uint64
	StandardError float64
}

// ThresholdResult describes the pest-free periodic orbit and its stability.
type ThresholdResult struct {
	// R0 is the pests' dominant Floquet multiplier. It may overflow where LogR0 does not.
	// With draws, LogR0 is the long-run mean growth per period.
	R0, LogR0 float64
	// StandardError is that of LogR0 with draws, and LogR0Error an estimate of its error where delays bear on it. They are otherwise zero.
	StandardError, LogR0Error float64
	// Ratio is G/(G - LogR0), where G is LogR0 with no enemies and no pulses. It is NaN unless G > 0 and G > LogR0.
	Ratio float64
	// Gradient holds the derivative of LogR0 by each parameter, and Elasticities that of R0 in relative
	// terms, p dLogR0/dp. An entry is NaN where there is no derivative; Warnings says why.
	Gradient, Elasticities []float64
	Eradication            Eradication
	// Evidence is for eradication from every start if R0 < 1, and for permanence if R0 > 1.
	Evidence  Evidence
	Permanent bool
	// Orbit is the pest-free orbit. With delays or draws it has no Monodromy, and only the Multipliers that were resolved.
	Orbit    OrbitResult
	Warnings []string
}

// Threshold finds the pest-free orbit and says whether pests can invade it.
func Threshold(ctx context.Context, m *solver.Model, settings ThresholdSettings) (*ThresholdResult, error) {
	inner := (*instance.Model)(m).WithLuck(instance.Luck{Seed: settings.Seed})
	tolerance, err := instance.Tolerance(settings.RTol, pestfree.ToleranceFor(inner))
	if err != nil {
		return nil, err
	}
	if !(settings.StandardError >= 0 && model.Finite(settings.StandardError)) {
		return nil, model.Invalid("standard_error must be positive, not %v", settings.StandardError)
	}
	problem, err := pestfree.Of(inner.System())
	if err != nil {
		return nil, err
	}
	orbit, err := problem.Find(flow.Solo(ctx), inner, tolerance)
	if err != nil {
		return nil, err
	}
	orbit.Map.Doubts, orbit.Precision.StandardError = &flow.Doubts{}, settings.StandardError
	rate, err := orbit.Invasion().Rate(orbit, nil)
	if err != nil {
		return nil, fmt.Errorf("for a few pests on the pest-free orbit, %w", err)
	}
	orbit.Precision.Periods = rate.Periods
	r := &ThresholdResult{LogR0: rate.LogR0, R0: math.Exp(rate.LogR0), Ratio: math.NaN(), StandardError: rate.StandardError, LogR0Error: rate.Error}
	if unopposed, err := orbit.Unopposed().Rate(nil, nil); err == nil {
		r.Ratio = pestfree.Ratio(unopposed.LogR0, r.LogR0)
	}
	if orbit.Order > 1 {
		r.warn("without pests the model repeats only every %d of its periods, and r0 is for that whole time", orbit.Order)
	}
	for _, total := range orbit.OwnTotals() {
		r.warn("without pests %s stays as it starts, so there is a pest-free orbit for each such total; r0 is for this one", total.Describe(inner.System().StateNames()))
	}
	unique := !orbit.Simulated() && r.lookForOthers(orbit, inner.Initial())
	for _, step := range []func() error{
		func() error { return r.differentiate(orbit, rate) },
		func() error { return r.describe(orbit, rate) },
		func() error { return r.judge(orbit, unique) },
		ctx.Err, // the steps pass over failures that only leave out a detail
	} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	r.Warnings = append(r.Warnings, orbit.Map.Doubts.Warnings()...)
	return r, nil
}

func (r *ThresholdResult) warn(format string, args ...any) {
	r.Warnings = append(r.Warnings, fmt.Sprintf(format, args...))
}

// lookForOthers reports whether every start that was tried leads to this orbit.
func (r *ThresholdResult) lookForOthers(orbit *pestfree.Orbit, initial []expr.Wide) (unique bool) {
	trial := orbit.Map
	unique, trial.Doubts = true, nil
	seen := [][]float64{instance.Floats(orbit.State)}
	for _, start := range orbit.Starts(initial) {
		other, err := orbit.Approach(trial, start, orbit.Order)
		if err != nil {
			unique = false
			continue
		}
		state := instance.Floats(other.State)
		if slices.ContainsFunc(seen, func(known []float64) bool { return samePoint(known, state, 1e-6*linalg.MaxNorm(known)) }) {
			continue
		}
		unique, seen = false, append(seen, state)
		if rate, err := other.Invasion().Rate(other, nil); err == nil && orbit.Order == 1 {
			r.warn("there is another stable pest-free orbit, at %.6g with r0 = %.6g; the result is for the one at %.6g, "+
				"which the initial state leads to", state, math.Exp(rate.LogR0), seen[0])
		}
	}
	return unique
}

func samePoint(a, b []float64, tolerance float64) bool {
	return slices.EqualFunc(a, b, func(x, y float64) bool { return math.Abs(x-y) <= tolerance })
}

func (r *ThresholdResult) differentiate(orbit *pestfree.Orbit, rate pestfree.Rate) error {
	params := orbit.Map.Params
	r.Gradient = slices.Repeat([]float64{math.NaN()}, len(params))
	r.Elasticities = slices.Clone(r.Gradient)
	if len(params) > maxGradient {
		r.warn("the gradient is left out for a model with more than %d parameters", maxGradient)
		return nil
	}
	var smooth []int
	for i, p := range orbit.Full.System.Parameters {
		if err := orbit.Smooth(params, i); err != nil {
			r.warn("log_r0 has no derivative by %s: if it changes, %v", p.Name, err)
		} else {
			smooth = append(smooth, i)
		}
	}
	run := orbit.Invasion()
	run.OnGradient = orbit.Map.Doubts.Add
	gradient, err := run.GradientOf(rate, orbit, smooth)
	if fault.IsLocal(err) {
		gradient, err = slices.Repeat([]float64{math.NaN()}, len(smooth)), nil
	}
	var missing []string
	for k, slope := range gradient {
		r.Gradient[smooth[k]], r.Elasticities[smooth[k]] = slope, slope*params[smooth[k]]
		if math.IsNaN(slope) {
			missing = append(missing, orbit.Full.System.Parameters[smooth[k]].Name)
		}
	}
	switch names := expr.Shorten(strings.Join(missing, ", ")); {
	case missing == nil:
	case rate.Periods > 0 && model.Finite(rate.LogR0):
		r.warn("log_r0 has no derivative by %s at fixed luck, which would miss a change in the odds of a jump; sweep it instead", names)
	case len(missing) < len(smooth):
		r.warn("log_r0 has no derivative by %s here: its multiplier is repeated", names)
	default:
		r.warn("log_r0 has no gradient here: its multiplier is zero, repeated or complex, or a rate has an infinite slope")
	}
	return err
}

// describe fills in the orbit. Its monodromy matrix is block triangular, so the
// multipliers come from the two blocks, which stay accurate when r0 overflows.
func (r *ThresholdResult) describe(orbit *pestfree.Orbit, rate pestfree.Rate) (err error) {
	o := &r.Orbit
	*o = OrbitResult{State: instance.Floats(orbit.State), Period: orbit.Period(), Order: orbit.Order, Residual: orbit.Residual, Stable: r.LogR0 < 0}
	if orbit.Random() {
		r.warn("without pests the other states vary at random, so the orbit is only one period of one replicate")
	} else {
		o.Multipliers = linalg.ByModulus(append(rate.Multipliers, orbit.Multipliers()...))
	}
	if s := orbit.Full.System; !s.Lagged() && !s.Random() {
		o.Monodromy = monodromy(orbit, rate.Growth)
	}
	o.Extent, o.Path, err = orbit.Trace(pathRows)
	return err
}

func monodromy(orbit *pestfree.Orbit, growth pestfree.Growth) linalg.Matrix {
	matrix, legs := linalg.New(len(orbit.State), len(orbit.State)), []periodic.Leg{orbit.Leg()}
	full := orbit.Map
	full.Cycle, full.Doubts = orbit.Full, nil
	whole, err := full.Monodromy(legs, [][]expr.Wide{orbit.State})
	for i, row := range matrix {
		for j := range row {
			switch a, b := slices.Index(orbit.Pests, i), slices.Index(orbit.Pests, j); {
			case a >= 0 && b >= 0:
				row[j] = growth.Unscaled(growth.Matrix[a][b])
			case a >= 0:
			case err == nil:
				row[j] = whole[i][j]
			case slices.Contains(orbit.Enemies, i) && slices.Contains(orbit.Enemies, j):
				row[j] = orbit.Enemy[slices.Index(orbit.Enemies, i)][slices.Index(orbit.Enemies, j)]
			default:
				row[j] = math.NaN() // the pests' effect on the rest overflowed
			}
		}
	}
	return matrix
}

func (r *ThresholdResult) judge(orbit *pestfree.Orbit, unique bool) (err error) {
	r.Eradication, r.Evidence = None, Evidence{Bound: math.NaN()}
	if math.Abs(r.LogR0) < 1e3*orbit.Map.Tolerance+r.LogR0Error+2*r.StandardError {
		r.warn("r0 is 1 to within the accuracy of the computation, so the verdict could go either way")
	}
	switch {
	case r.LogR0 < 0:
		r.Eradication = Local
		if r.Evidence, err = verdict.Eradication(orbit); r.Evidence.Holds {
			r.Eradication = Global
		}
	case r.LogR0 == 0:
		r.Evidence.Obstacle = "permanence needs r0 > 1"
	default:
		r.Evidence, err = verdict.Permanence(orbit, unique)
		r.Permanent = r.Evidence.Holds
	}
	return err
}
