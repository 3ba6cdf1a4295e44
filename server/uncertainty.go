package server

import (
	"github.com/pestpulse/pestpulse/analysis/floquet"
	"github.com/pestpulse/pestpulse/analysis/uncertainty"
	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
)

func (s inferenceService) Uncertainty(request *pb.UncertaintyRequest, stream pb.InferenceService_UncertaintyServer) error {
	ctx := stream.Context()
	m, err := s.models.loadFor(ctx, request)
	if err != nil {
		return err
	}
	study, err := uncertainty.New(m, uncertainty.Settings{
		Of: request.GetOf(), After: request.GetAfter(), Until: request.GetUntil(), RTol: request.GetRtol(),
		Samples: int(request.GetSamples()), OmitSobol: request.GetOmitSobol(), Seed: request.GetSeed(), Replicates: int(request.GetReplicates()),
		Inputs: convert(request.GetInputs(), func(in *pb.UncertainInput) uncertainty.Input {
			return uncertainty.Input{Name: in.GetName(), Low: in.GetLow(), High: in.GetHigh(), Distribution: in.GetDistribution(), Values: in.GetValues()}
		}),
	})
	if err != nil {
		return err
	}
	send := func(tile floquet.SweepTile) error { return stream.Send(&pb.UncertaintyResponse{Tile: toTile(m, tile)}) }
	if request.GetSpan() != nil {
		return study.Run(ctx, fromSpan(request.GetSpan()), send)
	}
	err = inParts(study.Samples, len(study.Sample()), func(from, to int) error {
		return stream.Send(&pb.UncertaintyResponse{Sample: convert(study.Sample(), func(column []float64) *pb.Column { return toColumn(column[from:to]) })})
	})
	var summaries []uncertainty.Summary
	switch {
	case err != nil:
	case len(request.GetOutcomes()) > 0:
		summaries, err = study.Summarise(ctx, convert(request.GetOutcomes(), (*pb.Column).GetValues))
	default:
		summaries, err = study.Analyse(ctx, send)
	}
	if err != nil {
		return err
	}
	return stream.Send(&pb.UncertaintyResponse{Summaries: convert(summaries, toSummary)})
}

func toSummary(s uncertainty.Summary) *pb.Summary {
	toIndex := func(i uncertainty.Index) *pb.Index { return &pb.Index{Value: i.Value, Low: i.Low, High: i.High} }
	return &pb.Summary{
		Mean: s.Mean, Sd: s.SD, Low: s.Low, Median: s.Median, High: s.High, Missing: int32(s.Missing), Warnings: s.Warnings,
		Prcc: convert(s.PRCC, toIndex), Sobol: convert(s.First, toIndex), Total: convert(s.Total, toIndex),
	}
}
