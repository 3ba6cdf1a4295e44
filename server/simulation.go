package server

import (
	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
	"github.com/pestpulse/pestpulse/solver"
)

type simulationService struct {
	pb.UnimplementedSimulationServiceServer
	models *modelCache
}

func (s simulationService) Simulate(request *pb.SimulateRequest, stream pb.SimulationService_SimulateServer) error {
	m, err := s.models.loadFor(stream.Context(), request)
	if err != nil {
		return err
	}
	settings := solver.Settings{
		Start: request.GetStart(), Until: request.GetUntil(), Times: request.GetTimes(), Step: request.GetStep(), RTol: request.GetRtol(),
		MaxSteps: int(request.GetMaxSteps()), Sensitivities: request.GetSensitivities(), OmitPulses: request.GetOmitPulses(),
		Outputs: request.GetOutputs(), Seed: request.GetSeed(), Replicates: int(request.GetReplicates()), Span: fromSpan(request.GetSpan()),
	}
	if n := len(settings.Times); n > 0 && settings.Until == 0 {
		settings.Until = max(settings.Times[n-1], 0)
	}
	header, warnings := statesOf(m), m.Info().Warnings
	send := func(rows *solver.Rows) error {
		response := toRows(rows)
		response.StateNames, response.Warnings = header, append(warnings, response.Warnings...)
		header, warnings = nil, nil
		return stream.Send(response)
	}
	if len(request.GetVary()) > 0 || settings.Replicates != 0 {
		return solver.StreamBatch(stream.Context(), m, convert(request.GetVary(), fromAxis), settings, send)
	}
	return solver.Stream(stream.Context(), m, settings, send)
}

func toRows(rows *solver.Rows) *pb.SimulateResponse {
	response := &pb.SimulateResponse{
		Run: rows.Run, T: toColumn(rows.T), States: toColumns(rows.States), Sensitivities: toColumns(rows.Sensitivities),
		Final: toColumns(rows.Final), FinalRun: rows.FinalRun,
		Outputs: toColumns(rows.Outputs), OutputSensitivities: toColumns(rows.OutputSensitivities),
		Failures: convert(rows.Failures, func(f solver.RunFailure) *pb.Failure { return toFailure(f.Run, f.Err) }),
		Warnings: rows.Warnings, Progress: rows.Progress, Steps: int64(rows.Steps), StiffSteps: int64(rows.StiffSteps),
	}
	if p := rows.Pulses; len(p.Time) > 0 {
		response.Pulses = &pb.Pulses{Run: p.Run, Time: toColumn(p.Time), Pulse: p.Pulse, Before: toColumns(p.Before), After: toColumns(p.After)}
	}
	if s := rows.Slides; len(s.Start) > 0 {
		response.Slides = &pb.Slides{Run: s.Run, Start: toColumn(s.Start), End: toColumn(s.End)}
	}
	for i, logs := range rows.Logs {
		if logs != nil && response.Logs == nil {
			response.Logs = map[int32]*pb.Column{}
		}
		if logs != nil {
			response.Logs[int32(i)] = toColumn(logs)
		}
	}
	return response
}
