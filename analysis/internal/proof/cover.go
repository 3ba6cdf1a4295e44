package proof

import (
	"container/heap"
	"context"
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/work"
)

// Maximum is what is known of a supremum.
type Maximum struct {
	// Bound is proved to be no less than it, and Attained no more.
	Bound, Attained float64
	// Floor is the least Bound that further cutting could give, since the ranges that are not cut stay wide.
	Floor float64
	// Boxes is the number that were tried.
	Boxes int
}

// Search says how to look for a supremum.
type Search struct {
	Enclose func(Box) expr.Interval
	// Cut lists the ranges of the box that may be cut.
	Cut []int
	// Enough ends the search, and so does having tried Budget boxes.
	Enough func(Maximum) bool
	Budget int
}

type piece struct {
	box   Box
	bound float64
	cuts  int
}

// pieces is a heap with the highest bound first, and of equals the largest.
type pieces []piece

func (p pieces) Len() int      { return len(p) }
func (p pieces) Swap(i, j int) { p[i], p[j] = p[j], p[i] }
func (p *pieces) Push(x any)   { *p = append(*p, x.(piece)) }

func (p pieces) Less(i, j int) bool {
	return p[i].bound > p[j].bound || p[i].bound == p[j].bound && p[i].cuts < p[j].cuts
}

func (p *pieces) Pop() any {
	last := (*p)[len(*p)-1]
	*p = (*p)[:len(*p)-1]
	return last
}

// Over covers a box with pieces, always cutting the one with the highest bound.
// A cancelled search ends as one whose budget is spent does.
func (s Search) Over(ctx context.Context, box Box) Maximum {
	m := Maximum{Attained: math.Inf(-1), Floor: math.Inf(-1), Boxes: 1}
	open, uncuttable := pieces{{slices.Clone(box), s.Enclose(box).High, 0}}, math.Inf(-1)
	for len(open) > 0 {
		m.Bound = max(open[0].bound, uncuttable)
		top := heap.Pop(&open).(piece)
		centre := slices.Clone(top.box)
		for _, v := range s.Cut {
			centre[v] = expr.Point(middle(top.box[v], v == box.Time()))
		}
		there := s.Enclose(centre)
		m.Attained, m.Floor = max(m.Attained, there.Low), max(m.Floor, there.High)
		if s.Enough(m) || m.Boxes >= s.Budget || work.Pace(ctx) != nil {
			break
		}
		v := s.nextCut(top, centre)
		if v < 0 {
			uncuttable = max(uncuttable, top.bound)
			continue
		}
		lower, upper := top.box, slices.Clone(top.box)
		lower[v].High, upper[v].Low = centre[v].Low, centre[v].Low
		for _, half := range []Box{lower, upper} {
			heap.Push(&open, piece{half, min(s.Enclose(half).High, top.bound), top.cuts + 1})
		}
		m.Boxes += 2
	}
	return m
}

// nextCut takes the ranges in turn. It returns -1 if none is worth cutting.
func (s Search) nextCut(p piece, centre Box) int {
	const narrowest = 1e-13
	for k := range s.Cut {
		v := s.Cut[(p.cuts+k)%len(s.Cut)]
		at := centre[v].Low
		if margin := narrowest * math.Abs(at); at-p.box[v].Low > margin && p.box[v].High-at > margin {
			return v
		}
	}
	return -1
}

// middle halves a range of time. A state's is halved by its logarithm, and an end at zero or infinity is neared
// by squaring, so that any units are within ten cuts.
func middle(a expr.Interval, evenly bool) float64 {
	const least, most = 1e-250, 1e250
	switch open, endless := a.Low <= Present.Low, math.IsInf(a.High, 1); {
	case a.Low == a.High:
		return a.Low
	case evenly || a.Low > 0 && a.High <= 4*a.Low:
		return a.Low + (a.High-a.Low)/2
	case a.High <= 0:
		return -middle(a.Negated(), false)
	case a.Low < 0:
		return 0
	case endless && a.Low < 1, open && a.High > 1:
		return 1
	case endless:
		return max(min(max(4*a.Low, a.Low*a.Low), most), a.Low)
	case open:
		return min(max(min(a.High/4, a.High*a.High), least), a.High)
	default:
		return math.Sqrt(a.Low) * math.Sqrt(a.High)
	}
}

// Ranges lists the ranges of a box that the function depends on, apart from single points.
func (f *Function) Ranges(box Box) []int {
	ranges := slices.Clone(f.States)
	if f.Timed {
		ranges = append(ranges, box.Time())
	}
	return slices.DeleteFunc(ranges, func(v int) bool { return box[v].Low == box[v].High })
}

// Within returns a rule that ends a search once its bound is within a tolerance of what cutting can reach.
func Within(tolerance float64) func(Maximum) bool {
	return func(m Maximum) bool {
		const shareOfWidth = 0.3 // no more is gained by going far below the width of the ranges that are not cut
		return m.Bound-m.Floor <= max(tolerance, shareOfWidth*(m.Floor-m.Attained)) || m.Bound == m.Floor
	}
}
