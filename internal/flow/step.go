package flow

import (
	"math"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/kernel"
	"github.com/pestpulse/pestpulse/internal/poly"
)

// Step is the solution between two times, as polynomials in the time since Start.
// It is valid during OnStep.
type Step struct {
	Start, End float64

	trajectory  *Trajectory
	width       float64       // End - Start, free of the rounding of End
	polynomials [][]float64   // each state's chart, then each surface
	suspects    []int         // the surfaces that may have been crossed
	tangents    [][][]float64 // by direction and state
}

func matrix(rows, columns int) [][]float64 {
	m, cells := make([][]float64, rows), make([]float64, rows*columns)
	for i := range m {
		m[i] = cells[i*columns : (i+1)*columns : (i+1)*columns]
	}
	return m
}

func newStep(tr *Trajectory) Step {
	states, terms := len(tr.state), tr.machine.Order+1 // which is never fewer than a Radau step has
	s := Step{trajectory: tr, polynomials: matrix(states+len(tr.system.Surfaces), terms)}
	for range tr.tangents {
		s.tangents = append(s.tangents, matrix(states, terms))
	}
	return s
}

// read copies the polynomials of the kernel's last step: the states', the tangents' and the suspects'.
func (s *Step) read() {
	tr := s.trajectory
	m, lane, states := tr.machine, tr.seat, len(tr.state)
	gather := func(p []float64, frame []kernel.Block, index int) {
		frame = frame[index*len(p):][:len(p)]
		for k := range p {
			p[k] = frame[k][lane]
		}
	}
	for i, p := range s.polynomials[:states] {
		gather(p, m.frames.Shared[m.Polynomials:], i)
		for d, local := range m.directions {
			gather(s.tangents[d][i], local[m.DPolynomials:], i)
		}
	}
	s.suspects = s.suspects[:0]
	for j, p := range s.polynomials[states:] {
		if math.Signbit(*tr.slot(m.Suspects + j)) {
			gather(p, m.frames.Shared[m.Polynomials:], states+j)
			s.suspects = append(s.suspects, j)
		}
	}
}

// rewind puts the trajectory at the step's end, which a crossing has brought forward.
func (s *Step) rewind() {
	tr := s.trajectory
	tr.env[expr.Time][0] = s.End
	for i := range tr.state {
		tr.setChart(i, poly.Eval(s.polynomials[i], s.width))
		for d, polynomials := range s.tangents {
			tr.tangents[d].chart[i] = poly.Eval(polynomials[i], s.width)
		}
	}
	tr.noteRange()
}

// Chart returns the polynomial of state i, or of its logarithm less a constant if it is proportional.
func (s *Step) Chart(i int) []float64 { return s.polynomials[i] }

// State returns state i at time t.
func (s *Step) State(i int, t float64) expr.Wide {
	chart := poly.Eval(s.polynomials[i], max(t-s.Start, 0))
	if s.trajectory.system.Proportional[i] {
		return expr.Wide{Scale: s.trajectory.state[i].Scale, Shift: chart}
	}
	return expr.Widen(chart)
}

// Sensitivity returns the derivative of state i at time t along direction d.
func (s *Step) Sensitivity(d, i int, t float64) float64 {
	v := poly.Eval(s.tangents[d][i], max(t-s.Start, 0))
	if !s.trajectory.system.Proportional[i] {
		return v
	}
	return scaledBy(s.State(i, t), v).Float()
}

// Extremes calls visit at the step's ends and wherever state i turns round.
func (s *Step) Extremes(i int, visit func(t float64)) {
	visit(s.Start)
	poly.TurningPoints(s.polynomials[i], s.width, func(elapsed float64) { visit(s.Start + elapsed) })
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
	panels := 1
	if i >= 0 && s.trajectory.system.Proportional[i] { // the exponential needs panels in which its argument moves little
		motion := 0.0
		for k := len(s.polynomials[i]) - 1; k >= 1; k-- {
			motion = (motion + math.Abs(s.polynomials[i][k])) * s.width
		}
		panels += int(min(motion/2, 1e5))
	}
	sum, half := 0.0, s.width/float64(2*panels)
	for panel := range panels {
		middle := s.Start + float64(2*panel+1)*half
		for _, q := range quadrature {
			sum += q[1] * (f(middle-q[0]*half) + f(middle+q[0]*half))
		}
	}
	return sum * half
}
