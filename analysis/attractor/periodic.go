package attractor

import (
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/analysis/internal/periodic"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/instance"
)

// near is the scaled distance within which a state may be in an orbit's linear neighbourhood.
const near = 0.05

// orbit is a stable periodic orbit, with what it takes to tell that a trajectory is captured by it.
type orbit struct {
	*periodic.Shot
	radius float64       // of the multipliers
	living linalg.Matrix // the monodromy matrix of the free states
	// extinct lists the populations that are zero on it, and decline is the logarithm of their multiplier.
	extinct []int
	decline float64
}

func newOrbit(shot *periodic.Shot) *orbit {
	o := &orbit{Shot: shot, radius: linalg.Radius(shot.Multipliers())}
	var free, held []int
	for a, i := range shot.Map.Dynamic {
		if slices.Contains(shot.Chart.Free, i) {
			free = append(free, a)
		} else {
			held, o.extinct = append(held, a), append(o.extinct, i)
		}
	}
	o.living, o.decline = shot.Monodromy.Pick(free, free), math.Log(linalg.Radius(shot.Monodromy.Pick(held, held).Eigenvalues()))
	return o
}

// captures returns how many sections ago the walker was at the orbit's first point, if it is
// being drawn in as the linearisation predicts. A passage near a saddle has no such orbit to show.
func (o *orbit) captures(w *walker) (phase int, ok bool) {
	order := len(o.Nodes)
	for phase = 0; phase < order && phase+2*order < w.held && w.Cycle == o.Map.Cycle; phase++ {
		last, middle, first := w.back(phase), w.back(phase+order), w.back(phase+2*order)
		if o.Distance(last, o.Nodes[0]) <= near && o.approaches(w, first, middle) && o.approaches(w, middle, last) {
			return phase, true
		}
	}
	return 0, false
}

func (o *orbit) approaches(w *walker, from, to []expr.Wide) bool {
	before, after, noise := o.Distance(from, o.Nodes[0]), o.Distance(to, o.Nodes[0]), 300*w.Tolerance
	if before > 2*near {
		return false
	}
	for _, i := range o.extinct {
		size := to[i].Log()
		change, tiny := size-from[i].Log(), size < math.Log(1e-3*w.typical[i])
		if size > -570 && !(tiny && change <= 0.8*o.decline || math.Abs(change-o.decline) <= -0.05*o.decline) {
			return false
		}
	}
	if len(o.extinct) > 0 { // the others feel those populations too, so their own linearisation is not enough
		return after <= near
	}
	for row, i := range o.Chart.Free {
		miss := o.Chart.Difference(i, to[i], o.Nodes[0][i])
		for column, j := range o.Chart.Free {
			miss -= o.living[row][column] * o.Chart.Difference(j, from[j], o.Nodes[0][j])
		}
		if !(math.Abs(miss)/o.Scale[row] <= 0.3*(1-o.radius)*before+noise) {
			return false
		}
	}
	return true
}

// remaining bounds the walker's distance from the orbit after some more sections.
func (o *orbit) remaining(w *walker, phase, sections int) float64 {
	state := w.back(phase)
	distance := o.Distance(state, o.Nodes[0])
	for _, i := range o.extinct {
		distance = max(distance, math.Abs(state[i].Float())/w.typical[i])
	}
	return distance * math.Pow((1+o.radius)/2, float64(sections/len(o.Nodes)))
}

// vanishing lists the populations that seem to be dying out.
func (w *walker) vanishing(lag int) (vanishing []int) {
	for _, i := range w.Dynamic {
		if !w.IsPopulation(i) {
			continue
		}
		size := w.back(0)[i].Log()
		late, early := size-w.back(lag)[i].Log(), w.back(lag)[i].Log()-w.back(2 * lag)[i].Log()
		if size < -570 || late < -1e-7 && early < 0 && (size < math.Log(1e-3*w.typical[i]) || math.Abs(late-early) <= -0.05*late) {
			vanishing = append(vanishing, i)
		}
	}
	return vanishing
}

// gap is how far the walker was from repeating after a lag, some sections ago, apart from some states.
func (w *walker) gap(ago, lag int, ignored []int) (gap float64) {
	for _, i := range w.Dynamic {
		a, b := w.back(ago)[i], w.back(ago + lag)[i]
		switch {
		case a == b || slices.Contains(ignored, i):
		case w.IsPopulation(i) && a.Scale > 0 && b.Scale > 0:
			gap = max(gap, math.Abs(math.Log(a.Scale/b.Scale)+a.Shift-b.Shift))
		default:
			gap = max(gap, math.Abs(a.Float()-b.Float())/max(math.Abs(a.Float()), math.Abs(b.Float()), 0.1*w.typical[i]))
		}
	}
	return gap
}

// closing reports whether the gap at a lag has shrunk over the history. On a torus
// many lags nearly repeat, and this spares them Newton's method.
func (w *walker) closing(lag int, ignored []int) bool {
	window, recent, oldest := min(max(lag, 8), (w.held-lag)/2), 0.0, 0.0
	for k := range window {
		// The longer the lag, the more a search costs and the likelier a chance return.
		if recent = max(recent, w.gap(k, lag, ignored)); !(recent <= 300*w.Tolerance || recent < 2*near/float64(1+lag/4)) {
			return false
		}
	}
	for k := 0; k < window && recent > 300*w.Tolerance; k++ {
		oldest = max(oldest, w.gap(w.held-1-lag-k, lag, ignored))
	}
	return recent <= 300*w.Tolerance || recent < min(0.999, 2/float64(lag))*oldest
}

// identify looks for a stable orbit that has captured the walker. It tries the shortest lag
// that repeats to within a distance, then any that repeats much better. A thorough search does not wait for the gap to close.
func (w *walker) identify(within float64, thorough bool) (*orbit, error) {
	best := max(within, min(near, 1e3*w.Tolerance))
	for lag := 1; lag <= min(longestPeriod, (w.held-1)/2) && best > 30*w.Tolerance; lag++ {
		vanishing := w.vanishing(lag)
		for _, extinct := range [][]int{vanishing, nil}[:1+min(len(vanishing), 1)] {
			gap := w.gap(0, lag, extinct)
			if gap >= best || lag > 1 && len(extinct) > 0 && w.gap(0, 1, extinct) <= 8*gap || !thorough && !w.closing(lag, extinct) {
				continue
			}
			if len(extinct) == 0 {
				best = gap / 8
			}
			if o, err := w.refine(lag, extinct); o != nil || err != nil {
				return o, err
			}
		}
	}
	return nil, nil
}

// refine runs Newton's method from the last sections, and returns the orbit if it is stable and has captured the walker.
func (w *walker) refine(order int, extinct []int) (*orbit, error) {
	sections := make([][]expr.Wide, order)
	for k := range sections {
		sections[k] = slices.Clone(w.back(order - 1 - k))
		for _, i := range extinct {
			sections[k][i] = expr.Wide{}
		}
	}
	chart, m := w.LogChart(sections...), w.Map
	m.MaxSteps = 2000 + 50*w.tr.Work.Steps/max(w.periods, 1)
	shot, err := m.Refine(chart, sections, 6)
	if err == nil && shot.Order() < order {
		shot, err = m.Refine(chart, shot.Nodes[:shot.Order()], 6)
	}
	if fault.IsLocal(err) || err == nil && (!periodic.Stable(shot.Multipliers(), w.Tolerance) || shot.TrivialError() > 1e-3) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	if o := newOrbit(shot); ok(o.captures(w)) {
		return o, nil
	}
	return nil, nil
}

func ok(_ int, found bool) bool { return found }

// fromLeast turns an orbit's points to start at the least, so that the phase of a visit does not show.
func fromLeast(points [][]float64) [][]float64 {
	first := 0
	for k, point := range points {
		if slices.Compare(point, points[first]) < 0 {
			first = k
		}
	}
	return slices.Concat(points[first:], points[:first])
}

// describe returns the orbit as an Attractor.
func (o *orbit) describe(w *walker) (Attractor, error) {
	a := Attractor{Kind: Periodic, Period: len(o.Nodes), Lyapunov: math.Log(o.radius) / o.Duration}
	for _, node := range o.Nodes {
		a.Points = append(a.Points, w.withoutTallies(instance.Floats(node)))
	}
	a.Points = fromLeast(a.Points)
	if len(o.Pulses) == 0 && a.Period == 1 {
		extent, _, err := o.Trace(0)
		if err != nil {
			return a, err
		}
		if !slices.ContainsFunc(w.Dynamic, func(i int) bool { return extent.Max[i]-extent.Min[i] > 1e3*w.Tolerance*math.Abs(extent.Max[i]) }) {
			a.Kind, a.Period = Equilibrium, 0
		}
	}
	if !slices.ContainsFunc(w.System.Pests, func(i int) bool { return !slices.Contains(o.extinct, i) }) {
		a.Kind = w.kindAt(a.Points[0], a.Kind)
	}
	return a, nil
}
