package server

import (
	"github.com/pestpulse/pestpulse/analysis/continuation"
	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
)

type bifurcationService struct {
	pb.UnimplementedBifurcationServiceServer
	models *modelCache
}

func (n names) point(p continuation.Point) *pb.Point {
	return &pb.Point{
		Branch: int32(p.Branch), Index: int32(p.Index), Value: p.Value, State: n.label(p.State), Period: p.Period,
		Multipliers: toComplex(p.Multipliers), Stable: p.Stable, Extent: n.extent(p.Extent), Sections: toColumns(transposed(p.Sections)),
	}
}

func toEnds(ends [2]continuation.End) []*pb.End {
	return convert(ends[:], func(e continuation.End) *pb.End { return &pb.End{Reason: string(e.Reason), Detail: e.Detail} })
}

func (s bifurcationService) Continuation(request *pb.ContinuationRequest, stream pb.BifurcationService_ContinuationServer) error {
	m, err := s.models.loadFor(stream.Context(), request)
	if err != nil {
		return err
	}
	states := statesOf(m)
	r, err := continuation.Continue(stream.Context(), m, continuation.Settings{
		Range: fromRange(request.GetRange()), PestFree: request.GetPestFree(), Start: request.GetStart(),
		MaxOrder: int(request.GetMaxOrder()), MaxPoints: int(request.GetMaxPoints()), RTol: request.GetRtol(),
	}, continuation.Observer{
		Point: func(p continuation.Point) error {
			return stream.Send(&pb.ContinuationResponse{Event: &pb.ContinuationResponse_Point{Point: states.point(p)}})
		},
		Bifurcation: func(b continuation.Bifurcation) error {
			return stream.Send(&pb.ContinuationResponse{Event: &pb.ContinuationResponse_Bifurcation{Bifurcation: &pb.Bifurcation{
				Kind: string(b.Kind), Point: states.point(b.Point), Order: int32(b.Order), Direction: b.Direction, Converged: b.Converged,
			}}})
		},
	})
	if err != nil {
		return err
	}
	return stream.Send(&pb.ContinuationResponse{Event: &pb.ContinuationResponse_Summary{Summary: &pb.ContinuationSummary{
		Converged: r.Converged, Warnings: r.Warnings,
		Branches: convert(r.Branches, func(b continuation.Branch) *pb.Branch {
			return &pb.Branch{Order: int32(b.Order), PestFree: b.PestFree, Ends: toEnds(b.Ends)}
		}),
		Coexistence: convert(r.Coexistence, func(c continuation.Coexistence) *pb.Coexistence {
			return &pb.Coexistence{Low: c.Low, High: c.High, Branches: convert(c.Branches, toInt32), PestFree: c.PestFree}
		}),
	}}})
}

func (s bifurcationService) Curve(request *pb.CurveRequest, stream pb.BifurcationService_CurveServer) error {
	m, err := s.models.loadFor(stream.Context(), request)
	if err != nil {
		return err
	}
	states, b := statesOf(m), request.GetBifurcation()
	point := continuation.Bifurcation{Kind: continuation.Kind(b.GetKind()), Order: int(b.GetOrder()), Point: continuation.Point{Value: b.GetPoint().GetValue()}}
	for _, name := range states {
		if v, ok := b.GetPoint().GetState()[name]; ok {
			point.State = append(point.State, v)
		}
	}
	ends, err := continuation.Curve(stream.Context(), m, continuation.CurveSettings{
		Parameter: request.GetParameter(), Point: point, Range: fromRange(request.GetRange()), MaxPoints: int(request.GetMaxPoints()), RTol: request.GetRtol(),
	}, func(p continuation.CurvePoint) error {
		return stream.Send(&pb.CurveResponse{Point: &pb.CurvePoint{Index: int32(p.Index), First: p.First, Second: p.Second, State: states.label(p.State)}})
	})
	if err != nil {
		return err
	}
	return stream.Send(&pb.CurveResponse{Ends: toEnds(ends)})
}
