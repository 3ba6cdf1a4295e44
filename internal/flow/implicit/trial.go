package implicit

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/pestpulse/pestpulse/internal/flow/point"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/internal/poly"
	"github.com/pestpulse/pestpulse/internal/radau"
	"github.com/pestpulse/pestpulse/internal/system"
	"github.com/pestpulse/pestpulse/internal/taylor"
)

// tightest is the least relative error that is asked of a tangent or a surface.
const tightest = 1e-12

// spreadNoise finds the rounding error of each state over a step: that of its own rate, or of a state that feeds it.
// No step, however short, can do better.
func (m *Method) spreadNoise(h float64) {
	w := m.workspace
	memory := func(i int) float64 { return h / (1 + h*math.Abs(w.jacobian[i][i])) }
	for i, size := range w.rateSizes {
		w.noise[i] = 8 * system.Rounding * size * memory(i)
		if !model.Finite(w.noise[i]) {
			w.noise[i] = 0
		}
	}
	for rounds, changed := 0, true; changed && rounds < len(w.noise); rounds++ {
		changed = false
		for _, link := range w.feeds {
			i, j := link[0], link[1]
			if w.noise[j] <= m.tolerance*math.Abs(w.start[j]) || m.point.System.Proportional[j] {
				continue // j is accurate, and i is held to the same
			}
			if passed := memory(i) * math.Abs(w.jacobian[j][i]) * w.noise[j]; passed > 2*w.noise[i] {
				w.noise[i], changed = passed, true
			}
		}
	}
}

// allowedError is the error that a step may make in state i, where that has the given size.
func (m *Method) allowedError(i int, size float64) float64 {
	if m.point.System.Proportional[i] {
		return m.tolerance + 8*system.Rounding*size + m.noise[i]
	}
	return max(m.tolerance, 16*system.Rounding)*max(size, m.point.Floor(i)) + m.noise[i]
}

// field writes the rates of the charts at a trial point.
func (m *Method) field(t float64, charts, out []float64) {
	p := m.scratch
	p.SetTime(t)
	for i, chart := range charts {
		p.SetChart(i, chart)
	}
	p.NoteRange()
	p.Eval(p.System.FieldTape, out)
	for i, rate := range out {
		switch {
		case p.Extinct(i) && (m.point.Directions() == 0 || !model.Finite(rate) && !m.perturbs(i)):
			out[i] = 0 // only a perturbation of a state at zero needs its rate per head
		case !model.Finite(rate):
			m.undefined = i
		case !p.System.MayOverflow && !model.Finite(p.Values()[i]):
			out[i] = math.NaN()
		}
	}
}

func (m *Method) perturbs(state int) bool {
	for d := range m.point.Directions() {
		if _, chart := m.point.Tangent(d); chart[state] != 0 {
			return true
		}
	}
	return false
}

// try fills in a step's polynomials, and returns their error over the error allowed.
func (m *Method) try(step *point.Step) float64 {
	field := func(elapsed float64, z, out []float64) { m.field(step.Start+elapsed, z, out) }
	ratio := m.solver.Collocate(field, m.start, step.Width, m.allowedError, step.Charts)
	for i := range m.end {
		m.end[i] = m.start[i] + m.solver.End(i)
	}
	for d := 0; d < len(m.tangentEnds) && !(ratio > 1); d++ {
		ratio = max(ratio, m.tryTangent(step, d))
	}
	if ratio > 1 || len(step.Surfaces) == 0 {
		return ratio
	}
	return max(ratio, m.fitSurfaces(step))
}

func (m *Method) tryTangent(step *point.Step, d int) float64 {
	const ofNothing = 1e-3 // times the tolerance, for a tangent that starts at zero
	params, chart := m.point.Tangent(d)
	// Below this a component may be only the rounding error of the others.
	floor := cmp.Or(tightest*floats.Norm(chart, math.Inf(1)), ofNothing*m.tolerance) + taylor.MinFloor
	field := func(elapsed float64, z, out []float64) {
		step.Place(m.scratch, elapsed)
		m.scratch.TangentField(params, z, out)
	}
	allowed := func(_ int, size float64) float64 { return max(m.tolerance, tightest)*size + floor }
	ratio := m.solver.Collocate(field, chart, step.Width, allowed, step.Tangents()[d])
	for i, v := range chart {
		m.tangentEnds[d][i] = v + m.solver.End(i)
	}
	return ratio
}

// fitSurfaces interpolates each surface at the nodes, and returns the error of that between them.
func (m *Method) fitSurfaces(step *point.Step) (ratio float64) {
	// Far from a crossing a rough fit will do, which gets past a surface that is singular there.
	const ofClearance = 1e-6
	// A watched surface has no clearance, except in a step of this share of the time, where it may be singular.
	const briefest = 1e-7
	h, first, nodes := step.Width, &m.measures[0], m.measures[1:]
	step.Place(m.scratch, 0)
	first.Take(m.scratch)
	for k, node := range radau.Nodes {
		step.Place(m.scratch, node*h)
		nodes[k].Take(m.scratch)
	}
	for j, p := range step.Surfaces {
		var increments [radau.Stages]float64
		for k := range increments {
			increments[k] = nodes[k].Value[j] - first.Value[j]
		}
		radau.Fit(p, first.Value[j], &increments, h)
	}
	probed := &nodes[0]
	for _, probe := range radau.Probes {
		step.Place(m.scratch, probe*h)
		probed.Take(m.scratch)
		for j, p := range step.Surfaces {
			low, high := m.surfaces.Cell(j)
			clearance := math.Inf(1)
			if m.point.System.Surfaces[j].Watched && h > briefest*math.Abs(step.End) {
				clearance = 0
			}
			for _, v := range [...]float64{p[0], probed.Value[j], poly.Eval(p, h)} {
				clearance = min(clearance, max(min(v-low, high-v), 0))
			}
			allowed := max(m.tolerance, tightest)*max(first.Size[j], probed.Size[j], taylor.MinFloor) + ofClearance*clearance
			if e := math.Abs(probed.Value[j]-poly.Eval(p, probe*h)) / allowed; e > ratio && model.Finite(e) {
				ratio = e
			}
		}
	}
	return ratio
}
