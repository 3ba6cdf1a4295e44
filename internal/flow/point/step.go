package point

import (
	"math"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/poly"
)

// Step is the solution between two times, as polynomials in the time since Start. Either method
// fills one in. It is valid until its Point next moves or jumps, as it is during OnStep.
type Step struct {
	Start, End float64
	// Width is End - Start, free of the rounding of End.
	Width float64
	// Charts has a polynomial for each state, and Surfaces one for each of the Suspects, which may have been crossed.
	Charts, Surfaces [][]float64
	Suspects         []int
	// FetchTangents, if not nil, is yet to fill in the tangents. Most steps are never asked for them.
	FetchTangents func(tangents [][][]float64)

	point    *Point
	tangents [][][]float64
	tangent  []float64
}

// Matrix returns rows of zeros.
func Matrix(rows, columns int) [][]float64 {
	m, cells := make([][]float64, rows), make([]float64, rows*columns)
	for i := range m {
		m[i] = cells[i*columns : (i+1)*columns : (i+1)*columns]
	}
	return m
}

// NewStep returns a Step for a point, with polynomials of so many terms.
func NewStep(p *Point, terms int) *Step {
	return &Step{point: p, Charts: Matrix(len(p.state), terms), Surfaces: Matrix(len(p.Modes()), terms)}
}

// Refit gives the step room for the surfaces of its point's present system.
func (s *Step) Refit() {
	s.Surfaces, s.Suspects = Matrix(len(s.point.Modes()), len(s.Charts[0])), s.Suspects[:0]
}

// Tangents returns the polynomials of the charts' tangents, by direction and state.
func (s *Step) Tangents() [][][]float64 {
	for len(s.tangents) < s.point.Directions() {
		s.tangents = append(s.tangents, Matrix(len(s.Charts), len(s.Charts[0])))
	}
	if s.FetchTangents != nil {
		s.FetchTangents(s.tangents)
		s.FetchTangents = nil
	}
	return s.tangents
}

// Rewind puts the point at the step's end, which a crossing has brought forward.
func (s *Step) Rewind() {
	s.Place(s.point, s.Width)
	s.point.SetTime(s.End)
	s.RewindTangents()
}

// Undo puts the point back at the step's start.
func (s *Step) Undo() {
	s.End, s.Width = s.Start, 0
	s.Rewind()
}

// Place puts the step's point, or a mirror of it, some time into the step. It leaves the tangents.
func (s *Step) Place(p *Point, elapsed float64) {
	p.SetTime(s.Start + elapsed)
	for i, chart := range s.Charts {
		p.SetChart(i, poly.Eval(chart, elapsed))
	}
	p.NoteRange()
}

// TangentAt returns tangent d of the charts at time t. The next call overwrites it.
func (s *Step) TangentAt(d int, t float64) []float64 {
	s.tangent = s.tangent[:0]
	for _, chart := range s.Tangents()[d] {
		s.tangent = append(s.tangent, poly.Eval(chart, max(t-s.Start, 0)))
	}
	return s.tangent
}

// RewindTangents is Rewind for the tangents alone.
func (s *Step) RewindTangents() {
	p := s.point
	for d := range p.tangents {
		for i, chart := range s.Tangents()[d] {
			p.SetTangent(d, i, poly.Eval(chart, s.Width))
		}
	}
}

// State returns state i at time t.
func (s *Step) State(i int, t float64) expr.Wide {
	chart := poly.Eval(s.Charts[i], max(t-s.Start, 0))
	if s.point.proportional[i] {
		return expr.Wide{Scale: s.point.state[i].Scale, Shift: chart}
	}
	return expr.Widen(chart)
}

// Sensitivity returns the derivative of state i at time t along direction d.
func (s *Step) Sensitivity(d, i int, t float64) float64 {
	v := poly.Eval(s.Tangents()[d][i], max(t-s.Start, 0))
	if !s.point.proportional[i] {
		return v
	}
	return scaledBy(s.State(i, t), v).Float()
}

// Extremes calls visit at the step's ends and wherever state i turns round.
func (s *Step) Extremes(i int, visit func(t float64)) {
	visit(s.Start)
	poly.TurningPoints(s.Charts[i], s.Width, func(elapsed float64) { visit(s.Start + elapsed) })
	visit(s.End)
}

// Gauss-Legendre nodes and weights on [-1, 1], of degree 15; the rest are their mirror images.
var quadrature = [...][2]float64{
	{0.1834346424956498, 0.362683783378362}, {0.525532409916329, 0.31370664587788727},
	{0.7966664774136267, 0.22238103445337448}, {0.9602898564975363, 0.10122853629037626},
}

// Integrate returns the integral over the step of f, which must vary no faster than
// state i does or, for i < 0, than the rates do.
func (s *Step) Integrate(i int, f func(t float64) float64) float64 {
	const motionPerPanel, mostPanels = 2, 1e5
	panels := 1
	if i >= 0 && s.point.proportional[i] { // the exponential needs panels in which its argument moves little
		motion := 0.0
		for k := len(s.Charts[i]) - 1; k >= 1; k-- {
			motion = (motion + math.Abs(s.Charts[i][k])) * s.Width
		}
		panels += int(min(motion/motionPerPanel, mostPanels))
	}
	sum, half := 0.0, s.Width/float64(2*panels)
	for panel := range panels {
		middle := s.Start + float64(2*panel+1)*half
		for _, q := range quadrature {
			sum += q[1] * (f(middle-q[0]*half) + f(middle+q[0]*half))
		}
	}
	return sum * half
}
