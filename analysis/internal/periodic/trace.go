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
	t, elapsed := newTracer(len(nodes[0]), rows, duration), 0.0
	for k, leg := range legs {
		t.offset = elapsed - leg.From*m.Period
		tr, err := m.Follow(leg, nodes[k], directions(nodes[k]), t.observer())
		if err != nil {
			return t.Extent, t.Path, err
		}
		if elapsed = t.offset + tr.Time(); k == len(legs)-1 {
			t.present(tr)
		}
	}
	return t.Extent, t.thinned(), nil
}

// TraceOn is Trace for the next stretch of a trajectory.
func TraceOn(tr *flow.Trajectory, rows int, duration float64) (Extent, Path, error) {
	t := newTracer(len(tr.State()), rows, duration)
	t.offset, tr.Observer = -tr.Time(), t.observer()
	tr.Watch(tr.Time())
	err := tr.Advance(tr.Time() + duration)
	t.present(tr)
	return t.Extent, t.thinned(), err
}

// tracer observes an orbit, whose own time is that of the run plus offset.
type tracer struct {
	Extent
	Path
	rows             int
	duration, offset float64
}

func newTracer(n, rows int, duration float64) *tracer {
	extent := Extent{slices.Repeat([]float64{math.Inf(1)}, n), make([]float64, n), slices.Repeat([]float64{math.Inf(-1)}, n)}
	return &tracer{Extent: extent, Path: Path{States: make([][]float64, n)}, rows: rows, duration: duration}
}

func (t *tracer) observer() flow.Observer {
	return flow.Observer{BeforePulse: t.present, OnStep: t.onStep}
}

func (t *tracer) addRow(time float64, value func(i int) float64) {
	if t.rows > 0 {
		t.T = append(t.T, t.offset+time)
		for i := range t.States {
			t.States[i] = append(t.States[i], value(i))
		}
	}
}

func (t *tracer) present(tr *flow.Trajectory) {
	t.addRow(tr.Time(), func(i int) float64 { return tr.Values()[i] })
}

func (t *tracer) onStep(_ *flow.Trajectory, step *flow.Step) {
	for i := range t.States {
		value := func(time float64) float64 { return step.State(i, time).Float() }
		step.Extremes(i, func(time float64) { t.Min[i], t.Max[i] = min(t.Min[i], value(time)), max(t.Max[i], value(time)) })
		t.Mean[i] += step.Integrate(i, value) / t.duration
	}
	points := 3 + int(float64(t.rows)*(step.End-step.Start)/t.duration)
	for k := range points {
		time := step.Start + (step.End-step.Start)*float64(k)/float64(points)
		t.addRow(time, func(i int) float64 { return step.State(i, time).Float() })
	}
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
