package timing

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/pestpulse/pestpulse/internal/flow"
)

const (
	// A plan may be printed with from fewestDigits to mostDigits significant digits, and typed back.
	fewestDigits, mostDigits = 6, 12
	// cliffHeight is the rise in a scaled function that rounding a plan cannot explain without a jump.
	cliffHeight = 1e-3
)

func rounded(value float64, digits int) float64 {
	value, _ = strconv.ParseFloat(strconv.FormatFloat(value, 'g', digits, 64), 64)
	return value
}

// fallsFrom reports whether c, a plan within rounding of top, is over a cliff from it.
func (c *candidate) fallsFrom(top *candidate) bool {
	if c.err != nil || c.values[0] > top.values[0]+cliffHeight {
		return true
	}
	return slices.ContainsFunc(c.values[1:], func(v float64) bool { return v > cliffHeight })
}

// stepBackFromCliffs moves each variable whose rounding would cross a jump, such as one more spray entering the
// season, to the nearest value on the good side that has fewestDigits. It returns the plan, and any warnings.
func (p *problem) stepBackFromCliffs(lane *flow.Lane, best *candidate) (*candidate, []string) {
	var warnings []string
	with := func(i int, value float64) *candidate {
		x, plan := slices.Clone(best.x), slices.Clone(best.plan)
		x[i], plan[i] = p.fraction(i, value), value
		return p.evaluatePlan(lane, p.all, x, plan, false)
	}
	for i, r := range p.Vary {
		value, survives := best.plan[i], true
		for digits := fewestDigits; survives && digits <= mostDigits; digits += 2 {
			survives = p.isWhole[i] || rounded(value, digits) == value || !with(i, rounded(value, digits)).fallsFrom(best)
		}
		if survives {
			continue
		}
		unit := math.Pow(10, math.Floor(math.Log10(math.Abs(value)))+1-fewestDigits)
		var safe *candidate
		for _, shift := range []float64{0, -unit, unit} {
			if near := rounded(rounded(value, fewestDigits)+shift, fewestDigits); near >= r.Low && near <= r.High {
				if c := with(i, near); c.feasible && !c.fallsFrom(best) && (safe == nil || c.betterThan(safe)) {
					safe = c
				}
			}
		}
		if safe == nil {
			warnings = append(warnings, fmt.Sprintf("the plan is much worse if %s is rounded; keep all of %v", r.Name, value))
			continue
		}
		safe.converged = best.converged
		best = safe
	}
	return best, warnings
}
