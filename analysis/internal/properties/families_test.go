// Package properties_test checks each analysis on random models of many families: against
// plain simulation, and against itself with the units rescaled and the states reordered.
package properties_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"

	. "github.com/pestpulse/pestpulse/internal/testkit"
	"github.com/pestpulse/pestpulse/solver"
)

// state is one state of a family. In formulas a state is written $name, and u is the strength of control.
type state struct {
	name       string
	pest       bool
	initial    float64
	rate, jump string
}

type draft struct {
	states []state
	period float64
	// closed says that the sum of the states is conserved.
	closed bool
}

type dice struct{ *rand.Rand }

// in draws a number with three digits, so that a failure prints a short model.
func (d dice) in(low, high float64) float64 {
	return math.Round(1000*(low+(high-low)*d.Float64())) / 1000
}

func (d dice) response(x string) string {
	forms := []string{"X", "X/(1 + A*X)", "(1 - exp(-A*X))/A", "tanh(A*X)/A", "min(X, 1/A)", "log(1 + A*X)/A", "(1 - (1 + A*X/2)^-2)/A"}
	return "(" + strings.NewReplacer("X", x, "A", fmt.Sprint(d.in(0.1, 0.8))).Replace(forms[d.IntN(len(forms))]) + ")"
}

func (d dice) predation(growth string) draft {
	eaten := d.response("$x") + "*$y"
	return draft{period: 2, states: []state{
		{"x", true, d.in(0.5, 3), growth + " - " + eaten, fmt.Sprintf("%v*$x", d.in(0.4, 0.9))},
		{"y", false, d.in(0, 1), fmt.Sprintf("%v*%s - %v*$y", d.in(0.1, 0.4), eaten, d.in(0.4, 0.9)), "$y + u"},
	}}
}

var families = map[string]func(dice) draft{
	"responses": func(d dice) draft { return d.predation(fmt.Sprintf("%v*$x*(1 - $x/%v)", d.in(0.6, 1.4), d.in(2, 6))) },
	"seasons": func(d dice) draft {
		return d.predation(fmt.Sprintf("$x*(%v + %v*sin(pi*t + %v) - $x/%v)", d.in(0.6, 1.4), d.in(0, 1.5), d.in(0, 6), d.in(2, 6)))
	},
	"Allee effects": func(d dice) draft {
		return d.predation(fmt.Sprintf("$x*(%v + %v*$x/($x + %v) - $x/%v)", d.in(0.5, 0.9), d.in(0.5, 3), d.in(0.01, 1), d.in(2, 6)))
	},
	"stages": func(d dice) draft {
		stages, m := 2+d.IntN(9), draft{period: 2}
		births := fmt.Sprintf("%v*$a*exp(-$a/%v)", d.in(2, 5), d.in(2, 9))
		if d.IntN(2) == 0 {
			births += "*(0.5 + $a/($a + 0.3))" // mate finding
		}
		for k := range stages {
			name := fmt.Sprint("l", k)
			m.states = append(m.states, state{name, true, 0, fmt.Sprintf("%s - (%d + 0.1 + $y)*$%s", births, stages, name), ""})
			births = fmt.Sprintf("%d*$%s", stages, name)
		}
		m.states = append(m.states, state{"a", true, 1, births + " - 0.5*$a", "0.7*$a"}, state{"y", false, 0, "-0.6*$y", "$y + u"})
		return m
	},
	"patches": func(d dice) draft {
		patches, m, moving := 2+d.IntN(3), draft{period: 2}, d.in(0.05, 0.5)
		for k := range patches {
			x, y, from := fmt.Sprint("$x", k), fmt.Sprint("$y", k), (k+1)%patches
			m.states = append(m.states,
				state{x[1:], true, d.in(0, 2), fmt.Sprintf("%s*(%v - %s/4 - %s) + %v*($x%d - %s)", x, d.in(0.6, 1.4), x, y, moving, from, x), "0.7*" + x},
				state{y[1:], false, 0, fmt.Sprintf("%s*(0.1*%s - 0.7) + 0.1*($y%d - %s)", y, x, from, y), y + " + u"})
		}
		return m
	},
	"closed totals": func(d dice) draft {
		infected, recovered := fmt.Sprintf("%v*$S*$I/($S + $I + $R)", d.in(0.7, 1.5)), fmt.Sprintf("%v*$I", d.in(0.2, 0.4))
		waning := fmt.Sprintf("%v*$R", d.in(0.05, 0.2))
		return draft{period: 2, closed: true, states: []state{
			{"S", false, d.in(1, 9), waning + " - " + infected, "$S/(1 + u)"},
			{"I", true, d.in(0.01, 1), infected + " - " + recovered, ""},
			{"R", false, 0, recovered + " - " + waning, "$R + u*$S/(1 + u)"},
		}}
	},
}

// variant is a draft with a unit for each state, and its states in some order.
type variant struct {
	*solver.Model
	states []state
	units  map[string]float64
}

var stateName = regexp.MustCompile(`\$\w+`)

func (m draft) variant(u float64, disguise *dice) variant {
	v := variant{states: slices.Clone(m.states), units: map[string]float64{}}
	for _, s := range v.states {
		if v.units[s.name] = 1; disguise != nil {
			v.units[s.name] = math.Pow(10, float64(disguise.IntN(19)-9))
		}
	}
	if disguise != nil {
		disguise.Shuffle(len(v.states), func(i, j int) { v.states[i], v.states[j] = v.states[j], v.states[i] })
	}
	var initial, pests, rates, jumps []string
	for _, s := range v.states {
		entry := func(formula string) string {
			if disguise == nil {
				return fmt.Sprintf("%s: '%s'", s.name, strings.ReplaceAll(formula, "$", ""))
			}
			formula = stateName.ReplaceAllStringFunc(formula, func(x string) string { return fmt.Sprintf("(%s/%g)", x[1:], v.units[x[1:]]) })
			return fmt.Sprintf("%s: '%g*(%s)'", s.name, v.units[s.name], formula)
		}
		initial, rates = append(initial, entry(fmt.Sprint(s.initial))), append(rates, entry(s.rate))
		if s.jump != "" {
			jumps = append(jumps, entry(s.jump))
		}
		if s.pest {
			pests = append(pests, s.name)
		}
	}
	list := func(items []string) string { return strings.Join(items, ", ") }
	v.Model = Model(fmt.Sprintf("parameters: {u: %v}; period: %v; pests: [%s]; states: {%s}; rates: {%s}; pulses: [{every: %[2]v, set: {%[6]s}}]",
		u, m.period, list(pests), list(initial), list(rates), list(jumps)))
	return v
}

// named returns a state by name, in the draft's units.
func (v variant) named(values []float64) Values {
	named := Values{}
	for i, s := range v.states {
		named[s.name] = values[i] / v.units[s.name]
	}
	return named
}

func (v variant) pests(values []float64) (total float64) {
	for i, s := range v.states {
		if s.pest {
			total += values[i]
		}
	}
	return total
}
