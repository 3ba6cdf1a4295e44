package model

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v4"

	"github.com/pestpulse/pestpulse/internal/expr"
)

// Limits on a model. Aliases count as often as they are used.
const (
	MaxFileBytes  = 2 << 20
	maxStates     = 1000
	maxPulses     = 1000
	maxNodes      = 200_000
	maxOperations = 200_000
	maxDepth      = 32
	maxProblems   = 50
)

// document reads YAML nodes and collects problems with their places.
type document struct {
	lines    []string
	problems []Problem
}

// field is a value and the place that errors about it name.
type field struct {
	key, value *yaml.Node
	path       string
}

func (f field) present() bool { return f.value != nil }

func (f field) name() string { return strings.TrimSpace(f.key.Value) }

func (f field) comment() string {
	return strings.TrimSpace(strings.TrimLeft(f.value.LineComment, "#"))
}

func (d *document) reportAt(line, column int, path, message string) {
	if problem := (Problem{line, column, expr.Shorten(path), message}); !d.full() && !slices.Contains(d.problems, problem) {
		d.problems = append(d.problems, problem)
	}
}

func (d *document) full() bool { return len(d.problems) >= maxProblems }

func (d *document) report(at *yaml.Node, path, format string, args ...any) {
	d.reportAt(at.Line, at.Column, path, fmt.Sprintf(format, args...))
}

// load returns the root node, or nil after reporting why there is none.
func (d *document) load(text string) *yaml.Node {
	text = forDecoder(text)
	d.lines = strings.Split(text, "\n")
	decoder := yaml.NewDecoder(strings.NewReader(text))
	var root *yaml.Node
	for {
		var next yaml.Node
		if err := decoder.Decode(&next); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			d.reportSyntax(err)
			return nil
		}
		if len(next.Content) == 0 || isNull(next.Content[0]) {
			continue
		}
		if root != nil {
			d.report(next.Content[0], "", "a file holds one model, and a second document starts here")
			return nil
		}
		root = next.Content[0]
	}
	if root == nil {
		d.reportAt(1, 1, "", "the model is empty; it needs states and rates")
		return nil
	}
	if !d.withinLimits(root, 0, new(int), new(int)) {
		return nil
	}
	return root
}

func (d *document) reportSyntax(err error) {
	var fault *yaml.LoadError
	if !errors.As(err, &fault) {
		d.reportAt(1, 1, "", "not valid YAML or JSON: "+expr.Shorten(err.Error()))
		return
	}
	line, column := max(fault.Mark.Line, 1), max(fault.Mark.Column, 1)
	message := "not valid YAML or JSON: " + expr.Shorten(fault.Message)
	if fault.ContextMsg != "" && fault.ContextMark.Line > 0 {
		message += fmt.Sprintf(" (%s, from line %d)", fault.ContextMsg, fault.ContextMark.Line)
	}
	if line <= len(d.lines) && strings.HasPrefix(strings.TrimLeft(d.lines[line-1], " "), "\t") {
		message = "this line is indented with a tab; indent with spaces"
	}
	if line <= len(d.lines) && strings.HasPrefix(strings.TrimSpace(d.lines[line-1]), "```") {
		message = "this line is a Markdown fence, which is not part of a model; delete it"
	}
	d.reportAt(line, column, "", message)
}

func (d *document) withinLimits(n *yaml.Node, depth int, nodes, operations *int) bool {
	*nodes++
	for _, r := range n.Value {
		if strings.ContainsRune("+-*/^(,<>=−×·⋅", r) {
			*operations++
		}
	}
	*operations += len(n.Value) / 32 // long text costs time whatever it holds
	switch {
	case depth > maxDepth:
		d.report(n, "", "the file is nested more than %d deep, aliases included, which is the limit", maxDepth)
	case *nodes > maxNodes:
		d.report(n, "", "the file has more than %d entries once aliases are expanded, which is the limit", maxNodes)
	case *operations > maxOperations:
		d.report(n, "", "the model has more than %d operations, which is the limit", maxOperations)
	case n.Kind == yaml.AliasNode:
		return d.withinLimits(n.Alias, depth+1, nodes, operations)
	default:
		return !slices.ContainsFunc(n.Content, func(child *yaml.Node) bool {
			return !d.withinLimits(child, depth+1, nodes, operations)
		})
	}
	return false
}

func resolve(n *yaml.Node) *yaml.Node {
	for n.Kind == yaml.AliasNode {
		n = n.Alias
	}
	return n
}

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.Tag == "!!null" }

func join(path, key string) string { return strings.TrimPrefix(path+"."+key, ".") }

// entries returns a mapping's fields in order. An absent or empty value has none.
func (d *document) entries(f field) []field {
	if !f.present() || isNull(f.value) {
		return nil
	}
	if f.value.Kind != yaml.MappingNode {
		d.report(f.value, f.path, `expected "name: value" pairs`)
		return nil
	}
	var fields, merged []field
	seen := map[string]*yaml.Node{}
	for pair := range slices.Chunk(f.value.Content, 2) {
		key, value := resolve(pair[0]), resolve(pair[1])
		entry := field{key: key, value: value}
		entry.path = join(f.path, entry.name())
		switch first := seen[entry.name()]; {
		case key.Kind != yaml.ScalarNode:
			d.report(key, f.path, "expected a name")
		case key.Value == "<<":
			for _, source := range d.items(entry) {
				merged = append(merged, d.entries(field{value: source.value, path: f.path})...)
			}
		case f.value.Style&yaml.FlowStyle != 0 && isNull(value) && value.Value == "" && len(fields) > 0 &&
			d.splitByComma(&fields[len(fields)-1], key):
		case first != nil:
			d.report(key, entry.path, "duplicate name %q; it first appears on line %d", expr.Shorten(entry.name()), first.Line)
		default:
			seen[entry.name()] = key
			fields = append(fields, entry)
		}
	}
	for _, entry := range merged {
		if seen[entry.name()] == nil {
			seen[entry.name()] = entry.key
			fields = append(fields, entry)
		}
	}
	return fields
}

const splitTag = "!split"

var (
	endsInNumber    = regexp.MustCompile(`(?:^|[^\w.])([\d.]+)$`)
	startsWithDigit = regexp.MustCompile(`^\d+`)
)

// splitByComma reports a value that YAML cut at a comma inside { } or [ ],
// leaving the rest as a separate entry. It marks the value as beyond reading.
func (d *document) splitByComma(previous *field, rest *yaml.Node) bool {
	value := previous.value
	whole, fraction := endsInNumber.FindStringSubmatch(value.Value), startsWithDigit.FindString(rest.Value)
	switch {
	case value.Tag == splitTag:
	case strings.Count(value.Value, "(") > strings.Count(value.Value, ")"):
		d.report(value, previous.path, "a comma inside { } or [ ] ends the value; put the whole expression in quotes")
	case whole != nil && fraction != "":
		d.report(value, previous.path, "%s", expr.DecimalComma(whole[1], fraction))
	default:
		return false
	}
	previous.value = &yaml.Node{Kind: yaml.ScalarNode, Tag: splitTag, Line: value.Line, Column: value.Column}
	return true
}

// items returns a list's elements. A lone value is a list of one.
func (d *document) items(f field) []field {
	if !f.present() || isNull(f.value) {
		return nil
	}
	if f.value.Kind != yaml.SequenceNode {
		return []field{f}
	}
	// [0,5,10] is three numbers, but in [0,5, 1,5] the tight commas are decimal ones.
	nodes := f.value.Content
	tight := func(i int) bool {
		return nodes[i].Line == nodes[i-1].Line && nodes[i].Column == nodes[i-1].Column+len([]rune(nodes[i-1].Value))+1
	}
	spaced := false
	for i := 1; i < len(nodes); i++ {
		spaced = spaced || !tight(i) && nodes[i].Line == nodes[i-1].Line
	}
	var fields []field
	for i, n := range nodes {
		if i > 0 && f.value.Style&yaml.FlowStyle != 0 {
			last := &fields[len(fields)-1]
			open := last.value.Style == 0 && strings.Count(last.value.Value, "(") > strings.Count(last.value.Value, ")")
			if (open || last.value.Tag == splitTag || spaced && tight(i)) && d.splitByComma(last, n) {
				continue
			}
		}
		fields = append(fields, field{key: n, value: resolve(n), path: fmt.Sprintf("%s[%d]", f.path, i+1)})
		if f.value.Style&yaml.FlowStyle == 0 {
			d.checkIndent(n, f.path)
		}
	}
	return fields
}

// checkIndent reports an item that is indented too far, which YAML joins to the one above: 30 and 60 become "30 - 60".
func (d *document) checkIndent(item *yaml.Node, path string) {
	if item.Kind != yaml.ScalarNode || item.Style != 0 || !strings.Contains(item.Value, " - ") {
		return
	}
	last, _ := d.position(item, len([]rune(item.Value))-1)
	for line := item.Line + 1; line <= last; line++ {
		if text := strings.TrimLeft(d.lines[line-1], " "); strings.HasPrefix(text, "- ") {
			d.reportAt(line, len(d.lines[line-1])-len(text)+1, path, "this item is indented further than the one above, "+
				"so it would be subtracted from it; line the dashes up, or put a formula of several lines in quotes")
		}
	}
}

// keys returns a mapping's fields by key.
func (d *document) keys(f field) map[string]field {
	fields := map[string]field{}
	for _, entry := range d.entries(f) {
		fields[entry.name()] = entry
	}
	return fields
}

// record returns a mapping's fields by key, and reports keys that are not among the known ones.
func (d *document) record(f field, known ...string) map[string]field {
	fields := map[string]field{}
	for _, entry := range d.entries(f) {
		if slices.Contains(known, entry.name()) {
			fields[entry.name()] = entry
		} else {
			d.report(entry.key, f.path, "%s%s", expr.Unknown("key", entry.name(), known), missingSpace(entry.name()))
		}
	}
	return fields
}

func missingSpace(key string) string {
	if strings.ContainsAny(key, ":=") {
		return `; write "name: value", with a colon and a space`
	}
	return ""
}

// text returns a scalar as it was typed, whatever type YAML would give it.
func (d *document) text(f field) (string, bool) {
	switch {
	case !f.present() || f.value.Tag == splitTag:
	case f.value.Kind != yaml.ScalarNode:
		d.report(f.value, f.path, "expected a single value, not a list or a mapping")
	case f.value.Style&yaml.TaggedStyle != 0 && !strings.HasPrefix(f.value.Tag, "!!") || f.value.Tag == "!":
		d.report(f.value, f.path, `YAML reads a leading "!" as a tag; write "not"`)
	case isNull(f.value):
		return "", true
	default:
		return f.value.Value, true
	}
	return "", false
}

// position finds an offset in a scalar's value in the file. It counts visible
// characters, because YAML folds white space.
func (d *document) position(n *yaml.Node, offset int) (line, column int) {
	value := []rune(n.Value)
	visible := len([]rune(strings.Join(strings.Fields(string(value[:min(offset, len(value))])), "")))
	line, column = n.Line, n.Column
	switch {
	case n.Style&(yaml.LiteralStyle|yaml.FoldedStyle) != 0:
		line, column = line+1, 1
	case n.Style&(yaml.SingleQuotedStyle|yaml.DoubleQuotedStyle) != 0:
		column++
	}
	for ; line >= 1 && line <= len(d.lines); line, column = line+1, 1 {
		for text := []rune(d.lines[line-1]); column <= len(text); column++ {
			if unicode.IsSpace(text[column-1]) {
				continue
			}
			if visible == 0 {
				return line, column
			}
			if visible--; visible == 0 && offset >= len(value) {
				return line, column + 1
			}
		}
	}
	return n.Line, n.Column
}
