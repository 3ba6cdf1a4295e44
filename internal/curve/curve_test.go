package curve_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/interp"

	"github.com/pestpulse/pestpulse/internal/curve"
	. "github.com/pestpulse/pestpulse/internal/testkit"
)

func randomRows(random *rand.Rand) (times, values []float64) {
	for t, rows := 0.0, 3+random.IntN(8); len(times) < rows; t += 0.1 + random.Float64() {
		times, values = append(times, t), append(values, float64(random.IntN(7)))
	}
	return times, values
}

func TestCurvesAgreeWithGonumsWithinTheirEndPieces(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		times, values := randomRows(random)
		var smooth interp.FritschButland
		var linear interp.PiecewiseLinear
		_, _ = smooth.Fit(times, values), linear.Fit(times, values)
		at := times[1] + random.Float64()*(times[len(times)-2]-times[1])
		c := curve.New(0, curve.Smooth, 0, times, values, 0)
		Close(t, "smooth", c.At(at, 0)+1, smooth.Predict(at)+1, 1e-13)
		Close(t, "its slope", c.At(at, 1)+1000, smooth.PredictDerivative(at)+1000, 1e-13)
		Close(t, "linear", curve.New(0, curve.Linear, 0, times, values, 0).At(at, 0)+1, linear.Predict(at)+1, 1e-13)
	}
}

func TestSmoothEndsFollowTheParabolaUnlessItOvershoots(t *testing.T) {
	for _, c := range []struct {
		values []float64
		want   float64
	}{{[]float64{1, 4, 9}, 2}, {[]float64{0, 1, 9}, 0}, {[]float64{0, 1, -9}, 3}} {
		Close(t, "first slope", curve.New(0, curve.Smooth, 0, []float64{1, 2, 3}, c.values, 0).At(1, 1), c.want, 1e-15)
	}
}

func TestARepeatingCurveIsTheMiddleOfThreeCopies(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for k := range 300 {
		times, values := randomRows(random)
		period, method := times[len(times)-1]+0.5, curve.Method(k%3)
		var longTimes, longValues []float64
		for i := range 3 * len(times) {
			longTimes = append(longTimes, times[i%len(times)]+float64(i/len(times)-1)*period)
			longValues = append(longValues, values[i%len(times)])
		}
		at, repeating := random.Float64()*period, curve.New(0, method, period, times, values, 0)
		want := curve.New(0, method, 0, longTimes, longValues, 3*period).At(at, 0)
		Close(t, "value", repeating.At(at+float64(random.IntN(9)-4)*period, 0)+1, want+1, 1e-12)

		to := at + random.Float64()*1.2*period
		low, high := repeating.Range(at, to)
		seenLow, seenHigh := math.Inf(1), math.Inf(-1)
		for i := range 4001 {
			v := repeating.At(at+(to-at)*float64(i)/4000, 0)
			seenLow, seenHigh = min(seenLow, v), max(seenHigh, v)
		}
		if low > seenLow+1e-13 || high < seenHigh-1e-13 || low < seenLow-0.2 || high > seenHigh+0.2 {
			t.Errorf("range %v to %v, and samples from %v to %v", low, high, seenLow, seenHigh)
		}
	}
}

func TestAHeldRowStartsAtItsTimeWhateverTheRounding(t *testing.T) {
	tenth := 0.1
	c := curve.New(0, curve.Hold, 0, []float64{0, 3 * tenth, 0.5}, []float64{1, 2, 3}, 0.7)
	AllClose(t, "values", []float64{c.At(0.29, 0), c.At(0.3, 0), c.At(0.7, 0)}, []float64{1, 2, 3}, 0)
	if !math.IsNaN(c.At(0.71, 0)) || !math.IsNaN(c.At(-0.01, 0)) {
		t.Error("it has a value outside its span")
	}
}
