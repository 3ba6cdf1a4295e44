package model

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/pestpulse/pestpulse/internal/expr"
)

func defaultName(pulse int) string { return fmt.Sprintf("pulse%d", pulse+1) }

// previewPulses returns what other parts need first: the pulses' names, and each word that stands alone as an "at".
func (r *reader) previewPulses(f field) (names, alone []string) {
	var quiet document
	quiet.lines = r.lines
	for i, item := range quiet.items(f) {
		keys := quiet.keys(item)
		name, _ := quiet.text(keys["name"])
		names, alone = append(names, cmp.Or(name, defaultName(i))), append(alone, quiet.alone(keys["at"]))
	}
	return names, alone
}

// alone returns the text of a value that is no list, or a list of one.
func (d *document) alone(f field) string {
	if items := d.items(f); len(items) == 1 {
		return strings.TrimSpace(items[0].value.Value)
	}
	return ""
}

func (r *reader) readPulses(f field) {
	items := r.items(f)
	if len(items) > maxPulses {
		r.report(f.key, f.path, "the model has %d pulses, and the limit is %d", len(items), maxPulses)
		return
	}
	for i, item := range items {
		if item.value.Kind != yaml.MappingNode {
			r.report(item.value, item.path, `a pulse is a mapping with "set" and one of "every", "at" and "when"`)
			continue
		}
		pulse := r.readPulse(item)
		pulse.Name, pulse.Place = cmp.Or(pulse.Name, defaultName(i)), i+1
		if slices.Contains(r.model.PulseNames(), pulse.Name) {
			r.report(item.value, item.path, "duplicate pulse name %q", expr.Shorten(pulse.Name))
		}
		r.model.Pulses = append(r.model.Pulses, pulse)
	}
}

func (r *reader) readPulse(item field) Pulse {
	before := len(r.problems)
	keys := r.record(item, "name", "every", "at", "when", "delay", "if", "repeat", "set")
	misspelt := len(r.problems) > before // a key that seems to be missing is then only that
	pulse := Pulse{When: r.withAdvice(keys["when"], adviseOnTrigger, func(f field) expr.Expr { return r.condition(f, r.expression) })}
	pulse.If, pulse.Set = r.condition(keys["if"], r.withDraws), r.readSet(keys["set"])
	pulse.Name, _ = r.text(keys["name"])
	pulse.Repeat = r.flag(keys["repeat"])
	if f := keys["every"]; f.present() {
		pulse.Every = r.fixed(f, true)
	}
	if t := r.model.Table(r.alone(keys["at"])); t != nil && t.Log {
		pulse.Log = t
	} else {
		for _, f := range r.items(keys["at"]) {
			pulse.At = append(pulse.At, r.withAdvice(f, adviseOnTimes, func(f field) expr.Expr { return r.fixed(f, false) }))
		}
	}
	if f := keys["delay"]; f.present() {
		pulse.Delay = r.fixed(f, false)
	}
	timed := pulse.Every.Present() || pulse.At != nil || pulse.Log != nil
	switch {
	case timed && pulse.Delay.Present():
		r.report(keys["delay"].key, item.path, `"delay" is for a pulse with "when"; on a schedule, add it to "at"`)
	case pulse.Log != nil && pulse.Every.Present():
		r.report(keys["every"].key, item.path, `a pulse at the rows of a table has no "every"; give the table "repeat"`)
	case timed && pulse.When.Present():
		r.report(keys["when"].key, item.path, `a pulse has a schedule or "when", not both; to test a condition on schedule, write "if"`)
	case keys["at"].present() && pulse.At == nil && pulse.Log == nil:
		r.report(keys["at"].key, item.path, `"at" lists no times`)
	case misspelt:
	case !timed && !pulse.When.Present():
		r.report(item.value, item.path, `a pulse needs "every", "at" or "when"`)
	case !keys["set"].present() || isNull(keys["set"].value):
		r.report(item.value, item.path, `a pulse needs "set", with the new value of each state that it changes`)
	case pulse.Repeat && timed && !pulse.If.Present():
		r.report(keys["repeat"].key, item.path, `a scheduled pulse with "repeat" needs an "if" that ends the repetition`)
	}
	return pulse
}

func (r *reader) readSet(f field) []Assignment {
	return r.assignments(slices.DeleteFunc(r.entries(f), func(entry field) bool {
		advice := adviseOnIncrement(entry, r.model.StateNames())
		if advice != "" {
			r.report(entry.key, entry.path, "%s", advice)
		}
		return advice != ""
	}), r.withDraws)
}

func (r *reader) condition(f field, read func(field) expr.Expr) expr.Expr {
	if !f.present() {
		return expr.Expr{}
	}
	e := read(f)
	if !e.IsCondition() && e != expr.Zero && e != expr.One {
		r.report(f.value, f.path, "expected a condition, such as x >= 10")
	}
	return e
}

var yes, no = []string{"true", "yes", "on"}, []string{"false", "no", "off"}

func (r *reader) flag(f field) bool {
	text, ok := r.text(f)
	text = strings.ToLower(text)
	if ok && !slices.Contains(yes, text) && !slices.Contains(no, text) {
		r.report(f.value, f.path, "expected true or false")
	}
	return slices.Contains(yes, text)
}
