package timing

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/analysis/internal/periodic"
	"github.com/pestpulse/pestpulse/internal/flow"
)

const profilePoints = 65

// Profile is the objective along one parameter, with the others at their best values.
type Profile struct {
	// Objective is NaN where the computation failed.
	Values, Objective []float64
	// Feasible says at which of the values the constraints hold.
	Feasible []bool
	// The window about the best value, in which the plan stays feasible and within
	// WindowPercent of the best. From > To for a time whose window wraps round the period.
	From, To float64
	// IsTime says that the parameter is a pulse's time, and Flat that it makes no difference.
	IsTime, Flat bool
}

// wraps reports whether variable i is a time whose range is exactly one period.
func (p *problem) wraps(i int, x []float64) bool {
	cycle, err := periodic.Of(p.model.System())
	if err != nil || !p.isTime[i] || p.seasonal {
		return false
	}
	period, err := cycle.Period(p.model.With(p.inputs, p.valuesAt(x)).Params())
	return err == nil && math.Abs(p.Vary[i].High-p.Vary[i].Low-period) <= 1e-9*period
}

func (p *problem) profiles(ctx context.Context, best *candidate) ([]Profile, error) {
	n := len(p.Vary)
	along := func(lane *flow.Lane, i int, fraction float64) *candidate {
		x := slices.Clone(best.x)
		x[i] = fraction
		return p.evaluate(lane, p.all, x, false)
	}
	scan := make([]*candidate, n*profilePoints)
	err := flow.Each(ctx, len(scan), func(lane *flow.Lane, k int) error {
		scan[k] = along(lane, k/profilePoints, float64(k%profilePoints)/(profilePoints-1))
		return ctx.Err()
	})
	if err != nil {
		return nil, err
	}
	objective := p.plan(best).Objective
	acceptable := func(c *candidate) bool {
		allowed := cmp.Or(p.WindowPercent, 5) / 100 * math.Abs(objective)
		return c.err == nil && c.feasible && (c.values[0] <= best.values[0] || math.Abs(p.plan(c).Objective-objective) <= allowed)
	}
	profiles := make([]Profile, n)
	for k, c := range scan {
		i, value := k/profilePoints, math.NaN()
		if c.err == nil {
			value = p.plan(c).Objective
		}
		profile := &profiles[i]
		profile.Flat = (profile.Flat || k%profilePoints == 0) && c.err == nil && c.feasible && math.Abs(c.values[0]-best.values[0]) < 1e-7
		profile.IsTime = p.isTime[i]
		if k%profilePoints > 0 && c.plan[i] == scan[k-1].plan[i] {
			continue // the same whole number
		}
		profile.Values, profile.Objective = append(profile.Values, c.plan[i]), append(profile.Objective, value)
		profile.Feasible = append(profile.Feasible, c.err == nil && c.feasible)
	}
	err = flow.Each(ctx, 2*n, func(lane *flow.Lane, k int) error {
		i, direction := k/2, 2*(k%2)-1
		edge := windowEdge(best.x[i], direction, p.wraps(i, best.x),
			func(point int) bool { return acceptable(scan[i*profilePoints+point]) },
			func(fraction float64) bool { return acceptable(along(lane, i, fraction)) })
		*[]*float64{&profiles[i].From, &profiles[i].To}[k%2] = p.valueAt(i, edge)
		return ctx.Err()
	})
	return profiles, err
}

// windowEdge walks along the scan from a fraction until it fails, and bisects the last gap.
func windowEdge(from float64, direction int, wraps bool, scanned func(point int) bool, acceptable func(fraction float64) bool) float64 {
	const gaps, bisections = profilePoints - 1, 24
	point := int(math.Floor(from*gaps)) + max(direction, 0)
	for range gaps + 2 {
		if point < 0 || point > gaps {
			if !wraps {
				break
			}
			point = (point + profilePoints) % profilePoints
			if from = float64(point) / gaps; !scanned(point) {
				break
			}
		}
		to := float64(point) / gaps
		if !scanned(point) {
			for range bisections {
				if middle := (from + to) / 2; acceptable(middle) {
					from = middle
				} else {
					to = middle
				}
			}
			return from
		}
		from, point = to, point+direction
	}
	return float64(max(direction, 0))
}
