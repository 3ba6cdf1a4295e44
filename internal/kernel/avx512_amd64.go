//go:build unix || windows

package kernel

import "encoding/binary"

const (
	avx512Registers = 32
	// AVX-512 compares into, and selects by, mask registers. This one is used for a moment at a time.
	opmask = 1
)

var (
	opmaskToVector = encoding{opcodeMap: 2, opcode: 0x38, prefixF3: true}
	signsToOpmask  = encoding{opcodeMap: 2, opcode: 0x39, prefixF3: true}
	broadcast      = encoding{opcodeMap: 2, opcode: 0x19}
	blendByOpmask  = encoding{opcodeMap: 2, opcode: 0x65, masked: true}
)

// evex appends an EVEX instruction on the given number of lanes, 4 or 8 (Intel SDM, volume 2, section 2.7).
func (form encoding) evex(code []byte, reg, second int, rm operand, lanes int) []byte {
	base, prefix := rm.register, byte(0b01)
	if rm.inMemory {
		base = int(bankRegisters[rm.slot.Bank])
	}
	if form.prefixF3 {
		prefix = 0b10
	}
	second = max(second, 0) // an unused field is encoded as register 0 is
	inverted := func(register, bit int) byte { return byte(^register>>bit) & 1 }
	last, loaded := byte(lanes/4)<<5|inverted(second, 4)<<3, 8*lanes
	if rm.inMemory && rm.slot.Bank == constantBank { // one number, broadcast, is quicker to load than a vector
		if loaded = 8; form == encodings[opCopy] {
			form = broadcast
		} else {
			last |= 1 << 4
		}
	}
	if form.masked {
		last |= opmask
	}
	code = append(code, 0x62,
		inverted(reg, 3)<<7|inverted(base, 4)<<6|inverted(base, 3)<<5|inverted(reg, 4)<<4|form.opcodeMap,
		1<<7|byte(^second&15)<<3|1<<2|prefix, last, form.opcode)

	modRM, offset := byte(reg&7)<<3|byte(base&7), int(rm.slot.Index)*blockBytes
	switch short := offset / loaded; { // a short displacement counts in units of what is loaded
	case !rm.inMemory:
		code = append(code, 0xC0|modRM)
	case short < 128:
		code = append(code, 0x40|modRM, byte(short))
	default:
		code = binary.LittleEndian.AppendUint32(append(code, 0x80|modRM), uint32(offset))
	}
	if form.hasImmediate {
		code = append(code, form.immediate)
	}
	return code
}
