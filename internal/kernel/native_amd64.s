//go:build unix

#include "textflag.h"

// func enter(code *byte, shared, local, scratch, constants *Block)
// The wrapper that Go puts round this function restores X15, its zero register.
TEXT ·enter(SB), NOSPLIT, $8-40
	MOVQ code+0(FP), AX
	MOVQ shared+8(FP), SI
	MOVQ local+16(FP), DI
	MOVQ scratch+24(FP), DX
	MOVQ constants+32(FP), CX
	CALL AX
	VZEROUPPER
	RET
