package sheet

import (
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// marks is a set of decimal marks.
type marks uint8

const (
	point marks = 1 << iota
	comma
	bothMarks = point | comma
)

// A number is a cell's value, as far as the cell alone tells.
type number struct {
	value   float64
	mark    marks   // the decimal mark that value assumes, if it matters
	open    bool    // the mark may instead separate thousands, as in 1,234
	grouped float64 // the value if it does
}

const group = 3 // digits between separators of thousands

var numberSigns = strings.NewReplacer("−", "-", "–", "-", "’", "'")

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

// digits returns the length of the run of digits that starts text.
func digits(text string) int {
	n := 0
	for n < len(text) && isDigit(text[n]) {
		n++
	}
	return n
}

func isInteger(text string) bool { return text != "" && digits(text) == len(text) }

func isNumber(cell string) bool {
	_, ok := parseNumber(cell)
	return ok
}

func markOf(c byte) marks {
	switch c {
	case '.':
		return point
	case ',':
		return comma
	}
	return 0
}

func parseNumber(cell string) (n number, ok bool) {
	if cell == "" || len(cell) > maxCellBytes {
		return n, false
	}
	body := cell
	if cell[0] == '-' || cell[0] == '+' {
		body = cell[1:]
	}
	whole := digits(body)
	if whole < len(body) {
		n.mark = markOf(body[whole])
		if n.mark == 0 || whole+1+digits(body[whole+1:]) < len(body) {
			return parseDressedNumber(cell)
		}
	}
	if n.mark == comma {
		cell = strings.Replace(cell, ",", ".", 1)
	}
	value, err := strconv.ParseFloat(cell, 64)
	n.value = value
	n.open = 0 < whole && whole <= group && body[0] != '0' && len(body) == whole+1+group
	n.grouped = math.Round(value * 1000)
	return n, err == nil
}

// parseDressedNumber reads what has more than digits and a mark: an exponent, a per cent sign, groups of digits.
func parseDressedNumber(cell string) (n number, ok bool) {
	if !strings.ContainsAny(cell, "0123456789") {
		return n, false
	}
	whole, percent := strings.CutSuffix(numberSigns.Replace(cell), "%")
	whole = strings.TrimSuffix(whole, " ")
	var sign, fraction, exponent string
	if whole[0] == '-' || whole[0] == '+' {
		sign, whole = whole[:1], whole[1:]
	}
	if at := strings.IndexAny(whole, "eE"); at >= 0 {
		whole, exponent = whole[:at], whole[at:]
	}
	if at := strings.LastIndexAny(whole, ".,"); at >= 0 {
		n.mark = markOf(whole[at])
		if strings.IndexByte(whole, whole[at]) < at {
			n.mark ^= bothMarks // a repeated mark separates thousands
		} else {
			n.open = exponent == "" && isGrouped(whole)
			whole, fraction = whole[:at], whole[at+1:]
		}
	}
	if digits(whole) < len(whole) {
		if !isGrouped(whole) {
			return n, false
		}
		whole = strings.ReplaceAll(whole, string(whole[digits(whole)]), "")
	}
	if digits(fraction) < len(fraction) || strings.Contains(exponent, "_") {
		return n, false
	}
	if percent {
		exponent += "e-2" // rounds once, where a division would twice
	}
	var err error
	n.grouped, _ = strconv.ParseFloat(sign+whole+fraction+exponent, 64) // fails only if the next line does
	n.value, err = strconv.ParseFloat(sign+whole+"."+fraction+exponent, 64)
	return n, err == nil
}

// isGrouped reports whether text is an integer with separators of thousands, or with India's groups of two.
func isGrouped(text string) bool {
	first := digits(text)
	if first == 0 || first > group || text[0] == '0' || strings.IndexAny(text, ".,' ") != first {
		return false
	}
	separator := text[first]
	for text = text[first:]; text != ""; {
		n := digits(text[1:])
		indian := n == 2 && separator == ',' && len(text) > 1+n
		if text[0] != separator || n != group && !indian {
			return false
		}
		text = text[1+n:]
	}
	return true
}

// withCertainPoint adds a zero to a machine's 1.234, so that nothing beside it can make it 1234.
func withCertainPoint(cell string) string {
	if n, _ := parseNumber(cell); n.open && n.mark == point && isDigit(cell[len(cell)-1]) {
		return cell + "0"
	}
	return cell
}

// A numberReader reads the numbers of one table.
type numberReader struct {
	*header
	missingTexts  map[string]bool
	missingValues map[float64]bool
	inColumn      []marks // the decimal marks of the cells that leave no doubt; nil until one does
	inFile        marks
}

var (
	declaresMissing = regexp.MustCompile(`(?i)missing|no.?data|fill.?value|fehl(wert|end|kenn)|manquant|faltante|` +
		`ausente|ontbre|mancant`)
	// Only nines are taken for a declared code: other numbers on such a line may be counts.
	declaredCode = regexp.MustCompile(`(?:^|[^\w.-])(-99+(?:\.\d+)?|999+(?:\.\d+)?)\b`)
	usualCodes   = []float64{-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999}
)

func newNumberReader(h *header, missing []string) *numberReader {
	r := &numberReader{header: h, missingTexts: map[string]bool{}, missingValues: map[float64]bool{}}
	codes := slices.Clone(missing)
	for line := range strings.Lines(h.preamble[:min(len(h.preamble), maxHeadBytes)]) {
		if declaresMissing.MatchString(line) {
			for _, found := range declaredCode.FindAllStringSubmatch(line, -1) {
				codes = append(codes, found[1])
			}
		}
	}
	for _, code := range codes {
		code = strings.TrimSpace(code)
		if n, ok := parseNumber(code); ok {
			r.missingValues[n.value] = true
		} else {
			r.missingTexts[strings.ToLower(code)] = true
		}
	}
	return r
}

func (r *numberReader) isMissing(cell string) bool {
	cell = strings.ToLower(cell)
	return cell == "" || missingWords[cell] || r.missingTexts[cell]
}

// value reads a wanted cell.
func (r *numberReader) value(row *row, column int) (float64, error) {
	cell := row.cell(column)
	n, ok := parseNumber(cell)
	if !ok {
		if r.isMissing(cell) {
			return math.NaN(), nil
		}
		return 0, rowError(row.line, "%s in column %s is not a number; if it means no value, list it under `missing`",
			quote(cell), quote(r.names[column]))
	}
	value, err := r.settle(n, row, column)
	switch {
	case err != nil:
		return 0, err
	case r.missingValues[value]:
		return math.NaN(), nil
	case value <= usualCodes[0] && slices.Contains(usualCodes, value):
		return 0, rowError(row.line, "%s in column %s looks like a code for no value; if so, add `missing: [%v]`",
			quote(cell), quote(r.names[column]), value)
	}
	return value, nil
}

// settle decides between 1.234 and 1234: by the column, or else by the other columns where they do not contradict the
// custom of the separator.
func (r *numberReader) settle(n number, row *row, column int) (float64, error) {
	if !n.open {
		return n.value, nil
	}
	if r.inColumn == nil {
		r.survey()
	}
	customary := point
	if r.body.separator == ';' {
		customary = comma
	}
	decimal := r.inColumn[column]
	switch {
	case decimal != 0:
	case r.inFile == n.mark, n.mark == customary && r.inFile != bothMarks^n.mark:
		decimal = n.mark
	case r.inFile == customary:
		decimal = customary
	}
	switch decimal {
	case n.mark:
		return n.value, nil
	case bothMarks ^ n.mark:
		return n.grouped, nil
	}
	return 0, rowError(row.line, "%s in column %s could be %v or %v; write the column without separators of "+
		"thousands, and with one more or one fewer decimal", quote(row.cell(column)), quote(r.names[column]),
		n.value, n.grouped)
}

func (r *numberReader) survey() {
	r.inColumn = make([]marks, len(r.names))
	for row := range r.body.rows() {
		for column, cell := range row.cells[:min(len(row.cells), len(r.names))] {
			if r.inColumn[column] == bothMarks || !strings.ContainsAny(cell, ".,") {
				continue
			}
			n, ok := parseNumber(cell)
			// The point that a program stores says nothing of how its user types text.
			if ok && !n.open && !r.missingValues[n.value] && (r.body.separator != apart || n.mark == comma) {
				r.inColumn[column] |= n.mark
				r.inFile |= n.mark
			}
		}
	}
}
