package continuation

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/analysis/internal/periodic"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/instance"
)

// critical is how near to ±1 a multiplier is where one branch counts as meeting another.
const critical = 1e-4

// An invasion is tried at sizes between these, which allows for any sensible unit.
const leastInvasion, greatestInvasion = 1e-30, 1e30

// invade finds the direction of a transcritical point at which extinct populations
// can first grow, and the start of the branch on which they are present.
//
// With right and left eigenvectors v and l of the multiplier 1, the map on the
// centre manifold is s + C (p - p0) s + B s^2/2, where B = l' D2P(v, v). The new
// branch lies where the old is unstable if B < 0. B s is l' (DP(s v) - DP(0)) v, from
// exact Jacobians, at an s that is raised until the difference is far above their error.
func (e *explorer) invade(s *special) *seed {
	m, err := e.mapAt(s.Value)
	if err != nil {
		return nil
	}
	base := s.at.shot.Nodes[0]
	chart := m.LogChart(base)
	chart.Free = m.Dynamic
	legs, u := []periodic.Leg{{To: float64(s.Order)}}, chart.Encode(base)
	if !m.Forced {
		legs, u = s.at.shot.Legs, chart.Encode(s.at.shot.Nodes...)
	}
	onBoundary, err := m.Shoot(chart, legs, u)
	if err != nil {
		return nil
	}
	var absent, present []int // positions in Dynamic
	for a, i := range m.Dynamic {
		if base[i].Scale == 0 && m.IsPopulation(i) {
			absent = append(absent, a)
		} else {
			present = append(present, a)
		}
	}
	if distance(onBoundary.Monodromy.Pick(absent, absent).Eigenvalues(), 1) > critical {
		return nil // the branches that cross here have the same populations
	}
	right, left, lead := invasionVectors(onBoundary.Monodromy, absent, present)
	if lead < 0 {
		s.Converged, s.branchLost = false, true
		return nil
	}
	growth := func(shot *periodic.Shot) float64 { return floats.Dot(left, shot.Monodromy.Apply(right)) }
	probe := func(size float64) (sections [][]expr.Wide, change float64) {
		sections, err := m.Iterate(chart.Decode(floats.AddScaledTo(make([]float64, len(right)), u[:len(right)], size, right), 0), s.Order)
		if err != nil {
			return nil, math.Inf(1)
		}
		shot, err := m.Shoot(chart, legs, chart.Encode(sections[:len(legs)]...))
		if err != nil {
			return nil, math.Inf(1)
		}
		return sections, growth(shot) - growth(onBoundary)
	}
	// Crowding may set in as a high power of the size, so a size that overshoots is bisected.
	for size, tooSmall, tooLarge := leastInvasion, 0.0, math.Inf(1); size < greatestInvasion; {
		sections, change := probe(size)
		switch {
		case math.Abs(change) < 2*critical:
			tooSmall = size
		case math.Abs(change) > 30*critical && tooSmall > 0 && size > 1.001*tooSmall:
			tooLarge = size
		case sections == nil:
			s.Converged, s.branchLost = false, true
			return nil
		default:
			s.Direction = map[bool]string{true: "forward", false: "backward"}[change < 0]
			return e.bornPositive(s, sections[1:], m.Dynamic[lead])
		}
		switch {
		case math.IsInf(tooLarge, 1):
			size *= min(max(3*critical/math.Abs(change), 2), 100)
		case tooLarge < 1.001*tooSmall:
			size = tooLarge
		default:
			size = math.Sqrt(tooSmall * tooLarge)
		}
	}
	return nil
}

// invasionVectors returns the eigenvectors of the multiplier 1 with which absent populations invade, and the
// position of the largest invader, or -1. The matrix is block triangular, and solving it so is safe in any units.
func invasionVectors(monodromy linalg.Matrix, absent, present []int) (right, left []float64, lead int) {
	invaders, weights, ok := monodromy.Pick(absent, absent).Eigenvectors(1)
	if !ok {
		return nil, nil, -1
	}
	response, ok := monodromy.Pick(present, present).FromIdentity().Solve(monodromy.Pick(present, absent).Apply(invaders))
	if !ok {
		return nil, nil, -1
	}
	right, left = make([]float64, len(monodromy)), make([]float64, len(monodromy))
	for k, a := range absent {
		right[a], left[a] = invaders[k], weights[k]
	}
	for k, a := range present {
		right[a] = response[k]
	}
	return right, left, absent[floats.MaxIdx(invaders)]
}

// bornPositive corrects a small invasion at a fixed size of its leading population.
func (e *explorer) bornPositive(s *special, sections [][]expr.Wide, lead int) *seed {
	f, u := e.newFamily(sections, s.Value)
	if slices.ContainsFunc(f.chart.Free, func(i int) bool { return f.IsPopulation(i) && sections[0][i].Scale < 0 }) {
		return nil
	}
	row := slices.Index(f.chart.Free, lead)
	if row < 0 {
		return nil
	}
	start, err := f.tracer().correct(u, instance.Unit(len(u), row))
	if err != nil {
		s.Converged, s.branchLost = false, true
		return nil
	}
	return &seed{f, start, s}
}

// double finds the orbit of twice the order near a flip. The flip is
// supercritical if that orbit is stable in the direction in which it was born.
func (e *explorer) double(s *special) *seed {
	f, u := e.newFamily(slices.Concat(s.at.shot.Nodes, s.at.shot.Nodes), s.Value)
	twice, err := f.evaluate(u)
	if err != nil {
		return nil
	}
	// Inverse iteration gives the null vector of the doubled equations.
	square, null := linalg.New(len(u)-1, len(u)-1), make([]float64, len(u)-1)
	for i, row := range square {
		copy(row, twice.jacobian[i])
		row[i] += 1e-9
		null[i] = math.Sin(float64(i*i + 1))
	}
	for range 3 {
		var ok bool
		if null, ok = square.Solve(null); !ok {
			return nil
		}
		floats.Scale(1/length(null, twice.scale[:len(null)]), null)
	}
	twice.tangent = slices.Concat(null, []float64{0})
	for size := 1e-5; size < 0.3; size *= 2 {
		start, err := f.tracer().ahead(twice, size)
		if err != nil || distance(start.multipliers, 1) < 5*critical {
			continue
		}
		s.Direction = map[bool]string{true: "supercritical", false: "subcritical"}[real(linalg.Nearest(start.multipliers, 1)) < 1]
		return &seed{f, start, s}
	}
	return nil
}

// merge ends a branch that is running into one of half its order, or one with
// populations extinct. In logarithms that would never arrive, but fade into rounding.
func (e *explorer) merge(b *branch, from, to *solution, direction int) (End, error) {
	if gap := distance(to.multipliers, 1); gap > critical || gap >= distance(from.multipliers, 1) {
		return End{}, nil
	}
	f, parents := b.family, map[Kind][][]expr.Wide{}
	if half := f.order / 2; f.order%2 == 0 && to.shot.Distance(to.shot.Nodes[0], to.shot.Nodes[half]) < 0.2 {
		parents[Flip] = to.shot.Nodes[:half]
	}
	for _, node := range to.shot.Nodes {
		node = slices.Clone(node)
		for row, i := range f.chart.Free {
			if f.chart.Log[i] && to.tangent[row] < -0.2*linalg.MaxNorm(to.tangent[:len(f.chart.Free)]) {
				node[i] = expr.Wide{}
			}
		}
		if !slices.Equal(node, to.shot.Nodes[len(parents[Transcritical])]) {
			parents[Transcritical] = append(parents[Transcritical], node)
		}
	}
	for _, kind := range []Kind{Flip, Transcritical} {
		if parents[kind] == nil {
			continue
		}
		parent, err := e.seedAt(parents[kind], to.value())
		if err != nil || distance(parent.start.multipliers, map[Kind]complex128{Flip: -1, Transcritical: 1}[kind]) > 4*critical {
			continue
		}
		at, converged := parent.family.solveTest(parent.start, kind)
		if at.value() < e.bounds.Low || at.value() > e.bounds.High {
			continue
		}
		e.queue = append(e.queue, parent)
		s := &special{Bifurcation: Bifurcation{Kind: kind, Converged: converged}, at: at, explored: true}
		return End{Joins, fmt.Sprintf("it meets another branch at a %s point", kind)}, e.record(b, s, direction)
	}
	return End{}, nil
}

// testFor names the test that vanishes at a kind of point near a solution. Only the pests' invasion has its own.
func (f *family) testFor(kind Kind, near *solution) Kind {
	if kind == Transcritical && (f.pests == nil || math.Abs(near.tests[Fold]) < math.Abs(near.tests[Transcritical])) {
		return Fold
	}
	return kind
}

// solveTest finds a nearby zero of a test by the secant method in the parameter.
func (f *family) solveTest(near *solution, kind Kind) (*solution, bool) {
	width := f.bounds.High - f.bounds.Low
	change, test := 1e-7*width, f.testFor(kind, near)
	for range 20 {
		// Without this prediction a tiny change would pass as converged with the state unmoved.
		guess := floats.AddScaledTo(make([]float64, len(near.u)), near.u, change/near.tangent[len(near.u)-1], near.tangent)
		next, err := f.tracer().atValue(guess, near.value()+change, 1)
		if err != nil {
			break
		}
		before, after := near.tests[test], next.tests[test]
		if near = next; math.Abs(after) < f.Tolerance || math.Abs(change) < 1e-12*width {
			return near, true
		}
		change *= after / (before - after)
	}
	return near, false
}
