// Package quadratic solves small quadratic programs with inequalities. It imports linalg.
package quadratic

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
)

// Row is the constraint Value + Slope . d <= 0. Breaking it costs Price a unit; a bound's price is infinite.
type Row struct {
	Slope        []float64
	Value, Price float64
}

// Solve minimises gradient . d + d' hessian d / 2 plus the price of broken rows, and
// returns d and the rows' multipliers. gonum has no constrained optimiser.
//
// The dual problem has only the bounds 0 <= multiplier <= price, and always has
// a solution, even if the rows contradict each other. An active-set method solves it.
func Solve(hessian *mat.SymDense, gradient []float64, rows []Row) (d, multipliers []float64, ok bool) {
	var factors mat.Cholesky
	if !factors.Factorize(hessian) {
		return nil, nil, false
	}
	inverseTimes := func(v []float64) []float64 {
		x := make([]float64, len(v))
		_ = factors.SolveVecTo(mat.NewVecDense(len(x), x), mat.NewVecDense(len(v), v)) // only warns of conditioning
		return x
	}
	free, images := inverseTimes(gradient), make([][]float64, len(rows))
	for k, r := range rows {
		images[k] = inverseTimes(r.Slope)
	}
	dual := dualProblem{rows, linalg.New(len(rows), len(rows)), make([]float64, len(rows)), make([]float64, len(rows))}
	for j, r := range rows {
		for k, image := range images {
			dual.matrix[j][k] = floats.Dot(r.Slope, image)
		}
		dual.matrix[j][j] += 1e-13*dual.matrix[j][j] + 1e-300 // rows may be parallel
		dual.target[j] = r.Value - floats.Dot(r.Slope, free)
	}
	dual.solve()
	d = floats.ScaleTo(free, -1, free)
	for k, image := range images {
		floats.AddScaled(d, -dual.x[k], image)
	}
	return d, dual.x, !math.IsNaN(floats.Sum(d))
}

// dualProblem minimises x' matrix x / 2 - target . x.
type dualProblem struct {
	rows      []Row
	matrix    linalg.Matrix
	target, x []float64
}

func (p dualProblem) solve() {
	var inside []int // the multipliers that are off their bounds
	for range 10 * len(p.x) {
		worst, most := -1, 1e-13
		for k, pull := range p.pull() {
			if p.x[k] == p.rows[k].Price {
				pull = -pull
			} else if p.x[k] != 0 {
				continue
			}
			if pull > most {
				worst, most = k, pull
			}
		}
		if worst < 0 {
			return
		}
		for inside = append(inside, worst); len(inside) > 0; {
			count := len(inside)
			if inside = p.descend(inside); len(inside) == count {
				break
			}
		}
	}
}

// pull is the dual's downhill direction, which is each row's violation.
func (p dualProblem) pull() []float64 {
	pull := p.matrix.Apply(p.x)
	return floats.SubTo(pull, p.target, pull)
}

// descend moves the given multipliers towards their optimum, and drops the first to meet a bound.
func (p dualProblem) descend(inside []int) []int {
	pull, wanted := p.pull(), make([]float64, len(inside))
	for a, k := range inside {
		wanted[a] = pull[k]
	}
	step, ok := p.matrix.Pick(inside, inside).Solve(wanted)
	if !ok {
		return inside[:len(inside)-1]
	}
	length, blocked, bound := 1.0, -1, 0.0
	for a, k := range inside {
		limit := 0.0
		if step[a] > 0 {
			limit = p.rows[k].Price
		}
		if room := (limit - p.x[k]) / step[a]; step[a] != 0 && room < length {
			length, blocked, bound = room, a, limit
		}
	}
	for a, k := range inside {
		p.x[k] += length * step[a]
	}
	if blocked < 0 {
		return inside
	}
	p.x[inside[blocked]] = bound
	return append(inside[:blocked], inside[blocked+1:]...)
}
