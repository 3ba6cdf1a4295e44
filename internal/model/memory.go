package model

import (
	"errors"
	"slices"

	"github.com/pestpulse/pestpulse/internal/expr"
)

// FindPulse returns the index of a name among those of some pulses.
func FindPulse(names []string, name string) (int, error) {
	i := expr.Find(names, name)
	if i < 0 {
		return i, errors.New(expr.Unknown("pulse", name, names))
	}
	return i, nil
}

// memoryCalls are count and since. Until better is known, t stands in for each, as something that changes.
func memoryCalls(pulses []string) map[string]func(string) (expr.Expr, error) {
	call := func(count bool) func(string) (expr.Expr, error) {
		return func(name string) (expr.Expr, error) {
			i, err := FindPulse(pulses, name)
			return expr.Memory{Pulse: i + 1, Count: count}.Expr(expr.Var(expr.Time, 0)), err
		}
	}
	return map[string]func(string) (expr.Expr, error){"count": call(true), "since": call(false)}
}

// PulseAt returns the index of the pulse with that Place, or -1.
func (m *Model) PulseAt(place int) int {
	return slices.IndexFunc(m.Pulses, func(p Pulse) bool { return p.Place == place })
}

// Regular reports whether a pulse fires on a repeating schedule whatever happens, so that the time since it did is known.
func (p *Pulse) Regular() bool {
	const mostRows = 400 // since each is a term of the formula for that time
	if p.Log != nil {
		return p.Log.Repeat > 0 && len(p.Log.Times) <= mostRows && !p.If.Present()
	}
	return p.Every.Present() && !p.If.Present()
}

// Schedule returns the period of a pulse that repeats, and its times within one. The period is absent for any other.
func (p *Pulse) Schedule() (every expr.Expr, times []expr.Expr) {
	switch {
	case p.Log != nil && p.Log.Repeat > 0:
		for _, t := range p.Log.Times {
			times = append(times, expr.Number(t))
		}
		return expr.Number(p.Log.Repeat), times
	case p.Every.Present() && p.At == nil:
		return p.Every, []expr.Expr{p.Every}
	default:
		return p.Every, p.At
	}
}

// withStandIns gives the time since each regular pulse its formula, for the analyses that read formulas.
func (m *Model) withStandIns() *Model {
	t, formulas := expr.Var(expr.Time, 0), map[expr.Expr]expr.Expr{}
	for _, memory := range expr.Memories(m.Expressions()...) {
		p := &m.Pulses[memory.Pulse-1]
		if memory.Count || !p.Regular() {
			continue
		}
		every, times := p.Schedule()
		since := t.Plus(expr.Infinity) // for an empty log
		for k, at := range times {
			elapsed := expr.Mod(t.Minus(at), every)
			if k > 0 {
				elapsed = expr.Min(since, elapsed)
			}
			since = elapsed
		}
		formulas[memory.Expr(t)] = memory.Expr(since)
	}
	if len(formulas) == 0 {
		return m
	}
	replace := expr.Substitute(formulas)
	changed := m.Rewritten(func(e expr.Expr, _ int) expr.Expr { return replace(e) })
	changed.Outputs = m.Outputs
	return changed
}

// Historic lists the pulses whose past some formula needs, and that cannot be told from the time and the state.
func (m *Model) Historic() (pulses []int) {
	for _, memory := range expr.Memories(m.Expressions()...) {
		k := m.PulseAt(memory.Pulse)
		if k >= 0 && (memory.Count || !m.Pulses[k].Regular()) && !slices.Contains(pulses, k) {
			pulses = append(pulses, k)
		}
	}
	return pulses
}

// HistoryError refuses a question about states alone for a model that needs the past of a pulse too.
func (m *Model) HistoryError(pulse int) error {
	return Invalid("the model uses count or since of pulse %q, whose past is not part of the state, so this question has no answer for it; "+
		"ask for outcomes of a season, or keep that past in a state: a clock has the rate 1, and the pulse sets it to 0", m.Pulses[pulse].Name)
}
