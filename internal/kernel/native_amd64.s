//go:build unix || windows

#include "textflag.h"

// func enter(code *byte, shared, local, scratch, constants unsafe.Pointer, sharedOffset, offset int)
// The wrapper that Go puts round this function restores X15, its zero register.
TEXT ·enter(SB), NOSPLIT, $8-56
	MOVQ code+0(FP), AX
	MOVQ shared+8(FP), SI
	MOVQ local+16(FP), DI
	MOVQ scratch+24(FP), DX
	MOVQ constants+32(FP), CX
	ADDQ sharedOffset+40(FP), SI
	MOVQ offset+48(FP), BX
	ADDQ BX, DI
	ADDQ BX, DX
	CALL AX
	VZEROUPPER
	RET
