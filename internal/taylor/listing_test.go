package taylor

import (
	"strings"
	"testing"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/kernel"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/internal/system"
)

// listing returns the instructions that give the rates' coefficients of order k, with the lower orders that they need.
func listing(t *testing.T, rates string, k int) string {
	t.Helper()
	m, err := model.Parse([]byte("{parameters: {a: 1, b: 1}, states: {x: 1, y: 1}, rates: {" + rates + "}}"))
	if err != nil {
		t.Fatal(err)
	}
	b := &kernel.Builder{}
	c := &compiler{system: system.New(m), order: 8, setup: b, expand: b, split: expr.Memo(splitFactor)}
	x := &expansion{
		compiler: c, stage: b, known: map[expr.Expr][]kernel.Value{}, partialSums: map[expr.Expr][]kernel.Value{},
		start: func(v expr.Expr) kernel.Value {
			if v.Op() == expr.Param {
				return b.Load(shared(v.Index()))
			}
			return b.Load(local(v.Index()))
		},
	}
	for i, field := range c.system.Field {
		b.Store(local(2+i), x.at(b, field, k))
	}
	return b.String()
}

func TestProductsThatDifferByAConstantAreComputedOnce(t *testing.T) {
	const want = `v0 = mul local[1] local[0]
v1 = muladd shared[0] v0 1
v2 = muladd shared[1] v0 1
local[2] = v1
local[3] = v2
`
	if got := listing(t, "x: 1 + a*x*y, y: 1 + y*b*x", 0); got != want {
		t.Errorf("got\n%s", got)
	}
}

func TestASquareTakesHalfTheWorkOfAProduct(t *testing.T) {
	work := func(rates string) int { return strings.Count(listing(t, rates, 7), "muladd") }
	if square, product := work("x: 1 + x^2, y: 1"), work("x: 1 + x*y, y: 1 - y"); square > 13 || product < 28 {
		t.Errorf("a square takes %d multiply-adds, and a product %d", square, product)
	}
}
