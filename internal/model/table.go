package model

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/internal/calendar"
	"github.com/pestpulse/pestpulse/internal/curve"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/sheet"
)

// Source is the rows of a table: a file, or else times and columns that have been read already.
type Source struct {
	// File is the content of a file of delimited text or XLSX, and Name what messages call it.
	File []byte
	Name string
	// T has each row's time, in the model's terms. Columns has the values by the model's names, with NaN for none.
	T       []float64
	Columns map[string][]float64

	warnings []string // that reading them gave
}

// Table is data that change with time. It is immutable once its model has been read.
type Table struct {
	// File is the path that the model file gives, if any.
	Name, File string
	Method     curve.Method
	Repeat     float64 // or 0
	// Log says that a pulse fires at its rows, which may then share a time.
	Log bool
	// Supplied says that it has its rows, if only none.
	Supplied    bool
	TimeHeaders []string
	Times       []float64 // ascending
	Columns     []Column

	calendar *calendar.Calendar
	request  sheet.Request
	warnings []string
	firstID  int // of its curves
}

// Column is one of a table's quantities.
type Column struct {
	Name, Header string
	// Values has an entry for each of the table's times, with NaN for none.
	Values []float64
	Curve  *curve.Curve
}

// Table returns the table of that name, or nil.
func (m *Model) Table(name string) *Table {
	if i := expr.Find(m.TableNames(), name); i >= 0 {
		return m.Tables[i]
	}
	return nil
}

// TableNames lists the tables in order.
func (m *Model) TableNames() []string {
	return names(m.Tables, func(t *Table) string { return t.Name })
}

// ColumnOf returns the table and the column that one of the model's curves belongs to.
func (m *Model) ColumnOf(c *curve.Curve) (*Table, *Column) {
	t := m.Tables[slices.IndexFunc(m.Tables, func(t *Table) bool { return c.ID < t.firstID+len(t.Columns) })]
	return t, &t.Columns[c.ID-t.firstID]
}

func howToSupply(table string) string {
	return fmt.Sprintf("supply the table with with_table, or --table %s=PATH", table)
}

// Absent returns the error of a run that needs a table which has not been supplied, or nil if it has.
func (t *Table) Absent() error {
	switch {
	case t.Supplied:
		return nil
	case t.File != "":
		return Invalid("table %q has no rows, since %s was not sent with the model; load the model from its file, or %s",
			t.Name, expr.Shorten(t.File), howToSupply(t.Name))
	default:
		return Invalid(`table %q has no rows; give it "file" or "data", or %s`, t.Name, howToSupply(t.Name))
	}
}

// CheckTime refuses a time at which a curve has no value.
func (m *Model) CheckTime(c *curve.Curve, time float64) error {
	if c.Covers(time) {
		return nil
	}
	t, column := m.ColumnOf(c)
	from, to := c.Span()
	if from > to {
		return cmp.Or(t.Absent(), Invalid("the run needs %s, and table %q is empty", column.Name, t.Name))
	}
	return Invalid(`the run needs %s at %s, and table %q has it only from %s to %s; change the run, add rows, or give the table "repeat"`,
		column.Name, m.Calendar.Describe(time), t.Name, m.Calendar.Describe(from), m.Calendar.Describe(to))
}

// Source returns the table's rows, in the form that needs no more reading.
func (t *Table) Source() Source {
	source := Source{T: t.Times, Columns: map[string][]float64{}, warnings: t.warnings}
	for _, column := range t.Columns {
		source.Columns[column.Name] = column.Values
	}
	return source
}

// Value returns a column's value in a row, bridged if there is none.
func (t *Table) Value(column, row int) float64 {
	c := &t.Columns[column]
	if v := c.Values[row]; !math.IsNaN(v) {
		return v
	}
	return c.Curve.At(t.Times[row], 0)
}

func (t *Table) requestFor(name string) sheet.Request {
	request := t.request
	request.Name, request.Columns = name, names(t.Columns, func(c Column) string { return c.Header })
	return request
}

// fillFrom is fill for a caller's rows. One who sends gaps as NaN knows of them, and gets no warning.
func (t *Table) fillFrom(ctx context.Context, source Source) (warnings []string, err error) {
	name := cmp.Or(expr.Shorten(source.Name), "the table")
	if source.File != nil {
		rows, err := sheet.Read(ctx, source.File, t.requestFor(name))
		if err != nil {
			return nil, err
		}
		return t.fill(name, rows)
	}
	if len(source.T) > sheet.MaxRows || 8*len(source.T)*(len(t.Columns)+1) > sheet.MaxBytes {
		return nil, fmt.Errorf("%s is past the limit of %d rows and %d MB", name, sheet.MaxRows, sheet.MaxBytes>>20)
	}
	rows := &sheet.Table{Times: source.T}
	for _, column := range t.Columns {
		values, ok := source.Columns[column.Name]
		switch {
		case !ok:
			return nil, fmt.Errorf("%s has an %s", name, expr.Unknown("column", column.Name, slices.Sorted(maps.Keys(source.Columns))))
		case len(values) != len(source.T):
			return nil, fmt.Errorf("%s has %d times, and %d values of %s", name, len(source.T), len(values), column.Name)
		case slices.ContainsFunc(values, func(v float64) bool { return math.IsInf(v, 0) }):
			return nil, fmt.Errorf("%s has a value of %s that is infinite", name, column.Name)
		}
		rows.Headers, rows.Values = append(rows.Headers, column.Header), append(rows.Values, values)
	}
	if !Finite(source.T...) {
		return nil, fmt.Errorf("%s has a time that is not a finite number", name)
	}
	_, err = t.fill(name, rows)
	return source.warnings, err
}
