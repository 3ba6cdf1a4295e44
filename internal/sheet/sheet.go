// Package sheet reads columns of numbers, and their times, from the files that users have: weather exports, spray
// logs and scouting counts, as delimited text or XLSX. Whatever could be read in two ways is an error that names the
// key of the model file that settles it. Of the project it imports only charset.
//
// Every source becomes a grid. Reading one has three steps: findHeader, chooseTime and readRows.
package sheet

import (
	"context"
	"fmt"
	"strconv"
	"strings"
)

// Limits on one file.
const (
	MaxRows  = 1_000_000
	MaxBytes = 64 << 20
)

// DateOrder says how to read a date such as 03/04/2021.
type DateOrder int

// The orders of day and month. Either leaves it to the column's own dates.
const (
	Either DateOrder = iota
	DayFirst
	MonthFirst
)

// Request says what to read from a file.
type Request struct {
	Name     string    // the file's name, for messages
	Columns  []string  // headers wanted as numbers
	All      bool      // instead of Columns: every column but the time's
	Optional []string  // headers wanted as numbers too, where one is spelt just so and has no other part
	Label    string    // the header of a column that is wanted as text, if any
	Key      string    // what messages call the source of Columns, if not `columns`
	Time     []string  // the `time` key: headers of the time, which is otherwise found where that is certain
	Timeless bool      // the file has no time, as with rows of parameter values
	Calendar bool      // the model has a calendar, so dates are allowed and preferred to a numeric time
	Dates    DateOrder // the `dates` key
	Missing  []string  // the `missing` key: numbers compare as numbers, other text whatever its case
	// AsText, with All, picks the columns that are wanted as text. wordy says that most of a column's cells are not numbers.
	AsText func(header string, wordy bool) bool
}

// Table is what was read, in the order of the file.
type Table struct {
	Headers     []string    // as the file spells them, one for each wanted column, in the order asked, with any optional ones last
	Values      [][]float64 // by wanted column; NaN where there is no value
	Lines       []int32     // each row's line or spreadsheet row, from 1
	Labels      []string    // by row, if they were asked for
	TextHeaders []string
	Texts       [][]string // by row, for the columns that AsText picked
	TimeHeaders []string
	Times       []float64 // the numbers as written or, if Dated, wall-clock seconds since 1970-01-01 00:00
	Dated       bool
}

// Read reads a table from the contents of a file. If ctx ends first, it returns the context's error.
func Read(ctx context.Context, file []byte, r Request) (*Table, error) {
	table, err := readFile(ctx, file, r)
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	return table, named(r.Name, err)
}

func readFile(ctx context.Context, file []byte, r Request) (*Table, error) {
	grids, err := open(ctx, file)
	if err != nil {
		return nil, err
	}
	h, err := findHeader(grids, r)
	if err != nil {
		return nil, err
	}
	table, err := readTable(h, r)
	if err != nil && h.body.sheet != "" && len(grids) > 1 {
		return nil, fmt.Errorf("sheet %s: %w", quote(h.body.sheet), err)
	}
	return table, err
}

// ReadColumns is Read for cells that are already apart. Lines then counts rows from 1, and no row is taken for a note.
func ReadColumns(headers []string, columns [][]string, r Request) (*Table, error) {
	body, err := joinColumns(headers, columns)
	if err != nil {
		return nil, named(r.Name, err)
	}
	table, err := readTable(newHeader(headers, body), r)
	return table, named(r.Name, err)
}

func joinColumns(headers []string, columns [][]string) (grid, error) {
	if len(headers) != len(columns) || len(columns) == 0 {
		return grid{}, fmt.Errorf("there are %d headers and %d columns", len(headers), len(columns))
	}
	for j, column := range columns {
		if len(column) != len(columns[0]) {
			return grid{}, fmt.Errorf("the columns differ in length: %s has %d rows and %s has %d",
				quote(headers[0]), len(columns[0]), quote(headers[j]), len(column))
		}
	}
	var w gridWriter
	for i := range columns[0] {
		for j, column := range columns {
			if err := w.put(i, j, withCertainPoint(column[i])); err != nil {
				return grid{}, err
			}
		}
	}
	return grid{ctx: context.Background(), text: w.text.String(), separator: apart, onlyData: true}, nil
}

func named(name string, err error) error {
	if err == nil || name == "" {
		return err
	}
	return fmt.Errorf("%s: %w", shorten(name, maxQuotedName), err)
}

func rowError(line int, format string, args ...any) error {
	return fmt.Errorf("row %d: %w", line, fmt.Errorf(format, args...))
}

// How much of the user's text a message repeats.
const (
	maxQuoted     = 72 // characters; loggers write headers of 60
	maxQuotedName = 200
	maxListed     = 20
)

func shorten(text string, limit int) string {
	for at := range text {
		if limit == 0 {
			return text[:at] + "…"
		}
		limit--
	}
	return text
}

func quote(text string) string { return strconv.Quote(shorten(text, maxQuoted)) }

func quoteAll(texts []string) string {
	var quoted []string
	for _, text := range texts {
		if len(quoted) == maxListed {
			return strings.Join(quoted, ", ") + ", …"
		}
		if text != "" {
			quoted = append(quoted, quote(text))
		}
	}
	return strings.Join(quoted, ", ")
}
