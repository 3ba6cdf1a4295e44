package outcome

import (
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/instance"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/internal/system"
)

// instruments are the system that a season runs, and how each outcome is read from it.
type instruments struct {
	system *instance.System
	probes []probe // by outcome
}

type probe struct {
	// state is the one that the outcome is about, or for a mean the integral that has been added. Otherwise it is -1.
	state int
	// surface has the polynomials of any other expression whose extremes are wanted.
	surface int
	gauge   *system.Gauge
}

// instrument adds to a model what its outcomes need: an integral for a mean, a watched surface for an extreme,
// and a memory for a last count or since. Outcomes of plain states need nothing, and so share the model's compiled steps.
func (r *Reader) instrument() *instruments {
	in := &instruments{system: r.model.System(), probes: make([]probe, len(r.outcomes))}
	m, added, recalled := *in.system.Written, make([]int, len(r.outcomes)), true
	m.States, m.Outputs = slices.Clip(m.States), nil
	for k, o := range r.outcomes {
		in.probes[k].state = -1
		switch {
		case !o.of.Present():
		case o.of.Op() == expr.State:
			in.probes[k].state = o.of.Index()
		case o.kind == "mean":
			in.probes[k].state = len(m.States)
			rate := o.of
			if r.After > 0 {
				rate = expr.Apply(expr.If, expr.Apply(expr.LessEq, expr.Number(r.After), expr.Var(expr.Time, 0)), rate, expr.Zero)
			}
			m.States = append(m.States, model.State{Name: r.sources[k], Initial: expr.Zero, Rate: rate})
		case o.extreme():
			added[k], m.Watched = len(m.Watched), append(m.Watched, o.of)
		default:
			m.Outputs, recalled = append(m.Outputs, model.Output{Value: o.of}), recalled && in.system.Recalls(o.of)
		}
	}
	if len(m.States) > len(in.system.States) || m.Watched != nil || !recalled {
		in.system = instance.NewSystem(&m)
	}
	for k, o := range r.outcomes {
		switch p := &in.probes[k]; {
		case !o.of.Present():
		case p.state >= 0:
			p.gauge = in.system.NewGauge(expr.Var(expr.State, p.state))
		case o.extreme():
			p.surface = len(in.system.Surfaces) - len(m.Watched) + added[k]
			p.gauge = in.system.NewGauge(in.system.Surfaces[p.surface].Value)
		default:
			p.gauge = in.system.GaugeOf(o.of)
		}
	}
	return in
}

// season observes one run, and fills in the evaluation's outcomes.
type season struct {
	evaluation
	// These list outcomes. means has those of plain states, and integrals the rest.
	means, integrals, tallies, finals, befores []int
	extremes                                   []extreme
	tookBefores                                bool
	scratch                                    [1]float64
}

func (v evaluation) runSeason(wanted []int) error {
	if len(wanted) == 0 {
		return nil
	}
	s := &season{evaluation: v}
	s.sort(wanted)
	var inputs []expr.Expr
	for _, parameter := range v.parameters {
		inputs = append(inputs, expr.Var(expr.Param, parameter))
	}
	start := flow.From(v.at.On(v.system), inputs...)
	start.Tolerance, start.MaxSteps, start.Doubts = v.tolerance, v.budget, v.doubts
	start.BeforePulse, start.OnPulse = s.beforePulse, s.onPulse
	if len(s.means)+len(s.extremes) > 0 {
		start.OnStep = s.onStep
	}
	tr, err := v.lane.Start(v.system, start)
	if err == nil && v.After > 0 {
		err = s.passTransient(tr)
	}
	if err == nil {
		err = tr.Advance(v.Until)
	}
	if err == nil {
		s.finish(tr)
	}
	return err
}

func (s *season) sort(wanted []int) {
	for _, k := range wanted {
		switch o := s.outcomes[k]; {
		case o.kind == "mean" && o.of.Op() == expr.State:
			s.means = append(s.means, k)
		case o.kind == "mean":
			s.integrals = append(s.integrals, k)
		case o.extreme():
			s.extremes = append(s.extremes, s.newExtreme(k))
		case o.kind == "final":
			s.finals = append(s.finals, k)
		case o.kind == "before":
			s.befores = append(s.befores, k)
		default:
			s.tallies = append(s.tallies, k)
			if o.kind == "first" {
				s.value[k] = math.Inf(1)
			}
		}
	}
}

func (s *season) passTransient(tr *flow.Trajectory) error {
	if tr.OnStep != nil {
		tr.Watch(s.After)
	}
	return tr.Advance(s.After)
}

func reached(t, time float64) bool { return t >= time-flow.Slack(time) }

func (s *season) length() float64 { return s.Until - s.After }

// read returns a probe's value.
func (s *season) read(k int, at flow.Reading) float64 {
	at.Values(s.probes[k].gauge, s.scratch[:])
	return s.scratch[0]
}

// readSlope returns its derivative along direction d, at a time that moves by shift.
func (s *season) readSlope(k int, at flow.Reading, d int, shift float64) float64 {
	at.Slopes(s.probes[k].gauge, d, shift, s.scratch[:])
	return s.scratch[0]
}

// take sets some outcomes to their probes' present values, at a fixed time and divided by a scale.
func (s *season) take(tr *flow.Trajectory, outcomes []int, scale float64) {
	for _, k := range outcomes {
		s.value[k] = s.read(k, tr.Now()) / scale
		for d := range s.parameters {
			s.slope[d][k] = s.readSlope(k, tr.Now(), d, 0) / scale
		}
	}
}

func (s *season) takeBefores(tr *flow.Trajectory) {
	if !s.tookBefores {
		s.tookBefores = true
		s.take(tr, s.befores, 1)
	}
}

func (s *season) beforePulse(tr *flow.Trajectory) {
	if reached(tr.Time(), s.Until) {
		s.takeBefores(tr)
	}
	if reached(tr.Time(), s.After) {
		s.extremesAtPulse(tr)
	}
}

func (s *season) onPulse(tr *flow.Trajectory, pulse int, before []float64) {
	if !reached(tr.Time(), s.After) {
		return
	}
	s.extremesAtPulse(tr)
	for _, k := range s.tallies {
		switch o := s.outcomes[k]; {
		case o.pulse != pulse:
		case o.kind == "count":
			s.value[k]++
		case math.IsInf(s.value[k], 1):
			s.value[k] = tr.Time()
			for d := range s.parameters {
				s.slope[d][k] = tr.Shift(d)
			}
		}
	}
	for _, k := range s.means {
		i := s.probes[k].state
		for d := range s.parameters { // a later jump leaves the old value in place for longer
			s.slope[d][k] += (before[i] - tr.Values()[i]) * tr.Shift(d) / s.length()
		}
	}
}

func (s *season) onStep(tr *flow.Trajectory, step *flow.Step) {
	if step.Start < s.After {
		return
	}
	for _, k := range s.means {
		i := s.probes[k].state
		s.value[k] += step.Integrate(i, func(t float64) float64 { return step.State(i, t).Float() }) / s.length()
		for d := range s.parameters {
			s.slope[d][k] += step.Integrate(i, func(t float64) float64 { return step.Sensitivity(d, i, t) }) / s.length()
		}
	}
	for e := range s.extremes {
		s.extremeOnStep(&s.extremes[e], tr, step)
	}
}

func (s *season) finish(tr *flow.Trajectory) {
	s.result.Steps = tr.Work.Steps
	s.extremesAtEnd(tr)
	s.takeBefores(tr)
	s.take(tr, s.finals, 1)
	s.take(tr, s.integrals, s.length())
}
