package attractor

import (
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/instance"
)

// With delays there is no Newton's method to confirm an orbit. A walker has reached one once it repeats
// for as long as it remembers, and a tangent that follows it shrinks.

const (
	// A population that has fallen steadily to this share of its largest size is taken to have died out.
	diedOut = 1e-6
	// sure is the distance from an orbit within which a walker's points stand for it.
	sure = 1e-5
	// A period is the least if each of its divisors repeats this much worse.
	distinct = 1e3
	// A walker is captured by a known orbit once it has kept within this distance.
	captive = 1e-4
)

// span returns the number of sections that cover the longest delay.
func (w *walker) span() int {
	interval := w.Period
	if !w.Forced {
		interval = w.tr.Time() / float64(max(w.count, 1))
	}
	return int(min(w.tr.LongestDelay()/interval, maxSections)) + 1
}

// evidence returns the number of sections over which a period must be seen, or 0 if the walker has not passed enough.
func (w *walker) evidence(period int) int {
	sections := min(max(w.span(), period, 2), memory-period)
	if w.held < sections+period {
		return 0
	}
	return sections
}

// dying lists the populations that are below a share of their largest size, and are still falling at a steady rate.
// One that comes down to a low level falls ever more slowly.
func (w *walker) dying(share float64) (dying []int) {
	const underflowing, steep, unsteadiness = -570, -3, 0.05
	third := w.held / 3
	for _, i := range w.Dynamic {
		if third < max(2, min(w.span(), memory/3)) || !w.IsPopulation(i) || !(math.Abs(w.back(0)[i].Float()) < share*w.typical[i]) {
			continue
		}
		peaks := [3]float64{math.Inf(-1), math.Inf(-1), math.Inf(-1)} // of the logarithm, latest first
		for k := range 3 * third {
			peaks[k/third] = max(peaks[k/third], w.back(k)[i].Log())
		}
		late, early := peaks[0]-peaks[1], peaks[1]-peaks[2]
		falling := late < -w.noise() && math.Abs(late-early) <= -unsteadiness*late || late < steep && late < early/2
		if peaks[0] < math.Log(share*w.typical[i]) && (falling || peaks[0] < underflowing) {
			dying = append(dying, i)
		}
	}
	return dying
}

// worstGap is the largest gap at a period over its evidence. It stops at the first above a limit.
func (w *walker) worstGap(period int, ignored []int, limit float64) (worst float64) {
	sections := w.evidence(period)
	if sections == 0 {
		return math.Inf(1)
	}
	for ago := 0; ago < sections && worst <= limit; ago++ {
		worst = max(worst, w.gap(ago, period, ignored))
	}
	return worst
}

// repeats returns the least period at which the walker repeats to within a distance, and how closely it does, or 0.
func (w *walker) repeats(within float64, ignored []int) (period int, gap float64) {
	for period = 1; period <= longestPeriod; period++ {
		if gap = w.worstGap(period, ignored, within); !(gap <= within) {
			continue
		}
		for divisor := 1; divisor < period; divisor++ { // a slow approach from both sides looks like twice the period
			if period%divisor == 0 && w.worstGap(divisor, ignored, distinct*gap) <= distinct*gap {
				return 0, 0
			}
		}
		return period, gap
	}
	return 0, 0
}

// noise is the gap that the errors of steps alone can make.
func (w *walker) noise() float64 { return 30 * w.Tolerance }

// pointAt returns the state some sections ago, with zeros for some populations.
func (w *walker) pointAt(ago int, extinct []int) []float64 {
	point := w.withoutTallies(instance.Floats(w.back(ago)))
	for _, i := range extinct {
		point[i] = 0
	}
	return point
}

// recurrence describes the walker's last period as an Attractor.
func (w *walker) recurrence(period int, extinct []int, exponent float64) Attractor {
	a := Attractor{Kind: Periodic, Period: period, Lyapunov: exponent}
	for k := range period {
		a.Points = append(a.Points, w.pointAt(period-1-k, extinct))
	}
	a.Points = fromLeast(a.Points)
	if period == 1 && w.isSteady(w.tr.Values(), extinct) && len(w.System.Pulses) == 0 {
		a.Kind, a.Period = Equilibrium, 0
	}
	gone := true
	w.tr.EachPast(w.System.Pests, func(i int, s flow.Sample) { gone = gone && (s.Value == 0 || slices.Contains(extinct, i)) })
	if gone {
		a.Kind = w.kindAt(a.Points[0], a.Kind)
	}
	return a
}

// isSteady reports whether the walker has been near a state for as long as it remembers.
func (w *walker) isSteady(state []float64, ignored []int) bool {
	steady := true
	w.tr.EachPast(w.Dynamic, func(i int, s flow.Sample) {
		steady = steady && (math.Abs(s.Value-state[i]) <= sure*max(w.typical[i], math.Abs(state[i])) || slices.Contains(ignored, i))
	})
	return steady
}

// hasMoved reports whether every state has changed since the start, so that the walker has been drawn to where it is.
func (w *walker) hasMoved(period int) bool {
	initial := w.Start.Initial()
	return !slices.ContainsFunc(w.Dynamic, func(i int) bool {
		for ago := range period {
			if x := initial[i].Float(); math.Abs(w.back(ago)[i].Float()-x) <= sure*math.Abs(x) {
				return true
			}
		}
		return false
	})
}

// classifyLagged names the attractor of a walker with delays. Without an exponent, what is not periodic is undecided.
func (w *walker) classifyLagged(least int, exponent bool) (Attractor, error) {
	if _, err := w.look(near); err != nil {
		return w.ended(err)
	}
	if !exponent {
		extinct := w.dying(diedOut)
		switch period, _ := w.repeats(max(sure/10, w.noise()), extinct); {
		case period == 0:
			return Attractor{Kind: Undecided, Lyapunov: math.NaN()}, nil
		case w.hasMoved(period):
			return w.recurrence(period, extinct, math.NaN()), nil
		}
	}
	return w.classifyIrregular(least)
}

// confirm returns the orbit that a walker with delays has reached, given the growth of a tangent per section and per unit time.
func (w *walker) confirm(growth, exponent float64) (Attractor, bool) {
	const neutral = 1e-4
	extinct := w.dying(diedOut)
	period, gap := w.repeats(max(sure, w.noise()), extinct)
	if period == 0 || !(growth < neutral) || gap > w.noise() && gap > -sure*math.Expm1(growth*float64(period)) {
		return Attractor{}, false
	}
	return w.recurrence(period, extinct, exponent), true
}

// hasDeaths reports whether a population has died out that is not yet zero.
func (w *walker) hasDeaths() bool {
	return slices.ContainsFunc(w.dying(diedOut), func(i int) bool { return w.back(0)[i].Scale != 0 && !slices.Contains(w.buried, i) })
}

// isStuck reports whether a walker with delays repeats, as it may on an unstable orbit that it started on.
func (w *walker) isStuck() bool {
	if !w.lagged {
		return false
	}
	period, _ := w.repeats(sure, nil)
	return period > 0
}

// hasSettled reports whether the walker repeats as closely as its steps allow.
func (w *walker) hasSettled() bool {
	period, _ := w.repeats(w.noise(), w.dying(diedOut/10))
	return period > 0
}

// leaveOutAbsent keeps a tangent from the populations that are zero, since their return would pass for chaos.
func (w *walker) leaveOutAbsent(tangent []float64) {
	dying := w.dying(diedOut)
	for _, i := range w.Dynamic {
		if slices.Contains(dying, i) || w.typical[i] == 0 && w.IsPopulation(i) {
			tangent[i] = 0
		}
	}
}

// isHeldBy reports whether the walker has kept close to a known orbit for as long as it remembers.
func (w *walker) isHeldBy(a Attractor) bool {
	period := len(a.Points)
	near := func(ago int, point []float64) bool {
		for i, x := range w.back(ago) {
			size := max(math.Abs(point[i]), diedOut/captive*w.typical[i])
			if !slices.Contains(w.Tallies, i) && !(math.Abs(x.Float()-point[i]) <= captive*size) {
				return false
			}
		}
		return true
	}
	phase, sections := slices.IndexFunc(a.Points, func(point []float64) bool { return near(0, point) }), w.evidence(period)
	for ago := 1; ago < sections+period && phase >= 0; ago++ {
		if !near(ago, a.Points[((phase-ago)%period+period)%period]) {
			return false
		}
	}
	if phase < 0 || sections == 0 {
		return false
	}
	dying := w.dying(10 * diedOut)
	return !slices.ContainsFunc(w.Dynamic, func(i int) bool {
		return a.Points[phase][i] == 0 && w.back(0)[i].Scale != 0 && w.IsPopulation(i) && !slices.Contains(dying, i)
	})
}

// goOn is restart for a walker with delays, which keeps its past and its time. The populations that have died out
// become zero, so that a tangent shows whether they could return.
func (w *walker) goOn(directions ...instance.Direction) (err error) {
	extinct := w.dying(diedOut)
	for _, i := range extinct {
		w.tr.Set(i, 0)
	}
	w.buried = append(w.buried, extinct...)
	w.tr, err = w.Lane.Start(w.System, flow.Start{
		Params: w.Params, Time: w.tr.Time(), State: slices.Clone(w.tr.State()), Earlier: w.tr.Earlier(extinct), Directions: directions,
		Tolerance: w.Tolerance, Periodic: true, Settled: true, Doubts: w.Doubts,
	})
	return err
}

// renormaliseLagged gives the tangent, with its past, the length 1, and returns the length that it had.
func (w *walker) renormaliseLagged() float64 {
	if !w.Forced {
		w.tr.Renormalise(0, w.tr.Shift(0), 1)
	}
	w.Level.Project(w.tr, make([]instance.Direction, 1))
	norm, tangent := 0.0, w.tr.Tangent(0)
	for i := range tangent {
		if slices.Contains(w.Dynamic, i) {
			norm = math.Hypot(norm, tangent[i])
		} else {
			tangent[i] = 0
		}
	}
	w.tr.EachPast(w.Dynamic, func(_ int, s flow.Sample) {
		change := s.Tangent(0)
		if s.Value == 0 {
			change = s.Sensitivity(0)
		}
		norm = math.Hypot(norm, change)
	})
	if norm > 0 {
		w.tr.Renormalise(0, 0, 1/norm)
	}
	return norm
}
