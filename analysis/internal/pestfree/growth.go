package pestfree

import (
	"math"
	"math/cmplx"
	"slices"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/analysis/internal/periodic"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/instance"
)

// Growth is the pests' monodromy matrix, as Matrix * exp(LogScale) so that it cannot overflow.
type Growth struct {
	Matrix   linalg.Matrix
	LogScale float64
	// Eigenvalues are those of Matrix, in descending modulus.
	Eigenvalues []complex128
}

// LogRadius is the logarithm of the dominant multiplier.
func (g Growth) LogRadius() float64 { return math.Log(linalg.Radius(g.Eigenvalues)) + g.LogScale }

// Multipliers returns the pests' Floquet multipliers, which may overflow.
func (g Growth) Multipliers() []complex128 {
	multipliers := make([]complex128, len(g.Eigenvalues))
	for k, v := range g.Eigenvalues {
		multipliers[k] = complex(g.Unscaled(real(v)), g.Unscaled(imag(v)))
	}
	return multipliers
}

// Unscaled returns v * exp(LogScale).
func (g Growth) Unscaled(v float64) float64 { return expr.Wide{Scale: v, Shift: g.LogScale}.Float() }

// Invasion is a run of a system whose pests are linearised.
type Invasion struct {
	Map      periodic.Map
	Leg      periodic.Leg
	State    []expr.Wide
	Pests    []int
	Observer flow.Observer
	// OnGradient, if set, is given the warnings of each run for a gradient.
	OnGradient func(warnings ...string)
	Precision  Precision

	limits []limit
}

// Invasion returns the run along the orbit.
func (o *Orbit) Invasion() Invasion {
	run := o.InvasionAlong(o.Map, o.Leg(), o.State)
	run.Precision = o.Precision
	return run
}

// InvasionAlong returns the run from a pest-free state, on a map of the Linear system.
func (p *Problem) InvasionAlong(m periodic.Map, leg periodic.Leg, state []expr.Wide) Invasion {
	return Invasion{Map: m, Leg: leg, State: state, Pests: p.Pests, limits: p.limits}
}

// Unopposed returns the run with no enemies and no pulses, which gives the G of the ratio.
func (o *Orbit) Unopposed() Invasion {
	run := o.Invasion()
	run.Map.Cycle, run.Map.Doubts, run.State = o.Bare, nil, slices.Clone(o.State)
	for _, i := range o.Enemies {
		run.State[i] = expr.Wide{}
	}
	run.limits = slices.DeleteFunc(slices.Clone(o.limits), func(l limit) bool { return l.Pulse >= 0 })
	return run
}

// follow starts from the given pests, and returns them with their largest scaled to 1 and the logarithm of that scale.
// If they leave the range of floats, it starts again and rescales them along the way.
func (run Invasion) follow(pests []float64, directions []instance.Direction) (tr *flow.Trajectory, logScale float64, err error) {
	state := slices.Clone(run.State)
	for k, i := range run.Pests {
		state[i] = expr.Widen(pests[k])
	}
	end, doubts := run.Leg.To*run.Map.Period, run.Map.Doubts
	for _, pieces := range []int{1, 64, 4096} {
		logScale, run.Map.Doubts = 0, &flow.Doubts{}
		tr, err = run.Map.Begin(run.Leg, state, directions, run.Observer)
		for piece := 1; piece <= pieces && err == nil; piece++ {
			if err = tr.Advance(end * float64(piece) / float64(pieces)); err == nil {
				logScale += run.normalise(tr)
			}
		}
		if err == nil && tr.Underflow() >= 0 && slices.Contains(run.Pests, tr.Underflow()) && pieces < 4096 {
			continue
		}
		if reason := fault.Reason(err); reason != fault.BlowUp && reason != fault.NotANumber {
			break
		}
	}
	if err == nil {
		run.Map.Stretch(tr, directions, end)
	}
	if doubts != nil {
		doubts.Add(run.Map.Doubts.Warnings()...)
	}
	return tr, logScale, err
}

func (run Invasion) normalise(tr *flow.Trajectory) float64 {
	largest := math.Inf(-1)
	for _, i := range run.Pests {
		largest = max(largest, tr.State()[i].Log())
	}
	if !math.IsInf(largest, 0) {
		tr.Rescale(run.Pests, -largest)
	}
	return largest
}

// Growth follows each pest stage through the run.
func (run Invasion) Growth() (Growth, error) {
	n := len(run.Pests)
	g, logScales := Growth{Matrix: linalg.New(n, n)}, make([]float64, n)
	if err := run.checkLimits(); err != nil {
		return g, err
	}
	for j := range n {
		tr, logScale, err := run.follow(instance.Unit(n, j), nil)
		if err != nil {
			return g, err
		}
		for k, i := range run.Pests {
			g.Matrix[k][j] = tr.Values()[i]
		}
		logScales[j] = logScale
	}
	if g.LogScale = slices.Max(logScales); math.IsInf(g.LogScale, -1) {
		g.LogScale = 0 // a pulse kills every pest
	}
	for _, row := range g.Matrix {
		for j := range row {
			row[j] *= math.Exp(logScales[j] - g.LogScale)
		}
	}
	g.Eigenvalues = g.Matrix.Eigenvalues()
	return g, nil
}

// directionsAtOnce bounds the memory of a run for a gradient.
const directionsAtOnce = 32

// Gradient returns the derivatives of g.LogRadius by some parameters, with NaN where it has none.
// If the orbit is given, the enemies move with the parameters so as to stay periodic.
//
// With right and left eigenvectors r and l, d log(lambda) = l' dM r / l' M r.
func (run Invasion) Gradient(g Growth, orbit *Orbit, parameters []int) ([]float64, error) {
	gradient := slices.Repeat([]float64{math.NaN()}, len(parameters))
	right, left, ok := []float64{1}, []float64{1}, g.Eigenvalues[0] != 0
	if len(run.Pests) > 1 {
		right, left, ok = g.Matrix.Eigenvectors(real(g.Eigenvalues[0]))
		ok = ok && math.Abs(real(g.Eigenvalues[0])) == cmplx.Abs(g.Eigenvalues[0])
	}
	for first := 0; ok && first < len(parameters); first += directionsAtOnce {
		var directions []instance.Direction
		if orbit != nil {
			directions = orbit.enemyDirections(run.Map.System, run.State)
		}
		enemies := len(directions)
		for _, parameter := range parameters[first:min(first+directionsAtOnce, len(parameters))] {
			directions = append(directions, instance.Direction{Params: instance.Unit(len(run.Map.Params), parameter)})
		}
		tr, _, err := run.follow(right, directions)
		if err != nil {
			return nil, err
		}
		slopes, size := make([]float64, len(directions)), 0.0
		for k, i := range run.Pests {
			size += left[k] * tr.Values()[i]
			for d := range slopes {
				slopes[d] += left[k] * tr.Sensitivity(d, i)
			}
		}
		if run.OnGradient != nil {
			run.OnGradient(tr.Warnings()...)
		}
		var adjoint []float64 // (I - M)^-T times the slopes by the enemies
		if orbit != nil {
			run.Map.Level.Project(tr, directions)
			adjoint, ok = orbit.Enemy.FromIdentity().Transposed().Solve(slopes[:enemies])
		}
		for d := enemies; ok && d < len(directions); d++ {
			for a, weight := range adjoint {
				slopes[d] += weight * tr.Sensitivity(d, orbit.Enemies[a])
			}
			gradient[first+d-enemies] = slopes[d] / size
		}
	}
	return gradient, nil
}

// Ratio is the growth-to-loss form G/(G - log r0), or NaN where there is no growth or no loss.
func Ratio(unopposed, logR0 float64) float64 {
	if !(unopposed > 0 && unopposed-logR0 > 1e-11*unopposed) {
		return math.NaN()
	}
	return unopposed / (unopposed - logR0)
}
