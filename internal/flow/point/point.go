// Package point holds where a trajectory is, and the step that brought it there. It imports expr, fault,
// instance, poly, system and taylor.
package point

import (
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/system"
	"github.com/pestpulse/pestpulse/internal/taylor"
)

// Point is a time, a state, the modes of the surfaces and some tangents. It is their only writer, and evaluates tapes at them.
//
// A proportional state is Scale*exp(Shift), and its chart is Shift; any other state is its own chart. After
// changing states, by Set, SetChart or Restore, call NoteRange before anything is evaluated.
type Point struct {
	System *instance.System
	// Underflow is the index of a state that fell below the range of relative accuracy, or -1.
	Underflow int

	env      expr.Env
	state    []expr.Wide
	floors   []float64 // by state: a size below which its error is absolute
	tangents []tangent
	selected []float64 // the tangent that tapes are evaluated along
	wide     bool      // some state is out of a float64's safe range

	proportional []bool
	registers    expr.Registers
	field        []float64
}

// New returns a Point with room for some tangents.
func New(s *instance.System, directions int) *Point {
	n := len(s.States)
	p := &Point{
		System: s, proportional: s.Proportional, Underflow: -1, tangents: make([]tangent, directions),
		state: make([]expr.Wide, n), floors: make([]float64, n), field: make([]float64, n),
	}
	for kind, size := range map[expr.Op]int{
		expr.Time: 1, expr.DTime: 1, expr.State: n, expr.DState: n, expr.Param: s.Slots, expr.Mode: len(s.Surfaces),
	} {
		p.env[kind] = make([]float64, size)
	}
	for d := range p.tangents {
		p.tangents[d] = tangent{params: make([]float64, s.Slots), chart: make([]float64, n)}
	}
	return p
}

// Begin puts the point at the start of a run. Its inputs are zero, and its modes and floors are yet to be set.
func (p *Point) Begin(params []float64, time float64, state []expr.Wide, directions []instance.Direction) {
	p.setParams(params)
	if inputs := p.Params()[len(params):]; len(inputs) > 0 {
		clear(inputs)
		p.registers.Reset()
	}
	p.Underflow = -1
	p.SetTime(time)
	for i, x := range state {
		p.Set(i, x)
	}
	p.NoteRange()
	for d, direction := range directions {
		p.tangents[d].begin(direction)
	}
}

func (p *Point) setParams(params []float64) {
	if !slices.Equal(p.env[expr.Param][:len(params)], params) {
		copy(p.env[expr.Param], params)
		p.registers.Reset()
	}
}

// Become changes the system for one that differs only in its field, and in its surfaces past the first few.
// The modes of those are undefined.
func (p *Point) Become(s *instance.System, shared int) {
	modes := p.Modes()[:shared]
	for len(modes) < len(s.Surfaces) {
		modes = append(modes, math.NaN())
	}
	p.System, p.env[expr.Mode] = s, modes
}

// Env returns the variables, which are only to be read.
func (p *Point) Env() expr.Env { return p.env }

// Mirror makes the point a copy of another, without its tangents.
func (p *Point) Mirror(other *Point) {
	if p.System != other.System {
		p.Become(other.System, 0)
	}
	p.setParams(other.Params())
	p.SetTime(other.Time())
	copy(p.state, other.state)
	copy(p.Values(), other.Values())
	copy(p.Modes(), other.Modes())
	p.wide = other.wide
}

// Slack is the distance within which a time is the same instant as t.
func Slack(t float64) float64 { return system.Rounding * math.Abs(t) }

// Time returns the time.
func (p *Point) Time() float64 { return p.env[expr.Time][0] }

// SetTime changes the time alone.
func (p *Point) SetTime(t float64) { p.env[expr.Time][0] = t }

// Params returns the parameters and then the inputs. Like the other lists, it is the point's own, and is only to be read.
func (p *Point) Params() []float64 { return p.env[expr.Param] }

// State returns the state.
func (p *Point) State() []expr.Wide { return p.state }

// Values is State as ordinary numbers.
func (p *Point) Values() []float64 { return p.env[expr.State] }

// Modes returns each surface's mode.
func (p *Point) Modes() []float64 { return p.env[expr.Mode] }

// SetMode changes the mode of surface j.
func (p *Point) SetMode(j int, mode float64) { p.env[expr.Mode][j] = mode }

// Extinct reports whether state i is a proportional one at zero, where the flow leaves it.
func (p *Point) Extinct(i int) bool { return p.proportional[i] && p.state[i].Scale == 0 }

// Set gives state i a new value.
func (p *Point) Set(i int, x expr.Wide) {
	v := x.Float()
	size := math.Abs(v)
	if !p.proportional[i] && x.Scale != 0 && size < taylor.MinFloor {
		p.Underflow = i
	}
	if !p.proportional[i] || x.Scale == 0 || size >= taylor.MinScale && size <= taylor.MaxScale {
		x = expr.Widen(v)
	} else {
		x = x.Balanced()
	}
	p.Restore(i, x, v)
}

// Restore sets state i to x, whose value as an ordinary number is already known.
func (p *Point) Restore(i int, x expr.Wide, value float64) {
	p.state[i], p.env[expr.State][i] = x, value
}

// Chart returns the chart of state i.
func (p *Point) Chart(i int) float64 {
	if p.proportional[i] {
		return p.state[i].Shift
	}
	return p.state[i].Scale
}

// SetChart moves state i along the flow.
func (p *Point) SetChart(i int, chart float64) {
	if p.proportional[i] {
		p.state[i].Shift = chart
	} else {
		p.state[i].Scale = chart
	}
	p.env[expr.State][i] = p.state[i].Float()
}

// Beyond these sizes a product of two states may leave the range of floats.
const leastSafe, greatestSafe = 1e-200, 1e200

func inRange(v float64) bool { return math.Abs(v) > leastSafe && math.Abs(v) < greatestSafe }

// NoteRange decides whether evaluation needs numbers of unlimited range.
func (p *Point) NoteRange() {
	p.wide = false
	for i, v := range p.Values() {
		if !inRange(v) && p.proportional[i] && p.state[i].Scale != 0 {
			p.wide = true
		}
	}
}

// NoteUnderflow looks for a state that is too small to be followed.
func (p *Point) NoteUnderflow() {
	for i, x := range p.state {
		if !p.proportional[i] && x.Scale != 0 && math.Abs(x.Scale) < taylor.MinFloor {
			p.Underflow = i
		}
	}
}

// Floor returns the size below which the error of state i is absolute.
func (p *Point) Floor(i int) float64 { return p.floors[i] }

// SetFloor changes it.
func (p *Point) SetFloor(i int, floor float64) { p.floors[i] = floor }

// ResetFloors lets states that are exactly zero leave it: error cannot be relative to nothing.
func (p *Point) ResetFloors() {
	for i := range p.floors {
		p.floors[i] = taylor.MinFloor
	}
	p.LiftFloors()
}

// LiftFloors is ResetFloors for the states at zero alone.
func (p *Point) LiftFloors() {
	const share = 1e-6 // of the smallest other state
	smallest := 1.0
	for _, v := range p.Values() {
		if size := math.Abs(v); size < smallest && size > 0 {
			smallest = size
		}
	}
	for i, v := range p.Values() {
		if v == 0 {
			p.floors[i] = taylor.MinFloor + share*smallest
		}
	}
}

// Fail returns a failure at the present time.
func (p *Point) Fail(reason, subject, format string, args ...any) error {
	return fault.At(p.Time(), reason, subject, format, args...)
}
