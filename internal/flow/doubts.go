package flow

import (
	"fmt"
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/internal/taylor"
)

// Warnings returns the reasons to doubt a run that did not fail.
func (tr *Trajectory) Warnings() []string { return append(tr.warnings(), tr.OneSided()...) }

func (tr *Trajectory) warnings() (warnings []string) {
	if i := tr.Underflow(); i >= 0 {
		harm := "a state whose rate is not proportional to itself loses its relative accuracy, so a later recovery would be wrong"
		if tr.point.System.Proportional[i] {
			harm = "it cannot be compared with another state as small, so a crossing may have been missed"
		}
		warnings = append(warnings, fmt.Sprintf("%s fell below %g, where %s", tr.point.System.States[i].Name, taylor.MinFloor, harm))
	}
	if tr.swamped >= 0 {
		warnings = append(warnings, fmt.Sprintf("%s became so small that rounding in its rate swamped it, so it lost its relative accuracy; "+
			"rewrite any difference of nearly equal numbers there, such as 1 - q for a share q near 1", tr.point.System.States[tr.swamped].Name))
	}
	return warnings
}

// OneSided returns the warning about the tangents, if there is one.
func (tr *Trajectory) OneSided() []string {
	if math.IsNaN(tr.instant.Coincidence()) {
		return nil
	}
	return []string{fmt.Sprintf("at t = %.10g events coincide that a change of input would part; "+
		"if their order matters, the sensitivities are one-sided", tr.instant.Coincidence())}
}

// Doubts gathers the warnings about the states of the runs that an analysis rests on. It serves one goroutine.
// A trial run, whose result is only a step of a search, is started without one.
type Doubts struct {
	warnings []string
	// last is the pair of states that was last noted, which spares a long run the same text again.
	last [2]int
}

// mostDoubts bounds the warnings of one kind of result, since each state can have its own.
const mostDoubts = 8

// Add takes in the warnings that are new.
func (d *Doubts) Add(warnings ...string) {
	for _, warning := range warnings {
		if len(d.warnings) < mostDoubts && !slices.Contains(d.warnings, warning) {
			d.warnings = append(d.warnings, warning)
		}
	}
}

// Warnings returns what has been gathered.
func (d *Doubts) Warnings() []string { return d.warnings }

func (d *Doubts) note(tr *Trajectory) {
	if now := [2]int{tr.Underflow() + 1, tr.swamped + 1}; d != nil && now != d.last {
		d.last = now
		d.Add(tr.warnings()...)
	}
}
