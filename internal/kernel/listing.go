package kernel

import (
	"fmt"
	"math"
	"strings"
)

var opcodeNames = [...]string{
	opCopy: "copy", opSqrt: "sqrt", opFloor: "floor", opShiftLeft: "shl", opShiftRight: "shr", opAdd: "add", opSub: "sub",
	opMul: "mul", opDiv: "div", opMin: "min", opMax: "max", opAnd: "and", opAndNot: "andnot", opOr: "or", opXor: "xor",
	opLess: "lt", opLessEq: "le", opEqual: "eq", opUnordered: "unordered", opMulAdd: "muladd", opMulSub: "mulsub", opSelect: "select",
}

func (s Slot) String() string {
	return fmt.Sprintf("%s[%d]", [...]string{Shared: "shared", Local: "local", scratchBank: "scratch", constantBank: "constant"}[s.Bank], s.Index)
}

// String lists the instructions that some store needs, one a line, and then the stores. Loads and constants appear as operands.
func (b *Builder) String() string {
	var text strings.Builder
	names, count := make([]string, len(b.code)), 0
	for v, isLive := range b.live() {
		switch in, number := b.code[v], math.Float64frombits(b.code[v].bits); {
		case !isLive:
		case in.op == opLoad:
			names[v] = in.slot.String()
		case in.op == opConstant && math.IsNaN(number):
			names[v] = fmt.Sprintf("%#x", in.bits)
		case in.op == opConstant:
			names[v] = fmt.Sprint(number)
		default:
			names[v] = fmt.Sprint("v", count)
			count++
			fmt.Fprintf(&text, "%s = %s", names[v], opcodeNames[in.op])
			for _, arg := range in.args[:in.op.arity()] {
				text.WriteString(" " + names[arg])
			}
			if in.bits != 0 {
				fmt.Fprint(&text, " ", in.bits)
			}
			text.WriteByte('\n')
		}
	}
	for _, s := range b.stores {
		fmt.Fprintf(&text, "%v = %s\n", s.slot, names[s.value])
	}
	return text.String()
}
