package flow

import (
	"math"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/internal/system"
)

// A rate such as if(x < 1, sqrt(1 - x), 0) is singular on its switch and undefined beyond it, so no
// step can straddle the switch. Where steps have shrunk to nothing, these bridge the last few ulps.

// hair is how many rounding errors count as no distance.
const hair = 64

// touchSurface lists as hits the surfaces that the trajectory is about to meet, and reports whether there are any.
func (tr *Trajectory) touchSurface() bool {
	tr.eval(tr.system.SurfaceTape, tr.measures)
	tr.eval(tr.system.SurfaceSpeed(), tr.speeds)
	tr.hits = tr.hits[:0]
	for j, speed := range tr.speeds {
		low, high := tr.cell(j)
		h := hit{surface: j, level: high, to: 1}
		if speed < 0 {
			h.level, h.to = low, -1
		}
		reach := hair * (math.Abs(speed)*Slack(tr.Time()) + system.Rounding*tr.measures[len(tr.sides)+j])
		if math.Abs(h.level-tr.measures[j]) <= reach && speed != 0 && model.Finite(h.level) && low < high {
			tr.hits = append(tr.hits, h)
		}
	}
	return len(tr.hits) > 0 && tr.stalls <= len(tr.sides)
}

// leaveSurface takes an Euler step off the surfaces just crossed, which the error of a crossing may have left just ahead.
func (tr *Trajectory) leaveSurface() bool {
	tr.eval(tr.system.SurfaceTape, tr.measures)
	tr.eval(tr.system.SurfaceSpeed(), tr.speeds)
	h := 0.0
	for j, at := range tr.sides {
		gap := math.Abs(tr.measures[j]-at.level) + 2*system.Rounding*tr.measures[len(tr.sides)+j]
		needed := gap / math.Abs(tr.speeds[j])
		near := needed <= hair*Slack(tr.Time()) || gap <= hair*tr.tolerance*tr.measures[3*len(tr.sides)+j] && needed <= 1e-4*math.Abs(tr.Time())
		if at.on && tr.Time() == tr.lastInstant && near {
			h = max(h, needed, Slack(tr.Time()))
		}
	}
	if h == 0 {
		return false
	}
	for i, rate := range tr.Field() {
		if model.Finite(rate) {
			tr.setChart(i, tr.chart(i)+h*rate)
		}
	}
	tr.env[expr.Time][0], tr.hits = min(tr.Time()+h, tr.stop), tr.hits[:0]
	return true
}
