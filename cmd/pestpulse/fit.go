package main

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pestpulse/pestpulse/internal/sheet"
	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
)

// fitFlags states a fit, for the commands that start with one.
type fitFlags struct {
	request                 pb.FitRequest
	path                    string
	vary                    ranges
	observe, noises, priors []string
}

const (
	fitUsage   = " MODEL --data PATH --vary NAME=LOW:HIGH --observe COLUMN=EXPRESSION"
	fitExample = " model.yaml --data counts.csv --vary r=0:1 --vary x=0.1:100 --observe aphids=x --noise poisson"
)

func (f *fitFlags) addTo(command *cobra.Command) *cobra.Command {
	p, flags := &pb.FitProblem{}, command.Flags()
	f.request.Problem = p
	flags.StringVar(&f.path, "data", "", "CSV or XLSX file of the observations")
	flags.Var(&f.vary, "vary", "a parameter or initial value to estimate, with its bounds (repeatable)")
	flags.StringArrayVar(&f.observe, "observe", nil, "what a column measures, as `COLUMN=EXPRESSION` (repeatable)")
	flags.StringArrayVar(&f.noises, "noise", nil, "normal, lognormal, poisson or negative-binomial, for all or as COLUMN=NOISE (repeatable)")
	flags.StringVar(&p.By, "by", "", "the column that sorts the rows into treatments")
	flags.StringSliceVar(&p.Each, "each", nil, "varied names that differ between those")
	flags.StringArrayVar(&f.priors, "prior", nil, "a prior for draws, as `NAME=DISTRIBUTION` (repeatable)")
	flags.StringArrayVar(&p.Time, "time", nil, "the column of the time, if it is not found (repeatable)")
	flags.StringVar(&p.Dates, "dates", "", "day-first or month-first, if the dates leave that open")
	flags.StringArrayVar(&p.Missing, "missing", nil, "a code that means no value (repeatable)")
	flags.Float64Var(&p.Start, "start", 0, "time of the initial state")
	flags.Int32Var(&f.request.Starts, "starts", 0, "number of local searches, if not the usual; 1 starts from the model's own values")
	flags.Uint64Var(&f.request.Seed, "seed", 0, "seed, which fixes the result")
	return require(command, "data", "vary", "observe")
}

// split reads NAME=TEXT.
func split(flag, text string) (name, value string, err error) {
	name, value, found := strings.Cut(text, "=")
	if !found {
		err = fmt.Errorf(`--%s %s: start with a name and "="`, flag, text)
	}
	return strings.TrimSpace(name), value, err
}

func (f *fitFlags) read(q *question) (err error) {
	p := f.request.GetProblem()
	f.request.Model, p.Rtol, p.Vary, p.Priors = q.model, q.rtol, f.vary, map[string]string{}
	for _, text := range f.observe {
		o := &pb.Observed{}
		if o.Column, o.Expression, err = split("observe", text); err != nil {
			return err
		}
		p.Observe = append(p.Observe, o)
	}
	for _, text := range f.noises {
		column, noise, named := strings.Cut(text, "=")
		k := slices.IndexFunc(p.GetObserve(), func(o *pb.Observed) bool { return o.GetColumn() == strings.TrimSpace(column) })
		switch {
		case named && k < 0:
			return fmt.Errorf("--noise %s: no such column is observed", text)
		case named:
			p.Observe[k].Noise = noise
		}
		for _, o := range p.GetObserve() {
			if !named && o.GetNoise() == "" {
				o.Noise = text
			}
		}
	}
	for _, text := range f.priors {
		name, prior, err := split("prior", text)
		if err != nil {
			return err
		}
		p.Priors[name] = prior
	}
	p.FileName = strings.ToValidUTF8(filepath.Base(f.path), "?")
	p.File, err = readFile(os.Open, f.path, sheet.MaxBytes)
	return err
}

func (q *question) inference() pb.InferenceServiceClient { return pb.NewInferenceServiceClient(q.conn) }

func fitCommand() *cobra.Command {
	var f fitFlags
	var residuals bool
	command := ask("fit"+fitUsage, "Estimate parameters from counts", "fit"+fitExample, func(q *question, _ []string) error {
		if err := f.read(q); err != nil {
			return err
		}
		stream, err := q.inference().Fit(q.ctx, &f.request)
		if err != nil {
			return err
		}
		var best *pb.FitResponse
		header := []string{"column", "group", "row", "t", "observed", "fitted", "residual"}
		err = showStream(q, stream, func(r *pb.FitResponse) {
			if q.progress(r.GetProgress()); r.GetBest() != nil {
				best = r
			}
			for k := 0; residuals && k < len(r.GetSeries()); k++ {
				q.printSeries(header, r.GetSeries()[k])
				header = nil
			}
		})
		if best != nil && !residuals {
			q.printFit(best, f.request.GetProblem())
		}
		q.warn(best.GetEstimate().GetWarnings()...)
		return err
	})
	command.Flags().BoolVar(&f.request.OmitProfiles, "no-profiles", false, "leave out the profiles, and so the intervals")
	command.Flags().BoolVar(&residuals, "residuals", false, "print the data beside the fit as CSV instead")
	return f.addTo(command)
}

func (q *question) printSeries(header []string, s *pb.Series) {
	if header != nil {
		q.row(header)
	}
	for k, line := range s.GetRows() {
		q.row([]string{cellText(s.GetColumn()), cellText(s.GetGroup()), fmt.Sprint(line)},
			across([]*pb.Column{s.GetT(), s.GetObserved(), s.GetFitted(), s.GetResiduals()}, k))
	}
}

// printFit also prints the best of a fit that was cut short, which has no estimate.
func (q *question) printFit(r *pb.FitResponse, problem *pb.FitProblem) {
	e := r.GetEstimate()
	q.printf("%-12s %13s %13s %13s %13s\n", "name", "estimate", "std. error", "2.5 %", "97.5 %")
	for i, name := range r.GetNames() {
		deviation, low, high := math.NaN(), math.NaN(), math.NaN()
		if e != nil {
			deviation = e.GetStandardErrors()[i]
		}
		if e.GetProfiles() != nil {
			low, high = e.GetProfiles()[i].GetLow(), e.GetProfiles()[i].GetHigh()
		}
		q.printf("%-12s %13.7g %13.5g %13.5g %13.5g\n", plain(name), r.GetBest().GetValues()[i], deviation, low, high)
	}
	q.printf("\n")
	for _, o := range problem.GetObserve() {
		if scale, ok := e.GetNoise()[o.GetColumn()]; ok {
			q.field("noise", "%s = %.7g", plain(o.GetColumn()), scale)
		}
	}
	q.field("log lik.", "%.10g", r.GetBest().GetLogLikelihood())
	if e != nil {
		q.field("AIC", "%.10g", e.GetAic())
	}
	q.field("converged", "%v", e.GetConverged())
}
