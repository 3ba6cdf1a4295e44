package system

import (
	"cmp"
	"slices"

	"github.com/pestpulse/pestpulse/internal/curve"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/model"
)

// Inputs are the numbers that a run keeps after the model's parameters, and changes between steps. To a
// step they are parameters, so what follows from a day's weather is worked out once that day.
type Inputs struct {
	// Slots is the number of parameters and inputs together. The ints below are indices among them.
	Slots int
	// Feeds has an entry for each column in a rate or a "when". No step passes one of its rows.
	Feeds []Feed
	// Memories has an entry for each pulse, which is nil unless count or since asks for it.
	Memories []*Memory
	// Rows gives, for each pulse with a Log, the first of the values of the row at which it fires.
	Rows []int
	// Lags has an entry for each delay at which some formula reads a state.
	Lags []Lag
	// Remembered lists the states that they read, ascending.
	Remembered []int
	// Draws has an entry for each random draw, and DrawsOf lists those of each pulse.
	Draws   []Draw
	DrawsOf [][]int
	// PlainRows says that a new row can neither make a surface jump nor fire a pulse.
	PlainRows bool
}

// Feed is the present piece of a curve: its start, and then its coefficients.
type Feed struct {
	Curve *curve.Curve
	Slot  int
}

// Memory is how often a pulse has fired, and when it last did. That time has derivatives, as a parameter does.
type Memory struct {
	Count, Last int
	// Historic says that the model needs it, and that it cannot be told from the time and the state.
	Historic bool
}

// Draw is the luck, between 0 and 1, that a draw last had.
type Draw struct {
	Place uint32
	Slot  int
}

// Remembers reports whether some pulse has a Memory.
func (in *Inputs) Remembers() bool {
	return slices.ContainsFunc(in.Memories, func(m *Memory) bool { return m != nil })
}

func (in *Inputs) reserve(count int) int {
	in.Slots += count
	return in.Slots - count
}

func (s *System) layOutInputs() {
	s.Slots, s.Memories, s.Rows = len(s.Parameters), make([]*Memory, len(s.Pulses)), make([]int, len(s.Pulses))
	followed, all := append(s.Rates(), s.Watched...), append(s.Expressions(), s.Watched...)
	for k, pulse := range s.Pulses {
		followed = append(followed, pulse.When)
		if pulse.Log != nil {
			s.Rows[k] = s.reserve(len(pulse.Log.Columns))
		}
	}
	for _, c := range expr.Curves(followed...) {
		s.Feeds = append(s.Feeds, Feed{c, s.reserve(1 + c.Method.Terms())})
	}
	for _, output := range s.Written.Outputs {
		all = append(all, output.Value)
	}
	s.layOutLags(all)
	s.layOutDraws()
	historic := s.Historic()
	for _, memory := range expr.Memories(all...) {
		if k := s.PulseAt(memory.Pulse); k >= 0 && s.Memories[k] == nil {
			s.Memories[k] = &Memory{Count: s.reserve(1), Last: s.reserve(1), Historic: slices.Contains(historic, k)}
		}
	}
}

func (s *System) layOutDraws() {
	s.DrawsOf = make([][]int, len(s.Pulses))
	for k, pulse := range s.Pulses {
		for _, place := range expr.Places(pulse.Expressions()...) {
			if s.drawAt(place) < 0 {
				s.Draws = append(s.Draws, Draw{place, s.reserve(1)})
			}
			s.DrawsOf[k] = append(s.DrawsOf[k], s.drawAt(place))
		}
	}
}

func (s *System) drawAt(place uint32) int {
	return slices.IndexFunc(s.Draws, func(d Draw) bool { return d.Place == place })
}

func input(slot int) expr.Expr { return expr.Apply(expr.Fixed, expr.Var(expr.Param, slot)) }

func (f Feed) polynomial() expr.Expr {
	elapsed, sum := expr.Var(expr.Time, 0).Minus(input(f.Slot)), expr.Zero
	for k := f.Curve.Method.Terms(); k >= 1; k-- {
		sum = sum.Times(elapsed).Plus(input(f.Slot + k))
	}
	return sum
}

func (s *System) recall(memory expr.Memory) expr.Expr {
	count, last := expr.Zero, expr.Zero // for a pulse that a derived model has dropped
	if k := s.PulseAt(memory.Pulse); k >= 0 {
		count, last = input(s.Memories[k].Count), expr.Var(expr.Param, s.Memories[k].Last)
	}
	if memory.Count {
		return count
	}
	return expr.Apply(expr.If, expr.Apply(expr.Less, expr.Zero, count), expr.Var(expr.Time, 0).Minus(last), expr.Infinity)
}

// withInputs returns an operator that puts inputs in place of memories, past values, luck, and the columns that have a feed.
// If it is given a pulse with a Log, that table's columns are those of the row.
func (s *System) withInputs(log *model.Table, row int) func(expr.Expr) expr.Expr {
	columns, saturate := map[*curve.Curve]expr.Expr{}, expr.Saturator()
	for _, feed := range s.Feeds {
		columns[feed.Curve] = feed.polynomial()
	}
	for k := 0; log != nil && k < len(log.Columns); k++ {
		columns[log.Columns[k].Curve] = input(row + k)
	}
	return expr.Memo(func(e expr.Expr, recur func(expr.Expr) expr.Expr) expr.Expr {
		switch {
		case !e.Uses(expr.Time) && !e.HasPast():
			return e
		case e.Op() == expr.Past:
			return s.pastValue(e)
		case e.Op() == expr.Luck:
			return input(s.Draws[s.drawAt(uint32(e.Index()))].Slot)
		case e.Op() == expr.Recall:
			return s.recall(e.Memory())
		case columns[e.Curve()].Present():
			return columns[e.Curve()]
		}
		if changed := e.Map(recur); changed != e {
			return saturate(changed)
		}
		return e
	})
}

// findPlainRows also marks the surfaces that are Fed.
func (s *System) findPlainRows() {
	s.PlainRows = true
	for _, feed := range s.Feeds {
		column := expr.Column(feed.Curve)
		// Where a column only bends a formula, as in max(T - 10, 0), it does not matter which side a flat stretch counts as.
		jumps := func(e expr.Expr) bool { return e.Jumps(column) || hasRootOf(e, column) }
		tested := slices.ContainsFunc(s.Pulses, func(p model.Pulse) bool { return p.When.Present() && p.When.Contains(column) })
		for j, surface := range s.Surfaces {
			if !surface.Watched && slices.Contains(expr.Variables(expr.Param, surface.Value), feed.Slot+1) {
				s.Surfaces[j].Fed = true
				tested = tested || feed.Curve.Method == curve.Hold
			}
		}
		if tested || feed.Curve.Method != curve.Hold && slices.ContainsFunc(append(s.Rates(), s.Watched...), jumps) {
			s.PlainRows = false
		}
	}
}

// hasRootOf reports whether e has a root or a power of something with a part in it, which may be undefined on one side of a switch.
func hasRootOf(e, part expr.Expr) (found bool) {
	expr.Walk(func(sub expr.Expr) {
		if op := sub.Op(); !found && (op == expr.Sqrt || op == expr.Pow) {
			_, whole := cmp.Or(sub.Arg(1), expr.Number(0.5)).SmallInteger()
			found = !whole && sub.Arg(0).Contains(part)
		}
	}, e)
	return found
}

// CheckSpan refuses a run between two times for which some table has no rows.
func (s *System) CheckSpan(from, to float64) error {
	for _, pulse := range s.Pulses {
		if pulse.Log != nil && !pulse.Log.Supplied {
			return pulse.Log.Absent()
		}
	}
	for _, feed := range s.Feeds {
		for _, t := range [...]float64{from, to} {
			if err := s.CheckTime(feed.Curve, t); err != nil {
				return err
			}
		}
	}
	return nil
}
