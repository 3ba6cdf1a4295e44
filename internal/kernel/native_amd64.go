//go:build unix

package kernel

import (
	"runtime"
	"slices"
	"unsafe"

	"golang.org/x/sys/cpu"
	"golang.org/x/sys/unix"
)

var nativeName = map[bool]string{true: "avx2"}[cpu.X86.HasAVX2 && cpu.X86.HasFMA]

// machineCode has no branches and no calls, and addresses nothing but fixed
// offsets from the four banks, whose sizes Program.Run checks.
type machineCode struct {
	wide   *byte // nil for a long program
	narrow []*byte
}

//go:noescape
func enter(code *byte, shared, local, scratch, constants unsafe.Pointer, offset int)

func assemble(p *plan) (*machineCode, error) {
	e, registers := avx2{paired: p.short()}, avx2Registers
	if e.paired {
		registers /= 2
	}
	allocateRegisters(p, &e, registers, pieceLength)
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
	if e.paired {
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

func (m *machineCode) run(f *Frames, constants []Block, lanes int) {
	const half = Lanes / 2 * 8 // bytes
	shared, local := unsafe.Pointer(unsafe.SliceData(f.Shared)), unsafe.Pointer(unsafe.SliceData(f.Local))
	scratch, fixed := unsafe.Pointer(unsafe.SliceData(f.scratch)), unsafe.Pointer(unsafe.SliceData(constants))
	if lanes > Lanes/2 && m.wide != nil {
		enter(m.wide, shared, local, scratch, fixed, 0)
	} else {
		for _, piece := range m.narrow {
			if enter(piece, shared, local, scratch, fixed, 0); lanes > Lanes/2 {
				enter(piece, shared, local, scratch, fixed, half)
			}
		}
	}
	runtime.KeepAlive(m)
}
