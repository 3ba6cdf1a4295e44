// Package instance holds what a question is asked of: a system with its compiled steps, a user's values for it, and
// grids and ranges of those values. It takes no steps. It imports expr, fault, model, system, taylor and work.
package instance

import (
	"context"
	"encoding/binary"
	"strings"
	"sync"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/internal/system"
	"github.com/pestpulse/pestpulse/internal/taylor"
	"github.com/pestpulse/pestpulse/internal/work"
)

// System is a system.System with a cache of what has been compiled or derived from it.
type System struct {
	*system.System
	cache sync.Map
}

// NewSystem analyses a model. Steps are compiled when first needed.
func NewSystem(m *model.Model) *System { return &System{System: system.New(m)} }

// Cached builds a value once for each system and key.
func Cached[T any](s *System, key any, build func() (T, error)) (T, error) {
	once, ok := s.cache.Load(key)
	if !ok {
		once, _ = s.cache.LoadOrStore(key, sync.OnceValues(build))
	}
	return once.(func() (T, error))()
}

type slideKey string

// Sliding returns the system for the motion along a switch.
func (s *System) Sliding(faces []system.Face) *System {
	var key []byte
	for _, face := range faces {
		key = binary.AppendVarint(key, int64(face.Sign)*int64(face.Surface+1))
	}
	derived, _ := Cached(s, slideKey(key), func() (*System, error) { return &System{System: s.System.Sliding(faces)}, nil })
	return derived
}

type stepperKey struct {
	order    int
	tangents bool
}

// compilation is a step that is being compiled, until done is closed.
type compilation struct {
	done    chan struct{}
	stepper *taylor.Stepper
	err     error
}

// Stepper compiles a step once. A compilation that its caller's context ends is left for the next caller to do again.
func (s *System) Stepper(ctx context.Context, order int, tangents bool) (*taylor.Stepper, error) {
	key := stepperKey{order, tangents}
	for {
		entry, begun := s.cache.LoadOrStore(key, &compilation{done: make(chan struct{})})
		c := entry.(*compilation)
		if !begun {
			defer func() {
				if c.stepper == nil && !fault.IsLocal(c.err) {
					s.cache.Delete(key)
				}
				close(c.done)
			}()
			c.stepper, c.err = taylor.Compile(s.System, key.order, key.tangents, func() error { return work.Pace(ctx) })
			return c.stepper, c.err
		}
		if err := work.Await(ctx, c.done); err != nil {
			return nil, err
		}
		if c.stepper != nil || fault.IsLocal(c.err) {
			return c.stepper, c.err
		}
	}
}

// CheckState refuses a start that is not finite.
func (s *System) CheckState(state []expr.Wide) error {
	for i, x := range state {
		if !model.Finite(x.Scale, x.Shift) {
			return model.Invalid("the initial value of %q is %v, not a finite number", s.States[i].Name, x.Float())
		}
	}
	return nil
}

// CheckSchedule refuses values of ScheduleTape that give no times.
func (s *System) CheckSchedule(values []float64) error {
	for e, entry := range s.Entries {
		pulse, first, period := &s.Pulses[entry.Pulse], values[2*e], values[2*e+1]
		if !model.Finite(first) {
			return model.Invalid(`pulse %q: "at" must be finite, not %v`, pulse.Name, first)
		}
		if pulse.Every.Present() && !(period > 0 && model.Finite(period)) {
			return model.Invalid(`pulse %q: its period "every" must be positive and finite, not %v`, pulse.Name, period)
		}
	}
	delays := values[2*len(s.Entries):]
	for k, lag := range s.Lags {
		if delay := delays[len(s.Pulses)+k]; !(delay > 0 && model.Finite(delay)) {
			return model.Invalid("%s is read at a delay of %v%s, and a delay must be positive and finite",
				s.States[lag.States[0]].Name, delay, s.describeParameters(lag.Delay))
		}
	}
	for k, delay := range delays[:len(s.Pulses)] {
		if !(delay >= 0 && model.Finite(delay)) {
			return model.Invalid(`pulse %q: its "delay" must be finite and not negative, not %v`, s.Pulses[k].Name, delay)
		}
	}
	return nil
}

// describeParameters names those in an expression, for a message.
func (s *System) describeParameters(e expr.Expr) string {
	var names []string
	for _, i := range expr.Variables(expr.Param, e) {
		names = append(names, s.Parameters[i].Name)
	}
	if names == nil {
		return ""
	}
	return " (from " + strings.Join(names, " and ") + ")"
}
