package fit

import "slices"

// with returns the problem for other observations, which choose returns for each group in order of time.
func (p *problem) with(choose func(g int, own []observation) []observation) *problem {
	other := *p
	other.groups, other.observations = slices.Clone(p.groups), nil
	for k := range other.groups {
		g := &other.groups[k]
		chosen := choose(k, p.observations[g.first:g.end])
		g.first, g.end = len(other.observations), len(other.observations)+len(chosen)
		other.observations = append(other.observations, chosen...)
	}
	return &other
}

// within returns the problem with another budget of steps.
func (p *problem) within(budget int) *problem {
	other := *p
	other.budget = budget
	return &other
}

// stride is the number of observations for each that a search looks at.
func (p *problem) stride() int { return max(len(p.observations)/searchedRows, 1) }

// thinned returns the problem with about searchedRows of its observations, evenly chosen in each column.
func (p *problem) thinned() *problem {
	stride := p.stride()
	if stride == 1 {
		return p
	}
	return p.with(func(_ int, own []observation) (kept []observation) {
		seen := make([]int, len(p.columns))
		for _, o := range own {
			if seen[o.column]%stride == 0 || p.columns[o.column].looksBack {
				kept = append(kept, o)
			}
			seen[o.column]++
		}
		return kept
	})
}

// horizons returns the problem over ever more of the time, ending with all of it. A cycle that is out of step makes
// a valley of its own, and there are fewer in a short time.
func (p *problem) horizons() []*problem {
	const most, rowsPerUnknown = 4, 2
	list := []*problem{p}
	for len(list) < most && len(list[0].observations) >= 2*rowsPerUnknown*len(p.unknowns) {
		list = slices.Insert(list, 0, list[0].with(func(_ int, own []observation) []observation { return own[:(len(own)+1)/2] }))
	}
	return list
}
