package main

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
)

func continueCommand() *cobra.Command {
	var vary ranges
	var asCSV bool
	request := &pb.ContinuationRequest{Start: assignments{}}
	command := ask("continue MODEL --vary NAME=LOW:HIGH", "Follow periodic orbits, and locate their bifurcations", "continue density-dependent --vary T=1:10 --pest-free",
		func(q *question, _ []string) (err error) {
			if request.Range, err = vary.only(); err != nil {
				return err
			}
			request.Model, request.Rtol = q.model, q.rtol
			stream, err := q.bifurcation().Continuation(q.ctx, request)
			if err != nil {
				return err
			}
			var points []*pb.Point
			name := request.GetRange().GetName()
			err = showStream(q, stream, func(r *pb.ContinuationResponse) {
				switch b := r.GetBifurcation(); {
				case r.GetPoint() != nil:
					points = append(points, r.GetPoint())
				case b != nil && !asCSV:
					q.printf("%-14s%s = %.10g, order %d, at %s %s%s\n", b.GetKind(), name, b.GetPoint().GetValue(), b.GetOrder(),
						pairs(q.states(), b.GetPoint().GetState()), b.GetDirection(), map[bool]string{false: " (not converged)"}[b.GetConverged()])
				case b == nil:
					q.printSummary(name, r.GetSummary(), asCSV)
				}
			})
			if asCSV && len(points) > 0 {
				q.printPoints(name, points)
			}
			return err
		})
	flags := command.Flags()
	flags.Var(&vary, "vary", "the parameter and its bounds")
	branchFlags(command, request)
	flags.BoolVar(&asCSV, "points", false, "print every point as CSV instead")
	command.Aliases = []string{"continuation"} // as the clients call it
	return require(command, "vary")
}

func branchFlags(command *cobra.Command, request *pb.ContinuationRequest) {
	flags := command.Flags()
	flags.BoolVar(&request.PestFree, "pest-free", false, "start from the pest-free orbit")
	flags.Var(assignments(request.GetStart()), "start", "a state's value near the first orbit (repeatable)")
	flags.Int32Var(&request.MaxOrder, "max-order", 1, "highest order to which flips are followed")
	flags.Int32Var(&request.MaxPoints, "max-points", 5000, "most points on all branches together")
	command.MarkFlagsMutuallyExclusive("pest-free", "start")
}

func (q *question) printSummary(name string, summary *pb.ContinuationSummary, quiet bool) {
	q.warn(summary.GetWarnings()...)
	if !summary.GetConverged() && len(summary.GetWarnings()) == 0 { // an older server gives no reasons
		q.warn("the picture is incomplete: a branch stalled, a budget ran out, or a point was not located fully")
	}
	if quiet {
		return
	}
	for k, b := range summary.GetBranches() {
		var ends []string
		for _, end := range b.GetEnds() {
			ends = append(ends, strings.TrimSuffix(end.GetReason()+" ("+plain(end.GetDetail())+")", " ()"))
		}
		q.printf("%-14sorder %d%s; ends: %s\n", fmt.Sprint("branch ", k), b.GetOrder(), map[bool]string{true: ", pest-free"}[b.GetPestFree()], strings.Join(ends, ", "))
	}
	for _, c := range summary.GetCoexistence() {
		q.printf("%-14s%s from %.10g to %.10g%s\n", "coexistence", name, c.GetLow(), c.GetHigh(),
			map[bool]string{true: ": r0 < 1, and yet an outbreak can persist"}[c.GetPestFree()])
	}
}

func (q *question) printPoints(name string, points []*pb.Point) {
	slices.SortFunc(points, func(a, b *pb.Point) int { return int(cmp.Or(a.GetBranch()-b.GetBranch(), a.GetIndex()-b.GetIndex())) })
	taken := append(q.states(), name)
	header := slices.Concat(beside(taken, "branch"), []string{name}, beside(taken, "stable", "period"))
	for _, state := range q.states() {
		header = slices.Concat(header, []string{state}, beside(taken, state+"_min", state+"_mean", state+"_max"))
	}
	q.row(header)
	for _, p := range points {
		cells := []string{integer(p.GetBranch()), number(p.GetValue()), strconv.FormatBool(p.GetStable()), number(p.GetPeriod())}
		for _, state := range q.states() {
			e := p.GetExtent()
			cells = append(cells, number(p.GetState()[state]), number(e.GetMin()[state]), number(e.GetMean()[state]), number(e.GetMax()[state]))
		}
		q.row(cells)
	}
}
