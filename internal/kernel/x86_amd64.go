//go:build unix || windows

package kernel

// x86 encodes a program twice. The narrow code works on half a block, in 256-bit vectors, and the
// wide code on a whole one. With AVX-512 that is one vector. With AVX2 it is two, interleaved
// so that one hides the other's latency, and a long program has no wide code.
type x86 struct {
	encoded
	avx512, hasWide bool
}

func (e *x86) endPiece() {
	const ret = 0xC3
	if e.narrow = append(e.narrow, ret); e.hasWide {
		e.wide = append(e.wide, ret)
	}
	e.pieces = append(e.pieces, len(e.narrow))
}

// bankRegisters hold the banks' addresses: RSI, RDI, RDX and RCX, as enter sets them.
var bankRegisters = [bankCount]byte{Shared: 6, Local: 7, scratchBank: 2, constantBank: 1}

// encoding is a vector instruction on doubles. Its prefix is 66 unless it says otherwise.
type encoding struct {
	opcodeMap, opcode, immediate   byte
	hasImmediate, prefixF3, masked bool
}

func plain(opcodeMap, opcode byte) encoding { return encoding{opcodeMap: opcodeMap, opcode: opcode} }

func withImmediate(opcodeMap, opcode, immediate byte) encoding {
	return encoding{opcodeMap: opcodeMap, opcode: opcode, immediate: immediate, hasImmediate: true}
}

var encodings = map[opcode]encoding{
	opCopy: plain(1, 0x28), opSqrt: plain(1, 0x51), opFloor: withImmediate(3, 0x09, 9),
	opAdd: plain(1, 0x58), opSub: plain(1, 0x5C), opMul: plain(1, 0x59), opDiv: plain(1, 0x5E),
	opMin: plain(1, 0x5D), opMax: plain(1, 0x5F),
	opAnd: plain(1, 0x54), opAndNot: plain(1, 0x55), opOr: plain(1, 0x56), opXor: plain(1, 0x57),
	opLess: withImmediate(1, 0xC2, 1), opLessEq: withImmediate(1, 0xC2, 2),
	opEqual: withImmediate(1, 0xC2, 0), opUnordered: withImmediate(1, 0xC2, 3),
	opMulAdd: plain(2, 0x98), opMulSub: plain(2, 0x9C), // the 132 forms
	opSelect: withImmediate(3, 0x4B, 0), opShiftLeft: withImmediate(1, 0x73, 0), opShiftRight: withImmediate(1, 0x73, 0),
}

const noRegister = -1

func commutes(op opcode) bool {
	return op == opAdd || op == opMul || op == opAnd || op == opOr || op == opXor
}

func (*x86) memoryOperands(op opcode) []int {
	switch {
	case op == opShiftLeft || op == opShiftRight:
		return nil
	case op == opMulAdd || op == opMulSub:
		return []int{0, 1, 2}
	case commutes(op):
		return []int{0, 1}
	case op.arity() == 1:
		return []int{0}
	default:
		return []int{1}
	}
}

func (*x86) overwritesFactors() bool { return true }

func (e *x86) move(to int, from operand) { e.both(encodings[opCopy], to, noRegister, from) }

var storeVector = plain(1, 0x29)

func (e *x86) store(to Slot, from int) {
	e.both(storeVector, from, noRegister, operand{inMemory: true, slot: to})
}

func (e *x86) compute(in instruction, to int, args []operand) {
	form := encodings[in.op]
	switch {
	case in.op == opMulAdd || in.op == opMulSub:
		e.fused(form, to, args[0], args[1], args[2])
	case in.op == opShiftLeft || in.op == opShiftRight:
		form.immediate = byte(in.bits)
		e.both(form, map[opcode]int{opShiftLeft: 6, opShiftRight: 2}[in.op], to, args[0])
	case in.op == opSelect && e.avx512:
		e.both(signsToOpmask, opmask, noRegister, args[2])
		e.both(blendByOpmask, to, args[0].register, args[1])
	case opLess <= in.op && in.op <= opUnordered && e.avx512:
		e.both(form, opmask, args[0].register, args[1])
		e.both(opmaskToVector, to, noRegister, operand{register: opmask})
	case in.op == opSelect:
		form.immediate = byte(args[2].register << 4)
		e.both(form, to, args[0].register, args[1])
	case len(args) == 1:
		e.both(form, to, noRegister, args[0])
	case args[0].inMemory:
		e.both(form, to, args[1].register, args[0])
	default:
		e.both(form, to, args[0].register, args[1])
	}
}

// fused picks the form of x*y + z that overwrites the right operand.
func (e *x86) fused(form encoding, to int, x, y, z operand) {
	isTarget := func(o operand) bool { return !o.inMemory && o.register == to }
	if x.inMemory || isTarget(y) && !isTarget(x) {
		x, y = y, x
	}
	switch {
	case isTarget(z):
		form.opcode += 0x20 // 231
		e.both(form, to, x.register, y)
	case z.inMemory:
		form.opcode += 0x10 // 213
		e.both(form, to, y.register, z)
	default:
		e.both(form, to, z.register, y)
	}
}

func (e *x86) both(form encoding, reg, second int, rm operand) {
	vectors := 2
	if e.avx512 {
		vectors = 1
	}
	e.cost.count(vectors, rm.inMemory && form != storeVector, form == storeVector)
	if e.avx512 {
		e.narrow, e.wide = form.evex(e.narrow, reg, second, rm, Lanes/2), form.evex(e.wide, reg, second, rm, Lanes)
		return
	}
	start := len(e.narrow)
	if e.narrow = form.vex(e.narrow, reg, second, rm, 0); e.hasWide {
		e.wide = form.vex(append(e.wide, e.narrow[start:]...), reg, second, rm, 1)
	}
}
