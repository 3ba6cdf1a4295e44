package pestfree

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/analysis/internal/periodic"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/model"
)

// With delays or draws no matrix takes the pests through a period. Their growth is read from one long run instead.

// Rate is the pests' growth over a period.
type Rate struct {
	LogR0 float64
	// Gradient has its derivative by each parameter that was asked for, with NaN where there is none.
	Gradient []float64
	// Multipliers has the pests' or, with delays, the leading ones. With draws there are none.
	Multipliers []complex128
	// Error estimates that of LogR0 with delays, and StandardError is that with draws. They are otherwise zero.
	Error, StandardError float64
	// Periods is the length of a run with draws.
	Periods int
	// Growth is empty with delays or draws.
	Growth Growth
}

// IsLong reports whether the system has delays or draws, so that there is no Growth.
func (run Invasion) IsLong() bool { return needsLongRun(run.Map.System) }

func needsLongRun(s *instance.System) bool { return len(s.Lags)+len(s.Draws) > 0 }

// Rate is Growth and Gradient together, for any system.
func (run Invasion) Rate(orbit *Orbit, parameters []int) (r Rate, err error) {
	if run.IsLong() {
		return run.longRate(orbit, parameters)
	}
	growth, err := run.Growth()
	if err != nil {
		return r, err
	}
	r.LogR0, r.Multipliers, r.Growth = growth.LogRadius(), growth.Multipliers(), growth
	r.Gradient, err = run.Gradient(growth, orbit, parameters)
	return r, err
}

// GradientOf is Gradient for a Rate of the run.
func (run Invasion) GradientOf(r Rate, orbit *Orbit, parameters []int) (gradient []float64, err error) {
	if !run.IsLong() {
		return run.Gradient(r.Growth, orbit, parameters)
	}
	for some := range slices.Chunk(parameters, directionsAtOnce) {
		if r, err = run.longRate(orbit, some); err != nil {
			return nil, err
		}
		gradient = append(gradient, r.Gradient...)
	}
	return gradient, nil
}

// errOutOfRange ends a long run that has to rescale its pests more often.
var errOutOfRange = fault.Fail(fault.BlowUp, "the pests leave the range of numbers within a small part of a period")

func (run Invasion) longRate(orbit *Orbit, parameters []int) (r Rate, err error) {
	if err := run.checkLimits(); err != nil {
		return r, err
	}
	if err := run.checkAccounts(); err != nil {
		return r, err
	}
	estimate := (*longRun).dominant
	if len(run.Map.System.Draws) > 0 {
		estimate = (*longRun).average
	}
	rough := run.roughParameters()
	smooth := slices.DeleteFunc(slices.Clone(parameters), rough)
	for _, pieces := range []int{1, 64, 4096} {
		var l *longRun
		if l, err = run.beginLong(orbit, smooth, pieces); err == nil {
			r, err = estimate(l)
		}
		if err == nil && run.OnGradient != nil {
			run.OnGradient(l.tr.OneSided()...)
		}
		if reason := fault.Reason(err); reason != fault.BlowUp && reason != fault.NotANumber {
			break
		}
	}
	for k := 0; k < len(parameters) && err == nil; k++ {
		if rough(parameters[k]) {
			r.Gradient = slices.Insert(r.Gradient, k, math.NaN())
		}
	}
	return r, err
}

// checkAccounts looks for a stage that only counts those within a delay: it gains now what it loses one delay on, and no other
// depends on it. A start that is out of step with the past leaves it a remainder, whose fate is no measure of the pests'.
func (run Invasion) checkAccounts() error {
	s := run.Map.System
	for _, i := range run.Pests {
		rate := s.States[i].Rate
		used := slices.ContainsFunc(s.Formulas(), func(f model.Formula) bool {
			return f.State != i && slices.Contains(run.Pests, f.State) && slices.Contains(expr.Variables(expr.State, f.Value), i)
		})
		if used || !slices.ContainsFunc(expr.Pasts(rate), func(past expr.Expr) bool {
			return past.Arg(0).Index() != i && expr.Substitute(map[expr.Expr]expr.Expr{past: expr.One})(rate).Contains(past.Arg(0))
		}) {
			continue
		}
		advice := fmt.Sprintf(`%q only counts those within a delay, and the other stages do not depend on it; leave it out of "pests"`, s.States[i].Name)
		if !rate.Contains(expr.Var(expr.State, i)) {
			return model.Invalid("%s, or it holds r0 at 1 or above", advice)
		}
		if run.Map.Doubts != nil {
			run.Map.Doubts.Add(advice + ", or an r0 below 1 may be only its own rate of loss")
		}
	}
	return nil
}

// longRun is a few pests of every stage, followed for many periods. They are rescaled as they go.
type longRun struct {
	Invasion
	tr         *flow.Trajectory
	directions []instance.Direction
	parameters []int
	// stride is the number of periods that cover the longest delay, and settling those that the other states need.
	stride, settling int
	pieces           int // of a period, after each of which the pests may be rescaled
	done             int // periods
	logScale         float64
	doubts           *flow.Doubts
}

func (run Invasion) beginLong(orbit *Orbit, parameters []int, pieces int) (l *longRun, err error) {
	l = &longRun{Invasion: run, parameters: parameters, pieces: pieces, doubts: cmp.Or(run.Map.Doubts, &flow.Doubts{})}
	l.Map.MaxSteps, l.Map.Doubts = flow.DefaultMaxSteps, nil // a stage that falls behind the others may underflow to no harm
	state := slices.Clone(run.State)
	for _, parameter := range parameters {
		l.directions = append(l.directions, instance.Direction{Params: instance.Unit(len(run.Map.Params), parameter)})
	}
	if orbit == nil {
		l.Map.Level = nil
	} else if state, l.settling, err = orbit.startOfLongRun(l.directions); err != nil {
		return nil, err
	}
	for k, i := range run.Pests {
		state[i] = expr.Widen(1 + math.Sin(float64(k*k))/2)
	}
	if l.tr, err = l.Map.Begin(periodic.Leg{}, state, l.directions, flow.Observer{}); err != nil {
		return nil, err
	}
	l.stride = max(int(min(math.Ceil(l.tr.LongestDelay()/l.period()), mostPeriods)), 1)
	if err = l.advance(1); err == nil {
		l.Map.Level.Project(l.tr, l.directions)
	}
	return l, err
}

// mostPeriods bounds a long run.
const mostPeriods = 1 << 22

func (l *longRun) period() float64 { return l.Leg.To * l.Map.Period }

func (l *longRun) advance(periods int) error {
	const farthest, mostAtOnce = 50, 600 // logarithms of the pests' size
	for ; periods > 0; periods-- {
		for piece := 1; piece <= l.pieces; piece++ {
			if err := l.tr.Advance((float64(l.done) + float64(piece)/float64(l.pieces)) * l.period()); err != nil {
				return err
			}
			size := l.presentSize()
			if math.Abs(size) <= farthest {
				continue
			}
			size = max(size, math.Log(linalg.MaxNorm(l.tr.Profile(l.Pests, flow.NoDirection, 0))))
			switch underflowed := slices.Contains(l.Pests, l.tr.Underflow()); {
			case size < -mostAtOnce && underflowed:
				return errOutOfRange
			case math.Abs(size) > farthest && !math.IsInf(size, -1):
				l.tr.Rescale(l.Pests, -size)
				l.logScale += size
			}
		}
		l.done++
	}
	return nil
}

func (l *longRun) presentSize() float64 {
	size := math.Inf(-1)
	for _, i := range l.Pests {
		size = max(size, l.tr.State()[i].Log())
	}
	return size
}

// snapshot is the pests' profile at the end of a period, as values * exp(logScale) with the largest value 1.
type snapshot struct {
	values   []float64
	changes  [][]float64 // by direction
	logScale float64
}

func (l *longRun) snapshot() snapshot {
	s := snapshot{values: l.tr.Profile(l.Pests, flow.NoDirection, 0)}
	for d, direction := range l.directions {
		s.changes = append(s.changes, l.tr.Profile(l.Pests, d, l.Map.Shift(direction, l.tr.Time())))
	}
	size := linalg.MaxNorm(s.values)
	s.logScale = l.logScale + math.Log(size)
	for _, list := range append([][]float64{s.values}, s.changes...) {
		for k := 0; k < len(list) && size > 0; k++ {
			list[k] /= size
		}
	}
	return s
}

// extinct is the Rate of pests that have all been killed.
func (l *longRun) extinct() Rate {
	return Rate{LogR0: math.Inf(-1), Gradient: slices.Repeat([]float64{math.NaN()}, len(l.directions)), Periods: l.done}
}
