package main

import (
	"slices"

	"github.com/spf13/cobra"

	"github.com/pestpulse/pestpulse/internal/expr"
	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
)

func batchCommand() *cobra.Command {
	var file rowsFile
	s := &simulation{request: &pb.SimulateRequest{}}
	command := s.withFlags(ask("batch MODEL --rows PATH --until T", "Print a trajectory for each row of a table of parameters as CSV",
		"batch seasonal --rows sites.csv --until 20 --step 1", func(q *question, _ []string) error {
			rows, err := q.readRows(file)
			if err != nil {
				return err
			}
			s.request.Vary, s.leading = rows.axes, func(run int) []string { return append([]string{integer(run)}, rows.row(run)...) }
			for k, name := range rows.header {
				if expr.Find(q.states(), name) >= 0 {
					rows.header[k] += "_initial"
				}
			}
			taken := slices.Concat(q.states(), s.request.GetOutputs(), []string{"t"})
			s.leadingHeader = slices.Concat(beside(append(taken, rows.header...), "run"), beside(taken, rows.header...))
			replicates := int(s.request.GetReplicates())
			if replicates > 0 {
				s.leadingHeader = append(s.leadingHeader, beside(append(taken, rows.header...), "replicate")...)
				s.leading = func(run int) []string {
					return slices.Concat([]string{integer(run)}, rows.row(run/replicates), []string{integer(run % replicates)})
				}
			}
			return s.run(q, rows.count*max(replicates, 1))
		}))
	file.addFlags(command.Flags())
	return require(command, "rows")
}
