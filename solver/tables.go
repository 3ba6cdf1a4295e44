package solver

import (
	"context"
	"maps"
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/model"
)

// Table is the rows for one of a model's tables: the content of a File, or else times T and Columns by the model's names.
type Table = model.Source

// WithTables returns the model with rows for some of its tables, by name. It keeps the other tables and all values.
func (m *Model) WithTables(ctx context.Context, tables map[string]Table) (*Model, error) {
	if len(tables) == 0 {
		return m, nil
	}
	s, sources := m.inner().System(), map[string]Table{}
	for _, t := range s.Tables {
		if t.Supplied {
			sources[t.Name] = t.Source()
		}
	}
	for _, name := range slices.Sorted(maps.Keys(tables)) {
		t := s.Table(name)
		if t == nil {
			return nil, model.Invalid(`%s; a table is declared under "tables" in the model`, expr.Unknown("table", name, s.TableNames()))
		}
		sources[t.Name] = tables[name]
	}
	parsed, err := model.ParseWith(ctx, []byte(s.Text), sources)
	if err != nil {
		return nil, err
	}
	return (*Model)(m.inner().On(instance.NewSystem(parsed))), nil
}

// TableInfo is what was understood of a table.
type TableInfo struct {
	// File is the path that the model file gives, if any, for the caller to read.
	Name, File string
	// Rows is nil until they have been supplied. Its slices are the model's own, and only to be read.
	Rows *Table
	// TimeHeaders are the file's columns that gave the time.
	TimeHeaders []string
	// Step is the median time between rows.
	Step    float64
	Columns []ColumnInfo
}

// ColumnInfo describes a table's column.
type ColumnInfo struct {
	Name, Header string
	// First and Last are the first and last times with a value, and Min and Max the range of the values. All are NaN with none.
	First, Last, Min, Max float64
	// Missing counts the values that were bridged, and LongestGap is the greatest time from one value to the next across them.
	Missing    int
	LongestGap float64
}

// Tables describes the model's tables.
func (m *Model) Tables() (tables []TableInfo) {
	for _, t := range m.inner().System().Tables {
		step, absent := t.Step()
		info := TableInfo{Name: t.Name, File: t.File, TimeHeaders: t.TimeHeaders, Step: step}
		if t.Supplied {
			info.Rows = new(t.Source())
		}
		for k, c := range t.Columns {
			gaps, nan := t.Gaps(k), math.NaN()
			column := ColumnInfo{c.Name, c.Header, nan, nan, nan, nan, gaps.Missing + absent.Missing, max(gaps.Longest, absent.Longest)}
			for row, v := range c.Values {
				switch {
				case math.IsNaN(v):
					continue
				case math.IsNaN(column.First):
					column.First, column.Min, column.Max = t.Times[row], v, v
				}
				column.Last, column.Min, column.Max = t.Times[row], min(column.Min, v), max(column.Max, v)
			}
			info.Columns = append(info.Columns, column)
		}
		tables = append(tables, info)
	}
	return tables
}
