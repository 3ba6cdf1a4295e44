package model

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/pestpulse/pestpulse/internal/expr"
)

// function is one that a model file defines. In its body, argument i is placeholder(i).
type function struct {
	arity int
	body  expr.Expr
}

func placeholder(i int) expr.Expr { return expr.Var(expr.DState, i) }

var signature = regexp.MustCompile(`^([^()]+)\(([^()]+)\)$`)

func (r *reader) declareFunctions(f field) (names []string) {
	written := new(int)
	for _, entry := range r.entries(f) {
		parts := signature.FindStringSubmatch(entry.name())
		if parts == nil {
			r.report(entry.key, entry.path, `write a function with its arguments, as in "holling(x, a): a*x/(1 + x)"; `+
				`inside { } that needs quotes, and a formula without arguments belongs under "let"`)
			continue
		}
		name := strings.TrimSpace(parts[1])
		s := r.declare(name, entry, expr.Expr{})
		if s == nil {
			continue
		}
		for argument := range strings.SplitSeq(parts[2], ",") {
			argument = strings.TrimSpace(argument)
			if slices.Contains(s.arguments, argument) {
				r.report(entry.key, entry.path, "duplicate argument %q", expr.Shorten(argument))
			} else if argument != "t" {
				r.checkName(argument, entry)
			}
			s.arguments = append(s.arguments, argument)
		}
		r.scope.Functions[name] = inlined(len(s.arguments), written, func() (expr.Expr, error) { return r.resolve(name) })
		names = append(names, name)
	}
	return names
}

// readFunctions reads the unused ones too, for their problems.
func (r *reader) readFunctions(names []string) {
	r.model.functions = map[string]function{}
	for _, name := range names {
		body, _ := r.resolve(name) // outside any other symbol it cannot fail
		r.model.functions[name] = function{len(r.symbols[name].arguments), body}
	}
}

func (r *reader) functionBody(s *symbol) expr.Expr {
	scope := r.scope
	scope.Lookup = func(name string) (expr.Expr, error) {
		if i := expr.Find(s.arguments, name); i >= 0 {
			return placeholder(i), nil
		}
		return r.lookup(name)
	}
	body := r.expressionIn(scope, s.field)
	if body.Uses(expr.Time, expr.State) {
		r.report(s.field.value, s.path, "a function may use its arguments, parameters and other functions; "+
			"pass it any state, column or t as an argument")
		return expr.One
	}
	return body
}

// inlined returns a function whose calls are written out. Calls within calls can double a formula's size
// with each level, so written counts the operations.
func inlined(arity int, written *int, body func() (expr.Expr, error)) expr.Function {
	return expr.Function{Least: arity, Most: arity, Build: func(args ...expr.Expr) (expr.Expr, error) {
		e, err := body()
		if err != nil {
			return e, err
		}
		if *written <= maxOperations {
			expr.Walk(func(expr.Expr) { *written++ }, e)
		}
		if *written > maxOperations {
			return e, fmt.Errorf("the calls of functions come to more than %d operations, which is the limit", maxOperations)
		}
		values := map[expr.Expr]expr.Expr{}
		for i, arg := range args {
			values[placeholder(i)] = arg
		}
		return expr.Substitute(values)(e), nil
	}}
}
