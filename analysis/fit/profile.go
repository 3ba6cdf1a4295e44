package fit

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/internal/flow"
)

const (
	// edge is the square root of twice the fall in log likelihood at the end of a 95 % interval.
	edge = 1.959963984540054
	// pace is how much of that a step along a profile aims to cover.
	pace = 0.55
	// improvement is the fall in the cost that counts as a better optimum.
	improvement = 1e-3
)

// Profile is the greatest log likelihood with one name held at each of some values.
type Profile struct {
	// Low and High bound the 95 % interval, and are on the name's own bounds where it is open.
	Low, High             float64
	Values, LogLikelihood []float64

	trouble string // why an end is not where the likelihood has fallen as far as it should
}

// side is a walk along a profile in one direction. inner is the furthest point within the interval, and outer any beyond it.
type side struct {
	*problem
	lane         *flow.Lane
	unknown      int
	least        float64
	inner, outer *point
	seen         []*point
	better       *point
	trouble      string
}

// depth is the square root of twice the fall in log likelihood. It is nearly linear along a profile.
func (s *side) depth(at *point) float64 { return math.Sqrt(2 * max(at.cost-s.least, 0)) }

// visit returns the best point with the unknown at x, from the line that the quadratic model at inner gives.
func (s *side) visit(x float64) *point {
	const damping = 1e-8
	from := &stepper{problem: s.problem, from: s.inner, held: s.unknown, push: x - s.inner.x[s.unknown]}
	guess := from.propose(damping, false)
	plain := slices.Clone(s.inner.x)
	plain[s.unknown] = x
	at := &point{cost: math.Inf(1)}
	expected := func(trial *point, m move) bool { return trial.cost < s.inner.cost-m.promised+pace }
	if guess.x != nil {
		at, _ = from.try(s.lane, guess, damping, expected)
	}
	if !expected(at, guess) { // a flat direction may have sent it far
		at = slices.MinFunc([]*point{s.evaluate(s.lane, plain, true), at}, byCost)
	}
	at = s.descend(s.lane, at, s.unknown, careful)
	if at.cost < s.least-improvement {
		s.better = at
	}
	return at
}

// walk returns the end of the interval, as x.
func (s *side) walk(stride, bound float64) float64 {
	const mostVisits, precision, narrowest, mostRetries = 120, 1e-5, 1e-4, 2
	i, origin := s.unknown, s.inner.x[s.unknown]
	retries, lastMiss, bisect := 0, math.Inf(1), false
	for range mostVisits {
		here := s.inner.x[i]
		if here == bound || s.better != nil || s.lane.Context().Err() != nil {
			return here
		}
		x := here + math.Copysign(min(stride, math.Abs(bound-here)), bound-here)
		if stride >= math.Abs(bound-here) {
			x = bound
		}
		if s.outer != nil {
			gap := s.outer.x[i] - here
			if math.Abs(gap) <= narrowest*math.Abs(here-origin)+1e-12*s.unknowns[i].width() {
				// A jump. It may only be that the others were left in the wrong valley, coming from so far.
				if retries++; retries > mostRetries {
					return s.endAtJump()
				}
				x, stride, s.outer = s.outer.x[i], 4*math.Abs(gap), nil
			} else if x = here + gap/2; !bisect && s.outer.err == nil {
				x = here + gap*(edge-s.depth(s.inner))/(s.depth(s.outer)-s.depth(s.inner))
			}
		}
		at := s.visit(x)
		miss := math.Abs(s.depth(at) - edge)
		bisect, lastMiss = miss > lastMiss/2, miss
		switch {
		case miss < precision:
			s.seen = append(s.seen, at)
			return x
		case s.depth(at) > edge:
			s.outer = at
		default:
			stride *= clamp(pace/max(s.depth(at)-s.depth(s.inner), 0), 0.5, 3)
			s.inner, s.seen = at, append(s.seen, at)
		}
	}
	s.trouble = "its profile could not be followed to the end"
	return s.inner.x[i]
}

func (s *side) endAtJump() float64 {
	if s.outer.err != nil {
		s.trouble = "the model fails beyond it: " + s.outer.err.Error()
	} else {
		s.seen = append(s.seen, s.outer)
	}
	return s.inner.x[s.unknown]
}

// profileAll returns the optima and the profiles of the best. If a profile meets a better point, it starts again from there.
func (s *search) profileAll(ctx context.Context, optima []*point) ([]*point, []Profile, error) {
	const mostRestarts = 8
	for restart := 0; ; restart++ {
		sides, ends, err := s.walkAll(ctx, optima, restart)
		if err != nil {
			return nil, nil, err
		}
		var better []*point
		for _, side := range sides {
			if side.better != nil {
				better = append(better, side.better)
			}
		}
		if better == nil {
			return optima, s.profiles(optima[0], sides, ends), nil
		}
		refined, err := s.refine(ctx, []*point{slices.MinFunc(better, byCost)})
		if err != nil {
			return nil, nil, err
		}
		optima = distinct(slices.Concat(refined, optima))
		if restart == mostRestarts {
			optima[0].converged = false
			return optima, nil, nil
		}
	}
}

// walkAll walks down and then up from each unknown's furthest optimum that is within its interval.
func (s *search) walkAll(ctx context.Context, optima []*point, restart int) ([]*side, []float64, error) {
	best, n := optima[0], len(s.unknowns)
	covariance := s.regularised(best.information)
	sides, ends := make([]*side, 2*n), make([]float64, 2*n)
	return sides, ends, flow.Each(ctx, 2*n, func(lane *flow.Lane, k int) error {
		i, direction := k/2, float64(2*(k%2)-1)
		u, walker := s.unknowns[i], &side{problem: s.problem, lane: lane, unknown: i, least: best.cost, inner: best}
		for _, other := range optima[1:] {
			if walker.depth(other) < edge && direction*(other.x[i]-walker.inner.x[i]) > 0 {
				walker.inner, walker.seen = other, append(walker.seen, other)
			}
		}
		sides[k], ends[k] = walker, walker.walk(pace*math.Sqrt(covariance.At(i, i))/2, []float64{u.low, u.high}[k%2])
		return s.advance(lane, (1-searchShare)/float64(2*n<<restart), nil)
	})
}

func (s *search) profiles(best *point, sides []*side, ends []float64) (profiles []Profile) {
	for i := range s.unknowns {
		down, up := sides[2*i], sides[2*i+1]
		profile := Profile{Low: s.value(i, ends[2*i]), High: s.value(i, ends[2*i+1]), trouble: cmp.Or(down.trouble, up.trouble)}
		points := slices.Concat(down.seen, []*point{best}, up.seen)
		slices.SortFunc(points, func(a, b *point) int { return cmp.Compare(a.x[i], b.x[i]) })
		for _, at := range points {
			profile.Values, profile.LogLikelihood = append(profile.Values, s.value(i, at.x[i])), append(profile.LogLikelihood, -at.cost)
		}
		profiles = append(profiles, profile)
	}
	return profiles
}
