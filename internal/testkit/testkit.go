// Package testkit holds the helpers that PestPulse's tests share.
package testkit

import (
	"math"
	"strings"
	"testing"

	"github.com/pestpulse/pestpulse/solver"
)

// Values are named numbers.
type Values = map[string]float64

// Must returns v, and panics on an error, which fails the test with its place.
func Must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// Model returns a preset or a parsed text, with any parameters changed.
// In a text, "; " stands for a line break.
func Model(source string, parameters ...Values) *solver.Model {
	var m *solver.Model
	if strings.Contains(source, ":") {
		m = Must(solver.Parse([]byte(strings.ReplaceAll(source, "; ", "\n"))))
	} else {
		m = Must(solver.Preset(source))
	}
	for _, values := range parameters {
		m = Must(m.WithParameters(values))
	}
	return m
}

// Close checks a number to a relative tolerance, or to an absolute one if zero is wanted.
func Close(tb testing.TB, what string, got, want, tolerance float64) {
	tb.Helper()
	scale := math.Abs(want)
	if want == 0 {
		scale = 1
	}
	if !(math.Abs(got-want) <= tolerance*scale) {
		tb.Errorf("%s = %.15g, want %.15g to %g", what, got, want, tolerance)
	}
}

// AllClose is Close for lists.
func AllClose(tb testing.TB, what string, got, want []float64, tolerance float64) {
	tb.Helper()
	if len(got) != len(want) {
		tb.Errorf("%s = %v, want %v", what, got, want)
		return
	}
	for i := range want {
		Close(tb, what, got[i], want[i], tolerance)
	}
}

// Fails checks that an error names each of the words.
func Fails(tb testing.TB, err error, words ...string) {
	tb.Helper()
	for _, word := range words {
		if err == nil || !strings.Contains(err.Error(), word) {
			tb.Errorf("want an error naming %q, got: %v", word, err)
		}
	}
}

// Final returns the state at the end of a simulation.
func Final(tb testing.TB, m *solver.Model, until float64) []float64 {
	tb.Helper()
	var state []float64
	for _, column := range Must(solver.Simulate(tb.Context(), m, solver.Settings{Until: until, Times: []float64{until}, RTol: 1e-12})).States {
		state = append(state, column[0])
	}
	return state
}
