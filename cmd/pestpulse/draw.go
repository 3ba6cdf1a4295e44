package main

import (
	"fmt"

	"github.com/spf13/cobra"

	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
)

// draw fits, and starts the draws from there.
func (q *question) draw(f *fitFlags, count int32) (pb.InferenceService_DrawClient, error) {
	if err := f.read(q); err != nil {
		return nil, err
	}
	request := &pb.DrawRequest{Model: q.model, Problem: f.request.GetProblem(), Count: count, Seed: f.request.GetSeed()}
	f.request.OmitProfiles = true
	fits, err := q.inference().Fit(q.ctx, &f.request)
	if err == nil {
		err = receive(fits, func(r *pb.FitResponse) error {
			request.Around = append([]*pb.Candidate{r.GetBest()}, r.GetEstimate().GetOthers()...)
			q.warn(r.GetEstimate().GetWarnings()...)
			return nil
		})
	}
	if err != nil {
		return nil, err
	}
	return q.inference().Draw(q.ctx, request)
}

func drawCommand() *cobra.Command {
	var f fitFlags
	var count int32
	command := ask("draw"+fitUsage, "Print draws from a fit's posterior as CSV", "draw"+fitExample, func(q *question, _ []string) error {
		draws, err := q.draw(&f, count)
		if err != nil {
			return err
		}
		drawn := map[int32]int{}
		return showStream(q, draws, func(r *pb.DrawResponse) {
			q.progress(r.GetProgress())
			if len(drawn) == 0 && r.GetChain() != nil {
				q.row(drawColumns, cellTexts(r.GetNames()))
			}
			for k, chain := range r.GetChain() {
				drawn[chain]++
				q.row([]string{fmt.Sprint(chain + 1), fmt.Sprint(drawn[chain])}, across(r.GetValues(), k))
			}
			for i, rHat := range r.GetDiagnostics().GetRhat() {
				q.note("%s: R-hat %.3f, %.0f effective draws\n", plain(r.GetNames()[i]), rHat, r.GetDiagnostics().GetEss()[i])
			}
			q.warn(r.GetDiagnostics().GetWarnings()...)
		})
	})
	command.Flags().Int32Var(&count, "count", 2000, "number of draws from all chains together")
	return f.addTo(command)
}

// drawColumns are named as R's posterior names them. No model's name starts with a dot.
var drawColumns = []string{".chain", ".iteration"}

func predictCommand() *cobra.Command {
	var f fitFlags
	var count int32
	request := &pb.PredictRequest{}
	command := ask("predict"+fitUsage, "Print a fit's bands as CSV", "predict"+fitExample, func(q *question, _ []string) error {
		draws, err := q.draw(&f, count)
		if err != nil {
			return err
		}
		err = receive(draws, func(r *pb.DrawResponse) error {
			q.progress(r.GetProgress())
			for i, column := range r.GetValues() {
				if i == len(request.GetValues()) {
					request.Values = append(request.Values, &pb.Column{})
				}
				request.Values[i].Values = append(request.Values[i].Values, column.GetValues()...)
			}
			q.warn(r.GetDiagnostics().GetWarnings()...)
			return nil
		})
		if err != nil {
			return err
		}
		request.Model, request.Problem, request.Seed = q.model, f.request.GetProblem(), f.request.GetSeed()
		stream, err := q.inference().Predict(q.ctx, request)
		if err != nil {
			return err
		}
		if !q.json {
			q.row([]string{"column", "group", "t", "median", "low", "high", "new_low", "new_high"})
		}
		return showStream(q, stream, func(r *pb.PredictResponse) {
			for k := range r.GetT().GetValues() {
				q.row(cellTexts([]string{r.GetColumn(), r.GetGroup()}),
					across([]*pb.Column{r.GetT(), r.GetMedian(), r.GetLow(), r.GetHigh(), r.GetNewLow(), r.GetNewHigh()}, k))
			}
			q.warn(r.GetWarnings()...)
		})
	})
	flags := command.Flags()
	flags.Int32Var(&count, "count", 2000, "number of draws behind the bands")
	flags.Float64SliceVar(&request.Times, "times", nil, "times to predict at, if not densely within the data")
	flags.Float64Var(&request.Level, "level", 0.95, "share that a band holds")
	return f.addTo(command)
}
