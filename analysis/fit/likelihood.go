package fit

import (
	"math"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/model"
)

// point is an evaluated candidate, with each noise's scale at its best.
type point struct {
	x      []float64
	cost   float64 // minus the log likelihood; infinite after an error
	scales []float64
	err    error
	steps  int
	// These are by x, and are nil without derivatives. information is the expected one.
	gradient    []float64
	information linalg.Matrix
	cliffs      []cliff

	converged bool
}

// workspace is a lane's buffers: a course, and its observed and fitted values by column.
type workspace struct {
	course
	ys, ms [][]float64
}

func workspaceOf(lane *flow.Lane) *workspace {
	w, _ := lane.Memory.(*workspace)
	if w == nil {
		w = &workspace{}
		lane.Memory = w
	}
	return w
}

// simulate runs a candidate, and sorts what it gives by column. The result is valid until the lane's next.
func (p *problem) simulate(lane *flow.Lane, values []float64, derivatives bool) (*workspace, error) {
	w := workspaceOf(lane)
	if err := p.follow(lane, values, &w.course, derivatives, false); err != nil {
		return nil, err
	}
	return w, p.sortByColumn(w)
}

func (p *problem) sortByColumn(w *workspace) error {
	if len(w.ys) != len(p.columns) {
		w.ys, w.ms = make([][]float64, len(p.columns)), make([][]float64, len(p.columns))
	}
	for c := range p.columns {
		w.ys[c], w.ms[c] = w.ys[c][:0], w.ms[c][:0]
	}
	for k, o := range p.observations {
		column, m := &p.columns[o.column], w.means[k]
		if !column.allows(o.value, m) {
			return &impossible{p, o, m}
		}
		w.ys[o.column], w.ms[o.column] = append(w.ys[o.column], o.value), append(w.ms[o.column], m)
	}
	return nil
}

// impossible is an observation that a candidate cannot give. Its text is made only if it is shown.
type impossible struct {
	*problem
	observation
	mean float64
}

func (e *impossible) Error() string { return e.Unwrap().Error() }

func (e *impossible) Unwrap() error {
	c := &e.columns[e.column]
	return fault.Fail(fault.NotANumber, "%s, row %d: the model gives %.3g for %s, from which %s noise cannot make %v",
		e.fileName(), e.line, e.mean, c.header, familyNames[c.family], e.observation.value)
}

// evaluate never fails: a point carries its error, and the lane remembers a cancellation.
func (p *problem) evaluate(lane *flow.Lane, x []float64, derivatives bool) *point {
	at, values := &point{x: x}, p.valuesAt(x)
	w, err := p.simulate(lane, values, derivatives)
	for c := 0; err == nil && c < len(p.columns); c++ {
		at.scales = append(at.scales, p.columns[c].bestScale(w.ys[c], w.ms[c]))
		at.cost += p.columns[c].cost(w.ys[c], w.ms[c], at.scales[c])
	}
	if err == nil && derivatives {
		at.information = linalg.New(len(x), len(x))
		at.gradient, at.cliffs = p.score(&w.course, values, at.scales, at.information), w.cliffs
	}
	if err == nil && !(model.Finite(at.cost) && model.Finite(at.gradient...) && at.information.Finite()) {
		err = fault.Fail(fault.NotANumber, "the likelihood, or its derivative, is not a finite number")
	}
	if err != nil {
		p.failed.Add(1)
		return &point{x: x, cost: math.Inf(1), err: err}
	}
	at.steps = w.steps
	return at
}

// score returns the cost's gradient by x, and adds the expected information to a matrix, unless that is nil.
func (p *problem) score(c *course, values, scales []float64, information linalg.Matrix) []float64 {
	gradient, row := make([]float64, len(values)), make([]float64, len(p.inputs))
	for _, g := range p.groups {
		for k := g.first; k < g.end; k++ {
			o, m := &p.observations[k], c.means[k]
			column, scale := &p.columns[o.column], scales[o.column]
			sharpness, residual := column.sharpness(m, scale), column.residual(o.value, m, scale)
			for v, i := range g.unknowns {
				row[v] = sharpness * c.slopes[k*len(row)+v] * p.unknowns[i].stretch(values[i])
				gradient[i] -= row[v] * residual
			}
			for v := 0; information != nil && v < len(row); v++ {
				sums := information[g.unknowns[v]]
				for w, j := range g.unknowns {
					sums[j] += row[v] * row[w]
				}
			}
		}
	}
	return gradient
}
