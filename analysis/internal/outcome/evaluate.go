package outcome

import (
	"math"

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
	periods          int // of each run for log r0 with draws, or 0 for as many as it needs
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
	return &Evaluator{r, tolerance, expr.Variables(expr.State, list...), expr.NewTape(list...), expr.NewTape(tangents...), SeasonSteps, 0}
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
	Slopes linalg.Matrix
	// Errors has each one's standard error if the model has draws, which is NaN for a single replicate of a season.
	Errors   []float64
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
	errors     []float64     // the standard error of each outcome that has one of its own, with draws
	doubts     *flow.Doubts
	result     *Result
}

// Evaluate computes the expressions for a variant of the Reader's model, with their derivatives by the given parameters.
func (e *Evaluator) Evaluate(lane *flow.Lane, m *instance.Model, parameters []int) (r Result, err error) {
	v := evaluation{e, lane, m, parameters, make([]float64, len(e.outcomes)), linalg.New(len(parameters), len(e.outcomes)), nil, &flow.Doubts{}, &r}
	if len(m.System().Draws) > 0 {
		v.at, v.errors = m.WithLuck(instance.Luck{Seed: e.Seed}), make([]float64, len(e.outcomes))
	}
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
	if v.errors != nil && e.Replicates > 1 && seasonal != nil {
		err = v.average(seasonal)
	} else if err = v.runSeason(seasonal); err == nil {
		v.combine()
		for j := 0; j < len(r.Errors) && seasonal != nil; j++ {
			r.Errors[j] = math.NaN()
		}
	}
	r.Warnings = v.doubts.Warnings()
	return r, err
}

// combine works out the expressions from the outcomes.
func (v evaluation) combine() {
	env := &expr.Env{expr.State: v.value, expr.Param: v.at.Params()}
	var columns linalg.Matrix
	for d, parameter := range v.parameters {
		env[expr.DState], env[expr.DParam] = v.slope[d], instance.Unit(len(env[expr.Param]), parameter)
		columns = append(columns, v.tangents.Values(env))
	}
	v.result.Values, v.result.Slopes = v.values.Values(env), columns.Transposed()
	if v.errors != nil {
		env[expr.DState], env[expr.DParam] = v.errors, make([]float64, len(env[expr.Param]))
		for _, e := range v.tangents.Values(env) {
			v.result.Errors = append(v.result.Errors, math.Abs(e))
		}
	}
}

func (v evaluation) threshold(wanted []int) error {
	if len(wanted) == 0 {
		return nil
	}
	orbit, err := v.problem.Find(v.lane, v.at, v.tolerance)
	if err != nil {
		return err
	}
	orbit.Map.Doubts, orbit.Precision.Periods, v.result.Orbit = v.doubts, v.periods, orbit
	rate, err := orbit.Invasion().Rate(orbit, v.parameters)
	if err != nil {
		return err
	}
	for _, k := range wanted {
		value, byRate, byGrowth, growth := rate.LogR0, 1.0, 0.0, rate
		if v.outcomes[k].kind == "ratio" {
			if growth, err = orbit.Unopposed().Rate(nil, v.parameters); err != nil {
				return err
			}
			loss := growth.LogR0 - rate.LogR0
			value, byRate, byGrowth = pestfree.Ratio(growth.LogR0, rate.LogR0), growth.LogR0/(loss*loss), -rate.LogR0/(loss*loss)
		}
		v.value[k] = value
		for d, slope := range rate.Gradient {
			v.slope[d][k] = byRate*slope + byGrowth*growth.Gradient[d]
		}
		if v.errors != nil {
			v.errors[k] = byRate * rate.StandardError
		}
	}
	return nil
}

// LogR0 returns an Evaluator of log r0 alone, whatever the model's parameters are called.
func LogR0(m *instance.Model, problem *pestfree.Problem, tolerance float64, seed uint64) *Evaluator {
	r := &Reader{model: m, problem: problem, Season: Season{Seed: seed}}
	return r.Evaluator(tolerance, r.variable(outcome{kind: "log_r0"}))
}
