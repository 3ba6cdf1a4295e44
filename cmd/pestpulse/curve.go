package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"
	"google.golang.org/grpc/status"

	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
)

func curveCommand() *cobra.Command {
	var vary ranges
	var kind string
	branches := &pb.ContinuationRequest{Start: assignments{}}
	command := ask("curve MODEL --vary NAME=LOW:HIGH --vary NAME=LOW:HIGH",
		"Find bifurcations in one parameter, and print their curves through a second as CSV",
		"curve density-dependent --vary T=1:10 --vary tau=10:30 --pest-free --kind fold", func(q *question, _ []string) error {
			if len(vary) != 2 {
				return errors.New("give --vary twice: for the parameter in which to find the points, and for the one through which to follow them")
			}
			branches.Model, branches.Rtol, branches.Range = q.model, q.rtol, vary[0]
			points, err := q.findBifurcations(branches, kind)
			if err != nil {
				return err
			}
			names := []string{vary[0].GetName(), vary[1].GetName()}
			if !q.json {
				q.row(beside(append(q.states(), names...), "curve", "kind"), names, q.states())
			}
			for k, point := range points {
				request := &pb.CurveRequest{
					Model: q.model, Parameter: names[0], Bifurcation: point, Range: vary[1], MaxPoints: branches.GetMaxPoints(), Rtol: q.rtol,
				}
				if err := q.followCurve(k, request); err != nil {
					return fmt.Errorf("curve %d, the %s at %s = %.10g: %s", k, point.GetKind(), names[0], point.GetPoint().GetValue(), status.Convert(err).Message())
				}
			}
			return nil
		})
	command.Flags().Var(&vary, "vary", "a parameter and its bounds (twice)")
	command.Flags().StringVar(&kind, "kind", "", "follow only points of this kind, such as fold")
	branchFlags(command, branches)
	return require(command, "vary")
}

func (q *question) findBifurcations(request *pb.ContinuationRequest, kind string) (points []*pb.Bifurcation, err error) {
	stream, err := q.bifurcation().Continuation(q.ctx, request)
	if err != nil {
		return nil, err
	}
	err = receive(stream, func(r *pb.ContinuationResponse) error {
		if b := r.GetBifurcation(); b != nil && (kind == "" || b.GetKind() == kind) {
			points = append(points, b)
		}
		q.warn(r.GetSummary().GetWarnings()...)
		return nil
	})
	if err == nil && points == nil {
		err = fmt.Errorf("no %s was found along %s; continue lists what there is", cmp.Or(kind, "bifurcation"), request.GetRange().GetName())
	}
	return points, err
}

func (q *question) followCurve(curve int, request *pb.CurveRequest) error {
	stream, err := q.bifurcation().Curve(q.ctx, request)
	if err != nil {
		return err
	}
	var points []*pb.CurvePoint
	err = showStream(q, stream, func(r *pb.CurveResponse) {
		if p := r.GetPoint(); p != nil {
			points = append(points, p)
		}
		for _, end := range r.GetEnds() {
			if end.GetReason() == "stalled" || end.GetReason() == "budget" {
				q.warn(fmt.Sprintf("curve %d is incomplete (%s): %s", curve, end.GetReason(), end.GetDetail()))
			}
		}
	})
	slices.SortFunc(points, func(a, b *pb.CurvePoint) int { return int(a.GetIndex() - b.GetIndex()) })
	for _, p := range points {
		cells := []string{integer(curve), request.GetBifurcation().GetKind(), number(p.GetFirst()), number(p.GetSecond())}
		for _, state := range q.states() {
			cells = append(cells, number(p.GetState()[state]))
		}
		q.row(cells)
	}
	return err
}
