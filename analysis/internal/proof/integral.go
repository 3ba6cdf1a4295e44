package proof

import (
	"context"
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/internal/expr"
)

// Estimate is a proved upper bound on a quantity, and what a search suggests that it is.
type Estimate struct{ Bound, Guess float64 }

// Plus adds two estimates.
func (e Estimate) Plus(other Estimate) Estimate {
	return Estimate{expr.Point(e.Bound).Plus(expr.Point(other.Bound)).High, e.Guess + other.Guess}
}

// Below says whether the quantity is less than a goal.
func (e Estimate) Below(goal float64) Finding {
	switch {
	case e.Bound < goal:
		return Proved
	case e.Guess < goal:
		return Likely
	default:
		return Refuted
	}
}

// Integral is the integral over time of a function's supremum over some states.
type Integral struct {
	*Function
	// Over lists those states. During gives the box for a stretch of time, in which other states may follow an orbit.
	Over   []int
	During func(time expr.Interval) Box
	// Accuracy is the error in the integral that is not worth any effort.
	Accuracy float64
	// Enough accepts the first bound that is below the goal, however loose.
	Enough bool
}

type stretch struct {
	time expr.Interval
	Estimate
}

func (s stretch) doubt() float64 {
	if s.Bound == s.Guess {
		return 0
	}
	return s.Bound - s.Guess
}

// Bound cuts time more finely until the integral is proved to be below a goal, or is plainly not, or the effort is spent.
func (in Integral) Bound(ctx context.Context, time expr.Interval, goal float64) Estimate {
	const (
		boxes          = 60_000
		enoughToGiveUp = 32 // stretches
	)
	spent := 0
	length := time.High - time.Low
	near := Within(in.Accuracy / length)
	enough := func(m Maximum) bool { return near(m) || in.Enough && m.Bound*length < goal-math.Abs(goal) }
	measure := func(part expr.Interval) stretch {
		return in.stretch(ctx, part, enough, in.Accuracy/length, &spent)
	}
	stretches := []stretch{measure(time)}
	steady := !in.Timed && !slices.ContainsFunc(in.States, func(i int) bool {
		return !slices.Contains(in.Over, i) && in.During(time)[i] != in.During(expr.Point(time.Low))[i]
	})
	for {
		total, doubt := Estimate{}, 0.0
		for _, s := range stretches {
			total, doubt = total.Plus(s.Estimate), doubt+s.doubt()
		}
		hopeless := !(total.Guess < goal) && (len(stretches) >= enoughToGiveUp || math.IsInf(total.Guess, 1))
		if total.Bound < goal || steady || hopeless || spent > boxes || ctx.Err() != nil {
			return total
		}
		parts := 2
		if !(total.Guess < goal) { // the coarser cuts would most likely be wasted
			parts = enoughToGiveUp / len(stretches)
		}
		var finer []stretch
		for _, s := range stretches {
			if len(stretches) >= enoughToGiveUp && s.doubt() < doubt/float64(2*len(stretches)) || spent > boxes {
				finer = append(finer, s)
				continue
			}
			for _, part := range halve(s.time, parts) {
				finer = append(finer, measure(part))
			}
		}
		stretches = finer
	}
}

// halve cuts a time into a number of equal parts, which is a power of two.
func halve(time expr.Interval, parts int) []expr.Interval {
	if parts == 1 {
		return []expr.Interval{time}
	}
	half := middle(time, true)
	return append(halve(expr.Hull(time.Low, half), parts/2), halve(expr.Hull(half, time.High), parts/2)...)
}

func (in Integral) stretch(ctx context.Context, time expr.Interval, enough func(Maximum) bool, accuracy float64, spent *int) stretch {
	const boxesInAStretch = 600
	box := in.During(time)
	cut := slices.DeleteFunc(in.Ranges(box), func(v int) bool { return !slices.Contains(in.Over, v) })
	search := Search{Enclose: in.Enclose, Cut: cut, Enough: enough, Budget: boxesInAStretch}
	m := search.Over(ctx, box)
	*spent += m.Boxes + 1
	guess := m.Floor
	if m.Floor-m.Attained > accuracy { // the stretch is too long to speak for its middle
		inMiddle := search.Over(ctx, in.During(expr.Point(middle(time, true))))
		*spent += inMiddle.Boxes
		guess = inMiddle.Floor
	}
	length := expr.Point(time.High).Plus(expr.Point(-time.Low))
	return stretch{time, Estimate{length.Times(expr.Point(m.Bound)).High, length.High * guess}}
}
