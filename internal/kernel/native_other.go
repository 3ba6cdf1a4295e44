//go:build !(amd64 && unix)

package kernel

import "errors"

const nativeName = ""

type machineCode struct{}

func assemble(*plan) (*machineCode, error) { return nil, errors.ErrUnsupported }

func (*machineCode) run(*Frames, []Block, int) { panic("kernel: no machine code on this platform") }
