package main

import (
	"encoding/csv"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"

	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
)

// printf leaves a write error for Flush to report.
func (q *question) printf(format string, args ...any) { _, _ = fmt.Fprintf(q.out, format, args...) }

func (q *question) field(name, format string, args ...any) {
	q.printf("%-13s"+format+"\n", append([]any{name}, args...)...)
}

func (q *question) warn(warnings ...string) {
	for _, warning := range warnings {
		_, _ = fmt.Fprintln(q.notes, "warning:", plain(warning)) // there is nowhere else to report to
	}
}

func (q *question) warnOfCells(failed []int32, first *pb.Failure) {
	if first != nil {
		q.warn(fmt.Sprintf("%d cell(s) failed; in cell %d, %s", len(failed), first.GetIndex(), first.GetMessage()))
	}
}

// row prints a line of CSV. It leaves a write error for Flush to report.
func (q *question) row(cells ...[]string) {
	w := csv.NewWriter(q.out)
	_ = w.Write(slices.Concat(cells...))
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

// plain keeps a user's text from steering the terminal.
func plain(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
}

// cellText keeps a user's text from being a formula in a spreadsheet.
func cellText(text string) string {
	if text = strings.TrimSpace(plain(text)); strings.IndexAny(text, "=+-@") == 0 {
		return "'" + text
	}
	return text
}

func number(v float64) string { return string(appendNumber(nil, v)) }

// appendNumber writes the shortest digits that read back exactly.
func appendNumber(text []byte, v float64) []byte {
	if size := math.Abs(v); size >= 1e-4 && size < 1e15 {
		return strconv.AppendFloat(text, v, 'f', -1, 64)
	}
	return strconv.AppendFloat(text, v, 'g', -1, 64)
}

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
