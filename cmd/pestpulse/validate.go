package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
)

func presetsCommand() *cobra.Command {
	return ask("presets [NAME]", "List the presets, or print one's model file", "presets seasonal > mine.yaml", func(q *question, args []string) error {
		client := pb.NewModelServiceClient(q.conn)
		if len(args) == 1 {
			response, err := client.ValidateModel(q.ctx, &pb.ValidateModelRequest{Model: &pb.Model{Source: &pb.Model_Preset{Preset: args[0]}}})
			if err != nil {
				return err
			}
			return show(q, response, func(r *pb.ValidateModelResponse) { q.printf("%s", r.GetInfo().GetText()) })
		}
		response, err := client.ListPresets(q.ctx, &pb.ListPresetsRequest{})
		if err != nil {
			return err
		}
		return show(q, response, func(r *pb.ListPresetsResponse) {
			for _, preset := range r.GetPresets() {
				q.printf("%-19s%s\n", preset.GetName(), preset.GetDescription())
			}
		})
	})
}

func validateCommand() *cobra.Command {
	return ask("validate MODEL", "Check a model, and list its values and tables", "validate mine.yaml", func(q *question, _ []string) error {
		return show(q, &pb.ValidateModelResponse{Info: q.info}, func(*pb.ValidateModelResponse) {
			for k, quantities := range [][]*pb.Quantity{q.info.GetParameters(), q.info.GetStates()} {
				for _, v := range quantities {
					q.field([]string{"parameter", "state"}[k], "%-20s %s", v.GetName()+" = "+number(v.GetValue()), plain(v.GetDescription()))
				}
			}
			for _, name := range q.info.GetPulses() {
				q.field("pulse", "%s", plain(name))
			}
			if c := q.info.GetCalendar(); c != nil {
				q.field("calendar", "t = 0 is %s, in %ss", c.GetStart(), c.GetUnit())
			}
			for _, table := range q.info.GetTables() {
				q.printTable(table)
			}
		})
	})
}

func (q *question) printTable(t *pb.TableInfo) {
	if t.GetRowCount() == 0 {
		q.field("table", "%s: %s", t.GetName(), map[bool]string{true: "no rows", false: "not supplied; give --table " + t.GetName() + "=PATH"}[t.GetSupplied()])
		return
	}
	when := q.calendar().Describe
	q.field("table", "%s: %d rows from %s to %s, with a median step of %.6g", t.GetName(), t.GetRowCount(), when(t.GetFirst()), when(t.GetLast()), t.GetStep())
	if headers := t.GetTimeHeaders(); len(headers) > 0 {
		q.field("  time", "%s", plain(strings.Join(headers, " + ")))
	}
	for _, c := range t.GetColumns() {
		notes := "no gaps"
		if c.GetMissing() > 0 {
			notes = fmt.Sprintf("%d missing, longest gap %.6g", c.GetMissing(), c.GetLongestGap())
		}
		if c.GetFirst() != t.GetFirst() || c.GetLast() != t.GetLast() {
			notes += fmt.Sprintf(", only from %s to %s", when(c.GetFirst()), when(c.GetLast()))
		}
		q.field("  column", "%-20s from %.6g to %.6g, %s", c.GetName()+" = "+plain(c.GetHeader()), c.GetMin(), c.GetMax(), notes)
	}
}
