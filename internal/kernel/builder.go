// Package kernel builds straight-line programs over SIMD lanes and runs them,
// as machine code where it can and in portable Go elsewhere. All back ends
// give the same bits. It imports nothing else from PestPulse.
package kernel

import "math"

// Lanes is the number of independent values in a Block.
const Lanes = 8

// Block holds one value for each lane.
type Block [Lanes]float64

// Fill sets every lane.
func (b *Block) Fill(v float64) { *b = Block{v, v, v, v, v, v, v, v} }

const blockBytes = 8 * Lanes

// Bank says which of a program's frames a slot is in.
type Bank uint8

// A program addresses two frames of its caller's and two of its own.
const (
	Shared Bank = iota
	Local
	scratchBank
	constantBank
	bankCount
)

// Slot is the address of a Block.
type Slot struct {
	Bank  Bank
	Index int32
}

// Value is the result of an instruction, valid in the Builder that made it.
// A mask is a Value whose bits are all ones or all zeros.
type Value int32

type opcode uint8

const (
	opLoad opcode = iota
	opConstant
	opCopy
	opSqrt
	opFloor
	opShiftLeft
	opShiftRight
	opAdd
	opSub
	opMul
	opDiv
	opMin
	opMax
	opAnd
	opAndNot
	opOr
	opXor
	opLess
	opLessEq
	opEqual
	opUnordered
	opMulAdd
	opMulSub
	opSelect
)

func (op opcode) arity() int {
	switch {
	case op <= opConstant:
		return 0
	case op <= opShiftRight:
		return 1
	case op <= opUnordered:
		return 2
	default:
		return 3
	}
}

type instruction struct {
	op   opcode
	args [3]Value
	slot Slot
	bits uint64 // a constant, or the length of a shift
}

// key is an instruction without padding, which hashes several times as fast.
type key [2]uint64

func (in *instruction) key() key {
	switch in.op {
	case opLoad:
		return key{uint64(in.slot.Index)<<8 | uint64(in.slot.Bank), uint64(in.op)}
	case opConstant, opShiftLeft, opShiftRight:
		return key{in.bits, uint64(in.args[0])<<32 | uint64(in.op)}
	default:
		return key{uint64(in.args[0])<<32 | uint64(in.args[1]), uint64(in.args[2])<<32 | uint64(in.op)}
	}
}

type store struct {
	slot  Slot
	value Value
}

// Builder collects a program, sharing repeated instructions. Every Load sees
// the frames as they were when the program began.
type Builder struct {
	// Pace, if not nil, is called every so often while the program is built and compiled. It may panic to abandon that.
	Pace func()

	code   []instruction
	known  map[key]Value
	stores []store
}

// paceInterval is the number of instructions between calls of Pace: about a millisecond's work.
const paceInterval = 4096

func (b *Builder) paceAt(count int) {
	if count%paceInterval == paceInterval-1 && b.Pace != nil {
		b.Pace()
	}
}

// Len is the number of instructions so far.
func (b *Builder) Len() int { return len(b.code) }

func (b *Builder) add(in instruction) Value {
	k := in.key()
	v, ok := b.known[k]
	if !ok {
		if b.known == nil {
			b.known = map[key]Value{}
		}
		v = Value(len(b.code))
		b.code = append(b.code, in)
		b.known[k] = v
		b.paceAt(len(b.code))
	}
	return v
}

func (b *Builder) op(op opcode, args ...Value) Value {
	in := instruction{op: op}
	copy(in.args[:], args)
	return b.add(in)
}

// Load reads a slot.
func (b *Builder) Load(slot Slot) Value { return b.add(instruction{op: opLoad, slot: slot}) }

// Store writes a slot. A program stores to each slot at most once.
func (b *Builder) Store(slot Slot, v Value) {
	if b.code[v].op == opLoad {
		v = b.op(opCopy, v) // taken before any store can overwrite the source
	}
	b.stores = append(b.stores, store{slot, v})
}

// Const is the same number in every lane.
func (b *Builder) Const(x float64) Value { return b.Bits(math.Float64bits(x)) }

// Bits is the same bit pattern in every lane.
func (b *Builder) Bits(bits uint64) Value { return b.add(instruction{op: opConstant, bits: bits}) }

// Constant returns v's value if that is known now.
func (b *Builder) Constant(v Value) (float64, bool) {
	return math.Float64frombits(b.code[v].bits), b.code[v].op == opConstant
}

// Is reports whether v is the constant x.
func (b *Builder) Is(v Value, x float64) bool {
	constant, ok := b.Constant(v)
	return ok && constant == x
}

// Source returns the slot that v was loaded from, if any.
func (b *Builder) Source(v Value) (Slot, bool) { return b.code[v].slot, b.code[v].op == opLoad }

// Add is x + y.
func (b *Builder) Add(x, y Value) Value {
	switch {
	case b.Is(x, 0):
		return y
	case b.Is(y, 0):
		return x
	}
	return b.op(opAdd, x, y)
}

// Sub is x - y.
func (b *Builder) Sub(x, y Value) Value {
	if b.Is(y, 0) {
		return x
	}
	return b.op(opSub, x, y)
}

// Neg is -x.
func (b *Builder) Neg(x Value) Value { return b.Mul(b.Const(-1), x) }

// Mul is x * y. A constant zero is an absent term: it absorbs even NaN.
func (b *Builder) Mul(x, y Value) Value {
	cx, xKnown := b.Constant(x)
	cy, yKnown := b.Constant(y)
	switch {
	case b.Is(x, 0) || b.Is(y, 1):
		return x
	case b.Is(y, 0) || b.Is(x, 1):
		return y
	case xKnown && yKnown:
		return b.Const(cx * cy)
	}
	return b.op(opMul, min(x, y), max(x, y))
}

// MulAdd is x*y + z with one rounding.
func (b *Builder) MulAdd(x, y, z Value) Value {
	switch {
	case b.Is(x, 0) || b.Is(y, 0) || b.Is(x, 1) || b.Is(y, 1) || b.Is(z, 0):
		return b.Add(b.Mul(x, y), z)
	case b.Is(x, -1):
		return b.Sub(z, y)
	}
	return b.op(opMulAdd, x, y, z)
}

// MulSub is z - x*y with one rounding.
func (b *Builder) MulSub(x, y, z Value) Value {
	if b.Is(x, 0) || b.Is(y, 0) {
		return z
	}
	return b.op(opMulSub, x, y, z)
}

// Div is x / y.
func (b *Builder) Div(x, y Value) Value { return b.op(opDiv, x, y) }

// Sqrt is the square root.
func (b *Builder) Sqrt(x Value) Value { return b.op(opSqrt, x) }

// Floor rounds down.
func (b *Builder) Floor(x Value) Value { return b.op(opFloor, x) }

// Min is x if x < y and otherwise y, so a NaN in x is ignored.
func (b *Builder) Min(x, y Value) Value { return b.op(opMin, x, y) }

// Max is x if x > y and otherwise y, so a NaN in x is ignored.
func (b *Builder) Max(x, y Value) Value { return b.op(opMax, x, y) }

// Abs is |x|.
func (b *Builder) Abs(x Value) Value {
	if constant, ok := b.Constant(x); ok {
		return b.Const(math.Abs(constant))
	}
	return b.And(x, b.Bits(signBit-1))
}

// And is the bitwise x & y.
func (b *Builder) And(x, y Value) Value {
	switch all, none := b.Bits(math.MaxUint64), b.Bits(0); {
	case x == all || x == y || y == none:
		return y
	case y == all || x == none:
		return x
	}
	return b.op(opAnd, x, y)
}

// AndNot is the bitwise ^x & y.
func (b *Builder) AndNot(x, y Value) Value {
	switch none := b.Bits(0); x {
	case none:
		return y
	case b.Bits(math.MaxUint64):
		return none
	}
	return b.op(opAndNot, x, y)
}

// Or is the bitwise x | y.
func (b *Builder) Or(x, y Value) Value {
	switch none := b.Bits(0); {
	case x == none:
		return y
	case y == none:
		return x
	}
	return b.op(opOr, x, y)
}

// Less is the mask of x < y.
func (b *Builder) Less(x, y Value) Value { return b.op(opLess, x, y) }

// LessEq is the mask of x <= y.
func (b *Builder) LessEq(x, y Value) Value { return b.op(opLessEq, x, y) }

// Equal is the mask of x == y.
func (b *Builder) Equal(x, y Value) Value { return b.op(opEqual, x, y) }

// Unordered is the mask of "x or y is NaN". A mask of ones is itself a NaN.
func (b *Builder) Unordered(x, y Value) Value { return b.op(opUnordered, x, y) }

// Select is x where the mask's sign bit is set, and y elsewhere.
func (b *Builder) Select(mask, x, y Value) Value {
	known, isKnown := b.Constant(mask)
	switch {
	case x == y || isKnown && math.Signbit(known):
		return x
	case isKnown:
		return y
	}
	return b.op(opSelect, y, x, mask)
}

func (b *Builder) shift(op opcode, x Value, length uint64) Value {
	return b.add(instruction{op: op, args: [3]Value{x}, bits: length})
}
