package verdict

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/pestpulse/pestpulse/internal/expr"
)

// Numerical searches cover populations from 10^-decades to 10^decades closely, and farDecades more on each side thinly.
const decades, farDecades = 12, 18

// claim says that an expression is never positive.
type claim struct {
	text string
	tape *expr.Tape // the expression, and the size of its terms
	// variables are the states in it, and -1 for time.
	variables []int
}

func neverPositive(e expr.Expr, text string) claim {
	c := claim{text: text, tape: expr.NewTape(e, expr.Magnitude()(e)), variables: expr.Variables(expr.State, e)}
	if e.Uses(expr.Time) {
		c.variables = append(c.variables, -1)
	}
	return c
}

func neverNegative(e expr.Expr, text string) claim {
	return neverPositive(expr.Apply(expr.Neg, e), text)
}

// region is a range for time and for each state. A state's is finite, or from 0 to infinity.
type region struct {
	time   expr.Interval
	states []expr.Interval
	env    expr.Env // for the other variables
}

func (r *region) interval(variable int) *expr.Interval {
	if variable < 0 {
		return &r.time
	}
	return &r.states[variable]
}

// at returns the value a fraction of the way along a range, by logarithm if that is infinite.
func at(whole expr.Interval, fraction float64) float64 {
	switch {
	case !math.IsInf(whole.High, 1):
		return whole.Low + fraction*(whole.High-whole.Low)
	case fraction == 0:
		return 0
	case fraction == 1:
		return whole.High
	default:
		s := 2*fraction - 1
		cube := s * s * s
		return math.Pow(10, decades*s+farDecades*cube*cube*s)
	}
}

type finding int

const (
	refuted  finding = iota
	searched         // no counterexample was found
	proved           // by interval arithmetic
)

// test bisects the region, drops the boxes in which interval arithmetic proves
// the claim, and tries a point in each of the rest. So it homes in on a narrow
// exception that a grid would miss. It leaves a counterexample in r.env.
func (c claim) test(r *region, budget int) finding {
	variables := slices.DeleteFunc(slices.Clone(c.variables), func(v int) bool { return r.interval(v).Low == r.interval(v).High })
	part := region{time: r.time, states: slices.Clone(r.states)}
	lookup := func(kind expr.Op, i int) expr.Interval {
		switch kind {
		case expr.Time:
			return part.time
		case expr.State:
			return part.states[i]
		default:
			return expr.Point(r.env[kind][i])
		}
	}
	r.env[expr.Time], r.env[expr.State] = []float64{r.time.Low}, make([]float64, len(r.states))
	for i, state := range r.states {
		r.env[expr.State][i] = state.Low
	}
	random, result := rand.New(rand.NewPCG(1, 1)), proved
	queue := [][]expr.Interval{slices.Repeat([]expr.Interval{{Low: 0, High: 1}}, len(variables))}
	for ; len(queue) > 0; budget-- {
		if budget == 0 {
			return searched
		}
		box, widest := queue[0], 0
		queue = queue[1:]
		for k, v := range variables {
			whole := *r.interval(v)
			*part.interval(v) = expr.Interval{Low: at(whole, box[k].Low), High: at(whole, box[k].High)}
			if point := at(whole, at(box[k], random.Float64())); v < 0 {
				r.env[expr.Time][0] = point
			} else {
				r.env[expr.State][v] = point
			}
			if box[k].High-box[k].Low > box[widest].High-box[widest].Low {
				widest = k
			}
		}
		if c.tape.EvalInterval(lookup)[0].High <= 0 {
			continue
		}
		if values := c.tape.Values(&r.env); !(values[0] <= 1e-13*values[1]) {
			return refuted
		}
		// The boxes that reach 0 and infinity may never be proved, however small.
		if len(variables) == 0 || box[widest].High-box[widest].Low < map[bool]float64{true: 1e-2, false: 1e-9}[box[widest].Low == 0 || box[widest].High == 1] {
			result = searched
			continue
		}
		lower, upper := box, slices.Clone(box)
		lower[widest].High = at(box[widest], 0.5)
		upper[widest].Low = lower[widest].High
		queue = append(queue, lower, upper)
	}
	return result
}

// densities is the grid on which suprema over a population are sought.
func densities() []float64 {
	const perDecade = 4
	grid := []float64{1e-200}
	for k := -decades * perDecade; k <= decades*perDecade; k++ {
		grid = append(grid, math.Pow(10, float64(k)/perDecade))
	}
	return grid
}

// peaks calls visit with each local maximum of f on an ascending grid, refined by golden section.
// A NaN counts as infinitely high.
func peaks(f func(x float64) float64, grid []float64, visit func(x, value float64)) {
	previous, here := math.Inf(-1), f(grid[0])
	for k, x := range grid {
		next := math.Inf(-1)
		if k+1 < len(grid) {
			next = f(grid[k+1])
		}
		switch flat := 1e-13 * math.Abs(here); {
		case math.IsNaN(here):
			visit(x, math.Inf(1))
		case here < previous || here < next:
		case k == 0 || k+1 == len(grid) || here-min(previous, next) <= flat:
			visit(x, here)
		default:
			visit(climb(f, grid[k-1], x, grid[k+1], here))
		}
		previous, here = here, next
	}
}

func climb(f func(float64) float64, low, best, high, value float64) (float64, float64) {
	const golden, steps = 0.381966, 26
	for range steps {
		x := best + golden*(high-best)
		if best-low > high-best {
			x = best - golden*(best-low)
		}
		trial := f(x)
		if trial > value {
			x, best, value = best, x, trial
		}
		if x < best {
			low = x
		} else {
			high = x
		}
	}
	return best, value
}

func supremum(f func(x float64) float64, grid []float64) float64 {
	highest := math.Inf(-1)
	peaks(f, grid, func(_, value float64) { highest = max(highest, value) })
	return highest
}
