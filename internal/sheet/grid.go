package sheet

import (
	"context"
	"iter"
	"strings"
)

// Separators that are not simply the character between cells.
const (
	blank  = ' '    // any run of spaces and tabs
	blanks = '\x1e' // two spaces or more, so that aligned cells may hold single ones
	apart  = '\x1f' // written by gridWriter: there are no quotes, and no cell has strayed from its column
)

const (
	maxColumns   = 16384 // as in Excel
	maxCellBytes = 1024  // longer cells are remarks: never a number, a date or a header
	maxRowBytes  = 1 << 20
	maxLines     = 2 * MaxRows // with notes and the rows of empty cells that spreadsheets write
	pollBytes    = 64 << 10    // text between looks at the context
)

// A grid is delimited text from some line on. Its rows can be gone through any number of times, so none is stored.
type grid struct {
	ctx       context.Context
	text      string
	line      int // lines before text
	separator byte
	sheet     string  // the name of the worksheet, if it is one
	dayZero   float64 // the time of a worksheet's date serial 0
	onlyData  bool    // there are no units, notes or repeated headers
}

// A row is valid until the next is read. Its cells are trimmed and unquoted.
type row struct {
	cells []string
	line  int
	text  string // as written, without the line end
	rest  grid   // what follows
	err   error  // why the cells are not to be trusted
}

func (r *row) cell(column int) string {
	if column < 0 || column >= len(r.cells) {
		return ""
	}
	return r.cells[column]
}

// width is the number of cells up to the last that is not empty.
func width(cells []string) int {
	n := len(cells)
	for n > 0 && cells[n-1] == "" {
		n--
	}
	return n
}

func (g *grid) byBlanks() bool { return g.separator == blank || g.separator == blanks }

// rows yields the rows that are not empty. When the context ends it just stops, and Read reports that.
func (g grid) rows() iter.Seq[*row] {
	return func(yield func(*row) bool) {
		r := row{rest: g}
		poll := len(g.text)
		for count := 0; r.rest.text != ""; {
			if len(r.rest.text) <= poll {
				if g.ctx.Err() != nil {
					return
				}
				poll = len(r.rest.text) - pollBytes
			}
			r.advance()
			count++
			if count > maxLines {
				r.err = errTooManyRows
				r.rest.text = ""
			}
			if width(r.cells) == 0 && r.err == nil {
				continue
			}
			if !yield(&r) {
				return
			}
		}
	}
}

// advance makes r the next row.
func (r *row) advance() {
	g := &r.rest
	text := strings.TrimLeft(g.text, "\n")
	r.line = g.line + len(g.text) - len(text) + 1
	r.cells = r.cells[:0]
	r.err = nil
	g.line = r.line
	end := lineEnd(text, 0)
	for at := 0; at <= end; at++ {
		for at < end && (text[at] == ' ' || text[at] == '\t' && g.separator != '\t') {
			at++
		}
		if at == end && g.byBlanks() {
			break
		}
		if len(r.cells) == maxColumns || end > maxRowBytes {
			r.err = errTooWide
			break
		}
		if at < end && text[at] == '"' && g.separator != apart {
			if cell, length := g.quoted(text[at:]); length > 0 {
				r.cells = append(r.cells, cell)
				g.line += strings.Count(text[at:at+length], "\n")
				at += length
				if at > end {
					end = lineEnd(text, at)
				}
				continue
			}
			if r.err == nil && !strings.Contains(text[at+1:end], `"`) {
				r.err = unclosedQuote(r.line)
			}
		}
		length := g.cellEnd(text[at:end])
		r.cells = append(r.cells, strings.TrimSpace(text[at:at+length]))
		at += length
	}
	r.text = text[:end]
	g.text = text[min(end+1, len(text)):]
}

func unclosedQuote(line int) error { return rowError(line, "a quote is opened and not closed") }

func lineEnd(text string, from int) int {
	if n := strings.IndexByte(text[from:], '\n'); n >= 0 {
		return from + n
	}
	return len(text)
}

func (g *grid) cellEnd(line string) int {
	var n int
	switch g.separator {
	case blank:
		n = strings.IndexAny(line, " \t")
	case blanks:
		n = strings.Index(line, "  ")
	default:
		n = strings.IndexByte(line, g.separator)
	}
	if n < 0 {
		return len(line)
	}
	return n
}

// quoted reads the quoted cell that starts text. The length runs to the separator, and is 0 if the quotes do not
// enclose a whole cell.
func (g *grid) quoted(text string) (cell string, length int) {
	for at := 1; ; at++ {
		n := strings.IndexByte(text[at:], '"')
		if n < 0 || at+n > maxRowBytes {
			return "", 0
		}
		at += n + 1
		if strings.HasPrefix(text[at:], `"`) {
			continue
		}
		after := strings.TrimLeft(text[at:], " ")
		switch {
		case g.byBlanks() && len(after) < len(text)-at:
			length = at
		case after == "" || after[0] == '\n' || after[0] == g.separator:
			length = len(text) - len(after)
		default:
			return "", 0
		}
		return strings.TrimSpace(strings.ReplaceAll(text[1:at-1], `""`, `"`)), length
	}
}

// A gridWriter makes the text of a grid from cells that are already apart, a line for each row.
type gridWriter struct {
	text        strings.Builder
	row, column int
}

// put adds a cell, which must come after those already there. Rows and columns count from 0.
func (w *gridWriter) put(row, column int, cell string) error {
	if row > w.row {
		w.text.WriteString(strings.Repeat("\n", row-w.row))
		w.row, w.column = row, 0
	}
	w.text.WriteString(strings.Repeat(string(apart), column-w.column))
	w.column = column
	w.text.WriteString(strings.Map(plainSpace, shorten(cell, maxCellBytes)))
	if w.text.Len() > MaxBytes {
		return errTooLarge
	}
	return nil
}

func plainSpace(r rune) rune {
	if r < ' ' || r == '\u00a0' || r == '\u2009' || r == '\u202f' {
		return ' '
	}
	return r
}
