// Package law reads the probability distributions that users write, such as "lognormal(0, 0.2)".
// It imports the root internal packages.
package law

import (
	"errors"
	"maps"
	"math"
	"regexp"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/model"
)

// Law is the distribution of one number.
type Law interface {
	LogProb(x float64) float64
	Quantile(p float64) float64
}

type form struct {
	arguments, demands string
	// build reports whether the arguments meet the demands.
	build func(a []float64) (Law, bool)
}

var forms = map[string]form{
	"normal": {"mean, sd", "sd > 0", func(a []float64) (Law, bool) { return distuv.Normal{Mu: a[0], Sigma: a[1]}, a[1] > 0 }},
	"lognormal": {"meanlog, sdlog", "sdlog > 0", func(a []float64) (Law, bool) {
		return distuv.LogNormal{Mu: a[0], Sigma: a[1]}, a[1] > 0
	}},
	"uniform": {"low, high", "low < high", func(a []float64) (Law, bool) { return Uniform(a[0], a[1]), a[0] < a[1] }},
	"loguniform": {"low, high", "0 < low < high", func(a []float64) (Law, bool) {
		return logUniform{Uniform(math.Log(a[0]), math.Log(a[1]))}, 0 < a[0] && a[0] < a[1]
	}},
	"beta": {"a, b", "both positive", func(a []float64) (Law, bool) {
		return distuv.Beta{Alpha: a[0], Beta: a[1]}, a[0] > 0 && a[1] > 0
	}},
	"gamma": {"shape, rate", "both positive", func(a []float64) (Law, bool) {
		return distuv.Gamma{Alpha: a[0], Beta: a[1]}, a[0] > 0 && a[1] > 0
	}},
	"exponential": {"rate", "rate > 0", func(a []float64) (Law, bool) { return distuv.Exponential{Rate: a[0]}, a[0] > 0 }},
	"triangular": {"low, mode, high", "low <= mode <= high and low < high", func(a []float64) (Law, bool) {
		if !(a[0] <= a[1] && a[1] <= a[2] && a[0] < a[2]) {
			return nil, false
		}
		return distuv.NewTriangle(a[0], a[2], a[1], nil), true
	}},
}

// Uniform returns the flat law between two bounds.
func Uniform(low, high float64) Law { return distuv.Uniform{Min: low, Max: high} }

type logUniform struct{ logarithm Law }

func (l logUniform) LogProb(x float64) float64 {
	if x <= 0 {
		return math.Inf(-1)
	}
	return l.logarithm.LogProb(math.Log(x)) - math.Log(x)
}

func (l logUniform) Quantile(p float64) float64 { return math.Exp(l.logarithm.Quantile(p)) }

var call = regexp.MustCompile(`(?s)^\s*([^()]*?)\s*(?:\((.*)\))?\s*$`)

// Split reads a word and any numbers in brackets after it, which may be arithmetic. subject is for messages.
func Split(subject, text string) (word string, arguments []float64, err error) {
	const longest = 1000
	parts := call.FindStringSubmatch(text)
	if parts == nil || len(text) > longest {
		return "", nil, model.Invalid("%s is %q; write a name, and any numbers in brackets", subject, expr.Shorten(text))
	}
	numbers := expr.Scope{Lookup: func(string) (expr.Expr, error) { return expr.Expr{}, errors.New("no names") }}
	for argument := range strings.SplitSeq(parts[2], ",") {
		if strings.TrimSpace(parts[2]) == "" {
			break
		}
		e, problems := expr.Parse(argument, numbers)
		v, _ := e.Constant()
		if problems != nil || !model.Finite(v) {
			return "", nil, model.Invalid("%s is %q, in which %q is not a number", subject, expr.Shorten(text), expr.Shorten(argument))
		}
		arguments = append(arguments, v)
	}
	return strings.ToLower(parts[1]), arguments, nil
}

// Parse reads a law. subject is for messages.
func Parse(subject, text string) (Law, error) {
	name, arguments, err := Split(subject, text)
	if err != nil {
		return nil, err
	}
	f, known := forms[name]
	if !known {
		return nil, model.Invalid("%s has an %s", subject, expr.Unknown("distribution", name, slices.Sorted(maps.Keys(forms))))
	}
	if len(arguments) == 1+strings.Count(f.arguments, ",") {
		if law, ok := f.build(arguments); ok {
			return law, nil
		}
	}
	return nil, model.Invalid("%s is %q; write %s(%s), with %s", subject, expr.Shorten(text), name, f.arguments, f.demands)
}
