package main

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/pestpulse/pestpulse/internal/model"
	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
)

// simulation is a request for one run or a batch, and which of its tables to print.
type simulation struct {
	*question
	request        *pb.SimulateRequest
	flags          *pflag.FlagSet
	pulses, slides bool
	// In a batch, each row begins with the cells that leading gives for its run, under leadingHeader.
	leading       func(run int) []string
	leadingHeader []string
	// A batch's runs come interleaved, so each one's lines wait for those before it.
	waiting map[int32][]byte
	inOrder func(first, count int, show func())
}

func simulateCommand() *cobra.Command {
	s := &simulation{request: &pb.SimulateRequest{}}
	return s.withFlags(ask("simulate MODEL --until T", "Print a trajectory as CSV", "simulate density-dependent --until 60 --set T=4", func(q *question, _ []string) error {
		if s.request.GetReplicates() > 0 {
			s.leadingHeader, s.leading = beside(q.states(), "replicate"), func(run int) []string { return []string{integer(run)} }
		}
		return s.run(q, int(s.request.GetReplicates()))
	}))
}

func (s *simulation) withFlags(command *cobra.Command) *cobra.Command {
	flags, request := command.Flags(), s.request
	s.flags = flags
	flags.Float64Var(&request.Until, "until", 0, "end time, if not the last of --times")
	flags.Float64Var(&request.Start, "start", 0, "start time")
	flags.Float64Var(&request.Step, "step", 0, "spacing of the rows; without it they are dense and show both sides of each jump")
	flags.Float64SliceVar(&request.Times, "times", nil, "times of the rows")
	flags.Int64Var(&request.MaxSteps, "max-steps", 0, "step budget, if not 100 million")
	flags.StringSliceVar(&request.Sensitivities, "sensitivities", nil, "parameters and initial values to differentiate by")
	flags.StringSliceVar(&request.Outputs, "outputs", nil, "lets and tables' columns to print too")
	flags.BoolVar(&s.pulses, "pulses", false, "print the pulses instead")
	flags.BoolVar(&s.slides, "slides", false, "print the times over which the orbit slides along a switch instead")
	seedFlag(flags, &request.Seed)
	flags.Int32Var(&request.Replicates, "replicates", 0, "runs to make, each with other luck")
	command.MarkFlagsOneRequired("until", "times")
	command.MarkFlagsMutuallyExclusive("pulses", "slides")
	return command
}

// run asks the question. runs is the size of a batch, which fails if they all do.
func (s *simulation) run(q *question, runs int) error {
	request := s.request
	s.question, request.Model, request.Rtol, request.OmitPulses = q, q.model, q.rtol, !s.pulses && !q.json
	if times := request.GetTimes(); !s.flags.Changed("until") && len(times) > 0 {
		request.Until = times[len(times)-1]
	}
	s.waiting, s.inOrder = map[int32][]byte{}, inOrder()
	header, printRows := s.table()
	stream, err := pb.NewSimulationServiceClient(q.conn).Simulate(q.ctx, request)
	if err != nil {
		return err
	}
	failed := failures{kind: "run", total: runs}
	err = receive(stream, func(r *pb.SimulateResponse) error {
		for _, f := range r.GetFailures() {
			failed.add(1, f)
		}
		return cmp.Or(show(q, r, func(*pb.SimulateResponse) {
			if len(r.GetStateNames()) > 0 {
				q.row(s.leadingHeader, header)
			}
			printRows(r)
			s.release(r)
			q.warn(r.GetWarnings()...)
		}), q.out.Flush())
	})
	return cmp.Or(err, failed.conclude(q))
}

// table returns the header of what is to be printed, and the function that prints its rows.
func (s *simulation) table() (header []string, printRows func(*pb.SimulateResponse)) {
	states, outputs := s.states(), s.request.GetOutputs()
	header = []string{"t"}
	if s.calendar() != nil {
		header = append(header, beside(slices.Concat(states, outputs), "date")...)
	}
	switch {
	case s.slides && s.calendar() != nil:
		return []string{"start", "start_date", "end", "end_date"}, s.printSlides
	case s.slides:
		return []string{"start", "end"}, s.printSlides
	case s.pulses:
		header = append(header, "pulse")
		for _, side := range []string{"_before", "_after"} {
			for _, state := range states {
				header = append(header, state+side)
			}
		}
		return header, s.printPulses
	}
	header = slices.Concat(header, states, outputs)
	for _, names := range [][]string{states, outputs} {
		for _, input := range s.request.GetSensitivities() {
			for _, name := range names {
				header = append(header, fmt.Sprintf("d%s/d%s", name, input))
			}
		}
	}
	return header, s.printRows
}

// write prints line k of some records, given their runs.
func (s *simulation) write(runs []int32, k int, line []byte) {
	if runs == nil {
		_, _ = s.out.Write(line) // Flush reports the error
	} else {
		s.waiting[runs[k]] = append(s.waiting[runs[k]], line...)
	}
}

// release prints the runs of a batch that have ended, in order.
func (s *simulation) release(r *pb.SimulateResponse) {
	ended := r.GetFinalRun()
	for _, f := range r.GetFailures() {
		ended = append(ended, f.GetIndex())
	}
	for _, run := range ended {
		s.inOrder(int(run), 1, func() {
			lead := csvLine(s.leading(int(run)), []string{""})
			for line := range bytes.Lines(s.waiting[run]) {
				_, _ = s.out.Write(append(lead[:len(lead)-1], line...))
			}
			delete(s.waiting, run)
		})
	}
}

func (s *simulation) timeCells(t float64) []string {
	if dates := s.calendar(); dates != nil {
		return []string{number(t), dates.Date(t)}
	}
	return []string{number(t)}
}

func (s *simulation) printRows(r *pb.SimulateResponse) {
	dates, others := s.calendar(), slices.Concat(r.GetOutputs(), r.GetSensitivities(), r.GetOutputSensitivities())
	var line []byte
	for row, t := range r.GetT().GetValues() {
		line = model.AppendNumber(line[:0], t)
		if dates != nil {
			line = append(append(line, ','), dates.Date(t)...)
		}
		for i, column := range r.GetStates() {
			v, logs := column.GetValues()[row], r.GetLogs()[int32(i)].GetValues()
			if line = append(line, ','); math.Abs(v) < 1e-300 && logs != nil && !math.IsInf(logs[row], 0) {
				line = appendTiny(line, v, logs[row])
			} else {
				line = model.AppendNumber(line, v)
			}
		}
		for _, column := range others {
			line = model.AppendNumber(append(line, ','), column.GetValues()[row])
		}
		line = append(line, '\n')
		s.write(r.GetRun(), row, line)
	}
}

func (s *simulation) printPulses(r *pb.SimulateResponse) {
	p := r.GetPulses()
	for k, t := range p.GetTime().GetValues() {
		name := cellText(s.info.GetPulses()[p.GetPulse()[k]])
		s.write(p.GetRun(), k, csvLine(s.timeCells(t), []string{name}, across(p.GetBefore(), k), across(p.GetAfter(), k)))
	}
}

func (s *simulation) printSlides(r *pb.SimulateResponse) {
	slides := r.GetSlides()
	for k, start := range slides.GetStart().GetValues() {
		s.write(slides.GetRun(), k, csvLine(s.timeCells(start), s.timeCells(slides.GetEnd().GetValues()[k])))
	}
}

func integer[T int | int32](v T) string { return strconv.Itoa(int(v)) }
