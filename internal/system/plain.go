package system

import "github.com/pestpulse/pestpulse/internal/expr"

// Plain returns an operator that takes an expression of the system back to one of the time and the states, with its tests
// written out. It is for a point that is on no surface but those Held. The inputs that it leaves may be taken as zero.
func (s *System) Plain() func(expr.Expr) expr.Expr {
	sources := map[expr.Expr]expr.Expr{}
	for _, feed := range s.Feeds {
		sources[feed.polynomial()] = expr.Column(feed.Curve)
	}
	for _, lag := range s.Lags {
		for _, i := range lag.States {
			past := expr.Apply(expr.Past, expr.Var(expr.State, i), lag.Delay)
			sources[s.pastValue(past)] = past
		}
	}
	return expr.Memo(func(e expr.Expr, plain func(expr.Expr) expr.Expr) expr.Expr {
		if source, ok := sources[e]; ok {
			return source
		}
		if e.Op() != expr.Mode {
			return e.Map(plain)
		}
		switch surface := s.Surfaces[e.Index()]; {
		case surface.Stepped && surface.Held:
			return expr.Apply(expr.Floor, plain(surface.Value).Plus(expr.Number(0.5)))
		case surface.Stepped:
			return expr.Apply(expr.Floor, plain(surface.Value))
		default:
			return expr.Apply(expr.Less, expr.Zero, plain(surface.Value)).Minus(expr.Apply(expr.Less, plain(surface.Value), expr.Zero))
		}
	})
}
