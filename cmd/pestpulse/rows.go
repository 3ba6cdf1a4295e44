package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"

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
	rows, err := sheet.Read(q.ctx, content, sheet.Request{
		Name: filepath.Base(f.path), All: true, Timeless: true,
		AsText: func(header string, wordy bool) bool {
			return slices.Contains(f.labels, header) || wordy && expr.Find(known, header) < 0
		},
	})
	if err != nil {
		return inputs{}, err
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
