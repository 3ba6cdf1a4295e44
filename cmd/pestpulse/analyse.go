package main

import (
	"cmp"
	"fmt"
	"math"

	"github.com/spf13/cobra"

	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
)

func (q *question) analysis() pb.AnalysisServiceClient { return pb.NewAnalysisServiceClient(q.conn) }

func (q *question) printOrbit(o *pb.Orbit) {
	q.field("state", "%s", pairs(q.states(), o.GetState()))
	q.field("period", "%.10g", o.GetPeriod())
	q.field("multipliers", "%s", complexList(o.GetMultipliers()))
	q.field("stable", "%v", o.GetStable())
	q.field("converged", "to a residual of %.1e", o.GetResidual())
	for _, name := range q.states() {
		e := o.GetExtent()
		q.field(name+"(t)", "from %.7g to %.7g, mean %.7g", e.GetMin()[name], e.GetMax()[name], e.GetMean()[name])
	}
}

var verdicts = map[string]string{
	"none": "a few pests can invade", "local": "a few pests die out, but an outbreak may not", "global": "the pests die out from every start",
}

func thresholdCommand() *cobra.Command {
	request := &pb.ThresholdRequest{}
	command := ask("threshold MODEL", "Say whether the pest is eradicated, and by what margin", "threshold sigmoid-kill --set T=0.25", func(q *question, _ []string) error {
		request.Model, request.Rtol = q.model, q.rtol
		response, err := q.analysis().Threshold(q.ctx, request)
		if err != nil {
			return err
		}
		return show(q, response, q.printThreshold)
	})
	seedFlag(command.Flags(), &request.Seed)
	command.Flags().Float64Var(&request.StandardError, "standard-error", 0, "that which log_r0 of such a model is found to, if not 0.005")
	return command
}

func (q *question) printThreshold(r *pb.ThresholdResponse) {
	q.field("r0", "%.10g", r.GetR0())
	q.field("log_r0", "%.10g", r.GetLogR0())
	if r.StandardError != nil {
		q.field("std. error", "%.2g", r.GetStandardError())
	}
	if r.LogR0Error != nil {
		q.field("error", "about %.0e", r.GetLogR0Error())
	}
	if r.Ratio != nil {
		q.field("ratio", "%.10g", r.GetRatio())
	}
	q.field("eradication", "%s: %s", r.GetEradication(), verdicts[r.GetEradication()])
	e := r.GetEvidence()
	if r.GetEradication() == "none" {
		q.field("permanent", "%s", map[bool]string{true: "yes", false: "not shown"}[r.GetPermanent()])
	}
	if e.GetArgument() != "" {
		q.field("argument", "%s", e.GetArgument())
	}
	if !math.IsNaN(e.GetBound()) {
		q.field("bound", "%.7g", e.GetBound())
	}
	if !e.GetHolds() {
		q.field("obstacle", "%s", plain(e.GetObstacle()))
	}
	for _, assumption := range e.GetAssumptions() {
		q.field("checked", "%s", plain(assumption))
	}
	q.printf("\npest-free orbit\n")
	q.printOrbit(r.GetOrbit())
	q.printf("\n%-13s%14s%14s\n", "parameter", "gradient", "elasticity")
	for _, name := range namesOf(q.info.GetParameters()) {
		q.field(name, "%14.7g%14.7g", r.GetGradient()[name], r.GetElasticities()[name])
	}
	q.warn(r.GetWarnings()...)
}

func criticalCommand() *cobra.Command {
	var vary ranges
	var seed uint64
	command := ask("critical MODEL --vary NAME=LOW:HIGH", "Find the values of a parameter at which r0 = 1", "critical sigmoid-kill --vary T=0.05:15", func(q *question, _ []string) error {
		within, err := vary.only()
		if err != nil {
			return err
		}
		response, err := q.analysis().Critical(q.ctx, &pb.CriticalRequest{Model: q.model, Range: within, Rtol: q.rtol, Seed: seed})
		if err != nil {
			return err
		}
		return show(q, response, func(r *pb.CriticalResponse) {
			for k, v := range r.GetValues() {
				spread := ""
				if errors := r.GetStandardErrors(); errors != nil {
					spread = fmt.Sprintf(", standard error %.2g", errors[k])
				}
				q.printf("%s = %.12g  (slope of log_r0 %.6g%s)\n", within.GetName(), v, r.GetSlopes()[k], spread)
			}
			if len(r.GetValues()) == 0 {
				q.printf("no value with r0 = 1 was found\n")
			}
			q.warn(r.GetWarnings()...)
		})
	})
	command.Flags().Var(&vary, "vary", "the parameter and where to look")
	seedFlag(command.Flags(), &seed)
	return require(command, "vary")
}

func orbitCommand() *cobra.Command {
	request := &pb.OrbitRequest{Guess: assignments{}}
	command := ask("orbit MODEL", "Find a periodic orbit, stable or not", "orbit sigmoid-kill --guess x=0.2 --guess y=9", func(q *question, _ []string) error {
		request.Model, request.Rtol = q.model, q.rtol
		response, err := q.analysis().Orbit(q.ctx, request)
		if err != nil {
			return err
		}
		return show(q, response, func(r *pb.OrbitResponse) {
			q.printOrbit(r.GetOrbit())
			q.warn(r.GetWarnings()...)
		})
	})
	command.Flags().Var(assignments(request.GetGuess()), "guess", "a state's value near the orbit (repeatable)")
	command.Flags().Int32Var(&request.Order, "order", 1, "periods, or threshold pulse instants, after which the orbit repeats")
	return command
}

func equilibriaCommand() *cobra.Command {
	var box ranges
	command := ask("equilibria MODEL --box NAME=LOW:HIGH", "Find the equilibria of the flow", "equilibria two-threshold --box x=0:2 --box y=0:2", func(q *question, _ []string) error {
		response, err := q.analysis().Equilibria(q.ctx, &pb.EquilibriaRequest{Model: q.model, Box: box})
		if err != nil {
			return err
		}
		return show(q, response, func(r *pb.EquilibriaResponse) {
			for _, e := range r.GetEquilibria() {
				q.printf("%-15s%s  (%seigenvalues %s)\n", e.GetKind(), pairs(q.states(), e.GetState()),
					map[bool]string{true: "a pseudo-equilibrium, on a switch; "}[e.GetPseudo()], cmp.Or(complexList(e.GetEigenvalues()), "none"))
			}
			if len(r.GetEquilibria()) == 0 {
				q.printf("no equilibrium was found in the box\n")
			}
		})
	})
	command.Flags().Var(&box, "box", "a state's range (repeatable)")
	return require(command, "box")
}
