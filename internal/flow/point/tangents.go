package point

import (
	"math"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/instance"
)

// tangent is a derivative of the parameters and of the charts. For a proportional
// state at zero it is the perturbation divided by exp(Shift).
type tangent struct{ params, chart []float64 }

func (t tangent) begin(direction instance.Direction) {
	clear(t.params)
	clear(t.chart)
	copy(t.params, direction.Params)
	copy(t.chart, direction.State)
}

// Directions returns the number of tangents.
func (p *Point) Directions() int { return len(p.tangents) }

// Tangent returns the derivatives of the parameters and of the charts along direction d.
func (p *Point) Tangent(d int) (params, chart []float64) {
	return p.tangents[d].params, p.tangents[d].chart
}

// SetTangent changes the derivative of chart i along direction d.
func (p *Point) SetTangent(d, i int, v float64) { p.tangents[d].chart[i] = v }

// Normalised returns tangent d in the terms of instance.Direction. The caller may change it.
func (p *Point) Normalised(d int) []float64 {
	for i := range p.state {
		if p.Extinct(i) && p.state[i].Shift != 0 {
			for _, t := range p.tangents {
				t.chart[i] = p.perturbation(i, t.chart[i]).Float()
			}
			p.state[i].Shift = 0
		}
	}
	return p.tangents[d].chart
}

// Perturb adds to the derivative of state i along direction d.
func (p *Point) Perturb(d, i int, change float64) {
	if change != 0 {
		p.Normalised(d)[i] += expr.Widen(change).Over(p.perturbation(i, 1)).Float()
	}
}

// Rescale multiplies a state and its perturbations by exp(logFactor).
func (p *Point) Rescale(i int, logFactor float64) {
	if p.proportional[i] {
		p.SetChart(i, p.Chart(i)+logFactor)
		return
	}
	factor := math.Exp(logFactor)
	p.SetChart(i, p.Chart(i)*factor)
	for _, t := range p.tangents {
		t.chart[i] *= factor
	}
}

// Sensitivity returns the derivative of state i along direction d, less the effect of a shift in time that the tangent includes.
func (p *Point) Sensitivity(d, i int, shift float64) float64 {
	v := p.tangents[d].chart[i]
	if shift != 0 && !p.Extinct(i) {
		v -= p.Field()[i] * shift
	}
	return p.perturbation(i, v).Float()
}

// Drift takes tangent d at a later time, given the field and the derivative of that time.
func (p *Point) Drift(d int, field []float64, shift float64) {
	for i, rate := range field {
		if !p.Extinct(i) {
			p.tangents[d].chart[i] += rate * shift
		}
	}
}

// scaledBy converts a tangent of the chart of proportional state x to a perturbation of x.
func scaledBy(x expr.Wide, tangent float64) expr.Wide {
	if x.Scale != 0 {
		tangent *= x.Scale
	}
	return expr.Wide{Scale: tangent, Shift: x.Shift}
}

func (p *Point) perturbation(i int, tangent float64) expr.Wide {
	if p.proportional[i] {
		return scaledBy(p.state[i], tangent)
	}
	return expr.Widen(tangent)
}

// Along makes the tapes of derivatives see a tangent, which need not be the point's own, and a shift in time.
func (p *Point) Along(params, chart []float64, shift float64) {
	p.selected, p.env[expr.DParam], p.env[expr.DTime][0] = chart, params, shift
	for i, v := range chart {
		switch {
		case p.Extinct(i):
			v = p.perturbation(i, v).Float()
		case p.proportional[i]:
			v *= p.env[expr.State][i]
		}
		p.env[expr.DState][i] = v
	}
}

// AlongOwn is Along for tangent d.
func (p *Point) AlongOwn(d int, shift float64) {
	p.Along(p.tangents[d].params, p.tangents[d].chart, shift)
}

// TangentField writes the rate of a tangent.
func (p *Point) TangentField(params, chart, out []float64) {
	p.Along(params, chart, 0)
	p.Eval(p.System.FieldTangent(), out)
	for i := range out {
		if p.Extinct(i) {
			out[i] = 0
		}
	}
}
