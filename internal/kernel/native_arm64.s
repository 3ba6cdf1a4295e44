//go:build linux || darwin

#include "textflag.h"

#define INNER_SHAREABLE $11
#define FULL_SYSTEM $15
// Go's assembler has no name for IC IVAU, R0.
#define INVALIDATE_LINE_AT_R0 WORD $0xD50B7520

// func enter(code *byte, shared, local, scratch, constants unsafe.Pointer, sharedOffset, offset int)
// The code uses R0 to R4 and the vector registers, none of which a caller keeps. The frame saves the link register.
TEXT ·enter(SB), NOSPLIT, $16-56
	MOVD shared+8(FP), R0
	MOVD local+16(FP), R1
	MOVD scratch+24(FP), R2
	MOVD constants+32(FP), R3
	MOVD sharedOffset+40(FP), R4
	ADD  R4, R0
	MOVD offset+48(FP), R4
	ADD  R4, R1
	ADD  R4, R2
	MOVD code+0(FP), R5
	CALL (R5)
	RET

// func cleanDataLines(start *byte, lines, stride int)
TEXT ·cleanDataLines(SB), NOSPLIT, $0-24
	MOVD start+0(FP), R0
	MOVD lines+8(FP), R1
	MOVD stride+16(FP), R2

next:
	DC   CVAU, R0
	ADD  R2, R0
	SUBS $1, R1
	BNE  next
	RET

// func invalidateInstructionLines(start *byte, lines, stride int)
// Some of Apple's cores need a barrier every few lines, so there is one before each.
TEXT ·invalidateInstructionLines(SB), NOSPLIT, $0-24
	MOVD start+0(FP), R0
	MOVD lines+8(FP), R1
	MOVD stride+16(FP), R2

next:
	DSB  INNER_SHAREABLE
	INVALIDATE_LINE_AT_R0
	ADD  R2, R0
	SUBS $1, R1
	BNE  next
	DSB  INNER_SHAREABLE
	ISB  FULL_SYSTEM
	RET
