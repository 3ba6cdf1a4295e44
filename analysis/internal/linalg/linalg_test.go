package linalg_test

import (
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	. "github.com/pestpulse/pestpulse/internal/testkit"
)

func TestSolveIsAccurateInUnlikeUnits(t *testing.T) {
	x, ok := linalg.Matrix{{2, 2e20}, {1, 1}}.Solve([]float64{2e20, 2})
	if AllClose(t, "x", x, []float64{1, 1}, 1e-15); !ok {
		t.Error("it failed")
	}
	if x, ok := (linalg.Matrix{{1, 2}, {2, 4}}).Solve([]float64{1, 1}); ok {
		t.Errorf("a singular matrix gives %v", x)
	}
}

func TestEigenvectorsAreNormalised(t *testing.T) {
	m := linalg.Matrix{{2, 6}, {1, 1}}
	right, left, _ := m.Eigenvectors(3.5)
	AllClose(t, "right", right, []float64{1, 1.0 / 3}, 1e-14)
	AllClose(t, "left", m.Transposed().Apply(left), []float64{4 * left[0], 4 * left[1]}, 1e-14)
	Close(t, "their product", floats.Dot(left, right), 1, 1e-14)
	Close(t, "the other eigenvalue", m.Quotient(right)[0][0], -1, 1e-14)
	Close(t, "the norm", linalg.Matrix{{1, -6}, {3, 3}}.Norm(), 7, 0)
	if _, _, ok := linalg.Identity(2).Eigenvectors(1); ok {
		t.Error("a repeated eigenvalue has no one eigenvector")
	}
}
