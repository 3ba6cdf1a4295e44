package timing

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/analysis/internal/quadratic"
	"github.com/pestpulse/pestpulse/internal/instance"
)

// objectiveFunc evaluates a point of the unit cube, with derivatives if asked.
type objectiveFunc func(x []float64, derivatives bool) *candidate

// sequentialQuadratic refines a point by sequential quadratic programming, with damped BFGS
// updates and an l1 merit function (Nocedal and Wright, Numerical Optimization, chapter 18).
// It returns the best point met, marked as converged if the iteration came to rest.
func sequentialQuadratic(f objectiveFunc, start []float64, iterations int) *candidate {
	const price, restingStep = 1e4, 1e-9
	here := f(start, true)
	best, hessian, weight, updates := here, freshHessian(len(start), here), 1.0, 0
	for ; iterations > 0 && here.differentiable() && !here.nearBudget; iterations-- {
		var next *candidate
		d, multipliers, ok := quadratic.Solve(hessian, here.slopes[0], here.rows(price))
		if ok {
			multipliers = multipliers[:len(here.values)-1]
			weight = max(2*linalg.MaxNorm(multipliers), (weight+2*linalg.MaxNorm(multipliers))/2, 1e-3)
			decrease := weight*(here.excess(nil)-here.excess(d)) - floats.Dot(here.slopes[0], d)
			if next = searchLine(f, here, d, weight, decrease); next != nil && next.asGoodAs(best) {
				best = next
			}
			// A decrease of 1e-10 that cannot be had is below the noise of the solver.
			if linalg.MaxNorm(d) <= restingStep || math.Abs(decrease) <= 1e-15 || next == nil && math.Abs(decrease) <= 1e-10 {
				best.converged = floats.Distance(best.x, here.x, 2) < distinct
				break
			}
		}
		switch {
		case next != nil:
			updateHessian(hessian, here, next, multipliers, updates == 0)
			here, updates = next, updates+1
		case updates == 0:
			return best
		default: // the curvature may have gone stale or singular
			hessian, updates = freshHessian(len(start), here), 0
		}
	}
	return best
}

// asGoodAs prefers a later iterate whose objective differs only by noise, since it is the more accurate.
func (c *candidate) asGoodAs(other *candidate) bool {
	return !other.betterThan(c) || c.feasible && c.values[0] <= other.values[0]+1e-9
}

// freshHessian makes the first step about a tenth of the box.
func freshHessian(n int, at *candidate) *mat.SymDense {
	size := 1.0
	if at.differentiable() {
		size = max(10*linalg.MaxNorm(at.slopes[0]), 1e-3)
	}
	return scaledIdentity(n, size)
}

func scaledIdentity(n int, size float64) *mat.SymDense {
	m := mat.NewSymDense(n, nil)
	for i := range n {
		m.SetSym(i, i, size)
	}
	return m
}

// rows linearises the constraints, and adds the faces of the cube.
func (c *candidate) rows(price float64) []quadratic.Row {
	var rows []quadratic.Row
	for k := 1; k < len(c.values); k++ {
		rows = append(rows, quadratic.Row{Slope: c.slopes[k], Value: c.values[k], Price: price})
	}
	for i, x := range c.x {
		up, down := instance.Unit(len(c.x), i), instance.Unit(len(c.x), i)
		down[i] = -1
		rows = append(rows, quadratic.Row{Slope: up, Value: x - 1, Price: math.Inf(1)}, quadratic.Row{Slope: down, Value: -x, Price: math.Inf(1)})
	}
	return rows
}

// excess sums the violations, as linearised after a step d if that is given.
func (c *candidate) excess(d []float64) (sum float64) {
	for k := 1; k < len(c.values); k++ {
		v := c.values[k]
		if d != nil {
			v += floats.Dot(c.slopes[k], d)
		}
		sum += max(v, 0)
	}
	return sum
}

func intoCube(x []float64) []float64 {
	inside := make([]float64, len(x))
	for i, v := range x {
		if inside[i] = v; v < 1e-11 {
			inside[i] = 0
		} else if v > 1-1e-11 {
			inside[i] = 1
		}
	}
	return inside
}

func searchLine(f objectiveFunc, from *candidate, d []float64, weight, decrease float64) *candidate {
	const tries, noise = 12, 1e-12
	merit := func(c *candidate) float64 { return c.values[0] + weight*c.excess(nil) }
	x := make([]float64, len(d))
	for try, length := 0, 1.0; try < tries; try, length = try+1, length*0.4 {
		trial := f(intoCube(floats.AddScaledTo(x, from.x, length, d)), try == 0)
		if trial.err != nil || merit(trial) > merit(from)-1e-4*length*decrease+noise {
			continue
		}
		if try > 0 {
			trial = f(trial.x, true)
		}
		return trial
	}
	return nil
}

// updateHessian is Powell's damped BFGS update, which stays positive definite.
func updateHessian(hessian *mat.SymDense, from, to *candidate, multipliers []float64, first bool) {
	if !to.differentiable() {
		return
	}
	n := len(from.x)
	s, y := floats.SubTo(make([]float64, n), to.x, from.x), make([]float64, n)
	for k, weight := range append([]float64{1}, multipliers...) {
		floats.AddScaled(y, weight, to.slopes[k])
		floats.AddScaled(y, -weight, from.slopes[k])
	}
	if sy := floats.Dot(s, y); first && sy > 1e-6*floats.Dot(s, s) {
		hessian.CopySym(scaledIdentity(n, sy/floats.Dot(s, s)))
	}
	var image mat.VecDense
	image.MulVec(hessian, mat.NewVecDense(n, s))
	curvature, sy := floats.Dot(s, image.RawVector().Data), floats.Dot(s, y)
	if !(curvature > 0) {
		return
	}
	if sy < 0.2*curvature {
		share := 0.8 * curvature / (curvature - sy)
		floats.Scale(share, y)
		floats.AddScaled(y, 1-share, image.RawVector().Data)
	}
	hessian.SymRankOne(hessian, 1/floats.Dot(s, y), mat.NewVecDense(n, y))
	hessian.SymRankOne(hessian, -1/curvature, &image)
	// Along a direction in which the problem is linear, damping would take the curvature to zero.
	hessian.AddSym(hessian, scaledIdentity(n, 1e-9*mat.Trace(hessian)))
}

// simplex refines a point without derivatives, for kinks, jumps and plateaus.
// It never steps from a feasible point to one that is not.
func simplex(ctx context.Context, f objectiveFunc, start *candidate, size float64) *candidate {
	const infeasible, failed = 1e12, 1e100
	best := start
	problem := optimize.Problem{
		Func: func(x []float64) float64 {
			c := f(intoCube(x), false)
			if c.betterThan(best) {
				best = c
			}
			outside := floats.Distance(x, c.x, 1)
			switch {
			case c.err != nil:
				return failed
			case !c.feasible:
				return infeasible * (1 + c.excess(nil) + outside)
			default:
				return max(min(c.values[0], infeasible/2), -infeasible) + outside
			}
		},
		Status: func() (optimize.Status, error) { return optimize.NotTerminated, ctx.Err() },
	}
	n := len(start.x)
	result, err := optimize.Minimize(problem, slices.Clone(start.x), &optimize.Settings{
		FuncEvaluations: 150 + 250*n, Converger: &optimize.FunctionConverge{Absolute: 1e-11, Iterations: 30 + 10*n},
	}, &optimize.NelderMead{SimplexSize: size})
	converged := *best
	converged.converged = err == nil && result.Status == optimize.FunctionConvergence || best.converged
	return &converged
}
