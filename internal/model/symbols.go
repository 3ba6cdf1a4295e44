package model

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/pestpulse/pestpulse/internal/expr"
)

const maxLetDepth = 2000

var errLetDepth = fmt.Errorf("lets are nested more than %d deep, which is the limit", maxLetDepth)

// symbol is a name that a model file defines.
type symbol struct {
	field
	value     expr.Expr // absent for a let or a function that is yet to be read
	depth     int       // of the longest chain of those that starts here
	arguments []string  // of a function
}

// declare returns the new symbol, or nil if the name cannot be had.
func (r *reader) declare(name string, f field, value expr.Expr) *symbol {
	switch first := r.symbols[name]; {
	case !r.checkName(name, f):
	case first != nil:
		r.report(f.key, f.path, "duplicate name %q; it is already %s, on line %d", name, first.path, first.key.Line)
	default:
		r.symbols[name] = &symbol{field: f, value: value}
		r.declared = append(r.declared, name)
		return r.symbols[name]
	}
	return nil
}

func (r *reader) checkName(name string, f field) bool {
	switch {
	case !expr.IsName(name):
		r.report(f.key, f.path, "%q is not a name: use letters, digits and _, and start with a letter%s",
			expr.Shorten(name), missingSpace(name))
	case expr.IsReserved(name):
		r.report(f.key, f.path, "%q is reserved; choose another name", name)
	default:
		return true
	}
	return false
}

func (r *reader) lookup(name string) (expr.Expr, error) {
	if name == "t" {
		return expr.Var(expr.Time, 0), nil
	}
	if r.symbols[name] == nil {
		if name == "pi" || r.full() {
			return expr.Expr{}, errors.New("undeclared")
		}
		i := expr.Find(r.declared, name)
		if i < 0 {
			return expr.Expr{}, r.unknown(name)
		}
		name = r.declared[i]
	}
	if r.symbols[name].arguments != nil {
		return expr.Expr{}, errors.New("a function has no value")
	}
	return r.resolve(name)
}

func (r *reader) unknown(name string) error {
	if r.model.Table(name) != nil {
		return fmt.Errorf(`%s is a table; use one of its "columns", or give the table alone as a pulse's "at"`, name)
	}
	if isWordForTime(name) {
		return fmt.Errorf(`unknown name %q; did you mean "t"?`, name)
	}
	return errors.New(expr.Unknown("name", name, slices.Concat(r.declared, r.model.TableNames())))
}

// resolve returns a symbol's value, and reads it if need be.
func (r *reader) resolve(name string) (expr.Expr, error) {
	s := r.symbols[name]
	if s.value.Present() {
		return r.use(s)
	}
	if i := slices.Index(r.resolving, name); i >= 0 {
		fault := "let has a cycle"
		if s.arguments != nil {
			fault = "a function may not call itself, even through others"
		}
		return expr.Expr{}, fmt.Errorf("%s: %s -> %s", fault, expr.Shorten(strings.Join(r.resolving[i:], " -> ")), name)
	}
	if len(r.resolving) >= maxLetDepth {
		return expr.Expr{}, errLetDepth
	}
	r.resolving, s.depth = append(r.resolving, name), 1
	if s.arguments != nil {
		s.value = r.functionBody(s)
	} else {
		s.value = r.withDraws(s.field)
	}
	r.resolving = r.resolving[:len(r.resolving)-1]
	return r.use(s)
}

// use counts a symbol's depth towards that of the let being read, so that the limit holds in any order.
func (r *reader) use(s *symbol) (expr.Expr, error) {
	if len(r.resolving) == 0 {
		return s.value, nil
	}
	if s.depth >= maxLetDepth {
		return expr.Expr{}, errLetDepth
	}
	user := r.symbols[r.resolving[len(r.resolving)-1]]
	user.depth = max(user.depth, s.depth+1)
	return s.value, nil
}

// Scope gives a model's names their meaning, for expressions from outside its file. It serves one goroutine.
func (m *Model) Scope() expr.Scope {
	names := slices.Concat(m.ParameterNames(), m.StateNames(), m.OutputNames())
	scope := expr.Scope{Calendar: m.Calendar, Calls: memoryCalls(m.PulseNames()), Functions: map[string]expr.Function{}}
	scope.Lookup = func(name string) (expr.Expr, error) {
		switch i := expr.Find(names, name); {
		case name == "t":
			return expr.Var(expr.Time, 0), nil
		case i < 0:
			return expr.Expr{}, errors.New(expr.Unknown("name", name, names))
		case i < len(m.Parameters):
			return expr.Var(expr.Param, i), nil
		case i < len(m.Parameters)+len(m.States):
			return expr.Var(expr.State, i-len(m.Parameters)), nil
		default:
			return m.Outputs[i-len(m.Parameters)-len(m.States)].Value, nil
		}
	}
	written := new(int)
	for name, f := range m.functions {
		scope.Functions[name] = inlined(f.arity, written, func() (expr.Expr, error) { return f.body, nil })
	}
	return scope
}
