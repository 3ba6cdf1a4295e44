package attractor

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/instance"
)

const (
	// A tangent is given warmUp sections to line up, and then firstWindow to lastWindow to show its growth.
	warmUp, firstWindow, lastWindow = 32, 256, 4096
	cloudPoints                     = 512
)

// growth is a tangent's logarithmic growth and the time taken, section by section.
type growth struct {
	tangent         []float64
	logs, durations []float64
	points          [][]float64
}

// extend follows a tangent through some more sections. With delays one that is under way goes on, since it has a past.
func (w *walker) extend(g *growth, sections int) (err error) {
	if !w.lagged || g.logs == nil {
		err = w.restart(w.back(0), instance.Direction{State: g.tangent})
	}
	for ; err == nil && sections > 0; sections-- {
		before := w.tr.Time()
		if err = w.next(); err != nil {
			break
		}
		g.logs, g.durations = append(g.logs, math.Log(w.renormalise(g))), append(g.durations, w.tr.Time()-before)
		if len(g.points) < cloudPoints {
			g.points = append(g.points, w.withoutTallies(slices.Clone(w.tr.Values())))
		}
	}
	return err
}

// renormalise gives the tangent the length 1 on a section, and returns the length that it had.
func (w *walker) renormalise(g *growth) float64 {
	if w.lagged {
		return w.renormaliseLagged()
	}
	if !w.Forced {
		w.tr.Drift(0, w.tr.Shift(0)) // back onto the section, which removes the part along the flow
	}
	w.Level.Project(w.tr, make([]instance.Direction, 1))
	tangent := w.tr.Tangent(0)
	for i, x := range w.tr.State() {
		if !slices.Contains(w.Dynamic, i) || x.Scale == 0 && w.IsPopulation(i) {
			tangent[i] = 0
		}
	}
	norm := floats.Norm(tangent, 2)
	if norm == 0 {
		copy(tangent, g.tangent)
	} else {
		copy(g.tangent, floats.ScaleTo(tangent, 1/norm, tangent))
	}
	return norm
}

// align starts a tangent, and lets it line up. It returns the first window, and the last.
func (w *walker) align() (g *growth, first, last int, err error) {
	const spansToAlign, spansPerWindow, repeatingWindow = 4, 16, 96
	g, first = &growth{tangent: make([]float64, len(w.typical))}, firstWindow
	for _, i := range w.Dynamic {
		g.tangent[i] = math.Sin(float64(i*i + 1))
	}
	sections, last := warmUp, lastWindow
	if w.lagged {
		if period, _ := w.repeats(sure, w.dying(diedOut)); period > 0 {
			first = max(repeatingWindow, 4*period)
		} else {
			w.leaveOutAbsent(g.tangent)
		}
		span := w.span()
		sections, first, last = max(sections, spansToAlign*span), max(first, spansPerWindow*span), max(last, 4*spansPerWindow*span)
	}
	err = w.extend(g, sections)
	g.logs, g.durations, g.points = g.logs[:0], nil, nil
	return g, first, last, err
}

// smoothMean is the weighted Birkhoff average, which converges faster than any
// power of the length on a torus (Das, Saiki, Sander and Yorke, 2017).
func smoothMean(values []float64) float64 {
	sum, weights := 0.0, 0.0
	for k, v := range values {
		s := (float64(k) + 0.5) / float64(len(values))
		weight := math.Exp(-1 / (s * (1 - s)))
		sum, weights = sum+weight*v, weights+weight
	}
	return sum / weights
}

// returns reports whether the sample comes back to its start, as a drifting or a constant one does not.
func returns(points [][]float64) bool {
	c, nearest, furthest := newCloud(points), math.Inf(1), 0.0
	for k, p := range points {
		distance := c.squareDistance(p, points[0])
		if furthest = max(furthest, distance); k >= len(points)/2 {
			nearest = min(nearest, distance)
		}
	}
	return furthest > 0.01 && nearest < 0.02*furthest && nearest > 1e-14
}

// classifyIrregular measures the largest exponent over at least some sections, and
// for as many more as it takes to tell chaos from a torus or from slow convergence.
func (w *walker) classifyIrregular(least int) (Attractor, error) {
	g, first, last, err := w.align()
	a := Attractor{Kind: Undecided, Lyapunov: math.NaN()}
	for window := max(first, least); err == nil; window *= 2 {
		if err = w.extend(g, window-len(g.logs)); err != nil {
			break
		}
		smooth := smoothMean(g.logs)
		if w.lagged {
			if w.hasDeaths() {
				return w.classifyLagged(least, true)
			}
			if orbit, ok := w.confirm(smooth, smooth/smoothMean(g.durations)); ok {
				return orbit, nil
			}
			_, err = w.look(near)
		} else if o, err := w.identify(near, smooth < -2e-4); err != nil {
			return a, err
		} else if o != nil {
			return o.describe(w)
		}
		early, late := g.logs[:window/2], g.logs[window/2:]
		a.Lyapunov = floats.Sum(g.logs) / floats.Sum(g.durations)
		switch {
		case w.diverges(1e30):
			return Attractor{Kind: Diverged, Lyapunov: math.NaN()}, nil
		case min(floats.Sum(early), floats.Sum(late)) > max(8, floats.Sum(g.logs)/4) && len(g.points) == cloudPoints && !w.isStuck():
			a.Kind, a.Points = Chaotic, g.points
		case math.Abs(smooth) < 1e-4 && math.Abs(smoothMean(late)) < 1e-3 && len(g.points) == cloudPoints && returns(g.points):
			a.Kind, a.Points, a.Lyapunov = QuasiPeriodic, g.points, smooth/smoothMean(g.durations)
		case window < last || err != nil:
			continue
		}
		return a, nil
	}
	return w.ended(err)
}

// ended gives the outcome of a walk that an error cut short. It passes on the error only if the run is undecided.
func (w *walker) ended(err error) (Attractor, error) {
	switch {
	case errors.Is(err, errAtRest):
		return *w.rest, nil
	case fault.Reason(err) == fault.BlowUp, fault.IsLocal(err) && w.diverges(1e30):
		return Attractor{Kind: Diverged, Lyapunov: math.NaN()}, nil
	default:
		return Attractor{Kind: Undecided, Lyapunov: math.NaN()}, err
	}
}

// look tries to name the walker's attractor as an equilibrium or a periodic orbit.
func (w *walker) look(within float64) (*orbit, error) {
	switch {
	case !w.Forced && w.comesToRest():
		return nil, errAtRest
	case w.diverges(1e100):
		return nil, fault.Fail(fault.BlowUp, "a state grows without bound")
	case w.lagged:
		return nil, nil
	default:
		return w.identify(within, false)
	}
}

// nextLook spaces the looks further apart as a run goes on, so that they cost a fixed share of it.
func nextLook(count int) int { return count + max(4, count/2) }
