package attractor

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/analysis/internal/periodic"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/solver"
)

// LyapunovSettings needs only Until. A model with a period is followed for whole periods.
type LyapunovSettings struct {
	// Until is the time over which growth is averaged, after the time Transient has been dropped.
	Until, Transient float64
	// RTol is the relative tolerance of each step, 1e-9 if zero.
	RTol float64
}

// Spectrum is a trajectory's Lyapunov exponents.
type Spectrum struct {
	// Exponents are per unit time, descending. One is minus infinity if a pulse erases a direction, and one is zero for each conserved total.
	Exponents []float64
	// Errors holds how far each moved over the second half of the run.
	Errors []float64
	// Time is that over which they were averaged.
	Time float64
	// Converged says that every error is within 2 % of its exponent, or no more than a zero exponent would have.
	Converged bool
	// Warnings are those that a simulation would give.
	Warnings []string
}

// frame is a set of tangents that is made orthonormal again after each stretch of time (Benettin's method).
type frame struct {
	lane     *flow.Lane
	system   *instance.System
	start    flow.Start
	tr       *flow.Trajectory
	logs     []float64 // the growth of each tangent that has not been erased
	stretch  float64
	shortest float64
	steps    int
}

// Lyapunov follows a full set of tangents through the flow, the jumps and the saltations.
// If progress is not nil it is told now and then of the fraction done.
func Lyapunov(ctx context.Context, m *solver.Model, settings LyapunovSettings, progress func(float64) error) (*Spectrum, error) {
	const pieces = 64
	inner := (*instance.Model)(m)
	tolerance, err := instance.Tolerance(settings.RTol, instance.DefaultTolerance)
	if err != nil {
		return nil, err
	}
	if !(settings.Until > 0 && settings.Transient >= 0 && model.Finite(settings.Until+settings.Transient)) {
		return nil, model.Invalid("until must be positive and transient at least 0, and both finite; they are %v and %v", settings.Until, settings.Transient)
	}
	const question = "Lyapunov spectrum"
	if err := cmp.Or(inner.System().RefuseRandom(question), inner.System().RefuseLagged(question)); err != nil {
		return nil, err
	}
	if historic := inner.System().Historic(); historic != nil {
		return nil, inner.System().HistoryError(historic[0])
	}
	if inner.System().Delayed {
		return nil, model.Invalid(`a pulse that waits for its "delay" is not part of the state, so there is no spectrum; ` +
			"simulate with sensitivities to the initial values instead")
	}
	whole := func(t float64) float64 { return t }
	if section, err := periodic.MapOf(nil, inner, 0); err == nil && section.Forced {
		whole = func(t float64) float64 { return section.Period * math.Floor(t/section.Period*(1+1e-12)) }
		if whole(settings.Until) == 0 {
			return nil, model.Invalid("until is %v, less than the model's period of %v", settings.Until, section.Period)
		}
	}
	r, begin := &Spectrum{Time: whole(settings.Until)}, whole(settings.Transient)
	f := &frame{lane: flow.Solo(ctx), system: inner.System(), start: flow.From(inner), stretch: r.Time / 1024, shortest: 1e-11 * (begin + r.Time)}
	f.start.Tolerance, f.start.Doubts, f.logs = tolerance, &flow.Doubts{}, make([]float64, len(f.start.State))
	for _, row := range linalg.Identity(len(f.logs)) {
		f.start.Directions = append(f.start.Directions, instance.Direction{State: row})
	}
	if err := f.advance(begin); err != nil {
		return nil, err
	}
	origin := f.totals()
	average := func(time float64) []float64 {
		exponents := slices.Repeat([]float64{math.Inf(-1)}, len(f.start.State))
		for k, total := range f.totals() {
			exponents[k] = (total - origin[k]) / time
		}
		slices.SortFunc(exponents, func(a, b float64) int { return cmp.Compare(b, a) })
		return exponents
	}
	var halfway []float64
	for piece := 1; piece <= pieces; piece++ {
		elapsed := whole(r.Time * float64(piece) / pieces)
		err := f.advance(begin + elapsed)
		if err == nil && progress != nil {
			err = progress(float64(piece) / pieces)
		}
		if err != nil {
			return nil, err
		}
		if r.Exponents = average(elapsed); piece == pieces/2 {
			halfway = r.Exponents
		}
	}
	r.judge(halfway)
	r.Warnings = f.start.Doubts.Warnings()
	return r, nil
}

func (r *Spectrum) judge(halfway []float64) {
	size := 1e-9 / r.Time
	for k, v := range r.Exponents {
		if r.Errors = append(r.Errors, 0); v != halfway[k] {
			r.Errors[k] = math.Abs(v - halfway[k])
		}
		if model.Finite(v) {
			size = max(size, math.Abs(v))
		}
	}
	r.Converged = true
	for k, e := range r.Errors {
		// A tangent that neither grows nor shrinks still varies by a bounded factor.
		r.Converged = r.Converged && e <= 0.02*size && (e <= 0.02*math.Abs(r.Exponents[k]) || e*r.Time <= 10)
	}
}

// advance goes on in stretches short enough that no tangent is lost in the rounding of the others.
func (f *frame) advance(until float64) (err error) {
	const widest = 14 // the logarithm of the spread of growth that a stretch may have
	for f.start.Time < until {
		if f.tr == nil {
			if f.tr, err = f.lane.Start(f.system, f.start); err != nil {
				return err
			}
		}
		end, before := min(f.start.Time+f.stretch, until), f.tr.Work.Steps
		if err = f.tr.Advance(end); err != nil && (fault.Reason(err) != fault.NotANumber || f.stretch <= f.shortest) {
			return err
		}
		if f.steps += 1 + f.tr.Work.Steps - before; f.steps > flow.DefaultMaxSteps/10 {
			return fault.Fail(fault.StepBudget, "at t = %.10g the budget of steps ran out; the model may be too stiff for a full spectrum", end)
		}
		logs := f.orthonormalise()
		spread := floats.Max(append(logs, 0)) - floats.Min(append(logs, 0))
		if (err != nil || !(spread <= widest)) && f.stretch > f.shortest {
			f.stretch, f.tr = f.stretch/4, nil
			continue
		}
		if f.accept(end, logs); spread < widest/3 {
			f.stretch *= 2
		}
	}
	return nil
}

// orthonormalise is modified Gram-Schmidt, which unlike reflections keeps tiny components accurate.
func (f *frame) orthonormalise() []float64 {
	logs := make([]float64, len(f.logs))
	for d := range logs {
		v := f.tr.Tangent(d)
		size := floats.Norm(v, 2)
		for e := range d {
			floats.AddScaled(v, -floats.Dot(v, f.tr.Tangent(e)), f.tr.Tangent(e))
		}
		norm := floats.Norm(v, 2)
		if logs[d] = math.Log(norm); norm > 1e-13*size {
			floats.Scale(1/norm, v)
		} else {
			logs[d] = math.Inf(-1)
			clear(v)
		}
	}
	return logs
}

// accept makes the present the point to go back to, and drops the tangents that a pulse has erased.
func (f *frame) accept(time float64, logs []float64) {
	f.start.Time, f.start.State, f.start.Settled, f.start.Directions = time, slices.Clone(f.tr.State()), true, nil
	var kept []float64
	for d, v := range logs {
		if !math.IsInf(v, -1) {
			kept, f.start.Directions = append(kept, f.logs[d]+v), append(f.start.Directions, instance.Direction{State: slices.Clone(f.tr.Tangent(d))})
		}
	}
	if f.logs = kept; len(kept) < len(logs) {
		f.tr = nil
	}
}

// totals returns the tangents' growth in the states' own units, descending. Tangents are kept
// in logarithms of proportional states, so the frame's volumes are scaled back by
// elimination with the largest true component as pivot, which works at any size.
func (f *frame) totals() []float64 {
	totals, columns := slices.Clone(f.logs), make(linalg.Matrix, len(f.logs))
	for d := range columns {
		columns[d] = slices.Clone(f.start.Directions[d].State)
	}
	for d, column := range columns {
		pivot, largest := 0, math.Inf(-1)
		for i, x := range f.start.State {
			if !f.system.Proportional[i] || x.Scale == 0 {
				x = expr.Widen(1)
			}
			if size := math.Log(math.Abs(column[i])) + x.Log(); size > largest && math.Abs(column[i]) > 1e-250 {
				pivot, largest = i, size
			}
		}
		totals[d] += largest
		for _, later := range columns[d+1:] {
			floats.AddScaled(later, -later[pivot]/column[pivot], column)
			later[pivot] = 0
		}
	}
	// When a component underflows, two tangents exchange pivots, and so totals.
	slices.SortFunc(totals, func(a, b float64) int { return cmp.Compare(b, a) })
	return totals
}
