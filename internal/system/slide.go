package system

import (
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/internal/expr"
)

// Face is a surface that is part of a switch. One switch may be written in several ways, as x > h and as x/h > 1.
type Face struct {
	Surface int
	// Sign is 1 if it rises with the first face, and otherwise -1.
	Sign float64
}

// Slide describes a System for the motion along a switch, by Filippov's rule: the field is the weighted mean of
// those below and above it that keeps to it. It has the surfaces of the system that it comes from, and then its own.
type Slide struct {
	Faces []Face
	// Holds is the first of two surfaces: the speeds at which the flows below and above come towards the switch.
	Holds int
	// Still lists the surfaces that the motion keeps at zero, such as the rate of a state that it holds at a level.
	Still []int
	// Gap is the first face's value less its level, and Across the field above less that below.
	Gap    expr.Expr
	Across []expr.Expr
	// Steering gives Across, the change that it makes in the speed of Gap, and Gap. GapTangent gives that one's derivative.
	Steering, GapTangent *expr.Tape
	// Echoes gives, for each test of the past, the gap that it will have one delay on, its speed, and the sizes of those two.
	Echoes *expr.Tape

	share expr.Expr // of the field above
	modes [2]map[expr.Expr]expr.Expr
}

// Faces returns the switch that surface j is part of, at a point that is on it to within a tolerance.
func (s *System) Faces(j int, env expr.Env, tolerance float64) []Face {
	const sameSlope = 1e-6
	n := len(s.Surfaces)
	measures, probes := s.SurfaceTape.Values(&env), [][]float64{s.SurfaceSpeed().Values(&env)}
	env[expr.DParam], env[expr.DState] = make([]float64, s.Slots), make([]float64, len(s.States))
	for _, phase := range []float64{1, 2} {
		for i := range env[expr.DState] {
			env[expr.DState][i] = math.Sin(phase + float64(i*i))
		}
		probes = append(probes, s.SurfaceTangent().Values(&env))
	}
	var faces []Face
	for k, surface := range s.Surfaces {
		gap, ratio := measures[k], probes[1][k]/probes[1][j]
		if surface.Stepped {
			gap -= math.Round(gap)
		}
		parallel := !slices.ContainsFunc(probes, func(p []float64) bool { return !(math.Abs(p[k]-ratio*p[j]) <= sameSlope*math.Abs(p[k])) })
		switch near := math.Abs(gap) <= 4*tolerance*measures[3*n+k]+Rounding*measures[n+k]; {
		case k == j:
			faces = append(faces, Face{k, 1})
		case near && parallel && ratio != 0 && !surface.Watched:
			faces = append(faces, Face{k, math.Copysign(1, ratio)})
		}
	}
	for k, first := 0, faces[0].Sign; k < len(faces); k++ {
		faces[k].Sign *= first
	}
	return faces
}

// Sliding derives the system for the motion along a switch.
func (s *System) Sliding(faces []Face) *System {
	d, slide := new(*s), &Slide{Faces: faces}
	d.Slide, d.Surfaces, d.Field = slide, slices.Clone(s.Surfaces), slices.Clone(s.Field)
	d.Nested, d.PlainRows, d.Bounds, d.Entries, d.triggerTable = true, false, nil, nil, nil
	slide.Gap = s.Surfaces[faces[0].Surface].Value
	if first := faces[0].Surface; s.Surfaces[first].Stepped {
		slide.Gap = slide.Gap.Minus(expr.Var(expr.Mode, first))
	}
	var sides [2]*System
	var speeds [2]expr.Expr
	for side := range sides {
		sides[side] = &System{Proportional: s.Proportional, Field: mapped(s.Field, d.splitSurfaces(side, len(s.Surfaces)))}
		speeds[side] = sides[side].alongFlow()(slide.Gap)
	}
	closing := speeds[0].Minus(speeds[1])
	slide.share = speeds[0].Over(closing)
	for i := range d.Field {
		slide.Across = append(slide.Across, difference(sides[1].Field[i], sides[0].Field[i]))
		d.Field[i] = sides[0].Field[i].Plus(slide.share.Times(slide.Across[i]))
	}
	d.averageSurfaces(s)
	slide.Holds = len(d.Surfaces)
	for _, hold := range []expr.Expr{speeds[0], expr.Apply(expr.Neg, speeds[1])} {
		d.Surfaces = append(d.Surfaces, measured(Surface{Owner: s.Surfaces[faces[0].Surface].Owner}, hold))
	}
	slide.Steering = expr.NewTape(append(slices.Clone(slide.Across), expr.Apply(expr.Neg, closing), slide.Gap)...)
	slide.GapTangent = expr.NewTape(atMovingTime()(slide.Gap))
	var echoes []expr.Expr
	for _, gap := range s.echoes() {
		speed := d.alongFlow()(gap)
		echoes = append(echoes, gap, speed, expr.Magnitude()(gap), expr.Magnitude()(speed))
	}
	if echoes != nil {
		slide.Echoes = expr.NewTape(echoes...)
	}
	d.findBounds()
	d.record()
	return d
}

// difference is a - b, without the terms that they share.
func difference(a, b expr.Expr) expr.Expr {
	sum, others := expr.Zero, b.Addends()
	for _, term := range a.Addends() {
		if k := slices.Index(others, term); k >= 0 {
			others = slices.Delete(others, k, k+1)
		} else {
			sum = sum.Plus(term)
		}
	}
	for _, term := range others {
		sum = sum.Minus(term)
	}
	return sum
}

// measured returns a surface with another value.
func measured(surface Surface, value expr.Expr) Surface {
	surface.Value, surface.Size, surface.Noise = value, expr.Magnitude()(value), expr.Noise()(value)
	surface.Variable, surface.Level = expr.Expr{}, expr.Zero
	return surface
}

// splitSurfaces gives each surface that is built on the switch a copy for one side of it, and returns the operator for that side.
func (s *System) splitSurfaces(side, count int) func(expr.Expr) expr.Expr {
	modes := map[expr.Expr]expr.Expr{}
	s.Slide.modes[side] = modes
	for _, face := range s.Slide.Faces {
		mode, sign := expr.Var(expr.Mode, face.Surface), face.Sign*float64(2*side-1)
		modes[mode], s.Surfaces[face.Surface].Held = expr.Number(sign), true
		if s.Surfaces[face.Surface].Stepped {
			modes[mode] = mode.Plus(expr.Number(min(sign, 0)))
		}
	}
	for k, surface := range s.Surfaces[:count] {
		if value := expr.Substitute(modes)(surface.Value); value != surface.Value && !surface.Watched && !surface.Held {
			modes[expr.Var(expr.Mode, k)] = expr.Var(expr.Mode, len(s.Surfaces))
			s.Surfaces = append(s.Surfaces, measured(surface, value))
		}
	}
	return expr.Substitute(modes)
}

// averageSurfaces gives the surfaces that are built on the switch their means, and makes exact the rate of a state at a level.
func (s *System) averageSurfaces(base *System) {
	var pinned []expr.Expr
	for _, face := range s.Slide.Faces {
		if v := s.Surfaces[face.Surface].Variable; v.Present() && v.Op() == expr.State {
			s.Field[v.Index()], pinned = expr.Zero, append(pinned, base.Field[v.Index()], base.Rate(v.Index()))
		}
	}
	mean := s.mean()
	for k, surface := range base.Surfaces {
		value := mean(surface.Value)
		if value == surface.Value || s.Surfaces[k].Held {
			continue
		}
		if slices.Contains(pinned, surface.Value) {
			value, s.Slide.Still = expr.Zero, append(s.Slide.Still, k)
		}
		s.Surfaces[k] = measured(surface, value)
		s.Surfaces[k].InRates, s.Surfaces[k].Abrupt = false, false
	}
}

// mean returns the operator that gives an expression's weighted mean over the two sides. Its tests may be written out or be of modes.
func (s *System) mean() func(expr.Expr) expr.Expr {
	byModes := expr.Memo(func(e expr.Expr, recur func(expr.Expr) expr.Expr) expr.Expr {
		e = e.Map(recur)
		key, isSwitch := surfaceOf(e)
		for _, face := range s.Slide.Faces {
			if surface := s.Surfaces[face.Surface]; isSwitch && key == (surfaceKey{surface.Value, surface.Stepped}) {
				return byMode(e, face.Surface)
			}
		}
		return e
	})
	below, above := expr.Substitute(s.Slide.modes[0]), expr.Substitute(s.Slide.modes[1])
	return func(e expr.Expr) expr.Expr {
		e = byModes(e)
		return below(e).Plus(s.Slide.share.Times(difference(above(e), below(e))))
	}
}
