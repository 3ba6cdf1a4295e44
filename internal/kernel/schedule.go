package kernel

const (
	// lookahead is how far an instruction may be brought forward. Further would only add spills.
	lookahead = 32
	// A long program outruns the processor's instruction caches. It is cut into pieces that
	// fit, and each piece runs on both halves of a block before the next is fetched.
	pieceLength = 900
)

func (p *plan) short() bool { return len(p.order) <= pieceLength }

// latency is how many other instructions should stand between one and its use.
func (p *plan) latency(op opcode) int {
	arithmetic := 4
	if p.short() {
		arithmetic = 2 // each is a pair
	}
	switch op {
	case opDiv, opSqrt:
		return 5 * arithmetic
	case opAdd, opSub, opMul, opMulAdd, opMulSub, opFloor:
		return arithmetic
	default:
		return 1
	}
}

// schedule reorders instructions so that independent chains alternate. A convolution
// is one long chain, and a processor cannot see far enough ahead to overlap it with the next.
func (p *plan) schedule() {
	code, order := p.code, p.order
	const unissued = 1 << 30
	ready := make([]int, len(code))
	for _, v := range order {
		ready[v] = unissued
	}
	scheduled := make([]Value, 0, len(order))
	for clock := 0; len(order) > 0; clock++ {
		best, soonest := 0, unissued
		for k, v := range order[:min(lookahead, len(order))] {
			start := clock
			in := code[v]
			for _, arg := range in.args[:in.op.arity()] {
				start = max(start, ready[arg])
			}
			if start < soonest {
				best, soonest = k, start
			}
			if start == clock {
				break
			}
		}
		v := order[best]
		copy(order[1:], order[:best])
		order, scheduled, clock = order[1:], append(scheduled, v), soonest
		ready[v] = clock + p.latency(code[v].op)
	}
	p.order = scheduled
}
