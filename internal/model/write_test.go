package model_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/pestpulse/pestpulse/internal/model"
	. "github.com/pestpulse/pestpulse/internal/testkit"
)

func TestWrittenChangesOnlyWhatWasSet(t *testing.T) {
	changes := model.Changes{Parameters: map[string]float64{"μ": 0.1 + 0.2, "b": -1e-30}, Initial: map[string]float64{"x": 7}}
	for name, file := range map[string]string{
		"block":     "parameters:\n  µ: 1/3  # loss\n  b: '2'\n  c: 5\nstates:\n  x: 2*b\n  y: c + b\nrates: {x: 0, y: 0}\n",
		"one line":  "{parameters: {µ: 1, b: 2, c: 5}, states: {x: 1, y: c + b}, rates: {x: 0, y: 0}} # loss",
		"CRLF":      "parameters:\r\n  µ: 1 # loss\r\n  b: 2\r\n  c: 5\r\nstates: {x: 1, y: c + b}\r\nrates: {x: 0, y: 0}\r\n",
		"JSON":      `{"description": "loss", "parameters": {"\u00b5": 1, "b": "2", "c": 5}, "states": {"x": 1, "y": "c + b"}, "rates": {"x": 0, "y": 0}}`,
		"aliases":   "parameters:\n  <<: {µ: 1}\n  b: &same 5\n  c: *same\nstates: # loss\n  x: *same\n  y: c + b\nrates: {x: 0, y: 0}",
		"two lines": "parameters:\n  µ: 1 +\n    2\n  b: >\n    2\n  c: 5 # loss\nstates: {x: 1, y: c + b}\nrates: {x: 0, y: 0}",
	} {
		text := Must(model.Written(file, changes))
		m, err := model.Parse([]byte(text))
		if err != nil {
			t.Errorf("%s: %v\n%s", name, err, text)
			continue
		}
		values := m.Values()
		slices.Sort(values)
		x, _ := m.States[0].Initial.Constant()
		if !slices.Equal(values, []float64{-1e-30, 0.1 + 0.2, 5}) || x != 7 || !strings.Contains(text, "c + b") || !strings.Contains(text, "loss") {
			t.Errorf("%s:\n%s", name, text)
		}
	}
}

func TestLaTeX(t *testing.T) {
	const frame = "{parameters: {a: 1, n: 2, tau_max: 3, p1: 4, b1: 0, b_1: 0}, states: {x: 1}, rates: {x: %q}, pulses: [{name: '}$ \\x', %s, set: {x: 0}}]}"
	for _, c := range []struct{ rate, pulse, want string }{
		{"a - (x - 1)", "every: a", `a - \left(x - 1\right)`},
		{"a/x/p1*2", "every: a", `\frac{\frac{a}{x}}{p_{1}} \cdot 2`},
		{"-x^2 + (-x)^a^2", "every: a", `-x^{2} + \left(-x\right)^{a^{2}}`},
		{"a*-x + (a/x)^2", "every: a", `a\,\left(-x\right) + \left(\frac{a}{x}\right)^{2}`},
		{"2*3 + 1e-3^2", "every: a", `2 \cdot 3 + \left(10^{-3}\right)^{2}`},
		{"exp(-a*tau_max)*x(t - tau_max)", "every: a", `\mathrm{e}^{-a\,\tau_{\mathrm{max}}}\,x\!\left(t - \tau_{\mathrm{max}}\right)`},
		{"(x > a)*sqrt(x)", "every: a", `\left[x > a\right]\,\sqrt{x}`},
		{"if(x >= 1 and not t < 2, a, 0)", "every: a", `a & \text{if } x \ge 1 \text{ and } \text{not } t < 2 \\ 0 & \text{otherwise}`},
		{`count(}$ \x)`, "every: a", `\mathrm{\}\$\ \backslash x}`},
		{"0", "every: a + 1, at: p1", `t = p_{1} + (k - 1)\,\left(a + 1\right)`},
		{"b1 - b_1", "every: a", `\mathrm{b1} - \mathrm{b\_1}`},
		{"0", "every: a", `k &= 1, 2, \ldots`},
		{"0", "every: 7", `t \ne k \cdot 7`},
		{"0", "when: x >= a, delay: 2", `2\text{ after } x \ge a`},
	} {
		file := fmt.Sprintf(frame, c.rate, c.pulse)
		Must(model.Parse([]byte(file)))
		if got := model.LaTeX(file); !strings.Contains(got, c.want) {
			t.Errorf("%s, %s: want %s in\n%s", c.rate, c.pulse, c.want, got)
		}
	}
}

func TestFirstAttemptsGetAdvice(t *testing.T) {
	for pulse, want := range map[string]string{
		"when: t = nT, set: {y: 1}":              `"every: T"`,
		"when: t == (n + 1)*T, set: {y: 1}":      `"every: T"`,
		"when: 'mod(t, T) = 0', set: {y: 1}":     `"every: T"`,
		"when: t = 5, set: {y: 1}":               `"at: 5"`,
		"at: 'seq(0, 100, by = 7)', set: {y: 1}": `"every: T"`,
		"at: 'np.arange(0, 99, 7)', set: {y: 1}": `"every: T"`,
		"at: [7, 14, ...], set: {y: 1}":          `"every: T"`,
		"at: n*T, set: {y: 1}":                   `"every: T"`,
		"at: 'c(1, 2)', set: {y: 1}":             "square brackets",
		"when: time > 5, set: {y: 1}":            `did you mean "t"`,
		"every: T, set: {Δy: 2*T}":               `"y: y + 2*T"`,
		"every: T, set: {delta_y: -0.5*y}":       `"y: y -0.5*y"`,
		"every: T, set: {dy: 1}":                 `"y: y + 1"`,
	} {
		_, err := model.Parse([]byte("{parameters: {T: 1}, states: {y: 1}, rates: {y: 0}, pulses: [{" + pulse + "}]}"))
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%s: %v", pulse, err)
		}
	}
}
