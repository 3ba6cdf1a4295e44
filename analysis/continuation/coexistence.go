package continuation

import "slices"

// coexistence finds the intervals that two or more stable stretches cover. A
// bifurcation is itself a point, and not a stable one, so the ends are exact.
func coexistence(branches []Branch, width float64) []Coexistence {
	type stretch struct {
		low, high float64
		branch    int
	}
	var stretches []stretch
	var cuts []float64
	for id, b := range branches {
		for k := 1; k < len(b.Points); k++ {
			from, to := b.Points[k-1], b.Points[k]
			switch last := len(stretches) - 1; {
			case from.Stable && k > 1:
				stretches[last].low, stretches[last].high = min(stretches[last].low, to.Value), max(stretches[last].high, to.Value)
			case from.Stable || to.Stable:
				stretches = append(stretches, stretch{min(from.Value, to.Value), max(from.Value, to.Value), id})
			}
		}
	}
	for _, s := range stretches {
		cuts = append(cuts, s.low, s.high)
	}
	slices.Sort(cuts)
	var intervals []Coexistence
	for k := 1; k < len(cuts); k++ {
		c := Coexistence{Low: cuts[k-1], High: cuts[k]}
		for _, s := range stretches {
			if s.low <= c.Low && s.high >= c.High {
				c.Branches, c.PestFree = append(c.Branches, s.branch), c.PestFree || branches[s.branch].PestFree
			}
		}
		switch last := len(intervals) - 1; {
		case len(c.Branches) < 2 || c.High-c.Low < 1e-8*width:
		case last >= 0 && intervals[last].PestFree == c.PestFree && c.Low-intervals[last].High < 1e-8*width:
			intervals[last].High, intervals[last].Branches = c.High, append(intervals[last].Branches, c.Branches...)
		default:
			intervals = append(intervals, c)
		}
	}
	for k := range intervals {
		intervals[k].Branches = slices.Compact(slices.Sorted(slices.Values(intervals[k].Branches)))
	}
	return intervals
}
