// Package fault names the ways in which a computation on well-formed input can fail. It imports model.
package fault

import (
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

// At returns the Failure of a run at some time.
func At(time float64, reason, subject, format string, args ...any) error {
	message := fmt.Sprintf("at t = %.10g, ", time) + fmt.Sprintf(format, args...)
	return &Failure{Reason: reason, Subject: subject, Time: time, Message: message}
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
