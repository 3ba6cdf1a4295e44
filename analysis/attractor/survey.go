package attractor

import (
	"context"
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/instance"
)

const (
	surveyCells = 150
	// A chaotic set is an attractor if none of probes trajectories leaves it within endurance sections.
	probes, endurance = 8, 10_000
)

// survey classifies a coarse part of the grid, so that other cells can stop as soon as they near a known attractor.
func (b *basins) survey(ctx context.Context) error {
	cells := b.coarseCells()
	for {
		b.surveyed, b.orbits = catalogue{}, nil
		fates := make([]fate, len(cells))
		if err := b.classifyAll(ctx, fates, func(k int) int { return cells[k] }); err != nil {
			return err
		}
		var surveyed catalogue
		var orbits []*orbit
		members := map[int][]int{}
		for k, f := range fates {
			label := surveyed.label(*f.attractor)
			members[label] = append(members[label], cells[k])
			if label == len(orbits) {
				orbits = append(orbits, f.orbit)
			}
		}
		leaks := len(b.leaks.attractors)
		if err := b.findLeaks(ctx, surveyed.attractors, members); err != nil {
			return err
		}
		if len(b.leaks.attractors) == leaks {
			b.surveyed, b.orbits = surveyed, orbits
			return nil
		}
		b.Transient = max(b.Transient, 3*endurance)
	}
}

func (b *basins) coarseCells() []int {
	cells, perAxis := []int{0}, max(int(math.Pow(surveyCells, 1/float64(len(b.Axes)))), 1)
	for _, axis := range b.Axes {
		var finer []int
		count := min(perAxis, len(axis.Values))
		for _, cell := range cells {
			for k := range count {
				finer = append(finer, cell*len(axis.Values)+k*(len(axis.Values)-1)/max(count-1, 1))
			}
		}
		cells = finer
	}
	return cells
}

// findLeaks notes the chaotic sets that are only long transients. members has the cells that have led to each attractor.
func (b *basins) findLeaks(ctx context.Context, attractors []Attractor, members map[int][]int) error {
	const most = 4 // which bounds the cost for a model with a continuum of them
	var chaotic []int
	for label, a := range attractors {
		if a.Kind == Chaotic && len(chaotic) < most {
			chaotic = append(chaotic, label)
		}
	}
	patient := &basins{BasinSettings: BasinSettings{Transient: endurance}}
	for _, label := range chaotic {
		a, cells, escaped := attractors[label], members[label], make([]bool, probes)
		if err := flow.Each(ctx, probes, func(lane *flow.Lane, k int) error {
			w, err := walkerOn(lane, b.cycle, b.grid.Model(cells[k*len(cells)/probes]), b.RTol)
			if err == nil && !w.lagged { // with delays a point is not a whole state, so the cell's own run goes on
				w.Level = w.Level.Through(a.Points[0])
				err = w.restart(instance.Widen(a.Points[k*len(a.Points)/probes]))
			}
			end := patient.classify(w, err).attractor
			escaped[k] = !end.irregular() && end.Kind != Undecided
			return ctx.Err()
		}); err != nil {
			return err
		}
		if slices.Contains(escaped, true) {
			b.leaks.label(a)
		}
	}
	return nil
}
