//go:build unix

package kernel

import "encoding/binary"

// avx2 encodes AVX2 and FMA instructions. A block is two vectors. The narrow code
// works on the first. If paired is set, the wide code interleaves the two, in
// registers r and r+8, so that one hides the other's latency.
type avx2 struct {
	paired       bool
	narrow, wide []byte
	pieces       []int // where each piece of the narrow code ends
}

const avx2Registers = 16

func (e *avx2) endPiece() {
	const ret = 0xC3
	if e.narrow = append(e.narrow, ret); e.paired {
		e.wide = append(e.wide, ret)
	}
	e.pieces = append(e.pieces, len(e.narrow))
}

// bankRegisters hold the banks' addresses: RSI, RDI, RDX and RCX, as enter sets them.
var bankRegisters = [bankCount]byte{Shared: 6, Local: 7, scratchBank: 2, constantBank: 1}

// vex is a 256-bit VEX instruction with the 66 prefix (Intel SDM, volume 2, section 2.3).
type vex struct {
	opcodeMap, w, opcode byte
	hasImmediate         bool
	immediate            byte
}

var encodings = map[opcode]vex{
	opCopy: {1, 0, 0x28, false, 0}, opSqrt: {1, 0, 0x51, false, 0}, opFloor: {3, 0, 0x09, true, 9},
	opAdd: {1, 0, 0x58, false, 0}, opSub: {1, 0, 0x5C, false, 0},
	opMul: {1, 0, 0x59, false, 0}, opDiv: {1, 0, 0x5E, false, 0},
	opMin: {1, 0, 0x5D, false, 0}, opMax: {1, 0, 0x5F, false, 0},
	opAnd: {1, 0, 0x54, false, 0}, opAndNot: {1, 0, 0x55, false, 0},
	opOr: {1, 0, 0x56, false, 0}, opXor: {1, 0, 0x57, false, 0},
	opLess: {1, 0, 0xC2, true, 1}, opLessEq: {1, 0, 0xC2, true, 2},
	opEqual: {1, 0, 0xC2, true, 0}, opUnordered: {1, 0, 0xC2, true, 3},
	opMulAdd: {2, 1, 0x98, false, 0}, opMulSub: {2, 1, 0x9C, false, 0}, // the 132 forms
	opSelect: {3, 0, 0x4B, true, 0}, opShiftLeft: {1, 0, 0x73, true, 0}, opShiftRight: {1, 0, 0x73, true, 0},
}

const noRegister = -1

func commutes(op opcode) bool {
	return op == opAdd || op == opMul || op == opAnd || op == opOr || op == opXor
}

func (*avx2) memoryOperands(op opcode) []int {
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

func (e *avx2) move(to int, from operand) { e.both(encodings[opCopy], to, noRegister, from) }

func (e *avx2) store(to Slot, from int) {
	e.both(vex{opcodeMap: 1, opcode: 0x29}, from, noRegister, operand{inMemory: true, slot: to})
}

func (e *avx2) compute(in instruction, to int, args []operand) {
	form := encodings[in.op]
	switch {
	case in.op == opMulAdd || in.op == opMulSub:
		e.fused(form, to, args[0], args[1], args[2])
	case in.op == opShiftLeft || in.op == opShiftRight:
		form.immediate = byte(in.bits)
		e.both(form, map[opcode]int{opShiftLeft: 6, opShiftRight: 2}[in.op], to, args[0])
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
func (e *avx2) fused(form vex, to int, x, y, z operand) {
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

func (e *avx2) both(form vex, reg, second int, rm operand) {
	start := len(e.narrow)
	if e.narrow = form.encode(e.narrow, reg, second, rm, 0); e.paired {
		e.wide = form.encode(append(e.wide, e.narrow[start:]...), reg, second, rm, 1)
	}
}

// encode appends the instruction for one half of a block.
func (form vex) encode(code []byte, reg, second int, rm operand, half byte) []byte {
	extendReg, extendRM, vvvv := half|byte(reg>>3), half|byte(rm.register>>3), byte(0)
	if form.opcode == 0x73 {
		extendReg = 0 // a shift's reg field is part of its opcode
	}
	if rm.inMemory {
		extendRM = 0
	}
	if second != noRegister {
		vvvv = byte(second) | half<<3
	}
	tail := (^vvvv&15)<<3 | 0b101 // 256 bits, prefix 66
	if form.opcodeMap == 1 && extendRM == 0 {
		code = append(code, 0xC5, ^extendReg<<7|tail, form.opcode)
	} else {
		code = append(code, 0xC4, ^extendReg<<7|1<<6|(^extendRM&1)<<5|form.opcodeMap, form.w<<7|tail, form.opcode)
	}
	if rm.inMemory {
		offset := uint32(rm.slot.Index) * Lanes * 8
		if rm.slot.Bank != constantBank {
			offset += uint32(half) * 32
		}
		code = binary.LittleEndian.AppendUint32(append(code, 0x80|byte(reg&7)<<3|bankRegisters[rm.slot.Bank]), offset)
	} else {
		code = append(code, 0xC0|byte(reg&7)<<3|byte(rm.register&7))
	}
	if form.opcode == 0x4B {
		form.immediate |= half << 7 // the mask's register
	}
	if form.hasImmediate {
		code = append(code, form.immediate)
	}
	return code
}
