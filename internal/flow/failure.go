package flow

import (
	"cmp"
	"math"

	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/flow/point"
	"github.com/pestpulse/pestpulse/internal/model"
)

// fastest returns the state with the highest relative rate of change, and that rate.
func fastest(p *point.Point) (name string, growth float64) {
	name, highest := p.System.States[0].Name, -1.0
	for i, rate := range p.Field() {
		if !p.System.Proportional[i] {
			x := p.Chart(i)
			rate /= math.Copysign(max(math.Abs(x), p.Floor(i)), x)
		}
		if math.Abs(rate) > highest {
			name, growth, highest = p.System.States[i].Name, rate, math.Abs(rate)
		}
	}
	return name, growth
}

// whyNoStep explains why no step, however short, can be taken. undefined is a state whose rate was not finite, or -1.
func whyNoStep(p *point.Point, undefined int) error {
	// A state blows up if it is near the largest float, or grows by this share within the rounding of the time.
	const huge, abrupt = 1e300, 1e-4
	name, growth := fastest(p)
	blowsUp := model.Finite(growth) && growth*Slack(p.Time()) > abrupt
	for i, x := range p.Values() {
		if math.Abs(x) > huge && !p.System.MayOverflow {
			name, blowsUp = p.System.States[i].Name, true
		}
	}
	switch {
	case blowsUp:
		return p.Fail(fault.BlowUp, name, "state %q blows up: it grows without bound", name)
	case undefined >= 0:
		name = p.System.States[undefined].Name
		return p.Fail(fault.NotANumber, name, "the rate of %q stops being a finite number (NaN or infinite); "+
			"look for a division by zero, or a root or logarithm of a negative number", name)
	case p.Directions() > 0:
		return p.Fail(fault.Singular, name, "the rate of %q, or its derivative, is singular: no step is short enough to follow it", name)
	default:
		return p.Fail(fault.Singular, name, "the rate of %q is singular: no step is short enough to follow it", name)
	}
}

// whyOverBudget names the pulse or the state that has used up the steps.
func (tr *Trajectory) whyOverBudget() error {
	const stepsPerPulse = 4 // below which it is the pulses that cut the steps short
	p := tr.point
	advice := cmp.Or(tr.advice, "shorten the run, or look for a period or a rate that is far quicker than the rest")
	if tr.Work.Pulses*stepsPerPulse > tr.Work.Steps {
		name := p.System.Pulses[tr.instant.LastPulse].Name
		return p.Fail(fault.StepBudget, name, "the budget of %d steps ran out after %d pulses, the last being %q; %s",
			tr.maxSteps, tr.Work.Pulses, name, advice)
	}
	name, _ := fastest(p)
	return p.Fail(fault.StepBudget, name, "the budget of %d steps ran out, with state %q changing fastest; %s", tr.maxSteps, name, advice)
}
