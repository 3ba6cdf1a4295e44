// Package timing finds the best plan: the times, periods, doses and releases
// that minimise an expression, subject to others. It imports solver and internal packages.
package timing

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/pestpulse/pestpulse/analysis/internal/outcome"
	"github.com/pestpulse/pestpulse/analysis/internal/periodic"
	"github.com/pestpulse/pestpulse/analysis/internal/pestfree"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/solver"
)

// Settings states the problem. Expressions use parameters, r0, log_r0 and ratio
// and, given Until, mean(e), peak(e), trough(e), final(e), count(pulse) and first(pulse).
type Settings struct {
	Vary []solver.Range
	// Integers names those of them that must be whole numbers.
	Integers []string
	// Give one of Minimize and Maximize.
	Minimize, Maximize string
	// SubjectTo lists comparisons, such as "r0 <= 0.9".
	SubjectTo []string
	// The season's outcomes are taken from After to Until.
	After, Until float64
	// Over has draws of parameters and initial values, paired by position. The objective is then the mean over them, and the
	// constraints must hold together in the share Confidence of them, which is 0.9 if zero.
	Over       []solver.Axis
	Confidence float64
	// WindowPercent is how much worse than the best the objective may be within a window; 5 if zero.
	WindowPercent float64
	// Seed chooses the sample, and the luck of a model with draws. The objective and the two
	// sides of each constraint are then means over so many Replicates of the season; one if zero.
	Seed       uint64
	Replicates int
	// RTol is the relative tolerance of each step. If zero it is 1e-12, or 1e-8 with draws.
	RTol float64
}

// Plan is a value for each varied parameter.
type Plan struct {
	Values    []float64
	Objective float64
	Feasible  bool
}

// Constraint is how the plan stands to one comparison. Value is the side with outcomes or parameters in it.
type Constraint struct {
	Text         string
	Value, Limit float64
	Active       bool
}

// Action is a pulse in the plan.
type Action struct {
	Time  float64
	Pulse string
}

// Result is the best plan found.
type Result struct {
	Plan
	// Before is the objective at the model's own values, or NaN if that failed.
	Before float64
	// Chance is the share of the draws in which the constraints hold together, if there are draws.
	Chance float64
	// R0 is that of the plan, or NaN if the model has none.
	R0 float64
	// Schedule covers the season or, without one, a period of the pest-free orbit.
	Schedule    []Action
	Constraints []Constraint
	// Profiles has an entry for each varied parameter.
	Profiles []Profile
	// Others lists the other local optima that were found, best first.
	Others    []Plan
	Converged bool
	// StopReason is "converged", "flat" (nothing varied changes the objective) or "budget".
	StopReason  string
	Evaluations int
	Warnings    []string
}

// Optimize searches the whole box from a seeded sample, refines the best points with exact
// gradients, and then moves one variable at a time in search of a better valley. The same request gives the same Result.
// If improved is not nil it is called, one call at a time, with each best plan so far.
func Optimize(ctx context.Context, m *solver.Model, settings Settings, improved func(Plan) error) (*Result, error) {
	p, err := newProblem((*instance.Model)(m), settings)
	if err != nil {
		return nil, err
	}
	p.all = p.all.Steady(flow.Solo(ctx), p.model, p.model.With(p.inputs, p.valuesAt(slices.Repeat([]float64{0.5}, len(p.Vary)))))
	s := &search{problem: p, reportInFull: improved}
	if p.draws == nil || len(p.draws.used) == p.draws.Cells { // or a plan that is called feasible might not be
		s.report = improved
	}
	optima, err := s.run(ctx)
	if err == nil {
		optima, err = s.useAllDraws(ctx, optima)
	}
	if err != nil {
		return nil, err
	}
	best := optima[0]
	if !best.feasible {
		return nil, p.infeasible(best)
	}
	lane := flow.Solo(ctx)
	best, cliffs := p.stepBackFromCliffs(lane, best)
	r := &Result{
		Plan: p.plan(best), Before: math.NaN(), Chance: best.chance, Converged: best.converged && !best.nearBudget, StopReason: "converged",
		Constraints: p.constraints(best), Warnings: slices.Concat(best.warnings, cliffs, p.all.LuckWarnings()),
	}
	if best.nearBudget {
		r.Warnings = append(r.Warnings, fmt.Sprintf("the objective still improves where a season takes %d steps, far more "+
			"than most plans do, as when a period tends to zero; set the bound at the most that can be done", best.steps))
	}
	if before, _, err := p.run(lane, p.all, p.model, nil); err == nil {
		r.Before = before.Values[len(p.scale)]
	}
	if r.Profiles, err = p.profiles(ctx, best); err != nil {
		return nil, err
	}
	for _, c := range optima[1:] {
		if c.feasible && c.converged && (c.values[0] > best.values[0]+1e-9 || !slices.ContainsFunc(r.Profiles, func(p Profile) bool { return p.Flat })) {
			r.Others = append(r.Others, p.plan(c))
		}
	}
	r.describe(lane, p)
	r.Evaluations = int(p.evaluations.Load())
	return r, ctx.Err()
}

func (p *problem) plan(c *candidate) Plan {
	return Plan{c.plan, c.raw[len(p.scale)], c.feasible}
}

// sides returns the two sides of inequality k.
func (p *problem) sides(c *candidate, k int) (value, limit float64) {
	return c.raw[len(p.scale)+1+2*k], c.raw[len(p.scale)+2+2*k]
}

func (p *problem) constraints(c *candidate) []Constraint {
	var list []Constraint
	for k, q := range p.inequalities {
		value, limit := p.sides(c, k)
		if entry := (Constraint{p.SubjectTo[q.constraint], value, limit, c.values[k+1] > -1e-6}); !slices.Contains(list, entry) {
			list = append(list, entry)
		}
	}
	return list
}

func (p *problem) infeasible(closest *candidate) error {
	var broken, plan []string
	for k, q := range p.inequalities {
		if value, _ := p.sides(closest, k); !q.holds(closest.raw[k+1] / p.scale[k+1]) {
			broken = append(broken, fmt.Sprintf(`"%s" (the closest value reached is %.6g)`, expr.Shorten(p.SubjectTo[q.constraint]), value))
		}
	}
	for i, v := range closest.plan {
		plan = append(plan, fmt.Sprintf("%s = %.6g", p.Vary[i].Name, v))
	}
	share := ""
	if p.draws != nil {
		share = fmt.Sprintf(" in %.4g %% of the draws; the closest does in %.4g %%", 100*p.Confidence, 100*closest.chance)
	}
	return fault.Fail(fault.Infeasible, "no plan within the bounds was found to meet %s%s, at %s; widen the bounds or relax the constraint",
		strings.Join(broken[:min(len(broken), 8)], " and "), share, expr.Shorten(strings.Join(plan, ", ")))
}

// describe adds the schedule, and says plainly what the numbers imply.
func (r *Result) describe(lane *flow.Lane, p *problem) {
	warn := func(format string, args ...any) { r.Warnings = append(r.Warnings, fmt.Sprintf(format, args...)) }
	flat := 0
	for i, profile := range r.Profiles {
		if profile.Flat {
			flat++
			warn("%s makes no difference to the objective%s", p.Vary[i].Name,
				map[bool]string{true: ": with constant coefficients, any time is as good as another"}[p.isTime[i] && !p.model.System().Period.Present() && len(p.model.System().Tables) == 0])
		}
	}
	if flat == len(r.Profiles) {
		r.StopReason, r.Converged = "flat", true
	} else if !r.Converged {
		r.StopReason = "budget"
		warn("the search reached its budget before it came to rest; the plan is feasible, but a better one may be near")
	}
	planned := p.model.With(p.inputs, r.Values).WithLuck(instance.Luck{Seed: p.Seed})
	if r.R0 = math.NaN(); len(planned.System().Pests) > 0 {
		if problem, err := pestfree.Of(planned.System()); err == nil {
			if growth, err := outcome.LogR0(planned, problem, pestfree.ToleranceFor(planned), p.Seed).Evaluate(lane, planned, nil); err == nil {
				r.R0 = math.Exp(growth.Values[0])
			}
		}
	}
	if r.R0 >= 1 && p.draws == nil {
		warn("even the best plan has r0 = %.6g, which is not below 1, so it does not eradicate the pest", r.R0)
	}
	if err := r.schedule(lane, planned, p.Until); err != nil {
		warn("the schedule is incomplete: %v", err)
	}
}

func (r *Result) schedule(lane *flow.Lane, m *instance.Model, until float64) error {
	const maxActions = 10_000
	s := m.System()
	record := func(tr *flow.Trajectory, pulse int, _ []float64) {
		if r.Schedule = append(r.Schedule, Action{tr.Time(), s.Pulses[pulse].Name}); len(r.Schedule) == maxActions {
			tr.Abort(fmt.Errorf("it has more than %d pulses", maxActions))
		}
	}
	if until > 0 {
		start := flow.From(m)
		start.Tolerance, start.OnPulse = periodic.Tolerance, record
		tr, err := lane.Start(s, start)
		if err != nil {
			return err
		}
		return tr.Advance(until)
	}
	problem, err := pestfree.Of(s)
	if err != nil {
		return nil //nolint:nilerr // with no season and no period there is nothing to list
	}
	orbit, err := problem.Find(lane, m, periodic.Tolerance)
	if err == nil {
		_, err = orbit.Map.Follow(orbit.Leg(), orbit.State, nil, flow.Observer{OnPulse: record})
	}
	return err
}
