package main

import (
	"github.com/spf13/cobra"

	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
)

func optimizeCommand() *cobra.Command {
	var vary ranges
	var minimize, maximize, over string
	request := &pb.OptimizeRequest{}
	command := ask("optimize MODEL --vary NAME=LOW:HIGH --minimize EXPRESSION", "Find the best times, doses and releases",
		`optimize seasonal --vary tau=0:5 --vary sigma=0:20 --minimize sigma --subject-to "r0 <= 0.9"`, func(q *question, _ []string) error {
			request.Model, request.Rtol, request.Vary, request.Objective = q.model, q.rtol, vary, &pb.OptimizeRequest_Minimize{Minimize: minimize}
			if maximize != "" {
				request.Objective = &pb.OptimizeRequest_Maximize{Maximize: maximize}
			}
			var err error
			if request.Over, err = q.readDraws(over); err != nil {
				return err
			}
			stream, err := pb.NewOptimizationServiceClient(q.conn).Optimize(q.ctx, request)
			if err != nil {
				return err
			}
			var best *pb.Plan
			err = showStream(q, stream, func(r *pb.OptimizeResponse) {
				if best = r.GetImproved(); best == nil {
					q.printOptimum(r.GetOptimum())
				}
			})
			if best.GetFeasible() {
				q.field("best so far", "%s", q.describePlan(best))
			}
			return err
		})
	flags := command.Flags()
	flags.Var(&vary, "vary", "a parameter to choose, with its bounds (repeatable)")
	flags.StringVar(&minimize, "minimize", "", "expression to make least")
	flags.StringVar(&maximize, "maximize", "", "expression to make greatest")
	flags.StringArrayVar(&request.SubjectTo, "subject-to", nil, "a comparison that must hold (repeatable)")
	flags.StringSliceVar(&request.Integers, "integers", nil, "varied parameters that must be whole numbers")
	flags.StringVar(&over, "over", "", "CSV or XLSX file of draws, over which the objective is averaged")
	flags.Float64Var(&request.Confidence, "confidence", 0, "least share of those in which the constraints must hold, if not 0.9")
	seasonFlags(flags, &request.After, &request.Until)
	flags.Float64Var(&request.WindowPercent, "window-percent", 5, "how much worse than the best the objective may be within a window")
	flags.Uint64Var(&request.Seed, "seed", 0, "seed of the first sample, and of the luck of a model with random draws")
	replicatesFlag(flags, &request.Replicates)
	command.MarkFlagsMutuallyExclusive("minimize", "maximize")
	return require(command, "vary")
}

func (q *question) describePlan(p *pb.Plan) string {
	return pairs(namesOf(q.info.GetParameters()), p.GetParameters()) + "; " + pairs([]string{"objective"}, map[string]float64{"objective": p.GetObjective()})
}

func (q *question) printOptimum(o *pb.Optimum) {
	q.field("plan", "%s", q.describePlan(o.GetPlan()))
	q.field("before", "objective = %.10g", o.GetBefore())
	if o.Chance != nil {
		q.field("chance", "%.6g", o.GetChance())
	}
	q.field("stop reason", "%s, after %d evaluations", o.GetStopReason(), o.GetEvaluations())
	for _, c := range o.GetConstraints() {
		q.field(map[bool]string{true: "active", false: "slack"}[c.GetActive()], "%s, at %.7g", plain(c.GetText()), c.GetValue())
	}
	for _, p := range o.GetProfiles() {
		if p.GetIsTime() {
			q.field("window", "%s from %.6g%s to %.6g%s%s", p.GetParameter(),
				p.GetWindowFrom(), q.dateNote(p.GetWindowFrom()), p.GetWindowTo(), q.dateNote(p.GetWindowTo()),
				map[bool]string{true: " in the next period"}[p.GetWindowFrom() > p.GetWindowTo()])
		}
	}
	for _, other := range o.GetOthers() {
		q.field("also", "%s", q.describePlan(other))
	}
	q.printf("\n%-13s%s\n", "time", "pulse")
	for _, a := range o.GetSchedule() {
		q.printf("%-13.8g%s%s\n", a.GetTime(), plain(a.GetPulse()), q.dateNote(a.GetTime()))
	}
	q.warn(o.GetWarnings()...)
}
