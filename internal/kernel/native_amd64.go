//go:build unix || windows

package kernel

import (
	"math"

	"golang.org/x/sys/cpu"
)

// nativeBackends lists those that this processor can run, fastest first.
var nativeBackends = func() (names []string) {
	if cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ && cpu.X86.HasAVX512VL {
		names = append(names, avx512)
	}
	if cpu.X86.HasAVX2 && cpu.X86.HasFMA {
		names = append(names, avx2)
	}
	return names
}()

const avx512, avx2 = "avx512", "avx2"

// A short AVX2 program is bound by latency, which interleaving its halves hides. A longer
// one is bound by loads and stores, of which it makes fewer with all 16 registers to itself.
const longestInterleaved = 300

func encode(p *plan, backend string) *encoded {
	e := &x86{avx512: backend == avx512, hasWide: backend == avx512 || len(p.order) <= longestInterleaved}
	switch {
	case e.avx512:
		p.schedule(8)
		allocateRegisters(p, e, avx512Registers, math.MaxInt)
	case e.hasWide:
		p.schedule(2) // each instruction is a pair
		allocateRegisters(p, e, avx2Registers/2, math.MaxInt)
	default:
		p.schedule(6)
		allocateRegisters(p, e, avx2Registers, pieceLength)
	}
	return &e.encoded
}
