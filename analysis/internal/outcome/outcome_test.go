package outcome_test

import (
	"math"
	"testing"

	"github.com/pestpulse/pestpulse/analysis/internal/outcome"
	"github.com/pestpulse/pestpulse/internal/flow"
	. "github.com/pestpulse/pestpulse/internal/testkit"
)

func TestOutcomesOfASeasonAndTheirSlopes(t *testing.T) {
	// x = exp(g t) until the spray at s, and a tenth of that afterwards.
	const g, s, until = 0.5, 3.0, 4.0
	m := Instance("parameters: {g: 0.5, s: 3}; states: {x: 1, w: 0}; rates: {x: g*x, w: g*cos(t)}; pulses: [{name: spray, at: s, set: {x: x/10}}]")
	top, last := math.Exp(g*s), math.Exp(g*until)/10
	area := (0.9*top + last - 1) / g
	for text, want := range map[string][]float64{
		"final(x)": {last, until * last, 0}, "peak(x)": {top, s * top, g * top}, "peak(w)": {g, 1, 0}, "s*count(spray)": {s, 0, 1},
		"mean(x)": {area / until, ((0.9*s*top+until*last)/g - area/g) / until, 0.9 * top / until},
	} {
		reader := Must(outcome.NewReader(m, outcome.Season{Until: until}))
		r := Must(reader.Evaluator(1e-12, Must(reader.Parse("it", text))).Evaluate(flow.Solo(t.Context()), m, []int{0, 1}))
		AllClose(t, text, append(r.Values, r.Slopes[0]...), want, 1e-10)
	}
}

func TestTheSlopesOfTheThresholdAndOfItsRatio(t *testing.T) {
	// Growth of r T a period is opposed by a kill of q.
	const r, q, period = 0.5, 3.0, 2.0
	m := Instance("pests: [x]; parameters: {r: 0.5, q: 3}; states: {x: 1}; rates: {x: r*x*(1 - x)}; pulses: [{every: 2, set: {x: x*exp(-q)}}]")
	r0 := math.Exp(r*period - q)
	for text, want := range map[string][]float64{"r0": {r0, period * r0, -r0}, "ratio": {r * period / q, period / q, -r * period / (q * q)}} {
		reader := Must(outcome.NewReader(m, outcome.Season{}))
		got := Must(reader.Evaluator(1e-12, Must(reader.Parse("it", text))).Evaluate(flow.Solo(t.Context()), m, []int{0, 1}))
		AllClose(t, text, append(got.Values, got.Slopes[0]...), want, 1e-10)
	}
}
