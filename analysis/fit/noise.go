package fit

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/pestpulse/pestpulse/analysis/internal/law"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/model"
)

type family int

const (
	normal family = iota
	lognormal
	poisson
	negativeBinomial
)

var familyNames = []string{"normal", "lognormal", "poisson", "negative-binomial"}

// A negative binomial's k is estimated between these. At the greater it is Poisson for any likely count.
const leastK, greatestK = 1e-4, 1e6

// noise is how a column's values y scatter about the model's m. Its scale is the sd, or the negative binomial's k.
type noise struct {
	family family
	fixed  float64 // the scale, or 0
	least  float64 // an estimated sd
}

func readNoise(observed Observed) (noise, error) {
	subject := fmt.Sprintf("the noise of %q", expr.Shorten(observed.Column))
	word, arguments, err := law.Split(subject, observed.Noise)
	if err != nil || word == "" && arguments == nil {
		return noise{}, err
	}
	n := noise{family: family(slices.Index(familyNames, strings.NewReplacer("_", "-", " ", "-").Replace(word)))}
	switch {
	case n.family < 0:
		return n, model.Invalid("%s is an %s", subject, expr.Unknown("noise", word, familyNames))
	case arguments == nil:
	case n.family == poisson:
		return n, model.Invalid("%s is Poisson, which has no number to fix", subject)
	case len(arguments) > 1 || arguments[0] <= 0:
		return n, model.Invalid("%s may fix one positive number, its sd or k, as in %s(0.5)", subject, word)
	default:
		n.fixed = arguments[0]
	}
	return n, nil
}

func (n *noise) counts() bool { return n.family >= poisson }

func (n *noise) estimated() bool { return n.fixed == 0 && n.family != poisson }

// limitBelow keeps an estimated sd well above the solver's error, which exact data of some size would otherwise fit.
func (n *noise) limitBelow(tolerance, size float64) {
	const margin, mostShare = 1e3, 1e-5
	if n.family == lognormal || size == 0 {
		size = 1
	}
	n.least = min(margin*tolerance, mostShare) * size
}

// refuses says why no such value can be observed, if that is so.
func (n *noise) refuses(y float64) string {
	switch {
	case n.family == lognormal && y <= 0:
		return "lognormal noise has only positive values; for counts use poisson or negative-binomial"
	case n.counts() && (y < 0 || y != math.Round(y)):
		return familyNames[n.family] + " noise has only whole counts of 0 or more; for means or densities use normal or lognormal"
	default:
		return ""
	}
}

// allows reports whether a model's value can give an observation.
func (n *noise) allows(y, m float64) bool {
	return model.Finite(m) && (n.family == normal || m > 0 || n.counts() && y == 0)
}

// miss is the distance from m to y, in logarithms for lognormal noise.
func (n *noise) miss(y, m float64) float64 {
	if n.family == lognormal {
		return math.Log(y) - math.Log(m)
	}
	return y - m
}

// variance is that of the miss.
func (n *noise) variance(m, scale float64) float64 {
	switch n.family {
	case poisson:
		return m
	case negativeBinomial:
		return m + m*m/scale
	default:
		return scale * scale
	}
}

func (n *noise) residual(y, m, scale float64) float64 {
	if n.counts() && m <= 0 {
		return 0
	}
	return n.miss(y, m) / math.Sqrt(n.variance(m, scale))
}

// sharpness is the square root of the expected information about m. The cost's slope by m is minus that times the residual.
func (n *noise) sharpness(m, scale float64) float64 {
	switch {
	case n.counts() && m <= 0:
		return 0
	case n.family == lognormal:
		return 1 / (scale * m)
	default:
		return 1 / math.Sqrt(n.variance(m, scale))
	}
}

func logGamma(x float64) float64 {
	v, _ := math.Lgamma(x)
	return v
}

// cost is minus the log likelihood of some observations, with all its constants.
func (n *noise) cost(ys, ms []float64, scale float64) (sum float64) {
	for k, y := range ys {
		m := max(ms[k], 0)
		switch n.family {
		case normal, lognormal:
			r := n.miss(y, ms[k]) / scale
			sum += r * r / 2
			if n.family == lognormal {
				sum += math.Log(y)
			}
		case poisson:
			sum += m
			if y > 0 {
				sum += logGamma(y+1) - y*math.Log(m)
			}
		default:
			sum += scale * math.Log1p(m/scale)
			if y > 0 {
				sum += logGamma(y+1) + logGamma(scale) - logGamma(y+scale) + y*math.Log1p(scale/m)
			}
		}
	}
	if !n.counts() {
		sum += float64(len(ys)) * math.Log(scale*math.Sqrt(2*math.Pi))
	}
	return sum
}

// bestScale returns the fixed scale, or the one of greatest likelihood.
func (n *noise) bestScale(ys, ms []float64) float64 {
	switch {
	case n.family == poisson:
		return math.NaN()
	case n.fixed > 0:
		return n.fixed
	case n.family == negativeBinomial:
		return bestK(ys, ms)
	}
	squares := 0.0
	for k, y := range ys {
		squares += n.miss(y, ms[k]) * n.miss(y, ms[k])
	}
	return max(math.Sqrt(squares/float64(max(len(ys), 1))), n.least)
}

// kScore is the log likelihood's slope by k, times k (1 + k), which keeps it of one size.
func kScore(ys, ms []float64, k float64) (sum float64) {
	const fewTerms = 16 // below which the difference of digammas is summed, as it must be where k is large
	digamma := mathext.Digamma(k)
	for i, y := range ys {
		m := max(ms[i], 0)
		sum += (m-y)/(k+m) - math.Log1p(m/k)
		if y > fewTerms {
			sum += mathext.Digamma(y+k) - digamma
			continue
		}
		for j := 0.0; j < y; j++ {
			sum += 1 / (k + j)
		}
	}
	return sum * k * (1 + k)
}

// bestK finds the root of kScore in log k, by the Illinois method.
func bestK(ys, ms []float64) float64 {
	const iterations, precision = 60, 1e-7
	a, b := math.Log(leastK), math.Log(greatestK)
	fa, fb := kScore(ys, ms, leastK), kScore(ys, ms, greatestK)
	switch {
	case !(fb < 0):
		return greatestK
	case !(fa > 0):
		return leastK
	}
	for k := 0; k < iterations && math.Abs(b-a) > precision && fb != 0; k++ {
		c := b - fb*(b-a)/(fb-fa)
		if math.Abs(b-a) > 1 {
			c = (a + b) / 2
		}
		fc := kScore(ys, ms, math.Exp(c))
		if (fc < 0) == (fb < 0) {
			fa /= 2
		} else {
			a, fa = b, fb
		}
		b, fb = c, fc
	}
	return math.Exp(b)
}

// sample returns a new observation.
func (n *noise) sample(m, scale float64, source rand.Source) float64 {
	switch n.family {
	case normal:
		return distuv.Normal{Mu: m, Sigma: scale, Src: source}.Rand()
	case lognormal:
		return m * distuv.LogNormal{Sigma: scale, Src: source}.Rand()
	case negativeBinomial:
		m *= distuv.Gamma{Alpha: scale, Beta: scale, Src: source}.Rand()
	}
	const beyondCounting = 1e15
	if !(m > 0 && m < beyondCounting) {
		return max(m, 0)
	}
	return distuv.Poisson{Lambda: m, Src: source}.Rand()
}
