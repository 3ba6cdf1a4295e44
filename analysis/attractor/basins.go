package attractor

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/analysis/internal/periodic"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/solver"
)

const (
	blockCells    = 65536
	maxAttractors = 200
	// A trajectory belongs to an irregular attractor once it has stayed on it for residence sections.
	residence = 24
)

// BasinSettings says which starts to classify.
type BasinSettings struct {
	// Axes are states, crossed; the last changes fastest.
	Axes []solver.Axis
	// Transient is how many sections a start may take to reach a periodic orbit before it is tested for chaos; 1,000 if zero.
	Transient int
	Span      solver.Span
	// RTol is the relative tolerance of each step, 1e-9 if zero.
	RTol float64
}

// BasinTile is a run of cells, or with no Labels an attractor that later tiles refer to.
type BasinTile struct {
	// Attractor is the next in the numbering, which starts at 0.
	Attractor *Attractor
	First     int
	Labels    []int32
	// Failed lists the cells that are undecided because their run failed, and Err is why the first did.
	Failed []int
	Err    error
	// Doubtful lists the cells whose runs gave warnings, and Warnings has each distinct one. The first tile of a grid also has any about the whole.
	Doubtful []int
	Warnings []string
}

// basins labels each cell by a function of its start and of a survey that is the
// same for every span, so labels cannot depend on visiting order or on workers.
type basins struct {
	BasinSettings
	cycle *periodic.Cycle
	grid  *instance.Grid
	// surveyed does not change after the survey. orbits has an entry for each of its attractors, nil unless periodic.
	surveyed catalogue
	orbits   []*orbit
	// leaks holds the chaotic sets that trajectories were seen to leave.
	leaks catalogue
}

// fate is a surveyed attractor's label or, with label -1, another attractor.
type fate struct {
	label     int
	attractor *Attractor
	orbit     *orbit
	warnings  []string
	err       error
}

// Basins finds the attractor of each start on a grid, on all cores. Tiles come in order.
func Basins(ctx context.Context, m *solver.Model, settings BasinSettings, emit func(BasinTile) error) error {
	b, err := newBasins((*instance.Model)(m), settings)
	if err != nil {
		return err
	}
	if err := b.survey(ctx); err != nil {
		return err
	}
	// An attractor of the survey is numbered and sent when a cell first reaches it, like any other.
	var met catalogue
	labels, fates := slices.Repeat([]int{-1}, len(b.orbits)), make([]fate, min(blockCells, b.Span.Count))
	for first, size := b.Span.First, 1024; first < b.Span.First+b.Span.Count; first, size = first+size, min(2*size, blockCells) {
		block := fates[:min(size, b.Span.First+b.Span.Count-first)]
		if err := b.classifyAll(ctx, block, func(k int) int { return first + k }); err != nil {
			return err
		}
		tile, known := BasinTile{First: first, Labels: make([]int32, len(block))}, len(met.attractors)
		var doubts flow.Doubts
		if first == 0 {
			doubts.Add(b.levelWarnings()...)
		}
		for k, f := range block {
			if len(f.warnings) > 0 {
				tile.Doubtful = append(tile.Doubtful, first+k)
				doubts.Add(f.warnings...)
			}
			if f.label >= 0 && labels[f.label] < 0 {
				labels[f.label] = met.label(b.surveyed.attractors[f.label])
			}
			if f.label >= 0 {
				tile.Labels[k] = int32(labels[f.label])
			} else {
				tile.Labels[k] = int32(met.label(met.withinLimit(*f.attractor)))
			}
			if f.err != nil {
				tile.Failed, tile.Err = append(tile.Failed, first+k), cmp.Or(tile.Err, f.err)
			}
		}
		tile.Warnings = doubts.Warnings()
		for _, a := range met.attractors[known:] {
			if err := emit(BasinTile{Attractor: &a}); err != nil {
				return err
			}
		}
		if err := emit(tile); err != nil {
			return err
		}
	}
	return nil
}

// levelWarnings says so if the axes change a conserved total.
func (b *basins) levelWarnings() []string {
	level := b.cycle.Ledger.LevelOf(b.grid.Model(0))
	for k, input := range b.grid.Inputs {
		if level.Involves(input.Index()) && len(b.Axes[k].Values) > 1 {
			return []string{fmt.Sprintf("%s is part of a conserved total, so the starts have different totals and each total has its own attractors; "+
				"past %d of them the rest are undecided. To hold the total, write one of its states under let, as the total less the others", b.Axes[k].Name, maxAttractors)}
		}
	}
	return nil
}

// withinLimit keeps a model with a continuum of tori from listing one for every cell.
func (c *catalogue) withinLimit(a Attractor) Attractor {
	if len(c.attractors) >= maxAttractors && c.find(a) < 0 {
		return Attractor{Kind: Undecided, Lyapunov: math.NaN()}
	}
	return a
}

func newBasins(m *instance.Model, settings BasinSettings) (b *basins, err error) {
	b = &basins{BasinSettings: settings}
	if b.Transient = cmp.Or(b.Transient, 1000); b.Transient < 0 || b.Transient > maxSections {
		return nil, model.Invalid("transient must be from 1 to %d, which is the limit", maxSections)
	}
	if b.grid, err = m.Cross(b.Axes); err != nil {
		return nil, err
	}
	if b.Span, err = b.Span.Within(b.grid.Cells); err != nil {
		return nil, err
	}
	section, err := periodic.MapOf(nil, m, cmp.Or(b.RTol, instance.DefaultTolerance))
	b.cycle, b.RTol = section.Cycle, section.Tolerance
	return b, cmp.Or(b.grid.Require(expr.State), m.System().RefuseRandom("map of basins"), err)
}

func (b *basins) classifyAll(ctx context.Context, fates []fate, cell func(k int) int) error {
	return flow.Each(ctx, len(fates), func(lane *flow.Lane, k int) error {
		w, err := walkerOn(lane, b.cycle, b.grid.Model(cell(k)), b.RTol)
		f := b.classify(w, err)
		f.warnings = w.doubts.Warnings()
		if f.label < 0 && b.leaks.find(*f.attractor) >= 0 {
			f.attractor = &Attractor{Kind: Undecided, Lyapunov: math.NaN()}
		}
		if f.label < 0 {
			f.label = b.surveyed.find(*f.attractor)
		}
		if fates[k] = f; fault.IsLocal(f.err) {
			return nil
		}
		return f.err
	})
}

func (b *basins) classify(w *walker, err error) fate {
	own := func(a Attractor, err error) fate { return fate{label: -1, attractor: &a, err: err} }
	look := nextLook(0)
	if len(b.orbits) > 0 {
		look = 32 // most cells are captured before a search of their own would pay
	}
	for err == nil && w.count < b.Transient {
		if err = w.next(); err != nil {
			break
		}
		if label := b.captor(w); label >= 0 {
			return fate{label: label}
		}
		if w.count < look && w.count < b.Transient {
			continue
		}
		var o *orbit
		look = nextLook(w.count)
		if o, err = w.look(near); o != nil {
			f := own(o.describe(w))
			f.orbit = o
			return f
		}
		if w.lagged && err == nil && w.hasSettled() {
			break
		}
	}
	if err != nil {
		return own(w.ended(err))
	}
	return own(w.classifyIrregular(0))
}

// captor returns the label of a surveyed attractor that has captured the walker, or -1.
func (b *basins) captor(w *walker) int {
	for label, o := range b.orbits {
		if a := b.surveyed.attractors[label]; w.lagged && len(a.Points) > 0 && !a.irregular() && w.isHeldBy(a) {
			return label
		}
		if o != nil && ok(o.captures(w)) && w.sameConstants(o.Nodes[0]) {
			return label
		}
	}
	for label, c := range b.surveyed.clouds {
		held := c != nil && w.count%residence == 0 && w.held > residence
		for k := 0; held && k < residence; k++ {
			held = c.holds(w.withoutTallies(instance.Floats(w.back(k))))
		}
		if held {
			return label
		}
	}
	return -1
}

// sameConstants reports whether the states and totals that never change are those of an orbit.
func (w *walker) sameConstants(state []expr.Wide) bool {
	for i, x := range state {
		if x != w.back(0)[i] && !slices.Contains(w.Dynamic, i) && !slices.Contains(w.Tallies, i) {
			return false
		}
	}
	return len(w.Level) == 0 || w.Level.Holds(instance.Floats(state), 1e3*w.Tolerance)
}
