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

func (q *question) bifurcation() pb.BifurcationServiceClient {
	return pb.NewBifurcationServiceClient(q.conn)
}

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
	flags.BoolVar(&request.PestFree, "pest-free", false, "start from the pest-free orbit")
	flags.Var(assignments(request.GetStart()), "start", "a state's value near the first orbit (repeatable)")
	flags.Int32Var(&request.MaxOrder, "max-order", 1, "highest order to which flips are followed")
	flags.Int32Var(&request.MaxPoints, "max-points", 5000, "most points on all branches together")
	flags.BoolVar(&asCSV, "points", false, "print every point as CSV instead")
	command.MarkFlagsMutuallyExclusive("pest-free", "start")
	command.Aliases = []string{"continuation"} // as the clients call it
	return require(command, "vary")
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

func diagramCommand() *cobra.Command {
	var grid axes
	request := &pb.DiagramRequest{}
	command := ask("diagram MODEL --vary NAME=LOW:HIGH:COUNT", "Print an orbit diagram as CSV", "diagram sigmoid-kill --vary T=0.5:15:30 --keep 8", func(q *question, _ []string) error {
		request.Model, request.Rtol, request.Axes = q.model, q.rtol, grid
		stream, err := q.bifurcation().Diagram(q.ctx, request)
		if err != nil {
			return err
		}
		ordered, keep := inOrder(), int(request.GetKeep())
		return showStream(q, stream, func(r *pb.DiagramResponse) {
			ordered(int(r.GetFirst()), len(r.GetKind()), func() {
				if r.GetFirst() == 0 {
					q.row(grid.names(), beside(append(grid.names(), q.states()...), "kind", "period", "lyapunov"), q.states())
				}
				for k, kind := range r.GetKind() {
					cell := append(grid.cell(int(r.GetFirst())+k), kind, integer(r.GetPeriod()[k]), number(r.GetLyapunov().GetValues()[k]))
					for sample := range keep {
						q.row(cell, across(r.GetSamples(), k*keep+sample))
					}
				}
				q.warnOfCells(r)
			})
		})
	})
	flags := command.Flags()
	flags.Var(&grid, "vary", "a parameter's values, or NAME=A,B,C (once or twice)")
	request.Transient = flags.Int32("transient", 200, "periods or pulses to drop")
	request.Keep = flags.Int32("keep", 100, "periods or pulses to sample")
	request.Settle = flags.Bool("settle", true, "stop early on a stable orbit")
	request.Lyapunov = flags.Bool("lyapunov", true, "compute the largest Lyapunov exponent")
	return require(command, "vary")
}

func basinsCommand() *cobra.Command {
	var grid axes
	request := &pb.BasinsRequest{}
	command := ask("basins MODEL --vary STATE=LOW:HIGH:COUNT", "Print each start's attractor as CSV, and the attractors on standard error",
		"basins density-dependent --vary x=0.1:50:20 --vary y=0.1:60:20", func(q *question, _ []string) error {
			request.Model, request.Rtol, request.Axes = q.model, q.rtol, grid
			stream, err := q.bifurcation().Basins(q.ctx, request)
			if err != nil {
				return err
			}
			var attractors []*pb.Attractor
			counts, total := map[int32]float64{}, 0.0
			err = showStream(q, stream, func(r *pb.BasinsResponse) {
				if a := r.GetAttractor(); a != nil {
					if attractors = append(attractors, a); len(attractors) == 1 {
						q.row(grid.names(), beside(grid.names(), "label", "kind"))
					}
				}
				for k, label := range r.GetLabels() {
					q.row(grid.cell(int(r.GetFirst())+k), []string{integer(label), attractors[label].GetKind()})
					counts[label]++
					total++
				}
				q.warnOfCells(r)
			})
			for k, a := range attractors {
				_, _ = fmt.Fprintf(q.notes, "attractor %d: %s, period %d, at %v, %.1f %% of the grid\n", // there is nowhere else to report to
					k, a.GetKind(), a.GetPeriod(), across(a.GetStates(), 0), 100*counts[int32(k)]/total)
			}
			return err
		})
	command.Flags().Var(&grid, "vary", "a state's initial values, or NAME=A,B,C (repeatable)")
	command.Flags().Int32Var(&request.Transient, "transient", 1000, "periods or pulses that a start may take to settle before it is tested for chaos")
	return require(command, "vary")
}

func lyapunovCommand() *cobra.Command {
	request := &pb.LyapunovRequest{}
	command := ask("lyapunov MODEL --until T", "Compute the Lyapunov spectrum", "lyapunov density-dependent --set tau=1 --set c=0.5 --until 60000", func(q *question, _ []string) error {
		request.Model, request.Rtol = q.model, q.rtol
		stream, err := q.bifurcation().Lyapunov(q.ctx, request)
		if err != nil {
			return err
		}
		return showStream(q, stream, func(r *pb.LyapunovResponse) {
			s := r.GetSpectrum()
			for k, v := range s.GetExponents() {
				q.printf("%.7g ± %.1g\n", v, s.GetErrors()[k])
			}
			q.warn(s.GetWarnings()...)
			if s != nil && !s.GetConverged() {
				q.warn("the exponents have not converged; raise --until or --transient")
			}
		})
	})
	command.Flags().Float64Var(&request.Until, "until", 0, "time over which growth is averaged")
	command.Flags().Float64Var(&request.Transient, "transient", 0, "time to drop before that")
	return require(command, "until")
}
