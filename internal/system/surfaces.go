package system

import (
	"slices"

	"github.com/pestpulse/pestpulse/internal/expr"
)

// Rounding is the relative distance within which two computed numbers count as equal.
const Rounding = 8 * 0x1p-52

// Surface is a function whose sign, or integer part, the model tests. That
// sign or integer is the surface's mode, a variable that changes only at crossings.
type Surface struct {
	Value   expr.Expr
	Size    expr.Expr // of Value's terms, for judging accuracy
	Noise   expr.Expr // for judging rounding
	Stepped bool      // the mode is floor(Value) instead of its sign
	InRates bool
	// Abrupt says that the field may jump as a state crosses it, so that an orbit could slide along it. Steers says
	// that some "when" sees that jump, and none the surface itself. Held says that the system slides along it.
	Abrupt, Steers, Held bool
	Fed                  bool // it has a table's column in it
	Lagged               bool // it has a past value in it, and so moves a little whenever that is fitted afresh
	// Watched says that nothing tests it, so it is never crossed. It is there for its polynomial, and follows those that are.
	Watched bool
	Owner   string // for messages
	// If Value is Variable - Level, a crossing puts Variable exactly on Level.
	// Otherwise Variable is absent and Level is Zero.
	Variable, Level expr.Expr
}

type surfaceKey struct {
	value   expr.Expr
	stepped bool
}

type surfaceFinder struct {
	system      *System
	index       map[surfaceKey]int
	size, noise func(expr.Expr) expr.Expr
	replace     func(expr.Expr) expr.Expr
	markAbrupt  func(expr.Expr) struct{}
	prototype   Surface
}

func newSurfaceFinder(s *System) *surfaceFinder {
	f := &surfaceFinder{system: s, index: map[surfaceKey]int{}, size: expr.Magnitude(), noise: expr.Noise()}
	f.replace = expr.Memo(func(e expr.Expr, recur func(expr.Expr) expr.Expr) expr.Expr {
		e = e.Map(recur)
		if key, ok := surfaceOf(e); ok {
			f.add(key, e)
			return byMode(e, f.index[key])
		}
		return e
	})
	f.markAbrupt = f.abruptMarker()
	return f
}

// replaceSwitches returns e with modes in place of comparisons and floors. Rates must come before triggers.
func (f *surfaceFinder) replaceSwitches(e expr.Expr, owner string, inRates bool) expr.Expr {
	f.prototype = Surface{Owner: owner, InRates: inRates, Level: expr.Zero}
	replaced := f.replace(e)
	if inRates {
		f.markAbrupt(e)
	}
	return replaced
}

// abruptMarker returns a function that marks the switches in a rate, except those of a min or a max.
func (f *surfaceFinder) abruptMarker() func(expr.Expr) struct{} {
	return expr.Memo(func(e expr.Expr, mark func(expr.Expr) struct{}) struct{} {
		args := e.Args()
		if e.Extreme() != expr.Neither {
			args = args[1:]
		}
		for _, arg := range args {
			mark(arg)
		}
		if e.IsSwitch() {
			if key, ok := surfaceOf(e.Map(f.replace)); ok && key.value.Uses(expr.State) {
				f.system.Surfaces[f.index[key]].Abrupt = true
			}
		}
		return struct{}{}
	})
}

func (s *System) findSteering() {
	tested := slices.Concat(s.TriggerSurfaces...)
	for _, k := range tested {
		for _, j := range expr.Variables(expr.Mode, s.Surfaces[k].Value) {
			s.Surfaces[j].Steers = s.Surfaces[j].Abrupt && !slices.Contains(tested, j)
		}
	}
}

func (f *surfaceFinder) watch(list []expr.Expr) {
	for _, e := range mapped(list, func(e expr.Expr) expr.Expr { return f.replaceSwitches(e, "an outcome", false) }) {
		f.system.Surfaces = append(f.system.Surfaces, Surface{Value: e, Size: f.size(e), Noise: expr.Zero, Level: expr.Zero, Watched: true})
	}
}

// sides orders a comparison's operands, so that a < b and b >= a share a surface.
func sides(e expr.Expr) (first, second expr.Expr) {
	first, second = e.Arg(0), e.Arg(1)
	if !first.Varies() || second.Varies() && second.Precedes(first) {
		return second, first
	}
	return first, second
}

func surfaceOf(e expr.Expr) (surfaceKey, bool) {
	switch {
	case !e.Varies():
	case e.Op() == expr.Floor:
		return surfaceKey{e.Arg(0), true}, true
	case e.IsSwitch():
		first, second := sides(e)
		return surfaceKey{first.Minus(second), false}, true
	}
	return surfaceKey{}, false
}

func (f *surfaceFinder) add(key surfaceKey, test expr.Expr) {
	if _, ok := f.index[key]; ok {
		return
	}
	surface := f.prototype
	surface.Value, surface.Stepped, surface.Size, surface.Noise = key.value, key.stepped, f.size(key.value), f.noise(key.value)
	if !key.stepped {
		if first, second := sides(test); first.Op() <= expr.State && !second.Varies() {
			surface.Variable, surface.Level = first, second
		}
	}
	f.system.Nested = f.system.Nested || key.value.Uses(expr.Mode)
	f.index[key] = len(f.system.Surfaces)
	f.system.Surfaces = append(f.system.Surfaces, surface)
}

func byMode(test expr.Expr, surface int) expr.Expr {
	mode := expr.Var(expr.Mode, surface)
	if test.Op() == expr.Floor {
		return mode
	}
	if first, _ := sides(test); first == test.Arg(0) {
		return expr.Apply(test.Op(), mode, expr.Zero)
	}
	return expr.Apply(test.Op(), expr.Zero, mode)
}

// forInstants rewrites the tests that a pulse makes, so that rounding cannot
// decide them: 3*0.1 <= 0.3 holds, and a surface that was just met is still met.
func (f *surfaceFinder) forInstants() func(expr.Expr) expr.Expr {
	slack := func(e expr.Expr) expr.Expr {
		return expr.Apply(expr.If, expr.Apply(expr.Less, f.noise(e), expr.Number(0x1p1023)),
			f.noise(e).Times(expr.Number(Rounding/2)), expr.Zero)
	}
	return expr.Memo(func(e expr.Expr, recur func(expr.Expr) expr.Expr) expr.Expr {
		e = e.Map(recur)
		key, isSwitch := surfaceOf(e)
		if !isSwitch {
			return e
		}
		if j, tracked := f.index[key]; tracked {
			return byMode(e, j)
		}
		if key.stepped {
			return expr.Apply(expr.Floor, key.value.Plus(slack(key.value)))
		}
		gap := e.Arg(0).Minus(e.Arg(1))
		switch e.Op() {
		case expr.Less:
			return expr.Apply(expr.Less, gap.Plus(slack(gap)), expr.Zero)
		case expr.LessEq:
			return expr.Apply(expr.LessEq, gap, slack(gap))
		default:
			return expr.Apply(expr.LessEq, gap.Abs(), slack(gap))
		}
	})
}
