package flow_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/instance"
	. "github.com/pestpulse/pestpulse/internal/testkit"
	"github.com/pestpulse/pestpulse/internal/work"
)

// record is all that can be seen of a run.
type record struct {
	Pulses   [][]float64 // the time, the pulse, and the state before and after
	Final    []expr.Wide
	Tangents [][]float64
	Work     flow.Work
	Err      string
}

type watching int

const (
	nothing watching = iota
	pulses
	everything // which keeps every instant out of the kernel
)

func follow(lane *flow.Lane, m *instance.Model, until float64, watch watching, inputs ...expr.Expr) (r record) {
	start := flow.From(m, inputs...)
	start.Tolerance, start.MaxSteps = 1e-9, 20_000
	if watch >= pulses {
		start.OnPulse = func(tr *flow.Trajectory, pulse int, before []float64) {
			r.Pulses = append(r.Pulses, slices.Concat([]float64{tr.Time(), float64(pulse)}, before, tr.Values()))
		}
	}
	if watch == everything {
		start.BeforePulse, start.OnStep = func(*flow.Trajectory) {}, func(*flow.Trajectory, *flow.Step) {}
	}
	tr, err := lane.Start(m.System(), start)
	if err == nil {
		err = tr.Advance(until)
	}
	if err != nil {
		return record{Pulses: r.Pulses, Err: err.Error()}
	}
	for d := range inputs {
		r.Tangents = append(r.Tangents, slices.Clone(tr.Tangent(d)))
	}
	r.Final, r.Work = slices.Clone(tr.State()), tr.Work
	return r
}

// randomModel is a predator and its prey, with a few pulses and perhaps a switch.
func randomModel(random *rand.Rand, scheduled bool) string {
	pick := func(choices ...string) string {
		text := choices[random.IntN(len(choices))]
		for strings.Contains(text, "#") {
			text = strings.Replace(text, "#", fmt.Sprint(0.25*float64(1+random.IntN(6))), 1)
		}
		return text
	}
	var list []string
	for range 1 + random.IntN(3) {
		timing := pick("when: x >= #", "when: x > #", "when: x == #", "when: y < #", "when: x >= # and y <= 2*#", "when: x > # or y < #/4", "every: 7*#")
		if scheduled {
			timing = pick("every: #", "every: 2*#", "every: 3, at: [#, 1 + #]", "every: 0.1*#")
		}
		list = append(list, "{"+timing+pick("", "", ", if: y < 2*#", ", if: x > #", ", if: y < #, repeat: true")+", set: {"+
			pick("x: x/(1 + #), y: y + #/8", "y: y + #/4", "x: #/2, y: y + 0.1", "y: y + #*exp(-x), z: z + 1", "x: 0.9*x, y: y + 0.01, z: 0")+"}}")
	}
	harvest := pick("0", "0", "if(x > #, 0.1, 0)", "0.2*max(y - #, 0)")
	if scheduled {
		harvest = "0"
	}
	return fmt.Sprintf("states: {x: %s, y: 0.7, z: 1}; rates: {x: 'x*(1 - x/9 - y - %s)', y: '%s', z: x - z}; pulses: [%s]",
		pick("#", "0.3"), harvest, pick("y*(x - 0.9)", "y*(x - 0.9) + 0.01"), strings.Join(list, ", "))
}

func TestTheKernelAndTheDriverPassInstantsAlike(t *testing.T) {
	random, inKernel, all := rand.New(rand.NewPCG(13, 1)), map[bool]int{}, map[bool]int{}
	for k := range 400 {
		scheduled := k%4 == 0
		text := randomModel(random, scheduled)
		m, lane := Instance(text), flow.Solo(t.Context())
		want := follow(lane, m, 60, everything)
		for _, watch := range []watching{pulses, nothing} {
			got := follow(lane, m, 60, watch)
			if watch == nothing {
				want.Pulses, inKernel[scheduled], all[scheduled] = nil, inKernel[scheduled]+min(got.Work.KernelPulses, 1), all[scheduled]+1
			}
			if got.Work.KernelPulses = 0; !reflect.DeepEqual(got, want) {
				t.Fatalf("%s\nthe kernel gives %v %+v %s\nthe driver gives %v %+v %s", text, got.Final, got.Work, got.Err, want.Final, want.Work, want.Err)
			}
		}
	}
	for scheduled, count := range all {
		if inKernel[scheduled] < count/3 {
			t.Errorf("scheduled %v: the kernel applied pulses in only %d models of %d", scheduled, inKernel[scheduled], count)
		}
	}
}

func TestTheKernelLeavesDelicateCrossingsAsTheDriverWould(t *testing.T) {
	const twins = "states: {x: 0, y: 0, z: 0}; rates: {x: 1.1 - x, y: 3.3 - y, z: 0}; "
	const ramp = "states: {x: 0, y: 1, z: 0}; rates: {x: 0.1, y: 0, z: 0}; "
	const swing = "states: {x: 0, y: 1, z: 0}; rates: {x: y, y: -x, z: 0}; "
	models := map[string]string{
		"two surfaces at once":       twins + "pulses: [{when: x >= 0.1, set: {x: 0, z: z + 1}}, {when: y >= 0.3, set: {y: 0, z: z/2}}]",
		"two surfaces, one left":     twins + "pulses: [{when: x >= 0.1, set: {x: 0, y: 0, z: z + 1}}, {when: y >= 0.3, set: {z: z/2}}]",
		"a crossing at a set time":   ramp + "pulses: [{every: 0.7, set: {z: z/2}}, {when: x >= 0.07, set: {x: 0, z: z + 1}}]",
		"gaps that shrink":           ramp + "pulses: [{when: x >= 0.1, set: {x: 0.1 - y/10, y: y/3}}]",
		"gaps that shrink fast":      ramp + "pulses: [{when: x >= 0.1, set: {x: 0.1 - y/10, y: y/1000}}]",
		"a return in the next step":  swing + "pulses: [{when: x == 0.999, set: {z: z + 1}}]",
		"a turn back on the surface": swing + "pulses: [{when: x == 0.5, set: {y: -y, z: z + 1}}]",
	}
	for k := range 40 {
		lead := math.Pow(10, -6-float64(k)/4)
		models[fmt.Sprint("a crossing before a set time by ", lead)] = twins +
			fmt.Sprintf("pulses: [{every: 1, set: {x: 0, z: z/2}}, {when: x >= 1.1*(1 - exp(%g - 1)), set: {z: z + 1}}]", lead)
		models[fmt.Sprint("a crossing before another by ", lead)] = twins +
			fmt.Sprintf("pulses: [{when: x >= 0.1, set: {x: 0, y: 0}}, {when: y >= 0.3*(1 + %g), set: {z: z + 1}}]", lead)
	}
	for name, source := range models {
		m, lane := Instance(source), flow.Solo(t.Context())
		got, want := follow(lane, m, 60, pulses), follow(lane, m, 60, everything)
		if got.Work.KernelPulses = 0; !reflect.DeepEqual(got, want) {
			t.Errorf("%s: the kernel gives %v %+v %s, and the driver %v %+v %s", name, got.Final, got.Work, got.Err, want.Final, want.Work, want.Err)
		}
	}
}

func TestRoutinePulsesStayInTheKernel(t *testing.T) {
	const logistic = "states: {x: 1, y: 1}; rates: {x: x*(1 - x/5), y: 1 - y}; "
	for _, source := range []string{
		"sigmoid-kill", "two-threshold", logistic + "pulses: [{every: 1, if: x > 2, set: {x: x/2}}]", logistic + "pulses: [{when: x > 2, set: {x: 1, y: y + 1}}]",
		logistic + "pulses: [{every: 1, set: {x: x/2}}, {every: 2, set: {y: y + x}}]",
	} {
		work := follow(flow.Solo(t.Context()), Instance(source), 1000, nothing).Work
		if work.Pulses < 50 || work.KernelPulses < work.Pulses*85/100 {
			t.Errorf("%s: %+v", source, work)
		}
	}
}

func TestABatchFillsTheLanes(t *testing.T) {
	m, passes, steps := Instance("density-dependent"), 0, 0
	Must(0, work.NewPool(1, 1).Run(t.Context(), func(ctx context.Context) error {
		return flow.Each(ctx, 200, func(lane *flow.Lane, k int) error {
			steps += follow(lane, m.With([]expr.Expr{expr.Var(expr.State, 0)}, []float64{1 + float64(k)/9}), 300, nothing).Work.Steps
			passes = lane.Passes()
			return nil
		})
	}))
	if occupancy := float64(steps) / float64(passes); occupancy < 7.5 || occupancy > 8 {
		t.Errorf("%d steps took %d passes", steps, passes)
	}
}

func TestTangentsAcrossTheLanesHaveTheBitsOfThoseInABatch(t *testing.T) {
	for _, source := range []string{"two-threshold", "seasonal", "density-dependent"} {
		m := Instance(source)
		inputs := []expr.Expr{expr.Var(expr.State, 0), expr.Var(expr.State, 1)}
		for i := range m.Params() {
			inputs = append(inputs, expr.Var(expr.Param, i))
		}
		for _, count := range []int{2, 5, 8, len(inputs)} {
			alone := follow(flow.Solo(t.Context()), m, 30, nothing, inputs[:count]...)
			Must(0, flow.Each(t.Context(), 3, func(lane *flow.Lane, _ int) error {
				if batched := follow(lane, m, 30, nothing, inputs[:count]...); !reflect.DeepEqual(batched, alone) || len(alone.Tangents) != count {
					t.Errorf("%s with %d tangents: %+v, but alone %+v", source, count, batched, alone)
				}
				return nil
			}))
		}
	}
}

func eachStep(t *testing.T, m *instance.Model, until float64, visit func(*flow.Step), inputs ...expr.Expr) flow.Work {
	t.Helper()
	start := flow.From(m, inputs...)
	start.Tolerance, start.OnStep = 1e-11, func(_ *flow.Trajectory, step *flow.Step) { visit(step) }
	tr := Must(flow.Solo(t.Context()).Start(m.System(), start))
	Must(0, tr.Advance(until))
	return tr.Work
}

func TestAStepHoldsTheSolutionAndItsSensitivitiesThroughout(t *testing.T) {
	for rate, stiff := range map[string]bool{"0": false, "1e7*(cos(t) - w)": true} {
		m := Instance("parameters: {a: 0.5}; states: {x: 2, y: 0, w: 1}; rates: {x: -a*x, y: a - y, w: " + rate + "}")
		work := eachStep(t, m, 4, func(step *flow.Step) {
			for _, share := range []float64{0.3, 0.9} {
				at := step.Start + share*(step.End-step.Start)
				Close(t, "x", step.State(0, at).Float(), 2*math.Exp(-at/2), 1e-9)
				Close(t, "dx/da", step.Sensitivity(0, 0, at), -2*at*math.Exp(-at/2), 1e-8)
				Close(t, "dy/da", step.Sensitivity(0, 1, at), -math.Expm1(-at), 1e-8)
			}
		}, expr.Var(expr.Param, 0))
		if (work.StiffSteps > 0) != stiff {
			t.Errorf("with w' = %s: %+v", rate, work)
		}
	}
}

func TestTheIntegralOfAnExponentialOverOneLongStep(t *testing.T) {
	sum := 0.0
	work := eachStep(t, Instance("states: {x: 1}; rates: {x: x}"), 60, func(step *flow.Step) {
		sum += step.Integrate(0, func(at float64) float64 { return step.State(0, at).Float() })
	})
	if Close(t, "the integral", sum, math.Expm1(60), 1e-12); work.Steps != 1 {
		t.Errorf("it took %d steps, and so tests little", work.Steps)
	}
}

// The series of t^30 at 0 is all zeros as far as it goes, so only the check at the step's end can see it.
func TestASurfaceWithADeceptiveSeriesIsStillCrossed(t *testing.T) {
	r := follow(flow.Solo(t.Context()), Instance("states: {x: 0}; rates: {x: 0}; pulses: [{when: t^30 > 2, set: {x: t}}]"), 5, nothing)
	Close(t, "the time of the pulse", r.Final[0].Float(), math.Pow(2, 1.0/30), 1e-9)
}
