package model

import (
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/pestpulse/pestpulse/internal/expr"
)

func errorCases(tb testing.TB) []string {
	tb.Helper()
	file, err := os.ReadFile("testdata/errors.txt")
	if err != nil {
		tb.Fatal(err)
	}
	return strings.Split(string(file), "\n---- ")[1:]
}

func mustParse(t *testing.T, text string) *Model {
	t.Helper()
	m, err := Parse([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func TestProblems(t *testing.T) {
	for _, c := range errorCases(t) {
		title, body, _ := strings.Cut(strings.TrimSpace(c), "\n")
		parts := strings.Split(body, "\n=> ")
		_, err := Parse([]byte(parts[0]))
		var input *InputError
		if !errors.As(err, &input) || len(input.Problems) != len(parts)-1 {
			t.Errorf("%s: want %d problems, got\n%v", title, len(parts)-1, err)
			continue
		}
		for i, want := range parts[1:] {
			if got := input.Problems[i].String(); !strings.Contains(got, want) {
				t.Errorf("%s:\n got %s\nwant %s", title, got, want)
			}
		}
	}
}

func TestLimits(t *testing.T) {
	for want, rate := range map[string]string{
		"nested more than 200": strings.Repeat("(", 300) + "x" + strings.Repeat(")", 300),
		"operations":           strings.Repeat("x+", 300_000) + "x",
		"bytes":                strings.Repeat("x", MaxFileBytes),
	} {
		if _, err := Parse([]byte("states: {x: 1}\nrates:\n  x: " + rate)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want an error about %q, got %v", want, err)
		}
	}
}

func TestExpressions(t *testing.T) {
	for text, want := range map[string]float64{
		"-x^2": -9, "2^-1": 0.5, "2^x^2": 512, "x**2": 9, "x²": 9, "1 - x - 1": -3, "12/x/2": 2, "1e-3*x": 0.003,
		"−x × 2 · x": -18, "mod(-1, x)": 2, "round(x/2)": 2, "min(5, x, 4)": 3, "abs(-x)": 3, "log10(x*100/3)": 2,
		"if(x > 2 and not x ≥ 4, 1, 7)": 1, "1 < x < 2": 0, "(x == 3)*5": 5, "x != 3 or 0": 0, "tan(pi/4)": 1,
		"on + e + n + y + I + lambda + γ": 28, "µ": 8,
	} {
		m := mustParse(t, "parameters: {on: 1, e: 2, n: 3, y: 4, I: 5, lambda: 6, γ: 7, μ: 8}\nstates: {x: 1}\nrates:\n  x: '"+text+"'")
		got := expr.NewTape(m.States[0].Rate).Values(&expr.Env{expr.State: {3}, expr.Param: m.Values()})[0]
		if !(math.Abs(got-want) < 1e-14) {
			t.Errorf("%s = %v, want %v", text, got, want)
		}
	}
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	const clean = "name: café\nparameters:\n  r: 0.001\nstates: {x: 1}\nrates:\n  x: -r*x*x\n"
	typed := strings.NewReplacer("\n", "\r\n", "0.001", `"1e-3"`, "-r*x*x", "–r·x×x", ": {", ":\u00a0{").Replace(clean)
	files := []string{`{"name": "café",` + "\n\t" + `"parameters": {"r": 1E-3}, "states": {"x": "1"}, "rates": {"x": "-r*x*x"}}`}
	for _, e := range []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM, charmap.Windows1252, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		unicode.UTF16(unicode.BigEndian, unicode.UseBOM), unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
	} {
		file, err := e.NewEncoder().String(typed)
		if err != nil {
			t.Fatal(err)
		}
		files = append(files, file)
	}
	want := mustParse(t, clean)
	for _, file := range files {
		got := mustParse(t, file)
		if got.Name != want.Name || !slices.Equal(got.Parameters, want.Parameters) || !slices.Equal(got.States, want.States) {
			t.Errorf("%q reads differently from the clean file", file)
		}
	}
}

func TestAliasesAndMerges(t *testing.T) {
	m := mustParse(t, "states: {x: 1}\nrates: {x: 0}\npulses:\n- &a {name: a, at: [1,2], set: {x: 2*x}}\n- {<<: *a, name: b}")
	if len(m.Pulses) != 2 || m.Pulses[1].Name != "b" || len(m.Pulses[1].At) != 2 || m.Pulses[1].Set[0] != m.Pulses[0].Set[0] {
		t.Errorf("got %+v", m.Pulses)
	}
}

func TestPresetsDescribeEveryParameter(t *testing.T) {
	if len(PresetNames()) != 5 {
		t.Fatalf("presets: %v", PresetNames())
	}
	for _, name := range PresetNames() {
		file, _ := PresetFile(name)
		for _, p := range mustParse(t, string(file)).Parameters {
			if p.Description == "" {
				t.Errorf("%s does not describe %s", name, p.Name)
			}
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, c := range errorCases(f) {
		_, body, _ := strings.Cut(c, "\n")
		text, _, _ := strings.Cut(body, "\n=> ")
		f.Add([]byte(text))
	}
	for _, name := range PresetNames() {
		file, _ := PresetFile(name)
		f.Add(file)
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		m, err := Parse(file)
		var input *InputError
		if err != nil && (!errors.As(err, &input) || len(input.Problems) == 0) {
			t.Fatalf("an error without problems: %v", err)
		}
		if err == nil && (!Finite(m.Values()...) || slices.Contains(m.Rates(), expr.Expr{})) {
			t.Fatal("an incomplete model was accepted")
		}
	})
}

func TestYAML12AndJSONEscapes(t *testing.T) {
	for text, want := range map[string]string{
		"%YAML 1.2\n---\nname: no\nstates: {x: 1}\nrates: {x: 0}":                             "no",
		`{"name": "\ud83d\udc1b \\ud83d\\udc1b a\/b", "states": {"x": 1}, "rates": {"x": 0}}`: `🐛 \ud83d\udc1b a/b`,
	} {
		if m := mustParse(t, text); m.Name != want || m.Text != text {
			t.Errorf("%s is named %q", text, m.Name)
		}
	}
}

func TestLetDepthIsLimitedInEitherOrder(t *testing.T) {
	for _, depth := range []int{maxLetDepth, maxLetDepth + 1} {
		lets := []string{"a0: x"}
		for k := 1; k < depth; k++ {
			lets = append(lets, fmt.Sprintf("a%d: sin(a%d)", k, k-1))
		}
		for range 2 {
			slices.Reverse(lets)
			_, err := Parse([]byte("states: {x: 1}\nrates: {x: 0}\nlet: {" + strings.Join(lets, ", ") + "}"))
			if refused := err != nil && strings.Contains(err.Error(), "nested"); refused != (depth > maxLetDepth) {
				t.Errorf("%d lets from %s: %v", depth, lets[0], err)
			}
		}
	}
}

func TestAFormulaMayGoOnWithAMinusOutsideAList(t *testing.T) {
	m := mustParse(t, "states: {x: 1}\nrates:\n  x: 3\n     - 1\npulses:\n- set: {x: 0}\n  at:\n  - 3 - 1\n  - '3\n    - 1'")
	if two := m.States[0].Rate; !slices.Equal(m.Pulses[0].At, []expr.Expr{two, two}) || two != expr.Number(2) {
		t.Errorf("%v", m.Pulses[0].At)
	}
}
