// Package expr owns expressions: their syntax, a shared graph form, symbolic
// derivatives and scalar evaluation. It imports calendar, curve, kernel and quantile.
package expr

import (
	"math"
	"slices"
	"unique"

	"github.com/pestpulse/pestpulse/internal/curve"
)

// Op is the operation at the root of an expression.
type Op uint8

// Variables come first, so that an Op below Const indexes an Env. The values order operands, and so a new one
// goes last, where it changes no model's rounding.
const (
	Time   Op = iota
	State     // a state, by index
	Param     // a parameter, by index
	Mode      // the side of a switching surface, constant between crossings
	DTime     // the perturbation of Time along a tangent direction
	DState    // the perturbation of a State
	DParam    // the perturbation of a Param
	Const
	Add
	Sub
	Mul
	Div
	Pow
	Neg
	Abs // only in the sizes that Magnitude makes; a model's abs is a switch
	Exp
	Log
	Sqrt
	Sin
	Cos
	Tanh
	Expm1 // exp(a) - 1
	Log1p // log(1 + a)
	Atan
	Floor
	Less
	LessEq
	Equal
	And
	Or
	Within // |a| < b, to choose between two forms of one function; it is no switch, since they agree
	Not
	If
	Fixed  // a, with no derivative
	Lookup // a table's column at the time a
	Recall // a Memory, for which a stands in outside a run
	Past   // the state a, at the time b ago; outside a run it is a
	Luck   // a draw's number between 0 and 1, which is a half outside a run; a is the time
	// These are quantiles at c of the laws with parameters a and b. The first two are of the standard law, and only check a and b.
	Uniform
	Normal
	Beta
	Poisson
	Binomial
	BetaByA // the derivative of Beta by a
	BetaByB
)

// These follow the kinds of variable in a node's uses.
const (
	usesPast = 1 << (Const + iota)
	usesLuck
)

// Expr is an immutable expression. Equal expressions compare equal with ==, so
// common subexpressions are shared. The zero Expr means "absent".
//
// Truth values are 1 and 0, with NaN for "undefined": a comparison with NaN is
// NaN and so is an if that tests it, so that no switch hides a NaN.
type Expr struct{ handle unique.Handle[node] }

type node struct {
	op    Op
	uses  uint16 // one bit for each kind of variable below this node
	bits  uint64 // a constant's value, a variable's index, or which Lookup, Recall or Luck it is
	hash  uint64 // of the structure, to order operands the same way in every process
	args  [3]Expr
	curve *curve.Curve
}

// Frequent constants.
var (
	Zero = Number(0)
	One  = Number(1)
)

func intern(op Op, bits uint64, args ...Expr) Expr {
	return internNode(node{op: op, bits: bits}, args...)
}

func internNode(n node, args ...Expr) Expr {
	const prime = 0x9E3779B97F4A7C15
	n.hash = (n.bits ^ n.bits>>29 + uint64(n.op)<<8 + 1) * prime
	switch {
	case n.op < Const:
		n.uses = 1 << n.op
	case n.op == Past:
		n.uses = usesPast
	case n.op == Luck:
		n.uses = usesLuck
	}
	for i, arg := range args {
		child := arg.handle.Value()
		n.args[i] = arg
		n.uses |= child.uses
		n.hash = (n.hash>>31 ^ n.hash + child.hash) * prime
	}
	return Expr{unique.Make(n)}
}

// Number returns a constant.
func Number(v float64) Expr {
	if v == 0 {
		v = 0 // one node for both zeros
	}
	return intern(Const, math.Float64bits(v))
}

// Var returns the variable of the given kind and index.
func Var(kind Op, index int) Expr { return intern(kind, uint64(index)) }

// Present reports whether e is not the zero Expr.
func (e Expr) Present() bool { return e != Expr{} }

// Op returns the operation at the root.
func (e Expr) Op() Op { return e.handle.Value().op }

// Arg returns operand i.
func (e Expr) Arg(i int) Expr { return e.handle.Value().args[i] }

// Args returns the operands.
func (e Expr) Args() []Expr {
	n := e.handle.Value()
	return n.args[:n.op.arity()]
}

// Index returns a variable's index.
func (e Expr) Index() int { return int(e.handle.Value().bits) }

// Constant returns the value of a Const.
func (e Expr) Constant() (float64, bool) {
	n := e.handle.Value()
	return math.Float64frombits(n.bits), n.op == Const
}

// Uses reports whether e contains a variable of any of the given kinds.
func (e Expr) Uses(kinds ...Op) bool {
	uses := e.handle.Value().uses
	for _, kind := range kinds {
		if uses&(1<<kind) != 0 {
			return true
		}
	}
	return false
}

// Varies reports whether e can change along the flow.
func (e Expr) Varies() bool { return e.Uses(Time, State, DState) }

// Precedes is a total order that depends on structure alone.
func (e Expr) Precedes(other Expr) bool { return e.handle.Value().hash < other.handle.Value().hash }

// IsCondition reports whether e's value is a truth value.
func (e Expr) IsCondition() bool { return e.Op() >= Less && e.Op() <= Not }

func (op Op) arity() int {
	switch {
	case op <= Const:
		return 0
	case op == If, op >= Uniform:
		return 3
	case op >= Neg && op <= Floor, op == Not, op > If && op != Past:
		return 1
	default:
		return 2
	}
}

// Apply returns op(args...), with constants folded and identities removed.
func Apply(op Op, args ...Expr) Expr {
	var values [3]float64
	folds := true
	for i, arg := range args {
		var isConstant bool
		values[i], isConstant = arg.Constant()
		folds = folds && isConstant
	}
	if folds {
		// A constant such as exp(-1000) keeps its form, for EvalWide.
		v := apply(op, values[0], values[1], values[2])
		if v != 0 || applyWide(op, Widen(values[0]), Widen(values[1]), Widen(values[2])).Scale == 0 {
			return Number(v)
		}
	}
	if simpler := simplify(op, args); simpler.Present() {
		return simpler
	}
	if (op == Add || op == Mul) && args[1].Precedes(args[0]) {
		return intern(op, 0, args[1], args[0])
	}
	return intern(op, 0, args...)
}

func simplify(op Op, args []Expr) Expr {
	a, b := args[0], args[len(args)-1]
	switch {
	case op == Add && a == Zero, op == Mul && a == One:
		return b
	case (op == Add || op == Sub) && b == Zero, (op == Mul || op == Div || op == Pow) && b == One:
		return a
	case op == Sub && a == b, (op == Mul || op == Div) && a == Zero, op == Mul && b == Zero,
		op == And && (a == Zero || b == Zero):
		return Zero
	case op == Sub && a == Zero:
		return Apply(Neg, b)
	case op == Pow && (b == Zero || a == One):
		return One
	case op == Sub && a == One && b.Op() == Exp:
		return Apply(Neg, Apply(Expm1, b.Arg(0)))
	case op == Sub && b == One && a.Op() == Exp:
		return Apply(Expm1, a.Arg(0))
	case op == Neg && a.Op() == Neg:
		return a.Arg(0)
	case op == If && (a == One || args[1] == b):
		return args[1]
	case op == If && a == Zero:
		return b
	case op == Past && !a.Varies(), (op == Poisson || op == Binomial) && a == Zero:
		return a
	}
	return Expr{}
}

// Plus returns e + other.
func (e Expr) Plus(other Expr) Expr { return Apply(Add, e, other) }

// Minus returns e - other.
func (e Expr) Minus(other Expr) Expr { return Apply(Sub, e, other) }

// Times returns e * other.
func (e Expr) Times(other Expr) Expr { return Apply(Mul, e, other) }

// Over returns e / other.
func (e Expr) Over(other Expr) Expr { return Apply(Div, e, other) }

// Abs returns |e|, as a switch.
func (e Expr) Abs() Expr { return Apply(If, Apply(LessEq, Zero, e), e, Apply(Neg, e)) }

// Min returns the lesser of two, as a switch.
func Min(a, b Expr) Expr { return Apply(If, Apply(LessEq, a, b), a, b) }

// Max returns the greater of two, as a switch.
func Max(a, b Expr) Expr { return Apply(If, Apply(LessEq, b, a), a, b) }

// Extreme says which of its two branches an If picks, where that is one rule everywhere. Such an If is continuous.
type Extreme int

// The rules.
const (
	Neither Extreme = iota
	Least
	Greatest
)

// Extreme recognises Min, Max and Abs, which is the Greatest of a and -a.
func (e Expr) Extreme() Extreme {
	if e.Op() != If || e.Arg(0).Op() != LessEq && e.Arg(0).Op() != Less {
		return Neither
	}
	switch a, b, then, otherwise := e.Arg(0).Arg(0), e.Arg(0).Arg(1), e.Arg(1), e.Arg(2); {
	case then == a && otherwise == b:
		return Least
	case then == b && (otherwise == a || a == Zero && otherwise == Apply(Neg, b)):
		return Greatest
	default:
		return Neither
	}
}

// Memo turns a recursive rule into a function that visits each shared node once.
func Memo[T any](rule func(e Expr, recur func(Expr) T) T) func(Expr) T {
	seen := map[Expr]T{}
	var recur func(Expr) T
	recur = func(e Expr) T {
		result, ok := seen[e]
		if !ok {
			result = rule(e, recur)
			seen[e] = result
		}
		return result
	}
	return recur
}

// Map returns e with f applied to each operand.
func (e Expr) Map(f func(Expr) Expr) Expr {
	args := e.Args()
	if len(args) == 0 {
		return e
	}
	for i, arg := range args {
		args[i] = f(arg)
	}
	switch e.Op() {
	case Lookup:
		return lookup(e.Curve(), e.order(), args[0])
	case Recall:
		return e.Memory().Expr(args[0])
	case Luck:
		return intern(Luck, uint64(e.Index()), args[0])
	default:
		return Apply(e.Op(), args...)
	}
}

// Substitute returns a function that replaces the given subexpressions.
func Substitute(replacements map[Expr]Expr) func(Expr) Expr {
	return Memo(func(e Expr, recur func(Expr) Expr) Expr {
		if replacement, ok := replacements[e]; ok {
			return replacement
		}
		if !e.Present() {
			return e
		}
		return e.Map(recur)
	})
}

// Walk visits each node below the roots once, operands first. It skips absent roots.
func Walk(visit func(Expr), roots ...Expr) {
	walk := Memo(func(e Expr, recur func(Expr) struct{}) struct{} {
		for _, arg := range e.Args() {
			recur(arg)
		}
		visit(e)
		return struct{}{}
	})
	for _, root := range roots {
		if root.Present() {
			walk(root)
		}
	}
}

// Variables lists the indices of the variables of one kind in the roots, ascending.
func Variables(kind Op, roots ...Expr) []int {
	var indices []int
	Walk(func(e Expr) {
		if e.Op() == kind {
			indices = append(indices, e.Index())
		}
	}, roots...)
	slices.Sort(indices)
	return indices
}

// IsSwitch reports whether e is a comparison or a floor.
func (e Expr) IsSwitch() bool { return e.Op() >= Floor && e.Op() <= Equal }

// Contains reports whether part occurs in e.
func (e Expr) Contains(part Expr) bool {
	found := false
	Walk(func(sub Expr) { found = found || sub == part }, e)
	return found
}
