package system

import (
	"slices"
	"sync"

	"github.com/pestpulse/pestpulse/internal/curve"
	"github.com/pestpulse/pestpulse/internal/expr"
)

// MostLagOrder is the degree of a past value's polynomial, and so the highest order of a step that has one.
const MostLagOrder = 20

const lagTerms = MostLagOrder + 1

// Lag is the states that are read at one delay. For a while, each is a polynomial in the time since an origin.
type Lag struct {
	Delay  expr.Expr
	States []int
	slot   int
}

// Origin returns the slot of that for an entry of States. The coefficients follow it, and have derivatives as parameters do.
func (l *Lag) Origin(entry int) int { return l.slot + entry*(1+lagTerms) }

func (l *Lag) owns(slot int) bool { return slot >= l.slot && slot < l.Origin(len(l.States)) }

// History is what a state was before the start, as a function of time.
type History struct {
	// Values gives it and then the size of its terms. Tangent gives its derivative at a fixed time.
	Values, Tangent *expr.Tape
	// Switches gives each comparison and floor in it, and Shifts the derivative of the time at which each changes.
	Switches *expr.Tape
	Shifts   func() *expr.Tape
	Curves   []*curve.Curve
}

func (s *System) layOutLags(formulas []expr.Expr) {
	for _, past := range expr.Pasts(formulas...) {
		if s.lagAt(past.Arg(1)) == nil {
			s.Lags = append(s.Lags, Lag{Delay: past.Arg(1)})
		}
		lag := s.lagAt(past.Arg(1))
		lag.States, s.Remembered = append(lag.States, past.Arg(0).Index()), append(s.Remembered, past.Arg(0).Index())
	}
	for k := range s.Lags {
		s.Lags[k].slot = s.reserve(len(s.Lags[k].States) * (1 + lagTerms))
	}
	slices.Sort(s.Remembered)
	s.Remembered = slices.Compact(s.Remembered)
}

func (s *System) lagAt(delay expr.Expr) *Lag {
	if k := slices.IndexFunc(s.Lags, func(l Lag) bool { return l.Delay == delay }); k >= 0 {
		return &s.Lags[k]
	}
	return nil
}

// keeps reports whether the system has an input for a past value.
func (s *System) keeps(past expr.Expr) bool {
	lag := s.lagAt(past.Arg(1))
	return lag != nil && slices.Contains(lag.States, past.Arg(0).Index())
}

func (s *System) pastValue(past expr.Expr) expr.Expr {
	lag := s.lagAt(past.Arg(1))
	origin := lag.Origin(slices.Index(lag.States, past.Arg(0).Index()))
	elapsed, sum := expr.Var(expr.Time, 0).Minus(input(origin)), expr.Zero
	for k := lagTerms; k >= 1; k-- {
		sum = sum.Times(elapsed).Plus(expr.Var(expr.Param, origin+k))
	}
	return sum
}

// IsSpare reports whether a slot is a coefficient of a past value that stays zero with steps of some order.
func (in *Inputs) IsSpare(slot, order int) bool {
	return slices.ContainsFunc(in.Lags, func(l Lag) bool {
		return l.owns(slot) && (slot-l.slot)%(1+lagTerms) > 1+order
	})
}

func (s *System) recordHistories() {
	s.Histories = make([]*History, len(s.Remembered))
	for k, i := range s.Remembered {
		if e := s.States[i].History; e.Present() {
			s.Histories[k] = newHistory(e)
		}
	}
}

func newHistory(e expr.Expr) *History {
	var switches, gaps []expr.Expr
	expr.Walk(func(part expr.Expr) {
		if key, ok := surfaceOf(part); ok {
			switches, gaps = append(switches, part), append(gaps, key.value)
		}
	}, e)
	shifts := sync.OnceValue(func() *expr.Tape {
		displacement, speed := atFixedTime(), expr.Partial(expr.Var(expr.Time, 0))
		return expr.NewTape(mapped(gaps, func(gap expr.Expr) expr.Expr { return expr.Zero.Minus(displacement(gap)).Over(speed(gap)) })...)
	})
	return &History{expr.NewTape(e, expr.Noise()(e)), expr.NewTape(atFixedTime()(e)), expr.NewTape(switches...), shifts, expr.Curves(e)}
}

func (s *System) markLagged() {
	for j, surface := range s.Surfaces {
		s.Surfaces[j].Lagged = slices.ContainsFunc(expr.Variables(expr.Param, surface.Value), func(slot int) bool {
			return slices.ContainsFunc(s.Lags, func(l Lag) bool { return l.owns(slot) })
		})
	}
}

// echoes lists the gap of each test of the past alone, as it will read one delay from now. Those of a min or a max are left out.
func (s *System) echoes() (gaps []expr.Expr) {
	visit := expr.Memo(func(e expr.Expr, visit func(expr.Expr) struct{}) struct{} {
		args := e.Args()
		if e.Extreme() != expr.Neither {
			args = args[1:]
		}
		for _, arg := range args {
			visit(arg)
		}
		if key, ok := surfaceOf(e); ok && !key.stepped && e.HasPast() {
			if gap, ok := oneDelayOn(key.value); ok {
				gaps = append(gaps, gap)
			}
		}
		return struct{}{}
	})
	for _, e := range s.Rates() {
		visit(e)
	}
	for _, pulse := range s.Pulses {
		for _, e := range slices.DeleteFunc(pulse.Expressions(), expr.Expr.HasLuck) {
			visit(e)
		}
	}
	return gaps
}

// oneDelayOn returns what e will be, in terms of the present, if it reads the states at one delay and at no other time.
func oneDelayOn(e expr.Expr) (later expr.Expr, ok bool) {
	t, delay := expr.Var(expr.Time, 0), expr.Pasts(e)[0].Arg(1)
	ok = expr.Curves(e) == nil && expr.Memories(e) == nil
	later = expr.Memo(func(e expr.Expr, recur func(expr.Expr) expr.Expr) expr.Expr {
		switch {
		case e == t:
			return t.Plus(delay)
		case e.Op() == expr.Past:
			ok = ok && e.Arg(1) == delay
			return e.Arg(0)
		default:
			ok = ok && e.Op() != expr.State
			return e.Map(recur)
		}
	})(e)
	return later, ok
}
