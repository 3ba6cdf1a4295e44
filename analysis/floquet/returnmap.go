package floquet

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/analysis/internal/periodic"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/solver"
)

// ReturnMapSettings says which states to map.
type ReturnMapSettings struct {
	// Starts are states, with values paired by position. Others keep their initial values.
	Starts []solver.Axis
	// RTol is the relative tolerance of each step, 1e-12 if zero.
	RTol float64
}

// ReturnMapResult holds the images of some states under the return map.
type ReturnMapResult struct {
	// Starts and Images have a column for each state. Images is NaN where no pulse followed or the run failed.
	Starts, Images [][]float64
	// Time is how long each return took.
	Time     []float64
	Warnings []string
}

// maxMapValues keeps a ReturnMapResult within one message.
const maxMapValues = 300_000

// ReturnMap takes each start, as a state just after a pulse, to the state just after the next
// pulse or, in a model with a period, one period on.
func ReturnMap(ctx context.Context, m *solver.Model, settings ReturnMapSettings) (*ReturnMapResult, error) {
	inner := (*instance.Model)(m)
	grid, err := inner.Zip(settings.Starts)
	if err != nil {
		return nil, err
	}
	section, err := periodic.ExactMapOf("return map", nil, inner, settings.RTol)
	if err = cmp.Or(err, grid.Require(expr.State)); err != nil {
		return nil, err
	}
	n := len(inner.System().States)
	if grid.Cells*(2*n+1) > maxMapValues {
		return nil, model.Invalid("%d starts are more than the limit of %d for this model", grid.Cells, maxMapValues/(2*n+1))
	}
	r := &ReturnMapResult{Starts: linalg.New(n, grid.Cells), Images: linalg.New(n, grid.Cells), Time: make([]float64, grid.Cells)}
	failures, doubts := make([]error, grid.Cells), make([]flow.Doubts, grid.Cells)
	err = flow.Each(ctx, grid.Cells, func(lane *flow.Lane, cell int) error {
		onLane, from := section, grid.Model(cell).Initial()
		onLane.Lane, onLane.Doubts = lane, &doubts[cell]
		tr, err := onLane.Follow(section.Whole(), from, nil, flow.Observer{})
		for i, x := range from {
			if r.Starts[i][cell], r.Images[i][cell], r.Time[cell] = x.Float(), math.NaN(), math.NaN(); err == nil {
				r.Images[i][cell], r.Time[cell] = tr.Values()[i], tr.Time()
			}
		}
		if fault.IsLocal(err) {
			failures[cell], err = err, nil
		}
		return err
	})
	if failures = slices.DeleteFunc(failures, func(err error) bool { return err == nil }); len(failures) > 0 {
		r.Warnings = []string{fmt.Sprintf("%d of %d starts have no image; for the first, %v", len(failures), grid.Cells, failures[0])}
	}
	for _, more := range doubts[1:] {
		doubts[0].Add(more.Warnings()...)
	}
	r.Warnings = append(r.Warnings, doubts[0].Warnings()...)
	return r, err
}
