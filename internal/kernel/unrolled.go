package kernel

import (
	"math"
	"unsafe"
)

func words(b *Block) *[Lanes]uint64 { return (*[Lanes]uint64)(unsafe.Pointer(b)) }

// pick compiles to a conditional move, where a choice of floats would branch.
func pick(condition bool, a, b uint64) uint64 {
	if condition {
		b = a
	}
	return b
}

func mask(set bool) uint64 { return pick(set, math.MaxUint64, 0) }

// runBlocks is runStep on all lanes, unrolled for the instructions that a step is made of.
func runBlocks(steps []portableStep, banks *bases) {
	for i := 0; i < len(steps); i++ {
		s := &steps[i]
		to, x, y := banks.at(s.to), banks.at(s.x), banks.at(s.y)
		switch s.op {
		case opMulAdd:
			i += sumProducts(steps[i:], banks)
		case opMul:
			to[0], to[1], to[2], to[3] = x[0]*y[0], x[1]*y[1], x[2]*y[2], x[3]*y[3]
			to[4], to[5], to[6], to[7] = x[4]*y[4], x[5]*y[5], x[6]*y[6], x[7]*y[7]
		case opAdd:
			to[0], to[1], to[2], to[3] = x[0]+y[0], x[1]+y[1], x[2]+y[2], x[3]+y[3]
			to[4], to[5], to[6], to[7] = x[4]+y[4], x[5]+y[5], x[6]+y[6], x[7]+y[7]
		case opSub:
			to[0], to[1], to[2], to[3] = x[0]-y[0], x[1]-y[1], x[2]-y[2], x[3]-y[3]
			to[4], to[5], to[6], to[7] = x[4]-y[4], x[5]-y[5], x[6]-y[6], x[7]-y[7]
		case opDiv:
			to[0], to[1], to[2], to[3] = x[0]/y[0], x[1]/y[1], x[2]/y[2], x[3]/y[3]
			to[4], to[5], to[6], to[7] = x[4]/y[4], x[5]/y[5], x[6]/y[6], x[7]/y[7]
		case opMulSub:
			z := banks.at(s.z)
			to[0], to[1] = math.FMA(-x[0], y[0], z[0]), math.FMA(-x[1], y[1], z[1])
			to[2], to[3] = math.FMA(-x[2], y[2], z[2]), math.FMA(-x[3], y[3], z[3])
			to[4], to[5] = math.FMA(-x[4], y[4], z[4]), math.FMA(-x[5], y[5], z[5])
			to[6], to[7] = math.FMA(-x[6], y[6], z[6]), math.FMA(-x[7], y[7], z[7])
		case opCopy:
			*to = *x
		default:
			runOnBits(s, to, x, y, banks.at(s.z))
		}
	}
}

// sumProducts runs a multiply-add and those that continue it, and returns how many those were.
func sumProducts(steps []portableStep, banks *bases) int {
	z := banks.at(steps[0].z)
	z0, z1, z2, z3, z4, z5, z6, z7 := z[0], z[1], z[2], z[3], z[4], z[5], z[6], z[7]
	for i := range steps {
		s := &steps[i]
		x, y := banks.at(s.x), banks.at(s.y)
		z0, z1, z2, z3 = math.FMA(x[0], y[0], z0), math.FMA(x[1], y[1], z1), math.FMA(x[2], y[2], z2), math.FMA(x[3], y[3], z3)
		z4, z5, z6, z7 = math.FMA(x[4], y[4], z4), math.FMA(x[5], y[5], z5), math.FMA(x[6], y[6], z6), math.FMA(x[7], y[7], z7)
		if !s.continues {
			to := banks.at(s.to)
			to[0], to[1], to[2], to[3], to[4], to[5], to[6], to[7] = z0, z1, z2, z3, z4, z5, z6, z7
			return i
		}
	}
	panic("kernel: a sum has no last term")
}

func runOnBits(s *portableStep, to, x, y, z *Block) {
	t, a, b := words(to), words(x), words(y)
	switch s.op {
	case opAnd:
		t[0], t[1], t[2], t[3] = a[0]&b[0], a[1]&b[1], a[2]&b[2], a[3]&b[3]
		t[4], t[5], t[6], t[7] = a[4]&b[4], a[5]&b[5], a[6]&b[6], a[7]&b[7]
	case opAndNot:
		t[0], t[1], t[2], t[3] = b[0]&^a[0], b[1]&^a[1], b[2]&^a[2], b[3]&^a[3]
		t[4], t[5], t[6], t[7] = b[4]&^a[4], b[5]&^a[5], b[6]&^a[6], b[7]&^a[7]
	case opOr:
		t[0], t[1], t[2], t[3] = a[0]|b[0], a[1]|b[1], a[2]|b[2], a[3]|b[3]
		t[4], t[5], t[6], t[7] = a[4]|b[4], a[5]|b[5], a[6]|b[6], a[7]|b[7]
	case opSelect:
		m := words(z)
		t[0], t[1] = pick(m[0] >= signBit, b[0], a[0]), pick(m[1] >= signBit, b[1], a[1])
		t[2], t[3] = pick(m[2] >= signBit, b[2], a[2]), pick(m[3] >= signBit, b[3], a[3])
		t[4], t[5] = pick(m[4] >= signBit, b[4], a[4]), pick(m[5] >= signBit, b[5], a[5])
		t[6], t[7] = pick(m[6] >= signBit, b[6], a[6]), pick(m[7] >= signBit, b[7], a[7])
	case opMin:
		t[0], t[1] = pick(x[0] < y[0], a[0], b[0]), pick(x[1] < y[1], a[1], b[1])
		t[2], t[3] = pick(x[2] < y[2], a[2], b[2]), pick(x[3] < y[3], a[3], b[3])
		t[4], t[5] = pick(x[4] < y[4], a[4], b[4]), pick(x[5] < y[5], a[5], b[5])
		t[6], t[7] = pick(x[6] < y[6], a[6], b[6]), pick(x[7] < y[7], a[7], b[7])
	case opMax:
		t[0], t[1] = pick(x[0] > y[0], a[0], b[0]), pick(x[1] > y[1], a[1], b[1])
		t[2], t[3] = pick(x[2] > y[2], a[2], b[2]), pick(x[3] > y[3], a[3], b[3])
		t[4], t[5] = pick(x[4] > y[4], a[4], b[4]), pick(x[5] > y[5], a[5], b[5])
		t[6], t[7] = pick(x[6] > y[6], a[6], b[6]), pick(x[7] > y[7], a[7], b[7])
	case opLess:
		t[0], t[1], t[2], t[3] = mask(x[0] < y[0]), mask(x[1] < y[1]), mask(x[2] < y[2]), mask(x[3] < y[3])
		t[4], t[5], t[6], t[7] = mask(x[4] < y[4]), mask(x[5] < y[5]), mask(x[6] < y[6]), mask(x[7] < y[7])
	case opLessEq:
		t[0], t[1], t[2], t[3] = mask(x[0] <= y[0]), mask(x[1] <= y[1]), mask(x[2] <= y[2]), mask(x[3] <= y[3])
		t[4], t[5], t[6], t[7] = mask(x[4] <= y[4]), mask(x[5] <= y[5]), mask(x[6] <= y[6]), mask(x[7] <= y[7])
	case opEqual:
		t[0], t[1], t[2], t[3] = mask(x[0] == y[0]), mask(x[1] == y[1]), mask(x[2] == y[2]), mask(x[3] == y[3])
		t[4], t[5], t[6], t[7] = mask(x[4] == y[4]), mask(x[5] == y[5]), mask(x[6] == y[6]), mask(x[7] == y[7])
	default:
		runStep(s, to[:], x, y, z)
	}
}
