package features_test

import (
	"math"
	"slices"
	"testing"

	"github.com/pestpulse/pestpulse/analysis/internal/features"
	"github.com/pestpulse/pestpulse/analysis/internal/periodic"
	. "github.com/pestpulse/pestpulse/internal/testkit"
)

func TestAScanGainsAPointInANarrowWindow(t *testing.T) {
	const centre, halfWidth = 0.3217, 1e-4
	for name, rest := range map[string]string{
		"a peak in a dose":    "rates: {x: x}; pulses: [{every: 1, set: {x: x*(1 - 0.9*exp(-((d - 0.3217)/1e-4)^2))}}]",
		"a window in a rate":  "rates: {x: 'x*if(abs(d - 0.3217) < 1e-4, -1, 1)'}; period: 1",
		"a window in the day": "period: 1; rates: {x: x}; pulses: [{every: 1, at: d, set: {x: 'x*if(abs(mod(t, 1) - 0.3217) < 1e-4, 0.1, 1)'}}]",
	} {
		m := Instance("parameters: {d: 0.5}; states: {x: 1}; " + rest)
		points, complete := features.Scan(m, Must(periodic.Of(m.System())), 0, []float64{0.1, 0.5, 0.9})
		inside := slices.ContainsFunc(points, func(d float64) bool { return math.Abs(d-centre) < halfWidth })
		if !complete || !inside || !slices.IsSorted(points) {
			t.Errorf("%s: complete %v, with the points %v", name, complete, points)
		}
	}
}
