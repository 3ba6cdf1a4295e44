package implicit

import (
	"math"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/flow/events"
	"github.com/pestpulse/pestpulse/internal/flow/point"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/internal/radau"
	"github.com/pestpulse/pestpulse/internal/taylor"
)

const (
	// The next step is safety times the one that the error calls for, within these factors of the last.
	safety, leastGrowth, mostGrowth = 0.8, 0.2, 8
	// worthGrowing is the least gain in length that is worth a new factorisation.
	worthGrowing = 1.3
	// A factorisation is renewed if Newton's method takes more than slowIterations, or the step changes by this share.
	slowIterations, staleShare = 5, 1e-3
	// firstShare is the part of the way to the stop that a first step tries.
	firstShare = 1e-6
	// shortestStep keeps the fifth power of a step, which its polynomial divides by, within range.
	shortestStep = 1e-55
)

type workspace struct {
	start, end, probe, noParams []float64

	// The rest is made for the first step. Trial points are tried on scratch.
	scratch          *point.Point
	solver           *radau.Solver
	jacobian         [][]float64 // by column
	feeds            [][2]int    // the row and column of each of its entries, off the diagonal, that is not zero
	rateSizes, noise []float64   // the size of each rate's terms, and the rounding error of each state over a step
	bounds           []float64
	tangentEnds      [][]float64
	measures         [radau.Stages + 1]events.Measures
	undefined        int // the state whose rate was last seen not to be finite, or -1
}

func (m *Method) work() *workspace {
	if m.workspace == nil {
		v := point.Matrix(3, len(m.point.State()))
		m.workspace = &workspace{start: v[0], end: v[1], probe: v[2], noParams: make([]float64, len(m.point.Params()))}
	}
	return m.workspace
}

func (w *workspace) prepare(p *point.Point) {
	switch n := len(w.start); {
	case w.solver == nil:
		w.scratch, w.solver, w.jacobian = point.New(p.System, 0), radau.New(n), point.Matrix(n, n)
		w.rateSizes, w.noise, w.tangentEnds = make([]float64, n), make([]float64, n), point.Matrix(p.Directions(), n)
	case w.scratch.System == p.System:
		return
	}
	w.bounds = make([]float64, 3*len(p.System.Bounds))
	for k := range w.measures {
		w.measures[k] = events.NewMeasures(len(p.Modes()))
	}
}

// Meter is how a step accounts for its work. An error from either function ends it.
type Meter struct {
	// Attempt is called for each try, and Pace every so often within a factorisation.
	Attempt, Pace func() error
}

// Undefined returns the state whose rate was not finite in the last step's tries, or -1.
func (m *Method) Undefined() int { return m.undefined }

// Take fills in one step, shortening it until it is accurate, and moves the point to its end. It does not look for
// crossings: every surface is a suspect. If no step is short enough, it leaves the point as it was and returns false.
func (m *Method) Take(step *point.Step, stop float64, meter *Meter) (bool, error) {
	p, w := m.point, m.work()
	w.prepare(p)
	w.scratch.Mirror(p)
	step.Start, step.FetchTangents, w.undefined = p.Time(), nil, -1
	for i := range w.start {
		w.start[i] = p.Chart(i)
	}
	if m.h == 0 {
		m.h = firstShare * (stop - step.Start)
	}
	p.Eval(p.System.FieldSize(), w.rateSizes)
	for m.h = min(m.h, m.boundedStep()); ; m.factored = 0 {
		step.End = min(step.Start+m.h, stop)
		step.Width = step.End - step.Start
		if step.End < stop && step.Width <= max(point.Slack(step.Start)/4, shortestStep) {
			m.h = 0
			return false, nil
		}
		if math.Abs(step.Width-m.factored) <= staleShare*step.Width {
			m.spreadNoise(step.Width)
		} else if err := m.factor(step.Width, meter.Pace); err != nil {
			return false, err
		}
		ratio := m.try(step)
		if err := meter.Attempt(); err != nil {
			return false, err
		}
		growth := min(max(safety*math.Pow(ratio, -1.0/(radau.Stages+1)), leastGrowth), mostGrowth)
		if !(ratio <= 1) {
			m.h = step.Width * growth
			continue
		}
		if w.solver.Iterations > slowIterations {
			m.factored = 0
		}
		if step.End < stop && (growth < 1 || growth > worthGrowing) {
			m.h = step.Width * growth
		}
		m.accept(step)
		return true, nil
	}
}

// boundedStep is the limit that taylor's bounds put on a step.
func (m *Method) boundedStep() float64 {
	const exponentReach = 6 // e-foldings
	bounds := m.point.System.Bounds
	h, n := math.Inf(1), len(bounds)
	m.point.Eval(m.point.System.BoundTape(), m.bounds)
	values, speeds, accelerations := m.bounds[:n], m.bounds[n:2*n], m.bounds[2*n:]
	for k, bound := range bounds {
		reach := 1.0
		if bound.Exponent {
			reach = max(math.Abs(values[k])-taylor.Underflow, exponentReach)
		}
		// Off a slow manifold by rounding alone, a stiff state has a large but meaningless acceleration.
		limit := reach / math.Abs(speeds[k])
		if !bound.Argument.Uses(expr.State) {
			limit = min(limit, math.Sqrt(2*reach/math.Abs(accelerations[k])))
		}
		if limit < h && limit > 0 {
			h = limit
		}
	}
	return h
}

func (m *Method) factor(h float64, pace func() error) error {
	const columnsPerPace = 16
	w := m.workspace
	w.feeds = w.feeds[:0]
	for j, column := range w.jacobian {
		clear(w.probe)
		w.probe[j] = 1
		m.point.TangentField(w.noParams, w.probe, column)
		for i, v := range column {
			if !model.Finite(v) || m.point.Extinct(j) {
				column[i] = 0 // the Jacobian only guides Newton's method
			} else if v != 0 && i != j {
				w.feeds = append(w.feeds, [2]int{i, j})
			}
		}
		if (j+1)%columnsPerPace == 0 {
			if err := pace(); err != nil {
				return err
			}
		}
	}
	m.spreadNoise(h)
	for i, start := range w.start {
		w.probe[i] = m.allowedError(i, math.Abs(start))
	}
	m.factored = h
	return w.solver.Factor(w.jacobian, w.probe, h, pace)
}

func (m *Method) accept(step *point.Step) {
	p := m.point
	p.SetTime(step.End)
	for i, chart := range m.end {
		p.SetChart(i, chart)
		p.SetFloor(i, max(p.Floor(i)*taylor.FloorFade, taylor.MinFloor))
		for d, ends := range m.tangentEnds {
			p.SetTangent(d, i, ends[i])
		}
	}
	p.NoteRange()
	p.NoteUnderflow()
	m.judge(step.Width)
	step.Suspects = step.Suspects[:0]
	for j := range step.Surfaces {
		step.Suspects = append(step.Suspects, j)
	}
}
