package sheet

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

const (
	maxUnitRows   = 3 // loggers write a row of units and one of statistics, and some rule a line under them
	bytesPerValue = 8
)

// A rowReader tells the rows of data under a header from the rest, and collects them.
type rowReader struct {
	*numberReader
	time    *timeReader // nil if the table has none
	columns []int
	label   []int  // its column, if there is one
	texts   []int  // the columns that are wanted as text
	wanted  []bool // by column
	named   int    // the columns up to the last that has a name
	table   Table

	above     map[string]bool // the preamble's lines, which come again where files were joined
	unitRows  int             // how many more may follow
	note      error           // what to say of the first note since the header, should data follow it
	narrowest int             // the fewest cells of a row that has all the header's
	splitLine int             // the widest row that may owe its width to a decimal comma
	splitSize int
}

func readTable(h *header, r Request) (*Table, error) {
	t := rowReader{numberReader: newNumberReader(h, r.Missing), named: width(h.names), narrowest: maxColumns}
	var err error
	if !r.All {
		if t.columns, err = h.columns(r.Columns, cmp.Or(r.Key, "columns")); err != nil {
			return nil, err
		}
	}
	if r.Label != "" {
		if t.label, err = h.columns([]string{r.Label}, "by"); err != nil {
			return nil, err
		}
	}
	var timeColumns []int
	if !r.Timeless {
		if t.time, err = chooseTime(t.numberReader, slices.Concat(t.columns, t.label), r); err != nil {
			return nil, err
		}
		timeColumns = t.time.layout.columns()
		t.table.TimeHeaders = h.namesOf(timeColumns)
		t.table.Dated = t.time.dated() && r.Calendar
	}
	if r.All {
		if t.columns, err = h.allBut(timeColumns); err != nil {
			return nil, err
		}
	}
	if r.AsText != nil {
		t.setTextsApart(r.AsText)
	}
	for column, name := range h.names {
		if slices.Contains(r.Optional, name) && !slices.Contains(t.columns, column) && !slices.Contains(timeColumns, column) {
			t.columns = append(t.columns, column)
		}
	}
	t.wanted = make([]bool, len(h.names))
	for _, column := range t.columns {
		t.wanted[column] = true
	}
	t.table.Headers = h.namesOf(t.columns)
	t.table.Values = make([][]float64, len(t.columns))
	if err := t.readRows(r.Calendar); err != nil {
		return nil, err
	}
	return &t.table, nil
}

func (t *rowReader) setTextsApart(asText func(header string, wordy bool) bool) {
	surplus := make([]int, len(t.names)) // of words over numbers
	for row := range t.body.rows() {
		for _, column := range t.columns {
			switch cell := row.cell(column); {
			case isNumber(cell):
				surplus[column]--
			case t.isText(cell):
				surplus[column]++
			}
		}
	}
	t.columns = slices.DeleteFunc(t.columns, func(column int) bool {
		picked := asText(t.names[column], surplus[column] > 0)
		if picked {
			t.texts = append(t.texts, column)
		}
		return picked
	})
	t.table.TextHeaders = t.namesOf(t.texts)
}

// allBut returns the other columns that have a name.
func (h *header) allBut(taken []int) (columns []int, err error) {
	seen := map[string]bool{}
	for column, name := range h.names {
		if name == "" || slices.Contains(taken, column) {
			continue
		}
		if seen[name] {
			return nil, fmt.Errorf("more than one column is headed %s; rename one", quote(name))
		}
		seen[name] = true
		columns = append(columns, column)
	}
	return columns, nil
}

func (t *rowReader) readRows(calendar bool) error {
	t.unitRows = maxUnitRows
	t.above = map[string]bool{}
	for line := range strings.SplitSeq(t.preamble, "\n") {
		t.above[line] = true
	}
	for row := range t.body.rows() {
		read := t.add
		if !t.body.onlyData && !t.holdsData(row) {
			read = t.skip
		}
		if err := read(row); err != nil {
			return err
		}
		if len(t.table.Times) > 0 && t.time.dated() && !calendar {
			d := dateAt(t.table.Times[0])
			return fmt.Errorf("the times are dates, but the model has no calendar; add `calendar: {start: "+
				"%04d-%02d-%02d}`, or name a column of numbers with `time`", d.year, d.month, d.day)
		}
	}
	if t.splitSize > t.narrowest {
		return t.tooManyCells(t.splitLine, t.splitSize)
	}
	if len(t.table.Lines) == 0 {
		return t.note
	}
	return nil
}

func (t *rowReader) holdsData(row *row) bool {
	if t.time != nil {
		return t.time.has(row)
	}
	return t.anyWanted(row, isNumber) || !t.anyWanted(row, t.isText) && !t.isComment(row)
}

func (t *rowReader) isText(cell string) bool { return !t.isMissing(cell) && !isNumber(cell) }

func (t *rowReader) anyWanted(row *row, test func(cell string) bool) bool {
	for column, cell := range row.cells[:min(len(row.cells), len(t.wanted))] {
		if t.wanted[column] && test(cell) {
			return true
		}
	}
	return false
}

func (t *rowReader) add(row *row) error {
	rows := len(t.table.Lines) + 1
	switch {
	case t.note != nil:
		return t.note
	case rows > MaxRows:
		return errTooManyRows
	case rows*(len(t.columns)+1)*bytesPerValue > MaxBytes:
		return fmt.Errorf("as %d columns of numbers, %w; ask for fewer with `columns`", len(t.columns), errTooLarge)
	}
	if err := t.checkShape(row); err != nil {
		return err
	}
	if t.time != nil {
		time, err := t.time.read(row)
		if err != nil {
			return err
		}
		t.table.Times = append(t.table.Times, time)
	}
	for i, column := range t.columns {
		value, err := t.value(row, column)
		if err != nil {
			return err
		}
		t.table.Values[i] = append(t.table.Values[i], value)
	}
	for _, column := range t.label {
		t.table.Labels = append(t.table.Labels, row.cell(column))
	}
	if t.texts != nil {
		texts := make([]string, len(t.texts))
		for k, column := range t.texts {
			texts[k] = row.cell(column)
		}
		t.table.Texts = append(t.table.Texts, texts)
	}
	t.table.Lines = append(t.table.Lines, int32(row.line))
	t.unitRows = 0
	return nil
}

// checkShape refuses a row whose cells may not be under their headers.
func (t *rowReader) checkShape(row *row) error {
	cells := len(row.cells)
	switch {
	case row.err != nil:
		return row.err
	case t.body.separator == apart:
		return nil
	case width(row.cells) > len(t.names), t.body.separator == ',' && isInteger(row.cell(t.named)):
		return t.tooManyCells(row.line, width(row.cells))
	case t.body.byBlanks() && cells < len(t.names):
		return rowError(row.line, "there are %d cells under %d headers, and blanks do not show which is empty; "+
			"write NA there", cells, len(t.names))
	case row.rest.line > row.line && t.swallowsRow(row):
		return unclosedQuote(row.line)
	}
	if cells >= len(t.names) {
		t.narrowest = min(t.narrowest, cells)
	}
	// An empty last cell hides the overflow of 0,9 unless other rows are narrower.
	if t.body.separator == ',' && cells > max(len(t.names), t.splitSize) {
		for _, column := range t.columns {
			if isInteger(strings.TrimPrefix(row.cell(column), "-")) && isInteger(row.cell(column+1)) {
				t.splitLine, t.splitSize = row.line, cells
			}
		}
	}
	return nil
}

func (t *rowReader) tooManyCells(line, cells int) error {
	return rowError(line, "there are %d cells under %d headers; put quotes round any cell that holds the separator, "+
		"such as a number with a decimal comma", cells, t.named)
}

// swallowsRow reports whether a quoted cell runs over what looks like a row of data, as two ditto marks make it.
func (t *rowReader) swallowsRow(outer *row) bool {
	inner := t.body
	_, inner.text, _ = strings.Cut(strings.ReplaceAll(outer.text, `"`, ""), "\n")
	for row := range inner.rows() {
		if len(row.cells) >= t.named && t.holdsData(row) {
			return true
		}
	}
	return false
}
