package periodic

import (
	"cmp"
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/analysis/internal/linalg"
	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/fault"
	"github.com/pestpulse/pestpulse/internal/flow"
)

const (
	newtonIterations = 40
	// A leg may magnify errors by this much before it is cut into shorter ones.
	maxGrowth = 1e4
)

// Iterate returns a state and its next count images.
func (m Map) Iterate(state []expr.Wide, count int) ([][]expr.Wide, error) {
	states := [][]expr.Wide{state}
	for range count {
		next, err := m.Next(states[len(states)-1])
		if err != nil {
			return states, err
		}
		states = append(states, next)
	}
	return states, nil
}

// Refine runs Newton's method from one guess at each section of an orbit.
func (m Map) Refine(chart Chart, sections [][]expr.Wide, iterations int) (*Shot, error) {
	return m.Newton(chart, slices.Repeat([]Leg{m.Whole()}, len(sections)), chart.Encode(sections...), iterations)
}

// Near returns an orbit that repeats after order sections, near a guess at the first.
func (m Map) Near(guess []expr.Wide, order int) (*Shot, error) {
	doubts := m.Doubts
	m.Doubts = nil
	shot, err := m.near(guess, order)
	if err == nil {
		shot.Map.Doubts = doubts
	}
	return shot, err
}

func (m Map) near(guess []expr.Wide, order int) (*Shot, error) {
	states, err := m.Iterate(guess, order)
	if err != nil && !fault.IsLocal(err) {
		return nil, err
	}
	for len(states) <= order { // the guess may be so unstable that its images fail
		states = append(states, guess)
	}
	logarithmic := m.LogChart(states...)
	linear := logarithmic
	linear.Log = make([]bool, len(guess))
	charts := []Chart{logarithmic}
	if slices.Contains(logarithmic.Log, true) {
		charts = append(charts, linear) // in which a population can reach zero
	}
	var rough *Shot
	for _, cuts := range []int{1, 8, 64} {
		for _, chart := range charts {
			shot, failure := m.nearWithCuts(chart, states[:order], cuts)
			if failure != nil && !fault.IsLocal(failure) {
				return nil, failure
			}
			if err = cmp.Or(err, failure); failure != nil {
				continue
			}
			if rough = shot; cuts == 64 || linalg.Radius(shot.Multipliers()) < math.Pow(maxGrowth, float64(len(shot.Legs))) {
				return m.tidy(shot)
			}
			states = shot.Sections()
			break
		}
	}
	if rough != nil {
		return m.tidy(rough)
	}
	return nil, err
}

// nearWithCuts is multiple shooting with cuts legs from each section to the next.
func (m Map) nearWithCuts(chart Chart, sections [][]expr.Wide, cuts int) (*Shot, error) {
	if cuts == 1 {
		return m.Refine(chart, sections, newtonIterations)
	}
	var legs []Leg
	var followed, held [][]expr.Wide
	for _, state := range sections {
		cut, err := m.cut(state, cuts)
		if err != nil {
			return nil, err
		}
		legs, held = append(legs, cut...), append(held, slices.Repeat([][]expr.Wide{state}, cuts)...)
		for _, leg := range cut {
			tr, err := m.Follow(leg, state, nil, flow.Observer{})
			if err != nil {
				break
			}
			followed, state = append(followed, state), slices.Clone(tr.State())
		}
	}
	if len(followed) == len(held) {
		if shot, err := m.Newton(chart, legs, chart.Encode(followed...), newtonIterations); !fault.IsLocal(err) {
			return shot, err
		}
	}
	// A very unstable orbit is nearer to a constant than to any trajectory.
	return m.Newton(chart, legs, chart.Encode(held...), newtonIterations)
}

func (m Map) cut(state []expr.Wide, cuts int) ([]Leg, error) {
	legs := make([]Leg, cuts)
	if m.Forced {
		for k := range cuts - 1 {
			legs[k].To = (float64(k) + 0.9817) / float64(cuts) // off the round times at which pulses fire
			legs[k+1].From = legs[k].To
		}
		legs[cuts-1].To = 1
		return legs, nil
	}
	tr, err := m.Follow(Leg{}, state, nil, flow.Observer{})
	if err != nil {
		return nil, err
	}
	for k := range cuts - 1 {
		legs[k].To = 0.8 * tr.Time() / float64(cuts)
	}
	return legs, nil
}

// tidy makes a population that Newton's method has taken to within rounding of zero exactly zero.
func (m Map) tidy(shot *Shot) (*Shot, error) {
	vanished := false
	for _, node := range shot.Nodes {
		for _, i := range shot.Chart.Free {
			if m.IsPopulation(i) && !shot.Chart.Log[i] && node[i].Scale != 0 && math.Abs(node[i].Float()) < 1e-13*cmp.Or(m.Typical(i, 0), 1) {
				node[i], vanished = expr.Wide{}, true
			}
		}
	}
	if !vanished {
		return shot, nil
	}
	return m.Shoot(shot.Chart, shot.Legs, shot.Chart.Encode(shot.Nodes...))
}

// Settle follows a model from its initial state, and returns its last states on the sections.
func (m Map) Settle(initial []expr.Wide, transient, keep int) ([][]expr.Wide, error) {
	tr, err := m.Lane.Start(m.System, flow.Start{Params: m.Params, State: initial, Tolerance: m.Tolerance, Doubts: m.Doubts})
	if err == nil && m.Forced {
		err = tr.Advance(m.Period)
	}
	if err != nil {
		return nil, err
	}
	states, err := m.Iterate(slices.Clone(tr.State()), transient+keep-1)
	if err != nil {
		return nil, err
	}
	return states[transient:], nil
}

// Vanishing returns a state with zeros for the populations that are tiny and still falling.
func (m Map) Vanishing(earlier, state []expr.Wide, tiny func(i int) float64) ([]expr.Wide, bool) {
	state, found := slices.Clone(state), false
	for _, i := range m.Dynamic {
		if size := state[i].Log(); m.IsPopulation(i) && size < math.Log(tiny(i)) && (size < earlier[i].Log()-1e-6 || size < -600) {
			state[i], found = expr.Wide{}, true
		}
	}
	return state, found
}

// fading returns the last of some states with zeros for the populations that fall at every section,
// unless there is an orbit near it. Just past a threshold they would take millions of periods to vanish.
func (m Map) fading(states [][]expr.Wide) ([]expr.Wide, bool) {
	last := states[len(states)-1]
	guess, found := m.Vanishing(states[0], last, func(i int) float64 {
		if slices.IsSortedFunc(states, func(a, b []expr.Wide) int { return cmp.Compare(b[i].Log(), a[i].Log()) }) {
			return math.Inf(1)
		}
		return 0
	})
	if !found {
		return nil, false
	}
	m.Doubts = nil
	_, err := m.Refine(m.LogChart(last), [][]expr.Wide{last}, newtonIterations)
	return guess, err != nil
}

// Settled returns an orbit of the given order near where the initial state
// settles; for order 0, of the least order that the motion comes close to.
func (m Map) Settled(initial []expr.Wide, order int) (*Shot, error) {
	const transient, longest, attempts = 300, 64, 8
	states, err := m.Settle(initial, transient, 2*longest+order)
	if err != nil {
		return nil, err
	}
	last := len(states) - 1
	guess, vanished := m.Vanishing(states[0], states[last], func(i int) float64 { return 1e-9 * cmp.Or(m.Typical(i, 0), 1) })
	if !vanished {
		guess, vanished = m.fading(states)
	}
	if vanished {
		if shot, err := m.Near(guess, max(order, 1)); err == nil && Stable(shot.Multipliers(), m.Tolerance) && shot.Order() >= order {
			return shot, nil
		}
	}
	gap := func(k, lag int) (gap float64) {
		for _, i := range m.Dynamic {
			a, b := states[k][i].Float(), states[k-lag][i].Float()
			gap = max(gap, math.Abs(a-b)/(math.Abs(a)+math.Abs(b)+1e-300))
		}
		return gap
	}
	anyOrder := order == 0
	for lag := 1; order == 0; lag++ {
		if gap(last, lag) < 1e-5 || lag > longest {
			order = (lag-1)%longest + 1
		}
	}
	// The closest returns are the best guesses. After them come points off the attractor.
	var returns []int
	for k := order; k <= last; k++ {
		returns = append(returns, k)
	}
	slices.SortStableFunc(returns, func(a, b int) int { return cmp.Compare(gap(a, order), gap(b, order)) })
	guesses := [][]expr.Wide{initial}
	for n := range attempts {
		guesses = append(guesses, states[returns[n*n]-order])
	}
	if anyOrder && order > 1 {
		// Rounding in a state that is zero on the section, or a slow approach from both sides, overstates the order.
		if shot, err := m.Near(guesses[1], order); err == nil && shot.Order() < order && Stable(shot.Multipliers(), m.Tolerance) {
			return m.Near(shot.Nodes[0], shot.Order())
		}
	}
	return m.OfOrder(append(guesses[1:], guesses[0]), order)
}

// OfOrder tries guesses in turn for an orbit whose least order is the given one.
func (m Map) OfOrder(guesses [][]expr.Wide, order int) (*Shot, error) {
	var first error
	for _, guess := range guesses {
		shot, err := m.Near(guess, order)
		if err == nil && shot.Order() < order {
			err = fault.Fail(fault.NotConverged, "Newton's method led to an orbit of order %d", shot.Order())
		}
		if !fault.IsLocal(err) {
			return shot, err
		}
		first = cmp.Or(first, err)
	}
	return nil, fault.Fail(fault.NotConverged, "no orbit of order %d was found: %v; try another guess or order, or simulate to see where the model settles", order, first)
}
