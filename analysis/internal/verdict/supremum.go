package verdict

import (
	"math"
	"slices"
)

// densities is the grid on which suprema over a population are sought.
func densities() []float64 { return slices.Clone(densityGrid) }

var densityGrid = func() []float64 {
	const perDecade = 4
	grid := []float64{1e-200}
	for k := -decades * perDecade; k <= decades*perDecade; k++ {
		grid = append(grid, math.Pow(10, float64(k)/perDecade))
	}
	return grid
}()

// peaks calls visit with each local maximum of f on an ascending grid, refined by golden section.
// A NaN counts as infinitely high. values holds f on the grid.
func peaks(f func(x float64) float64, grid, values []float64, visit func(x, value float64)) {
	previous, here := math.Inf(-1), values[0]
	for k, x := range grid {
		next := math.Inf(-1)
		if k+1 < len(grid) {
			next = values[k+1]
		}
		switch flat := 1e-13 * math.Abs(here); {
		case math.IsNaN(here):
			visit(x, math.Inf(1))
		case here < previous || here < next:
		case k == 0 || k+1 == len(grid) || here-min(previous, next) <= flat:
			visit(x, here)
		default:
			visit(climb(f, grid[k-1], x, grid[k+1], here))
		}
		previous, here = here, next
	}
}

func climb(f func(float64) float64, low, best, high, value float64) (float64, float64) {
	const golden, steps = 0.381966, 26
	for range steps {
		x := best + golden*(high-best)
		if best-low > high-best {
			x = best - golden*(best-low)
		}
		trial := f(x)
		if trial > value {
			x, best, value = best, x, trial
		}
		if x < best {
			low = x
		} else {
			high = x
		}
	}
	return best, value
}

func supremum(f func(x float64) float64, grid, values []float64) float64 {
	highest := math.Inf(-1)
	peaks(f, grid, values, func(_, value float64) { highest = max(highest, value) })
	return highest
}

func tabulate(f func(x float64) float64, grid []float64) []float64 {
	values := make([]float64, len(grid))
	for k, x := range grid {
		values[k] = f(x)
	}
	return values
}
