package solver_test

import (
	"math"
	"testing"

	. "github.com/pestpulse/pestpulse/internal/testkit"
	"github.com/pestpulse/pestpulse/solver"
)

func TestSlidesAgainstClosedForms(t *testing.T) {
	const held = "parameters: {h: 2}; states: {x: 1, z: 0}; "
	ln2 := math.Ln2
	for _, c := range []struct {
		name, model  string
		until, want  float64 // of the last state
		starts, ends []float64
	}{
		{"the share of the time", held + "rates: {x: 'x - if(x > h, 4*x, 0)', z: x > h}", 5, (5 - ln2) / 4, []float64{ln2}, []float64{5}},
		{"the other inequality", held + "rates: {x: 'x - if(x >= h, 4*x, 0)', z: x >= h}", 5, (5 - ln2) / 4, []float64{ln2}, []float64{5}},
		{"one switch in three forms", held + "rates: {x: 'x - if(x/h > 1, 4*x, 0)', z: (log(h) < log(x)) + (x > h)}", 5, (5 - ln2) / 2, []float64{ln2}, []float64{5}},
		{"a switch within a switch", held + "rates: {x: 'max(x - if(x > h, 4*x, 0), -2)', z: x > h}", 5, (5 - ln2) / 2, []float64{ln2}, []float64{5}},
		{"from the start", "states: {x: 0, z: 0}; rates: {x: -sign(x), z: x > 0}", 4, 2, []float64{0}, []float64{4}},
		{"a floor", "states: {x: 0, z: 0}; rates: {x: 1.25 - floor(x), z: floor(x)}", 8, 4 + 1.25*3.2, []float64{4.8}, []float64{8}},
		{"let go below", "states: {x: 0}; rates: {x: 1 - t - 3*(x > 0)}", 3, -2, []float64{0}, []float64{1}},
		{"let go above", "states: {x: 0}; rates: {x: 1 + t - 3*(x > 0)}", 3, 0.5, []float64{0}, []float64{2}},
		{"a moving level", "states: {x: 1, z: 0}; rates: {x: 'if(x > sin(t), -2, 2)', z: x > sin(t)}; pulses: [{at: 0, set: {x: 0}}]", 40, 20 - math.Sin(40)/4, []float64{0}, []float64{40}},
		{"a circle", "states: {x: 1, y: 0}; let: {g: 'if(x^2 + y^2 > 1, -1, 2)'}; rates: {x: g*x - y, y: g*y + x}", 100, math.Sin(100), []float64{0}, []float64{100}},
		{"ended by pulses", held + "rates: {x: 'x - if(x > h, 4*x, 0)', z: x > h}; pulses: [{every: 2, set: {x: 1}}]", 5,
			(5 - 3*ln2) / 4, []float64{ln2, 2 + ln2, 4 + ln2}, []float64{2, 4, 5}},
		{"through pulses", held + "rates: {x: 'x - if(x >= h, 4*x, 0)', z: 0}; pulses: [{every: 1, set: {z: z + 1}}, {when: x >= h, set: {z: z + 10}}]", 5,
			15, []float64{ln2}, []float64{5}},
		{"a window of control", "states: {x: 0}; rates: {x: 1 - 3*(x > 0 and t < 2)}", 3, 1, []float64{0}, []float64{2}},
		{"a table", "tables: {w: {data: {t: [0, 1, 2, 3], u: [1, 2, 4, 1]}}}; states: {x: 0, z: 0}; rates: {x: u - 3*(x > 0), z: x > 0}", 4,
			8.0 / 3, []float64{0, 3.5}, []float64{2, 4}},
		{"a delay", "states: {x: 0, z: 0}; rates: {x: 1 - 3*(x > 1), z: x(t - 2) >= 0.5}", 5, 2.5, []float64{1}, []float64{5}},
		{"stiff", "states: {x: 0, y: 1}; rates: {x: y - 3*(x > 0), y: 1e7*(1 - t - y)}", 3, -2 + 1e-7, []float64{0}, []float64{1 + 1e-7}},
	} {
		t.Run(c.name, func(t *testing.T) {
			rows := Must(solver.Simulate(t.Context(), Model(c.model), solver.Settings{Until: c.until, RTol: 1e-12}))
			Close(t, "the last state", rows.Final[len(rows.Final)-1][0], c.want, 1e-9)
			AllClose(t, "starts", rows.Slides.Start, c.starts, 1e-9)
			AllClose(t, "ends", rows.Slides.End, c.ends, 1e-9)
		})
	}
}

const filippov = "parameters: {h: 2, q: 3}; states: {x: 1, y: 0.2, effort: 0}; "

func TestSensitivitiesOfSlides(t *testing.T) {
	for name, text := range map[string]string{
		"a level":     "rates: {x: 'x*(1 - y) - if(x > h, q*x, 0)', y: y*(0.5*x - 0.6), effort: x > h}",
		"a ratio":     "let: {on: x > 3*h*y}; rates: {x: x*(1 - y - q*on), y: y*(0.5*x - 0.6) + 0.1*on, effort: on}",
		"with pulses": "rates: {x: 'x*(1 - y) - if(x > h, q*x, 0)', y: y*(0.5*x - 0.6), effort: x > h}; pulses: [{every: q/1.7, set: {y: y*1.2}}, {at: 2.5, set: {x: 0.8*x}}]",
		"a delay":     "rates: {x: 'x(t - h/4)*(1 - y) - if(x > h, q*x, 0)', y: y*(0.5*x(t - 1) - 0.6), effort: x > h}",
		"a corner":    "let: {on: x > h and y < 0.6}; rates: {x: x*(1 - y - q*on), y: y*(0.5*x - 0.6), effort: on}",
	} {
		t.Run(name, func(t *testing.T) {
			m := Model(filippov + text)
			if rows := Must(solver.Simulate(t.Context(), m, solver.Settings{Until: 7})); len(rows.Slides.Start) == 0 {
				t.Error("it does not slide")
			}
			checkSlopes(t, m, 2.2, "h", "q", "x", "y")
			checkSlopes(t, m, 7, "h", "q", "x", "y")
		})
	}
}

func TestAnOutputOnASlideIsItsMean(t *testing.T) {
	m := Model("parameters: {q: 4}; states: {x: 1}; let: {on: x > 2}; rates: {x: x - q*on*x}")
	rows := Must(solver.Simulate(t.Context(), m, solver.Settings{Until: 2, Times: []float64{0.5, 1, 2}, Outputs: []string{"on"}, Sensitivities: []string{"q"}}))
	AllClose(t, "on", rows.Outputs[0], []float64{0, 0.25, 0.25}, 1e-12)
	AllClose(t, "its slope", rows.OutputSensitivities[0], []float64{0, -1.0 / 16, -1.0 / 16}, 1e-12)
}

func TestTwoSlidesAtOnceFail(t *testing.T) {
	_, err := solver.Simulate(t.Context(), Model("states: {x: 1, y: 2}; rates: {x: 1 - 3*(x > 0), y: 1 - 3*(y > 0)}"), solver.Settings{Until: 3})
	Fails(t, err, "t = 1,", "two switches", `"x"`, `"y"`)
}
