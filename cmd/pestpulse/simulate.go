package main

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
)

func simulateCommand() *cobra.Command {
	request, pulses := &pb.SimulateRequest{}, false
	var flags *pflag.FlagSet
	command := ask("simulate MODEL --until T", "Print a trajectory as CSV", "simulate density-dependent --until 60 --set T=4", func(q *question, _ []string) error {
		request.Model, request.Rtol, request.OmitPulses = q.model, q.rtol, !pulses && !q.json
		if times := request.GetTimes(); !flags.Changed("until") && len(times) > 0 {
			request.Until = times[len(times)-1]
		}
		times := []string{"t"}
		if q.calendar() != nil {
			times = append(times, beside(slices.Concat(q.states(), request.GetOutputs()), "date")...)
		}
		header, show := slices.Concat(times, q.states(), request.GetOutputs()), q.printRows
		for _, names := range [][]string{q.states(), request.GetOutputs()} {
			for _, input := range request.GetSensitivities() {
				for _, name := range names {
					header = append(header, fmt.Sprintf("d%s/d%s", name, input))
				}
			}
		}
		if pulses {
			header, show = slices.Concat(times, []string{"pulse"}), q.printPulses
			for _, side := range []string{"_before", "_after"} {
				for _, state := range q.states() {
					header = append(header, state+side)
				}
			}
		}
		stream, err := pb.NewSimulationServiceClient(q.conn).Simulate(q.ctx, request)
		if err != nil {
			return err
		}
		return showStream(q, stream, func(r *pb.SimulateResponse) {
			if len(r.GetStateNames()) > 0 {
				q.row(header)
			}
			show(r)
			q.warn(r.GetWarnings()...)
		})
	})
	flags = command.Flags()
	flags.Float64Var(&request.Until, "until", 0, "end time, if not the last of --times")
	flags.Float64Var(&request.Start, "start", 0, "start time")
	flags.Float64Var(&request.Step, "step", 0, "spacing of the rows; without it they are dense and show both sides of each jump")
	flags.Float64SliceVar(&request.Times, "times", nil, "times of the rows")
	flags.Int64Var(&request.MaxSteps, "max-steps", 0, "step budget, if not 100 million")
	flags.StringSliceVar(&request.Sensitivities, "sensitivities", nil, "parameters and initial values to differentiate by")
	flags.StringSliceVar(&request.Outputs, "outputs", nil, "lets and tables' columns to print too")
	flags.BoolVar(&pulses, "pulses", false, "print the pulses instead")
	command.MarkFlagsOneRequired("until", "times")
	return command
}

func (q *question) printRows(r *pb.SimulateResponse) {
	dates, others := q.calendar(), slices.Concat(r.GetOutputs(), r.GetSensitivities(), r.GetOutputSensitivities())
	for row, t := range r.GetT().GetValues() {
		line := appendNumber(q.out.AvailableBuffer(), t)
		if dates != nil {
			line = append(append(line, ','), dates.Date(t)...)
		}
		for i, column := range r.GetStates() {
			v, logs := column.GetValues()[row], r.GetLogs()[int32(i)].GetValues()
			if line = append(line, ','); math.Abs(v) < 1e-300 && logs != nil && !math.IsInf(logs[row], 0) {
				line = appendTiny(line, v, logs[row])
			} else {
				line = appendNumber(line, v)
			}
		}
		for _, column := range others {
			line = appendNumber(append(line, ','), column.GetValues()[row])
		}
		_, _ = q.out.Write(append(line, '\n')) // Flush reports the error
	}
}

func (q *question) printPulses(r *pb.SimulateResponse) {
	p := r.GetPulses()
	for k, t := range p.GetTime().GetValues() {
		times := []string{number(t)}
		if dates := q.calendar(); dates != nil {
			times = append(times, dates.Date(t))
		}
		q.row(times, []string{cellText(q.info.GetPulses()[p.GetPulse()[k]])}, across(p.GetBefore(), k), across(p.GetAfter(), k))
	}
}

func integer[T int | int32](v T) string { return strconv.Itoa(int(v)) }
