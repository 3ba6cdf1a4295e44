package model

import (
	"cmp"
	"maps"
	"math"
	"path"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/pestpulse/pestpulse/internal/calendar"
	"github.com/pestpulse/pestpulse/internal/curve"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/sheet"
)

// maxColumns bounds those of all of a model's tables.
const maxColumns = 1000

func (r *reader) readCalendar(f field) {
	if !f.present() {
		return
	}
	keys := map[string]field{"start": f}
	if f.value.Kind != yaml.ScalarNode {
		keys = r.record(f, "start", "unit")
	}
	c := &calendar.Calendar{Unit: "day"}
	r.model.Calendar, r.scope.Calendar = c, c
	if unit, ok := r.text(keys["unit"]); ok {
		c.Unit = strings.TrimSuffix(strings.ToLower(unit), "s")
		if calendar.Units[c.Unit] == 0 {
			r.report(keys["unit"].value, keys["unit"].path, "%s", expr.Unknown("unit", unit, slices.Sorted(maps.Keys(calendar.Units))))
			c.Unit = "day"
		}
	}
	start, ok := r.text(keys["start"])
	if !keys["start"].present() {
		r.report(f.key, f.path, `a calendar needs "start", the date of t = 0`)
	}
	var err error
	c.Start, err = calendar.Parse(start)
	c.Start = math.Round(c.Start) // as clients are told it
	if ok && err != nil {
		r.report(keys["start"].value, keys["start"].path, "%v", err)
	}
}

// choice returns the position of a field's value among some words, and 0 if it is absent.
func (r *reader) choice(f field, words ...string) int {
	text, ok := r.text(f)
	i := slices.Index(words, strings.ToLower(text))
	if ok && i < 0 {
		r.report(f.value, f.path, "%s", expr.Unknown("value", text, slices.DeleteFunc(words, func(word string) bool { return word == "" })))
	}
	return max(i, 0)
}

func (r *reader) texts(f field) []string {
	return names(r.items(f), func(item field) string {
		text, _ := r.text(item)
		return text
	})
}

// readTables declares the tables' columns. logs has the names that stand alone as a pulse's "at".
func (r *reader) readTables(f field, logs []string) {
	for _, entry := range r.entries(f) {
		before := len(r.problems)
		keys := r.record(entry, "file", "data", "columns", "time", "dates", "interpolate", "repeat", "missing")
		t := &Table{Name: entry.name(), Log: slices.Contains(logs, entry.name()), calendar: r.model.Calendar}
		if first := r.symbols[t.Name]; r.checkName(t.Name, entry) && first != nil && t.Log {
			r.report(entry.key, entry.path, "duplicate name %q; it is already %s, on line %d", t.Name, first.path, first.key.Line)
		}
		r.readSettings(t, keys)
		declarations := r.readColumns(t, keys["columns"])
		var rows *sheet.Table
		if keys["data"].present() && len(r.problems) == before {
			rows, declarations = r.readData(t, keys["data"], declarations)
		}
		if len(t.Columns) == 0 && !t.Log && len(r.problems) == before {
			r.report(entry.key, entry.path, `a table needs "columns", unless it is a pulse's "at"`)
		}
		if r.columns+len(t.Columns) > maxColumns {
			r.report(entry.key, entry.path, "the tables have more than %d columns, which is the limit", maxColumns)
			return
		}
		t.firstID, r.columns = r.columns, r.columns+len(t.Columns)
		t.connect()
		if len(r.problems) == before {
			r.fill(t, entry, rows)
		}
		for k, column := range t.Columns {
			r.declare(column.Name, declarations[k], expr.Column(column.Curve))
		}
		r.model.Tables = append(r.model.Tables, t)
	}
}

func (r *reader) readSettings(t *Table, keys map[string]field) {
	t.Method = curve.Method(r.choice(keys["interpolate"], "hold", "linear", "smooth"))
	t.request = sheet.Request{
		Time: r.texts(keys["time"]), Missing: r.texts(keys["missing"]), Calendar: t.calendar != nil,
		Dates: sheet.DateOrder(r.choice(keys["dates"], "", "day-first", "month-first")),
	}
	if f := keys["repeat"]; f.present() {
		period, isNumber := r.expressionIn(expr.Scope{Lookup: onlyNumbers}, f).Constant()
		if !isNumber || !(period > 0) {
			r.report(f.value, f.path, "a period must be positive, not %v", period)
		}
		t.Repeat = period
	}
	f := keys["file"]
	t.File, _ = r.text(f)
	// The clients make sure of this too, since it is they who read the file.
	clean := path.Clean(strings.ReplaceAll(t.File, `\`, "/"))
	switch {
	case !f.present():
	case keys["data"].present():
		r.report(f.key, f.path, `a table has "file" or "data", not both`)
	case t.File == "":
		r.report(f.key, f.path, "the value is missing")
	case strings.HasPrefix(clean+"/", "../") || path.IsAbs(clean) || strings.HasPrefix(clean, "~/") || strings.Contains(clean, ":"):
		r.report(f.value, f.path, `a file must be in or below the model file's folder; move it there, or leave out "file" and %s`, howToSupply(t.Name))
	}
}

func onlyNumbers(string) (expr.Expr, error) { return expr.Expr{}, Invalid("expected a number") }

// readColumns returns the place at which each column is declared.
func (r *reader) readColumns(t *Table, f field) (declarations []field) {
	byHeader := f.present() && f.value.Kind == yaml.MappingNode
	if byHeader {
		declarations = r.entries(f)
	} else {
		declarations = r.items(f)
	}
	for _, declaration := range declarations {
		header, _ := r.text(declaration)
		column := Column{Name: strings.TrimSpace(header), Header: header}
		if byHeader {
			column.Name, column.Header = declaration.name(), cmp.Or(header, declaration.name())
		}
		t.Columns = append(t.Columns, column)
	}
	return declarations
}

// readData reads the rows that are written in the file. Where no columns were declared, all of its own are.
func (r *reader) readData(t *Table, f field, declarations []field) (*sheet.Table, []field) {
	entries := r.entries(f)
	headers, cells := names(entries, field.name), make([][]string, len(entries))
	for k, entry := range entries {
		cells[k] = r.texts(entry)
		if len(cells[k]) != len(cells[0]) {
			r.report(entry.key, entry.path, "this column has %d values, and %s has %d", len(cells[k]), expr.Shorten(headers[0]), len(cells[0]))
			return nil, declarations
		}
	}
	request := t.requestFor("the data")
	request.All = declarations == nil
	rows, err := sheet.ReadColumns(headers, cells, request)
	if err != nil {
		r.report(f.key, f.path, "%v", err)
	}
	for _, entry := range entries {
		// After a problem every column but t is declared, so that its uses bring no more.
		wanted := err != nil && entry.name() != "t" || err == nil && slices.Contains(rows.Headers, entry.name())
		if request.All && wanted {
			t.Columns, declarations = append(t.Columns, Column{Name: entry.name(), Header: entry.name()}), append(declarations, entry)
		}
	}
	return rows, declarations
}

// fill gives a table the rows that the caller supplies or, failing that, any of its own.
func (r *reader) fill(t *Table, at field, own *sheet.Table) {
	source, supplied := r.sources[t.Name]
	var err error
	switch {
	case supplied:
		t.warnings, err = t.fillFrom(r.ctx, source)
	case own != nil:
		t.warnings, err = t.fill("the data", own)
	}
	if err != nil {
		r.report(at.key, at.path, "%v", err)
	}
	r.model.Warnings = append(r.model.Warnings, t.warnings...)
}
