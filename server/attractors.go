package server

import (
	"context"
	"slices"

	"github.com/pestpulse/pestpulse/analysis/attractor"
	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
)

func orDefault[T any](given *T, fallback T) T {
	if given == nil {
		return fallback
	}
	return *given
}

func (s bifurcationService) Diagram(request *pb.DiagramRequest, stream pb.BifurcationService_DiagramServer) error {
	m, err := s.models.loadFor(stream.Context(), request)
	if err != nil {
		return err
	}
	return attractor.Diagram(stream.Context(), m, attractor.DiagramSettings{
		Axes: convert(request.GetAxes(), fromAxis), Starts: convert(request.GetStarts(), (*pb.State).GetValues),
		Transient: int(orDefault(request.Transient, 200)), Keep: int(orDefault(request.Keep, 100)),
		NoSettle: !orDefault(request.Settle, true), NoLyapunov: !orDefault(request.Lyapunov, true),
		Span: fromSpan(request.GetSpan()), RTol: request.GetRtol(),
	}, func(first int, cells []attractor.Cell) error {
		response, samples := &pb.DiagramResponse{First: int32(first), Lyapunov: &pb.Column{}}, make([][]float64, len(cells[0].Samples))
		for k, cell := range cells {
			for i, column := range cell.Samples {
				samples[i] = append(samples[i], column...)
			}
			response.Kind, response.Period = append(response.Kind, string(cell.Kind)), append(response.Period, int32(cell.Period))
			if response.Lyapunov.Values = append(response.Lyapunov.Values, cell.Lyapunov); cell.Err != nil {
				response.Failed = append(response.Failed, int32(first+k))
			}
			if len(cell.Warnings) > 0 {
				response.Doubtful, response.Warnings = append(response.Doubtful, int32(first+k)), append(response.Warnings, cell.Warnings...)
			}
			if response.Failure == nil {
				response.Failure = toFailure(first+k, cell.Err)
			}
		}
		response.Samples, response.Warnings = toColumns(samples), slices.Compact(slices.Sorted(slices.Values(response.Warnings)))
		response.Coordinates = layout{axes: request.GetAxes(), starts: len(request.GetStarts())}.coordinates(stream.Context(), first, len(cells))
		return stream.Send(response)
	})
}

func (s bifurcationService) Basins(request *pb.BasinsRequest, stream pb.BifurcationService_BasinsServer) error {
	m, err := s.models.loadFor(stream.Context(), request)
	if err != nil {
		return err
	}
	return attractor.Basins(stream.Context(), m, attractor.BasinSettings{
		Axes: convert(request.GetAxes(), fromAxis), Transient: int(request.GetTransient()), Span: fromSpan(request.GetSpan()), RTol: request.GetRtol(),
	}, func(tile attractor.BasinTile) error {
		response := &pb.BasinsResponse{
			First: int32(tile.First), Labels: tile.Labels, Failed: convert(tile.Failed, toInt32),
			Doubtful: convert(tile.Doubtful, toInt32), Warnings: tile.Warnings,
			Coordinates: layout{axes: request.GetAxes()}.coordinates(stream.Context(), tile.First, len(tile.Labels)),
		}
		if tile.Err != nil {
			response.Failure = toFailure(tile.Failed[0], tile.Err)
		}
		if a := tile.Attractor; a != nil {
			response.Attractor = &pb.Attractor{Kind: string(a.Kind), Period: int32(a.Period), States: toColumns(transposed(a.Points)), Lyapunov: a.Lyapunov}
		}
		return stream.Send(response)
	})
}

func (bifurcationService) MatchAttractors(ctx context.Context, request *pb.MatchAttractorsRequest) (*pb.MatchAttractorsResponse, error) {
	var attractors []attractor.Attractor
	for _, a := range request.GetAttractors() {
		columns := convert(a.GetStates(), (*pb.Column).GetValues)
		if slices.ContainsFunc(columns, func(column []float64) bool { return len(column) != len(columns[0]) }) {
			return nil, invalid("an attractor's columns differ in length")
		}
		attractors = append(attractors, attractor.Attractor{Kind: attractor.Kind(a.GetKind()), Period: int(a.GetPeriod()), Points: transposed(columns)})
	}
	matches, err := attractor.Match(ctx, attractors)
	return &pb.MatchAttractorsResponse{FirstMatch: convert(matches, toInt32)}, err
}

func (s bifurcationService) Lyapunov(request *pb.LyapunovRequest, stream pb.BifurcationService_LyapunovServer) error {
	m, err := s.models.loadFor(stream.Context(), request)
	if err != nil {
		return err
	}
	settings := attractor.LyapunovSettings{Until: request.GetUntil(), Transient: request.GetTransient(), RTol: request.GetRtol()}
	r, err := attractor.Lyapunov(stream.Context(), m, settings, func(done float64) error { return stream.Send(&pb.LyapunovResponse{Progress: done}) })
	if err != nil {
		return err
	}
	spectrum := &pb.Spectrum{Exponents: r.Exponents, Errors: r.Errors, Time: r.Time, Converged: r.Converged, Warnings: r.Warnings}
	return stream.Send(&pb.LyapunovResponse{Progress: 1, Spectrum: spectrum})
}
