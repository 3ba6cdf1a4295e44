// Package implicit takes Radau steps for a trajectory where Taylor steps are unfit, and
// decides where that is. It imports events, point, radau and the packages below the driver.
package implicit

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/pestpulse/pestpulse/internal/flow/events"
	"github.com/pestpulse/pestpulse/internal/flow/point"
)

const (
	// Cost is about how many Taylor steps an implicit one costs, and counts for in the budget.
	Cost = 16
	// trialSteps is how many implicit steps are taken between judgements of their worth.
	trialSteps = 40
	// After a look that finds no stiffness, so many are skipped. After a trial that does not pay, twice as many as last time, up to a limit.
	briefPause, longestPause = 4, 1024
)

// Method owns the choice between the two methods, and the implicit one's step size. It looks
// at one trajectory's history alone, so that results do not depend on other lanes. Call Begin first.
type Method struct {
	history
	point     *point.Point
	surfaces  *events.Surfaces
	order     int // of the Taylor method
	tolerance float64
	*workspace
}

type history struct {
	active      bool
	h, factored float64 // the next step, and the step for which the factorisation is fit
	taken       int     // since the switch
	longest     float64 // of those steps
	pause, wait int     // looks to skip after a trial that did not pay, and those still to skip
}

// New returns the Method for a point. It holds no memory until it is needed.
func New(p *point.Point, surfaces *events.Surfaces, order int) *Method {
	return &Method{point: p, surfaces: surfaces, order: order}
}

// Begin forgets the last run.
func (m *Method) Begin(tolerance float64) { m.history, m.tolerance = history{}, tolerance }

// Refit drops the factorisation, after the point's system has changed.
func (m *Method) Refit() { m.factored = 0 }

// Active reports whether the problem is stiff, so that the next step should be implicit.
func (m *Method) Active() bool { return m.active }

// Consider looks now and then at whether stability is what limits Taylor steps of length h.
// If those would reach the next stop for half the cost of a trial, it leaves them to it.
func (m *Method) Consider(h, stop float64) {
	const nearLimit, firstGrowth = 0.5, 4
	m.wait--
	if m.wait >= 0 || stop-m.point.Time() < h*Cost*trialSteps/2 {
		return
	}
	m.active = h > nearLimit*m.stableStep()
	if m.active {
		m.h, m.taken, m.factored, m.longest = firstGrowth*h, 0, 0, 0
	} else {
		m.wait = briefPause
	}
}

// judge hands back to the Taylor method if implicit steps have not been long enough to pay.
func (m *Method) judge(width float64) {
	m.longest = max(m.longest, width)
	m.taken++
	if !m.active || m.taken%trialSteps != 0 {
		return
	}
	worthwhile := Cost * m.stableStep()
	m.active, m.pause = m.h > worthwhile, min(2*m.pause+briefPause, longestPause)
	if m.longest > worthwhile {
		m.pause = 0
	}
	m.wait = m.pause
}

// stableStep estimates the longest stable Taylor step, from the Jacobian's spectral radius by power iteration.
func (m *Method) stableStep() float64 {
	const settling, counted = 4, 8
	const reachPerOrder, reachOffset = 0.37, 1.3 // fitted to where the Taylor polynomial of exp(-z) passes 1 in size
	w := m.work()
	for i := range w.probe {
		w.probe[i] = math.Sin(float64(i*i + 1))
	}
	logGrowth := 0.0
	for k := range settling + counted {
		m.point.TangentField(w.noParams, w.probe, w.end)
		norm := floats.Norm(w.end, math.Inf(1))
		if !(norm > 0) {
			return math.Inf(1)
		}
		floats.ScaleTo(w.probe, 1/norm, w.end)
		if k >= settling {
			logGrowth += math.Log(norm)
		}
	}
	return (reachPerOrder*float64(m.order) + reachOffset) / math.Exp(logGrowth/counted)
}
