package main

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/pestpulse/pestpulse/internal/model"
	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
)

// printf leaves a write error for Flush to report.
func (q *question) printf(format string, args ...any) {
	_, _ = q.out.WriteString(model.Printable(fmt.Sprintf(format, args...)))
}

func (q *question) field(name, format string, args ...any) {
	q.printf("%-13s"+format+"\n", append([]any{name}, args...)...)
}

func (q *question) warn(warnings ...string) {
	for _, warning := range warnings {
		if !q.warned[warning] {
			q.warned[warning] = true
			q.note("warning: %s\n", plain(warning))
		}
	}
}

// row prints a line of CSV. It leaves a write error for Flush to report.
func (q *question) row(cells ...[]string) {
	w := csv.NewWriter(q.out)
	_ = w.Write(slices.Concat(cells...))
}

// csvLine is row for a line that is printed later.
func csvLine(cells ...[]string) []byte {
	var line bytes.Buffer
	w := csv.NewWriter(&line)
	_ = w.Write(slices.Concat(cells...)) // a buffer takes all
	w.Flush()
	return line.Bytes()
}

// inOrder returns a function that takes runs of cells in any order, and prints them in order.
func inOrder() func(first, count int, show func()) {
	type run struct {
		count int
		show  func()
	}
	next, waiting := 0, map[int]run{}
	return func(first, count int, show func()) {
		waiting[first] = run{count, show}
		for r, ok := waiting[next]; ok; r, ok = waiting[next] {
			delete(waiting, next)
			r.show()
			next += r.count
		}
	}
}

// plain keeps a user's text to one line, and from steering the terminal.
func plain(text string) string {
	return strings.NewReplacer("\n", " ", "\t", " ").Replace(model.Printable(text))
}

// escapeControls writes as escapes the controls that JSON may hold as they are.
func escapeControls(line []byte) string {
	return rawControl.ReplaceAllStringFunc(string(line), func(control string) string { return fmt.Sprintf(`\u%04x`, []rune(control)[0]) })
}

var rawControl = regexp.MustCompile(`[\x7f-\x{9f}\x{61c}\x{200e}\x{200f}\x{202a}-\x{202e}\x{2066}-\x{2069}]`)

// beside returns the names of some of our columns, each with underscores added until it is none of the model's.
func beside(taken []string, names ...string) []string {
	free := slices.Clone(names)
	for k := range free {
		for slices.Contains(taken, free[k]) {
			free[k] += "_"
		}
	}
	return free
}

// cellText keeps a user's text from being a formula in a spreadsheet.
func cellText(text string) string {
	if text = strings.TrimSpace(plain(text)); strings.IndexAny(text, "=+-@") == 0 {
		return "'" + text
	}
	return text
}

func cellTexts(texts []string) (cells []string) {
	for _, text := range texts {
		cells = append(cells, cellText(text))
	}
	return cells
}

func number(v float64) string { return string(model.AppendNumber(nil, v)) }

// appendTiny writes a number that is too small for a float64, from its logarithm.
func appendTiny(text []byte, sign, logarithm float64) []byte {
	exponent := math.Floor(logarithm / math.Ln10)
	return fmt.Appendf(text, "%.10fe%.0f", math.Copysign(math.Exp(logarithm-exponent*math.Ln10), sign), exponent)
}

func across(columns []*pb.Column, row int) []string {
	cells := make([]string, len(columns))
	for i, column := range columns {
		cells[i] = number(column.GetValues()[row])
	}
	return cells
}

func namesOf(quantities []*pb.Quantity) (names []string) {
	for _, quantity := range quantities {
		names = append(names, quantity.GetName())
	}
	return names
}

func (q *question) states() []string { return namesOf(q.info.GetStates()) }

func pairs(names []string, values map[string]float64) string {
	var parts []string
	for _, name := range names {
		if v, ok := values[name]; ok {
			parts = append(parts, fmt.Sprintf("%s = %.10g", name, v))
		}
	}
	return strings.Join(parts, ", ")
}

func complexList(values []*pb.Complex) string {
	var parts []string
	for _, v := range values {
		if parts = append(parts, fmt.Sprintf("%.7g", v.GetReal())); v.GetImag() != 0 {
			parts[len(parts)-1] += fmt.Sprintf("%+.7gi", v.GetImag())
		}
	}
	return strings.Join(parts, ", ")
}
