package periodic

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/system"
)

// Switch is a surface on which a model's rates jump as its states cross it, at time 0.
type Switch struct {
	system  *instance.System
	surface int
	params  []float64 // with zeros for the inputs
	*switchTapes
}

type switchTapes struct {
	// value gives the surface's, and then its gradient. modes gives those of all surfaces.
	value, modes *expr.Tape
}

type switchKey struct{ surface int }

// Switches lists those of a model.
func Switches(m *instance.Model) (switches []Switch) {
	s := m.System()
	for j, surface := range s.Surfaces {
		if !surface.Abrupt {
			continue
		}
		tapes, _ := instance.Cached(s, switchKey{j}, func() (*switchTapes, error) {
			plain := s.Plain()
			list := []expr.Expr{expr.Steady()(plain(surface.Value))}
			for i := range s.States {
				list = append(list, expr.Partial(expr.Var(expr.State, i))(list[0]))
			}
			var modes []expr.Expr
			for k := range s.Surfaces {
				modes = append(modes, plain(expr.Var(expr.Mode, k)))
			}
			return &switchTapes{expr.NewTape(list...), expr.NewTape(modes...)}, nil
		})
		switches = append(switches, Switch{s, j, withInputs(m), tapes})
	}
	return switches
}

func withInputs(m *instance.Model) []float64 {
	params := m.Params()
	return append(params, make([]float64, m.System().Slots-len(params))...)
}

func (w Switch) env(state []float64) *expr.Env {
	return &expr.Env{expr.Time: {0}, expr.State: state, expr.Param: w.params}
}

// Stepped reports whether the switch is at every whole Value, and not at zero alone.
func (w Switch) Stepped() bool { return w.system.Surfaces[w.surface].Stepped }

// Value returns the surface's at a state.
func (w Switch) Value(state []float64) float64 { return w.value.Values(w.env(state))[0] }

// Onto moves some of a state's entries until it is on the switch, and returns the switch's faces there, or nil.
// scale gives each state's typical size.
func (w Switch) Onto(state, scale []float64, free []int) []system.Face {
	const iterations, reached, sameSwitch = 40, 1e-13, 1e-10
	for range iterations {
		values, steepness := w.value.Values(w.env(state)), 0.0
		gap, gradient := values[0], floats.MulTo(values[1:], values[1:], scale)
		if w.Stepped() {
			gap -= math.Round(gap)
		}
		for _, i := range free {
			steepness += gradient[i] * gradient[i]
		}
		if !(steepness > 0) {
			return nil
		}
		for _, i := range free {
			state[i] -= gap * scale[i] * gradient[i] / steepness
		}
		if math.Abs(gap) <= reached*math.Sqrt(steepness) {
			env := w.env(state)
			env[expr.Mode] = w.modes.Values(env)
			return w.system.Faces(w.surface, *env, sameSwitch)
		}
	}
	return nil
}

// sliding is the motion along a switch, as plain formulas.
type sliding struct {
	// rates are those of a flow that is Filippov's on the switch, and comes to it at the rate pull from nearby.
	rates []expr.Expr
	holds *expr.Tape
}

// pull is any rate that a model is unlikely to have, so that its eigenvalue can be told from the others.
const pull = 0.7390851332

type slidingKey struct{}

func slidingOf(base *instance.System, faces []system.Face) (*instance.System, *sliding) {
	s := base.Sliding(faces)
	motion, _ := instance.Cached(s, slidingKey{}, func() (*sliding, error) {
		plain, first := s.Plain(), s.Slide.Holds
		below, above := plain(s.Surfaces[first].Value), plain(s.Surfaces[first+1].Value)
		m, back := &sliding{holds: expr.NewTape(below, above)}, expr.Number(pull).Times(plain(s.Slide.Gap)).Over(below.Plus(above))
		for i, across := range s.Slide.Across {
			rate := plain(s.Field[i]).Plus(back.Times(plain(across)))
			if s.Proportional[i] {
				rate = rate.Times(expr.Var(expr.State, i))
			}
			m.rates = append(m.rates, rate)
		}
		return m, nil
	})
	return s, motion
}

// Grip is positive at a state on the switch where the flows on both sides point into it.
func (w Switch) Grip(faces []system.Face, state []float64) float64 {
	_, motion := slidingOf(w.system, faces)
	return slices.Min(motion.holds.Values(w.env(state)))
}
