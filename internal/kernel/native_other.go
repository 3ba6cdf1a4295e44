//go:build !((amd64 && (unix || windows)) || (arm64 && (linux || darwin)))

package kernel

import "errors"

var nativeBackends []string

type machineCode struct{}

func assemble(*plan, string) (*machineCode, error) { return nil, errors.ErrUnsupported }

func (*machineCode) width() int { return Lanes }

func (*machineCode) run(*bases, int, bool) { panic("kernel: no machine code on this platform") }
