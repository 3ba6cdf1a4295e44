// Package model owns the model format: it turns a file into checked
// expressions. It imports calendar, charset, curve, expr and sheet.
package model

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/pestpulse/pestpulse/internal/calendar"
	"github.com/pestpulse/pestpulse/internal/expr"
)

// Model is a parsed model file. Its expressions use Time, State and Param variables.
type Model struct {
	Name, Description string
	Text              string // the file, as UTF-8
	Parameters        []Parameter
	States            []State
	Pests             []int
	Period            expr.Expr // absent if the file gives none
	Pulses            []Pulse
	Calendar          *calendar.Calendar // nil if the file gives none
	Tables            []*Table
	Outputs           []Output
	// Watched lists expressions whose course over each step is wanted. No file gives any.
	Watched []expr.Expr
	// Warnings are about the file and its tables, whatever is asked of them.
	Warnings []string

	functions map[string]function
}

// Output is a value that can be read along a run, and does not drive it: a let, or a table's column.
type Output struct {
	Name  string
	Value expr.Expr
}

// Parameter is a named number. Its description is the comment on its line.
type Parameter struct {
	Name, Description string
	Value             float64
}

// State is one differential equation.
type State struct {
	Name, Description string
	Initial, Rate     expr.Expr
	// History is its value before a run starts. If absent, that is the initial value.
	History expr.Expr
}

// Pulse is a jump, on a schedule (Every, At, Log) or at a threshold (When, Delay). Unused parts are absent.
type Pulse struct {
	Name string
	// Place is its position in the file, from 1, which a model with fewer pulses keeps.
	Place                  int
	Every, When, Delay, If expr.Expr
	At                     []expr.Expr
	Log                    *Table
	Repeat                 bool
	Set                    []Assignment
}

// Assignment gives a state its value after a pulse.
type Assignment struct {
	State int
	Value expr.Expr
}

// StateNames lists the states in order.
func (m *Model) StateNames() []string {
	return names(m.States, func(s State) string { return s.Name })
}

// ParameterNames lists the parameters in order.
func (m *Model) ParameterNames() []string {
	return names(m.Parameters, func(p Parameter) string { return p.Name })
}

// PulseNames lists the pulses in order.
func (m *Model) PulseNames() []string {
	return names(m.Pulses, func(p Pulse) string { return p.Name })
}

// OutputNames lists the outputs in order.
func (m *Model) OutputNames() []string {
	return names(m.Outputs, func(o Output) string { return o.Name })
}

func names[T any](items []T, name func(T) string) []string {
	list := make([]string, len(items))
	for i, item := range items {
		list[i] = name(item)
	}
	return list
}

// Values lists the parameters' values in order.
func (m *Model) Values() []float64 {
	values := make([]float64, len(m.Parameters))
	for i, p := range m.Parameters {
		values[i] = p.Value
	}
	return values
}

// Rates lists the states' time derivatives in order.
func (m *Model) Rates() []expr.Expr {
	rates := make([]expr.Expr, len(m.States))
	for i, s := range m.States {
		rates[i] = s.Rate
	}
	return rates
}

// Problem is one fault in a user's input. Line and Column count from 1, and
// are 0 where the input is not a file.
type Problem struct {
	Line, Column int
	Path         string // such as rates.x
	Message      string
}

func (p Problem) String() string {
	switch {
	case p.Line > 0 && p.Path != "":
		return fmt.Sprintf("line %d, column %d (%s): %s", p.Line, p.Column, p.Path, p.Message)
	case p.Line > 0:
		return fmt.Sprintf("line %d, column %d: %s", p.Line, p.Column, p.Message)
	case p.Path != "":
		return p.Path + ": " + p.Message
	default:
		return p.Message
	}
}

// InputError lists everything found wrong with a model or a request.
type InputError struct{ Problems []Problem }

func (e *InputError) Error() string {
	return strings.Join(names(e.Problems, Problem.String), "\n")
}

// Invalid returns an InputError with one problem.
func Invalid(format string, args ...any) error {
	return &InputError{[]Problem{{Message: fmt.Sprintf(format, args...)}}}
}

// Finite reports whether every value is neither NaN nor infinite.
func Finite(values ...float64) bool {
	for _, v := range values {
		if !(math.Abs(v) <= math.MaxFloat64) {
			return false
		}
	}
	return true
}

// Rewritten returns a copy with f applied to the rates and to the pulses' conditions and assignments, and no outputs.
// f is told which state an expression gives the rate or new value of, or -1 for a condition.
func (m *Model) Rewritten(f func(e expr.Expr, state int) expr.Expr) *Model {
	changed := *m
	changed.States, changed.Pulses, changed.Outputs = slices.Clone(m.States), slices.Clone(m.Pulses), nil
	for i, s := range m.States {
		changed.States[i].Rate = f(s.Rate, i)
	}
	for i := range changed.Pulses {
		p := &changed.Pulses[i]
		for _, condition := range []*expr.Expr{&p.When, &p.If} {
			if condition.Present() {
				*condition = f(*condition, -1)
			}
		}
		p.Set = slices.Clone(p.Set)
		for k, a := range p.Set {
			p.Set[k].Value = f(a.Value, a.State)
		}
	}
	return &changed
}

// Formula is one of the expressions that drive a model.
type Formula struct {
	Value expr.Expr
	State int    // that it gives the rate or new value of, or -1 for a condition
	Pulse int    // that it belongs to, or -1 for a rate
	Place string // for messages
}

// Formulas lists the rates, and the pulses' conditions and assignments.
func (m *Model) Formulas() []Formula {
	var list []Formula
	for i, s := range m.States {
		list = append(list, Formula{s.Rate, i, -1, fmt.Sprintf("the rate of %q", s.Name)})
	}
	for i, p := range m.Pulses {
		for _, condition := range []expr.Expr{p.When, p.If} {
			if condition.Present() {
				list = append(list, Formula{condition, -1, i, fmt.Sprintf("the condition of pulse %q", p.Name)})
			}
		}
		for _, a := range p.Set {
			list = append(list, Formula{a.Value, a.State, i, fmt.Sprintf("the value that pulse %q gives %q", p.Name, m.States[a.State].Name)})
		}
	}
	return list
}

// Expressions lists the values of Formulas.
func (m *Model) Expressions() []expr.Expr {
	list := m.Rates()
	for _, p := range m.Pulses {
		list = append(list, p.Expressions()...)
	}
	return list
}

// Expressions lists a pulse's conditions and assignments.
func (p *Pulse) Expressions() []expr.Expr {
	list := slices.DeleteFunc([]expr.Expr{p.When, p.If}, func(e expr.Expr) bool { return !e.Present() })
	for _, a := range p.Set {
		list = append(list, a.Value)
	}
	return list
}
