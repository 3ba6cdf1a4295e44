package poly

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func fromRoots(roots []float64) []float64 {
	p := []float64{1}
	for _, root := range roots {
		next := make([]float64, len(p)+1)
		for k, c := range p {
			next[k] += c * root
			next[k+1] -= c
		}
		p = next
	}
	return p
}

func TestFirstExitFindsTheSmallestRoot(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 2000 {
		roots := make([]float64, 1+random.IntN(5))
		for i := range roots {
			roots[i] = 0.01 + 4*random.Float64()
		}
		want := slices.Min(roots)
		if got, ok := FirstExit(fromRoots(roots), 0, 1, 2); ok != (want < 2) || ok && math.Abs(got-want) > 1e-8 {
			t.Fatalf("roots %v: got %v, %v", roots, got, ok)
		}
	}
}

func TestBriefDipIsSeen(t *testing.T) {
	if got, ok := FirstExit(fromRoots([]float64{0.7, 0.700001}), 0, 1, 1); !ok || math.Abs(got-0.7) > 1e-9 {
		t.Errorf("got %v, %v", got, ok)
	}
}

func TestTurningPoints(t *testing.T) {
	var got []float64
	TurningPoints([]float64{0, 6, -4.5, 1}, 3, func(x float64) { got = append(got, x) }) // slope 3(x - 1)(x - 2)
	if len(got) != 2 || math.Abs(got[0]-1) > 1e-12 || math.Abs(got[1]-2) > 1e-12 {
		t.Errorf("got %v", got)
	}
}
