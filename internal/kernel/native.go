//go:build (amd64 && (unix || windows)) || (arm64 && (linux || darwin))

package kernel

import (
	"runtime"
	"slices"
	"unsafe"
)

// A long program outruns the processor's instruction caches. It is cut into pieces
// that fit, and each piece runs on both halves of a block before the next is fetched.
const pieceLength = 900

// encoded is a program as machine code. The narrow code works on half a block, and the wide code, if there is any, on a whole one.
type encoded struct {
	narrow, wide []byte
	pieces       []int // where each piece of the narrow code ends
	cost         Cost  // for a whole block
}

// machineCode has no branches and no calls, and addresses nothing but fixed
// offsets from the four banks, whose sizes Program.Run checks.
type machineCode struct {
	wide   *byte // may be nil
	narrow []*byte
}

//go:noescape
func enter(code *byte, shared, local, scratch, constants unsafe.Pointer, sharedOffset, offset int)

func assemble(p *plan, backend string) (*machineCode, error) {
	e := encode(p, backend)
	pages, err := mapExecutable(slices.Concat(e.narrow, e.wide))
	if err != nil {
		return nil, err
	}
	mappedBytes.Add(int64(len(pages)))
	m, start := &machineCode{}, 0
	for _, end := range e.pieces {
		m.narrow, start = append(m.narrow, &pages[start]), end
	}
	if len(e.wide) > 0 {
		m.wide = &pages[start]
	}
	runtime.AddCleanup(m, func(pages []byte) {
		if unmap(pages) == nil {
			mappedBytes.Add(-int64(len(pages)))
		}
	}, pages)
	p.cost = e.cost
	return m, nil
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
