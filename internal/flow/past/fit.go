package past

import (
	"math"

	"github.com/pestpulse/pestpulse/internal/flow/point"
	"github.com/pestpulse/pestpulse/internal/poly"
	"github.com/pestpulse/pestpulse/internal/system"
	"github.com/pestpulse/pestpulse/internal/taylor"
)

const (
	// leastShare of a state's largest value in a stretch is the least size that its error is measured against.
	leastShare = 0.1
	// negligibleShare of the error allowed is a term that a fit drops.
	negligibleShare = 0.02
	// joinFactor times the error allowed is how far a fit may miss where two pieces join.
	joinFactor = 4
	// The record has an error of its own from each piece, so each one adds this share to the error allowed, up to a limit.
	sharePerPiece, mostShares = 0.25, 16
)

// fitter is working space for fits.
type fitter struct {
	*poly.Interpolator
	samples [][]float64 // of a state at the nodes, and then of its derivative along each direction
	series  []float64
}

func newFitter(terms, directions int) fitter {
	return fitter{poly.InterpolatorOf(terms - 1), point.Matrix(1+directions, terms), make([]float64, terms)}
}

// allowed returns the error that a fit to some samples may have.
func allowed(samples []float64, tolerance float64) float64 {
	least, most := math.Inf(1), 0.0
	for _, v := range samples {
		size := math.Abs(v)
		if size < least {
			least = size
		}
		if size > most {
			most = size
		}
	}
	return tolerance*max(least, leastShare*most, taylor.MinFloor) + system.Rounding*most
}

// expand writes the polynomial through a row of samples, and returns the size of its error.
func (f *fitter) expand(d int, allowed, halfWidth float64, out []float64) float64 {
	tail := f.Analyse(f.samples[d+1], f.series)
	f.Expand(f.series, negligibleShare*allowed, halfWidth, out)
	return tail
}

// sample reads state k at the nodes of a stretch.
func (p *Past) sample(s stretch, k int) {
	r, f, half, n := &p.record, &p.fitter, (s.to-s.from)/2, s.first
	for j, node := range f.Nodes {
		offset := half * (1 + node)
		for n < s.last && r.at(n).end-s.from < offset {
			n++
		}
		at := r.at(n)
		elapsed := s.from - at.origin + offset
		x, factor := r.read(at, k, elapsed)
		f.samples[0][j] = x
		for d := range r.directions {
			f.samples[d+1][j] = factor * poly.Eval(r.polynomial(at, k, d), elapsed)
		}
	}
}

// inputs returns where a lag's entry has its polynomial, or that of its derivative along direction d.
func (p *Past) inputs(w *window, entry, d int) []float64 {
	slot := w.lag.Origin(entry) + 1
	if d == value {
		return p.point.Params()[slot:][:p.record.terms]
	}
	params, _ := p.point.Tangent(d)
	return params[slot:][:p.record.terms]
}

// fit writes a window's inputs for a stretch, and returns their error over the error allowed.
func (p *Past) fit(w *window, s stretch) (ratio float64) {
	r := &p.record
	for entry, k := range w.states {
		origin := &p.point.ChangeInputs(w.lag.Origin(entry))[0]
		if only := r.at(s.first); s.first == s.last && !r.logarithmic(only, k) {
			*origin = only.origin + w.delay
			for d := value; d < r.directions; d++ {
				copy(p.inputs(w, entry, d), r.polynomial(only, k, d))
			}
		} else {
			*origin = w.start + (s.to-s.from)/2
			ratio = max(ratio, p.fitState(w, s, entry))
		}
		for d, slope := range w.slopes { // a longer delay reads an earlier time
			poly.AddSlope(p.inputs(w, entry, d), p.inputs(w, entry, value), -slope)
		}
	}
	return ratio
}

func (p *Past) toleranceOver(s stretch) float64 {
	return p.tolerance * min(1+sharePerPiece*float64(s.last-s.first), mostShares)
}

// tangentLeeway is how much less closely than a state its tangent is fitted.
func (p *Past) tangentLeeway() float64 { return max(1, p.magnified*p.magnified) / leastShare }

// tangentNoise is the size below which a tangent may be only the rounding error of its other components.
func (p *Past) tangentNoise(d int) (noise float64) {
	_, chart := p.point.Tangent(d)
	for _, v := range chart {
		noise = max(noise, system.Rounding*math.Abs(v))
	}
	return noise
}

func (p *Past) fitState(w *window, s stretch, entry int) float64 {
	r, f, k, half := &p.record, &p.fitter, w.states[entry], (s.to-s.from)/2
	p.sample(s, k)
	fitted, limit := p.inputs(w, entry, value), allowed(f.samples[0], p.toleranceOver(s))
	miss := f.expand(value, limit, half, fitted)
	// Steps are short where much happens, so their joins show what falls between the nodes.
	for n := s.first + 1; n <= s.last && miss <= limit; n++ {
		at := r.at(n)
		x, _ := r.read(at, k, at.start-at.origin)
		miss = max(miss, math.Abs(poly.Eval(fitted, at.start-s.from-half)-x)/joinFactor)
	}
	ratio := miss / limit
	for d := range r.directions {
		limit = allowed(f.samples[d+1], p.toleranceOver(s)*p.tangentLeeway())
		ratio = max(ratio, f.expand(d, limit, half, p.inputs(w, entry, d))/(limit+p.tangentNoise(d)))
	}
	return ratio
}

// agrees reports whether a window's inputs are the record's values over a stretch.
func (p *Past) agrees(w *window, s stretch) bool {
	f, half := &p.fitter, (s.to-s.from)/2
	for entry, k := range w.states {
		p.sample(s, k)
		from := w.start - p.point.Params()[w.lag.Origin(entry)]
		for d := value; d < p.record.directions; d++ {
			limit := allowed(f.samples[d+1], p.toleranceOver(s))
			copy(f.series, p.inputs(w, entry, d))
			if d != value {
				limit = limit*p.tangentLeeway() + p.tangentNoise(d)
				poly.AddSlope(f.series, p.inputs(w, entry, value), w.slopes[d])
			}
			for j, node := range f.Nodes {
				if !(math.Abs(poly.Eval(f.series, from+half*(1+node))-f.samples[d+1][j]) <= joinFactor*limit) {
					return false
				}
			}
		}
	}
	return true
}
