package quantile

import (
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"
)

func TestQuantilesInvertTheirLaws(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 300 {
		share := random.Float64()
		check := func(name string, k float64, cdf func(float64) float64, slack float64) {
			if !(cdf(k) >= share-slack && cdf(k-1) < share+slack) {
				t.Errorf("%s at %v is %v, where the law goes from %v to %v", name, share, k, cdf(k-1), cdf(k))
			}
		}
		for _, mean := range []float64{1e-3, 0.7, 12, 9999, 10001, 1e5} {
			check("poisson", Poisson(mean, share), distuv.Poisson{Lambda: mean}.CDF, 1e-6)
		}
		for _, law := range []distuv.Binomial{{N: 1, P: 0.3}, {N: 40, P: 0.9}, {N: 3e4, P: 0.5}, {N: 6e4, P: 0.3}, {N: 6e4, P: 0.7}} {
			check("binomial", Binomial(law.N, law.P, share), law.CDF, 1e-6)
		}
		check("a rare event among many", Binomial(1e13, 2e-13, share), distuv.Poisson{Lambda: 2}.CDF, 1e-9)
		if law := (distuv.Beta{Alpha: 1e5, Beta: 2e5}); !(law.CDF(Beta(1e5, 2e5, share))-share < 1e-6 && share-law.CDF(Beta(1e5, 2e5, share)) < 1e-6) {
			t.Errorf("beta at %v is %v", share, Beta(1e5, 2e5, share))
		}
	}
	if Binomial(7, 0, 0.9) != 0 || Binomial(7, 1, 0.1) != 7 || Binomial(0, 0.5, 0.9) != 0 || Poisson(0, 0.9) != 0 {
		t.Error("a law with one value gives another")
	}
}
