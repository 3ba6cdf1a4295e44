package uncertainty

import (
	"cmp"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"
	"gonum.org/v1/gonum/stat/samplemv"

	"github.com/pestpulse/pestpulse/analysis/internal/law"
	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/solver"
)

const (
	maxInputs, leastSamples = 256, 16
	// maxValues bounds the runs times the expressions, and the runs times the inputs.
	maxValues = 10_000_000
)

func (in Input) law() (law.Law, error) {
	switch {
	case in.Values != nil:
		return nil, model.Invalid("%s has draws and another input has none; give draws for all, or a range or a distribution for each", in.Name)
	case in.Distribution != "" && (in.Low != 0 || in.High != 0):
		return nil, model.Invalid("%s has both a range and a distribution", in.Name)
	case in.Distribution != "":
		return law.Parse("the distribution of "+in.Name, in.Distribution)
	default:
		return law.Uniform(in.Low, in.High), solver.Range{Name: in.Name, Low: in.Low, High: in.High}.Check()
	}
}

func (s *Study) draw() error {
	inputs := s.settings.Inputs
	if len(inputs) == 0 || len(inputs) > maxInputs {
		return model.Invalid("from 1 to %d parameters or states must be uncertain, not %d", maxInputs, len(inputs))
	}
	var axes []solver.Axis
	for _, in := range inputs {
		if in.Values != nil {
			axes, s.first = append(axes, solver.Axis{Name: in.Name, Values: in.Values}), append(s.first, in.Values)
		}
	}
	if len(axes) < len(inputs) {
		return s.drawFromLaws()
	}
	grid, err := (*instance.Model)(s.model).Zip(axes)
	if err != nil {
		return err
	}
	return s.count(grid.Cells, 1)
}

func (s *Study) count(samples, blocks int) error {
	most := maxValues / blocks / max(len(s.settings.Of), len(s.settings.Inputs))
	if samples < leastSamples || samples > most {
		return model.Invalid("there must be from %d to %d samples for these inputs and expressions, not %d", leastSamples, most, samples)
	}
	s.Samples, s.Runs = samples, samples*blocks
	return nil
}

// drawFromLaws takes both samples from one scrambled Halton sequence, which covers the space more evenly than chance does.
func (s *Study) drawFromLaws() error {
	n, samples, blocks := len(s.settings.Inputs), 1, 1
	if !s.settings.OmitSobol {
		samples, blocks = 2, n+2
	}
	if err := s.count(cmp.Or(s.settings.Samples, 4096), blocks); err != nil {
		return err
	}
	laws := make([]law.Law, n)
	for i, in := range s.settings.Inputs {
		var err error
		if laws[i], err = in.law(); err != nil {
			return err
		}
	}
	shares, source := mat.NewDense(s.Samples, samples*n, nil), rand.NewPCG(s.settings.Seed, 2)
	samplemv.Halton{Kind: samplemv.Owen, Q: distmv.NewUnitUniform(samples*n, nil), Src: source}.Sample(shares)
	columns := linalg.New(samples*n, s.Samples)
	for j, column := range columns {
		for k := range column {
			const edge = 0x1p-53 // at which a quantile is still finite
			column[k] = laws[j%n].Quantile(min(max(shares.At(k, j), edge), 1-edge))
		}
	}
	s.first = columns[:n]
	if samples == 2 {
		s.second = columns[n:]
	}
	return nil
}

// input returns input i in a run. The blocks of runs are the first sample, the second, and then the
// first with each input in turn taken from the second.
func (s *Study) input(i, run int) float64 {
	if block := run / s.Samples; block == 1 || block == i+2 {
		return s.second[i][run%s.Samples]
	}
	return s.first[i][run%s.Samples]
}
