package server

import (
	"math"
	"time"

	"github.com/pestpulse/pestpulse/analysis/fit"
	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
)

const (
	// valuesPerMessage keeps a message under gRPC's default limit.
	valuesPerMessage = 200_000
	// quietTime is the least between two messages of progress.
	quietTime = 50 * time.Millisecond
)

type inferenceService struct {
	pb.UnimplementedInferenceServiceServer
	models *modelCache
}

// inParts calls send for each run of rows that fits in a message, and at least once.
func inParts(rows, columns int, send func(from, to int) error) error {
	size := max(valuesPerMessage/columns, 1)
	for from := 0; from == 0 || from < rows; from += size {
		if err := send(from, min(from+size, rows)); err != nil {
			return err
		}
	}
	return nil
}

func fromProblem(p *pb.FitProblem) fit.Settings {
	return fit.Settings{
		File: p.GetFile(), FileName: p.GetFileName(), Time: p.GetTime(), Dates: p.GetDates(), Missing: p.GetMissing(), Start: p.GetStart(),
		Vary: convert(p.GetVary(), fromRange), By: p.GetBy(), Each: p.GetEach(), Priors: p.GetPriors(), RTol: p.GetRtol(),
		Observe: convert(p.GetObserve(), func(o *pb.Observed) fit.Observed {
			return fit.Observed{Column: o.GetColumn(), Expression: o.GetExpression(), Noise: o.GetNoise()}
		}),
	}
}

func toCandidate(o fit.Optimum) *pb.Candidate {
	return &pb.Candidate{Values: o.Values, LogLikelihood: o.LogLikelihood}
}

func (s inferenceService) Fit(request *pb.FitRequest, stream pb.InferenceService_FitServer) error {
	m, err := s.models.loadFor(stream.Context(), request)
	if err != nil {
		return err
	}
	settings := fromProblem(request.GetProblem())
	how := fit.Search{Starts: int(request.GetStarts()), Seed: request.GetSeed(), OmitProfiles: request.GetOmitProfiles()}
	var shown *fit.Optimum
	sent := time.Now()
	r, err := fit.Fit(stream.Context(), m, settings, how, func(p fit.Progress) error {
		if time.Since(sent) < quietTime {
			return nil
		}
		response := &pb.FitResponse{Progress: p.Done}
		if p.Best != shown {
			response.Names, response.Best, shown = p.Names, toCandidate(*p.Best), p.Best
		}
		sent = time.Now()
		return stream.Send(response)
	})
	if err != nil {
		return err
	}
	const columns = 5
	last, room := &pb.FitResponse{Progress: 1}, valuesPerMessage/columns
	for _, series := range r.Series {
		err := inParts(len(series.T), columns, func(from, to int) (err error) {
			if room -= to - from; room < 0 {
				err = stream.Send(last)
				last, room = &pb.FitResponse{Progress: 1}, valuesPerMessage/columns-(to-from)
			}
			last.Series = append(last.Series, &pb.Series{
				Column: series.Column, Group: series.Group, Rows: series.Rows[from:to], T: toColumn(series.T[from:to]),
				Observed: toColumn(series.Observed[from:to]), Fitted: toColumn(series.Fitted[from:to]), Residuals: toColumn(series.Residuals[from:to]),
			})
			return err
		})
		if err != nil {
			return err
		}
	}
	r.Warnings = withOwn(m, r.Warnings)
	last.Names, last.Best, last.Estimate = r.Names, toCandidate(r.Optimum), toEstimate(r, settings.Observe)
	return stream.Send(last)
}

func toEstimate(r *fit.Result, observe []fit.Observed) *pb.Estimate {
	estimate := &pb.Estimate{
		StandardErrors: r.StandardErrors, Correlations: toColumns(r.Correlations), Noise: map[string]float64{},
		Estimated: int32(r.Estimated), Observations: int32(r.Observations), Aic: r.AIC, Unidentified: r.Unidentified,
		Others: convert(r.Others, toCandidate), Starts: int32(r.Starts), Agreeing: int32(r.Agreeing), Failed: int64(r.Failed),
		Converged: r.Converged, Warnings: r.Warnings,
		Profiles: convert(r.Profiles, func(p fit.Profile) *pb.LikelihoodProfile {
			return &pb.LikelihoodProfile{Low: p.Low, High: p.High, Values: p.Values, LogLikelihood: p.LogLikelihood}
		}),
		Groups: convert(r.Groups, func(g fit.Group) *pb.Group {
			return &pb.Group{Name: g.Name, Parameters: g.Parameters, Initial: g.Initial}
		}),
	}
	for c, scale := range r.Noise {
		if !math.IsNaN(scale) {
			estimate.Noise[observe[c].Column] = scale
		}
	}
	return estimate
}

func (s inferenceService) Draw(request *pb.DrawRequest, stream pb.InferenceService_DrawServer) error {
	m, err := s.models.loadFor(stream.Context(), request)
	if err != nil {
		return err
	}
	how := fit.DrawSettings{Count: int(request.GetCount()), Seed: request.GetSeed(), Around: convert(request.GetAround(), (*pb.Candidate).GetValues)}
	var names []string
	d, err := fit.Draw(stream.Context(), m, fromProblem(request.GetProblem()), how, func(d fit.Draws) error {
		names = d.Names
		return stream.Send(&pb.DrawResponse{Progress: d.Done, Names: names, Values: toColumns(d.Values), Chain: d.Chain})
	})
	if err != nil {
		return err
	}
	return stream.Send(&pb.DrawResponse{Progress: 1, Names: names, Diagnostics: &pb.Diagnostics{
		Rhat: d.RHat, Ess: d.ESS, TailEss: d.TailESS, Converged: d.Converged, Warnings: d.Warnings,
	}})
}

func (s inferenceService) Predict(request *pb.PredictRequest, stream pb.InferenceService_PredictServer) error {
	m, err := s.models.loadFor(stream.Context(), request)
	if err != nil {
		return err
	}
	r, err := fit.Predict(stream.Context(), m, fromProblem(request.GetProblem()), fit.PredictSettings{
		Values: convert(request.GetValues(), (*pb.Column).GetValues), Times: request.GetTimes(), Level: request.GetLevel(), Seed: request.GetSeed(),
	})
	if err != nil {
		return err
	}
	for _, b := range r.Bands {
		err := stream.Send(&pb.PredictResponse{
			Column: b.Column, Group: b.Group, T: toColumn(b.T), Median: toColumn(b.Median), Low: toColumn(b.Low), High: toColumn(b.High),
			NewLow: toColumn(b.NewLow), NewHigh: toColumn(b.NewHigh), Pulses: toColumn(b.Pulses), Warnings: r.Warnings,
		})
		if err != nil {
			return err
		}
	}
	return nil
}
