package model

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/pestpulse/pestpulse/internal/expr"
)

// Parse reads a model file. Its error is an *InputError with every problem found.
func Parse(file []byte) (*Model, error) { return ParseWith(context.Background(), file, nil) }

// ParseWith is Parse with rows for some of the model's tables, by name.
func ParseWith(ctx context.Context, file []byte, sources map[string]Source) (*Model, error) {
	if len(file) > MaxFileBytes {
		return nil, Invalid("the model has %d bytes, and the limit is %d", len(file), MaxFileBytes)
	}
	text, err := decode(file)
	if err != nil {
		return nil, err
	}
	r := &reader{ctx: ctx, sources: sources, model: &Model{Text: text}, symbols: map[string]*symbol{}, places: map[uint32]bool{}}
	r.scope = expr.Scope{Lookup: r.lookup, Functions: map[string]expr.Function{}}
	if root := r.load(text); root != nil {
		r.read(field{key: root, value: root})
	}
	switch {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case r.problems == nil:
		return r.model.withStandIns(), nil
	}
	slices.SortStableFunc(r.problems, func(a, b Problem) int { return cmp.Or(a.Line-b.Line, a.Column-b.Column) })
	return nil, &InputError{r.problems}
}

// reader turns a document into a Model.
type reader struct {
	document
	ctx     context.Context
	sources map[string]Source
	model   *Model

	scope     expr.Scope
	symbols   map[string]*symbol
	declared  []string
	resolving []string        // the chain of lets and functions being read
	columns   int             // of the tables so far
	places    map[uint32]bool // of the draws so far
}

func (r *reader) read(root field) {
	if root.value.Kind != yaml.MappingNode {
		r.report(root.value, "", `a model is a YAML or JSON mapping with the keys "states" and "rates"`)
		return
	}
	top := r.record(root, "name", "description", "parameters", "states", "pests", "let", "rates", "period", "pulses",
		"functions", "calendar", "tables", "history")
	m := r.model
	m.Name, _ = r.text(top["name"])
	m.Description, _ = r.text(top["description"])
	parameters, states, lets := r.entries(top["parameters"]), r.entries(top["states"]), r.entries(top["let"])
	if len(states) == 0 || len(states) > maxStates {
		r.report(cmp.Or(top["states"].key, root.key), "states", "a model needs from 1 to %d states, not %d", maxStates, len(states))
		return
	}
	for i, f := range parameters {
		r.declare(f.name(), f, expr.Var(expr.Param, i))
	}
	for i, f := range states {
		r.declare(f.name(), f, expr.Var(expr.State, i))
	}
	for _, f := range lets {
		r.declare(f.name(), f, expr.Expr{})
	}
	functions := r.declareFunctions(top["functions"])
	pulses, logs := r.previewPulses(top["pulses"])
	r.scope.Calls = memoryCalls(pulses)
	r.readCalendar(top["calendar"])
	r.readTables(top["tables"], logs)
	for _, f := range parameters {
		m.Parameters = append(m.Parameters, Parameter{f.name(), f.comment(), r.number(f)})
	}
	r.readFunctions(functions)
	r.readOutputs(lets)
	for _, f := range states {
		m.States = append(m.States, State{Name: f.name(), Description: f.comment(), Initial: r.fixed(f, false)})
	}
	r.readRates(top["rates"], states)
	r.readHistory(top["history"])
	r.readPests(top["pests"])
	if f := top["period"]; f.present() {
		m.Period = r.fixed(f, true)
	}
	r.readPulses(top["pulses"])
}

// readOutputs reads the unused lets too. One with a draw has a value only within a pulse.
func (r *reader) readOutputs(lets []field) {
	m := r.model
	for _, f := range lets {
		if value, err := r.lookup(f.name()); err == nil && !value.HasLuck() {
			m.Outputs = append(m.Outputs, Output{f.name(), value})
		}
	}
	for _, t := range m.Tables {
		for _, column := range t.Columns {
			m.Outputs = append(m.Outputs, Output{column.Name, expr.Column(column.Curve)})
		}
	}
}

var notFinite = []string{"nan", "inf", "infinity"}

// expression returns a harmless stand-in after a problem, so that reading can go on.
func (r *reader) expression(f field) expr.Expr { return r.expressionIn(r.scope, f) }

func (r *reader) expressionIn(scope expr.Scope, f field) expr.Expr {
	text, ok := r.text(f)
	word := strings.TrimLeft(text, "+-.")
	switch {
	case !ok || r.full():
		return expr.One
	case strings.TrimSpace(text) == "":
		r.report(f.key, f.path, "the value is missing")
		return expr.One
	case r.symbols[word] == nil && slices.Contains(notFinite, strings.ToLower(word)):
		r.report(f.value, f.path, "%s is not a finite number", text)
		return expr.One
	}
	e, problems := expr.Parse(text, scope)
	if r.model.Calendar == nil && len(r.model.Warnings) < maxDateWarnings {
		r.warnOfDate(f, text)
	}
	for _, problem := range problems {
		line, column := r.position(f.value, problem.Offset)
		r.reportAt(line, column, f.path, problem.Message)
	}
	if v, isConstant := e.Constant(); isConstant && !Finite(v) {
		r.report(f.value, f.path, "the value is %v, not a finite number", v)
		return expr.One
	}
	if e.HasLuck() && scope.Place == nil {
		r.report(f.value, f.path, "this uses a let with a random draw, and a draw %s", expr.WhereDrawsStand)
		return expr.One
	}
	return e
}

const maxDateWarnings = 3

// warnOfDate notes a date that is taken as arithmetic, as it is in a model without a calendar.
func (r *reader) warnOfDate(f field, text string) {
	if offset, date := expr.FindDate(text); date != "" {
		line, column := r.position(f.value, offset)
		message := fmt.Sprintf(`%s is taken as arithmetic, not as a date, since the model has no "calendar"`, date)
		r.model.Warnings = append(r.model.Warnings, Problem{line, column, expr.Shorten(f.path), message}.String())
	}
}

func (r *reader) number(f field) float64 {
	v, ok := r.expression(f).Constant()
	if !ok {
		r.report(f.value, f.path, `a parameter is a number; put formulas under "let"`)
		return 1
	}
	return v
}

// fixed reads an expression of parameters alone, and checks its value.
func (r *reader) fixed(f field, positive bool) expr.Expr {
	e := r.expression(f)
	if e.Varies() {
		r.report(f.value, f.path, "this may use parameters only, not states, tables or t")
		return expr.One
	}
	v, isConstant := e.Constant()
	if !isConstant {
		v = expr.NewTape(e).Values(&expr.Env{expr.Param: r.model.Values()})[0]
	}
	if !Finite(v) {
		r.report(f.value, f.path, "the value is %v, not a finite number", v)
	} else if positive && v <= 0 {
		r.report(f.value, f.path, "a period must be positive, not %v", v)
	}
	return e
}

// state returns the index of the state that a node names, or -1.
func (r *reader) state(at *yaml.Node, path string) int {
	name, states := strings.TrimSpace(at.Value), r.model.StateNames()
	i := expr.Find(states, name)
	if i < 0 && !r.full() {
		r.report(at, path, "%s%s", expr.Unknown("state", name, states), missingSpace(name))
	}
	return i
}

// assignments reads "state: expression" pairs.
func (r *reader) assignments(entries []field, read func(field) expr.Expr) []Assignment {
	var list []Assignment
	for _, entry := range entries {
		i, value := r.state(entry.key, entry.path), read(entry)
		if slices.ContainsFunc(list, func(a Assignment) bool { return a.State == i }) {
			r.report(entry.key, entry.path, "duplicate name %q", entry.name())
		} else if i >= 0 {
			list = append(list, Assignment{i, value})
		}
	}
	return list
}

func (r *reader) readRates(f field, states []field) {
	for _, rate := range r.assignments(r.entries(f), r.expression) {
		r.model.States[rate.State].Rate = rate.Value
	}
	for i, s := range r.model.States {
		if !s.Rate.Present() {
			r.report(states[i].key, states[i].path, `state %q has no rate; give it one under "rates" (0 if only pulses change it)`,
				expr.Shorten(s.Name))
		}
	}
}

func (r *reader) readPests(f field) {
	for _, item := range r.items(f) {
		if _, ok := r.text(item); !ok {
			continue
		}
		if i := r.state(item.value, item.path); slices.Contains(r.model.Pests, i) {
			r.report(item.value, item.path, "duplicate name %q", item.value.Value)
		} else if i >= 0 {
			r.model.Pests = append(r.model.Pests, i)
		}
	}
	slices.Sort(r.model.Pests)
}
