package server

import (
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"strings"

	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
)

// asText writes a definition as JSON with its order kept, so that there is one parser.
func asText(d *pb.Definition) string {
	quote := func(text string) string {
		quoted, _ := json.Marshal(text) // a string cannot fail
		return string(quoted)
	}
	object := func(entries ...string) string {
		return "{" + strings.Join(slices.DeleteFunc(entries, func(entry string) bool { return entry == "" }), ", ") + "}"
	}
	optional := func(key, value string) string {
		if value == `""` || value == "[]" {
			return ""
		}
		return quote(key) + ": " + value
	}
	list := func(items []string) string { return "[" + strings.Join(items, ", ") + "]" }
	sorted := func(values map[string]string) string {
		return object(convert(slices.Sorted(maps.Keys(values)), func(key string) string { return quote(key) + ": " + quote(values[key]) })...)
	}
	byState := func(value func(*pb.StateDefinition) string) string {
		return object(convert(d.GetStates(), func(s *pb.StateDefinition) string { return quote(s.GetName()) + ": " + quote(value(s)) })...)
	}
	parameters := map[string]string{}
	for name, value := range d.GetParameters() {
		parameters[name] = strconv.FormatFloat(value, 'g', -1, 64)
	}
	pulses := convert(d.GetPulses(), func(p *pb.PulseDefinition) string {
		return object(optional("name", quote(p.GetName())), optional("every", quote(p.GetEvery())), optional("at", list(convert(p.GetAt(), quote))),
			optional("when", quote(p.GetWhen())), optional("delay", quote(p.GetDelay())),
			optional("if", quote(p.GetOnlyIf())), optional("repeat", strconv.FormatBool(p.GetRepeat())),
			optional("set", sorted(p.GetSet())))
	})
	calendar := `""`
	if c := d.GetCalendar(); c != nil {
		calendar = object(optional("start", quote(c.GetStart())), optional("unit", quote(c.GetUnit())))
	}
	tables := convert(slices.Sorted(maps.Keys(d.GetTables())), func(name string) string {
		t := d.GetTables()[name]
		return optional(name, object(optional("columns", sorted(t.GetColumns())), optional("time", list(convert(t.GetTime(), quote))),
			optional("dates", quote(t.GetDates())), optional("interpolate", quote(t.GetInterpolate())),
			optional("repeat", quote(t.GetRepeat())), optional("missing", list(convert(t.GetMissing(), quote)))))
	})
	histories := map[string]string{}
	for _, s := range d.GetStates() {
		if s.GetHistory() != "" {
			histories[s.GetName()] = s.GetHistory()
		}
	}
	return object(optional("name", quote(d.GetName())), optional("description", quote(d.GetDescription())), optional("parameters", sorted(parameters)),
		optional("states", byState((*pb.StateDefinition).GetInitial)), optional("pests", list(convert(d.GetPests(), quote))),
		optional("let", sorted(d.GetLet())), optional("rates", byState((*pb.StateDefinition).GetRate)),
		optional("period", quote(d.GetPeriod())), optional("pulses", list(pulses)), optional("calendar", calendar),
		optional("functions", sorted(d.GetFunctions())), optional("tables", object(tables...)), optional("history", sorted(histories)))
}
