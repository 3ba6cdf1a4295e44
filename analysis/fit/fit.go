// Package fit estimates a model's parameters and initial values from data: by maximum likelihood with profile
// intervals, and by draws from the posterior. It imports solver and internal packages.
package fit

import (
	"context"
	"math"

	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/solver"
)

// Settings states what is fitted to what.
type Settings struct {
	// File is the data, which are read as a model's table is, and FileName what messages call them.
	File     []byte
	FileName string
	// Time, Dates and Missing are as a table's keys of those names.
	Time    []string
	Dates   string
	Missing []string
	// Start is the time of the initial state.
	Start   float64
	Observe []Observed
	// Vary has the parameters, and the states standing for their initial values, with their bounds.
	Vary []solver.Range
	// By is the header of the column that sorts the rows into groups, and Each lists the varied names that differ between them.
	By   string
	Each []string
	// Priors shape only draws. They are by varied name, or by "noise(column)".
	Priors map[string]string
	// RTol is the relative tolerance of each step, 1e-9 if zero.
	RTol float64
}

// Observed says what a column of the data measures.
type Observed struct {
	// Expression may use before(e) and increase(e).
	Column, Expression string
	// Noise is normal (if empty), lognormal, poisson or negative-binomial, with any fixed sd or k in brackets.
	Noise string
}

// Search says how hard to look. It may be left empty.
type Search struct {
	// Starts is the number of local searches, which is otherwise chosen. One starts from the model's own values alone.
	Starts int
	Seed   uint64
	// OmitProfiles leaves out the profiles, and so the intervals.
	OmitProfiles bool
}

// Optimum is a value for each of a Result's Names.
type Optimum struct {
	Values        []float64
	LogLikelihood float64
}

// Progress is news of a fit.
type Progress struct {
	// Done is the share of the work so far.
	Done  float64
	Names []string
	// Best is the best so far, or nil.
	Best *Optimum
}

// Result is the best fit found.
type Result struct {
	// Names are the varied ones, with one such as x[north] for each group where they differ.
	Names []string
	Optimum
	// StandardErrors come from the expected information. One is infinite where that is singular.
	StandardErrors []float64
	Correlations   [][]float64
	// Profiles has an entry for each name, unless they were left out.
	Profiles []Profile
	// Noise has each observed column's sd or k, and NaN for Poisson noise.
	Noise []float64
	// Estimated counts the names and the noises that were not fixed, and Observations the values in the data.
	Estimated, Observations int
	AIC                     float64
	// Unidentified lists the names that the data do not pin down.
	Unidentified []string
	// Others lists the other local optima that were found, best first.
	Others []Optimum
	// Starts counts the local searches, Agreeing those that ended at the best, and Failed the candidates whose runs failed.
	Starts, Agreeing, Failed int
	Converged                bool
	Groups                   []Group
	Series                   []Series
	Warnings                 []string
}

// Group is the values that the fit gives one group's model, beyond those that it had.
type Group struct {
	Name                string
	Parameters, Initial map[string]float64
}

// Series is one column's data in one group, beside the fit.
type Series struct {
	Column, Group string
	// Rows are the lines in the file.
	Rows []int32
	// Residuals are in standard deviations of the noise, and of logarithms for lognormal noise.
	T, Observed, Fitted, Residuals []float64
}

// Fit searches the bounds from a seeded sample, refines the best points with exact gradients, and profiles each
// name. The same request gives the same Result. If report is not nil it is called, one call at a time, with the progress.
func Fit(ctx context.Context, m *solver.Model, settings Settings, how Search, report func(Progress) error) (*Result, error) {
	p, err := newProblem(ctx, (*instance.Model)(m), settings)
	if err != nil {
		return nil, err
	}
	s := &search{problem: p, Search: how, report: report}
	optima, err := s.run(ctx)
	if err != nil {
		return nil, err
	}
	r := &Result{Names: p.names()}
	if !how.OmitProfiles {
		if optima, r.Profiles, err = s.profileAll(ctx, optima); err != nil {
			return nil, err
		}
	}
	best := optima[0]
	r.Optimum, r.Noise, r.Converged = p.optimum(best), best.scales, best.converged
	r.Starts, r.Agreeing, r.Failed = s.started, s.agreeing(best), int(p.failed.Load())
	r.Estimated, r.Observations = len(p.unknowns)+len(p.estimatedNoises()), len(p.observations)
	r.AIC, r.Groups = 2*float64(r.Estimated)-2*r.LogLikelihood, p.describeGroups(r.Values)
	seen := newCourse(p)
	if err := p.follow(flow.Solo(ctx), r.Values, seen, true, true); err != nil {
		return nil, err
	}
	r.Series = p.series(seen.means, best.scales)
	r.judge(p, optima, seen)
	return r, ctx.Err()
}

func (p *problem) optimum(at *point) Optimum { return Optimum{p.valuesAt(at.x), -at.cost} }

func (p *problem) series(means, scales []float64) (list []Series) {
	for _, g := range p.groups {
		for c, column := range p.columns {
			s := Series{Column: column.header, Group: g.name}
			for k := g.first; k < g.end; k++ {
				if o := p.observations[k]; o.column == c {
					s.Rows, s.T, s.Observed = append(s.Rows, o.line), append(s.T, o.time), append(s.Observed, o.value)
					s.Fitted, s.Residuals = append(s.Fitted, means[k]), append(s.Residuals, column.residual(o.value, means[k], scales[c]))
				}
			}
			if s.Rows != nil {
				list = append(list, s)
			}
		}
	}
	return list
}

func clamp(v, low, high float64) float64 { return math.Max(low, math.Min(v, high)) }
