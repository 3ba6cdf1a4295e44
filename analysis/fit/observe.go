package fit

import (
	"errors"
	"slices"

	"github.com/pestpulse/pestpulse/analysis/internal/outcome"
	"github.com/pestpulse/pestpulse/internal/curve"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/model"
)

// column is one observed quantity, as a formula whose State variables are its terms.
type column struct {
	noise
	header         string
	terms          []term
	formula, slope *expr.Tape // nil if it is its one term
	curves         []*curve.Curve
	looksBack      bool      // some term is previous
	state          expr.Expr // the one that it is, if any
}

// term is a reading of the gauge: ahead of any pulses or after them, and now or at the column's previous time.
type term struct {
	reading          int
	before, previous bool
}

// observer parses what is observed. Until it is taken apart, a call of before or increase is a DState variable.
type observer struct {
	calls    []observerCall
	readings []expr.Expr
}

type observerCall struct {
	increase bool
	of       expr.Expr
}

func (o *observer) scope(m *model.Model) expr.Scope {
	scope := m.Scope()
	for _, name := range []string{"before", "increase"} {
		if _, defined := scope.Functions[name]; defined {
			continue
		}
		scope.Functions[name] = expr.Function{Least: 1, Most: 1, Build: func(args ...expr.Expr) (expr.Expr, error) {
			if name == "increase" && o.hasIncrease(args[0]) {
				return expr.Expr{}, errors.New("an increase has no increase of its own")
			}
			o.calls = append(o.calls, observerCall{name == "increase", args[0]})
			return expr.Var(expr.DState, len(o.calls)-1), nil
		}}
	}
	return scope
}

func (o *observer) hasIncrease(e expr.Expr) bool {
	return slices.ContainsFunc(expr.Variables(expr.DState, e), func(i int) bool { return o.calls[i].increase || o.hasIncrease(o.calls[i].of) })
}

func position[T comparable](list *[]T, item T) int {
	if !slices.Contains(*list, item) {
		*list = append(*list, item)
	}
	return slices.Index(*list, item)
}

// apart returns an expression as a formula of a column's terms, each taken as the given one is.
func (o *observer) apart(c *column, e expr.Expr, taken term) expr.Expr {
	return expr.Memo(func(e expr.Expr, recur func(expr.Expr) expr.Expr) expr.Expr {
		inner := taken
		switch {
		case e.Op() == expr.Const:
			return e
		case !e.Uses(expr.DState):
			inner.reading = position(&o.readings, e)
			c.curves, c.looksBack = append(c.curves, expr.Curves(e)...), c.looksBack || inner.previous
			return expr.Var(expr.State, position(&c.terms, inner))
		case e.Op() != expr.DState:
			return e.Map(recur)
		}
		call := o.calls[e.Index()]
		if call.increase {
			inner.previous = true
			return o.apart(c, call.of, taken).Minus(o.apart(c, call.of, inner))
		}
		inner.before = true
		return o.apart(c, call.of, inner)
	})(e)
}

func (p *problem) readColumns() error {
	if len(p.Observe) == 0 || len(p.Observe) > maxColumns {
		return model.Invalid("observe must say what from 1 to %d columns of the data measure, not %d", maxColumns, len(p.Observe))
	}
	var o observer
	written := *p.model.System().Written
	for _, observed := range p.Observe {
		e, err := outcome.ParseIn(o.scope(&written), "the observed", observed.Expression)
		if err != nil {
			return err
		}
		c := column{header: observed.Column}
		if slices.ContainsFunc(p.columns, func(other column) bool { return other.header == c.header }) {
			return model.Invalid("the column %q is observed twice", expr.Shorten(c.header))
		}
		if c.noise, err = readNoise(observed); err != nil {
			return err
		}
		if formula := o.apart(&c, e, term{}); formula.Op() != expr.State {
			c.formula, c.slope = expr.NewTape(formula), expr.NewTape(expr.Tangent(false)(formula))
		} else if reading := o.readings[c.terms[0].reading]; reading.Op() == expr.State {
			c.state = reading
		}
		p.columns = append(p.columns, c)
	}
	s := p.model.System()
	if !s.Recalls(o.readings...) { // a system of its own is compiled afresh
		written.Outputs = nil
		for _, e := range o.readings {
			written.Outputs = append(written.Outputs, model.Output{Value: e})
		}
		s = instance.NewSystem(&written)
	}
	p.model, p.gauge = p.model.On(s), s.GaugeOf(o.readings...)
	return nil
}
