package events

import "github.com/pestpulse/pestpulse/internal/flow/point"

// rhythm watches the gaps between a threshold pulse's firings. Once they are
// lost in rounding the pulse would just stop, so accumulation is caught before that.
type rhythm struct {
	fired             bool
	last, gap, ratio  float64
	shrinking, rushed int
	since             float64 // when the gaps began to shrink
}

func (r *rhythm) accumulates(t float64) bool {
	// Gaps within rushedUlps of nothing count as rushed, and a series is over if what is left of it is this share of what has passed.
	const rushedUlps, leftOver = 1e3, 1e-7
	gap := t - r.last
	if !r.fired || gap == 0 {
		r.fired, r.last = true, t
		return false
	}
	ratio := gap / r.gap
	r.shrinking++
	if !(ratio < 1) {
		r.shrinking, r.since = 0, r.last
	}
	r.rushed++
	if gap > rushedUlps*point.Slack(t) {
		r.rushed = 0
	}
	slowest := max(ratio, r.ratio)
	r.last, r.gap, r.ratio = t, gap, ratio
	// gap/(1 - ratio) is the sum of the geometric series of gaps to come.
	return r.rushed >= 3 || r.shrinking >= 2 && gap/(1-slowest) < leftOver*(t-r.since)
}
