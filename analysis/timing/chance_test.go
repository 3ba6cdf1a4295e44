package timing_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/pestpulse/pestpulse/analysis/timing"
	. "github.com/pestpulse/pestpulse/internal/testkit"
	"github.com/pestpulse/pestpulse/solver"
)

func TestPlansOverDraws(t *testing.T) {
	m := Model("pests: [x]; parameters: {r: 1, p: 0.8, T: 1}; states: {x: 1}; rates: {x: r*x}; pulses: [{every: T, set: {x: (1 - p)*x}}]")
	random := rand.New(rand.NewPCG(1, 1))
	var rs, ps, longest []float64
	for k := range 500 {
		rs, ps = append(rs, math.Exp(0.3*random.NormFloat64())), append(ps, 0.6+0.3*random.Float64())
		longest = append(longest, min(-math.Log(1-ps[k])/rs[k], 2*ps[k]))
	}
	slices.Sort(longest)
	settings := timing.Settings{
		Vary: []solver.Range{{Name: "T", Low: 0.1, High: 5}}, Over: []solver.Axis{{Name: "r", Values: rs}, {Name: "p", Values: ps}},
		Maximize: "T", SubjectTo: []string{"r0 <= 1", "T <= 2*p"},
	}
	for confidence, failing := range map[float64]int{0.5: 250, 0.9: 50, 1: 0} {
		settings.Confidence = confidence
		r := Must(timing.Optimize(t.Context(), m, settings, nil))
		Close(t, "the longest period at which both hold", r.Objective, longest[failing], 1e-6)
		Close(t, "the chance", r.Chance, confidence, 0)
	}
	settings.Vary[0].Low = 3
	_, err := timing.Optimize(t.Context(), m, settings, nil)
	Fails(t, err, "in 100 % of the draws")

	settings.Vary[0].Low, settings.Maximize, settings.Minimize, settings.SubjectTo = 0.1, "", "(T - r)^2", nil
	Close(t, "the least mean square", Must(timing.Optimize(t.Context(), m, settings, nil)).Objective, stat.PopVariance(rs, nil), 1e-9)
}
