package server

import (
	"github.com/pestpulse/pestpulse/analysis/timing"
	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
)

type optimizationService struct {
	pb.UnimplementedOptimizationServiceServer
	models *modelCache
}

func (n names) plan(p timing.Plan) *pb.Plan {
	return &pb.Plan{Parameters: n.label(p.Values), Objective: p.Objective, Feasible: p.Feasible}
}

func (s optimizationService) Optimize(request *pb.OptimizeRequest, stream pb.OptimizationService_OptimizeServer) error {
	m, err := s.models.loadFor(stream.Context(), request)
	if err != nil {
		return err
	}
	varied := names(convert(request.GetVary(), (*pb.Range).GetName))
	r, err := timing.Optimize(stream.Context(), m, timing.Settings{
		Vary: convert(request.GetVary(), fromRange), Minimize: request.GetMinimize(), Maximize: request.GetMaximize(), SubjectTo: request.GetSubjectTo(),
		Until: request.GetUntil(), WindowPercent: request.GetWindowPercent(), Seed: request.GetSeed(), RTol: request.GetRtol(),
		Integers: request.GetIntegers(), After: request.GetAfter(), Over: convert(request.GetOver(), fromAxis), Confidence: request.GetConfidence(),
		Replicates: int(request.GetReplicates()),
	}, func(p timing.Plan) error {
		return stream.Send(&pb.OptimizeResponse{Event: &pb.OptimizeResponse_Improved{Improved: varied.plan(p)}})
	})
	if err != nil {
		return err
	}
	optimum := &pb.Optimum{
		Plan: varied.plan(r.Plan), Before: r.Before, R0: r.R0, Others: convert(r.Others, varied.plan),
		Converged: r.Converged, StopReason: r.StopReason, Evaluations: int64(r.Evaluations), Warnings: withOwn(m, r.Warnings),
		Schedule: convert(r.Schedule, func(a timing.Action) *pb.Action { return &pb.Action{Time: a.Time, Pulse: a.Pulse} }),
		Constraints: convert(r.Constraints, func(c timing.Constraint) *pb.Constraint {
			return &pb.Constraint{Text: c.Text, Value: c.Value, Limit: c.Limit, Active: c.Active}
		}),
	}
	if r.Chance > 0 {
		optimum.Chance = &r.Chance
	}
	for i, p := range r.Profiles {
		optimum.Profiles = append(optimum.Profiles, &pb.Profile{
			Parameter: varied[i], Values: p.Values, Objective: p.Objective, WindowFrom: p.From, WindowTo: p.To, IsTime: p.IsTime, Flat: p.Flat,
			Feasible: p.Feasible,
		})
	}
	return stream.Send(&pb.OptimizeResponse{Event: &pb.OptimizeResponse_Optimum{Optimum: optimum}})
}
