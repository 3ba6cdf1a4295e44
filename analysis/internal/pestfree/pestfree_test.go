package pestfree_test

import (
	"math"
	"testing"

	"github.com/pestpulse/pestpulse/analysis/internal/pestfree"
	"github.com/pestpulse/pestpulse/internal/flow"
	. "github.com/pestpulse/pestpulse/internal/testkit"
)

func TestGrowthAlongTheOrbitAndItsGradient(t *testing.T) {
	// The two stages have the dominant rate g - y, and the enemies' integral over a period is u/d.
	for _, g := range []float64{0.5, 900} {
		m := Instance("parameters: {g: 1, u: 3, d: 0.4}; pests: [a, b]; states: {a: 1, b: 1, y: 0}; rates: {a: g*b - y*a - a^2, b: g*a - y*b, y: y*(a - d)}; "+
			"pulses: [{every: 2, set: {y: y + u}}]", Values{"g": g})
		orbit := Must(Must(pestfree.Of(m.System())).Find(flow.Solo(t.Context()), m, 1e-12))
		Close(t, "the enemies", orbit.State[2].Float(), 3/(1-math.Exp(-0.8)), 1e-11)
		growth := Must(orbit.Invasion().Growth())
		Close(t, "log r0", growth.LogRadius(), 2*g-3/0.4, 1e-10)
		AllClose(t, "the gradient", Must(orbit.Invasion().Gradient(growth, orbit, []int{0, 1, 2})), []float64{2, -1 / 0.4, 3 / 0.16}, 1e-8)
		Close(t, "growth with no enemies", Must(orbit.Unopposed().Growth()).LogRadius(), 2*g, 1e-10)
	}
}
