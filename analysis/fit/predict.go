package fit

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/internal/work"
	"github.com/pestpulse/pestpulse/solver"
)

const (
	// newCounts is the least number of simulated observations behind a band for them.
	newCounts = 4000
	// maxPredictions bounds the times, by the groups, by the columns; and maxPredictedValues those by the draws.
	maxPredictions, maxPredictedValues = 60_000, 25_000_000
	// evenTimes is the number that are chosen for a plot.
	evenTimes = 200
)

// PredictSettings says what to predict from.
type PredictSettings struct {
	// Values has a column for each of the Names of Draws. With one row it is a Result's Values instead, without the noises.
	Values [][]float64
	// Times ascend. If there are none, enough for a plot are chosen within the data.
	Times []float64
	// Level is the share that a band holds, 0.95 if zero.
	Level float64
	Seed  uint64
}

// Band is the prediction of one observed column in one group.
type Band struct {
	Column, Group string
	T             []float64
	// Median, Low and High are of the model's path, and NewLow and NewHigh of new observations.
	Median, Low, High, NewLow, NewHigh []float64
	// Pulses has the times of the pulses, at the median of the draws.
	Pulses []float64
}

// Prediction has a Band for each group and column.
type Prediction struct {
	Bands    []Band
	Warnings []string
}

// Predict gives bands from draws or, by the delta method, from a fit's own values.
func Predict(ctx context.Context, m *solver.Model, settings Settings, how PredictSettings) (*Prediction, error) {
	p, err := newProblem(ctx, (*instance.Model)(m), settings)
	if err != nil {
		return nil, err
	}
	level, draws, err := p.checkPrediction(how)
	if err != nil {
		return nil, err
	}
	middle, lane := make([]float64, len(p.unknowns)), flow.Solo(ctx)
	for i := range middle {
		middle[i] = linalg.Quantile(slices.Sorted(slices.Values(how.Values[i])), 0.5)
	}
	typical := newCourse(p)
	if err := p.follow(lane, middle, typical, false, true); err != nil && (len(draws) == 1 || !fault.IsLocal(err)) {
		return nil, err
	}
	future, err := p.future(how.Times, typical.firings)
	if err != nil {
		return nil, err
	}
	r := &Prediction{}
	var cases scenarios
	if len(draws) == 1 {
		cases, err = p.aroundEstimate(lane, future, middle)
	} else {
		cases, r.Warnings, err = future.overDraws(ctx, draws)
	}
	if err != nil {
		return nil, err
	}
	_ = future.follow(lane, middle, typical, false, true) // a failure only leaves out the marks of pulses
	r.Bands, err = future.bands(ctx, cases, level, how.Seed, typical.firings)
	return r, err
}

func (p *problem) checkPrediction(how PredictSettings) (level float64, draws linalg.Matrix, err error) {
	level, wanted := cmp.Or(how.Level, 0.95), p.drawnNames()
	if len(how.Values) > 0 && len(how.Values[0]) == 1 {
		wanted = p.names()
	}
	switch {
	case !(level > 0 && level < 1):
		return 0, nil, model.Invalid("level must be between 0 and 1, not %v", level)
	case !slices.IsSorted(how.Times):
		return 0, nil, model.Invalid("times must ascend")
	case len(how.Values) != len(wanted) || slices.ContainsFunc(how.Values, func(column []float64) bool {
		return len(column) == 0 || len(column) != len(how.Values[0]) || !model.Finite(column...)
	}):
		return 0, nil, model.Invalid("a prediction needs finite columns of one length for %v", wanted)
	case slices.ContainsFunc(how.Values[len(p.unknowns):], func(column []float64) bool { return slices.Min(column) <= 0 }):
		return 0, nil, model.Invalid("the draws of a noise must be positive")
	}
	return level, linalg.Matrix(how.Values).Transposed(), nil
}

// future returns the problem with an observation of each column at each time. Where it chooses the times, they
// have both sides of each pulse, but an increase keeps to those of its data.
func (p *problem) future(times []float64, firings [][]float64) (_ *problem, err error) {
	if cmp.Or(len(times), evenTimes)*len(p.groups)*len(p.columns) > maxPredictions {
		return nil, model.Invalid("the times, groups and columns make more than %d predictions, which is the limit", maxPredictions)
	}
	future := p.with(func(g int, own []observation) (list []observation) {
		chosen := times
		if len(times) == 0 && len(own) > 0 {
			last := max(own[len(own)-1].time, p.Start)
			chosen = floats.Span(make([]float64, evenTimes), p.Start, last)
			for k := 0; len(firings[g]) <= evenTimes && k < len(firings[g]); k++ {
				chosen = append(chosen, max(firings[g][k]-1e-9*(last-p.Start), p.Start), firings[g][k]+1e-9*(last-p.Start))
			}
			chosen = slices.DeleteFunc(slices.Compact(slices.Sorted(slices.Values(chosen))), func(t float64) bool { return t > last })
		}
		for c := range p.columns {
			if len(times) == 0 && p.columns[c].looksBack {
				list = append(list, slices.DeleteFunc(slices.Clone(own), func(o observation) bool { return o.column != c })...)
				continue
			}
			for _, t := range chosen {
				list, err = append(list, observation{time: t, column: c}), cmp.Or(err, p.checkTime(&p.columns[c], t))
			}
		}
		slices.SortStableFunc(list, func(a, b observation) int { return cmp.Compare(a.time, b.time) })
		return list
	})
	return future, err
}

// scenarios are equally likely. means gives an observation's value in each, and scales has each one's noises by column.
type scenarios struct {
	means  func(observation int) []float64
	scales linalg.Matrix
}

func (p *problem) overDraws(ctx context.Context, draws linalg.Matrix) (_ scenarios, warnings []string, err error) {
	count, n := min(len(draws), maxPredictedValues/max(len(p.observations), 1)), len(p.unknowns)
	means, scales, failures := make(linalg.Matrix, count), make(linalg.Matrix, count), make([]error, count)
	err = flow.Each(ctx, count, func(lane *flow.Lane, k int) error {
		draw, c := draws[k*len(draws)/count], &workspaceOf(lane).course
		if failures[k] = p.follow(lane, draw[:n], c, false, false); failures[k] == nil {
			means[k], scales[k] = slices.Clone(c.means), p.scalesWith(draw[n:])
		}
		return ctx.Err()
	})
	failed := func(row []float64) bool { return row == nil }
	means, scales = slices.DeleteFunc(means, failed), slices.DeleteFunc(scales, failed)
	if err != nil || len(scales) == 0 {
		return scenarios{}, nil, cmp.Or(err, cmp.Or(failures...))
	}
	if len(scales) < count {
		warnings = []string{fmt.Sprintf("%d of %d draws failed, and are not in the bands; for one, %v", count-len(scales), count, cmp.Or(failures...))}
	}
	return scenarios{func(k int) (column []float64) {
		for _, row := range means {
			column = append(column, row[k])
		}
		return column
	}, scales}, warnings, nil
}

// aroundEstimate spreads each prediction by its standard error, in logarithms unless its noise is normal.
func (p *problem) aroundEstimate(lane *flow.Lane, future *problem, values []float64) (scenarios, error) {
	const count = 1001
	w, err := p.simulate(lane, values, true)
	if err != nil {
		return scenarios{}, err
	}
	scales := make([]float64, len(p.columns))
	for c := range scales {
		scales[c] = p.columns[c].bestScale(w.ys[c], w.ms[c])
	}
	inverted, scales := p.uncertainty(&w.course, values, scales)
	c, scores := newCourse(future), make([]float64, count)
	for k := range scores {
		scores[k] = distuv.UnitNormal.Quantile(clamp(float64(k), 0.25, count-1.25) / (count - 1))
	}
	means := func(k int) []float64 {
		g := future.groups[slices.IndexFunc(future.groups, func(g group) bool { return k < g.end })]
		slopes := make([]float64, len(g.unknowns))
		for v, i := range g.unknowns {
			slopes[v] = c.slopes[k*len(slopes)+v] * p.unknowns[i].stretch(values[i])
		}
		deviation := math.Sqrt(max(floats.Dot(slopes, inverted.covariance.Pick(g.unknowns, g.unknowns).Apply(slopes)), 0))
		m, spread := c.means[k], make([]float64, count)
		for j, score := range scores {
			spread[j] = m + score*deviation
			if m > 0 && p.columns[future.observations[k].column].family != normal {
				spread[j] = m * math.Exp(score*deviation/m)
			}
		}
		return spread
	}
	return scenarios{means, slices.Repeat(linalg.Matrix{scales}, count)}, future.follow(lane, values, c, true, false)
}

func (p *problem) bands(ctx context.Context, cases scenarios, level float64, seed uint64, firings [][]float64) (bands []Band, err error) {
	rows := make([][5]float64, len(p.observations))
	err = flow.Each(ctx, len(rows), func(_ *flow.Lane, k int) error {
		means, c := cases.means(k), p.observations[k].column
		// Every time has the same luck, which keeps a band smooth.
		source, counts := rand.NewPCG(seed, uint64(c)), make([]float64, (newCounts+len(means)-1)/len(means)*len(means))
		for j := range counts {
			counts[j] = p.columns[c].sample(means[j%len(means)], cases.scales[j%len(means)][c], source)
		}
		slices.Sort(means)
		slices.Sort(counts)
		low, high := (1-level)/2, (1+level)/2
		rows[k] = [5]float64{
			linalg.Quantile(means, 0.5), linalg.Quantile(means, low), linalg.Quantile(means, high),
			counts[int(low*float64(len(counts)))], counts[int(high*float64(len(counts)))],
		}
		return work.Pace(ctx)
	})
	for k, g := range p.groups {
		for c := range p.columns {
			b := Band{Column: p.columns[c].header, Group: g.name, Pulses: firings[k]}
			for j := g.first; j < g.end; j++ {
				if p.observations[j].column == c {
					b.T = append(b.T, p.observations[j].time)
					for part, list := range []*[]float64{&b.Median, &b.Low, &b.High, &b.NewLow, &b.NewHigh} {
						*list = append(*list, rows[j][part])
					}
				}
			}
			bands = append(bands, b)
		}
	}
	return bands, err
}
