package main

import (
	"fmt"

	"github.com/spf13/cobra"

	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
)

func (q *question) bifurcation() pb.BifurcationServiceClient {
	return pb.NewBifurcationServiceClient(q.conn)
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
		return showTiles(q, stream, grid.cells(), func(r *pb.DiagramResponse) {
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
			err = showTiles(q, stream, grid.cells(), func(r *pb.BasinsResponse) {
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
