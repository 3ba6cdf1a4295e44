package main

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/sheet"
	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
)

// inputs are the cells of a job, as the columns with which its table begins.
type inputs struct {
	axes   axes
	count  int
	header []string
	row    func(cell int) []string
}

func (a *axes) table() inputs { return inputs{*a, a.cells(), a.names(), a.cell} }

// rowsFile is a file with a column for each parameter or initial value, and any labels.
type rowsFile struct {
	path   string
	labels []string
}

func (f *rowsFile) addFlags(flags *pflag.FlagSet) {
	flags.StringVar(&f.path, "rows", "", "CSV or XLSX file with a column for each parameter or initial value; columns of words are labels")
	flags.StringArrayVar(&f.labels, "label", nil, "a column of numbers that is only a label (repeatable)")
}

// readRows takes no column of numbers for a label unasked, since it may be a misspelt parameter.
func (q *question) readRows(f rowsFile) (inputs, error) {
	content, err := readFile(os.Open, f.path, sheet.MaxBytes)
	if err != nil {
		return inputs{}, err
	}
	known := append(q.states(), namesOf(q.info.GetParameters())...)
	isKnown := func(header string) bool { // a slip of case is an error, and no label
		return expr.Find(known, header) >= 0 || slices.ContainsFunc(known, func(name string) bool { return strings.EqualFold(name, header) })
	}
	rows, err := sheet.Read(q.ctx, content, sheet.Request{
		Name: filepath.Base(f.path), All: true, Timeless: true,
		AsText: func(header string, wordy bool) bool {
			return slices.Contains(f.labels, header) || wordy && (!isKnown(header) || q.calendar() != nil)
		},
	})
	if err != nil {
		return inputs{}, err
	}
	if err := q.readDates(rows, func(header string) bool { return isKnown(header) && !slices.Contains(f.labels, header) }); err != nil {
		return inputs{}, fmt.Errorf("%s: %w", filepath.Base(f.path), err)
	}
	for _, label := range f.labels {
		if !slices.Contains(rows.TextHeaders, label) {
			return inputs{}, fmt.Errorf("--label: %s", expr.Unknown("column", label, slices.Concat(rows.TextHeaders, rows.Headers)))
		}
	}
	if len(rows.Headers) == 0 || len(rows.Lines) == 0 {
		return inputs{}, fmt.Errorf("%s has no rows with values of parameters or states", filepath.Base(f.path))
	}
	table := inputs{count: len(rows.Lines), header: append(cellTexts(rows.TextHeaders), rows.Headers...)}
	for k, header := range rows.Headers {
		if row := slices.IndexFunc(rows.Values[k], math.IsNaN); row >= 0 && isKnown(header) {
			return inputs{}, fmt.Errorf("%s: row %d: %s has no value", filepath.Base(f.path), rows.Lines[row], header)
		}
		table.axes = append(table.axes, &pb.Axis{Name: header, Values: rows.Values[k]})
	}
	table.row = func(row int) (cells []string) {
		if rows.Texts != nil {
			cells = cellTexts(rows.Texts[row])
		}
		for _, column := range rows.Values {
			cells = append(cells, number(column[row]))
		}
		return cells
	}
	return table, nil
}

// readDates turns some of the columns of text into columns of times.
func (q *question) readDates(rows *sheet.Table, dated func(header string) bool) error {
	for k, header := range slices.Backward(slices.Clone(rows.TextHeaders)) {
		if !dated(header) {
			continue
		}
		times := make([]float64, len(rows.Texts))
		for row, cells := range rows.Texts {
			var err error
			if times[row], err = q.calendar().Time(cells[k]); err != nil {
				return fmt.Errorf("row %d, column %s: %w", rows.Lines[row], header, err)
			}
			rows.Texts[row] = slices.Delete(cells, k, k+1)
		}
		rows.TextHeaders = slices.Delete(rows.TextHeaders, k, k+1)
		rows.Headers, rows.Values = append(rows.Headers, header), append(rows.Values, times)
	}
	return nil
}
