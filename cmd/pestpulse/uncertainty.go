package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
)

// readDraws reads a file of parameters and initial values, such as draw prints. Its other columns are of no use to a model.
func (q *question) readDraws(path string) (axes, error) {
	if path == "" {
		return nil, nil
	}
	rows, err := q.readRows(rowsFile{path: path})
	return slices.DeleteFunc(rows.axes, func(a *pb.Axis) bool {
		if strings.HasSuffix(a.GetName(), "]") {
			q.warn(a.GetName() + " is of one group, so the model's own value is used; rename that column to use it")
			return true
		}
		return slices.Contains(drawColumns, a.GetName()) || strings.HasPrefix(a.GetName(), "noise(")
	}), err
}

func uncertainInput(text string) (*pb.UncertainInput, error) {
	if strings.Contains(text, "(") {
		name, distribution, err := split("vary", text)
		return &pb.UncertainInput{Name: name, Distribution: distribution}, err
	}
	var r ranges
	if err := r.Set(text); err != nil {
		return nil, fmt.Errorf("--vary %s: %w", text, err)
	}
	return &pb.UncertainInput{Name: r[0].GetName(), Low: r[0].GetLow(), High: r[0].GetHigh()}, nil
}

func uncertaintyCommand() *cobra.Command {
	var vary []string
	var path string
	request := &pb.UncertaintyRequest{}
	command := ask("uncertainty MODEL --vary NAME=LOW:HIGH", "Say how uncertain values show in outcomes, and which matter most",
		`uncertainty seasonal --vary tau=0:5 --vary "sigma=lognormal(1, 0.5)" --of log_r0 --of "r0 < 1"`, func(q *question, _ []string) error {
			draws, err := q.readDraws(path)
			for _, a := range draws {
				request.Inputs = append(request.Inputs, &pb.UncertainInput{Name: a.GetName(), Values: a.GetValues()})
			}
			for _, text := range vary {
				input, fault := uncertainInput(text)
				request.Inputs, err = append(request.Inputs, input), cmp.Or(err, fault)
			}
			if err != nil {
				return err
			}
			request.Model, request.Rtol = q.model, q.rtol
			return q.study(request)
		})
	flags := command.Flags()
	flags.StringArrayVar(&vary, "vary", nil, "an uncertain value, as `NAME=LOW:HIGH` or NAME=DISTRIBUTION (repeatable)")
	flags.StringVar(&path, "over", "", "CSV or XLSX file of draws, in place of those")
	flags.StringArrayVar(&request.Of, "of", []string{"r0"}, "an expression to evaluate; the mean of a comparison is its chance (repeatable)")
	flags.Int32Var(&request.Samples, "samples", 4096, "size of the sample")
	flags.BoolVar(&request.OmitSobol, "no-sobol", false, "leave out Sobol's indices, which take most of the runs")
	flags.Uint64Var(&request.Seed, "seed", 0, "seed of the sample, and of the luck of a model with random draws")
	replicatesFlag(flags, &request.Replicates)
	seasonFlags(flags, &request.After, &request.Until)
	command.MarkFlagsOneRequired("vary", "over")
	command.MarkFlagsMutuallyExclusive("vary", "over")
	return command
}

func (q *question) study(request *pb.UncertaintyRequest) error {
	stream, err := q.inference().Uncertainty(q.ctx, request)
	if err != nil {
		return err
	}
	blocks, done, failed := len(request.GetInputs())+2, 0, failures{kind: "run"}
	if request.GetOmitSobol() || len(request.GetInputs()) > 0 && request.GetInputs()[0].GetValues() != nil {
		blocks = 1
	}
	err = receive(stream, func(r *pb.UncertaintyResponse) error {
		if sample := r.GetSample(); sample != nil {
			failed.total += blocks * len(sample[0].GetValues())
		}
		failed.add(len(r.GetTile().GetFailed()), r.GetTile().GetFailure())
		return cmp.Or(show(q, r, func(*pb.UncertaintyResponse) {
			if tile := r.GetTile(); tile != nil {
				done += len(tile.GetValues()[0].GetValues())
				q.progress(float64(done) / float64(failed.total))
				q.warn(tile.GetWarnings()...)
			}
			for k, s := range r.GetSummaries() {
				q.printOutcome(request.GetOf()[k], request.GetInputs(), s)
			}
		}), q.out.Flush())
	})
	return cmp.Or(err, failed.conclude(q))
}

func (q *question) printOutcome(text string, inputs []*pb.UncertainInput, s *pb.Summary) {
	q.printf("%s\n", plain(text))
	q.field("  mean", "%.6g, with an sd of %.4g", s.GetMean(), s.GetSd())
	q.field("  median", "%.6g, and 95 %% from %.6g to %.6g", s.GetMedian(), s.GetLow(), s.GetHigh())
	for i, input := range inputs {
		var parts []string
		for k, indices := range [][]*pb.Index{s.GetPrcc(), s.GetSobol(), s.GetTotal()} {
			if indices != nil {
				parts = append(parts, fmt.Sprintf("%s %6.3f [%6.3f, %6.3f]",
					[]string{"prcc", "sobol", "total"}[k], indices[i].GetValue(), indices[i].GetLow(), indices[i].GetHigh()))
			}
		}
		q.field("  "+plain(input.GetName()), "%s", strings.Join(parts, "   "))
	}
	q.warn(s.GetWarnings()...)
}
