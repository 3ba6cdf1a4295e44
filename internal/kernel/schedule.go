package kernel

// lookahead is how far an instruction may be brought forward. Further would only add spills.
const lookahead = 64

// latency is how many other instructions should stand between one and its use, given that number for an addition.
func latency(op opcode, arithmetic int) int {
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
func (p *plan) schedule(arithmetic int) {
	code, order := p.code, p.order
	const unissued = 1 << 30
	ready := make([]int, len(code))
	for _, v := range order {
		ready[v] = unissued
	}
	scheduled := make([]Value, 0, len(order))
	for clock := 0; len(order) > 0; clock++ {
		p.paceAt(len(order))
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
		ready[v] = clock + latency(code[v].op, arithmetic)
	}
	p.order = scheduled
	p.findUses()
}
