// Package periodic turns a model into a map from one section to the next (the
// stroboscopic map, or the return map of its threshold pulses) and finds that
// map's periodic orbits. It imports conserved, linalg, proof and the root internal packages.
package periodic

import (
	"cmp"
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/analysis/internal/conserved"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/model"
)

// Tolerance is the default for analyses that solve equations on top of trajectories.
const Tolerance = 1e-12

// maxRepeats bounds how many times any one period may fit into the common one.
const maxRepeats = 10_000

// Cycle says where a model's sections are.
type Cycle struct {
	System *instance.System
	// Forced means that the model has a period, and the sections are at its multiples.
	// Otherwise they are just after each pulse, or with no pulses at the first state's peaks.
	Forced bool
	// Lagged means that the model has delays, so that a state on a section does not tell what follows.
	Lagged bool
	// Dynamic lists the states that take part in an orbit. The rest are constants, or
	// Tallies such as a running cost, on which nothing depends.
	Dynamic, Tallies []int

	// Ledger finds the totals that the dynamic states conserve.
	Ledger *conserved.Ledger

	atPeaks                bool
	populations            []bool
	periods, periodTangent *expr.Tape
	seasonal               []model.Formula // those that use t, then the gaps of their comparisons
	seasonalTape           *expr.Tape
}

type cycleKey struct{ peaks bool }

// Of returns a system's Cycle, or why it has none.
func Of(s *instance.System) (*Cycle, error) {
	if historic := s.Historic(); historic != nil {
		return nil, s.HistoryError(historic[0])
	}
	return Provisional(s)
}

// Provisional is Of for orbits on which a pulse whose past the model needs may never fire. A run fails if one does.
func Provisional(s *instance.System) (*Cycle, error) {
	return instance.Cached(s, cycleKey{}, func() (*Cycle, error) {
		c, err := newCycle(s)
		if err == nil && !c.Forced && len(s.Pulses) == 0 {
			return c.AtPeaks(), nil
		}
		return c, err
	})
}

// AtPeaks returns an unforced cycle with sections at the first state's peaks as well.
func (c *Cycle) AtPeaks() *Cycle {
	if c.atPeaks {
		return c
	}
	withPeaks, _ := instance.Cached(c.System, cycleKey{peaks: true}, func() (*Cycle, error) {
		m, peaked := *c.System.Written, *c
		first := append(slices.Clone(c.Dynamic), 0)[0]
		rate := c.System.States[first].Rate
		if c.System.Proportional[first] {
			rate = c.System.PerCapita[first]
		}
		m.Pulses = append(slices.Clone(m.Pulses), model.Pulse{Name: "peak", When: expr.Apply(expr.LessEq, rate, expr.Zero)})
		peaked.System, peaked.atPeaks = instance.NewSystem(&m), true
		return &peaked, nil
	})
	return withPeaks
}

// On returns the cycle for a system derived from this one's, with the same states and times.
func (c *Cycle) On(s *instance.System) *Cycle {
	derived := *c
	derived.System = s
	return &derived
}

func newCycle(s *instance.System) (*Cycle, error) {
	c := &Cycle{System: s, Lagged: s.Lagged(), populations: findPopulations(s)}
	c.sortStates(s.Model)
	c.Ledger = conserved.NewLedger(s.Written, c.Dynamic, true)
	periods, err := periodsOf(s)
	if err != nil {
		return nil, err
	}
	c.findSeasonal()
	if len(c.seasonal) > 0 && !s.Period.Present() {
		return nil, model.Invalid(`%s depends on t; add "period" to the model, with the time after which that repeats`, c.seasonal[0].Place)
	}
	if c.Forced = len(periods) > 0; c.Forced {
		c.periods, c.periodTangent = expr.NewTape(periods...), expr.NewTape(expr.Tangent(false)(periods[0]).Over(periods[0]))
	}
	return c, nil
}

// periodsOf lists those of the model itself, its pulses and its tables.
func periodsOf(s *instance.System) (periods []expr.Expr, err error) {
	add := func(period expr.Expr) {
		if period.Present() && !slices.Contains(periods, period) {
			periods = append(periods, period)
		}
	}
	add(s.Period)
	var tables []*model.Table
	for _, pulse := range s.Pulses {
		if pulse.At != nil && !pulse.Every.Present() {
			return nil, model.Invalid(`pulse %q fires once at each of its "at" times, so the model is not periodic; `+
				`give it "every", or remove it`, pulse.Name)
		}
		add(pulse.Every)
		if pulse.Log != nil {
			tables = append(tables, pulse.Log)
		}
	}
	for _, c := range expr.Curves(s.Expressions()...) {
		table, _ := s.ColumnOf(c)
		tables = append(tables, table)
	}
	for _, table := range tables {
		if table.Repeat == 0 {
			return nil, model.Invalid(`table %q does not repeat, so the model is not periodic; `+
				`give it "repeat", or ask for outcomes of a season`, table.Name)
		}
		err = cmp.Or(err, table.Absent())
		add(expr.Number(table.Repeat))
	}
	return periods, err
}

func (c *Cycle) sortStates(m *model.Model) {
	changes, matters := make([]bool, len(m.States)), make([]bool, len(m.States))
	for _, f := range m.Formulas() {
		own := expr.Var(expr.State, max(f.State, 0))
		adds := f.Pulse >= 0 && f.State >= 0 && expr.Partial(own)(f.Value) == expr.One
		if f.State >= 0 && (f.Value != expr.Zero || f.Pulse >= 0) {
			changes[f.State] = true
			matters[f.State] = matters[f.State] || f.Pulse >= 0 && !adds
		}
		for _, i := range expr.Variables(expr.State, f.Value) {
			matters[i] = matters[i] || i != f.State || !adds || f.Value.HasPast() || f.Value.HasLuck()
		}
		expr.Walk(func(e expr.Expr) {
			if adds && e.IsSwitch() && e.Contains(own) {
				matters[f.State] = true
			}
		}, f.Value)
	}
	for i := range m.States {
		if changes[i] && matters[i] || slices.Contains(m.Pests, i) {
			c.Dynamic = append(c.Dynamic, i)
		} else if changes[i] {
			c.Tallies = append(c.Tallies, i)
		}
	}
}

func (c *Cycle) findSeasonal() {
	var gaps []model.Formula
	// Tables and the pulses' past have periods of their own, and luck has none, so any number will do for them.
	written := expr.Memo(func(e expr.Expr, recur func(expr.Expr) expr.Expr) expr.Expr {
		switch {
		case e.Op() == expr.Lookup || e.Op() == expr.Recall:
			return expr.Var(expr.Mode, 0) // a number could fold away a branch that has t
		case e.Op() == expr.Luck:
			return expr.Var(expr.Mode, 0).Over(expr.Number(math.Pi))
		case e.Uses(expr.Time):
			return e.Map(recur)
		default:
			return e
		}
	})
	for _, f := range c.System.Formulas() {
		if f.Value = written(f.Value); !f.Value.Uses(expr.Time) {
			continue
		}
		c.seasonal = append(c.seasonal, f)
		// Samples would miss a short window such as 50 <= t < 50.01, but not that t - 50 fails to repeat.
		expr.Walk(func(e expr.Expr) {
			if e.IsSwitch() && e.Op() != expr.Floor && e.Uses(expr.Time) {
				gaps = append(gaps, model.Formula{Value: e.Arg(0).Minus(e.Arg(1)).Abs(), Place: f.Place})
			}
		}, f.Value)
	}
	c.seasonal = append(c.seasonal, gaps...)
	var values, sizes []expr.Expr
	for _, f := range c.seasonal {
		values, sizes = append(values, f.Value), append(sizes, expr.Magnitude()(f.Value))
	}
	c.seasonalTape = expr.NewTape(append(values, sizes...)...)
}

// Period returns the least common multiple of a forced model's periods, and 0 for an unforced model.
func (c *Cycle) Period(params []float64) (float64, error) {
	if !c.Forced {
		return 0, nil
	}
	periods := c.periods.Values(&expr.Env{expr.Param: params})
	common, shortest := periods[0], slices.Min(periods)
	if !(shortest > 0) || !model.Finite(periods...) {
		return 0, model.Invalid("every period must be positive and finite, not %v", periods)
	}
	for _, period := range periods[1:] {
		repeats := denominator(common / period)
		if common *= repeats; repeats == 0 || common > maxRepeats*shortest {
			return 0, model.Invalid("the periods %v have no common multiple within %d repeats of the shortest; "+
				"make them simple multiples of one parameter", periods, maxRepeats)
		}
	}
	return common, c.checkSeason(params, periods[0])
}

// Repeats returns how many times the model's periods fit into their common one, all together.
func (c *Cycle) Repeats(params []float64, common float64) (repeats float64) {
	for _, period := range c.periods.Values(&expr.Env{expr.Param: params}) {
		repeats += math.Round(common / period)
	}
	return repeats
}

// denominator returns the least q that makes q*x a whole number, by continued fractions, or 0.
func denominator(x float64) float64 {
	for previous, q, rest := 0.0, 1.0, x; q <= maxRepeats; {
		if math.Abs(q*x-math.Round(q*x)) <= 1e-12*q*x {
			return q
		}
		rest = 1 / (rest - math.Floor(rest))
		previous, q = q, math.Floor(rest+1e-9)*q+previous
	}
	return 0
}

// Probe fills in an arbitrary positive state and a time within a period, different for each k.
func Probe(env *expr.Env, k int, period float64) {
	env[expr.Time][0] = period * math.Mod(0.137+0.6180339887*float64(k), 1)
	for i := range env[expr.State] {
		env[expr.State][i] = 0.2 + 2*math.Mod(0.7548776662*float64(k+1)*float64(i+1), 1)
	}
}

func (c *Cycle) checkSeason(params []float64, period float64) error {
	const probes = 3
	n := len(c.seasonal)
	if n == 0 {
		return nil
	}
	env := &expr.Env{expr.Time: {0}, expr.State: make([]float64, len(c.System.States)), expr.Param: params, expr.Mode: {math.Phi}}
	now, later := make([]float64, 2*n), make([]float64, 2*n)
	var registers expr.Registers
	for k := range probes {
		Probe(env, k, period)
		c.seasonalTape.Eval(env, &registers, now)
		env[expr.Time][0] += period * float64(1+6*k)
		c.seasonalTape.Eval(env, &registers, later)
		for j, f := range c.seasonal {
			miss := math.Abs(now[j]-later[j]) - 1e-9*(now[n+j]+later[n+j])
			if miss > 0 { // a high harmonic magnifies the rounding of t
				env[expr.Time][0] *= 1 + 1e-14
				miss -= math.Abs(c.seasonalTape.Values(env)[j] - later[j])
			}
			if miss > 0 {
				return model.Invalid(`%s does not repeat after "period" = %v; correct the period, `+
					"and write a frequency as 2*pi/period in full", f.Place, period)
			}
		}
	}
	return nil
}

// Smooth reports whether the model stays periodic, with a nearby period, when a parameter changes a little.
func (c *Cycle) Smooth(params []float64, parameter int) error {
	before, err := c.Period(params)
	if err != nil {
		return err
	}
	if after, err := c.Period(Nudged(params, parameter)); err != nil || math.Abs(after-before) > 0.01*before {
		return model.Invalid("%s cannot vary on its own, because the model's periods would stop fitting together; "+
			"write them all in terms of one parameter", c.System.Parameters[parameter].Name)
	}
	if count := c.Ledger.Count(params); count > 0 && c.Ledger.Count(Nudged(params, parameter)) != count {
		return model.Invalid("%s cannot vary from this value, because a sum of states is conserved here and not nearby; "+
			"start from another value", c.System.Parameters[parameter].Name)
	}
	return nil
}

// Nudged returns the parameters with one of them a little larger.
func Nudged(params []float64, parameter int) []float64 {
	nudged := slices.Clone(params)
	nudged[parameter] += 1.2345678e-6 * math.Abs(params[parameter])
	if params[parameter] == 0 {
		nudged[parameter] = 1e-6
	}
	return nudged
}

// stretch is the derivative of the period's logarithm along a change of parameters.
func (c *Cycle) stretch(params, change []float64) float64 {
	if change == nil || !c.Forced {
		return 0
	}
	return c.periodTangent.Values(&expr.Env{expr.Param: params, expr.DParam: change})[0]
}
