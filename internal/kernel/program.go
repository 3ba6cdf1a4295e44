package kernel

import (
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"unsafe"
)

// Program is a compiled Builder. It is immutable and safe for concurrent use.
type Program struct {
	extent    [bankCount]int // the number of blocks that the program addresses in each bank
	constants []Block
	native    *machineCode // nil on the portable back end
	portable  []portableStep
	cost      Cost
}

// Cost counts the machine instructions of one run on all lanes, and those of them that load and that store. It is zero on the portable back end.
type Cost struct{ Instructions, Loads, Stores int }

func (c *Cost) count(instructions int, loads, stores bool) {
	c.Instructions += instructions
	if loads {
		c.Loads += instructions
	}
	if stores {
		c.Stores += instructions
	}
}

// Cost returns the program's.
func (p *Program) Cost() Cost { return p.cost }

// Frames is the memory that a program works on.
type Frames struct {
	Shared, Local []Block
	scratch       []Block
}

// bases holds the start of each bank.
type bases [bankCount]unsafe.Pointer

func startOf(frame []Block) unsafe.Pointer { return unsafe.Pointer(unsafe.SliceData(frame)) }

// NewFrame returns n blocks of zeros, each on its own cache line.
func NewFrame(n int) []Block {
	floats := make([]float64, (n+1)*Lanes)
	skip := -uintptr(unsafe.Pointer(&floats[0])) % blockBytes / 8
	return unsafe.Slice((*Block)(unsafe.Pointer(&floats[skip])), n)
}

var mappedBytes atomic.Int64

// MappedBytes is the size of all the machine code that is alive.
func MappedBytes() int64 { return mappedBytes.Load() }

// mayExecute reports whether this host lets a process make code of its own.
var mayExecute = sync.OnceValue(func() bool {
	b := &Builder{}
	b.Store(Slot{}, b.Const(0))
	return len(nativeBackends) > 0 && b.compile(nativeBackends[0]).native != nil
})

// Backend names the back end in use.
func Backend() string {
	wanted := os.Getenv("PESTPULSE_BACKEND")
	switch {
	case wanted == portable || !mayExecute():
		return portable
	case slices.Contains(nativeBackends, wanted):
		return wanted
	default:
		return nativeBackends[0]
	}
}

const portable = "portable"

// Compile finishes the program, dropping instructions that no store needs.
func (b *Builder) Compile() *Program { return b.compile(Backend()) }

func (b *Builder) compile(backend string) *Program {
	if backend != portable {
		plan := newPlan(b)
		if code, err := assemble(plan, backend); err == nil {
			return plan.program(code, nil)
		}
		// Hosts may forbid executable pages; the portable back end gives the same results.
	}
	plan := newPlan(b)
	return plan.program(nil, layOutPortable(plan))
}

// Run executes the program on lanes 0 to lanes-1. It may execute more lanes than that.
func (p *Program) Run(f *Frames, lanes int) { p.run(f, lanes, false) }

// Width is the number of lanes that the program works on at once.
func (p *Program) Width() int {
	if p.native != nil {
		return p.native.width()
	}
	return Lanes
}

// RunSpread is Run for a program that only reads the shared frame, where all lanes of that
// frame would be the same. Only the first Width of them need have been computed.
func (p *Program) RunSpread(f *Frames, lanes int) { p.run(f, lanes, true) }

func (p *Program) run(f *Frames, lanes int, spread bool) {
	if len(f.Shared) < p.extent[Shared] || len(f.Local) < p.extent[Local] {
		panic("kernel: frame is smaller than the program needs") // no back end has bounds checks
	}
	if len(f.scratch) < p.extent[scratchBank] {
		f.scratch = NewFrame(p.extent[scratchBank])
	}
	banks := bases{startOf(f.Shared), startOf(f.Local), startOf(f.scratch), startOf(p.constants)}
	if p.native != nil {
		p.native.run(&banks, lanes, spread)
		return
	}
	runPortable(p.portable, &banks, lanes)
}

// plan is what every back end needs to know of a program: the order of its live
// instructions, when each value is used, and where it is in memory.
type plan struct {
	code      []instruction
	paceAt    func(count int)
	order     []Value
	uses      [][]int32 // positions in order, ascending; len(order) stands for a late store
	home      []Slot
	inMemory  []bool
	early     map[Value][]Slot // stores that can be made as soon as the value exists
	late      []store          // stores that must wait, because the program also loads the slot
	free      []Slot
	constants []Block
	extent    [bankCount]int
	cost      Cost
}

func newPlan(b *Builder) *plan {
	n := len(b.code)
	p := &plan{
		code: b.code, paceAt: b.paceAt, uses: make([][]int32, n), home: make([]Slot, n), inMemory: make([]bool, n),
		early: map[Value][]Slot{},
	}
	loaded := map[Slot]bool{}
	for v, isLive := range b.live() {
		switch in := b.code[v]; {
		case !isLive:
		case in.op == opLoad:
			loaded[in.slot] = true
			p.place(Value(v), in.slot)
		case in.op == opConstant:
			p.place(Value(v), Slot{constantBank, int32(len(p.constants))})
			p.constants = append(p.constants, splat(in.bits))
		default:
			p.order = append(p.order, Value(v))
		}
	}
	for _, s := range b.stores {
		p.reach(s.slot)
		if loaded[s.slot] || p.inMemory[s.value] {
			p.late = append(p.late, s)
		} else {
			p.early[s.value] = append(p.early[s.value], s.slot)
		}
	}
	return p
}

// findUses must follow any change of order.
func (p *plan) findUses() {
	clear(p.uses)
	for position, v := range p.order {
		p.paceAt(position)
		for _, arg := range p.args(v) {
			p.uses[arg] = append(p.uses[arg], int32(position))
		}
	}
	for _, s := range p.late {
		p.uses[s.value] = append(p.uses[s.value], int32(len(p.order)))
	}
}

func (b *Builder) live() []bool {
	live := make([]bool, len(b.code))
	for _, s := range b.stores {
		live[s.value] = true
	}
	for v, in := range slices.Backward(b.code) {
		for _, arg := range in.args[:in.op.arity()] {
			live[arg] = live[arg] || live[v]
		}
	}
	return live
}

func (p *plan) args(v Value) []Value { return p.code[v].args[:p.code[v].op.arity()] }

func (p *plan) reach(slot Slot) { p.extent[slot.Bank] = max(p.extent[slot.Bank], int(slot.Index)+1) }

func (p *plan) place(v Value, slot Slot) {
	p.home[v], p.inMemory[v] = slot, true
	p.reach(slot)
}

// spill gives v a scratch slot.
func (p *plan) spill(v Value) Slot {
	slot := Slot{scratchBank, int32(p.extent[scratchBank])}
	if last := len(p.free) - 1; last >= 0 {
		slot, p.free = p.free[last], p.free[:last]
	}
	p.place(v, slot)
	return slot
}

// consume records one use of v, and reports whether it was the last.
func (p *plan) consume(v Value) bool {
	p.uses[v] = p.uses[v][1:]
	dead := len(p.uses[v]) == 0
	if dead && p.inMemory[v] && p.home[v].Bank == scratchBank {
		p.free = append(p.free, p.home[v])
	}
	return dead
}

func (p *plan) program(native *machineCode, portable []portableStep) *Program {
	constants := NewFrame(len(p.constants))
	copy(constants, p.constants)
	return &Program{extent: p.extent, constants: constants, native: native, portable: portable, cost: p.cost}
}
