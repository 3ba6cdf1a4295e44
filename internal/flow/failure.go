package flow

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/pestpulse/pestpulse/internal/model"
)

// Reasons for a Failure. They are part of the API.
const (
	BlowUp           = "BLOW_UP"
	NotANumber       = "NOT_A_NUMBER"
	Singular         = "SINGULAR"
	PulsesAccumulate = "PULSES_ACCUMULATE"
	Sliding          = "SLIDING"
	StepBudget       = "STEP_BUDGET"
	NotConverged     = "NOT_CONVERGED"
	Infeasible       = "INFEASIBLE"
)

// Failure is a computation that could not be finished, on input that was well formed.
type Failure struct {
	// Reason is a stable name for the kind of failure, such as BLOW_UP.
	Reason string
	// Subject is the state or pulse at fault, if there is one.
	Subject string
	// Time is when the run failed, or NaN if the failure is not a run's.
	Time    float64
	Message string
}

func (f *Failure) Error() string { return f.Message }

// Fail returns a Failure that is not tied to a time.
func Fail(reason, format string, args ...any) error {
	return &Failure{Reason: reason, Time: math.NaN(), Message: fmt.Sprintf(format, args...)}
}

// IsLocal reports whether err concerns one run's values, so that a batch or a search can go on without it.
func IsLocal(err error) bool {
	if err == nil {
		return false // before the targets below are allocated
	}
	var failure *Failure
	var input *model.InputError
	return errors.As(err, &failure) || errors.As(err, &input)
}

// Reason returns the reason of a Failure, and "" for any other error.
func Reason(err error) string {
	var failure *Failure
	if errors.As(err, &failure) {
		return failure.Reason
	}
	return ""
}

func (tr *Trajectory) fail(reason, subject, format string, args ...any) {
	message := fmt.Sprintf("at t = %.10g, ", tr.Time()) + fmt.Sprintf(format, args...)
	tr.Abort(&Failure{Reason: reason, Subject: subject, Time: tr.Time(), Message: message})
}

// fastest returns the state with the highest relative rate of change, and that rate.
func (tr *Trajectory) fastest() (name string, growth float64) {
	highest := -1.0
	for i, rate := range tr.Field() {
		if !tr.system.Proportional[i] {
			x := tr.state[i].Scale
			rate /= math.Copysign(max(math.Abs(x), tr.floors[i]), x)
		}
		if math.Abs(rate) > highest {
			name, growth, highest = tr.system.States[i].Name, rate, math.Abs(rate)
		}
	}
	return name, growth
}

// failToStep explains why no step, however short, can be taken.
func (tr *Trajectory) failToStep(undefined int) {
	name, growth := tr.fastest()
	blowsUp := model.Finite(growth) && growth*Slack(tr.Time()) > 1e-4
	for i, x := range tr.Values() {
		if math.Abs(x) > 1e300 && !tr.system.MayOverflow {
			name, blowsUp = tr.system.States[i].Name, true
		}
	}
	switch {
	case blowsUp:
		tr.fail(BlowUp, name, "state %q blows up: it grows without bound", name)
	case undefined >= 0:
		name = tr.system.States[undefined].Name
		tr.fail(NotANumber, name, "the rate of %q stops being a finite number (NaN or infinite); "+
			"look for a division by zero, or a root or logarithm of a negative number", name)
	case len(tr.tangents) > 0:
		tr.fail(Singular, name, "the rate of %q, or its derivative, is singular: no step is short enough to follow it", name)
	default:
		tr.fail(Singular, name, "the rate of %q is singular: no step is short enough to follow it", name)
	}
}

func (tr *Trajectory) failBudget() {
	advice := cmp.Or(tr.budgetAdvice, "shorten the run, or look for a period or a rate that is far quicker than the rest")
	if tr.Work.Pulses*4 > tr.Work.Steps {
		name := tr.system.Pulses[tr.lastPulse].Name
		tr.fail(StepBudget, name, "the budget of %d steps ran out after %d pulses, the last being %q; %s", tr.maxSteps, tr.Work.Pulses, name, advice)
		return
	}
	name, _ := tr.fastest()
	tr.fail(StepBudget, name, "the budget of %d steps ran out, with state %q changing fastest; %s", tr.maxSteps, name, advice)
}

// checkExtinctions catches a rate that was taken to vanish with its state, and at these parameters does not.
func (tr *Trajectory) checkExtinctions() {
	for _, p := range tr.system.Presumptions {
		if !tr.extinct(p.State) {
			continue
		}
		if rate := p.Rate.Values(&tr.env)[0]; math.Abs(rate) > 0 {
			name := tr.system.States[p.State].Name
			tr.fail(Singular, name, "%[1]q is 0, but a power of it with an exponent of 0 or less, or a negative ceiling on it, makes its rate %[2]v; "+
				"start it above 0, or write the exponent or the ceiling as a number", name, rate)
		}
	}
}
