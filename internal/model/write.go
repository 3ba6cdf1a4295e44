package model

import (
	"bytes"
	"cmp"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/pestpulse/pestpulse/internal/expr"
)

// Changes are what a user has set since a file was read.
type Changes struct {
	Parameters, Initial map[string]float64
	// Tables has rows to be written into the file, by table and then by column, with the time as "t".
	Tables map[string]map[string][]float64
}

// Written returns a sound model file with some changes. Comments are kept, and so is the layout, unless
// there are rows to add or the values cannot be told apart in the text, as with aliases.
func Written(file string, changes Changes) (string, error) {
	var d document
	root := d.load(file)
	if edits := d.edits(root, changes); len(changes.Tables) == 0 {
		if len(edits) == 0 {
			return file, nil
		}
		if !hasAlias(root) && d.replaceInPlace(edits) {
			return strings.Join(d.lines, "\n"), nil
		}
	}
	root = d.expanded(root)
	for _, e := range d.edits(root, changes) {
		e.node.Value, e.node.Tag, e.node.Style = e.text, "", 0
	}
	for name, table := range d.keys(d.keys(field{value: root})["tables"]) {
		if rows, ok := changes.Tables[name]; ok {
			d.embed(table.value, rows)
		}
	}
	var text bytes.Buffer
	encoder := yaml.NewEncoder(&text)
	encoder.SetIndent(2)
	if err := cmp.Or(encoder.Encode(root), encoder.Close()); err != nil {
		return "", err
	}
	return text.String(), nil
}

type edit struct {
	node *yaml.Node
	text string
}

func (d *document) edits(root *yaml.Node, changes Changes) (edits []edit) {
	top := d.keys(field{value: root})
	for section, values := range map[string]map[string]float64{"parameters": changes.Parameters, "states": changes.Initial} {
		entries := d.entries(top[section])
		declared := names(entries, field.name)
		for name, v := range values {
			if i := expr.Find(declared, name); i >= 0 {
				if old, err := strconv.ParseFloat(entries[i].value.Value, 64); err != nil || old != v {
					edits = append(edits, edit{entries[i].value, numeral(v)})
				}
			}
		}
	}
	return edits
}

// numeral is a number as a model file has it.
func numeral(v float64) string {
	if math.IsNaN(v) {
		return "NA"
	}
	return string(AppendNumber(nil, v))
}

// AppendNumber writes the shortest digits that read back exactly.
func AppendNumber(text []byte, v float64) []byte {
	if size := math.Abs(v); size >= 1e-4 && size < 1e15 {
		return strconv.AppendFloat(text, v, 'f', -1, 64)
	}
	return strconv.AppendFloat(text, v, 'g', -1, 64)
}

func hasAlias(n *yaml.Node) bool {
	return n.Kind == yaml.AliasNode || slices.ContainsFunc(n.Content, hasAlias)
}

// replaceInPlace reports whether each value stood in the text just as it reads.
func (d *document) replaceInPlace(edits []edit) bool {
	slices.SortFunc(edits, func(a, b edit) int { return b.node.Column - a.node.Column }) // so that no edit moves another
	for _, e := range edits {
		if e.node.Line > len(d.lines) {
			return false
		}
		quote := map[yaml.Style]string{yaml.SingleQuotedStyle: "'", yaml.DoubleQuotedStyle: `"`}[e.node.Style]
		line := []rune(d.lines[e.node.Line-1])
		start := min(e.node.Column-1, len(line))
		rest, found := strings.CutPrefix(string(line[start:]), quote+e.node.Value+quote)
		if !found {
			return false
		}
		d.lines[e.node.Line-1] = string(line[:start]) + e.text + rest
	}
	return true
}

// expanded returns a copy without aliases or merges, in which each value can be changed alone.
func (d *document) expanded(n *yaml.Node) *yaml.Node {
	copied := *resolve(n)
	copied.Anchor = ""
	copied.Content = nil
	if copied.Kind != yaml.MappingNode {
		for _, child := range resolve(n).Content {
			copied.Content = append(copied.Content, d.expanded(child))
		}
		return &copied
	}
	for _, entry := range d.entries(field{value: resolve(n)}) {
		copied.Content = append(copied.Content, d.expanded(entry.key), d.expanded(entry.value))
	}
	return &copied
}

// embed replaces what a table says of its file with its rows.
func (d *document) embed(table *yaml.Node, rows map[string][]float64) {
	scalar := func(text string) *yaml.Node { return &yaml.Node{Kind: yaml.ScalarNode, Value: text} }
	data, columns := &yaml.Node{Kind: yaml.MappingNode}, &yaml.Node{Kind: yaml.SequenceNode, Style: yaml.FlowStyle}
	order := slices.DeleteFunc(slices.Sorted(maps.Keys(rows)), func(name string) bool { return name == "t" })
	for _, name := range append([]string{"t"}, order...) {
		values := &yaml.Node{Kind: yaml.SequenceNode, Style: yaml.FlowStyle}
		for _, v := range rows[name] {
			values.Content = append(values.Content, scalar(numeral(v)))
		}
		data.Content = append(data.Content, scalar(name), values)
	}
	for _, name := range order {
		columns.Content = append(columns.Content, scalar(name))
	}
	var content []*yaml.Node
	for _, entry := range d.entries(field{value: table}) {
		if entry.name() == "interpolate" || entry.name() == "repeat" {
			content = append(content, entry.key, entry.value)
		}
	}
	content = append(content, scalar("time"), scalar("t"), scalar("columns"), columns, scalar("data"), data)
	*table = yaml.Node{Kind: yaml.MappingNode, Content: content}
}
