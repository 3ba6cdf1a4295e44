package attractor

import (
	"errors"
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/analysis/internal/periodic"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/flow"
	"github.com/pestpulse/pestpulse/internal/instance"
)

const (
	// longestPeriod is the most sections after which an orbit is seen to repeat.
	longestPeriod = 64
	memory        = 3*longestPeriod + 1
	// silence is how many steps without a pulse show that the pulses have stopped.
	silence = 5000
)

var (
	errAtRest   = errors.New("the flow has come to rest")
	errNoReturn = fault.Fail(fault.NotConverged, "the orbit neither returns to a section nor comes to rest")
)

// walker follows one trajectory from section to section, and remembers the last ones.
type walker struct {
	periodic.Map
	tr      *flow.Trajectory
	history [memory][]expr.Wide
	// count is the number of sections passed, and held how many of them are in the history.
	count, held int
	periods     int       // of a forced model, since the trajectory began
	typical     []float64 // each state's largest size
	wait        float64   // how long to wait for a threshold pulse before looking round
	rest        *Attractor
	lagged      bool  // the model has delays
	buried      []int // the populations that have been set to zero, with delays
	doubts      flow.Doubts
	// onSection, if set, is called at each section. onPulse records one from a pulse, where the two coincide.
	onSection func()
	onPulse   func(*flow.Trajectory, int, []float64)
}

// walkerOn starts a model's trajectory, reusing the lane's buffers.
func walkerOn(lane *flow.Lane, cycle *periodic.Cycle, m *instance.Model, tolerance float64) (w *walker, err error) {
	if w, _ = lane.Memory.(*walker); w == nil {
		w = &walker{}
		w.onPulse = func(*flow.Trajectory, int, []float64) { w.record() }
		lane.Memory = w
	}
	start := flow.From(m)
	w.onSection, w.doubts, w.lagged, w.buried = nil, flow.Doubts{}, cycle.Lagged, nil
	w.count, w.held, w.periods, w.wait, w.rest, w.typical = 0, 0, 0, 1, nil, w.typical[:0]
	for _, x := range start.State {
		w.typical = append(w.typical, math.Abs(x.Scale))
	}
	if w.Map, err = cycle.At(lane, m, tolerance); err != nil {
		return w, err
	}
	start.Tolerance, start.Doubts, w.Doubts = tolerance, &w.doubts, &w.doubts
	w.tr, err = lane.Start(w.System, start)
	return w, err
}

// back returns the state some sections ago.
func (w *walker) back(sections int) []expr.Wide { return w.history[(w.count-sections)%memory] }

// restart begins again from a state, which with delays must be the present one.
func (w *walker) restart(state []expr.Wide, directions ...instance.Direction) (err error) {
	if w.lagged {
		return w.goOn(directions...)
	}
	m := w.Map
	m.MaxSteps, w.periods = flow.DefaultMaxSteps, 0
	w.tr, err = m.Begin(m.Whole(), slices.Clone(state), directions, flow.Observer{})
	return err
}

// skip passes sections of a forced model without remembering them.
func (w *walker) skip(sections int) error {
	w.count, w.periods, w.held = w.count+sections, w.periods+sections, 0
	return w.tr.Advance(float64(w.periods) * w.Period)
}

// walk passes some sections. Where they are the pulses, it does so in one run, so that the kernel can apply them.
func (w *walker) walk(sections int) (err error) {
	if s := w.System; sections > 1 && len(s.Pulses) == 1 && len(s.Entries) == 1 && s.Entries[0].Skip == 1 &&
		len(s.Tables) == 0 && !s.Pulses[0].If.Present() && (!s.Period.Present() || s.Period == s.Pulses[0].Every) {
		w.periods += sections
		w.tr.OnPulse = w.onPulse
		err = w.tr.Advance(float64(w.periods) * w.Period)
		w.tr.OnPulse = nil
		return err
	}
	for ; sections > 0 && err == nil; sections-- {
		err = w.next()
	}
	return err
}

func (w *walker) next() error {
	var err error
	if w.periods++; w.Forced {
		err = w.tr.Advance(float64(w.periods) * w.Period)
	} else {
		err = w.nextPulse()
	}
	if err == nil {
		w.record()
	}
	return err
}

func (w *walker) record() {
	w.count, w.held = w.count+1, min(w.held+1, memory)
	w.history[w.count%memory] = append(w.back(0)[:0], w.tr.State()...)
	for i, v := range w.tr.Values() {
		w.typical[i] = max(w.typical[i], math.Abs(v))
	}
	if i := w.tr.Underflow(); i >= 0 && slices.Contains(w.System.Pests, i) && w.tr.Values()[i] > 1e-100 {
		w.tr.Abort(fault.Fail(fault.NotConverged, "%s", w.tr.Warnings()[0]))
	}
	if w.onSection != nil {
		w.onSection()
	}
}

func (w *walker) nextPulse() error {
	for from := w.tr.Work; w.wait < periodic.Horizon; w.wait *= 2 {
		err := w.tr.AdvanceInstants(1, w.tr.Time()+w.wait)
		if err == nil && w.tr.Work.Instants > from.Instants {
			return nil
		}
		if (err == nil || fault.Reason(err) != "") && w.comesToRest() {
			return errAtRest
		}
		if err != nil {
			return err
		}
		if w.tr.Work.Steps-from.Steps < silence {
			continue
		}
		if w.AtPeaks() == w.Cycle || w.tr.Directions() > 0 {
			break
		}
		w.Cycle, w.held = w.AtPeaks(), 0 // the pulses have stopped, and the flow's own peaks take over
		if err := w.restart(w.tr.State()); err != nil {
			return err
		}
		from = w.tr.Work
	}
	return errNoReturn
}

// comesToRest looks for a stable equilibrium that an unforced trajectory has all but reached.
func (w *walker) comesToRest() bool {
	state, scale := w.tr.Values(), slices.Clone(w.typical)
	rest := periodic.RestOf(w.Start, state)
	if slide := w.tr.Slide(); slide != nil {
		rest = rest.Along(slide.Faces)
	}
	for i, v := range state {
		scale[i] = max(scale[i], math.Abs(v), 1e-200)
	}
	found, ok := rest.Solve(w.Lane.Context(), state, scale, 6)
	for _, i := range rest.Free {
		ok = ok && math.Abs(found[i]-state[i]) <= 1e-5*scale[i] && (found[i] == 0 || math.Abs(found[i]-state[i]) <= 1e-3*math.Abs(found[i]) || !w.IsPopulation(i))
	}
	if !ok || !w.isSteady(found, nil) {
		return false
	}
	eigenvalues, fastest := rest.Eigenvalues(found), math.Inf(-1)
	for _, v := range eigenvalues {
		fastest = max(fastest, real(v))
	}
	if !(fastest < -1e-12*linalg.Radius(eigenvalues)) {
		return false
	}
	w.rest = &Attractor{Kind: w.kindAt(found, Equilibrium), Points: [][]float64{w.withoutTallies(found)}, Lyapunov: fastest}
	return true
}

// kindAt returns PestFree for a state without pests.
func (w *walker) kindAt(state []float64, otherwise Kind) Kind {
	if pests := w.System.Pests; len(pests) > 0 && !slices.ContainsFunc(pests, func(i int) bool { return state[i] != 0 }) {
		return PestFree
	}
	return otherwise
}

// withoutTallies sets to zero the running totals, which differ from visit to visit.
func (w *walker) withoutTallies(state []float64) []float64 {
	for _, i := range w.Tallies {
		state[i] = 0
	}
	return state
}

// diverges reports whether a state has grown past all meaning, and is still growing.
func (w *walker) diverges(factor float64) bool {
	return w.held > 2 && slices.ContainsFunc(w.Dynamic, func(i int) bool {
		for k := range w.held - 1 {
			if w.back(k)[i].Log() <= w.back(k + 1)[i].Log() {
				return false
			}
		}
		return w.back(0)[i].Log() > math.Log(factor) && w.back(0)[i].Log()-w.back(w.held - 1)[i].Log() > 1
	})
}
