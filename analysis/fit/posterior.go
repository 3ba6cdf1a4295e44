package fit

import (
	"maps"
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/analysis/internal/law"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/model"
)

// posterior is a density over all of space. Its coordinates z are the logit of each unknown's place
// between its bounds, and then the logarithm of each estimated sd or k.
type posterior struct {
	*problem
	noises []int     // their columns
	priors []law.Law // by coordinate; nil for the default
}

// drawnNames lists the unknowns, and then the estimated noises.
func (p *problem) drawnNames() []string {
	names := p.names()
	for _, c := range p.estimatedNoises() {
		names = append(names, "noise("+p.columns[c].header+")")
	}
	return names
}

// readPriors gives each drawn name its own prior, or else that of the varied name.
func (p *problem) readPriors() (*posterior, error) {
	names := p.drawnNames()
	d := &posterior{problem: p, noises: p.estimatedNoises(), priors: make([]law.Law, len(names))}
	for _, key := range slices.Sorted(maps.Keys(p.Priors)) { // which puts x before x[north]
		prior, err := law.Parse("the prior of "+expr.Shorten(key), p.Priors[key])
		if err != nil {
			return nil, err
		}
		own, varied := expr.Find(names, key), expr.Find(p.variedNames(), key)
		if own < 0 && varied < 0 {
			return nil, model.Invalid("priors has an %s", expr.Unknown("estimated name", key, names))
		}
		for i := range names {
			if i == own || i < len(p.unknowns) && p.unknowns[i].varied == varied {
				d.priors[i] = prior
			}
		}
	}
	return d, nil
}

func logistic(z float64) float64 { return 1 / (1 + math.Exp(-z)) }

// natural returns the value that coordinate i stands for.
func (d *posterior) natural(i int, z float64) float64 {
	if i >= len(d.unknowns) {
		return math.Exp(z)
	}
	return d.value(i, d.unknowns[i].low+d.unknowns[i].width()*logistic(z))
}

// spread is the derivative of unknown i's x by its z.
func (d *posterior) spread(i int, z float64) float64 {
	return d.unknowns[i].width() * logistic(z) * logistic(-z)
}

// logPrior is the density of one coordinate. Without a prior an unknown is flat within its bounds, an sd is
// flat in its logarithm, and 1/sqrt(k) is exponential with a mean of 1.
func (d *posterior) logPrior(i int, z float64) float64 {
	v, density := d.natural(i, z), z
	if i < len(d.unknowns) {
		density = math.Log(d.spread(i, z) * d.unknowns[i].stretch(v))
	} else if column := &d.columns[d.noises[i-len(d.unknowns)]]; v < column.least && !column.counts() || column.counts() && v > 1e3*greatestK {
		return math.Inf(-1)
	} else if d.priors[i] == nil && column.counts() {
		return -z/2 - math.Exp(-z/2)
	} else if d.priors[i] == nil {
		return 0
	}
	if d.priors[i] != nil {
		density += d.priors[i].LogProb(v)
	}
	return density
}

// state is a place with its log density, which is minus infinity where the model fails, and perhaps the gradient of that.
type state struct {
	z, gradient []float64
	density     float64
}

// scalesWith returns each column's scale, given those that are estimated.
func (p *problem) scalesWith(estimated []float64) []float64 {
	scales := make([]float64, len(p.columns))
	for c := range p.columns {
		scales[c] = p.columns[c].fixed
		if p.columns[c].estimated() {
			scales[c], estimated = estimated[0], estimated[1:]
		}
	}
	return scales
}

func (d *posterior) naturals(z []float64) []float64 {
	values := make([]float64, len(z))
	for i := range z {
		values[i] = d.natural(i, z[i])
	}
	return values
}

func (d *posterior) at(lane *flow.Lane, z []float64, derivatives bool) state {
	s, nowhere, n := state{z: z}, state{z: z, density: math.Inf(-1)}, len(d.unknowns)
	for i := range z {
		s.density += d.logPrior(i, z[i])
	}
	if !model.Finite(s.density) {
		return nowhere
	}
	values := d.naturals(z)
	w, err := d.simulate(lane, values[:n], derivatives)
	if err != nil {
		if _, zero := err.(*impossible); !zero { //nolint:errorlint // it is never wrapped
			d.failed.Add(1)
		}
		return nowhere
	}
	scales := d.scalesWith(values[n:])
	cost := func(c int, scale float64) float64 { return d.columns[c].cost(w.ys[c], w.ms[c], scale) }
	for c, scale := range scales {
		s.density -= cost(c, scale)
	}
	if derivatives {
		// What needs no run is differenced. A gradient only steers proposals, so its error biases nothing.
		const h = 1e-5
		score := d.score(&w.course, values[:n], scales, nil)
		for i := range z {
			slope := (d.logPrior(i, z[i]+h) - d.logPrior(i, z[i]-h)) / (2 * h)
			if i < n {
				slope -= score[i] * d.spread(i, z[i])
			} else {
				slope -= (cost(d.noises[i-n], math.Exp(z[i]+h)) - cost(d.noises[i-n], math.Exp(z[i]-h))) / (2 * h)
			}
			s.gradient = append(s.gradient, slope)
		}
	}
	if !model.Finite(s.density) || !model.Finite(s.gradient...) {
		return nowhere
	}
	return s
}
