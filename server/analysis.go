package server

import (
	"context"
	"math"

	"github.com/pestpulse/pestpulse/analysis/floquet"
	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
	"github.com/pestpulse/pestpulse/solver"
)

// maxMonodromyStates keeps an orbit within one message.
const maxMonodromyStates = 300

type analysisService struct {
	pb.UnimplementedAnalysisServiceServer
	models *modelCache
}

func (n names) orbit(o floquet.OrbitResult) *pb.Orbit {
	orbit := &pb.Orbit{
		State: n.label(o.State), Period: o.Period, Order: int32(o.Order), Multipliers: toComplex(o.Multipliers), TrivialError: o.TrivialError,
		Stable: o.Stable, Residual: o.Residual, Extent: n.extent(o.Extent), T: toColumn(o.Path.T), States: toColumns(o.Path.States),
	}
	if len(n) <= maxMonodromyStates {
		orbit.Monodromy = toColumns(o.Monodromy)
	}
	return orbit
}

func (s analysisService) Threshold(ctx context.Context, request *pb.ThresholdRequest) (*pb.ThresholdResponse, error) {
	m, err := s.models.loadFor(ctx, request)
	if err != nil {
		return nil, err
	}
	r, err := floquet.Threshold(ctx, m, floquet.ThresholdSettings{RTol: request.GetRtol(), Seed: request.GetSeed(), StandardError: request.GetStandardError()})
	if err != nil {
		return nil, err
	}
	parameters, e := namesOf(m.Info().Parameters), r.Evidence
	response := &pb.ThresholdResponse{
		R0: r.R0, LogR0: r.LogR0, Gradient: parameters.label(r.Gradient), Elasticities: parameters.label(r.Elasticities),
		Eradication: string(r.Eradication), Permanent: r.Permanent, Orbit: statesOf(m).orbit(r.Orbit), Warnings: withOwn(m, r.Warnings),
		Evidence: &pb.Evidence{Holds: e.Holds, Argument: e.Argument, Bound: e.Bound, Assumptions: e.Assumptions, Numerical: e.Numerical, Obstacle: e.Obstacle},
	}
	if !math.IsNaN(r.Ratio) {
		response.Ratio = &r.Ratio
	}
	if m.Info().Random {
		response.StandardError = &r.StandardError
	}
	if r.LogR0Error > 0 {
		response.LogR0Error = &r.LogR0Error
	}
	return response, nil
}

func (s analysisService) Critical(ctx context.Context, request *pb.CriticalRequest) (*pb.CriticalResponse, error) {
	m, err := s.models.loadFor(ctx, request)
	if err != nil {
		return nil, err
	}
	r, err := floquet.Critical(ctx, m, floquet.CriticalSettings{Range: fromRange(request.GetRange()), RTol: request.GetRtol(), Seed: request.GetSeed()})
	if err != nil {
		return nil, err
	}
	return &pb.CriticalResponse{
		Values: r.Values, Slopes: r.Slopes, StandardErrors: r.StandardErrors, Converged: r.Converged, Warnings: withOwn(m, r.Warnings), Resolution: r.Resolution,
	}, nil
}

func (s analysisService) Sweep(request *pb.SweepRequest, stream pb.AnalysisService_SweepServer) error {
	m, err := s.models.loadFor(stream.Context(), request)
	if err != nil {
		return err
	}
	return floquet.Sweep(stream.Context(), m, floquet.SweepSettings{
		Axes: convert(request.GetAxes(), fromAxis), Of: request.GetOf(), Until: request.GetUntil(), Span: fromSpan(request.GetSpan()), RTol: request.GetRtol(),
		Paired: request.GetPaired(), After: request.GetAfter(), Seed: request.GetSeed(), Replicates: int(request.GetReplicates()),
	}, func(tile floquet.SweepTile) error {
		response := toTile(m, tile)
		cells := layout{axes: request.GetAxes(), paired: request.GetPaired()}
		response.Coordinates = cells.coordinates(stream.Context(), tile.First, len(tile.Values[0]))
		return stream.Send(response)
	})
}

func toTile(m *solver.Model, tile floquet.SweepTile) *pb.SweepResponse {
	response := &pb.SweepResponse{
		First: int32(tile.First), Values: toColumns(tile.Values), Failed: convert(tile.Failed, toInt32),
		Doubtful: convert(tile.Doubtful, toInt32), Warnings: tile.Warnings, StandardErrors: toColumns(tile.StandardErrors),
	}
	if tile.First == 0 {
		response.Warnings = withOwn(m, tile.Warnings)
	}
	if tile.Err != nil {
		response.Failure = toFailure(tile.Failed[0], tile.Err)
	}
	return response
}

func (s analysisService) Orbit(ctx context.Context, request *pb.OrbitRequest) (*pb.OrbitResponse, error) {
	m, err := s.models.loadFor(ctx, request)
	if err != nil {
		return nil, err
	}
	r, err := floquet.Orbit(ctx, m, floquet.OrbitSettings{Guess: request.GetGuess(), Order: int(request.GetOrder()), RTol: request.GetRtol()})
	if err != nil {
		return nil, err
	}
	return &pb.OrbitResponse{Orbit: statesOf(m).orbit(*r), Warnings: withOwn(m, r.Warnings)}, nil
}

func (s analysisService) ReturnMap(ctx context.Context, request *pb.ReturnMapRequest) (*pb.ReturnMapResponse, error) {
	m, err := s.models.loadFor(ctx, request)
	if err != nil {
		return nil, err
	}
	r, err := floquet.ReturnMap(ctx, m, floquet.ReturnMapSettings{Starts: convert(request.GetStarts(), fromAxis), RTol: request.GetRtol()})
	if err != nil {
		return nil, err
	}
	return &pb.ReturnMapResponse{Starts: toColumns(r.Starts), Images: toColumns(r.Images), Time: toColumn(r.Time), Warnings: r.Warnings}, nil
}

func (s analysisService) Equilibria(ctx context.Context, request *pb.EquilibriaRequest) (*pb.EquilibriaResponse, error) {
	m, err := s.models.loadFor(ctx, request)
	if err != nil {
		return nil, err
	}
	found, err := floquet.Equilibria(ctx, m, convert(request.GetBox(), fromRange))
	states := statesOf(m)
	return &pb.EquilibriaResponse{Equilibria: convert(found, func(e floquet.Equilibrium) *pb.Equilibrium {
		return &pb.Equilibrium{State: states.label(e.State), Kind: e.Kind, Eigenvalues: toComplex(e.Eigenvalues), Pseudo: e.Pseudo}
	})}, err
}

func (s analysisService) PhasePlane(ctx context.Context, request *pb.PhasePlaneRequest) (*pb.PhasePlaneResponse, error) {
	m, err := s.models.loadFor(ctx, request)
	if err != nil {
		return nil, err
	}
	x, y := fromAxis(request.GetX()), fromAxis(request.GetY())
	contours, err := floquet.PhasePlane(ctx, m, x, y)
	if err != nil {
		return nil, err
	}
	segments, err := floquet.Switches(ctx, m, x, y)
	return &pb.PhasePlaneResponse{
		Contours: convert(contours, func(c floquet.Contour) *pb.Contour {
			return &pb.Contour{Name: c.Name, Threshold: c.Threshold, Values: toColumn(c.Values)}
		}),
		Switches: convert(segments, func(s floquet.Segment) *pb.Segment {
			return &pb.Segment{X: []float64{s.From[0], s.To[0]}, Y: []float64{s.From[1], s.To[1]}, Sliding: s.Sliding}
		}),
	}, err
}
