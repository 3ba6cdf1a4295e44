package continuation

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/analysis/internal/periodic"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/instance"
)

// explorer traces branches, and queues those that they lead to.
type explorer struct {
	setting
	observer             Observer
	maxOrder, pointsLeft int

	queue    []seed
	branches []*branch
	found    []*special
}

// seed is where a branch starts. One born at a bifurcation goes only away from it.
type seed struct {
	family *family
	start  *solution
	origin *special
}

type branch struct {
	Branch
	id     int
	family *family
	path   [][]float64 // the unknowns along it, in order
}

type special struct {
	Bifurcation
	at *solution
	// explored says that the branch born here has been traced.
	explored bool
	// branchLost says that there is one, but it could not be started.
	branchLost bool
}

// seedAt corrects an orbit at a fixed value of the parameter.
func (e *explorer) seedAt(sections [][]expr.Wide, value float64) (seed, error) {
	f, u := e.newFamily(sections, value)
	start, err := f.tracer().atValue(u, value, 1)
	return seed{family: f, start: start}, err
}

func (e *explorer) explore(first seed) error {
	for e.queue = []seed{first}; len(e.queue) > 0 && e.pointsLeft > 0 && len(e.branches) < maxBranches; {
		next := e.queue[0]
		e.queue = e.queue[1:]
		if !e.isNew(next) {
			continue
		}
		if err := e.follow(next); err != nil {
			return err
		}
	}
	return e.Lane.Context().Err()
}

func (e *explorer) isNew(s seed) bool {
	return (s.origin == nil || !s.origin.explored) && !e.covered(s)
}

// covered reports whether a seed lies on a branch that has been traced.
func (e *explorer) covered(s seed) bool {
	matches := func(state []expr.Wide, tolerance float64) bool {
		return slices.ContainsFunc(s.start.shot.Nodes, func(node []expr.Wide) bool { return s.start.shot.Distance(node, state) < tolerance })
	}
	value := s.start.value()
	for _, b := range e.branches {
		if b.Order != s.family.order || !slices.Equal(b.family.chart.Free, s.family.chart.Free) {
			continue
		}
		for k := 1; k < len(b.path); k++ {
			from, to := b.path[k-1], b.path[k]
			share := (value - from[len(from)-1]) / (to[len(to)-1] - from[len(from)-1])
			guess := floats.AddScaledTo(make([]float64, len(from)), from, share, difference(to, from))
			if !(share >= 0 && share <= 1) || !matches(b.family.chart.Decode(guess, 0), 0.3+0.02*linalg.MaxNorm(guess[:len(guess)-1])) {
				continue
			}
			if there, err := b.family.tracer().atValue(guess, value, 1); err == nil && matches(there.shot.Nodes[0], 1e-6) {
				return true
			}
		}
	}
	return false
}

func (e *explorer) follow(s seed) error {
	b := &branch{id: len(e.branches), family: s.family, Branch: Branch{Order: s.family.order, PestFree: isPestFree(e.System, s.start.shot.Nodes)}}
	e.branches = append(e.branches, b)
	if s.origin != nil {
		s.origin.explored, b.Ends[0] = true, End{Joins, "it is born at a " + string(s.origin.Kind) + " point"}
		if _, err := e.add(b, s.origin.at, 1, true); err != nil {
			return err
		}
	}
	_, err := e.add(b, s.start, 1, false)
	if err == nil {
		b.Ends[1], err = e.traceFrom(b, s.start, 1)
	}
	if b.Ends[1].Reason == Loop {
		b.Ends[0] = b.Ends[1]
	}
	if err == nil && b.Ends[0].Reason == "" {
		back := *s.start
		back.tangent = floats.ScaleTo(make([]float64, len(back.u)), -1, back.tangent)
		b.Ends[0], err = e.traceFrom(b, &back, -1)
	}
	return err
}

// add puts an orbit at one end of a branch. At a bifurcation it is not stable.
func (e *explorer) add(b *branch, s *solution, direction int, critical bool) (Point, error) {
	s.shot.Map.Doubts = e.Doubts
	extent, _, err := s.shot.Trace(0)
	if err != nil {
		return Point{}, err
	}
	p := Point{
		Branch: b.id, Value: s.value(), State: instance.Floats(s.shot.Nodes[0]), Multipliers: s.multipliers, Extent: extent,
		Period: s.shot.Duration * float64(b.Order) / float64(len(s.shot.Nodes)), Stable: !critical && periodic.Stable(s.multipliers, e.Tolerance),
	}
	for k := range b.Order { // a doubled branch begins on its parent, which it goes round twice
		p.Sections = append(p.Sections, instance.Floats(s.shot.Nodes[k%len(s.shot.Nodes)]))
	}
	if !critical {
		b.path = slices.Insert(b.path, max(direction, 0)*len(b.path), s.u)
	}
	return e.insert(b, p, direction)
}

// insert numbers a point, puts it at one end of a branch, and reports it.
func (e *explorer) insert(b *branch, p Point, direction int) (_ Point, err error) {
	place := 0
	if direction > 0 {
		place = len(b.Points)
	}
	if len(b.Points) > 0 {
		p.Index = b.Points[max(place-1, 0)].Index + direction
	}
	b.Points = slices.Insert(b.Points, place, p)
	e.pointsLeft--
	if e.observer.Point != nil {
		err = e.observer.Point(p)
	}
	return p, err
}

func (e *explorer) traceFrom(b *branch, start *solution, direction int) (End, error) {
	f, t := b.family, b.family.tracer()
	f.adopt(start)
	var end End
	recent := []*solution{start}
	ending, err := t.trace(start, func(from, to *solution) (Stop, error) {
		if err := e.detect(b, from, to, direction); err != nil {
			return "", err
		}
		if to.shot.CheckSigns() != nil {
			end = End{Joins, "a population reaches zero"}
			return end.Reason, nil
		}
		f.adopt(to)
		if linalg.Radius(to.multipliers) < steepest {
			recent = append(recent[len(recent)-1:], to)
		}
		if _, err := e.add(b, to, direction, false); err != nil {
			return "", err
		}
		var err error
		if end, err = e.merge(b, from, to, direction); err == nil && end.Reason == "" {
			end, err = e.endAtHopf(b, from, to, direction)
		}
		if end.Reason == "" && e.pointsLeft <= 0 {
			end.Reason = Budget
		}
		return end.Reason, err
	})
	if fault.IsLocal(err) {
		return End{Stalled, err.Error()}, nil
	}
	if end.Reason = ending.reason; err != nil || end.Reason != Stalled {
		return end, err
	}
	return e.passBreak(b, ending, recent, direction)
}

// noise, times the tolerance, is the size of a test whose sign means nothing.
const noise = 1e3

// detect locates the bifurcations in a step, and adds them in order.
func (e *explorer) detect(b *branch, from, to *solution, direction int) error {
	var found []*special
	for _, kind := range []Kind{Transcritical, Fold, Flip, Torus} {
		before, after := from.tests[kind], to.tests[kind]
		if (before < 0) == (after < 0) || max(math.Abs(before), math.Abs(after)) < noise*e.Tolerance {
			continue
		}
		at, converged, err := b.family.tracer().locate(from, to, kind)
		if err != nil {
			return err
		}
		// Across a corner a test jumps over zero, and no multiplier is on the unit circle.
		if math.Abs(at.tests[kind]) > map[bool]float64{true: 1e-5, false: 1e-2}[converged] || kind == Torus && !onUnitCircle(at.multipliers) {
			continue
		}
		if last := len(at.u) - 1; kind == Fold && (from.tangent[last] < 0) == (to.tangent[last] < 0) {
			kind = Transcritical // a multiplier passes 1, but the branch does not turn back
		}
		found = append(found, &special{Bifurcation: Bifurcation{Kind: kind, Converged: converged}, at: at})
	}
	if len(found) == 0 && jumpsAcrossCircle(from, to) {
		at, err := b.family.tracer().locateCorner(from, to)
		if err != nil {
			return err
		}
		if at != nil {
			found = append(found, &special{Bifurcation: Bifurcation{Kind: Corner, Converged: true}, at: at})
		}
	}
	slices.SortFunc(found, func(x, y *special) int {
		return cmp.Compare(length(difference(x.at.u, from.u), from.scale), length(difference(y.at.u, from.u), from.scale))
	})
	for _, s := range found {
		if err := e.record(b, s, direction); err != nil {
			return err
		}
	}
	return nil
}

// record adds a bifurcation to a branch and, if it is new, reports it and queues the branch born there.
func (e *explorer) record(b *branch, s *special, direction int) error {
	point, err := e.add(b, s.at, direction, true)
	if err != nil {
		return err
	}
	point.Value = cmp.Or(s.Value, point.Value)
	s.Point, s.Order, s.Period = point, len(s.at.shot.Nodes), s.at.shot.Duration
	for _, known := range e.found {
		if e.same(known, s) {
			known.explored = known.explored || s.explored
			return nil
		}
	}
	e.found = append(e.found, s)
	var born *seed
	switch s.Kind {
	case Transcritical:
		born = e.invade(s)
	case Flip:
		born = e.double(s)
	}
	if born != nil && born.family.order <= max(e.maxOrder, s.Order) && born.start.value() > e.bounds.Low && born.start.value() < e.bounds.High {
		e.queue = append(e.queue, *born)
	}
	return e.announce(s)
}

func (e *explorer) announce(s *special) error {
	if e.observer.Bifurcation == nil {
		return nil
	}
	return e.observer.Bifurcation(s.Bifurcation)
}

func (e *explorer) same(a, b *special) bool {
	if a.Kind != b.Kind || math.Abs(a.Value-b.Value) > 1e-7*(e.bounds.High-e.bounds.Low) {
		return false
	}
	return a.Kind == Grazing || a.Kind == Hopf || a.Order == b.Order && slices.ContainsFunc(a.at.shot.Nodes, func(node []expr.Wide) bool {
		return a.at.shot.Distance(node, b.at.shot.Nodes[0]) < 1e-4
	})
}

// steepest is the largest multiplier that is still accurate near a grazing point.
const steepest = 3e3

// passBreak names the place where a branch can go no further, and looks for orbits just beyond it.
func (e *explorer) passBreak(b *branch, stall ending, recent []*solution, direction int) (End, error) {
	last := stall.last
	end := End{Stalled, "no step is short enough"}
	if stall.err != nil {
		end.Detail = stall.err.Error()
	}
	steep := linalg.Radius(last.multipliers) > steepest && len(recent) == 2 && e.System.Triggered
	if errors.Is(stall.err, errSequence) {
		end.Reason = Grazes
		s := &special{Bifurcation: Bifurcation{Kind: Grazing, Converged: true}, at: last}
		if steep {
			// A multiplier grows as 1/(speed at the threshold), and that speed falls linearly to zero.
			x, y := 1/linalg.Radius(recent[0].multipliers), 1/linalg.Radius(recent[1].multipliers)
			if v := (recent[1].value()*x - recent[0].value()*y) / (x - y); math.Abs(v-last.value()) < 1e-4*(e.bounds.High-e.bounds.Low) {
				s.Value = v
			}
		}
		if err := e.record(b, s, direction); err != nil {
			return end, err
		}
	}
	if e.leap(last, b.Order, end.Reason == Grazes) && end.Reason == Stalled {
		end = End{Joins, "a pulse passes another or the start of the period, or a population appears, and the orbit goes on as another branch"}
	}
	return end, nil
}

// leap queues an orbit just beyond the last one, and reports whether it found one very near.
func (e *explorer) leap(last *solution, order int, far bool) bool {
	heading := math.Copysign(e.bounds.High-e.bounds.Low, last.tangent[len(last.u)-1])
	for k, share := range []float64{1e-6, 1e-4, 1e-2} {
		value := last.value() + share*heading
		m, err := e.mapAt(value)
		if err != nil || value <= e.bounds.Low || value >= e.bounds.High || k > 0 && !far {
			break
		}
		shot, err := m.Near(last.shot.Nodes[0], order)
		if err != nil { // an extinct population may be there now, as when a release rises from zero
			if next, nextErr := m.Next(last.shot.Nodes[0]); nextErr == nil {
				shot, err = m.Near(next, order)
			}
		}
		if err != nil && far {
			shot, err = m.Settled(last.shot.Nodes[0], 0)
		}
		if err != nil || shot.Order() > max(e.maxOrder, order) {
			continue
		}
		if s, err := e.seedAt(shot.Sections()[:shot.Order()], value); err == nil {
			e.queue = append(e.queue, s)
			return k == 0
		}
	}
	return false
}
