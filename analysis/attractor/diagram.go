package attractor

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/analysis/internal/periodic"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/solver"
)

const (
	maxSections      = 10_000_000
	maxCellSamples   = 250_000
	maxDiagramValues = 500_000_000
	tileValues       = 32768
	// Until a run repeats to within this distance, a search for its orbit costs more than stopping early would save.
	nearlySettled = 1e-5
)

// DiagramSettings says what to sample. A section is a period of the model or, if it has none, a pulse.
type DiagramSettings struct {
	// Axes are one or two parameters. Cells run over the last fastest, and over Starts faster still.
	Axes []solver.Axis
	// Starts are changes to the initial state, each tried in every cell. With none the model's own is used.
	Starts []map[string]float64
	// Transient sections are dropped, and then Keep are sampled.
	Transient, Keep int
	// NoSettle follows every section even after the trajectory has reached a stable orbit.
	NoSettle bool
	// NoLyapunov leaves out the exponent. What is not periodic is then undecided.
	NoLyapunov bool
	Span       solver.Span
	// RTol is the relative tolerance of each step, 1e-9 if zero.
	RTol float64
}

// Cell is the result for one pair of parameter values and start.
type Cell struct {
	// Samples has a column of Keep values for each state, with NaN after a failure.
	Samples  [][]float64
	Kind     Kind
	Period   int
	Lyapunov float64
	// Err is why the run failed, if it did.
	Err error
	// Warnings are those that a simulation of the cell would give.
	Warnings []string
}

// Diagram samples the long-run behaviour in each cell, on all cores.
// It passes runs of cells to emit in no fixed order, one at a time.
func Diagram(ctx context.Context, m *solver.Model, settings DiagramSettings, emit func(first int, cells []Cell) error) error {
	inner := (*instance.Model)(m)
	grids, err := settings.grids(inner)
	if err != nil {
		return err
	}
	total, values := grids[0].Cells*len(grids), settings.Keep*len(inner.System().States)
	switch {
	case settings.Transient < 0 || settings.Keep < 1 || settings.Transient > maxSections || settings.Keep > maxSections:
		return model.Invalid("transient must be from 0 to %d and keep from 1 to %[1]d, which is the limit", maxSections)
	case values > maxCellSamples:
		return model.Invalid("keep times the number of states is %d, and the limit is %d", values, maxCellSamples)
	case total > instance.MaxCells || total*values > maxDiagramValues:
		return model.Invalid("the job has %d cells of %d samples; the limits are %d cells and %d samples in all", total, values, instance.MaxCells, maxDiagramValues)
	}
	span, spanErr := settings.Span.Within(total)
	tolerance, toleranceErr := instance.Tolerance(settings.RTol, instance.DefaultTolerance)
	cycle, err := periodic.Of(inner.System())
	if err = cmp.Or(spanErr, toleranceErr, inner.System().RefuseRandom("diagram"), err); err != nil {
		return err
	}
	return flow.Tiles(ctx, span.Count, max(min(span.Count/100, tileValues/(values+4)), min(8, tileValues/values), 1), func(lane *flow.Lane, k int) (Cell, error) {
		k += span.First
		w, err := walkerOn(lane, cycle, grids[k%len(grids)].Model(k/len(grids)), tolerance)
		cell := Cell{Samples: linalg.New(len(w.typical), settings.Keep)}
		var a Attractor
		if a, cell.Err = settings.sample(w, cell.Samples, err); cell.Err != nil && !fault.IsLocal(cell.Err) {
			return cell, cell.Err
		}
		cell.Warnings = w.doubts.Warnings()
		if cell.Kind, cell.Period, cell.Lyapunov = a.Kind, a.Period, a.Lyapunov; settings.NoLyapunov {
			cell.Lyapunov = math.NaN()
		}
		return cell, nil
	}, func(first int, cells []Cell) error { return emit(span.First+first, cells) })
}

// grids returns the grid of models for each start.
func (s DiagramSettings) grids(m *instance.Model) (grids []*instance.Grid, err error) {
	if len(s.Axes) > 2 {
		return nil, model.Invalid("a diagram varies one parameter or two, not %d", len(s.Axes))
	}
	for _, start := range append(slices.Clone(s.Starts), nil)[:max(len(s.Starts), 1)] {
		started, err := m.WithNamed(expr.State, start)
		if err != nil {
			return nil, err
		}
		grid, err := started.Cross(s.Axes)
		if err != nil {
			return nil, err
		}
		grids = append(grids, grid)
	}
	return grids, grids[0].Require(expr.Param)
}

// sample fills in the samples of a walker, which err says may have failed to start.
func (s DiagramSettings) sample(w *walker, samples linalg.Matrix, err error) (Attractor, error) {
	total := s.Transient + s.Keep
	fill := func(from int, state func(section int) []float64) {
		for k := max(from-s.Transient-1, 0); k < s.Keep; k++ {
			for i, v := range state(s.Transient + 1 + k) {
				samples[i][k] = v
			}
		}
	}
	if unseen := min(s.Transient, total-memory); err == nil && s.NoSettle && w.Forced && unseen > 0 {
		err = w.skip(unseen)
	}
	w.onSection = func() {
		if k := w.count - s.Transient - 1; k >= 0 && k < s.Keep {
			for i, v := range w.tr.Values() {
				samples[i][k] = v
			}
		}
	}
	var o *orbit
	for err == nil && w.count < total {
		look := min(nextLook(w.count), total)
		if s.NoSettle {
			look = total
		}
		if err = w.walk(look - w.count); err != nil || w.count == total {
			break
		}
		if o == nil {
			o, err = w.look(nearlySettled)
		}
		if w.lagged && err == nil && len(w.Tallies) == 0 {
			extinct := w.dying(w.Tolerance)
			if period, _ := w.repeats(w.noise(), extinct); period > 0 {
				fill(w.count+1, func(section int) []float64 { return w.pointAt((period-(section-w.count)%period)%period, extinct) })
				w.onSection = nil
				break
			}
		}
		if o == nil || len(w.Tallies) > 0 { // a tally has to be counted up
			continue
		}
		if phase, captured := o.captures(w); captured && o.remaining(w, phase, max(s.Transient-w.count, 0)) < w.Tolerance {
			fill(w.count+1, func(section int) []float64 { return instance.Floats(o.Nodes[(section-w.count+phase)%len(o.Nodes)]) })
			return o.describe(w)
		}
	}
	if err != nil {
		last := slices.Repeat([]float64{math.NaN()}, len(samples))
		if errors.Is(err, errAtRest) {
			last = w.rest.Points[0]
		}
		fill(w.count+1, func(int) []float64 { return last })
		return w.ended(err)
	}
	return s.classify(w, o)
}

func (s DiagramSettings) classify(w *walker, o *orbit) (a Attractor, err error) {
	if w.lagged {
		return w.classifyLagged(s.Keep, !s.NoLyapunov)
	}
	if o == nil {
		o, err = w.look(near)
	}
	switch {
	case err != nil:
		return w.ended(err)
	case o != nil:
		return o.describe(w)
	case s.NoLyapunov:
		return Attractor{Kind: Undecided}, nil
	default:
		return w.classifyIrregular(s.Keep)
	}
}
