package outcome

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/instance"
)

// mostReplicates bounds those of a season.
const mostReplicates = 1_000_000

// Averages reports whether some expression may be a mean over replicates that differ.
func (r *Reader) Averages() bool { return r.Replicates > 1 && r.model.System().Random() }

// LuckWarnings says so if the replicates asked for do not suit the model.
func (r *Reader) LuckWarnings() []string {
	switch random := r.model.System().Random(); {
	case random && r.Replicates == 0 && r.Seasonal():
		return []string{`the model draws at random, and the season's outcomes are those of one replicate; give "replicates" to average over many`}
	case !random && r.Replicates > 1:
		return []string{instance.NoLuck}
	default:
		return nil
	}
}

// average runs a season for each replicate, and takes the mean of the expressions.
func (v evaluation) average(seasonal []int) error {
	results := make([]Result, v.Replicates)
	doubts := make([]flow.Doubts, len(results))
	err := v.lane.Share(len(results), func(lane *flow.Lane, k int) error {
		one := v
		one.lane, one.at, one.doubts, one.result = lane, v.at.WithLuck(instance.Luck{Seed: v.Seed, Replicate: k}), &doubts[k], &results[k]
		one.value, one.slope = slices.Clone(v.value), linalg.New(len(v.slope), len(v.value))
		for d, slopes := range v.slope {
			copy(one.slope[d], slopes)
		}
		if err := one.runSeason(seasonal); err != nil {
			return fmt.Errorf("in replicate %d, %w", k, err)
		}
		one.combine()
		return nil
	})
	if err != nil {
		return err
	}
	r, n := v.result, float64(len(results))
	r.Values, r.Errors = make([]float64, len(results[0].Values)), make([]float64, len(results[0].Values))
	if len(v.parameters) > 0 {
		r.Slopes = linalg.New(len(r.Values), len(v.parameters))
	}
	column, inherited := make([]float64, len(results)), make([]float64, len(results))
	for j := range r.Values {
		for k, one := range results {
			column[k], inherited[k] = one.Values[j], one.Errors[j]
		}
		mean, deviation := stat.MeanStdDev(column, nil)
		r.Values[j], r.Errors[j] = mean, math.Hypot(stat.StdErr(deviation, n), stat.Mean(inherited, nil))
	}
	for k, one := range results {
		r.Steps = max(r.Steps, one.Steps)
		v.doubts.Add(doubts[k].Warnings()...)
		for j, slopes := range one.Slopes {
			floats.AddScaled(r.Slopes[j], 1/n, slopes)
		}
	}
	return nil
}

// Steady returns the Evaluator with one length for every run that gives log r0 of a model with draws, so that it
// changes smoothly with the parameters. That is the most that any of some variants needs.
func (e *Evaluator) Steady(lane *flow.Lane, variants ...*instance.Model) *Evaluator {
	if e.problem == nil || !e.model.System().Random() {
		return e
	}
	steady := *e
	for _, m := range variants {
		if orbit, err := e.problem.Find(lane, m.WithLuck(instance.Luck{Seed: e.Seed}), e.tolerance); err == nil {
			rate, _ := orbit.Invasion().Rate(orbit, nil) // a variant that fails has no say
			steady.periods = max(steady.periods, rate.Periods)
		}
	}
	return &steady
}
