package floquet_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/pestpulse/pestpulse/analysis/floquet"
	. "github.com/pestpulse/pestpulse/internal/testkit"
	"github.com/pestpulse/pestpulse/solver"
)

// chain is a pest whose development is a chain of stages, with a predator of the young ones.
func chain(stages int) *solver.Model {
	names, rates, source := []string{"a"}, []string{fmt.Sprintf("a: g*%d*l%d - 0.5*a", stages, stages)}, "b*a*exp(-a/K)"
	for k := 1; k <= stages; k++ {
		names = append(names, fmt.Sprint("l", k))
		rates = append(rates, fmt.Sprintf("l%d: %s - (g*%d + m + c*y)*l%[1]d", k, source, stages))
		source = fmt.Sprintf("g*%d*l%d", stages, k)
	}
	return Model(fmt.Sprintf("parameters: {b: 3, K: 100, g: 1, m: 0.1, c: 0.5, u: 2, T: 2}; pests: [%s]; states: {%s: 1, y: 1}; rates: {%s, y: -0.5*y}; "+
		"pulses: [{every: T, set: {a: 0.5*a, y: y + u}}]", strings.Join(names, ", "), strings.Join(names, ": 1, "), strings.Join(rates, ", ")))
}

// ring has a pest and an enemy in each patch, and both move to the patches beside it. Growth varies round the ring by a share.
func ring(patches int, variation float64) *solver.Model {
	var pests, states, rates, jumps []string
	for k := range patches {
		moving := func(x string) string {
			return fmt.Sprintf("(%s%d + %[1]s%[3]d - 2*%[1]s%[4]d)", x, (k+1)%patches, (k+patches-1)%patches, k)
		}
		pests, states = append(pests, fmt.Sprint("x", k)), append(states, fmt.Sprintf("x%d: 1, y%[1]d: 1", k))
		rates = append(rates, fmt.Sprintf("x%d: x%[1]d*(r*%[2]v - x%[1]d/K - a*y%[1]d) + m*%[3]s, y%[1]d: y%[1]d*(c*x%[1]d - d) + n*%[4]s",
			k, 1+variation*math.Sin(float64(k*k)), moving("x"), moving("y")))
		jumps = append(jumps, fmt.Sprintf("x%d: 0.7*x%[1]d, y%[1]d: y%[1]d + u", k))
	}
	list := func(items []string) string { return strings.Join(items, ", ") }
	return Model(fmt.Sprintf("parameters: {r: 1, K: 3, a: 0.5, c: 0.1, d: 0.5, m: 0.1, n: 0.2, u: 0.5, T: 2}; pests: [%s]; states: {%s}; rates: {%s}; "+
		"pulses: [{every: T, set: {%s}}]", list(pests), list(states), list(rates), list(jumps)))
}

func TestALongChainMatchesItsCharacteristicEquation(t *testing.T) {
	// With no enemies or sprays, growth g solves (g + 0.5)(1 + (g + 0.1)/n)^n = 3.
	const stages = 40
	g := threshold(t, Model(strings.Replace(chain(stages).Info().Text, "a: 0.5*a, ", "", 1), Values{"c": 0})).LogR0 / 2
	Close(t, "the characteristic equation", (g+0.5)*math.Pow(1+(g+0.1)/stages, stages), 3, 1e-10)
}

func TestAnEvenRingBehavesAsOnePatch(t *testing.T) {
	const patches = 130 // more states than a batch has room for the tangents of
	large, single := ring(patches, 0), ring(1, 0)
	Close(t, "log r0", threshold(t, large).LogR0, 2+math.Log(0.7)-0.5, 1e-10)
	whole, one := Must(floquet.Orbit(t.Context(), large, floquet.OrbitSettings{})), Must(floquet.Orbit(t.Context(), single, floquet.OrbitSettings{}))
	AllClose(t, "the state", whole.State, slices.Repeat(one.State, patches), 1e-9)
	Close(t, "the dominant multiplier", moduli(whole.Multipliers)[0], moduli(one.Multipliers)[0], 1e-8)
}

// BenchmarkLargeModels includes parsing and compiling.
func BenchmarkLargeModels(b *testing.B) {
	for name, ask := range map[string]func(){
		"threshold of a chain of 100": func() { threshold(b, chain(100)) },
		"threshold of a ring of 500":  func() { threshold(b, ring(250, 0.2)) },
		"orbit of a ring of 500":      func() { Must(floquet.Orbit(b.Context(), ring(250, 0.2), floquet.OrbitSettings{})) },
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				ask()
			}
		})
	}
}
