package expr

import (
	"math"

	"github.com/pestpulse/pestpulse/internal/kernel"
)

// Env holds the values of variables, indexed by kind and then by index.
type Env [Const][]float64

// Tape is a list of expressions flattened for repeated scalar evaluation.
// It is immutable; callers own the registers.
type Tape struct {
	steps   []tapeStep
	results []int32
	lookups []Expr
	fixed   int // the first steps, which depend on parameters alone
}

type tapeStep struct {
	op      Op
	a, b, c int32 // registers, or a variable's index in a, or a Lookup's among lookups in b
	value   float64
}

// NewTape flattens the given expressions.
func NewTape(roots ...Expr) *Tape {
	tape := &Tape{}
	register := map[Expr]int32{}
	var fixed, rest []Expr
	Walk(func(e Expr) {
		if e.Uses(Time, State, Mode, DTime, DState, DParam) {
			rest = append(rest, e)
		} else {
			fixed = append(fixed, e)
		}
	}, roots...)
	tape.fixed = len(fixed)
	for _, e := range append(fixed, rest...) {
		step := tapeStep{op: e.Op(), a: register[e.Arg(0)], b: register[e.Arg(1)], c: register[e.Arg(2)]}
		if step.op < Const {
			step.a = int32(e.Index())
		}
		if step.op == Lookup {
			step.b, tape.lookups = int32(len(tape.lookups)), append(tape.lookups, e)
		}
		step.value, _ = e.Constant()
		register[e] = int32(len(tape.steps))
		tape.steps = append(tape.steps, step)
	}
	for _, root := range roots {
		tape.results = append(tape.results, register[root])
	}
	return tape
}

// Registers is working space for some tapes, which remembers what depends on
// parameters alone. The zero value is ready. Call Reset when the parameters change.
type Registers struct{ files []registerFile }

type registerFile struct {
	tape   *Tape
	values []float64
	from   int // the first step that has to be evaluated
}

// Reset forgets the parameters.
func (r *Registers) Reset() {
	for i := range r.files {
		r.files[i].from = 0
	}
}

// Eval writes the value of each expression to out.
func (t *Tape) Eval(env *Env, registers *Registers, out []float64) {
	k := 0
	for k < len(registers.files) && registers.files[k].tape != t {
		k++
	}
	if k == len(registers.files) {
		registers.files = append(registers.files, registerFile{tape: t, values: make([]float64, len(t.steps))})
	}
	file := &registers.files[k]
	t.run(env, file.values, file.from, out)
	file.from = t.fixed
}

// Values is Eval for callers that are not in a hurry.
func (t *Tape) Values(env *Env) []float64 {
	r := make([]float64, len(t.results)+len(t.steps))
	out := r[:len(t.results):len(t.results)]
	t.run(env, r[len(out):], 0, out)
	return out
}

func (t *Tape) run(env *Env, r []float64, from int, out []float64) {
	steps := t.steps
	r = r[:len(steps)]
	for i := from; i < len(steps); i++ {
		s := &steps[i]
		if s.op == Mul { //nolint:gocritic // two-way branches are predicted far better than a jump table
			r[i] = r[s.a] * r[s.b]
		} else if s.op < Const {
			r[i] = env[s.op][s.a]
		} else if s.op == Add {
			r[i] = r[s.a] + r[s.b]
		} else if s.op == Sub {
			r[i] = r[s.a] - r[s.b]
		} else if s.op == Div {
			r[i] = r[s.a] / r[s.b]
		} else if s.op == Const {
			r[i] = s.value
		} else if s.op == Lookup {
			r[i] = t.lookups[s.b].lookUp(r[s.a])
		} else {
			r[i] = apply(s.op, r[s.a], r[s.b], r[s.c])
		}
	}
	for i, register := range t.results {
		out[i] = r[register]
	}
}

// arithmetic is another kind of number for tapes to work in.
type arithmetic[T any] struct {
	constant func(float64) T
	lookUp   func(Expr, T) T
	operate  func(Op, T, T, T) T
}

func (in arithmetic[T]) interpret(t *Tape, buffer *[]T, variable func(Op, int) T) []T {
	if len(*buffer) != len(t.steps)+len(t.results) {
		*buffer = make([]T, len(t.steps)+len(t.results))
	}
	r := *buffer
	for i, s := range t.steps {
		switch {
		case s.op < Const:
			r[i] = variable(s.op, int(s.a))
		case s.op == Const:
			r[i] = in.constant(s.value)
		case s.op == Lookup:
			r[i] = in.lookUp(t.lookups[s.b], r[s.a])
		default:
			r[i] = in.operate(s.op, r[s.a], r[s.b], r[s.c])
		}
	}
	out := r[len(t.steps):]
	for i, register := range t.results {
		out[i] = r[register]
	}
	return out
}

func apply(op Op, a, b, c float64) float64 {
	if op >= Less && op <= If {
		return decide(op, a, b, c)
	}
	switch op {
	case Abs:
		return math.Abs(a)
	case Add:
		return a + b
	case Sub:
		return a - b
	case Mul:
		return a * b
	case Div:
		return a / b
	case Pow:
		if b == 2 {
			return a * a
		}
		return math.Pow(a, b)
	case Neg:
		return -a
	case Exp:
		return kernel.Exp(a)
	case Log:
		return logarithm(a)
	case Sqrt:
		return math.Sqrt(a)
	case Sin:
		return math.Sin(a)
	case Cos:
		return math.Cos(a)
	case Tanh:
		return math.Tanh(a)
	case Expm1:
		return kernel.Expm1(a)
	case Log1p:
		return math.Log1p(a)
	case Atan:
		return math.Atan(a)
	case Fixed, Recall, Past:
		return a
	case Luck:
		return medianLuck
	case Floor:
		return math.Floor(a)
	default:
		return variate(op, a, b, c)
	}
}

// logarithm is math.Log, whose amd64 assembly misreads subnormal numbers.
func logarithm(a float64) float64 {
	if a > 0 && a < 0x1p-1022 {
		return math.Log(a*0x1p64) - 64*math.Ln2
	}
	return math.Log(a)
}

// decide evaluates comparisons and logic, with NaN as the third truth value.
func decide(op Op, a, b, c float64) float64 {
	switch {
	case op == Not:
		return 1 - a
	case op == If && a == 0:
		return c
	case op == If && a == 1:
		return b
	case op == And && (a == 0 || b == 0):
		return 0
	case op == Or && (a == 1 || b == 1):
		return 1
	case math.IsNaN(a) || math.IsNaN(b):
		return math.NaN()
	case op == And, op == Less && a < b, op == LessEq && a <= b, op == Equal && a == b, op == Within && math.Abs(a) < b:
		return 1
	default:
		return 0
	}
}
