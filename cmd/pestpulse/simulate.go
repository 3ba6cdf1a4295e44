package main

import (
	"fmt"
	"math"
	"strconv"

	"github.com/spf13/cobra"

	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
)

func presetsCommand() *cobra.Command {
	return ask("presets [NAME]", "List the presets, or print one's model file", "presets seasonal > mine.yaml", func(q *question, args []string) error {
		client := pb.NewModelServiceClient(q.conn)
		if len(args) == 1 {
			response, err := client.ValidateModel(q.ctx, &pb.ValidateModelRequest{Model: &pb.Model{Source: &pb.Model_Preset{Preset: args[0]}}})
			if err != nil {
				return err
			}
			return show(q, response, func(r *pb.ValidateModelResponse) { q.printf("%s", r.GetInfo().GetText()) })
		}
		response, err := client.ListPresets(q.ctx, &pb.ListPresetsRequest{})
		if err != nil {
			return err
		}
		return show(q, response, func(r *pb.ListPresetsResponse) {
			for _, preset := range r.GetPresets() {
				q.printf("%-19s%s\n", preset.GetName(), preset.GetDescription())
			}
		})
	})
}

func validateCommand() *cobra.Command {
	return ask("validate MODEL", "Check a model, and list its values", "validate mine.yaml", func(q *question, _ []string) error {
		return show(q, &pb.ValidateModelResponse{Info: q.info}, func(*pb.ValidateModelResponse) {
			for k, quantities := range [][]*pb.Quantity{q.info.GetParameters(), q.info.GetStates()} {
				for _, v := range quantities {
					q.field([]string{"parameter", "state"}[k], "%-20s %s", v.GetName()+" = "+number(v.GetValue()), plain(v.GetDescription()))
				}
			}
			for _, name := range q.info.GetPulses() {
				q.field("pulse", "%s", plain(name))
			}
		})
	})
}

func simulateCommand() *cobra.Command {
	request, pulses := &pb.SimulateRequest{}, false
	command := ask("simulate MODEL --until T", "Print a trajectory as CSV", "simulate density-dependent --until 60 --set T=4", func(q *question, _ []string) error {
		request.Model, request.Rtol, request.OmitPulses = q.model, q.rtol, !pulses && !q.json
		header, show := append([]string{"t"}, q.states()...), q.printRows
		for _, input := range request.GetSensitivities() {
			for _, state := range q.states() {
				header = append(header, fmt.Sprintf("d%s/d%s", state, input))
			}
		}
		if pulses {
			header, show = []string{"t", "pulse"}, q.printPulses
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
	flags := command.Flags()
	flags.Float64Var(&request.Until, "until", 0, "end time, if not the last of --times")
	flags.Float64Var(&request.Start, "start", 0, "start time")
	flags.Float64Var(&request.Step, "step", 0, "spacing of the rows; without it they are dense and show both sides of each jump")
	flags.Float64SliceVar(&request.Times, "times", nil, "times of the rows")
	flags.Int64Var(&request.MaxSteps, "max-steps", 0, "step budget, if not 100 million")
	flags.StringSliceVar(&request.Sensitivities, "sensitivities", nil, "parameters and initial values to differentiate by")
	flags.BoolVar(&pulses, "pulses", false, "print the pulses instead")
	command.MarkFlagsOneRequired("until", "times")
	command.PreRun = func(*cobra.Command, []string) {
		if times := request.GetTimes(); !flags.Changed("until") && len(times) > 0 {
			request.Until = times[len(times)-1]
		}
	}
	return command
}

func (q *question) printRows(r *pb.SimulateResponse) {
	for row, t := range r.GetT().GetValues() {
		line := appendNumber(q.out.AvailableBuffer(), t)
		for i, column := range r.GetStates() {
			v, logs := column.GetValues()[row], r.GetLogs()[int32(i)].GetValues()
			if line = append(line, ','); math.Abs(v) < 1e-300 && logs != nil && !math.IsInf(logs[row], 0) {
				line = appendTiny(line, v, logs[row])
			} else {
				line = appendNumber(line, v)
			}
		}
		for _, column := range r.GetSensitivities() {
			line = appendNumber(append(line, ','), column.GetValues()[row])
		}
		_, _ = q.out.Write(append(line, '\n')) // Flush reports the error
	}
}

func (q *question) printPulses(r *pb.SimulateResponse) {
	p := r.GetPulses()
	for k, t := range p.GetTime().GetValues() {
		q.row([]string{number(t), cellText(q.info.GetPulses()[p.GetPulse()[k]])}, across(p.GetBefore(), k), across(p.GetAfter(), k))
	}
}

func integer[T int | int32](v T) string { return strconv.Itoa(int(v)) }
