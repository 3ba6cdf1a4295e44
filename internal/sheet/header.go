package sheet

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// How far into a file the header is looked for.
const (
	maxHeadRows  = 5000
	maxHeadBytes = 1 << 20
)

// A header is a row of names and the rows under it.
type header struct {
	names    []string
	roles    []role
	body     grid
	preamble string // the text above
	timed    []bool // by column: its name, or the request, says that it may be part of the time
	support  support
	err      error // why the search was given up
	overflow bool  // the first row of data has more cells than there are names
}

// support is how sure it is that a row is the header.
type support int

const (
	namesOnly   support = iota // no row of data follows
	datesFollow                // but nothing in the row itself was asked for or names a time
	dataFollow
)

func newHeader(cells []string, body grid) *header {
	h := &header{names: slices.Clone(cells), body: body}
	for _, name := range cells {
		role := roleOf(name)
		h.roles = append(h.roles, role)
		h.timed = append(h.timed, role != noRole)
	}
	return h
}

// findHeader picks the grid, and the row of it, that has the wanted headers.
func findHeader(grids []grid, r Request) (*header, error) {
	names := r.Time
	if r.Timeless {
		names = nil
	}
	if !r.All {
		names = slices.Concat(r.Columns, names)
	}
	found := bestHeaders(grids, names, r)
	if len(found) == 0 && len(names) > 0 {
		// Whichever row looks most like a header will serve to say what it lacks.
		found = bestHeaders(grids, nil, Request{Timeless: r.Timeless})
		found = found[:min(1, len(found))]
	}
	switch {
	case len(found) > 1 && found[0].body.sheet != "":
		return nil, fmt.Errorf("sheets %s and %s both have the wanted headers; hide one, or save the other by itself",
			quote(found[0].body.sheet), quote(found[1].body.sheet))
	case len(found) > 0:
		return found[0], found[0].err
	case slices.ContainsFunc(grids, func(g grid) bool { return strings.TrimSpace(g.text) != "" }):
		return nil, errors.New("there is no row of headers; add one that names the columns")
	}
	return nil, errEmpty
}

// bestHeaders returns the best supported of the grids' headers, with any that tie.
func bestHeaders(grids []grid, names []string, r Request) (best []*header) {
	for _, g := range grids {
		h := headerOf(g, names, r)
		switch {
		case h == nil:
		case best == nil || slices.Compare(h.rank(), best[0].rank()) > 0:
			best = []*header{h}
		case slices.Equal(h.rank(), best[0].rank()):
			best = append(best, h)
		}
	}
	return best
}

// rank orders the readings of one text. Any text splits at blanks, and any is a single column, so those count less.
func (h *header) rank() []int {
	holds := func(condition bool) int {
		if condition || h.body.sheet != "" {
			return 1
		}
		return 0
	}
	split := len(h.names) > 1
	return []int{
		int(h.support), holds(split && !h.body.byBlanks()), holds(!h.overflow),
		holds(h.err == nil),
		holds(slices.Contains(h.timed, true)), holds(!h.body.byBlanks()),
	}
}

// headerOf returns the last row that could be the header before the first that is data under it, or nil.
func headerOf(g grid, names []string, r Request) *header {
	var current, unnamed *header
	count := 0
	for row := range g.rows() {
		if errors.Is(row.err, errTooWide) && current == nil {
			return &header{err: row.err}
		}
		above := g.text[:len(g.text)-len(row.rest.text)]
		if current != nil && current.isData(row, r.Timeless) {
			current.overflow = width(row.cells) > len(current.names)
			current.support = dataFollow
			if len(names) > 0 || r.Timeless || slices.Contains(current.timed, true) {
				return current
			}
			current.support = datesFollow
			if unnamed == nil {
				unnamed = current
			}
			current = nil
		} else if next := candidate(row, names, r); next != nil && next.replaces(current, row) {
			current = next
			current.preamble = above
		}
		count++
		if count == maxHeadRows || len(above) > maxHeadBytes {
			break
		}
	}
	if unnamed != nil {
		return unnamed
	}
	return current
}

// candidate returns the row as a header, if it has all the names or, where there are none, if it is not data.
func candidate(row *row, names []string, r Request) *header {
	cells := uncommented(row)
	found, complete := matches(cells, names)
	if !complete || width(cells) == 0 {
		return nil
	}
	h := newHeader(cells, row.rest)
	if len(names) == 0 {
		named := !r.Timeless && slices.Contains(h.timed, true)
		if slices.ContainsFunc(cells, isDate) || !named && slices.ContainsFunc(cells, isNumber) {
			return nil
		}
	}
	if len(r.Time) > 0 && !r.Timeless {
		for _, columns := range found[len(found)-len(r.Time):] {
			h.timed[columns[0]] = true
		}
	}
	return h
}

// uncommented returns a row's cells without the # that may mark a header. A # alone heads a column of row numbers.
func uncommented(row *row) []string {
	if !strings.HasPrefix(row.cell(0), "#") {
		return row.cells
	}
	first := strings.TrimLeft(row.cells[0], "# ")
	switch {
	case first != "":
		return append([]string{first}, row.cells[1:]...)
	case row.rest.byBlanks():
		return row.cells[1:]
	}
	return row.cells
}

// replaces reports whether h, made from row, is a better header than one above it with no data between them.
func (h *header) replaces(above *header, row *row) bool {
	if above == nil {
		return true
	}
	named, aboveNamed := slices.Contains(h.timed, true), slices.Contains(above.timed, true)
	switch {
	case width(h.names) > width(above.names):
		return named || !aboveNamed
	case named != aboveNamed:
		return named && !allUnits(row.cells)
	}
	return !allUnits(row.cells) && !strings.HasPrefix(row.text, "#")
}

func (h *header) isData(row *row, timeless bool) bool {
	for column, cell := range row.cells[:min(len(row.cells), len(h.names))] {
		switch {
		case timeless:
			if h.names[column] != "" && isNumber(cell) && !strings.Contains(cell, " ") {
				return true
			}
		case isDate(cell), h.timed[column] && isNumber(cell):
			return true
		}
	}
	return false
}

func isUnit(cell string) bool {
	if cell == "" || isNumber(cell) {
		return false
	}
	if strings.IndexAny(cell, "([°%") == 0 || strings.Trim(cell, "-=_+: ") == "" {
		return true
	}
	parts := words(cell)
	return len(parts) > 0 && unitWords[parts[0]] && (len(parts) == 1 || unitWords[parts[1]])
}

// allUnits reports whether cells are units rather than names. Single letters, which could be either, do not show it.
func allUnits(cells []string) bool {
	return slices.ContainsFunc(cells, func(cell string) bool { return len(cell) > 1 }) &&
		!slices.ContainsFunc(cells, func(cell string) bool { return cell != "" && cell != "-" && !isUnit(cell) })
}
