package kernel

import (
	"math"
	"math/rand/v2"
	"runtime"
	"testing"
	"time"
)

func needNative(t *testing.T) {
	t.Helper()
	if len(nativeBackends) == 0 {
		t.Skip("this processor has no native back end")
	}
}

func sameNumber(a, b float64) bool {
	return math.Float64bits(a) == math.Float64bits(b) || math.IsNaN(a) && math.IsNaN(b)
}

// randomProgram never reads the bits of a NaN, which IEEE 754 leaves open.
func randomProgram(random *rand.Rand, slots int) *Builder {
	b := &Builder{}
	values := []Value{b.Const(0), b.Const(1), b.Const(-2.5)}
	slot := func(i int) Slot { return Slot{Bank(i % 2), int32(i / 2)} }
	for i := range slots {
		values = append(values, b.Load(slot(i)))
	}
	pick := func() Value {
		if random.IntN(2) == 0 {
			return values[len(values)-1-random.IntN(3)]
		}
		return values[random.IntN(len(values))]
	}
	unary := []func(Value) Value{b.Sqrt, b.Floor, b.Abs, b.Neg, b.Exp, b.Log, b.Tanh, b.Atan}
	binary := []func(x, y Value) Value{b.Add, b.Sub, b.Mul, b.Div, b.Min, b.Max, b.Pow}
	compare := []func(x, y Value) Value{b.Less, b.LessEq, b.Equal, b.Unordered}
	for range 1 + random.IntN(400) {
		x, y, z := pick(), pick(), pick()
		mask := compare[random.IntN(len(compare))](z, pick())
		sin, _ := b.SinCos(x)
		choices := []Value{
			unary[random.IntN(len(unary))](x), binary[random.IntN(len(binary))](x, y), sin,
			b.MulAdd(x, y, z), b.MulSub(x, y, z), b.Select(mask, x, y), b.AndNot(mask, x),
		}
		values = append(values, b.Max(choices[random.IntN(len(choices))], b.Const(-9)), choices[3+random.IntN(2)])
	}
	for _, i := range random.Perm(2 * slots)[:slots] {
		b.Store(slot(i), pick())
	}
	return b
}

func TestBackEndsAgreeOnRandomPrograms(t *testing.T) {
	needNative(t)
	const slots = 12
	for seed := range uint64(300) {
		native := nativeBackends[int(seed)%len(nativeBackends)]
		random := rand.New(rand.NewPCG(seed, 1))
		b := randomProgram(random, slots)
		lanes := 1 + random.IntN(Lanes)
		var frames [2][]Block
		for i, backend := range []string{native, portable} {
			frames[i] = NewFrame(2 * slots)
			inputs := rand.New(rand.NewPCG(seed, 2))
			for j := range 2 * slots * Lanes {
				frames[i][j/Lanes][j%Lanes] = 3 * inputs.NormFloat64()
			}
			program := b.compile(backend)
			if (backend == native) != (program.native != nil) {
				t.Fatal("the wrong back end was chosen")
			}
			program.Run(&Frames{Shared: frames[i][:slots], Local: frames[i][slots:]}, lanes)
		}
		for slot := range 2 * slots {
			for lane := range lanes {
				if x, y := frames[0][slot][lane], frames[1][slot][lane]; !sameNumber(x, y) {
					t.Fatalf("seed %d, slot %d, lane %d: %s %v, portable %v", seed, slot, lane, native, x, y)
				}
			}
		}
	}
}

func TestFarSlotsAreReached(t *testing.T) {
	indices := []int32{0, 127, 128, 1023, 1024, 70_001, 262_143, 262_144, 530_000}
	b, frames := &Builder{}, &Frames{Shared: NewFrame(530_001), Local: NewFrame(530_001)}
	for _, i := range indices {
		b.Store(Slot{Local, i}, b.Add(b.Load(Slot{Shared, i}), b.Const(0.5)))
		for lane := range Lanes {
			frames.Shared[i][lane] = float64(int(i) + lane)
		}
	}
	b.Compile().Run(frames, Lanes)
	for _, i := range indices {
		for lane, v := range frames.Local[i] {
			if v != float64(int(i)+lane)+0.5 {
				t.Errorf("slot %d, lane %d: %v", i, lane, v)
			}
		}
	}
}

func TestTheBackEndThatIsAskedForIsUsed(t *testing.T) {
	for _, backend := range append([]string{portable}, nativeBackends...) {
		t.Setenv("PESTPULSE_BACKEND", backend)
		program := randomProgram(rand.New(rand.NewPCG(1, 1)), 4).Compile()
		if Backend() != backend || (program.Cost().Instructions == 0) != (backend == portable) {
			t.Errorf("%s gave %s, at a cost of %+v", backend, Backend(), program.Cost())
		}
	}
}

func TestElementaryFunctions(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	inputs := []float64{0, 1, -1, 709.4, -740, 800, -800, 1e9, math.Inf(1), math.Inf(-1), math.NaN()}
	for range 3000 {
		inputs = append(inputs, random.NormFloat64()*math.Pow(10, 8*random.Float64()-5))
	}
	for name, c := range map[string]struct {
		build          func(*Builder, Value) Value
		want           func(float64) float64
		ulps, absolute float64
	}{
		"exp":            {(*Builder).Exp, math.Exp, 3, 5e-324},
		"the scalar exp": {(*Builder).Exp, Exp, 0, 0},
		"log":            {(*Builder).Log, math.Log, 3, 0},
		"tanh":           {(*Builder).Tanh, math.Tanh, 4, 0},
		"atan":           {(*Builder).Atan, math.Atan, 5, 0},
		"sin":            {func(b *Builder, x Value) Value { sin, _ := b.SinCos(x); return sin }, math.Sin, 3, 1e-17},
		"cos":            {func(b *Builder, x Value) Value { _, cos := b.SinCos(x); return cos }, math.Cos, 3, 1e-17},
		"cube":           {func(b *Builder, x Value) Value { return b.Pow(x, b.Const(3)) }, func(x float64) float64 { return x * x * x }, 64, 0},
	} {
		b := &Builder{}
		b.Store(Slot{Shared, 1}, c.build(b, b.Load(Slot{})))
		program, frames := b.Compile(), &Frames{Shared: NewFrame(2)}
		for _, x := range inputs {
			frames.Shared[0][0] = x
			program.Run(frames, 1)
			got, want := frames.Shared[1][0], c.want(x)
			if near := math.Abs(got-want) <= c.ulps*0x1p-52*math.Abs(want)+c.absolute; !near && !sameNumber(got, want) {
				t.Errorf("%s(%v) = %v, want %v", name, x, got, want)
			}
		}
	}
}

func TestCodePagesAreFreed(t *testing.T) {
	needNative(t)
	program := randomProgram(rand.New(rand.NewPCG(5, 6)), 4).compile(nativeBackends[0])
	if MappedBytes() == 0 {
		t.Fatal("no code is mapped")
	}
	runtime.KeepAlive(program)
	for attempt := 0; MappedBytes() != 0; attempt++ {
		if attempt == 500 {
			t.Fatalf("%d bytes of code outlived their programs", MappedBytes())
		}
		runtime.GC()
		time.Sleep(10 * time.Millisecond)
	}
}

func TestShortFrameIsRefused(t *testing.T) {
	b := &Builder{}
	b.Store(Slot{Shared, 3}, b.Const(1))
	defer func() {
		if recover() == nil {
			t.Error("a program ran past the end of its frame")
		}
	}()
	b.Compile().Run(&Frames{Shared: NewFrame(3)}, 1)
}
