package instance

import (
	"maps"
	"slices"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/model"
)

// Model is a system with a user's parameter and initial values. It is immutable.
// Its fields are unexported so that solver.Model, which shares them, shows none.
type Model struct {
	system  *System
	params  []float64
	initial []givenValue // in place of the file's expressions
	luck    Luck
}

// Luck says which of its possible courses a model with random draws takes.
type Luck struct {
	Seed      uint64
	Replicate int
}

// NoLuck warns of replicates that cannot differ.
const NoLuck = "no pulse draws at random, so every replicate is the same"

// Luck returns the model's.
func (m *Model) Luck() Luck { return m.luck }

// WithLuck returns the model with another.
func (m *Model) WithLuck(luck Luck) *Model {
	if luck == m.luck {
		return m
	}
	changed := *m
	changed.luck = luck
	return &changed
}

// NewModel gives a parsed file its own values.
func NewModel(m *model.Model) *Model { return &Model{system: NewSystem(m), params: m.Values()} }

// System returns the equations.
func (m *Model) System() *System { return m.system }

// On returns the values on another system, which has the same parameters and starts with the same states.
func (m *Model) On(s *System) *Model { return &Model{s, m.params, m.initial, m.luck} }

// Params returns a copy of the parameters' values.
func (m *Model) Params() []float64 { return slices.Clone(m.params) }

// Parameter finds a parameter by name.
func (m *Model) Parameter(name string) (int, error) {
	if expr.Find(m.system.StateNames(), name) >= 0 {
		return -1, model.Invalid("%s is a state, not a parameter; it has an initial value instead", name)
	}
	return find("parameter", name, m.system.ParameterNames())
}

// State finds a state by name.
func (m *Model) State(name string) (int, error) { return find("state", name, m.system.StateNames()) }

// Input finds a parameter, or a state standing for its initial value.
func (m *Model) Input(name string) (expr.Expr, error) {
	i, err := find("parameter or state", name, slices.Concat(m.system.ParameterNames(), m.system.StateNames()))
	if i >= len(m.params) {
		return expr.Var(expr.State, i-len(m.params)), err
	}
	return expr.Var(expr.Param, max(i, 0)), err
}

func find(kind, name string, names []string) (int, error) {
	i := expr.Find(names, name)
	if i < 0 {
		return i, model.Invalid("%s", expr.Unknown(kind, name, names))
	}
	return i, nil
}

// With returns the model with new values for some inputs, which come from Input.
func (m *Model) With(inputs []expr.Expr, values []float64) *Model {
	changed := m.On(m.system)
	changes := func(kind expr.Op) bool {
		return slices.ContainsFunc(inputs, func(input expr.Expr) bool { return input.Op() == kind })
	}
	if changes(expr.Param) {
		changed.params = m.Params()
	}
	if changes(expr.State) {
		changed.initial = slices.DeleteFunc(append(make([]givenValue, 0, len(m.initial)+len(inputs)), m.initial...), func(old givenValue) bool {
			return slices.Contains(inputs, expr.Var(expr.State, old.state))
		})
	}
	for i, input := range inputs {
		if input.Op() == expr.Param {
			changed.params[input.Index()] = values[i]
			continue
		}
		changed.initial = append(changed.initial, givenValue{input.Index(), values[i]})
	}
	return changed
}

// WithNamed is With for values given by name, all of one kind: expr.Param or expr.State.
func (m *Model) WithNamed(kind expr.Op, named map[string]float64) (*Model, error) {
	lookup := map[expr.Op]func(string) (int, error){expr.Param: m.Parameter, expr.State: m.State}[kind]
	var inputs []expr.Expr
	var values []float64
	for _, name := range slices.Sorted(maps.Keys(named)) {
		i, err := lookup(name)
		if err != nil {
			return nil, err
		}
		if !model.Finite(named[name]) {
			return nil, model.Invalid("%s is %v, not a finite number", name, named[name])
		}
		inputs, values = append(inputs, expr.Var(kind, i)), append(values, named[name])
	}
	return m.With(inputs, values), nil
}

// givenValue replaces a state's initial value.
type givenValue struct {
	state int
	value float64
}

type initialKey struct{ tangent bool }

func (m *Model) initialValues(key initialKey, env *expr.Env) []expr.Wide {
	tape, _ := Cached(m.system, key, func() (*expr.Tape, error) {
		var values []expr.Expr
		tangent := expr.Tangent(false)
		for _, s := range m.system.States {
			if key.tangent {
				s.Initial = tangent(s.Initial)
			}
			values = append(values, s.Initial)
		}
		return expr.NewTape(values...), nil
	})
	values := tape.Values(env)
	state := Widen(values)
	if slices.Contains(values, 0) { // which may be an underflow
		env := *env // so that the caller's stays off the heap
		for i, x := range tape.EvalWide(func(kind expr.Op, i int) expr.Wide { return expr.Widen(env[kind][i]) }) {
			if values[i] == 0 && x.Float() == 0 {
				state[i] = x
			}
		}
	}
	return state
}

// Initial returns the initial state.
func (m *Model) Initial() []expr.Wide {
	state := m.initialValues(initialKey{}, &expr.Env{expr.Param: m.params})
	for _, given := range m.initial {
		state[given.state] = expr.Widen(given.value)
	}
	return state
}

// InitialSlopes returns the derivative of the initial state along a change of parameters.
func (m *Model) InitialSlopes(change []float64) []expr.Wide {
	slopes := m.initialValues(initialKey{tangent: true}, &expr.Env{expr.Param: m.params, expr.DParam: change})
	for _, given := range m.initial {
		slopes[given.state] = expr.Wide{}
	}
	return slopes
}

// Direction is a perturbation. Its State is of log |x| for a proportional state that is
// not zero, and otherwise of the state itself. Nil stands for zeros.
type Direction struct{ Params, State []float64 }

// Origin returns the parameters, which the caller must not change, the initial state, and a direction for each input.
func (m *Model) Origin(inputs ...expr.Expr) (params []float64, state []expr.Wide, directions []Direction) {
	state = m.Initial()
	for _, input := range inputs {
		var d Direction
		change := Widen(Unit(len(state), input.Index()))
		if input.Op() == expr.Param {
			d.Params = Unit(len(m.params), input.Index())
			change = m.InitialSlopes(d.Params)
		}
		for i, x := range state {
			if m.system.Proportional[i] && x.Scale != 0 {
				change[i] = change[i].Over(x)
			}
		}
		d.State = Floats(change)
		directions = append(directions, d)
	}
	return m.params, state, directions
}

// Check reports values for which the model has no meaning, such as a period of zero.
func (m *Model) Check() error {
	env := &expr.Env{expr.Param: m.params}
	if period := m.system.Period; period.Present() {
		if v := expr.NewTape(period).Values(env)[0]; !(v > 0 && model.Finite(v)) {
			return model.Invalid(`"period" must be positive and finite, not %v`, v)
		}
	}
	if err := m.system.CheckSchedule(m.system.ScheduleTape.Values(env)); err != nil {
		return err
	}
	return m.system.CheckState(m.Initial())
}

// Unit returns a vector of n zeros with a one at i, if i is in range.
func Unit(n, i int) []float64 {
	v := make([]float64, n)
	if i < n {
		v[i] = 1
	}
	return v
}

// Floats converts a state to ordinary numbers.
func Floats(state []expr.Wide) []float64 {
	values := make([]float64, len(state))
	for i, x := range state {
		values[i] = x.Float()
	}
	return values
}

// Widen is the inverse of Floats.
func Widen(values []float64) []expr.Wide {
	state := make([]expr.Wide, len(values))
	for i, v := range values {
		state[i] = expr.Widen(v)
	}
	return state
}
