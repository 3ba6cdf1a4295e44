package model

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/pestpulse/pestpulse/internal/expr"
)

// The patterns are of what people write from habit. They are tried only on what is already an error.
var (
	// t = nT, t == n*T, t = (n + l)*T, mod(t, T) = 0 and t % T == 0
	multipleOfPeriod = regexp.MustCompile(`^\s*(t|time)\s*(==?.*\b[nkij]|%|in\b)|^\s*mod\(\s*(t|time)\s*,`)
	fixedTime        = regexp.MustCompile(`^\s*(t|time)\s*==?`)
	// seq(0, 100, 7), np.arange(...), 0:7:100, 7, 14, ... and n*T
	sequenceOfTimes = regexp.MustCompile(`(seq|range|linspace)\w*\s*\(|\w\s*:\s*\w|\.\.\.|…|^\s*\(?[nk](\W|[A-Z]|$)`)
	listOfTimes     = regexp.MustCompile(`^\s*(c|list|array|np\.array)\s*\(`)
	increment       = regexp.MustCompile(`^(?:[Δ∆△δ]|\\?[Dd]elta[_ ]?|[dD]_?)\s*([^\s(]+)(?:\(t\))?$`)
)

const adviceOfEvery = `for a pulse that repeats, write "every: T" with the time between pulses, and "at" for the first of them`

// withAdvice reads a field. If that fails and there is advice for its text, the advice replaces the problems.
func (r *reader) withAdvice(f field, advise func(text string) string, read func(field) expr.Expr) expr.Expr {
	before := len(r.problems)
	e := read(f)
	if len(r.problems) == before {
		return e
	}
	if advice := advise(f.value.Value); advice != "" {
		r.problems = r.problems[:before]
		r.report(f.value, f.path, "%s", advice)
	}
	return e
}

func adviseOnTrigger(text string) string {
	switch {
	case multipleOfPeriod.MatchString(text):
		return `"when" is for a threshold, such as x >= 10; ` + adviceOfEvery
	case fixedTime.MatchString(text):
		return `"when" is for a threshold, such as x >= 10; write "at: 5" for one time, or "every: T" for a pulse that repeats`
	default:
		return ""
	}
}

func adviseOnTimes(text string) string {
	switch {
	case sequenceOfTimes.MatchString(text):
		return `"at" takes a list of times, such as [10, 24]; ` + adviceOfEvery + `, with "if: t <= 100" to stop them`
	case listOfTimes.MatchString(text):
		return `write a list of times in square brackets, such as [10, 24]`
	default:
		return ""
	}
}

// adviseOnIncrement is for a key of "set" that is no state, but stands for the change in one.
func adviseOnIncrement(entry field, states []string) string {
	parts := increment.FindStringSubmatch(entry.name())
	if parts == nil || expr.Find(states, entry.name()) >= 0 || expr.Find(states, parts[1]) < 0 {
		return ""
	}
	change := expr.Shorten(strings.TrimSpace(entry.value.Value))
	if !strings.HasPrefix(change, "-") {
		change = "+ " + change
	}
	return fmt.Sprintf(`"set" takes a state's new value, not its change; write "%s: %[1]s %s"`, parts[1], change)
}

func isWordForTime(name string) bool {
	name = strings.ToLower(name)
	return name == "time" || name == "times"
}
