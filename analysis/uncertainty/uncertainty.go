// Package uncertainty carries what is not known of a model's values into its outcomes, and says which values
// matter most. It imports floquet, solver and internal packages.
package uncertainty

import (
	"context"
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/analysis/floquet"
	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/internal/work"
	"github.com/pestpulse/pestpulse/solver"
)

// Input is a parameter, or a state standing for its initial value, with what is known of it. Give one of the three kinds.
type Input struct {
	Name string
	// Low and High bound a flat distribution.
	Low, High float64
	// Distribution is one such as "lognormal(0, 0.2)".
	Distribution string
	// Values are draws, which are paired by position with those of the other inputs. Then every input must have them.
	Values []float64
}

// Settings says what is uncertain, and what is wanted.
type Settings struct {
	Inputs []Input
	// Of, After, Until, Replicates and RTol are as in floquet.SweepSettings. Seed chooses the luck as well as the sample.
	Replicates   int
	Of           []string
	After, Until float64
	RTol         float64
	// Samples is the size of the sample, 4096 if zero. Sobol's indices take as many runs again for each input, and once more.
	Samples   int
	OmitSobol bool
	Seed      uint64
}

// Study is a seeded design of runs. They are independent, so any machines may share them.
type Study struct {
	// Samples is the number of runs, at the start, that are the sample itself. The rest serve Sobol's indices.
	Samples, Runs int

	settings Settings
	model    *solver.Model
	// first and second are independent samples, by input. second is nil without Sobol's indices.
	first, second linalg.Matrix
}

// New checks the settings and draws the design.
func New(m *solver.Model, settings Settings) (*Study, error) {
	if len(settings.Of) == 0 {
		settings.Of = []string{"r0"}
	}
	s := &Study{settings: settings, model: m}
	return s, s.draw()
}

// Sample returns a column for each input. They are only to be read.
func (s *Study) Sample() [][]float64 { return s.first }

// Run evaluates some of the runs, on all cores. Tiles come in no fixed order, one at a time.
func (s *Study) Run(ctx context.Context, span solver.Span, emit func(floquet.SweepTile) error) error {
	span, err := span.Within(s.Runs)
	if err != nil {
		return err
	}
	axes := make([]solver.Axis, len(s.first))
	for i := range axes {
		axes[i] = solver.Axis{Name: s.settings.Inputs[i].Name, Values: make([]float64, span.Count)}
		for k := range span.Count {
			axes[i].Values[k] = s.input(i, span.First+k)
		}
	}
	shifted := func(cells []int) []int {
		for k := range cells {
			cells[k] += span.First
		}
		return cells
	}
	sweep := floquet.SweepSettings{Axes: axes, Paired: true, Of: s.settings.Of, After: s.settings.After, Until: s.settings.Until, RTol: s.settings.RTol}
	sweep.Seed, sweep.Replicates = s.settings.Seed, s.settings.Replicates
	return floquet.Sweep(ctx, s.model, sweep, func(tile floquet.SweepTile) error {
		tile.First, tile.Failed, tile.Doubtful = tile.First+span.First, shifted(tile.Failed), shifted(tile.Doubtful)
		return emit(tile)
	})
}

// Analyse makes every run, and summarises them. If emit is not nil it sees each tile.
func (s *Study) Analyse(ctx context.Context, emit func(floquet.SweepTile) error) ([]Summary, error) {
	values := make(linalg.Matrix, len(s.settings.Of))
	for k := range values {
		values[k] = slices.Repeat([]float64{math.NaN()}, s.Runs)
	}
	err := s.Run(ctx, solver.Span{}, func(tile floquet.SweepTile) error {
		for k, column := range tile.Values {
			copy(values[k][tile.First:], column)
		}
		if emit == nil {
			return nil
		}
		return emit(tile)
	})
	if err != nil {
		return nil, err
	}
	return s.Summarise(ctx, values)
}

// Summarise takes a column for each expression, with its value in every run.
func (s *Study) Summarise(ctx context.Context, values [][]float64) (summaries []Summary, err error) {
	if len(values) != len(s.settings.Of) || slices.ContainsFunc(values, func(column []float64) bool { return len(column) != s.Runs }) {
		return nil, model.Invalid("a summary needs %d column(s) of %d values", len(s.settings.Of), s.Runs)
	}
	for k, column := range values {
		if err := work.Pace(ctx); err != nil {
			return nil, err
		}
		summaries = append(summaries, s.summarise(s.settings.Of[k], column))
	}
	return summaries, nil
}
