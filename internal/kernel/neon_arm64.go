//go:build linux || darwin

package kernel

import "encoding/binary"

// neon encodes a program for half a block, in the A64 instructions on two doubles (Arm Architecture Reference Manual,
// chapter C7). The allocator's register r is the pair V(2r) and V(2r+1). The banks' addresses are in X0 to X3, as enter sets them.
type neon struct{ encoded }

const (
	neonRegisters = 15
	// spare is a pair for results that are built in two steps.
	spare = neonRegisters
	// farBase is the general register for an address beyond the reach of a load's own offset.
	farBase = 4

	vectorBytes = 16
	loadReach   = 4096 * vectorBytes
	pageBits    = 12
)

// a64 is an instruction with its register fields empty.
type a64 uint32

const (
	fadd, fsub, fmul, fdiv a64 = 0x4E60D400, 0x4EE0D400, 0x6E60DC00, 0x6E60FC00
	fmla, fmls             a64 = 0x4E60CC00, 0x4EE0CC00 // add and subtract a product, in place
	fsqrt, frintm          a64 = 0x6EE1F800, 0x4E619800 // the second rounds down
	fcmeq, fcmge, fcmgt    a64 = 0x4E60E400, 0x6E60E400, 0x6EE0E400
	and, bic, orr, eor     a64 = 0x4E201C00, 0x4E601C00, 0x4EA01C00, 0x6E201C00 // bic is n &^ m
	bsl                    a64 = 0x6E601C00                                     // d = n where d is set, and m elsewhere
	not, isNegative        a64 = 0x6E205800, 0x4EE0A800
	shl, ushr              a64 = 0x4F405400, 0x6F400400 // by 0 and by 64; bits 16 to 21 add to and take from that
	ldr, str               a64 = 0x3DC00000, 0x3D800000
	addPages, ret          a64 = 0x91400000, 0xD65F03C0
)

// neonForms has the operations that are one instruction. Some take their operands the other way round.
var neonForms = map[opcode]struct {
	form     a64
	reversed bool
}{
	opAdd: {form: fadd}, opSub: {form: fsub}, opMul: {form: fmul}, opDiv: {form: fdiv}, opAnd: {form: and}, opOr: {form: orr}, opXor: {form: eor},
	opEqual: {form: fcmeq}, opAndNot: {bic, true}, opLess: {fcmgt, true}, opLessEq: {fcmge, true}, opMulAdd: {form: fmla}, opMulSub: {form: fmls},
}

func (e *neon) emit(form a64, fields int) {
	e.narrow = binary.LittleEndian.AppendUint32(e.narrow, uint32(form)|uint32(fields))
	e.cost.count(2, form == ldr, form == str) // it runs once for each half
}

func (e *neon) unary(form a64, d, n int) {
	e.emit(form, 2*n<<5|2*d)
	e.emit(form, (2*n+1)<<5|(2*d+1))
}

func (e *neon) binary(form a64, d, n, m int) {
	e.emit(form, 2*m<<16|2*n<<5|2*d)
	e.emit(form, (2*m+1)<<16|(2*n+1)<<5|(2*d+1))
}

func (e *neon) transfer(form a64, r int, slot Slot) {
	base, offset := int(slot.Bank), int(slot.Index)*blockBytes
	for offset >= loadReach { // a half block is aligned, so its second vector is in reach if its first is
		pages := min(offset>>pageBits, 1<<12-1)
		e.emit(addPages, pages<<10|base<<5|farBase)
		base, offset = farBase, offset-pages<<pageBits
	}
	e.emit(form, offset/vectorBytes<<10|base<<5|2*r)
	e.emit(form, (offset/vectorBytes+1)<<10|base<<5|(2*r+1))
}

func (e *neon) endPiece() {
	e.emit(ret, 0)
	e.pieces = append(e.pieces, len(e.narrow))
}

// memoryOperands lets an addend stay in memory, so that it is loaded straight into the result's register. Nothing else can.
func (*neon) memoryOperands(op opcode) []int {
	if op == opMulAdd || op == opMulSub {
		return []int{addend}
	}
	return nil
}

func (*neon) overwritesFactors() bool { return false }

func (e *neon) store(to Slot, from int) { e.transfer(str, from, to) }

func (e *neon) move(to int, from operand) {
	if from.inMemory {
		e.transfer(ldr, to, from.slot)
	} else if to != from.register {
		e.binary(orr, to, from.register, from.register)
	}
}

func (e *neon) compute(in instruction, to int, args []operand) {
	x, y := args[0].register, args[min(1, len(args)-1)].register
	if single, ok := neonForms[in.op]; ok {
		if single.reversed {
			x, y = y, x
		}
		e.binary(single.form, to, x, y)
		return
	}
	switch in.op {
	case opCopy:
		e.move(to, args[0])
	case opSqrt:
		e.unary(fsqrt, to, x)
	case opFloor:
		e.unary(frintm, to, x)
	case opShiftLeft:
		e.unary(shl|a64(in.bits)<<16, to, x)
	case opShiftRight:
		e.unary(ushr|a64(64-in.bits)<<16, to, x)
	case opUnordered:
		e.binary(fcmeq, spare, x, x)
		e.binary(fcmeq, to, y, y)
		e.binary(and, to, to, spare)
		e.unary(not, to, to)
	default:
		e.choose(in.op, to, x, y, args[len(args)-1].register)
	}
}

// choose encodes opSelect, and opMin and opMax, since FMIN and FMAX have other rules for NaN and for zeros.
func (e *neon) choose(op opcode, to, x, y, signs int) {
	const bit, bif a64 = 0x6EA01C00, 0x6EE01C00 // copy n into d where m is set, and where it is clear
	mask := to
	if to == x || to == y {
		mask = spare
	}
	switch op {
	case opMin:
		e.binary(fcmgt, mask, y, x)
	case opMax:
		e.binary(fcmgt, mask, x, y)
	default:
		e.unary(isNegative, mask, signs)
		x, y = y, x
	}
	switch to {
	case x:
		e.binary(bif, to, y, mask)
	case y:
		e.binary(bit, to, x, mask)
	default:
		e.binary(bsl, to, x, y)
	}
}
