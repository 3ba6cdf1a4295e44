//go:build linux || darwin

package kernel

import "runtime"

// Every arm64 processor that runs Linux or macOS has these vectors.
var nativeBackends = []string{"neon"}

func encode(p *plan, _ string) *encoded {
	// Each instruction is a pair, and an addition takes about four cycles on up to four pipes.
	const instructionsPerLatency = 6
	e := &neon{}
	p.schedule(instructionsPerLatency)
	allocateRegisters(p, e, neonRegisters, pieceLength)
	return &e.encoded
}

// cacheLine is no longer than that of any such processor. macOS does not let a process ask.
const cacheLine = 32

// syncInstructions makes code that was written as data visible to the fetching of instructions, on every core.
func syncInstructions(pages []byte) {
	lines := (len(pages) + cacheLine - 1) / cacheLine
	if runtime.GOOS != "darwin" { // Apple's cores fetch from their data caches
		cleanDataLines(&pages[0], lines, cacheLine)
	}
	invalidateInstructionLines(&pages[0], lines, cacheLine)
}

//go:noescape
func cleanDataLines(start *byte, lines, stride int)

//go:noescape
func invalidateInstructionLines(start *byte, lines, stride int)
