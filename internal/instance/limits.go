package instance

import (
	"github.com/pestpulse/pestpulse/internal/kernel"
	"github.com/pestpulse/pestpulse/internal/model"
)

// Tolerances that callers may ask for.
const (
	DefaultTolerance = 1e-9
	MinTolerance     = 1e-14
	MaxTolerance     = 1e-2
)

// maxTangents bounds states times tangent directions, and so the memory of a run.
const maxTangents = 60_000

// Tolerance checks a caller's relative tolerance, and replaces zero with a default.
func Tolerance(rtol, fallback float64) (float64, error) {
	if rtol == 0 {
		return fallback, nil
	}
	if !(rtol >= MinTolerance && rtol <= MaxTolerance) {
		return 0, model.Invalid("rtol must be between %g and %g, not %v", MinTolerance, MaxTolerance, rtol)
	}
	return rtol, nil
}

// CheckTangents refuses a run whose tangents would take too much memory. A run on its own can spread them over the lanes.
func CheckTangents(states, directions int, spread bool) error {
	limit := maxTangents
	if spread {
		limit *= kernel.Lanes
	}
	if states*directions > limit {
		return model.Invalid("%d derivatives of %d states are too many; the limit on their product is %d", directions, states, limit)
	}
	return nil
}
