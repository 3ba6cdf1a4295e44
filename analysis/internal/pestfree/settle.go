package pestfree

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/analysis/internal/periodic"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/instance"
)

// Where the other states have delays or draws of their own, Newton's method has no map to work on. They are simulated until they settle.

const (
	// randomSettling is the fewest periods after which states that draws move are taken to have forgotten their start.
	randomSettling = 128
	mostSettling   = 50_000
	// repeatError, in tolerances, is how closely a settled run repeats.
	repeatError = 1e3
	// faded is the share of its largest size at which a state has died out, and nudge that by which a start is moved.
	faded, nudge = 1e-7, 1e-4
)

// Simulated reports whether the orbit was found by simulation. Then Enemy is empty, and State is not all that the orbit needs.
func (o *Orbit) Simulated() bool { return o.origin != nil }

// Random reports whether it is only one period of a course that draws move.
func (o *Orbit) Random() bool { return len(o.Alone.System.Draws) > 0 }

// settle returns the orbit that a start leads to. If part of that start is at rest, it may be unstable, so one nearby is tried too.
func (p *Problem) settle(m periodic.Map, initial []expr.Wide) (*Orbit, error) {
	origin := slices.Clone(initial)
	for _, i := range p.Pests {
		origin[i] = expr.Wide{}
	}
	o := &Orbit{Problem: p, Map: m, Order: 1, origin: origin}
	if err := o.simulate(); err != nil {
		return o, err
	}
	near, resting := &Orbit{Problem: p, Map: m, Order: 1, origin: slices.Clone(origin)}, false
	scales := make([]float64, len(origin))
	for _, i := range p.Enemies {
		x := origin[i].Float()
		scales[i] = cmp.Or(math.Abs(x), 1)
		if math.Abs(o.State[i].Float()-x) <= repeatError*m.Tolerance*math.Abs(x) {
			near.origin[i], resting = expr.Widen(x+nudge*scales[i]), true
		}
	}
	if !resting {
		return o, nil
	}
	err := near.simulate()
	if err == nil && !slices.ContainsFunc(p.Enemies, func(i int) bool {
		x := o.State[i].Float()
		return math.Abs(near.State[i].Float()-x) > 100*nudge*max(math.Abs(x), scales[i])
	}) {
		return o, nil
	}
	return near, err
}

// alone starts the run without pests, and follows it for one period and onto its level.
func (o *Orbit) alone() (*flow.Trajectory, error) {
	m := o.Map
	m.Cycle, m.MaxSteps = o.Alone, mostLongSteps
	return m.Trial(m.Whole(), o.origin, nil, flow.Observer{})
}

// simulate fills in the orbit. It has settled once it repeats, and is as it was a third of the run ago.
func (o *Orbit) simulate() error {
	tr, err := o.alone()
	if err != nil {
		return err
	}
	if o.Random() {
		return o.forgetStart(tr)
	}
	var earlier, largest []float64
	for look, last := 4+2*int(min(tr.LongestDelay()/o.Map.Period, mostSettling)), 0; look <= mostSettling; look, last = look+look/2+longestOrder, look {
		profiles, states := make(linalg.Matrix, longestOrder+1), make([][]expr.Wide, longestOrder+1)
		for k := range profiles {
			if err := tr.Advance(float64(look+k) * o.Map.Period); err != nil {
				return err
			}
			profiles[k], states[k] = tr.Profile(o.Enemies, flow.NoDirection, 0), slices.Clone(tr.State())
		}
		if largest == nil {
			largest = make([]float64, len(profiles[0]))
			copy(largest, linalg.Matrix{instance.Floats(o.origin)}.Pick([]int{0}, o.Enemies)[0])
		}
		for row, column := range profiles.Transposed() {
			largest[row] = max(math.Abs(largest[row]), linalg.MaxNorm(column))
		}
		for o.Order = 1; o.Order <= longestOrder && earlier != nil; o.Order++ {
			phase := ((last-look)%o.Order + o.Order) % o.Order
			o.Residual = mismatch(profiles[0], profiles[o.Order], largest)
			if max(o.Residual, mismatch(profiles[phase], earlier, largest)) <= repeatError*o.Map.Tolerance {
				o.keep(states, look, largest)
				return nil
			}
		}
		earlier = profiles[0]
	}
	return fault.Fail(fault.NotConverged, "the other states do not settle on an orbit within %d periods (residual %.2g)", mostSettling, o.Residual)
}

// forgetStart follows states that draws move until none of them drifts: over the second half of the run, each must
// stay near its mean of the quarter before, by the measure of its own spread.
func (o *Orbit) forgetStart(tr *flow.Trajectory) error {
	courses := make(linalg.Matrix, len(o.Enemies))
	for done, look := 0, randomSettling; look <= 2*mostSettling; look *= 2 {
		for ; done < look; done++ {
			if err := tr.Advance(float64(done+1) * o.Map.Period); err != nil {
				return err
			}
			for a, i := range o.Enemies {
				courses[a] = append(courses[a], tr.Values()[i])
			}
		}
		if !slices.ContainsFunc(courses, drifts) {
			o.settling, o.State = look, slices.Clone(tr.State())
			return nil
		}
	}
	return fault.Fail(fault.NotConverged, "the other states still drift after %d periods", mostSettling)
}

func drifts(course []float64) bool {
	const unmoved = 1e-6
	n, largest := len(course), linalg.MaxNorm(course)
	if linalg.MaxNorm(course[n/2:]) <= faded*largest {
		return false
	}
	if slices.Min(course[n/4:]) > 0 { // growth from a few is a steady drift of the logarithm
		course, largest = slices.Clone(course), 1
		for k, v := range course {
			course[k] = math.Log(v)
		}
	}
	mean, spread := stat.MeanStdDev(course[n/2:], nil)
	return math.Abs(mean-stat.Mean(course[n/4:n/2], nil)) > spread+unmoved*largest
}

// keep takes the state after a whole number of the orbit's periods, given those from some period on.
func (o *Orbit) keep(states [][]expr.Wide, first int, largest []float64) {
	o.settling = (first + o.Order - 1) / o.Order
	o.State = states[o.settling*o.Order-first]
	for row, i := range o.Enemies {
		if math.Abs(o.State[i].Float()) < min(faded, repeatError*o.Map.Tolerance)*largest[row] {
			o.State[i] = expr.Wide{}
		}
	}
}

func mismatch(a, b, largest []float64) (worst float64) {
	const leastShare = 1e-3
	for row := range a {
		if gap := math.Abs(a[row] - b[row]); gap != 0 {
			worst = max(worst, gap/max(math.Abs(a[row]), leastShare*largest[row]))
		}
	}
	return worst
}

// Trace returns the orbit's extent and its path, in about so many rows.
func (o *Orbit) Trace(rows int) (periodic.Extent, periodic.Path, error) {
	if !o.Simulated() {
		m := o.Map
		if o.Invasion().IsLong() {
			m.Cycle = o.Alone
		}
		return m.Trace([]periodic.Leg{o.Leg()}, [][]expr.Wide{o.State}, rows, o.Period())
	}
	tr, err := o.alone()
	if err == nil {
		err = tr.Advance(float64(o.settling) * o.Period())
	}
	if err != nil {
		return periodic.Extent{}, periodic.Path{}, err
	}
	return periodic.TraceOn(tr, rows, o.Period())
}

// startOfLongRun returns the state from which a long run starts, and the periods that it needs to reach the orbit.
// It gives some directions of parameters the changes of state that go with them.
func (o *Orbit) startOfLongRun(directions []instance.Direction) (state []expr.Wide, settling int, err error) {
	s, slopes := o.Map.System, make([][]float64, len(directions))
	state = slices.Clone(o.origin)
	for d := 0; d < len(directions) && o.Simulated(); d++ {
		slopes[d] = instance.Floats(o.Map.Start.InitialSlopes(directions[d].Params))
	}
	if !o.Simulated() {
		state = slices.Clone(o.State)
		if err := o.findSlopes(directions, slopes); err != nil {
			return nil, 0, err
		}
	}
	for d, slope := range slopes {
		for i, x := range state {
			if o.IsPest(i) {
				slope[i] = 0
			} else if s.Proportional[i] && x.Scale != 0 {
				slope[i] /= x.Float()
			}
		}
		directions[d].State = slope
	}
	return state, o.settling, nil
}

// findSlopes fills in the derivative of the orbit's state along each of some directions: (I - M)^-1 times that of its image.
func (o *Orbit) findSlopes(directions []instance.Direction, slopes [][]float64) error {
	if len(directions) == 0 {
		return nil
	}
	m := o.Map
	m.Cycle = o.Alone
	tr, err := m.Trial(o.Leg(), o.State, directions, flow.Observer{})
	for d := 0; d < len(directions) && err == nil; d++ {
		slopes[d] = instance.Floats(o.Map.Start.InitialSlopes(directions[d].Params)) // for the states that never change
		image := make([]float64, len(o.Enemies))
		for a, i := range o.Enemies {
			image[a] = tr.Sensitivity(d, i)
		}
		solution, _ := o.Enemy.FromIdentity().Solve(image) // the orbit is stable
		for a, v := range solution {
			slopes[d][o.Enemies[a]] = v
		}
	}
	return err
}
