package expr

import (
	"errors"
	"fmt"
)

// HasPast reports whether e reads a state at an earlier time.
func (e Expr) HasPast() bool { return e.handle.Value().uses&usesPast != 0 }

// Pasts lists the past values in some expressions.
func Pasts(roots ...Expr) (pasts []Expr) {
	Walk(func(e Expr) {
		if e.Op() == Past {
			pasts = append(pasts, e)
		}
	}, roots...)
	return pasts
}

// Steady returns an operator that puts each state in place of its past values, as at an equilibrium.
func Steady() func(Expr) Expr {
	return Memo(func(e Expr, recur func(Expr) Expr) Expr {
		switch {
		case e.Op() == Past:
			return e.Arg(0)
		case e.HasPast():
			return e.Map(recur)
		default:
			return e
		}
	})
}

// valueAt reads name(time), where the name stands for e.
func valueAt(name string, e, time Expr) (Expr, error) {
	t := Var(Time, 0)
	delay := Expander(false)(t.Minus(time)).Expr()
	switch length, known := delay.Constant(); {
	case delay.Varies():
		return e, fmt.Errorf("a past value is %s(t - delay), with a delay of parameters alone; for a product, write %[1]s*(", name)
	case delay == Zero:
		return e, nil
	case known && !(length > 0):
		return e, fmt.Errorf("%s is read at a delay of %v, and a delay must be positive", name, length)
	case Curves(e) != nil || Memories(e) != nil || e.HasLuck():
		return e, errors.New("only states, t and lets of those have a past, not columns, count, since or draws; " +
			"shift the table's times, or keep the value in a state")
	}
	return Memo(func(e Expr, earlier func(Expr) Expr) Expr {
		switch {
		case e == t:
			return t.Minus(delay)
		case e.Op() == State:
			return Apply(Past, e, delay)
		case e.Op() == Past:
			return Apply(Past, e.Arg(0), Expander(false)(e.Arg(1).Plus(delay)).Expr())
		default:
			return e.Map(earlier)
		}
	})(e), nil
}
