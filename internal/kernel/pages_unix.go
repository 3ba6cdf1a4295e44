//go:build (amd64 && unix) || (arm64 && (linux || darwin))

package kernel

import (
	"errors"

	"golang.org/x/sys/unix"
)

// mapExecutable copies code to pages of its own, which are never writable and executable at once.
//
// That is what Apple's processors demand. MAP_JIT is for pages that are rewritten, and would forbid this
// change of protection. Only a binary signed with the hardened runtime needs more: see docs/platforms.md.
func mapExecutable(code []byte) ([]byte, error) {
	pages, err := unix.Mmap(-1, 0, len(code), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil {
		return nil, err
	}
	copy(pages, code)
	if err := unix.Mprotect(pages, unix.PROT_READ|unix.PROT_EXEC); err != nil {
		return nil, errors.Join(err, unmap(pages))
	}
	syncInstructions(pages)
	return pages, nil
}

func unmap(pages []byte) error { return unix.Munmap(pages) }
