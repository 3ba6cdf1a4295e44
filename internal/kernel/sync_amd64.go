//go:build unix

package kernel

// syncInstructions has nothing to do, since x86 keeps its instruction cache coherent.
func syncInstructions([]byte) {}
