//go:build !(amd64 && unix)

package kernel

import "errors"

var nativeBackends []string

type machineCode struct{}

func assemble(*plan, string) (*machineCode, error) { return nil, errors.ErrUnsupported }

func (*machineCode) run(*bases, int) { panic("kernel: no machine code on this platform") }
