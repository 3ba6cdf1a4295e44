package sheet

import (
	"fmt"
	"strings"

	"github.com/agnivade/levenshtein"
	"golang.org/x/text/unicode/norm"
)

// spellings are the ways to compare a name with a header, strictest first.
var spellings = [...]struct{ ofName, ofHeader func(string) string }{
	{strings.TrimSpace, strings.TrimSpace},
	{fold, foldHeader},
	{fold, func(header string) string { return foldHeader(withoutBrackets(header)) }},
}

// foldHeader keeps T, which is a temperature, from matching the time t.
func foldHeader(header string) string {
	if strings.TrimSpace(header) == "t" {
		return ""
	}
	return fold(header)
}

func fold(text string) string {
	text = strings.TrimLeft(shorten(text, maxCellBytes), "# ")
	return strings.Join(strings.Fields(strings.ToLower(norm.NFKC.String(text))), " ")
}

func withoutBrackets(text string) string {
	depth := 0
	return strings.Map(func(r rune) rune {
		switch {
		case r == '(' || r == '[' || r == '{':
			depth++
		case depth == 0:
			return r
		case r == ')' || r == ']' || r == '}':
			depth--
		}
		return -1
	}, shorten(text, maxCellBytes))
}

// matches returns, for each name, the columns that it fits under the strictest spelling that any does. It stops after
// the first name that fits none.
func matches(headers, names []string) (found [][]int, complete bool) {
	var indexes [len(spellings)]map[string][]int
	for _, name := range names {
		var columns []int
		for i := 0; i < len(spellings) && columns == nil; i++ {
			if indexes[i] == nil {
				indexes[i] = indexBy(headers, spellings[i].ofHeader)
			}
			columns = indexes[i][spellings[i].ofName(name)]
		}
		found = append(found, columns)
		if columns == nil {
			return found, false
		}
	}
	return found, true
}

func indexBy(headers []string, spell func(string) string) map[string][]int {
	index := map[string][]int{}
	for column, header := range headers {
		if key := spell(header); key != "" {
			index[key] = append(index[key], column)
		}
	}
	return index
}

// columns returns the one column of each name. The names come from the given key of the model file.
func (h *header) columns(names []string, key string) ([]int, error) {
	found, _ := matches(h.names, names)
	columns := make([]int, len(found))
	for i, fits := range found {
		switch len(fits) {
		case 0:
			return nil, fmt.Errorf("no column is headed %s, as `%s` asks%s; the headers are %s",
				quote(names[i]), key, h.suggest(names[i]), quoteAll(h.names))
		case 1:
			columns[i] = fits[0]
		default:
			return nil, fmt.Errorf("%s fits more than one column (%s); give the whole header in `%s`, or rename one",
				quote(names[i]), quoteAll(h.namesOf(fits)), key)
		}
	}
	return columns, nil
}

func (h *header) suggest(name string) string {
	const lettersPerTypo = 3
	name = fold(shorten(name, maxQuoted))
	suggestion, least := "", len(name)/lettersPerTypo+1
	for _, header := range h.names {
		distance := levenshtein.ComputeDistance(name, fold(withoutBrackets(shorten(header, maxQuoted))))
		if distance < least {
			suggestion, least = fmt.Sprintf(" (did you mean %s?)", quote(header)), distance
		}
	}
	return suggestion
}

func (h *header) namesOf(columns []int) []string {
	names := make([]string, len(columns))
	for i, column := range columns {
		names[i] = h.names[column]
	}
	return names
}
