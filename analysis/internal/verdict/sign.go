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
		return math.Exp(math.Ln10 * (decades*s + farDecades*cube*cube*s))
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
	var intervals []expr.Interval
	var registers expr.Registers
	var values [2]float64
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
		if c.tape.EvalInterval(lookup, &intervals)[0].High <= 0 {
			continue
		}
		if c.tape.Eval(&r.env, &registers, values[:]); !(values[0] <= 1e-13*values[1]) {
			return refuted
		}
		if len(variables) == 0 || tooSmall(box[widest]) {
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

// tooSmall reports whether a box is not worth halving. Those that reach 0 and infinity may never be proved, however small.
func tooSmall(side expr.Interval) bool {
	width := side.High - side.Low
	return width < 1e-9 || width < 1e-2 && (side.Low == 0 || side.High == 1)
}
