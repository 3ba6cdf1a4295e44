package main

import (
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
)

func seasonFlags(flags *pflag.FlagSet, after, until *float64) {
	flags.Float64Var(until, "until", 0, "end of the season, for mean, peak, trough, final, count and first")
	flags.Float64Var(after, "after", 0, "time from which those are taken")
}

func seedFlag(flags *pflag.FlagSet, seed *uint64) {
	flags.Uint64Var(seed, "seed", 0, "seed of the luck of a model with random draws")
}

func replicatesFlag(flags *pflag.FlagSet, replicates *int32) {
	flags.Int32Var(replicates, "replicates", 0, "seasons to average over, for a model with random draws")
}

func outcomeFlags(flags *pflag.FlagSet, request *pb.SweepRequest) {
	flags.StringArrayVar(&request.Of, "of", []string{"r0"}, "an expression to evaluate (repeatable)")
	seasonFlags(flags, &request.After, &request.Until)
	seedFlag(flags, &request.Seed)
	replicatesFlag(flags, &request.Replicates)
}

func sweepCommand() *cobra.Command {
	var grid axes
	request := &pb.SweepRequest{}
	command := ask("sweep MODEL --vary NAME=LOW:HIGH:COUNT", "Print r0 or other outcomes on a grid as CSV",
		"sweep seasonal --vary tau=0:5:11 --of log_r0", func(q *question, _ []string) error { return q.sweep(request, grid.table()) })
	command.Flags().Var(&grid, "vary", "an axis of the grid, or NAME=A,B,C (repeatable)")
	outcomeFlags(command.Flags(), request)
	return require(command, "vary")
}

func evaluateCommand() *cobra.Command {
	var file rowsFile
	request := &pb.SweepRequest{Paired: true}
	command := ask("evaluate MODEL --rows PATH", "Print outcomes for each row of a table of parameters as CSV",
		"evaluate seasonal --rows draws.csv --of log_r0", func(q *question, _ []string) error {
			rows, err := q.readRows(file)
			if err != nil {
				return err
			}
			return q.sweep(request, rows)
		})
	file.addFlags(command.Flags())
	outcomeFlags(command.Flags(), request)
	return require(command, "rows")
}

// sweep prints a row for each cell, which begins with its inputs.
func (q *question) sweep(request *pb.SweepRequest, cells inputs) error {
	request.Model, request.Rtol, request.Axes = q.model, q.rtol, cells.axes
	stream, err := q.analysis().Sweep(q.ctx, request)
	if err != nil {
		return err
	}
	header, ordered := slices.Concat(cells.header, cellTexts(request.GetOf())), inOrder()
	return showTiles(q, stream, cells.count, func(r *pb.SweepResponse) {
		count := len(r.GetValues()[0].GetValues())
		ordered(int(r.GetFirst()), count, func() {
			if r.GetFirst() == 0 {
				for k := range r.GetStandardErrors() {
					header = append(header, "se("+plain(request.GetOf()[k])+")")
				}
				q.row(header)
			}
			for k := range count {
				q.row(cells.row(int(r.GetFirst())+k), across(r.GetValues(), k), across(r.GetStandardErrors(), k))
			}
		})
	})
}
