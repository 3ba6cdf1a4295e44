//go:build unix

package kernel

import (
	"math"
	"runtime"
	"slices"
	"unsafe"

	"golang.org/x/sys/cpu"
	"golang.org/x/sys/unix"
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

// machineCode has no branches and no calls, and addresses nothing but fixed
// offsets from the four banks, whose sizes Program.Run checks.
type machineCode struct {
	wide   *byte // nil for a long AVX2 program
	narrow []*byte
}

//go:noescape
func enter(code *byte, shared, local, scratch, constants unsafe.Pointer, sharedOffset, offset int)

// A long AVX2 program outruns the processor's instruction caches. It is cut into pieces
// that fit, and each piece runs on both halves of a block before the next is fetched.
const pieceLength = 900

// A short AVX2 program is bound by latency, which interleaving its halves hides. A longer
// one is bound by loads and stores, of which it makes fewer with all 16 registers to itself.
const longestInterleaved = 300

func encode(p *plan, backend string) *x86 {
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
	return e
}

func assemble(p *plan, backend string) (*machineCode, error) {
	e := encode(p, backend)
	code := slices.Concat(e.narrow, e.wide)
	pages, err := unix.Mmap(-1, 0, len(code), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil {
		return nil, err
	}
	mappedBytes.Add(int64(len(pages)))
	copy(pages, code)
	// The pages are never writable and executable at once.
	if err := unix.Mprotect(pages, unix.PROT_READ|unix.PROT_EXEC); err != nil {
		unmap(pages)
		return nil, err
	}
	m, start := &machineCode{}, 0
	for _, end := range e.pieces {
		m.narrow, start = append(m.narrow, &pages[start]), end
	}
	if e.hasWide {
		m.wide = &pages[start]
	}
	runtime.AddCleanup(m, unmap, pages)
	return m, nil
}

func unmap(pages []byte) {
	if unix.Munmap(pages) == nil {
		mappedBytes.Add(-int64(len(pages)))
	}
}

func (m *machineCode) width() int {
	if m.wide != nil {
		return Lanes
	}
	return Lanes / 2
}

func (m *machineCode) run(banks *bases, lanes int, spread bool) {
	const half = blockBytes / 2
	shared, local, scratch, fixed := banks[Shared], banks[Local], banks[scratchBank], banks[constantBank]
	if lanes > Lanes/2 && m.wide != nil {
		enter(m.wide, shared, local, scratch, fixed, 0, 0)
	} else {
		sharedHalf := half
		if spread {
			sharedHalf = 0
		}
		for _, piece := range m.narrow {
			enter(piece, shared, local, scratch, fixed, 0, 0)
			if lanes > Lanes/2 {
				enter(piece, shared, local, scratch, fixed, sharedHalf, half)
			}
		}
	}
	runtime.KeepAlive(m)
}
