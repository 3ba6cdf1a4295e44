package kernel

import (
	"math"
	"slices"
	"unsafe"
)

type portableStep struct {
	op    opcode
	shift uint8
	// continues says that the next step adds a product to this one's result, which nothing else needs.
	continues bool
	to        address
	x, y, z   address
}

// address is a slot's offset in bytes, with its bank in the low bits.
type address uint32

func addressOf(slot Slot) address { return address(slot.Index)*blockBytes + address(slot.Bank) }

// at needs no bounds check, since Run has checked the frames' sizes.
func (b *bases) at(a address) *Block {
	return (*Block)(unsafe.Add(b[a%address(bankCount)], a&^(blockBytes-1)))
}

func splat(bits uint64) (block Block) {
	for lane := range block {
		block[lane] = math.Float64frombits(bits)
	}
	return block
}

// gatherSums reorders a program so that each sum of products is unbroken, and can stay in registers.
// It marks the terms that are not the last of their sum.
func (p *plan) gatherSums() (continues []bool) {
	p.findUses()
	continues = make([]bool, len(p.code))
	for _, v := range p.order {
		if addend := p.code[v].args[2]; p.code[v].op == opMulAdd && p.code[addend].op == opMulAdd {
			continues[addend] = len(p.uses[addend]) == 1 && len(p.early[addend]) == 0
		}
	}
	gathered := make([]Value, 0, len(p.order))
	for _, v := range p.order {
		if continues[v] {
			continue
		}
		first := len(gathered)
		for gathered = append(gathered, v); p.code[v].op == opMulAdd && continues[p.code[v].args[2]]; gathered = append(gathered, v) {
			v = p.code[v].args[2]
		}
		slices.Reverse(gathered[first:])
	}
	p.order = gathered
	p.findUses()
	return continues
}

func layOutPortable(p *plan) []portableStep {
	continues := p.gatherSums()
	steps := make([]portableStep, 0, len(p.order)+len(p.late))
	home := func(v Value) address { return addressOf(p.home[v]) }
	copyTo := func(to Slot, v Value) {
		steps = append(steps, portableStep{op: opCopy, to: addressOf(to), x: home(v), y: home(v), z: home(v)})
	}
	for _, v := range p.order {
		args := p.args(v)
		step := portableStep{op: p.code[v].op, shift: uint8(p.code[v].bits), continues: continues[v]}
		step.x, step.y, step.z = home(args[0]), home(args[len(args)/2]), home(args[len(args)-1])
		for _, arg := range args {
			p.consume(arg)
		}
		targets := p.early[v]
		if len(targets) > 0 {
			p.place(v, targets[0])
			targets = targets[1:]
		} else {
			p.spill(v)
		}
		step.to = home(v)
		steps = append(steps, step)
		for _, target := range targets {
			copyTo(target, v)
		}
	}
	for _, s := range p.late {
		copyTo(s.slot, s.value)
	}
	return steps
}

func runPortable(steps []portableStep, banks *bases, lanes int) {
	const fewLanes = 2 // beyond which whole blocks are quicker
	if lanes > fewLanes {
		runBlocks(steps, banks)
		return
	}
	for i := range steps {
		s := &steps[i]
		runStep(s, banks.at(s.to)[:lanes], banks.at(s.x), banks.at(s.y), banks.at(s.z))
	}
}

// runStep defines every instruction.
func runStep(s *portableStep, to []float64, xs, ys, zs *Block) {
	each := func(f func(x, y, z float64) float64) { // inlined, so that each case has a loop of its own
		for lane := range min(len(to), Lanes) {
			to[lane] = f(xs[lane], ys[lane], zs[lane])
		}
	}
	switch s.op {
	case opMulAdd:
		each(math.FMA)
	case opMulSub:
		each(func(x, y, z float64) float64 { return math.FMA(-x, y, z) })
	case opAdd:
		each(func(x, y, _ float64) float64 { return x + y })
	case opSub:
		each(func(x, y, _ float64) float64 { return x - y })
	case opMul:
		each(func(x, y, _ float64) float64 { return x * y })
	case opDiv:
		each(func(x, y, _ float64) float64 { return x / y })
	case opSqrt:
		each(func(x, _, _ float64) float64 { return math.Sqrt(x) })
	case opFloor:
		each(func(x, _, _ float64) float64 { return math.Floor(x) })
	case opMin:
		each(func(x, y, _ float64) float64 { return choose(x < y, x, y) })
	case opMax:
		each(func(x, y, _ float64) float64 { return choose(x > y, x, y) })
	case opSelect:
		each(func(x, y, z float64) float64 { return choose(math.Signbit(z), y, x) })
	case opShiftLeft:
		each(func(x, _, _ float64) float64 { return float(bits(x) << (s.shift % 64)) })
	case opShiftRight:
		each(func(x, _, _ float64) float64 { return float(bits(x) >> (s.shift % 64)) })
	case opAnd:
		each(func(x, y, _ float64) float64 { return float(bits(x) & bits(y)) })
	case opAndNot:
		each(func(x, y, _ float64) float64 { return float(bits(y) &^ bits(x)) })
	case opOr:
		each(func(x, y, _ float64) float64 { return float(bits(x) | bits(y)) })
	case opXor:
		each(func(x, y, _ float64) float64 { return float(bits(x) ^ bits(y)) })
	case opLess:
		each(func(x, y, _ float64) float64 { return Mask(x < y) })
	case opLessEq:
		each(func(x, y, _ float64) float64 { return Mask(x <= y) })
	case opEqual:
		each(func(x, y, _ float64) float64 { return Mask(x == y) })
	case opUnordered:
		each(func(x, y, _ float64) float64 { return Mask(math.IsNaN(x) || math.IsNaN(y)) })
	case opCopy:
		each(func(x, _, _ float64) float64 { return x })
	}
}

func bits(x float64) uint64 { return math.Float64bits(x) }

func float(bits uint64) float64 { return math.Float64frombits(bits) }

func choose(condition bool, x, y float64) float64 {
	if condition {
		return x
	}
	return y
}

// Mask is one lane of a mask. math.Signbit reads it back.
func Mask(set bool) float64 { return float(mask(set)) }
