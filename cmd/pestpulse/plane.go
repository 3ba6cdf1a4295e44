package main

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
)

func returnMapCommand() *cobra.Command {
	var starts axes
	command := ask("return-map MODEL --vary STATE=LOW:HIGH:COUNT", "Print where some states are at the next pulse, or a period on, as CSV",
		"return-map sigmoid-kill --vary x=0.1:2:20", func(q *question, _ []string) error {
			response, err := q.analysis().ReturnMap(q.ctx, &pb.ReturnMapRequest{Model: q.model, Starts: starts, Rtol: q.rtol})
			if err != nil {
				return err
			}
			err = show(q, response, q.printReturns)
			if !slices.ContainsFunc(response.GetTime().GetValues(), func(t float64) bool { return !math.IsNaN(t) }) {
				return cmp.Or(err, errors.New("no start returned"))
			}
			return err
		})
	command.Flags().Var(&starts, "vary", "a state's values, or NAME=A,B,C; those of several states are paired (repeatable)")
	return require(command, "vary")
}

func (q *question) printReturns(r *pb.ReturnMapResponse) {
	header := q.states()
	for _, state := range q.states() {
		header = append(header, beside(q.states(), state+"_next")...)
	}
	q.row(header, beside(q.states(), "time"))
	for k, t := range r.GetTime().GetValues() {
		q.row(across(r.GetStarts(), k), across(r.GetImages(), k), []string{number(t)})
	}
	q.warn(r.GetWarnings()...)
}

func phasePlaneCommand() *cobra.Command {
	var grid axes
	var switches bool
	command := ask("phase-plane MODEL --vary STATE=LOW:HIGH:COUNT", "Print the functions whose zeros are nullclines and thresholds as CSV",
		"phase-plane two-threshold --vary x=0:2:41 --vary y=0:2:41", func(q *question, _ []string) error {
			if len(grid) != 2 {
				return errors.New("give --vary twice, for the two states of the plane")
			}
			response, err := q.analysis().PhasePlane(q.ctx, &pb.PhasePlaneRequest{Model: q.model, X: grid[0], Y: grid[1]})
			if err != nil {
				return err
			}
			return show(q, response, func(r *pb.PhasePlaneResponse) {
				if switches {
					q.printSwitches(grid.names(), r.GetSwitches())
				} else {
					q.printContours(grid, r.GetContours())
				}
			})
		})
	command.Flags().Var(&grid, "vary", "a state's values, or NAME=A,B,C (twice)")
	command.Flags().BoolVar(&switches, "switches", false, "print the pieces of the lines on which the rates jump instead")
	return require(command, "vary")
}

func (q *question) printContours(grid axes, contours []*pb.Contour) {
	header, columns := grid.names(), []*pb.Column{}
	for _, c := range contours {
		kind := map[bool]string{true: "threshold(", false: "nullcline("}[c.GetThreshold()]
		header, columns = append(header, kind+plain(c.GetName())+")"), append(columns, c.GetValues())
	}
	for _, state := range grid.names() {
		if !slices.Contains(header, "nullcline("+state+")") {
			q.warn(state + " has no fixed nullcline, since its rate changes with time")
		}
	}
	q.row(header)
	for k := range grid.cells() {
		q.row(grid.cell(k), across(columns, k))
	}
}

func (q *question) printSwitches(states []string, segments []*pb.Segment) {
	q.row([]string{states[0] + "_from", states[1] + "_from", states[0] + "_to", states[1] + "_to", "sliding"})
	for _, s := range segments {
		x, y := s.GetX(), s.GetY()
		q.row([]string{number(x[0]), number(y[0]), number(x[1]), number(y[1]), strconv.FormatBool(s.GetSliding())})
	}
}
