package fit_test

import (
	"testing"

	. "github.com/pestpulse/pestpulse/internal/testkit"
)

// A clock that is read tau late, and summed, gives (t - tau)^2/2.
func TestADelayIsEstimated(t *testing.T) {
	ys := series(12, func(t float64) float64 { return max(t-3.4, 0) * max(t-3.4, 0) / 2 })
	r := fitted(t, "parameters: {tau: 1}; states: {x: 0, z: 0}; rates: {x: 1, z: x(t - tau)}", counted(ys, "z", "normal(0.1)", between("tau", 0.1, 9)))
	Close(t, "the delay", r.Values[0], 3.4, 1e-6)
}
