package kernel

import "math"

type portableStep struct {
	op      opcode
	shift   uint8
	to      Slot
	x, y, z Slot
}

func splat(bits uint64) (block Block) {
	for lane := range block {
		block[lane] = math.Float64frombits(bits)
	}
	return block
}

func layOutPortable(p *plan) []portableStep {
	p.schedule(2)
	steps := make([]portableStep, 0, len(p.order)+len(p.late))
	copyTo := func(to Slot, v Value) {
		steps = append(steps, portableStep{op: opCopy, to: to, x: p.home[v], y: to, z: to})
	}
	for _, v := range p.order {
		args := p.args(v)
		step := portableStep{op: p.code[v].op, shift: uint8(p.code[v].bits)}
		step.x, step.y, step.z = p.home[args[0]], p.home[args[len(args)/2]], p.home[args[len(args)-1]]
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
		step.to = p.home[v]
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

func runPortable(steps []portableStep, banks *[bankCount][]Block, lanes int) {
	for i := range steps {
		s := &steps[i]
		to, x := &banks[s.to.Bank%bankCount][s.to.Index], &banks[s.x.Bank%bankCount][s.x.Index]
		y, z := &banks[s.y.Bank%bankCount][s.y.Index], &banks[s.z.Bank%bankCount][s.z.Index]
		// Nearly all of a Taylor step is these three, so they are unrolled for full blocks.
		switch {
		case lanes < Lanes:
			runStep(s, to[:lanes], x, y, z)
		case s.op == opMulAdd:
			to[0], to[1] = math.FMA(x[0], y[0], z[0]), math.FMA(x[1], y[1], z[1])
			to[2], to[3] = math.FMA(x[2], y[2], z[2]), math.FMA(x[3], y[3], z[3])
			to[4], to[5] = math.FMA(x[4], y[4], z[4]), math.FMA(x[5], y[5], z[5])
			to[6], to[7] = math.FMA(x[6], y[6], z[6]), math.FMA(x[7], y[7], z[7])
		case s.op == opMul:
			to[0], to[1], to[2], to[3] = x[0]*y[0], x[1]*y[1], x[2]*y[2], x[3]*y[3]
			to[4], to[5], to[6], to[7] = x[4]*y[4], x[5]*y[5], x[6]*y[6], x[7]*y[7]
		case s.op == opAdd:
			to[0], to[1], to[2], to[3] = x[0]+y[0], x[1]+y[1], x[2]+y[2], x[3]+y[3]
			to[4], to[5], to[6], to[7] = x[4]+y[4], x[5]+y[5], x[6]+y[6], x[7]+y[7]
		default:
			runStep(s, to[:], x, y, z)
		}
	}
}

// runStep defines every instruction.
func runStep(s *portableStep, to []float64, xs, ys, zs *Block) {
	bits, float := math.Float64bits, math.Float64frombits
	for lane := range to {
		x, y, z := xs[lane%Lanes], ys[lane%Lanes], zs[lane%Lanes]
		switch s.op {
		case opMulAdd:
			x = math.FMA(x, y, z)
		case opMulSub:
			x = math.FMA(-x, y, z)
		case opAdd:
			x += y
		case opSub:
			x -= y
		case opMul:
			x *= y
		case opDiv:
			x /= y
		case opSqrt:
			x = math.Sqrt(x)
		case opFloor:
			x = math.Floor(x)
		case opMin:
			x = choose(x < y, x, y)
		case opMax:
			x = choose(x > y, x, y)
		case opSelect:
			x = choose(math.Signbit(z), y, x)
		case opShiftLeft:
			x = float(bits(x) << s.shift)
		case opShiftRight:
			x = float(bits(x) >> s.shift)
		case opAnd:
			x = float(bits(x) & bits(y))
		case opAndNot:
			x = float(bits(y) &^ bits(x))
		case opOr:
			x = float(bits(x) | bits(y))
		case opXor:
			x = float(bits(x) ^ bits(y))
		case opLess:
			x = Mask(x < y)
		case opLessEq:
			x = Mask(x <= y)
		case opEqual:
			x = Mask(x == y)
		case opUnordered:
			x = Mask(math.IsNaN(x) || math.IsNaN(y))
		}
		to[lane] = x
	}
}

func choose(condition bool, x, y float64) float64 {
	if condition {
		return x
	}
	return y
}

// Mask is one lane of a mask. math.Signbit reads it back.
func Mask(set bool) float64 { return choose(set, math.Float64frombits(math.MaxUint64), 0) }
