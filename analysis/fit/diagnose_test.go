package fit

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	. "github.com/pestpulse/pestpulse/internal/testkit"
)

func TestDiagnosisOfAutoregressiveChains(t *testing.T) {
	const memory = 0.6
	random, chains := rand.New(rand.NewPCG(1, 2)), linalg.New(4, 20_000)
	for _, draws := range chains {
		for k := 1; k < len(draws); k++ {
			draws[k] = memory*draws[k-1] + math.Sqrt(1-memory*memory)*random.NormFloat64()
		}
	}
	d := diagnose(chains)
	Close(t, "the effective size", d.bulk, 80_000*(1-memory)/(1+memory), 0.05)
	Close(t, "R-hat", d.rHat, 1, 1e-3)
	floats.Scale(3, chains[0]) // which only the folded R-hat sees
	if d := diagnose(chains); d.rHat < 1.1 || d.tail > 1000 {
		t.Errorf("with one chain too wide: %+v", d)
	}
}
