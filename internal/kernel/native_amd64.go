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
type machineCode struct{ narrow, wide *byte }

//go:noescape
func enter(code *byte, shared, local, scratch, constants *Block)

func assemble(p *plan) (*machineCode, error) {
	var e avx2
	allocateRegisters(p, &e, avx2Registers)
	ret := []byte{0xC3}
	code := slices.Concat(e.wide, ret, e.narrow, ret)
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
	m := &machineCode{wide: &pages[0], narrow: &pages[len(e.wide)+1]}
	runtime.AddCleanup(m, unmap, pages)
	return m, nil
}

func unmap(pages []byte) {
	if unix.Munmap(pages) == nil {
		mappedBytes.Add(-int64(len(pages)))
	}
}

func (m *machineCode) run(f *Frames, constants []Block, lanes int) {
	code := m.wide
	if lanes <= Lanes/2 {
		code = m.narrow
	}
	enter(code, unsafe.SliceData(f.Shared), unsafe.SliceData(f.Local), unsafe.SliceData(f.scratch), unsafe.SliceData(constants))
	runtime.KeepAlive(m)
}
