package expr

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/pestpulse/pestpulse/internal/calendar"
)

// MaxNesting bounds the depth of brackets and prefix operators.
const MaxNesting = 200

const maxProblems = 20

// Scope gives names their meaning.
type Scope struct {
	// Lookup returns the expression a name stands for, or what is wrong with the name.
	Lookup func(name string) (Expr, error)
	// Functions come before the built-ins, and before Calls, whose one argument is a name, as in count(spray).
	Functions map[string]Function
	Calls     map[string]func(argument string) (Expr, error)
	// Calendar, if not nil, makes an ISO date stand for its time.
	Calendar *calendar.Calendar
	// Place, if not nil, allows random draws, and gives each a number that tells it from every other.
	Place func() uint32
}

// Problem is a fault in an expression, at an offset in runes.
type Problem struct {
	Offset  int
	Message string
}

// Parse reads an expression. It reports every bad name, and the first fault of syntax.
// With problems the expression is a stand-in, so that callers can look for more.
func Parse(text string, scope Scope) (Expr, []Problem) {
	runes := []rune(text)
	p := parser{text: runes, tokens: scan(runes, scope.Calendar != nil), scope: scope}
	e := p.disjunction()
	p.expect("")
	if p.problems != nil {
		return One, p.problems
	}
	return e, nil
}

type parser struct {
	text     []rune
	tokens   []token
	next     int
	depth    int
	scope    Scope
	problems []Problem
	stopped  bool
}

func (p *parser) peek() token { return p.tokens[p.next] }

func (p *parser) accept(text string) bool {
	if p.peek().text != text {
		return false
	}
	p.next = min(p.next+1, len(p.tokens)-1)
	return true
}

func (p *parser) report(at token, format string, args ...any) Expr {
	if !p.stopped {
		p.problems = append(p.problems, Problem{at.start, fmt.Sprintf(format, args...)})
	}
	if len(p.problems) >= maxProblems {
		p.stopped, p.next = true, len(p.tokens)-1
	}
	return One
}

// stop reports a fault of syntax and skips the rest, which can no longer be read.
func (p *parser) stop(at token, format string, args ...any) Expr {
	p.report(at, format, args...)
	p.stopped, p.next = true, len(p.tokens)-1
	return One
}

var misplacedSymbols = map[string]string{
	"=": `write "==" to compare`, "&&": `write "and"`, "&": `write "and"`, "||": `write "or"`,
	"|": `write "or", or abs(a)`, "!": `write "not"`, "[": "use round brackets", "{": "use round brackets",
	"%": "write mod(a, b) for a remainder, or a fraction such as 0.05 for a percentage",
}

// expect consumes a closing symbol ("" for the end), or explains what stands in its place.
func (p *parser) expect(closer string) {
	if p.accept(closer) {
		return
	}
	found, last := p.peek(), p.tokens[p.next-1]
	bothNumbers := last.kind == numberToken && found.kind == numberToken
	switch {
	case found.kind == endToken:
		p.stop(found, "missing %q", closer)
	case found.text == "," && last.kind == numberToken && p.tokens[p.next+1].kind == numberToken:
		p.stop(last, "%s", DecimalComma(last.text, p.tokens[p.next+1].text))
	case bothNumbers:
		p.stop(found, "two numbers in a row, %s and %s; write one number without spaces, or put an operator between them",
			Shorten(last.text), Shorten(found.text))
	case found.kind != symbolToken || found.text == "(":
		p.stop(found, "missing operator; did you mean %q?", Shorten(last.text+"*"+found.text))
	default:
		p.unexpected(found)
	}
}

// DecimalComma describes a number that was written as "whole,fraction".
func DecimalComma(whole, fraction string) string {
	whole, fraction = Shorten(whole), Shorten(fraction)
	return fmt.Sprintf("%s,%s has a decimal comma or a thousands separator; write %[1]s.%[2]s with a point, or drop the comma",
		whole, fraction)
}

func (p *parser) unexpected(found token) Expr {
	if advice, ok := misplacedSymbols[found.text]; ok {
		return p.stop(found, "unexpected %q; %s", found.text, advice)
	}
	if found.kind == endToken {
		return p.stop(found, "the expression ends where a number or a name should follow")
	}
	return p.stop(found, "unexpected %q", found.text)
}

func (p *parser) nested(parse func() Expr) Expr {
	if p.depth++; p.depth > MaxNesting {
		return p.stop(p.peek(), "the expression is nested more than %d deep, which is the limit", MaxNesting)
	}
	defer func() { p.depth-- }()
	return parse()
}

func (p *parser) disjunction() Expr {
	e := p.conjunction()
	for p.accept("or") {
		e = Apply(Or, Condition(e), Condition(p.conjunction()))
	}
	return e
}

func (p *parser) conjunction() Expr {
	e := p.negation()
	for p.accept("and") {
		e = Apply(And, Condition(e), Condition(p.negation()))
	}
	return e
}

func (p *parser) negation() Expr {
	if p.accept("not") {
		return Apply(Not, Condition(p.nested(p.negation)))
	}
	return p.comparison()
}

var comparisons = map[string]func(a, b Expr) Expr{
	"<":  func(a, b Expr) Expr { return Apply(Less, a, b) },
	"<=": func(a, b Expr) Expr { return Apply(LessEq, a, b) },
	">":  func(a, b Expr) Expr { return Apply(Less, b, a) },
	">=": func(a, b Expr) Expr { return Apply(LessEq, b, a) },
	"==": func(a, b Expr) Expr { return Apply(Equal, a, b) },
	"!=": func(a, b Expr) Expr { return Apply(Not, Apply(Equal, a, b)) },
}

// comparison reads a < b < c as a < b and b < c.
func (p *parser) comparison() Expr {
	left := p.sum()
	result := left
	for first := true; comparisons[p.peek().text] != nil; first = false {
		compare := comparisons[p.peek().text]
		p.next++
		right := p.sum()
		if first {
			result = compare(left, right)
		} else {
			result = Apply(And, result, compare(left, right))
		}
		left = right
	}
	return result
}

func (p *parser) sum() Expr { return p.chain(p.product, "+", Add, "-", Sub) }

func (p *parser) product() Expr { return p.chain(p.signed, "*", Mul, "/", Div) }

func (p *parser) chain(operand func() Expr, symbol string, op Op, inverseSymbol string, inverse Op) Expr {
	e := operand()
	for {
		switch {
		case p.accept(symbol):
			e = Apply(op, e, operand())
		case p.accept(inverseSymbol):
			e = Apply(inverse, e, operand())
		default:
			return e
		}
	}
}

func (p *parser) signed() Expr {
	switch {
	case p.accept("-"):
		return Apply(Neg, p.nested(p.signed))
	case p.accept("+"):
		return p.nested(p.signed)
	}
	base := p.operand()
	if p.accept("^") {
		return Apply(Pow, base, p.nested(p.signed))
	}
	return base
}

func (p *parser) operand() Expr {
	first := p.peek()
	switch {
	case first.kind == numberToken:
		p.next++
		v, err := strconv.ParseFloat(first.text, 64)
		mantissa, _, _ := strings.Cut(strings.ToLower(first.text), "e")
		if err != nil || v == 0 && strings.Trim(mantissa, "0.") != "" {
			return p.report(first, "%s is not a number between 1e-308 and 1e308 in size", Shorten(first.text))
		}
		return Number(v)
	case first.kind == dateToken:
		p.next++
		t, err := p.scope.Calendar.Time(first.text)
		if err != nil {
			return p.report(first, "%v", err)
		}
		return Number(t)
	case first.kind == nameToken:
		p.next++
		if p.accept("(") {
			return p.call(first)
		}
		return p.name(first)
	case p.accept("("):
		e := p.nested(p.disjunction)
		p.expect(")")
		return e
	default:
		return p.unexpected(first)
	}
}

func (p *parser) name(at token) Expr {
	e, err := p.scope.Lookup(at.text)
	switch _, isFunction := p.function(at.text); {
	case err == nil:
		return e
	case at.text == "pi" || at.text == "π":
		return Number(math.Pi)
	case isFunction:
		return p.report(at, "%s is a function; write %[1]s(...)", at.text)
	case at.text == "e":
		return p.report(at, `unknown name "e"; write exp(a) for the exponential`)
	default:
		return p.report(at, "%v", err)
	}
}

func (p *parser) function(name string) (Function, bool) {
	f, ok := p.scope.Functions[name]
	if !ok {
		f, ok = functions[name]
	}
	return f, ok
}

func (p *parser) call(name token) Expr {
	f, ok := p.function(name.text)
	if onName, takesName := p.scope.Calls[name.text]; takesName && !ok {
		return p.callOnName(onName)
	}
	args := p.arguments(f.Scope)
	if !ok {
		named, err := p.scope.Lookup(name.text)
		f, ok = p.draw(name.text)
		switch {
		case err == nil && len(args) == 1 && named.Uses(Time, State) && args[0].Uses(Time) && name.text != "t":
			f = Function{Least: 1, Most: 1, Build: func(args ...Expr) (Expr, error) { return valueAt(name.text, named, args[0]) }}
		case !ok || err == nil && len(args) == 1:
			return p.notFunction(name)
		}
	}
	switch {
	case len(args) < f.Least || len(args) > f.Most:
		wanted := strconv.Itoa(f.Least)
		if f.Most == f.Least+1 {
			wanted += " or " + strconv.Itoa(f.Most)
		}
		return p.report(name, "%s takes %s argument(s), not %d", name.text, wanted, len(args))
	case p.stopped:
		return One
	}
	e, err := f.Build(args...)
	if err != nil {
		return p.report(name, "%v", err)
	}
	return e
}

// arguments reads up to the closing bracket, in another scope if one is given.
func (p *parser) arguments(scope *Scope) []Expr {
	if scope != nil {
		defer func(outer Scope) { p.scope = outer }(p.scope)
		p.scope = *scope
		if quote := p.peek().text; quote == `"` || quote == "'" {
			return []Expr{p.callOnName(scope.Lookup)}
		}
	}
	args := []Expr{p.nested(p.disjunction)}
	for p.accept(",") {
		args = append(args, p.nested(p.disjunction))
	}
	p.expect(")")
	return args
}

func (p *parser) notFunction(name token) Expr {
	if _, err := p.scope.Lookup(name.text); err == nil {
		return p.report(name, "%s is not a function; did you mean %q?", name.text, name.text+"*(")
	}
	if spelling, ok := otherSpellings[name.text]; ok {
		return p.report(name, "unknown function %q; did you mean %q?", name.text, spelling)
	}
	known := slices.Concat(functionNames(), slices.Sorted(maps.Keys(laws)), slices.Sorted(maps.Keys(p.scope.Functions)), slices.Sorted(maps.Keys(p.scope.Calls)))
	return p.report(name, "%s", Unknown("function", name.text, known))
}

// callOnName takes the raw text up to the bracket, because a pulse's name may hold spaces.
func (p *parser) callOnName(call func(string) (Expr, error)) Expr {
	first := p.peek()
	for p.peek().kind != endToken && p.peek().text != ")" {
		p.next++
	}
	argument := strings.Trim(string(p.text[first.start:p.peek().start]), ` "'`)
	p.expect(")")
	e, err := call(argument)
	if err != nil {
		return p.report(first, "%v", err)
	}
	return e
}
