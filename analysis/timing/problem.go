package timing

import (
	"cmp"
	"math"
	"slices"
	"sync/atomic"

	"gonum.org/v1/gonum/stat"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/analysis/internal/outcome"
	"github.com/pestpulse/pestpulse/analysis/internal/pestfree"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/model"
)

const (
	maxVariables, maxConstraints = 64, 200
	// margin is how far inside an inequality the search aims, so that the plan meets it as typed.
	margin = 1e-10
	// equalityTolerance is how nearly an equality must hold, relative to its scale.
	equalityTolerance = 1e-8
)

// problem is a request on the unit cube. Its functions are the objective, to be
// minimised, and then the inequalities, each to be at most zero.
type problem struct {
	Settings
	model        *instance.Model
	inputs       []expr.Expr
	parameters   []int
	isTime       []bool // by variable: it is in some pulse's "at"
	isWhole      []bool
	inequalities []inequality
	scale        []float64 // by function
	offset       float64   // of the objective
	seasonal     bool
	rough        bool
	// all gives the functions, then the objective as typed, then the two sides of each inequality.
	// cheap has zeros in place of the functions that need a simulation.
	all, cheap    *outcome.Evaluator
	averages      bool // over replicates
	hasCheap      bool
	draws         *ensemble // or nil
	meanObjective bool      // it differs between the draws
	budget        int       // of steps in one candidate's season
	evaluations   atomic.Int64
}

type inequality struct {
	constraint int
	op         expr.Op
	costly     bool
	// left is the side that is reported: the one with outcomes, if either has.
	left, right, function expr.Expr
}

// candidate is an evaluated point.
type candidate struct {
	x          []float64 // in the unit cube
	plan       []float64 // the parameters there
	values     []float64 // of the functions, scaled
	slopes     linalg.Matrix
	raw        []float64 // everything that the evaluator gives
	warnings   []string
	nearBudget bool // its season took more than half of the steps allowed
	steps      int
	chance     float64
	feasible   bool
	converged  bool
	err        error
}

func (c *candidate) differentiable() bool {
	return c.err == nil && c.slopes != nil && c.slopes.Finite()
}

func (c *candidate) compare(other *candidate) int {
	rank := func(c *candidate) (int, float64) {
		switch {
		case c.err != nil:
			return 2, 0
		case !c.feasible:
			return 1, c.excess(nil)
		default:
			return 0, c.values[0]
		}
	}
	class, value := rank(c)
	otherClass, otherValue := rank(other)
	return cmp.Or(class-otherClass, cmp.Compare(value, otherValue))
}

func (c *candidate) betterThan(other *candidate) bool { return c.compare(other) < 0 }

func newProblem(m *instance.Model, settings Settings) (*problem, error) {
	p := &problem{Settings: settings, model: m}
	if err := p.readVariables(); err != nil {
		return nil, err
	}
	tolerance, err := instance.Tolerance(p.RTol, pestfree.ToleranceFor(m))
	if err != nil {
		return nil, err
	}
	reader, err := outcome.NewReader(m, outcome.Season{After: p.After, Until: p.Until, Seed: p.Seed, Replicates: p.Replicates})
	if err != nil {
		return nil, err
	}
	p.averages = reader.Averages()
	objective, err := reader.Parse("the objective", p.Minimize+p.Maximize)
	if err != nil {
		return nil, err
	}
	for k, text := range p.SubjectTo {
		condition, err := reader.Parse("the constraint", text)
		if err == nil {
			err = p.addConstraint(k, condition)
		}
		if err != nil {
			return nil, err
		}
	}
	for i, parameter := range p.parameters {
		var values []float64
		if p.isWhole[i] {
			values = p.wholeValues(i, p.Vary[i].Low)
		}
		if err := reader.Comparable(parameter, values); err != nil {
			return nil, err
		}
	}
	p.compile(reader, tolerance, objective)
	return p, nil
}

func (p *problem) readVariables() error {
	switch {
	case (p.Minimize == "") == (p.Maximize == ""):
		return model.Invalid("give one objective, as minimize or as maximize")
	case len(p.Vary) == 0 || len(p.Vary) > maxVariables:
		return model.Invalid("vary must name from 1 to %d parameters, not %d", maxVariables, len(p.Vary))
	case len(p.SubjectTo) > maxConstraints:
		return model.Invalid("%d constraints are more than the limit of %d", len(p.SubjectTo), maxConstraints)
	case !(p.WindowPercent >= 0 && model.Finite(p.WindowPercent)):
		return model.Invalid("window_percent must be positive, not %v", p.WindowPercent)
	}
	var times []int
	for _, pulse := range p.model.System().Pulses {
		times = append(times, expr.Variables(expr.Param, pulse.At...)...)
	}
	for _, r := range p.Vary {
		i, err := p.model.Varied(r)
		if err != nil {
			return err
		}
		if slices.Contains(p.parameters, i) {
			return model.Invalid("%s is varied twice", r.Name)
		}
		p.parameters, p.inputs = append(p.parameters, i), append(p.inputs, expr.Var(expr.Param, i))
		p.isTime = append(p.isTime, slices.Contains(times, i))
	}
	return cmp.Or(p.readIntegers(), p.readDraws())
}

func (p *problem) addConstraint(k int, e expr.Expr) error {
	a, b := e.Arg(0), e.Arg(1)
	switch op := e.Op(); {
	case op == expr.And:
		return cmp.Or(p.addConstraint(k, a), p.addConstraint(k, b))
	case op != expr.Less && op != expr.LessEq && op != expr.Equal:
		return model.Invalid(`the constraint %q must compare two values that can vary, as in "r0 <= 0.9"`, expr.Shorten(p.SubjectTo[k]))
	}
	q := inequality{k, e.Op(), p.costly(e), a, b, a.Minus(b)}
	if q.op == expr.Equal && q.costly && p.draws != nil {
		return model.Invalid("the constraint %q cannot be an equality in many draws at once; write <= or >=", expr.Shorten(p.SubjectTo[k]))
	}
	// r0 spans hundreds of decades, and its logarithm is nearly linear.
	if bound, isConstant := b.Constant(); p.hasLogarithm(a) && isConstant && bound > 0 {
		q.function = a.Arg(0).Minus(expr.Apply(expr.Log, b))
	} else if bound, isConstant := a.Constant(); p.hasLogarithm(b) && isConstant && bound > 0 {
		q.function = expr.Apply(expr.Log, a).Minus(b.Arg(0))
	}
	if a.Op() == expr.Const || b.Uses(expr.State) && !a.Uses(expr.State) {
		q.left, q.right = b, a
	}
	if p.inequalities = append(p.inequalities, q); q.op == expr.Equal {
		q.function = expr.Apply(expr.Neg, q.function)
		p.inequalities = append(p.inequalities, q)
	}
	return nil
}

// hasLogarithm reports whether an expression's operand is its logarithm, which a mean over replicates would undo.
func (p *problem) hasLogarithm(e expr.Expr) bool { return e.Op() == expr.Exp && !p.averages }

func (p *problem) compile(reader *outcome.Reader, tolerance float64, objective expr.Expr) {
	functions, sides := []expr.Expr{objective}, []expr.Expr{objective}
	p.meanObjective = p.draws != nil && p.costly(objective)
	if p.hasLogarithm(objective) && !p.meanObjective {
		functions[0] = objective.Arg(0)
	}
	if p.Maximize != "" {
		functions[0] = expr.Apply(expr.Neg, functions[0])
	}
	cheap := []expr.Expr{expr.Zero}
	for _, q := range p.inequalities {
		functions, sides = append(functions, q.function), append(sides, q.left, q.right)
		if cheap = append(cheap, q.function); q.costly {
			cheap[len(cheap)-1] = expr.Zero
		} else {
			p.hasCheap = true
		}
	}
	expr.Walk(func(e expr.Expr) { p.rough = p.rough || e.IsSwitch() }, functions...)
	s := p.model.System()
	p.rough = p.rough || reader.Rough() || s.Triggered || len(s.Tables) > 0 ||
		slices.ContainsFunc(s.Pulses, func(pulse model.Pulse) bool { return pulse.If.Present() })
	p.seasonal, p.scale = reader.Seasonal(), slices.Repeat([]float64{1}, len(functions))
	p.all, p.cheap = reader.Evaluator(tolerance, append(functions, sides...)...), reader.Evaluator(tolerance, cheap...)
}

func (p *problem) valuesAt(x []float64) []float64 {
	values := make([]float64, len(x))
	for i := range p.Vary {
		values[i] = p.valueAt(i, x[i])
	}
	return values
}

// evaluate never fails: a candidate carries its error, and the lane remembers a cancellation.
func (p *problem) evaluate(lane *flow.Lane, evaluator *outcome.Evaluator, x []float64, derivatives bool) *candidate {
	return p.evaluatePlan(lane, evaluator, x, p.valuesAt(x), derivatives)
}

// evaluatePlan is evaluate with the parameters given to the last bit, which a point of the cube cannot do.
func (p *problem) evaluatePlan(lane *flow.Lane, evaluator *outcome.Evaluator, x, plan []float64, derivatives bool) *candidate {
	c := &candidate{x: p.snapped(x, plan), plan: plan}
	var parameters []int
	for i, parameter := range p.parameters {
		if derivatives && (!p.isWhole[i] || evaluator == p.cheap) {
			parameters = append(parameters, parameter)
		}
	}
	if evaluator != p.cheap {
		p.evaluations.Add(1)
	}
	result, chance, err := p.run(lane, evaluator, p.model.With(p.inputs, plan), parameters)
	c.chance = chance
	c.raw, c.slopes, c.warnings, c.steps, c.err = result.Values, result.Slopes, result.Warnings, result.Steps, err
	if derivatives && err == nil && len(parameters) < len(x) {
		c.slopes = linalg.New(len(c.raw), len(x)) // with zeros, so that no gradient moves a whole variable
		for column, i := range p.indices(false) {
			for k, row := range result.Slopes {
				c.slopes[k][i] = row[column]
			}
		}
	}
	c.nearBudget = p.budget > 0 && c.steps > p.budget/2
	if derivatives && fault.IsLocal(c.err) && !overBudget(c) { // the value may exist where a derivative does not
		return p.evaluatePlan(lane, evaluator, x, plan, false)
	}
	if c.err == nil && slices.ContainsFunc(c.raw[:len(p.scale)], math.IsNaN) {
		c.err = fault.Fail(fault.NotANumber, "the objective or a constraint is NaN")
	}
	p.rescale(c)
	return c
}

func (p *problem) rescale(c *candidate) {
	if c.err != nil {
		return
	}
	c.values, c.feasible = make([]float64, len(p.scale)), true
	for k, scale := range p.scale {
		if c.values[k] = max(min(c.raw[k]/scale, 1e100), -1e100); k == 0 {
			c.values[0] -= p.offset / scale
		} else {
			c.feasible = c.feasible && p.inequalities[k-1].holds(c.values[k])
			c.values[k] += map[bool]float64{true: margin}[p.inequalities[k-1].op != expr.Equal]
		}
		for i := 0; c.slopes != nil && i < len(c.x); i++ {
			c.slopes[k][i] *= (p.Vary[i].High - p.Vary[i].Low) / scale
		}
	}
	if c.slopes != nil {
		c.slopes = c.slopes[:len(p.scale)]
	}
}

func (q inequality) holds(value float64) bool {
	switch q.op {
	case expr.Less:
		return value < 0
	case expr.Equal:
		return value <= equalityTolerance
	default:
		// Where spacings leave no room at all, rounding must not make them fail.
		return value <= 0 || value <= 1e-14 && !q.function.Uses(expr.State)
	}
}

// calibrate sets each function's scale from a sample, so that tolerances mean the same in any units.
func (p *problem) calibrate(sample []*candidate) {
	for k := range p.scale {
		var values []float64
		for _, c := range sample {
			if c.err == nil && model.Finite(c.raw[k]) {
				values = append(values, c.raw[k])
			}
		}
		if len(values) == 0 {
			continue
		}
		slices.Sort(values)
		middle := stat.Quantile(0.5, stat.Empirical, values, nil)
		// The best plans matter, so the scale is the spread of the better half.
		if p.scale[k] = cmp.Or(max(middle-values[0], 1e-2*math.Abs(values[0])), values[len(values)-1]-values[0], 1); k == 0 {
			p.offset = values[0]
		}
	}
	for _, c := range sample {
		p.rescale(c)
	}
}
