package fit

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/pestpulse/pestpulse/analysis/internal/quadratic"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/instance"
)

const (
	// Damping is relative to each unknown's own information.
	leastDamping, slightDamping, firstDamping, greatestDamping = 1e-13, 1e-9, 1e-2, 1e9
	// costNoise is the change in the cost below which the solver's error may hide it. The gradient is trusted there.
	costNoise = 1e-6
	// atRest is the most that a step along the gradient may promise where a search that can go no further has converged.
	atRest = 1e-4
	// A fenced firing keeps a share of its distance from an observation, of the bend in its path, which is
	// known only roughly, and of the time that has passed, which the solver's error grows with.
	clearance, bendMargin, leastMargin = 0.02, 0.1, 1e-7
	// none stands for no unknown.
	none = -1
)

// effort bounds a local search. It ends when a step promises less than precision.
type effort struct {
	precision  float64
	iterations int
}

var (
	rough   = effort{1e-3, 40}
	careful = effort{1e-8, 100}
)

// precise goes as far as the solver's own error makes worthwhile.
func (p *problem) precise() effort {
	const margin, finest, coarsest = 1e3, 1e-15, 1e-6
	return effort{clamp(margin*p.tolerance*p.tolerance, finest, coarsest), 400}
}

// move is a step that the quadratic model of the cost proposes.
type move struct {
	x        []float64
	promised float64
	crosses  bool // some firing is expected to pass an observation
}

// stepper proposes moves from a point. The unknown held, if any, moves by push alone.
type stepper struct {
	*problem
	from *point
	held int
	push float64
	// bends has, by cliff, how far an earlier move took its time beyond the straight line.
	bends []float64
}

// travel returns how far a cliff's time moves along x - from, and its slope by each unknown.
func (s *stepper) travel(c cliff, x []float64) (distance float64, slopes []float64) {
	slopes = make([]float64, len(x))
	for v, i := range s.groups[c.group].unknowns {
		slopes[i] = c.slopes[v] * s.unknowns[i].stretch(s.value(i, s.from.x[i]))
		distance += slopes[i] * (x[i] - s.from.x[i])
	}
	return distance, slopes
}

// broken lists the limits on x - from that a move breaks: the bounds, and then the fences, which keep each
// firing between the observations that it is between.
func (s *stepper) broken(x []float64) (bounds, fences []quadratic.Row) {
	const fencePrice = 1e6
	for i, u := range s.unknowns {
		side := instance.Unit(len(x), i)
		if x[i] > u.high {
			bounds = append(bounds, quadratic.Row{Slope: side, Value: s.from.x[i] - u.high, Price: math.Inf(1)})
		} else if x[i] < u.low {
			side[i] = -1
			bounds = append(bounds, quadratic.Row{Slope: side, Value: u.low - s.from.x[i], Price: math.Inf(1)})
		}
	}
	for k, c := range s.from.cliffs {
		distance, slopes := s.travel(c, x)
		bend := 0.0
		if s.bends != nil {
			bend = s.bends[k]
		}
		margin := bendMargin*math.Abs(bend) + leastMargin*(c.time-s.Start)
		if room := (1-clearance)*(c.later-c.time) - bend - margin; distance > room {
			fences = append(fences, quadratic.Row{Slope: slopes, Value: -room, Price: fencePrice})
		} else if room := (1-clearance)*(c.earlier-c.time) - bend + margin; distance < room {
			floats.Scale(-1, slopes)
			fences = append(fences, quadratic.Row{Slope: slopes, Value: room, Price: fencePrice})
		}
	}
	return bounds, fences
}

// propose returns the Levenberg-Marquardt move within the bounds and, if asked, the fences. Its x is nil if there is none.
// Limits are taken in as they are broken, since few of them matter.
func (s *stepper) propose(damping float64, fenced bool) move {
	const rounds = 6
	n := len(s.unknowns)
	hessian, gradient, sizes := s.scaled(damping)
	var rows []quadratic.Row
	m := move{x: make([]float64, n)}
	for range rounds {
		d, _, ok := quadratic.Solve(hessian, gradient, rows)
		if !ok {
			return move{}
		}
		for i := range n {
			m.x[i] = s.from.x[i] + d[i]/sizes[i]
		}
		if s.held != none {
			m.x[s.held] = s.from.x[s.held] + s.push
		}
		more, fences := s.broken(m.x)
		m.crosses = len(fences) > 0
		if fenced {
			// Those that the move meets first are the likeliest to be the ones that bind.
			step := floats.SubTo(make([]float64, n), m.x, s.from.x)
			share := func(row quadratic.Row) float64 { return -row.Value / math.Abs(floats.Dot(row.Slope, step)) }
			slices.SortStableFunc(fences, func(a, b quadratic.Row) int { return cmp.Compare(share(a), share(b)) })
			more = append(more, fences[:min(len(fences), 1+n/2)]...)
		}
		known := len(rows)
		for _, row := range more {
			if s.held != none {
				row.Value, row.Slope[s.held] = row.Value+s.push*row.Slope[s.held], 0
			}
			floats.Div(row.Slope, sizes)
			if size := floats.Norm(row.Slope, 2); size > 0 {
				floats.Scale(1/size, row.Slope)
				row.Value /= size
				if !slices.ContainsFunc(rows, func(old quadratic.Row) bool { return slices.Equal(old.Slope, row.Slope) }) {
					rows = append(rows, row)
				}
			}
		}
		if len(rows) == known {
			break
		}
	}
	return s.finish(m)
}

// scaled returns the damped quadratic model in units of sizes, in which each unknown's information is about 1.
func (s *stepper) scaled(damping float64) (hessian *mat.SymDense, gradient, sizes []float64) {
	n, information := len(s.unknowns), s.from.information
	hessian, gradient, sizes = mat.NewSymDense(n, nil), make([]float64, n), make([]float64, n)
	for i, u := range s.unknowns {
		sizes[i] = math.Hypot(math.Sqrt(information[i][i]), 1/u.width())
		hessian.SetSym(i, i, 1)
		if i == s.held {
			continue
		}
		gradient[i] = s.from.gradient[i] / sizes[i]
		if s.held != none {
			gradient[i] += information[i][s.held] * s.push / sizes[i]
		}
		for j := range i + 1 {
			if j != s.held {
				hessian.SetSym(i, j, information[i][j]/sizes[i]/sizes[j])
			}
		}
		hessian.SetSym(i, i, hessian.At(i, i)+damping)
	}
	return hessian, gradient, sizes
}

// finish puts a move exactly on any bound that it all but meets, and finds what it promises.
func (s *stepper) finish(m move) move {
	const nearly = 1e-9 // of the way there
	for i, u := range s.unknowns {
		if from := s.from.x[i]; m.x[i]-u.low <= nearly*(from-u.low) {
			m.x[i] = u.low
		} else if u.high-m.x[i] <= nearly*(u.high-from) {
			m.x[i] = u.high
		}
	}
	d := floats.SubTo(make([]float64, len(m.x)), m.x, s.from.x)
	m.promised = -floats.Dot(s.from.gradient, d) - floats.Dot(d, s.from.information.Apply(d))/2
	return m
}

// learnBends notes how far a trial's firings were from where they were expected, and reports whether that took any past an observation.
func (s *stepper) learnBends(trial *point) (crossed bool) {
	s.bends = make([]float64, len(s.from.cliffs))
	for k, c := range s.from.cliffs {
		j, found := slices.BinarySearchFunc(trial.cliffs, c, func(a, b cliff) int { return cmp.Or(a.group-b.group, a.firing-b.firing) })
		if found {
			distance, _ := s.travel(c, trial.x)
			reached := trial.cliffs[j].time
			s.bends[k], crossed = reached-c.time-distance, crossed || reached > c.later || reached <= c.earlier
		}
	}
	return crossed
}

// try evaluates a move. If that does not satisfy, and a firing has passed an observation, it tries again within the fences.
func (s *stepper) try(lane *flow.Lane, m move, damping float64, satisfies func(*point, move) bool) (*point, move) {
	const fencedTries = 4
	defer func() { s.bends = nil }() // they belong to this point's cliffs
	best := s.evaluate(lane, m.x, true)
	latest, long := best, m.crosses // a long move says little of the bends near here
	for try := 0; try < fencedTries && !satisfies(best, m) && (try == 0 && long || s.learnBends(latest)); try++ {
		within := s.propose(damping, true)
		if within.x == nil {
			break
		}
		if latest = s.evaluate(lane, within.x, true); latest.cost <= best.cost || satisfies(latest, within) {
			best, m = latest, within
		}
	}
	return best, m
}

// descend lowers the cost from a point with derivatives, by damped scoring steps. It leaves one unknown alone, or none.
func (p *problem) descend(lane *flow.Lane, from *point, held int, limit effort) *point {
	if from.err != nil {
		return from
	}
	s := &stepper{problem: p, from: from, held: held}
	damping, lastPromise, relaxed := firstDamping, math.Inf(1), false
	if held != none {
		damping = slightDamping
	}
	gains := func(trial *point, m move) bool {
		unseen := m.promised < costNoise && m.promised < lastPromise && trial.cost < s.from.cost+costNoise
		return trial.cost < s.from.cost || unseen
	}
	for range limit.iterations {
		m := s.propose(damping, false)
		small := m.x != nil && m.promised < limit.precision
		if small && damping <= slightDamping {
			return s.rested(true)
		}
		if m.x != nil && !small {
			var trial *point
			if trial, m = s.try(lane, m, damping, gains); gains(trial, m) {
				damping *= dampingFactor((s.from.cost-trial.cost)/m.promised, m.promised)
				small, relaxed = m.promised < limit.precision, relaxed && s.from.cost-trial.cost < costNoise
				s.from, lastPromise, damping = trial, m.promised, max(damping, leastDamping)
			} else {
				small, damping = m.promised < limit.precision, max(damping*8, 1e-6)
			}
		}
		switch {
		case m.x == nil:
			damping *= 100
		case small && relaxed, damping > greatestDamping, lane.Context().Err() != nil:
			return s.rested(false)
		case small: // perhaps only because of the damping
			damping, relaxed = slightDamping, true
		}
	}
	return s.rested(false)
}

// dampingFactor is Nielsen's, for a step that gained some share of what it promised.
func dampingFactor(share, promised float64) float64 {
	const fastest = 0.1
	if promised < costNoise {
		return 1
	}
	return max(fastest, 1-math.Pow(2*min(share, 1)-1, 3))
}

// rested returns the point reached. If it is not known to have converged, its gradient decides.
func (s *stepper) rested(converged bool) *point {
	end := *s.from
	m := s.propose(1, true)
	end.converged = converged || m.x != nil && m.promised < atRest
	return &end
}
