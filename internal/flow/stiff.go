package flow

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/internal/poly"
	"github.com/pestpulse/pestpulse/internal/radau"
	"github.com/pestpulse/pestpulse/internal/system"
	"github.com/pestpulse/pestpulse/internal/taylor"
	"github.com/pestpulse/pestpulse/internal/work"
)

const (
	// trialSteps is how many implicit steps are taken between judgements of their worth.
	trialSteps = 40
	// implicitCost is about how many Taylor steps an implicit one costs, and counts for in the budget.
	implicitCost = 16
)

// stiffControl decides between the two methods. It looks at the trajectory's
// own history alone, so that results do not depend on other lanes.
type stiffControl struct {
	active      bool
	h, factored float64 // the next step, and the step for which the factorisation is fit
	taken       int     // since the switch
	longest     float64 // of those steps
	pause, wait int     // checks to skip after a trial that did not pay, and those still to skip
	undefined   int     // the state whose rate was last seen not to be finite, or -1
	*workspace
}

type workspace struct {
	solver                     *radau.Solver
	jacobian                   [][]float64 // by column
	start, end                 []float64
	rateSizes, noise           []float64 // the size of each rate's terms, and the rounding error of each state over a step
	feeds                      [][2]int  // row and column of each entry of the Jacobian, off the diagonal, that is not zero
	probe, noParams, bounds    []float64
	tangentEnds, surfaceValues [][]float64
}

func (tr *Trajectory) stiffWorkspace() *workspace {
	if tr.stiff.workspace == nil {
		n := len(tr.state)
		v := matrix(5, n)
		tr.stiff.workspace = &workspace{
			start: v[0], end: v[1], noise: v[2], probe: v[3], rateSizes: v[4], noParams: make([]float64, len(tr.system.Parameters)),
			bounds: make([]float64, 3*len(tr.system.Bounds)), tangentEnds: matrix(len(tr.tangents), n),
			surfaceValues: matrix(radau.Stages+1, len(tr.measures)),
		}
	}
	return tr.stiff.workspace
}

// tangentField is the rate of a tangent.
func (tr *Trajectory) tangentField(params, chart, out []float64) {
	tr.along(params, chart, 0)
	tr.eval(tr.system.FieldTangent(), out)
	for i := range out {
		if tr.extinct(i) {
			out[i] = 0
		}
	}
}

func (tr *Trajectory) perturbs(state int) bool {
	return slices.ContainsFunc(tr.tangents, func(d tangent) bool { return d.chart[state] != 0 })
}

// stableStep estimates the longest stable Taylor step, from the Jacobian's
// spectral radius by power iteration. Order p is stable up to about 0.37 p + 1.3.
func (tr *Trajectory) stableStep() float64 {
	const settling, counted = 4, 8
	w := tr.stiffWorkspace()
	for i := range w.probe {
		w.probe[i] = math.Sin(float64(i*i + 1))
	}
	logGrowth := 0.0
	for k := range settling + counted {
		tr.tangentField(w.noParams, w.probe, w.end)
		norm := floats.Norm(w.end, math.Inf(1))
		if !(norm > 0) {
			return math.Inf(1)
		}
		if floats.ScaleTo(w.probe, 1/norm, w.end); k >= settling {
			logGrowth += math.Log(norm)
		}
	}
	return (0.37*float64(tr.machine.Order) + 1.3) / math.Exp(logGrowth/counted)
}

func (tr *Trajectory) testStiffness(h float64) {
	s := &tr.stiff
	if s.wait--; s.wait >= 0 {
		return
	}
	if s.active = h > 0.5*tr.stableStep(); s.active {
		s.h, s.taken, s.factored, s.longest = 4*h, 0, 0, 0
	} else {
		s.wait = 4
	}
}

func (tr *Trajectory) judgeImplicit() {
	s := &tr.stiff
	s.longest = max(s.longest, tr.step.width)
	if s.taken++; !s.active || s.taken%trialSteps != 0 {
		return
	}
	worthwhile := implicitCost * tr.stableStep()
	s.active = s.h > worthwhile
	if s.pause = min(2*s.pause+4, 1024); s.longest > worthwhile {
		s.pause = 0
	}
	s.wait = s.pause
}

// moveAlong sets the state to a point of a step being tried.
func (tr *Trajectory) moveAlong(elapsed float64, chart func(i int) float64) {
	tr.env[expr.Time][0] = tr.step.Start + elapsed
	for i := range tr.state {
		tr.setChart(i, chart(i))
	}
	tr.noteRange()
}

func (tr *Trajectory) moveOnStep(elapsed float64) {
	tr.moveAlong(elapsed, func(i int) float64 { return poly.Eval(tr.step.polynomials[i], elapsed) })
}

func (tr *Trajectory) implicitField(elapsed float64, z, out []float64) {
	tr.moveAlong(elapsed, func(i int) float64 { return z[i] })
	tr.eval(tr.system.FieldTape, out)
	for i, rate := range out {
		switch {
		case tr.extinct(i) && (len(tr.tangents) == 0 || !model.Finite(rate) && !tr.perturbs(i)):
			out[i] = 0 // only a perturbation of a state at zero needs its rate per head
		case !model.Finite(rate):
			tr.stiff.undefined = i
		case !tr.system.MayOverflow && !model.Finite(tr.env[expr.State][i]):
			out[i] = math.NaN()
		}
	}
}

// boundedStep is the limit that taylor's bounds put on a step.
func (tr *Trajectory) boundedStep(w *workspace) float64 {
	h, n := math.Inf(1), len(tr.system.Bounds)
	tr.eval(tr.system.BoundTape(), w.bounds)
	for k, bound := range tr.system.Bounds {
		reach := 1.0
		if bound.Exponent {
			reach = max(math.Abs(w.bounds[k])-taylor.Underflow, 6)
		}
		// Off a slow manifold by rounding alone, a stiff state has a large but meaningless acceleration.
		limit := reach / math.Abs(w.bounds[n+k])
		if !bound.Argument.Uses(expr.State) {
			limit = min(limit, math.Sqrt(2*reach/math.Abs(w.bounds[2*n+k])))
		}
		if limit < h && limit > 0 {
			h = limit
		}
	}
	return h
}

func (tr *Trajectory) factor(w *workspace, h float64) {
	pace := func() error { return work.Pace(tr.lane.Context()) }
	w.feeds = w.feeds[:0]
	for j, column := range w.jacobian {
		clear(w.probe)
		w.probe[j] = 1
		tr.tangentField(w.noParams, w.probe, column)
		for i, v := range column {
			if !model.Finite(v) || tr.extinct(j) {
				column[i] = 0 // the Jacobian only guides Newton's method
			} else if v != 0 && i != j {
				w.feeds = append(w.feeds, [2]int{i, j})
			}
		}
		if j%16 == 15 {
			tr.Abort(pace())
		}
	}
	tr.spreadNoise(w, h)
	for i, start := range w.start {
		w.probe[i] = tr.allowedError(w, i, math.Abs(start))
	}
	tr.Abort(w.solver.Factor(w.jacobian, w.probe, h, pace))
	tr.stiff.factored = h
}

// implicitStep takes one Radau step, shortening it until it is accurate.
func (tr *Trajectory) implicitStep() {
	s, w, step := &tr.stiff, tr.stiffWorkspace(), &tr.step
	if w.solver == nil {
		w.solver, w.jacobian = radau.New(len(tr.state)), matrix(len(tr.state), len(tr.state))
	}
	step.Start, s.undefined = tr.Time(), -1
	for i := range w.start {
		w.start[i] = tr.chart(i)
	}
	if s.h == 0 {
		s.h = 1e-6 * (tr.stop - step.Start)
	}
	tr.eval(tr.system.FieldSize(), w.rateSizes)
	s.h = min(s.h, tr.boundedStep(w))
	for tr.err == nil {
		step.End = min(step.Start+s.h, tr.stop)
		step.width = step.End - step.Start
		if step.End < tr.stop && step.width <= max(Slack(step.Start)/4, 1e-55) {
			if tr.leaveSurface() || tr.touchSurface() {
				s.h = 0
				tr.passInstant()
			} else {
				tr.failToStep(s.undefined)
			}
			return
		}
		if math.Abs(step.width-s.factored) > 1e-3*step.width {
			tr.factor(w, step.width)
		} else {
			tr.spreadNoise(w, step.width)
		}
		ratio := tr.tryImplicit(w)
		tr.Work.Steps, tr.Work.StiffSteps, tr.untilCheck = tr.Work.Steps+implicitCost, tr.Work.StiffSteps+1, tr.untilCheck-implicitCost
		if !tr.lane.group.spend(implicitCost * tr.machine.SharedSize * (1 + len(tr.tangents))) {
			tr.Abort(tr.lane.group.err)
		}
		growth := min(max(0.8*math.Pow(ratio, -1.0/(radau.Stages+1)), 0.2), 8)
		if ratio <= 1 {
			if w.solver.Iterations > 5 {
				s.factored = 0
			}
			if step.End < tr.stop && (growth < 1 || growth > 1.3) { // a small gain is not worth a new factorisation
				s.h = step.width * growth
			}
			tr.acceptImplicit(w)
			return
		}
		tr.moveAlong(0, func(i int) float64 { return w.start[i] })
		s.h, s.factored = step.width*growth, 0
	}
}

// spreadNoise finds the rounding error of each state over a step: that of its own rate, or of a state that feeds it.
// No step, however short, can do better.
func (tr *Trajectory) spreadNoise(w *workspace, h float64) {
	memory := func(i int) float64 { return h / (1 + h*math.Abs(w.jacobian[i][i])) }
	for i, size := range w.rateSizes {
		if w.noise[i] = 8 * system.Rounding * size * memory(i); !model.Finite(w.noise[i]) {
			w.noise[i] = 0
		}
	}
	for rounds, changed := 0, true; changed && rounds < len(w.noise); rounds++ {
		changed = false
		for _, link := range w.feeds {
			i, j := link[0], link[1]
			if w.noise[j] <= tr.tolerance*math.Abs(w.start[j]) || tr.system.Proportional[j] {
				continue // j is accurate, and i is held to the same
			}
			if passed := memory(i) * math.Abs(w.jacobian[j][i]) * w.noise[j]; passed > 2*w.noise[i] {
				w.noise[i], changed = passed, true
			}
		}
	}
}

// allowedError is the error that a step may make in state i, where that has the given size.
func (tr *Trajectory) allowedError(w *workspace, i int, size float64) float64 {
	if tr.system.Proportional[i] {
		return tr.tolerance + 8*system.Rounding*size + w.noise[i]
	}
	return max(tr.tolerance, 16*system.Rounding)*max(size, tr.floors[i]) + w.noise[i]
}

// tryImplicit fills in the step's polynomials and returns their error over the error allowed.
func (tr *Trajectory) tryImplicit(w *workspace) float64 {
	step, h := &tr.step, tr.step.width
	allowed := func(i int, size float64) float64 { return tr.allowedError(w, i, size) }
	ratio := w.solver.Collocate(tr.implicitField, w.start, h, allowed, step.polynomials[:len(tr.state)])
	for i := range w.end {
		w.end[i] = w.start[i] + w.solver.End(i)
	}
	for d, t := range tr.tangents {
		if ratio > 1 {
			break
		}
		// Below this a component may be only the rounding error of the others.
		floor := cmp.Or(1e-12*floats.Norm(t.chart, math.Inf(1)), 1e-3*tr.tolerance) + taylor.MinFloor
		ratio = max(ratio, w.solver.Collocate(func(elapsed float64, z, out []float64) {
			tr.moveOnStep(elapsed)
			tr.tangentField(t.params, z, out)
		}, t.chart, h, func(_ int, size float64) float64 { return max(tr.tolerance, 1e-12)*size + floor }, step.tangents[d]))
		for i, v := range t.chart {
			w.tangentEnds[d][i] = v + w.solver.End(i)
		}
	}
	if ratio > 1 || len(tr.sides) == 0 {
		return ratio
	}
	return max(ratio, tr.fitSurfaces(w))
}

// fitSurfaces interpolates each surface at the nodes, and returns the error of that between them.
func (tr *Trajectory) fitSurfaces(w *workspace) (ratio float64) {
	polynomials, h, values := tr.step.polynomials[len(tr.state):], tr.step.width, w.surfaceValues
	for k, node := range slices.Concat([]float64{0}, radau.Nodes[:]) {
		tr.moveOnStep(node * h)
		tr.eval(tr.system.SurfaceTape, values[k])
	}
	for j, p := range polynomials {
		var increments [radau.Stages]float64
		for k := range increments {
			increments[k] = values[k+1][j] - values[0][j]
		}
		radau.Fit(p, values[0][j], &increments, h)
	}
	for _, probe := range radau.Probes {
		tr.moveOnStep(probe * h)
		tr.eval(tr.system.SurfaceTape, values[1])
		for j, p := range polynomials {
			size := max(values[0][3*len(polynomials)+j], values[1][3*len(polynomials)+j], taylor.MinFloor)
			// Far from a crossing a rough fit will do, which gets past a surface that is singular there.
			low, high := tr.cell(j)
			clearance := math.Inf(1)
			for _, v := range [...]float64{p[0], values[1][j], poly.Eval(p, h)} {
				clearance = min(clearance, max(min(v-low, high-v), 0))
			}
			if e := math.Abs(values[1][j]-poly.Eval(p, probe*h)) / (max(tr.tolerance, 1e-12)*size + 1e-6*clearance); e > ratio && model.Finite(e) {
				ratio = e
			}
		}
	}
	return ratio
}

func (tr *Trajectory) acceptImplicit(w *workspace) {
	tr.moveAlong(0, func(i int) float64 { return w.end[i] })
	tr.env[expr.Time][0] = tr.step.End
	for d, t := range tr.tangents {
		copy(t.chart, w.tangentEnds[d])
	}
	tr.noteUnderflow()
	for i, floor := range tr.floors {
		tr.floors[i] = max(floor*taylor.FloorFade, taylor.MinFloor)
	}
	tr.judgeImplicit()
	tr.hits, tr.step.suspects = tr.hits[:0], tr.step.suspects[:0]
	for j := range tr.sides {
		tr.step.suspects = append(tr.step.suspects, j)
	}
	if tr.findCrossing(); tr.step.End >= tr.watch {
		tr.observeStep()
	}
	tr.finishStep()
}
