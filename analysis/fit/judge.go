package fit

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/internal/expr"
)

// mostRemarks bounds the warnings of one kind.
const mostRemarks = 6

// judge fills in the errors, and says in plain words what the numbers imply.
func (r *Result) judge(p *problem, optima []*point, seen *course) {
	inverted, _ := p.uncertainty(seen, r.Values, r.Noise)
	r.measure(p, inverted)
	if !r.Converged {
		r.warn("the search stopped before it came to rest, so a better fit may be near")
	} else if r.Starts > 1 && r.Agreeing < 2 {
		r.warn("%d of %d starts reached this fit, so there may be a better one; raise starts, or narrow the bounds", r.Agreeing, r.Starts)
	}
	for _, remarks := range [][]string{
		p.onLabels(), r.onPulses(p, seen), r.identify(p, inverted), r.onBounds(p), r.onOthers(p, optima), r.onNoise(p), seen.doubts.Warnings(),
	} {
		r.Warnings = append(r.Warnings, remarks[:min(len(remarks), mostRemarks)]...)
		if len(remarks) > mostRemarks {
			r.warn("and likewise in %d more cases", len(remarks)-mostRemarks)
		}
	}
}

func (r *Result) warn(format string, args ...any) {
	r.Warnings = append(r.Warnings, fmt.Sprintf(format, args...))
}

func (r *Result) measure(p *problem, inverted inverse) {
	n, covariance := len(r.Names), inverted.covariance
	r.StandardErrors, r.Correlations = make([]float64, n), linalg.New(n, n)
	for i, u := range p.unknowns {
		r.StandardErrors[i] = math.Sqrt(covariance[i][i]) * u.stretch(r.Values[i])
		if inverted.isBlind(i) {
			r.StandardErrors[i] = math.Inf(1)
		}
		for j := range n {
			r.Correlations[i][j] = covariance[i][j] / math.Sqrt(covariance[i][i]*covariance[j][j])
			if inverted.isBlind(i) || inverted.isBlind(j) {
				r.Correlations[i][j] = math.NaN()
			}
		}
	}
}

func (r *Result) onPulses(p *problem, seen *course) (remarks []string) {
	for c, column := range p.columns {
		rows := slices.DeleteFunc(slices.Clone(seen.onPulses), func(k int) bool { return p.observations[k].column != c })
		if len(rows) > 0 {
			remarks = append(remarks, fmt.Sprintf("%d value(s) of %s, from row %d on, are at the time of a pulse that changes it, and were taken to "+
				"follow the pulse; if they were counted first, observe before(%s)",
				len(rows), column.header, p.observations[rows[0]].line, expr.Shorten(p.Observe[c].Expression)))
		}
	}
	return remarks
}

// identify lists the unidentified names: those in a direction that the data do not see, and those whose
// interval is open and covers most of their range.
func (r *Result) identify(p *problem, inverted inverse) (remarks []string) {
	const nearlyOne = 0.995
	var tied, flat []string
	for i, name := range r.Names {
		bounds, idle := p.Vary[p.unknowns[i].varied], inverted.covariance[i][i] == 0
		narrow := r.Profiles != nil && r.Profiles[i].High-r.Profiles[i].Low <= (bounds.High-bounds.Low)/2
		switch {
		case inverted.isBlind(i) && (r.closed(p, inverted, i) || idle && narrow):
			flat = append(flat, name)
			continue
		case inverted.isBlind(i) && idle:
			remarks = append(remarks, name+" makes no difference to what is observed, so its estimate means nothing")
		case inverted.isBlind(i):
			tied = append(tied, name)
		case r.open(p, i) && !narrow:
			remarks = append(remarks, fmt.Sprintf("the data do not pin down %s: anything from %.4g to %.4g fits", name, r.Profiles[i].Low, r.Profiles[i].High))
		default:
			continue
		}
		r.Unidentified = append(r.Unidentified, name)
	}
	if tied != nil {
		remarks = slices.Insert(remarks, 0, fmt.Sprintf("the data cannot tell %s apart: only a combination of them shows; fix one, or observe more",
			expr.Shorten(strings.Join(tied, " and "))))
	}
	if flat != nil {
		remarks = append(remarks, fmt.Sprintf("there is an interval but no standard error for %s, since the information is singular at the fit, "+
			"as where a pulse can move between two observations", expr.Shorten(strings.Join(flat, " and "))))
	}
	for i, row := range r.Correlations {
		for j, correlation := range row[:i] {
			if math.Abs(correlation) > nearlyOne {
				remarks = append(remarks, fmt.Sprintf("the data can hardly tell %s and %s apart: their estimates have a correlation of %.4f",
					r.Names[j], r.Names[i], correlation))
			}
		}
	}
	return remarks
}

// closed reports whether each blind direction of an unknown is ended by the data, short of every bound.
func (r *Result) closed(p *problem, inverted inverse, i int) bool {
	return r.Profiles != nil && !slices.ContainsFunc(inverted.blind, func(part []int) bool {
		return slices.Contains(part, i) && slices.ContainsFunc(part, func(j int) bool { return r.open(p, j) || r.Profiles[j].trouble != "" })
	})
}

// open reports whether an interval ends on a bound.
func (r *Result) open(p *problem, i int) bool {
	bounds := p.Vary[p.unknowns[i].varied]
	return r.Profiles != nil && (r.Profiles[i].Low == bounds.Low || r.Profiles[i].High == bounds.High)
}

func (r *Result) onBounds(p *problem) (remarks []string) {
	for i, name := range r.Names {
		bounds := p.Vary[p.unknowns[i].varied]
		if r.Profiles != nil && r.Profiles[i].trouble != "" {
			remarks = append(remarks, fmt.Sprintf("the interval of %s may be too short, since %s", name, r.Profiles[i].trouble))
		}
		switch {
		case slices.Contains(r.Unidentified, name):
		case r.Values[i] == bounds.Low || r.Values[i] == bounds.High:
			remarks = append(remarks, fmt.Sprintf("%s is on its bound of %v, where its standard error means little; widen the bounds if it can go further",
				name, r.Values[i]))
		case r.open(p, i):
			remarks = append(remarks, fmt.Sprintf("the interval of %s, from %.4g to %.4g, ends on a bound", name, r.Profiles[i].Low, r.Profiles[i].High))
		}
	}
	return remarks
}

// onOthers lists the other optima. Another point on a ridge of equal fits is none.
func (r *Result) onOthers(p *problem, optima []*point) (remarks []string) {
	const nearlyAsGood = 3
	for _, at := range optima[1:] {
		other := p.optimum(at)
		var differences []string
		for i, v := range other.Values {
			if math.Abs(v-r.Values[i]) > r.StandardErrors[i]/2 {
				differences = append(differences, fmt.Sprintf("%s = %.4g", r.Names[i], v))
			}
		}
		if differences == nil || !at.converged {
			continue
		}
		r.Others = append(r.Others, other)
		if gap := r.LogLikelihood - other.LogLikelihood; gap < nearlyAsGood && len(remarks) < 2 {
			remarks = append(remarks, fmt.Sprintf("another optimum is nearly as good, with a log likelihood only %.2g lower, at %s",
				gap, expr.Shorten(strings.Join(differences, ", "))))
		}
	}
	return remarks
}

func (r *Result) onNoise(p *problem) (remarks []string) {
	const unlikely, notable, poorCoverage = 0.01, 1.3, 0.9
	n, estimatesSD := float64(len(p.observations)), false
	left := n - float64(len(r.Names))
	for c, column := range p.columns {
		squares, freedom := 0.0, 0.0
		for _, s := range r.Series {
			for k := 0; s.Column == column.header && k < len(s.Residuals); k++ {
				squares, freedom = squares+s.Residuals[k]*s.Residuals[k], freedom+left/n
			}
		}
		scattered := freedom >= 1 && squares > notable*freedom && distuv.ChiSquared{K: freedom}.Survival(squares) < unlikely
		estimatesSD = estimatesSD || column.estimated() && !column.counts()
		switch {
		case scattered && column.family == poisson:
			remarks = append(remarks, fmt.Sprintf("the counts of %s are too scattered for Poisson noise, with %.3g times its variance, so the intervals "+
				"are too narrow; use negative-binomial noise, or look for what the model misses", column.header, squares/freedom))
		case scattered && column.fixed > 0:
			remarks = append(remarks, fmt.Sprintf("%s has %.3g times the variance that its fixed noise allows, so the intervals are too narrow",
				column.header, squares/freedom))
		case column.estimated() && r.Noise[c] == column.least:
			remarks = append(remarks, column.header+" is fitted to within the solver's own error, so its sd and the intervals mean nothing")
		case column.estimated() && column.counts() && r.Noise[c] == greatestK:
			remarks = append(remarks, fmt.Sprintf("the counts of %s are no more scattered than Poisson's, so k is at its limit", column.header))
		}
	}
	if estimatesSD && r.Profiles != nil {
		// In a linear model the likelihood ratio is n log(1 + t^2/(n - p)), with Student's t.
		t := math.Sqrt(left * math.Expm1(edge*edge/n))
		if coverage := 2*(distuv.StudentsT{Sigma: 1, Nu: left}).CDF(t) - 1; coverage < poorCoverage {
			remarks = append(remarks, fmt.Sprintf("with so few observations for an estimated sd, the 95 %% intervals cover only about %.0f %%; "+
				"draws allow for that", 100*coverage))
		}
	}
	return remarks
}
