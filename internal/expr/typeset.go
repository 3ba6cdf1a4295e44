package expr

import (
	"fmt"
	"strings"
)

// Notation is what typesetting needs to know of a model.
type Notation struct {
	Dates bool
	// IsOwn says which names are the model's functions or states, and so are not the built-ins of those names.
	IsOwn  func(name string) bool
	Symbol func(name string) string
}

// Typeset writes a sound expression in LaTeX, in the form in which it was typed.
func Typeset(text string, notation Notation) string {
	runes := []rune(text)
	t := typesetter{parser{text: runes, tokens: scan(runes, notation.Dates)}, notation}
	return t.logic().tex
}

type typesetter struct {
	parser
	Notation
}

// binding is how tightly a piece holds together, which decides whether it needs brackets.
type binding int

const (
	asCondition binding = iota
	asSum
	asProduct
	asPower
	asAtom
)

// piece is some LaTeX. bare is the same without the brackets that were typed round it.
type piece struct {
	tex, bare string
	binding   binding
}

func pieceOf(b binding, tex string) piece { return piece{tex, tex, b} }

func (p piece) atLeast(b binding) string {
	if p.binding < b {
		return bracketed(p.tex)
	}
	return p.tex
}

func bracketed(tex string) string { return `\left(` + tex + `\right)` }

var relations = map[string]string{
	"<": "<", "<=": `\le`, ">": ">", ">=": `\ge`, "==": "=", "!=": `\ne`, "and": `\text{ and }`, "or": `\text{ or }`,
}

// logic keeps comparisons and connectives in their order, which is all that their precedence needs.
func (t *typesetter) logic() piece {
	if t.accept("not") {
		return pieceOf(asCondition, `\text{not } `+t.logic().tex)
	}
	left := t.terms()
	if relation, ok := relations[t.peek().text]; ok {
		t.next++
		return pieceOf(asCondition, left.tex+" "+relation+" "+t.logic().tex)
	}
	return left
}

func (t *typesetter) terms() piece {
	sum := t.factors()
	for sign := t.peek().text; t.accept("+") || t.accept("-"); sign = t.peek().text {
		sum = pieceOf(asSum, sum.tex+" "+sign+" "+t.factors().atLeast(asProduct))
	}
	return sum
}

func (t *typesetter) factors() piece {
	if t.accept("-") {
		return pieceOf(asSum, "-"+t.factors().atLeast(asProduct))
	}
	product := t.power()
	for {
		switch {
		case t.accept("*"):
			next, gap := t.power().atLeast(asProduct), `\,`
			if isDigit(rune(next[0])) || strings.HasPrefix(next, `\frac`) && isDigit(rune(product.tex[len(product.tex)-1])) {
				gap = ` \cdot ` // or 2*3 would read as 23, and 2*(1/3) as a mixed number
			}
			product = pieceOf(asProduct, product.atLeast(asProduct)+gap+next)
		case t.accept("/"):
			product = pieceOf(asProduct, `\frac{`+product.bare+"}{"+t.power().bare+"}")
		default:
			return product
		}
	}
}

func (t *typesetter) power() piece {
	switch {
	case t.accept("-"):
		return pieceOf(asSum, "-"+t.power().atLeast(asProduct))
	case t.accept("+"):
		return t.power()
	}
	base := t.atom()
	if t.accept("^") {
		return raised(base, t.power())
	}
	return base
}

func raised(base, exponent piece) piece {
	return pieceOf(asPower, base.atLeast(asAtom)+"^{"+exponent.bare+"}")
}

func (t *typesetter) atom() piece {
	first := t.peek()
	t.accept(first.text)
	switch {
	case first.kind == numberToken:
		if mantissa, exponent, found := strings.Cut(strings.ToLower(first.text), "e"); found {
			power := "10^{" + strings.TrimPrefix(exponent, "+") + "}"
			return pieceOf(asProduct, strings.TrimPrefix(mantissa+` \times `+power, `1 \times `))
		}
		return pieceOf(asAtom, first.text)
	case first.kind == nameToken && t.accept("("):
		return t.application(first.text)
	case first.kind == nameToken:
		return pieceOf(asAtom, t.Symbol(first.text))
	case first.text == "(":
		inner := t.logic()
		t.accept(")")
		if inner.binding == asCondition {
			return pieceOf(asAtom, `\left[`+inner.tex+`\right]`) // Iverson's bracket
		}
		return piece{bracketed(inner.tex), inner.bare, asAtom}
	default:
		return pieceOf(asAtom, TypesetText(first.text))
	}
}

// layouts set the built-ins of one argument that have a notation of their own.
var layouts = map[string]string{
	"sqrt": `\sqrt{%s}`, "abs": `\left|%s\right|`, "floor": `\left\lfloor %s\right\rfloor`, "ceil": `\left\lceil %s\right\rceil`,
	"log1p": `\ln\left(1 + %s\right)`, "expm1": `\left(\mathrm{e}^{%s} - 1\right)`,
}

var operators = map[string]string{
	"log": `\ln`, "log2": `\log_{2}`, "log10": `\log_{10}`, "asin": `\arcsin`, "acos": `\arccos`, "atan": `\arctan`,
}

func (t *typesetter) application(name string) piece {
	builtIn := !t.IsOwn(name)
	if builtIn && (name == "count" || name == "since") {
		var pulse string
		t.callOnName(func(argument string) (Expr, error) {
			pulse = argument
			return One, nil
		})
		return pieceOf(asAtom, `\operatorname{`+name+"}"+bracketed(TypesetText(pulse)))
	}
	args := []piece{t.logic()}
	for t.accept(",") {
		args = append(args, t.logic())
	}
	t.accept(")")
	texts := make([]string, len(args))
	for k, arg := range args {
		texts[k] = arg.tex
	}
	list := bracketed(strings.Join(texts, ", "))
	switch {
	case !builtIn:
		return pieceOf(asAtom, t.Symbol(name)+`\!`+list)
	case layouts[name] != "":
		return pieceOf(asAtom, fmt.Sprintf(layouts[name], args[0].bare))
	case name == "exp" && !strings.Contains(args[0].tex, `\frac`):
		return raised(pieceOf(asAtom, `\mathrm{e}`), args[0])
	case name == "pow" && len(args) == 2:
		return raised(args[0], args[1])
	case name == "if" && len(args) == 3:
		return pieceOf(asSum, fmt.Sprintf(`\begin{cases} %s & \text{if } %s \\ %s & \text{otherwise} \end{cases}`, texts[1], texts[0], texts[2]))
	case operators[name] != "":
		return pieceOf(asPower, operators[name]+list)
	default:
		return pieceOf(asPower, `\operatorname{`+strings.ReplaceAll(name, "_", `\_`)+"}"+list)
	}
}
