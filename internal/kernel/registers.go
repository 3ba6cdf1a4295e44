package kernel

import (
	"math"
	"slices"
)

// operand is a register, or a slot in memory.
type operand struct {
	inMemory bool
	register int
	slot     Slot
}

// target is an instruction set. Its arithmetic may read one operand from memory.
type target interface {
	move(to int, from operand)
	store(to Slot, from int)
	// compute sets a register to op(args). For opMulAdd and opMulSub, one of args is that register.
	compute(in instruction, to int, args []operand)
	// memoryOperands lists the positions at which op can read memory.
	memoryOperands(op opcode) []int
	// overwritesFactors reports whether the register of a fused multiply-add may be a factor's. If not, it is the addend's.
	overwritesFactors() bool
	// endPiece ends a piece of code that can be run on its own.
	endPiece()
}

const (
	vacant Value = -1
	// addend is the place of z in x*y + z.
	addend = 2
)

// allocator assigns registers in one pass. It evicts the value whose next use
// is furthest away (Belady's rule), which straight-line code knows exactly.
type allocator struct {
	*plan
	target target
	holds  []Value
	pinned uint32 // registers that the current instruction needs
}

// allocateRegisters emits the plan in pieces of the given length, between which no register is live.
func allocateRegisters(p *plan, t target, registers, pieceLength int) {
	a := allocator{plan: p, target: t, holds: slices.Repeat([]Value{vacant}, registers)}
	for position, v := range p.order {
		if position > 0 && position%pieceLength == 0 {
			for a.pinned = 0; a.pinned != 1<<registers-1; {
				a.take()
			}
			t.endPiece()
		}
		p.paceAt(position)
		a.emit(v)
	}
	for _, s := range p.late {
		a.pinned = 0
		t.store(s.slot, a.fetch(s.value))
		a.release(s.value)
	}
	t.endPiece()
}

func (a *allocator) nextUse(v Value, skip int) int32 {
	if v == vacant || len(a.uses[v]) <= skip {
		return math.MaxInt32
	}
	return a.uses[v][skip]
}

// take empties an unpinned register and pins it.
func (a *allocator) take() int {
	best := -1
	for r, v := range a.holds {
		if a.pinned&(1<<r) == 0 && (best < 0 || a.nextUse(v, 0) > a.nextUse(a.holds[best], 0)) {
			best = r
		}
	}
	if v := a.holds[best]; v != vacant && !a.inMemory[v] {
		a.target.store(a.spill(v), best)
	}
	a.holds[best] = vacant
	a.pinned |= 1 << best
	return best
}

func (a *allocator) locate(v Value) operand {
	r := slices.Index(a.holds, v)
	return operand{inMemory: r < 0, register: r, slot: a.home[v]}
}

// fetch brings v into a register.
func (a *allocator) fetch(v Value) int {
	at := a.locate(v)
	if at.inMemory {
		at.register = a.take()
		a.target.move(at.register, at)
		a.holds[at.register] = v
	}
	return at.register
}

func (a *allocator) release(v Value) {
	if r := slices.Index(a.holds, v); a.consume(v) && r >= 0 {
		a.holds[r] = vacant
		a.pinned &^= 1 << r
	}
}

// operands loads all of v's arguments but the one that gains least from a register.
func (a *allocator) operands(v Value) []operand {
	args := a.args(v)
	a.pinned = 0
	for r, held := range a.holds {
		if slices.Contains(args, held) {
			a.pinned |= 1 << r
		}
	}
	stays := -1
	for _, i := range a.target.memoryOperands(a.code[v].op) {
		if a.locate(args[i]).inMemory && (stays < 0 || a.nextUse(args[i], 1) > a.nextUse(args[stays], 1)) {
			stays = i
		}
	}
	for i, arg := range args {
		if i != stays {
			a.fetch(arg)
		}
	}
	operands := make([]operand, len(args))
	for i, arg := range args {
		operands[i] = a.locate(arg)
	}
	return operands
}

func (a *allocator) emit(v Value) {
	in, operands := a.code[v], a.operands(v)
	to := -1
	if in.op == opMulAdd || in.op == opMulSub {
		to = a.overwritable(v, operands)
	}
	// An evicted value must not be spilled over a dying operand, so take comes before release.
	if to < 0 {
		to = a.dyingRegister(v, operands, 0)
	}
	if to < 0 {
		to = a.take()
	}
	for _, arg := range a.args(v) {
		a.release(arg)
	}
	a.target.compute(in, to, operands)
	for _, slot := range a.early[v] {
		a.target.store(slot, to)
		a.place(v, slot)
	}
	if len(a.uses[v]) > 0 {
		a.holds[to] = v
	}
}

// dyingRegister returns that of an operand, from the given one on, which v is the last to use, or -1.
func (a *allocator) dyingRegister(v Value, operands []operand, from int) int {
	for i, arg := range slices.Backward(a.args(v)) {
		if uses := a.uses[arg]; i >= from && !operands[i].inMemory && uses[0] == uses[len(uses)-1] {
			return operands[i].register
		}
	}
	return -1
}

// overwritable returns the register of an operand that a fused multiply-add
// may destroy, copying the addend if there is none.
func (a *allocator) overwritable(v Value, operands []operand) int {
	from := addend
	if a.target.overwritesFactors() {
		from = 0
	}
	if r := a.dyingRegister(v, operands, from); r >= 0 {
		return r
	}
	r := a.take()
	a.target.move(r, operands[addend])
	operands[addend] = operand{register: r}
	return r
}
