package model

import (
	"slices"
	"strings"

	"github.com/pestpulse/pestpulse/internal/expr"
)

// LaTeX sets a sound model file as an impulsive system, for math mode with amsmath.
func LaTeX(file string) string {
	s := setter{}
	s.top = s.keys(field{value: s.load(file)})
	for _, section := range []string{"states", "let", "functions"} {
		for _, f := range s.entries(s.top[section]) {
			name, _, _ := strings.Cut(f.name(), "(")
			s.own = append(s.own, strings.TrimSpace(name))
		}
	}
	s.declared, s.symbols = slices.Concat(s.own, names(s.entries(s.top["parameters"]), field.name)), map[string]int{}
	for _, name := range s.declared {
		s.symbols[expr.TypesetName(name)]++
	}
	s.index = s.freeIndex()
	var jumps, between []string
	for _, item := range s.items(s.top["pulses"]) {
		keys := s.keys(item)
		instants, otherwise := s.instants(keys)
		jumps = append(jumps, group(s.equations(keys["set"], func(state string) string { return state + "(t^{+})" }), instants))
		if !slices.Contains(between, otherwise) {
			between = append(between, otherwise)
		}
	}
	if slices.Contains(between, "") || len(between) > maxExclusions {
		between = []string{`\text{between pulses}`}
	}
	rates := s.equations(s.top["rates"], func(state string) string { return `\frac{\mathrm{d}` + state + `}{\mathrm{d}t}` })
	system := aligned(rates)
	if jumps != nil {
		rows := append([]string{group(rates, strings.Join(between, `,\ `))}, jumps...)
		system = "\\left\\{\\begin{array}{ll}\n" + strings.Join(rows, " \\\\[1ex]\n") + "\n\\end{array}\\right."
	}
	if defined := s.definitions(); len(defined) > 0 {
		return "\\begin{array}{l}\n" + system + " \\\\[1ex]\n\\text{where}\\quad " + aligned(defined) + "\n\\end{array}"
	}
	return system
}

// maxExclusions is how many kinds of pulse time are listed beside the rates.
const maxExclusions = 3

// setter reads the formulas of a file as they were typed.
type setter struct {
	document
	top      map[string]field
	own      []string       // the names that can be followed by arguments
	declared []string       // those and the parameters
	symbols  map[string]int // how many of them each would stand for
	index    string         // the letter that counts periods
	counted  bool           // whether that has been used
}

func (s *setter) formula(f field) string { return s.typeset(f.value.Value) }

func (s *setter) typeset(text string) string {
	isOwn := func(name string) bool { return expr.Find(s.own, name) >= 0 }
	return expr.Typeset(text, expr.Notation{Dates: s.top["calendar"].present(), IsOwn: isOwn, Symbol: s.symbol})
}

// symbol leaves as they were typed the names that would look alike, such as a1 and a_1.
func (s *setter) symbol(name string) string {
	if symbol := expr.TypesetName(name); s.symbols[symbol] <= 1 {
		return symbol
	}
	return expr.TypesetText(name)
}

func (s *setter) freeIndex() string {
	for _, letter := range []string{"n", "k", "j", "i"} {
		if !slices.Contains(s.declared, letter) {
			return letter
		}
	}
	return `\ell`
}

func (s *setter) equations(f field, left func(name string) string) []string {
	return names(s.entries(f), func(entry field) string { return left(s.symbol(entry.name())) + " &= " + s.formula(entry) })
}

func (s *setter) definitions() []string {
	lines := s.equations(s.top["let"], func(name string) string { return name })
	for _, f := range s.entries(s.top["functions"]) {
		lines = append(lines, s.typeset(f.name())+" &= "+s.formula(f))
	}
	for _, line := range s.equations(s.top["history"], func(state string) string { return state + "(t)" }) {
		lines = append(lines, line+` \quad \text{before the start}`)
	}
	if s.counted {
		lines = append(lines, s.index+` &= 1, 2, \ldots`)
	}
	return lines
}

// instants says when a pulse acts, and also when it does not, if that is short.
func (s *setter) instants(pulse map[string]field) (acts, otherwise string) {
	times := names(s.items(pulse["at"]), s.formula)
	if every := pulse["every"]; every.present() {
		periods := strings.TrimPrefix(s.typeset("t*"+bracketedIfSum(every.value.Value)), "t")
		times = names(times, func(first string) string { return strings.TrimPrefix(first+" + ("+s.index+" - 1)"+periods, "0 + ") })
		if len(times) == 0 {
			times = []string{s.index + periods}
		}
		s.counted = true
	}
	switch list := strings.Join(times, `,\ `); {
	case pulse["when"].present() && pulse["delay"].present():
		acts = s.formula(pulse["delay"]) + `\text{ after } ` + s.formula(pulse["when"])
	case pulse["when"].present():
		acts = `\text{when } ` + s.formula(pulse["when"])
	case s.keys(s.top["tables"])[s.alone(pulse["at"])].present():
		acts, otherwise = `t \in `+list, `t \notin `+list
	default:
		acts, otherwise = "t = "+list, `t \ne `+list
	}
	if guard := pulse["if"]; guard.present() {
		acts, otherwise = acts+`\text{ if } `+s.formula(guard), ""
	}
	if repeat := pulse["repeat"]; repeat.present() && slices.Contains(yes, strings.ToLower(repeat.value.Value)) {
		acts += `\text{, repeated while that holds}`
	}
	return acts, otherwise
}

func bracketedIfSum(text string) string {
	if strings.ContainsAny(text, "+-/−–÷∕") {
		return "(" + text + ")"
	}
	return text
}

func aligned(lines []string) string {
	return "\\begin{aligned}\n" + strings.Join(lines, " \\\\\n") + "\n\\end{aligned}"
}

// group is a row of the system: some equations, with a brace if there are several, and when they hold.
func group(lines []string, when string) string {
	closer := `\right.`
	if len(lines) > 1 {
		closer = `\right\}`
	}
	return `\left.` + aligned(lines) + closer + " & " + when
}
