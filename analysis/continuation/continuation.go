// Package continuation follows periodic orbits, stable or not, as parameters
// change, and locates their bifurcations. It imports solver and internal packages.
package continuation

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/pestpulse/pestpulse/analysis/internal/features"
	"github.com/pestpulse/pestpulse/analysis/internal/periodic"
	"github.com/pestpulse/pestpulse/analysis/internal/pestfree"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/solver"
)

const (
	defaultMaxPoints, mostPoints = 5000, 100_000
	maxBranches, highestOrder    = 64, 64
)

// Kind names a bifurcation.
type Kind string

// The bifurcations that are detected.
const (
	Transcritical Kind = "transcritical" // two branches cross, as at r0 = 1
	Fold          Kind = "fold"
	Flip          Kind = "flip" // period doubling
	Torus         Kind = "torus"
	Grazing       Kind = "grazing" // the orbit touches a threshold, and gains or loses a pulse
	Hopf          Kind = "hopf"    // a cycle without pulses shrinks to an equilibrium
	Corner        Kind = "corner"  // multipliers jump across the unit circle, at a kink such as that of min
)

// Stop says why a branch or a curve ends.
type Stop string

// The reasons for an end.
const (
	Bound   Stop = "bound"   // of the range
	Loop    Stop = "loop"    // the branch closed
	Joins   Stop = "joins"   // another branch, at a transcritical or flip point, or an equilibrium
	Grazes  Stop = "grazing" // the sequence of pulses changes
	Stalled Stop = "stalled" // no step could be taken
	Budget  Stop = "budget"  // of points
)

// Settings says what to continue. Only Range is needed.
type Settings struct {
	Range solver.Range
	// The first orbit is the pest-free one if PestFree is set, one near Start if that
	// is given, and otherwise the one on which the initial state settles.
	PestFree bool
	Start    map[string]float64
	// MaxOrder is the highest order to which flips are followed; 1 if zero.
	MaxOrder int
	// MaxPoints bounds the points on all branches together; 5,000 if zero.
	MaxPoints int
	// RTol is the relative tolerance of each step, 1e-12 if zero.
	RTol float64
}

// Extent gives each state's least, mean and greatest value over an orbit.
type Extent = periodic.Extent

// Point is an orbit on a branch.
type Point struct {
	Branch int
	// Index orders the points of a branch. It is negative on the way back from the first.
	Index       int
	Value       float64
	State       []float64
	Period      float64
	Multipliers []complex128
	Stable      bool
	Extent      Extent
	// Sections lists the state on each section of the orbit, starting with State.
	Sections [][]float64
}

// Bifurcation is a special point.
type Bifurcation struct {
	Point
	Kind  Kind
	Order int
	// Direction is "forward" at a transcritical point if the new branch lies where the old
	// is unstable, and otherwise "backward". At a flip or a Hopf point it is "supercritical" or "subcritical".
	// It is empty for other kinds, and where it could not be found.
	Direction string
	// Converged says whether the point was located to full accuracy.
	Converged bool
}

// End is one end of a branch.
type End struct {
	Reason Stop
	Detail string
}

// Branch is a family of orbits.
type Branch struct {
	Order    int
	PestFree bool
	Points   []Point
	// Ends are those at the first point and at the last.
	Ends [2]End
}

// Coexistence is an interval in which the branches have more than one stable orbit.
type Coexistence struct {
	Low, High float64
	Branches  []int
	// PestFree says that one of them is pest-free: r0 < 1, and yet an outbreak can persist.
	PestFree bool
}

// Result is the whole picture.
type Result struct {
	Branches []Branch
	// Bifurcations ascend by value.
	Bifurcations []Bifurcation
	Coexistence  []Coexistence
	// Converged is false if a branch stalled, a budget ran out, or a point was not located fully.
	Converged bool
	// Warnings gives each reason for that, and any other reason for doubt.
	Warnings []string
}

// Observer is told of results as they are found. Either function may be nil.
type Observer struct {
	Point       func(Point) error
	Bifurcation func(Bifurcation) error
}

func newSetting(ctx context.Context, m *instance.Model, bounds solver.Range, rtol float64) (setting, error) {
	parameter, err := m.Varied(bounds)
	if err != nil {
		return setting{}, err
	}
	section, err := periodic.ExactMapOf("continuation", flow.Solo(ctx), m, rtol)
	if err == nil {
		err = section.Smooth(section.Params, parameter)
	}
	return setting{Map: section, parameters: []int{parameter}, bounds: bounds}, err
}

func pointBudget(asked int) (int, error) {
	if asked < 0 || asked > mostPoints {
		return 0, model.Invalid("max_points must be from 1 to %d, not %d", mostPoints, asked)
	}
	return cmp.Or(asked, defaultMaxPoints), nil
}

// Continue follows a first orbit both ways through the range, and the branches that it meets.
func Continue(ctx context.Context, m *solver.Model, settings Settings, observer Observer) (*Result, error) {
	inner, err := (*instance.Model)(m).WithNamed(expr.State, settings.Start)
	if err != nil {
		return nil, err
	}
	if settings.MaxOrder < 0 || settings.MaxOrder > highestOrder {
		return nil, model.Invalid("max_order must be from 1 to %d, not %d", highestOrder, settings.MaxOrder)
	}
	e := &explorer{observer: observer, maxOrder: max(settings.MaxOrder, 1)}
	if e.pointsLeft, err = pointBudget(settings.MaxPoints); err != nil {
		return nil, err
	}
	if e.setting, err = newSetting(ctx, (*instance.Model)(m), settings.Range, settings.RTol); err != nil {
		return nil, err
	}
	e.Doubts = &flow.Doubts{}
	even := floats.Span(make([]float64, 1+int(1/longestStep)), e.bounds.Low, e.bounds.High)
	var followed bool
	if e.landmarks, followed = features.Scan(inner, e.Cycle, e.parameters[0], even); !followed {
		e.landmarks = nil
		e.Doubts.Add("the formulas change too often with " + e.bounds.Name + " to follow, so a pair of nearby bifurcations may be missing")
	}
	value := min(max(e.Params[e.parameters[0]], e.bounds.Low), e.bounds.High)
	sections, err := e.firstOrbit(inner.WithParameter(e.parameters[0], value), value, settings)
	if err != nil {
		return nil, err
	}
	first, err := e.seedAt(sections, value)
	if fault.IsLocal(err) {
		return nil, fault.Fail(fault.NotConverged, "the orbit at %s = %v cannot be continued: %v; start from another value", e.bounds.Name, value, err)
	} else if err != nil {
		return nil, err
	}
	if err := e.explore(first); err != nil {
		return nil, err
	}
	return e.result(), nil
}

func (e *explorer) firstOrbit(m *instance.Model, value float64, settings Settings) ([][]expr.Wide, error) {
	section, err := e.mapAt(value)
	if err != nil {
		return nil, err
	}
	section.Doubts = e.Doubts
	var shot *periodic.Shot
	switch {
	case settings.PestFree:
		problem, err := pestfree.Of(m.System())
		if err != nil {
			return nil, err
		}
		orbit, err := problem.Find(e.Lane, m, e.Tolerance)
		if err != nil {
			return nil, err
		}
		return orbit.Map.Iterate(orbit.State, orbit.Order-1)
	case len(settings.Start) > 0:
		shot, err = section.OfOrder([][]expr.Wide{m.Initial()}, 1)
	default:
		shot, err = section.Settled(m.Initial(), 0)
	}
	if err != nil {
		return nil, err
	}
	return shot.Sections(), nil
}

func (e *explorer) result() *Result {
	r := &Result{}
	warn := func(format string, args ...any) { r.Warnings = append(r.Warnings, fmt.Sprintf(format, args...)) }
	if slices.ContainsFunc(e.queue, e.isNew) {
		warn("some branches were not followed, since the limit on points, or that of %d branches, was reached", maxBranches)
	}
	for _, b := range e.branches {
		r.Branches = append(r.Branches, b.Branch)
		for _, end := range b.Ends {
			if end.Reason == Stalled || end.Reason == Budget {
				warn("%s", strings.TrimSpace(fmt.Sprintf("branch %d ends early (%s) %s", b.id, end.Reason, end.Detail)))
			}
		}
	}
	for _, s := range e.found {
		r.Bifurcations = append(r.Bifurcations, s.Bifurcation)
		if s.branchLost {
			warn("the branch that is born at the %s point at %s = %.8g could not be started", s.Kind, e.bounds.Name, s.Value)
		} else if !s.Converged {
			warn("the %s point near %s = %.8g was not located to full accuracy", s.Kind, e.bounds.Name, s.Value)
		}
	}
	r.Converged = len(r.Warnings) == 0
	r.Warnings = append(slices.Compact(r.Warnings), e.Doubts.Warnings()...)
	slices.SortStableFunc(r.Bifurcations, func(a, b Bifurcation) int { return cmp.Compare(a.Value, b.Value) })
	r.Coexistence = coexistence(r.Branches, e.bounds.High-e.bounds.Low)
	return r
}
