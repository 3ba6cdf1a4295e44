package fit

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"
	"gonum.org/v1/gonum/stat/samplemv"

	"github.com/pestpulse/pestpulse/internal/expr"
)

// own returns the model's own values, brought within the bounds.
func (p *problem) own() []float64 {
	x, params, initial := make([]float64, len(p.unknowns)), p.model.Params(), p.model.Initial()
	for i, u := range p.unknowns {
		if input := p.inputs[u.varied]; input.Op() == expr.Param {
			x[i] = u.place(params[input.Index()])
		} else {
			x[i] = u.place(initial[input.Index()].Float())
		}
	}
	return x
}

// informed returns x with each varied initial value that is itself observed at its first observation.
func (p *problem) informed(x []float64) []float64 {
	x = slices.Clone(x)
	for _, g := range slices.Backward(p.groups) {
		for k := min(g.end, g.first+maxColumns) - 1; k >= g.first; k-- {
			if v := slices.Index(p.inputs, p.columns[p.observations[k].column].state); v >= 0 {
				x[g.unknowns[v]] = p.unknowns[g.unknowns[v]].place(p.observations[k].value)
			}
		}
	}
	return x
}

// design is a seeded Latin hypercube, with the same values in every group. A range that reaches down to
// zero is covered by decades in half of the points, since a rate may be anywhere among them.
func (s *search) design(round, count int) (design [][]float64) {
	const decades = 5
	source, shares := rand.NewPCG(s.Seed, uint64(round)), mat.NewDense(count, len(s.Vary), nil)
	samplemv.LatinHypercube{Q: distmv.NewUnitUniform(len(s.Vary), source), Src: source}.Sample(shares)
	for k := range count {
		x := make([]float64, len(s.unknowns))
		for i, u := range s.unknowns {
			share := shares.At(k, u.varied)
			if u.low == 0 && !u.logarithmic && k%2 == 1 {
				share = math.Pow(10, -decades*share*share)
			}
			x[i] = u.low + share*u.width()
		}
		if k%4 >= 2 {
			x = s.informed(x)
		}
		design = append(design, x)
	}
	return design
}
