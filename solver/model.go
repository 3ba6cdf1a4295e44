// Package solver reads impulsive models and simulates them. With the packages
// under analysis it is PestPulse as a plain Go library; it knows nothing of
// gRPC or logging.
package solver

import (
	"slices"

	"github.com/pestpulse/pestpulse/internal/calendar"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/model"
)

// Model is a set of equations and pulses with its parameter and initial values.
// It is immutable and safe for concurrent use. Models made from one another share compiled code.
type Model instance.Model

type (
	// InputError lists what is wrong with a model or with a call's settings.
	InputError = model.InputError
	// Problem is one entry of an InputError, with its line and column if it is in a file.
	Problem = model.Problem
	// Failure is a computation that could not be finished: a blow-up, say, or a search that did not converge.
	Failure = fault.Failure
)

// Parse reads a model file in YAML or JSON, in any common text encoding. It opens no file that
// a table names: see Tables and WithTables.
func Parse(file []byte) (*Model, error) {
	parsed, err := model.Parse(file)
	if err != nil {
		return nil, err
	}
	return (*Model)(instance.NewModel(parsed)), nil
}

// Presets lists the names that Preset accepts.
func Presets() []string { return model.PresetNames() }

// Preset returns one of the models that ship with PestPulse.
func Preset(name string) (*Model, error) {
	file, err := model.PresetFile(name)
	if err != nil {
		return nil, err
	}
	return Parse(file)
}

func (m *Model) inner() *instance.Model { return (*instance.Model)(m) }

// Quantity is a parameter with its value, or a state with its initial value.
type Quantity struct {
	Name, Description string
	Value             float64
}

// Info describes a model.
type Info struct {
	Name, Description string
	// Text is the model file. It does not show values given with WithParameters or WithInitial.
	Text               string
	Parameters, States []Quantity
	Pests, Pulses      []string
	// Outputs lists the lets and the tables' columns, which Settings.Outputs may name.
	Outputs []string
	// Random says that some pulse draws at random.
	Random bool
	// Calendar is nil if the model has none.
	Calendar *Calendar
	// Warnings are about the file and its tables, whatever is asked of them.
	Warnings []string
}

// Calendar ties a model's time to dates.
type Calendar struct {
	// Start is the ISO date of t = 0, and Unit is hour, day, week or year.
	Start, Unit string
	// Seconds is the length of the unit.
	Seconds float64
}

// Time returns the time that an ISO date, such as 2021-05-03 or 2021-05-03T14:30, has in the model's calendar.
func (m *Model) Time(date string) (float64, error) {
	t, err := m.inner().System().Calendar.Time(date)
	if err != nil {
		return 0, model.Invalid("%v", err)
	}
	return t, nil
}

// Info describes the model with its present values.
func (m *Model) Info() Info {
	s := m.inner().System()
	info := Info{Name: s.Name, Description: s.Description, Text: s.Text, Pulses: s.PulseNames(), Random: s.Random()}
	info.Outputs, info.Warnings = s.Written.OutputNames(), slices.Clone(s.Warnings)
	if c := s.Calendar; c != nil {
		info.Calendar = &Calendar{c.Date(0), c.Unit, calendar.Units[c.Unit]}
	}
	for i, v := range m.inner().Params() {
		info.Parameters = append(info.Parameters, Quantity{s.Parameters[i].Name, s.Parameters[i].Description, v})
	}
	for i, v := range m.inner().Initial() {
		info.States = append(info.States, Quantity{s.States[i].Name, s.States[i].Description, v.Float()})
	}
	for _, i := range s.Pests {
		info.Pests = append(info.Pests, s.States[i].Name)
	}
	return info
}

// WithParameters returns the model with some parameters changed.
func (m *Model) WithParameters(values map[string]float64) (*Model, error) {
	return m.with(expr.Param, values)
}

// WithInitial returns the model with some initial values changed.
func (m *Model) WithInitial(values map[string]float64) (*Model, error) {
	return m.with(expr.State, values)
}

func (m *Model) with(kind expr.Op, values map[string]float64) (*Model, error) {
	if len(values) == 0 {
		return m, nil
	}
	changed, err := m.inner().WithNamed(kind, values)
	if err == nil {
		err = changed.Check()
	}
	if err != nil {
		return nil, err
	}
	return (*Model)(changed), nil
}

// Axis is a parameter, or a state standing for its initial value, with values for it.
type Axis = instance.Axis

// Range is a parameter or a state, with bounds for it.
type Range = instance.Range

// Span is a run of a grid's cells, for sharing a job among machines. The zero Span is all of them.
type Span = instance.Span
