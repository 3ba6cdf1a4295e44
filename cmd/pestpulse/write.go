package main

import (
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
)

func writeCommand() *cobra.Command {
	return ask("write MODEL", "Print a model file with its changed values, and the rows of any --table", "write seasonal --set tau=1 > mine.yaml",
		func(q *question, _ []string) error {
			maps.DeleteFunc(q.model.GetTables(), func(name string, _ *pb.Table) bool { // the file goes on naming its own
				return !slices.ContainsFunc(q.tables, func(given string) bool { return strings.HasPrefix(given, name+"=") })
			})
			return q.write((*pb.WriteModelResponse).GetText)
		})
}

func latexCommand() *cobra.Command {
	return ask("latex MODEL", "Print a model's equations in LaTeX", "latex seasonal", func(q *question, _ []string) error {
		q.model.Tables = nil
		return q.write((*pb.WriteModelResponse).GetLatex)
	})
}

func (q *question) write(part func(*pb.WriteModelResponse) string) error {
	response, err := pb.NewModelServiceClient(q.conn).WriteModel(q.ctx, &pb.WriteModelRequest{Model: q.model})
	if err != nil {
		return err
	}
	return show(q, response, func(r *pb.WriteModelResponse) {
		q.printf("%s\n", strings.TrimRight(strings.ReplaceAll(part(r), "\r\n", "\n"), "\n"))
	})
}
