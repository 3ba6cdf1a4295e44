package sheet

import (
	"errors"
	"slices"
	"strings"
)

// skip passes over a row that is not data, unless it may have been meant as data.
func (t *rowReader) skip(row *row) error {
	if errors.Is(row.err, errTooManyRows) || errors.Is(row.err, errTooWide) {
		return row.err
	}
	if row.rest.line > row.line && t.swallowsRow(row) {
		return unclosedQuote(row.line)
	}
	if t.repeatsHeader(row) {
		t.note, t.unitRows = nil, maxUnitRows
		return nil
	}
	if t.above[row.text] || t.isComment(row) {
		return nil
	}
	if t.unitRows > 0 && t.isUnits(row) {
		t.unitRows--
		return nil
	}
	isNote := t.isNote(row)
	if isNote && t.note != nil {
		return nil
	}
	if t.note != nil {
		return t.note
	}
	t.note = t.fault(row)
	if isNote {
		return nil
	}
	return t.note
}

// fault says why a row is not data.
func (t *rowReader) fault(row *row) error {
	if row.err != nil {
		return row.err
	}
	if t.time != nil {
		_, err := t.time.read(row)
		return err
	}
	for _, column := range t.columns {
		if _, err := t.value(row, column); err != nil {
			return err
		}
	}
	return nil
}

func (t *rowReader) repeatsHeader(row *row) bool {
	cells := uncommented(row)
	return slices.EqualFunc(cells[:width(cells)], t.names[:t.named], strings.EqualFold)
}

// isComment reports whether a row starts with a # that is not an error such as #N/A, nor a label such as #3.
func (t *rowReader) isComment(row *row) bool {
	first := row.cell(0)
	if !strings.HasPrefix(first, "#") || t.isMissing(first) || strings.HasPrefix(first, "###") && len(row.cells) > 1 {
		return false
	}
	return t.time == nil || t.time.lead == 0 || !t.anyWanted(row, isNumber) && !looksLikeTime(row.cell(t.time.lead))
}

func (t *rowReader) isUnits(row *row) bool {
	if t.anyWanted(row, isNumber) {
		return false
	}
	if t.time == nil {
		return allUnits(row.cells)
	}
	lead := row.cell(t.time.lead)
	return isUnit(lead) || !looksLikeTime(lead) && t.anyWanted(row, isUnit) || lead == "" && t.anyWanted(row, t.isText)
}

// isNote reports whether a row may be part of a footer. One that has values must be labelled as a total or a remark.
func (t *rowReader) isNote(row *row) bool {
	if t.time == nil {
		return width(row.cells) < t.named || len(words(row.text)) > t.named
	}
	// A row with another separator, or with its cells shifted, has its time elsewhere.
	start := strings.TrimLeft(row.text, "\" ,;|\t"+string(apart))
	start = start[:strings.IndexAny(start+",", "\",;|\t"+string(apart))]
	if looksLikeTime(row.cell(t.time.lead)) || isDate(start) {
		return false
	}
	if !t.anyWanted(row, isNumber) {
		return true
	}
	label := row.cells[slices.IndexFunc(row.cells, func(cell string) bool { return cell != "" })]
	return strings.HasSuffix(label, ":") || strings.Contains(label, ": ") ||
		slices.ContainsFunc(words(label), func(word string) bool { return summaryWords[word] })
}
