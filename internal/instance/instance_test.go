package instance_test

import (
	"testing"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/instance"
	. "github.com/pestpulse/pestpulse/internal/testkit"
)

const text = "parameters: {K: 4, r: 1}; states: {x: K^2, y: 3}; rates: {x: r*x, y: 1}"

func TestAGivenInitialValueNoLongerFollowsItsParameter(t *testing.T) {
	m := Instance(text).WithParameter(0, 5)
	_, state, directions := m.Origin(expr.Var(expr.Param, 0), expr.Var(expr.State, 1))
	AllClose(t, "the state", instance.Floats(state), []float64{25, 3}, 0)
	AllClose(t, "log x by K", directions[0].State, []float64{0.4, 0}, 1e-15)
	AllClose(t, "by y", directions[1].State, []float64{0, 1}, 0)
	_, state, directions = Must(m.WithNamed(expr.State, Values{"x": 2})).WithParameter(0, 6).Origin(expr.Var(expr.Param, 0))
	AllClose(t, "given", append(instance.Floats(state), directions[0].State...), []float64{2, 3, 0, 0}, 0)
}

func TestGridsCrossOrPairTheirAxes(t *testing.T) {
	axes := []instance.Axis{{Name: "r", Values: []float64{1, 2}}, {Name: "y", Values: []float64{7, 8}}}
	AllClose(t, "crossed", Must(Instance(text).Cross(axes)).Values(1), []float64{1, 8}, 0)
	AllClose(t, "paired", Must(Instance(text).Zip(axes)).Values(1), []float64{2, 8}, 0)
	_, err := instance.Span{First: 3, Count: 2}.Within(4)
	Fails(t, err, "not within")
}
