package floquet

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/analysis/internal/outcome"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/solver"
)

const maxSweepExpressions = 64

// SweepSettings says what to compute on a grid.
type SweepSettings struct {
	// Axes are crossed; the last changes fastest.
	Axes []solver.Axis
	// Paired makes them the columns of a table instead, with a cell for each row.
	Paired bool
	// Of lists expressions over parameters, r0, log_r0 and ratio, and, given Until, mean(e), peak(e),
	// trough(e), final(e), count(pulse) and first(pulse). It is r0 alone if empty.
	Of []string
	// The season's outcomes are taken from After to Until.
	After, Until float64
	// For a model with draws, Seed chooses the luck, which is the same in every cell. Each expression is
	// its mean over so many Replicates of the season; one if zero.
	Seed       uint64
	Replicates int
	Span       solver.Span
	// RTol is the relative tolerance of each step, 1e-10 if zero.
	RTol float64
}

// SweepTile is a run of cells.
type SweepTile struct {
	First int
	// Values has a column for each expression, with NaN in a cell that failed.
	Values [][]float64
	// StandardErrors is like Values, for a model with draws. It has NaN where a season had one replicate.
	StandardErrors [][]float64
	// Failed lists the cells that failed, and Err is why the first of them did.
	Failed []int
	Err    error
	// Doubtful lists the cells whose runs gave warnings, and Warnings has each distinct one. The first tile of a grid also has any about the whole.
	Doubtful []int
	Warnings []string
}

// Sweep evaluates expressions on a grid, on all cores. Tiles come in no fixed order, one at a time.
func Sweep(ctx context.Context, m *solver.Model, settings SweepSettings, emit func(SweepTile) error) error {
	inner := (*instance.Model)(m)
	combine := inner.Cross
	if settings.Paired {
		combine = inner.Zip
	}
	grid, err := combine(settings.Axes)
	if err != nil {
		return err
	}
	span, err := settings.Span.Within(grid.Cells)
	if err != nil {
		return err
	}
	evaluator, count, err := sweepEvaluator(inner, settings)
	if err != nil {
		return err
	}
	general, random := append(evaluator.Incomparable(grid), evaluator.LuckWarnings()...), inner.System().Random()
	width := count
	if random {
		width *= 2
	}
	type cell struct {
		values   []float64 // with draws, their standard errors follow them
		warnings []string
		err      error
	}
	return flow.Tiles(ctx, span.Count, min(max(span.Count/100, 16), 32768/width), func(lane *flow.Lane, k int) (cell, error) {
		result, err := evaluator.Evaluate(lane, grid.Model(span.First+k), nil)
		if fault.IsLocal(err) {
			return cell{values: slices.Repeat([]float64{math.NaN()}, width), err: err}, nil
		}
		return cell{values: append(result.Values, result.Errors...), warnings: result.Warnings}, err
	}, func(first int, cells []cell) error {
		tile, rows := SweepTile{First: span.First + first}, make(linalg.Matrix, len(cells))
		var doubts flow.Doubts
		for k, c := range cells {
			if len(c.warnings) > 0 {
				tile.Doubtful = append(tile.Doubtful, tile.First+k)
				doubts.Add(c.warnings...)
			}
			if rows[k] = c.values; c.err != nil {
				tile.Failed, tile.Err = append(tile.Failed, tile.First+k), cmp.Or(tile.Err, c.err)
			}
		}
		columns := rows.Transposed()
		tile.Values, tile.Warnings = columns[:count], doubts.Warnings()
		if random {
			tile.StandardErrors = columns[count:]
		}
		if tile.First == 0 {
			tile.Warnings = append(general, tile.Warnings...)
		}
		return emit(tile)
	})
}

func sweepEvaluator(m *instance.Model, settings SweepSettings) (*outcome.Evaluator, int, error) {
	if len(settings.Of) > maxSweepExpressions {
		return nil, 0, model.Invalid("%d expressions are more than the limit of %d", len(settings.Of), maxSweepExpressions)
	}
	if len(settings.Of) == 0 {
		settings.Of = []string{"r0"}
	}
	reader, err := outcome.NewReader(m, outcome.Season{After: settings.After, Until: settings.Until, Seed: settings.Seed, Replicates: settings.Replicates})
	if err != nil {
		return nil, 0, err
	}
	list := make([]expr.Expr, len(settings.Of))
	for k, text := range settings.Of {
		if list[k], err = reader.Parse("the expression", text); err != nil {
			return nil, 0, err
		}
	}
	tolerance, err := instance.Tolerance(settings.RTol, 1e-10)
	return reader.Evaluator(tolerance, list...), len(list), err
}
