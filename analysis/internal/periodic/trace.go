package periodic

import (
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/instance"
)

// Path is an orbit over one period, with both sides of each jump.
type Path struct {
	T []float64
	// States has a column for each state.
	States [][]float64
}

// Extent gives each state's least, mean and greatest value over an orbit.
type Extent struct{ Min, Mean, Max []float64 }

// maxPathValues keeps a Path within one message.
const maxPathValues = 150_000

// Trace follows an orbit from each of its nodes, so that instability does not spoil it.
// It fills in the path only if given the number of rows to aim for.
func (m Map) Trace(legs []Leg, nodes [][]expr.Wide, rows int, duration float64) (Extent, Path, error) {
	return m.trace(legs, nodes, rows, duration, func([]expr.Wide) []instance.Direction { return nil })
}

func (m Map) trace(legs []Leg, nodes [][]expr.Wide, rows int, duration float64, directions func(node []expr.Wide) []instance.Direction) (Extent, Path, error) {
	n := len(nodes[0])
	extent := Extent{slices.Repeat([]float64{math.Inf(1)}, n), make([]float64, n), slices.Repeat([]float64{math.Inf(-1)}, n)}
	include := func(i int, v float64) { extent.Min[i], extent.Max[i] = min(extent.Min[i], v), max(extent.Max[i], v) }
	path, offset := Path{States: make([][]float64, n)}, 0.0
	addRow := func(t float64, value func(i int) float64) {
		if rows > 0 {
			path.T = append(path.T, offset+t)
			for i := range n {
				path.States[i] = append(path.States[i], value(i))
			}
		}
	}
	present := func(tr *flow.Trajectory) { addRow(tr.Time(), func(i int) float64 { return tr.Values()[i] }) }
	observer := flow.Observer{BeforePulse: present, OnStep: func(_ *flow.Trajectory, step *flow.Step) {
		for i := range n {
			value := func(t float64) float64 { return step.State(i, t).Float() }
			step.Extremes(i, func(t float64) { include(i, value(t)) })
			extent.Mean[i] += step.Integrate(i, value) / duration
		}
		points := 3 + int(float64(rows)*(step.End-step.Start)/duration)
		for k := range points {
			t := step.Start + (step.End-step.Start)*float64(k)/float64(points)
			addRow(t, func(i int) float64 { return step.State(i, t).Float() })
		}
	}}
	elapsed := 0.0
	for k, leg := range legs {
		offset = elapsed - leg.From*m.Period
		tr, err := m.Follow(leg, nodes[k], directions(nodes[k]), observer)
		if err != nil {
			return extent, path, err
		}
		if elapsed = offset + tr.Time(); k == len(legs)-1 {
			present(tr)
		}
	}
	return extent, path.thinned(), nil
}

func (p Path) thinned() Path {
	stride := len(p.T)*(1+len(p.States))/maxPathValues + 1
	thin := func(column []float64) (kept []float64) {
		for k := 0; k < len(column); k += stride {
			kept = append(kept, column[k])
		}
		return kept
	}
	p.T = thin(p.T)
	for i, column := range p.States {
		p.States[i] = thin(column)
	}
	return p
}

// Trace is Map.Trace for the shot's own orbit.
func (s *Shot) Trace(rows int) (Extent, Path, error) {
	if !s.Map.System.Triggered {
		return s.Map.Trace(s.Legs, s.Nodes, rows, s.Duration)
	}
	// With the same tangents it takes the same steps, and so meets a threshold that the shot only grazed.
	return s.Map.trace(s.Legs, s.Nodes, rows, s.Duration, func(node []expr.Wide) []instance.Direction { return s.Map.directions(s.Chart, node, s.vary) })
}

// Monodromy returns the derivative over one period, at a fixed time, in the states' own units.
func (m Map) Monodromy(legs []Leg, nodes [][]expr.Wide) (linalg.Matrix, error) {
	n := len(nodes[0])
	linear, product := Chart{Log: make([]bool, n)}, linalg.Identity(n)
	for k, leg := range legs {
		directions := make([]instance.Direction, n)
		for j := range directions {
			directions[j].State = make([]float64, n)
			directions[j].State[j] = linear.toFlow(m.System, j, nodes[k][j])
		}
		tr, err := m.Follow(leg, nodes[k], directions, flow.Observer{})
		if err != nil {
			return nil, err
		}
		derivative := linalg.New(n, n)
		for j := range n {
			if !m.Forced && leg.To == 0 {
				tr.Drift(j, -tr.Shift(j))
			}
			for i := range n {
				derivative[i][j] = tr.Sensitivity(j, i)
			}
		}
		product = derivative.Times(product)
	}
	return product, nil
}
