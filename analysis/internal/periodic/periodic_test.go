package periodic_test

import (
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/pestpulse/pestpulse/analysis/internal/periodic"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/instance"
	. "github.com/pestpulse/pestpulse/internal/testkit"
)

func TestTheCommonPeriodAndTheRolesOfStates(t *testing.T) {
	m := Instance("states: {x: 1, cost: 0, k: 2}; rates: {x: k*x, cost: x, k: 0}; pulses: [{every: 0.4, set: {x: x/3}}, {every: 0.6, set: {cost: cost + 1}}]")
	c := Must(periodic.Of(m.System()))
	if Close(t, "the period", Must(c.Period(nil)), 1.2, 1e-15); !slices.Equal(c.Dynamic, []int{0}) || !slices.Equal(c.Tallies, []int{1}) {
		t.Errorf("dynamic %v, tallies %v", c.Dynamic, c.Tallies)
	}
}

func TestAShotsJacobianIsItsResidualsDerivative(t *testing.T) {
	const h = 1e-6
	for source, parameter := range map[string]string{"density-dependent": "T", "seasonal": "tau", "two-threshold": "h2"} {
		m := Instance(source)
		i := Must(m.Parameter(parameter))
		shoot := func(along int, by float64) *periodic.Shot {
			at := m
			if along == 4 {
				at = m.WithParameter(i, m.Params()[i]+by)
			}
			section := Must(periodic.MapOf(flow.Solo(t.Context()), at, 0))
			chart := section.LogChart(m.Initial())
			u := append(chart.Encode(m.Initial(), m.Initial()), 0)
			u[along] += by
			return Must(section.Shoot(chart, []periodic.Leg{section.Whole(), section.Whole()}, u[:4], i))
		}
		for along := range 5 {
			for row, equation := range shoot(0, 0).Jacobian {
				difference := (shoot(along, h).Residual[row] - shoot(along, -h).Residual[row]) / (2 * h)
				Close(t, source, (equation[along]-difference)/max(1, math.Abs(difference)), 0, 1e-6)
			}
		}
	}
}

func TestANegativePopulationIsNoOrbit(t *testing.T) {
	// Below the threshold the other fixed point has crossed zero.
	m := Instance("pests: [x]; states: {x: 1}; rates: {x: -x*(0.5 + x)}; period: 1")
	section := Must(periodic.MapOf(flow.Solo(t.Context()), m, 0))
	if shot, err := section.Near(instance.Widen([]float64{-0.49}), 1); !errors.Is(err, periodic.ErrNegative) {
		t.Errorf("%v, %v", shot, err)
	}
}

func TestLegsCutInMidPeriodComposeToTheWholeMap(t *testing.T) {
	m := Instance("density-dependent")
	section := Must(periodic.MapOf(flow.Solo(t.Context()), m, 0))
	chart, period := section.LogChart(m.Initial()), Must(m.Parameter("T"))
	halves := []periodic.Leg{{To: 0.4}, {From: 0.4, To: 1}}
	middle := Must(section.Follow(halves[0], m.Initial(), nil, flow.Observer{})).State()
	cut := Must(section.Shoot(chart, halves, chart.Encode(m.Initial(), middle), period))
	whole := Must(section.Shoot(chart, []periodic.Leg{section.Whole()}, chart.Encode(m.Initial()), period))
	for row, want := range whole.Monodromy {
		AllClose(t, "the monodromy", cut.Monodromy[row], want, 1e-7)
		first, second := cut.Jacobian[:2], cut.Jacobian[2+row]
		Close(t, "the slope in T", second[4]+second[2]*first[0][4]+second[3]*first[1][4], whole.Jacobian[row][2], 1e-7)
	}
}
