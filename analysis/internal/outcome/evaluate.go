package outcome

import (
	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/analysis/internal/pestfree"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/instance"
)

// SeasonSteps is the step budget of one candidate's season.
const SeasonSteps = 2_000_000

// Evaluator computes a list of expressions from one Reader. It is safe for concurrent use.
type Evaluator struct {
	*Reader
	tolerance        float64
	used             []int // the outcomes that the expressions need
	values, tangents *expr.Tape
	budget           int // of steps in a season
}

// Evaluator compiles expressions that Parse returned, or ones built from them.
func (r *Reader) Evaluator(tolerance float64, list ...expr.Expr) *Evaluator {
	if r.instruments == nil {
		r.instruments = r.instrument()
	}
	tangents, tangent := make([]expr.Expr, len(list)), expr.Tangent(false)
	for i, e := range list {
		tangents[i] = tangent(e)
	}
	return &Evaluator{r, tolerance, expr.Variables(expr.State, list...), expr.NewTape(list...), expr.NewTape(tangents...), SeasonSteps}
}

// WithBudget returns the Evaluator with another step budget for a season.
func (e *Evaluator) WithBudget(steps int) *Evaluator {
	changed := *e
	changed.budget = steps
	return &changed
}

// Result is the expressions at one point.
type Result struct {
	Values []float64
	// Slopes has a row for each expression, with its derivative by each parameter that was asked for.
	Slopes   linalg.Matrix
	Warnings []string
	// Steps is the number that the season took, and Orbit the pest-free one if it was needed.
	Steps int
	Orbit *pestfree.Orbit
}

// evaluation holds each outcome, and its derivative by each of some parameters.
type evaluation struct {
	*Evaluator
	lane       *flow.Lane
	at         *instance.Model
	parameters []int
	value      []float64
	slope      linalg.Matrix // by parameter, then outcome
	doubts     *flow.Doubts
	result     *Result
}

// Evaluate computes the expressions for a variant of the Reader's model, with their derivatives by the given parameters.
func (e *Evaluator) Evaluate(lane *flow.Lane, m *instance.Model, parameters []int) (r Result, err error) {
	v := evaluation{e, lane, m, parameters, make([]float64, len(e.outcomes)), linalg.New(len(parameters), len(e.outcomes)), &flow.Doubts{}, &r}
	var periodic, seasonal []int
	for _, k := range e.used {
		if e.outcomes[k].periodic() {
			periodic = append(periodic, k)
		} else {
			seasonal = append(seasonal, k)
		}
	}
	if err := v.threshold(periodic); err != nil {
		return r, err
	}
	if err := v.runSeason(seasonal); err != nil {
		return r, err
	}
	env := &expr.Env{expr.State: v.value, expr.Param: m.Params()}
	var columns linalg.Matrix
	for d, parameter := range parameters {
		env[expr.DState], env[expr.DParam] = v.slope[d], instance.Unit(len(env[expr.Param]), parameter)
		columns = append(columns, e.tangents.Values(env))
	}
	r.Values, r.Slopes, r.Warnings = e.values.Values(env), columns.Transposed(), v.doubts.Warnings()
	return r, nil
}

func (v evaluation) logGrowth(run pestfree.Invasion, orbit *pestfree.Orbit) (float64, []float64, error) {
	growth, err := run.Growth()
	if err != nil {
		return 0, nil, err
	}
	gradient, err := run.Gradient(growth, orbit, v.parameters)
	return growth.LogRadius(), gradient, err
}

func (v evaluation) threshold(wanted []int) error {
	if len(wanted) == 0 {
		return nil
	}
	orbit, err := v.problem.Find(v.lane, v.at, v.tolerance)
	if err != nil {
		return err
	}
	orbit.Map.Doubts, v.result.Orbit = v.doubts, orbit
	logR0, gradient, err := v.logGrowth(orbit.Invasion(), orbit)
	if err != nil {
		return err
	}
	for _, k := range wanted {
		v.value[k] = logR0
		for d, slope := range gradient {
			v.slope[d][k] = slope
		}
		if v.outcomes[k].kind != "ratio" {
			continue
		}
		g, gSlopes, err := v.logGrowth(orbit.Unopposed(), nil)
		if err != nil {
			return err
		}
		v.value[k] = pestfree.Ratio(g, logR0)
		for d, slope := range gradient {
			v.slope[d][k] = (g*slope - logR0*gSlopes[d]) / ((g - logR0) * (g - logR0))
		}
	}
	return nil
}

// LogR0 returns an Evaluator of log r0 alone, whatever the model's parameters are called.
func LogR0(m *instance.Model, problem *pestfree.Problem, tolerance float64) *Evaluator {
	r := &Reader{model: m, problem: problem}
	return r.Evaluator(tolerance, r.variable(outcome{kind: "log_r0"}))
}
