//go:build unix || windows

package kernel

import "encoding/binary"

const avx2Registers = 16

// vex appends a 256-bit VEX instruction for one half of a block (Intel SDM, volume 2, section 2.3).
// The second half's registers are eight higher.
func (form encoding) vex(code []byte, reg, second int, rm operand, half byte) []byte {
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
		if form.opcodeMap == 2 {
			tail |= 1 << 7 // a fused multiply-add on doubles
		}
		code = append(code, 0xC4, ^extendReg<<7|1<<6|(^extendRM&1)<<5|form.opcodeMap, tail, form.opcode)
	}
	if rm.inMemory {
		offset := uint32(rm.slot.Index) * blockBytes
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
