package radau

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"github.com/pestpulse/pestpulse/internal/poly"
)

func goOn() error { return nil }

// step takes one step of y' = rate(t, y), whose derivative by y is slope.
func step(t *testing.T, rate func(t, y float64) float64, slope, start, h, allowed float64) (s *Solver, p []float64, ratio float64) {
	t.Helper()
	s, p = New(1), make([]float64, Stages+1)
	if err := s.Factor([][]float64{{slope}}, []float64{1}, h, goOn); err != nil {
		t.Fatal(err)
	}
	field := func(elapsed float64, z, out []float64) { out[0] = rate(elapsed, z[0]) }
	return s, p, s.Collocate(field, []float64{start}, h, func(int, float64) float64 { return allowed }, [][]float64{p})
}

func TestOneStepIsThePadeApproximant(t *testing.T) {
	for _, z := range []float64{-0.5, -3, -40, -1e6, 1.5} {
		numerator := 1 + z*(4.0/9+z*(1.0/12+z*(1.0/126+z/3024)))
		denominator := 1 + z*(-5.0/9+z*(5.0/36+z*(-5.0/252+z*(5.0/3024-z/15120))))
		s, _, _ := step(t, func(_, y float64) float64 { return z * y }, z, 1, 1, 1e-10)
		if got := 1 + s.End(0); math.Abs(got-numerator/denominator) > 1e-12 {
			t.Errorf("R(%v) = %v, want %v", z, got, numerator/denominator)
		}
	}
}

func TestTheErrorEstimateIsThatOfThePolynomial(t *testing.T) {
	for _, h := range []float64{0.1, 0.3} {
		_, p, ratio := step(t, func(_, y float64) float64 { return -y * y }, -2, 1, h, 1e-12)
		worst := 0.0
		for x := 0.0; x < h; x += h / 50 {
			worst = max(worst, math.Abs(poly.Eval(p, x)-1/(1+x)))
		}
		if estimate := ratio * 1e-12; estimate < worst/2 || estimate > 4*worst {
			t.Errorf("for a step of %v the estimate is %g, and the error %g", h, estimate, worst)
		}
	}
}

func TestAStepThatDoesNotConvergeIsRefused(t *testing.T) {
	if _, _, ratio := step(t, func(_, y float64) float64 { return y * y }, 2, 1, 2, 1e-9); !math.IsInf(ratio, 1) {
		t.Errorf("a step through a blow-up has the error %v", ratio)
	}
}

func TestSparseSystemsAreSolvedInAnyUnits(t *testing.T) {
	const n = 24
	random := rand.New(rand.NewPCG(1, 1))
	lu := newComplexLU(n)
	for range 30 {
		units, want, x := make([]float64, n), make([]complex128, n), make([]complex128, n)
		for j := range n {
			units[j] = math.Pow(10, 24*random.Float64()-12)
			want[j] = complex(units[j], units[j]*random.NormFloat64())
		}
		for i, row := range lu.rows {
			clear(row)
			scale := math.Pow(10, 24*random.Float64()-12)
			for k, j := range []int{random.IntN(n), random.IntN(n), (i + 7) % n} {
				row[j] = complex(scale/units[j], 0) * complex(random.NormFloat64()+8*float64(k/2), random.NormFloat64())
			}
			for j, entry := range row {
				x[i] += entry * want[j]
			}
		}
		if err := lu.factor(units, goOn); err != nil {
			t.Fatal(err)
		}
		lu.solve(x)
		for j := range x {
			if !(cmplx.Abs(x[j]-want[j]) <= 1e-12*units[j]) {
				t.Fatalf("x[%d] = %v, want %v", j, x[j], want[j])
			}
		}
	}
}
