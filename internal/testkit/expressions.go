package testkit

import (
	"fmt"
	"strings"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/instance"
)

// Instance is Model, as the internal packages see it.
func Instance(source string, parameters ...Values) *instance.Model {
	return (*instance.Model)(Model(source, parameters...))
}

// Expression parses a formula in t, the states x, y and z, and the parameters a and b.
func Expression(text string) expr.Expr {
	e, problems := expr.Parse(text, expr.Scope{Lookup: func(name string) (expr.Expr, error) {
		for kind, names := range map[expr.Op]string{expr.Time: "t", expr.State: "xyz", expr.Param: "ab"} {
			if i := strings.Index(names, name); i >= 0 && len(name) == 1 {
				return expr.Var(kind, i), nil
			}
		}
		return expr.Expr{}, fmt.Errorf("unknown name %q", name)
	}})
	if len(problems) > 0 {
		panic(fmt.Sprint(text, problems))
	}
	return e
}

// ValueAt evaluates an Expression at some states, with t = 0.4, a = 1.5 and b = 0.25.
func ValueAt(e expr.Expr, states ...float64) float64 {
	return expr.NewTape(e).Values(&expr.Env{expr.Time: {0.4}, expr.State: states, expr.Param: {1.5, 0.25}})[0]
}
