package events

import (
	"math"

	"github.com/pestpulse/pestpulse/internal/flow/point"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/internal/system"
)

// A rate such as if(x < 1, sqrt(1 - x), 0) is singular on its switch and undefined beyond it, so no
// step can straddle the switch. Where steps have shrunk to nothing, these bridge the last few ulps.

// onSurfaceUlps is how many rounding errors count as no distance.
const onSurfaceUlps = 64

// Bridge gets a point that can take no step onto or off a surface, and reports whether it could. An instant must follow.
func (s *Surfaces) Bridge(stop, tolerance float64) bool {
	return s.leaveSurface(stop, tolerance) || s.touchSurface()
}

// touchSurface lists as hits the surfaces that the trajectory is about to meet, and reports whether there are any.
func (s *Surfaces) touchSurface() bool {
	s.now.Take(s.point)
	s.measureSpeeds()
	s.hits = s.hits[:0]
	for j, speed := range s.speeds {
		low, high := s.Cell(j)
		h := hit{surface: j, level: high, to: 1}
		if speed < 0 {
			h.level, h.to = low, -1
		}
		reach := onSurfaceUlps * (math.Abs(speed)*point.Slack(s.point.Time()) + system.Rounding*s.now.Noise[j])
		if math.Abs(h.level-s.now.Value[j]) <= reach && speed != 0 && model.Finite(h.level) && low < high {
			s.hits = append(s.hits, h)
		}
	}
	return len(s.hits) > 0 && s.stalls <= len(s.sides)
}

// leaveSurface takes an Euler step off the surfaces just crossed, which the error of a crossing may have left just ahead.
func (s *Surfaces) leaveSurface(stop, tolerance float64) bool {
	const longest = 1e-4 // of the time itself, for a step of the first order
	s.now.Take(s.point)
	s.measureSpeeds()
	h := 0.0
	for j, at := range s.sides {
		gap := math.Abs(s.now.Value[j]-at.level) + 2*system.Rounding*s.now.Noise[j]
		needed := gap / math.Abs(s.speeds[j])
		near := needed <= onSurfaceUlps*point.Slack(s.point.Time()) ||
			gap <= onSurfaceUlps*tolerance*s.now.Size[j] && needed <= longest*math.Abs(s.point.Time())
		if at.on && s.point.Time() == s.lastInstant && near {
			h = max(h, needed, point.Slack(s.point.Time()))
		}
	}
	if h == 0 {
		return false
	}
	for i, rate := range s.point.Field() {
		if model.Finite(rate) {
			s.point.SetChart(i, s.point.Chart(i)+h*rate)
		}
	}
	s.point.SetTime(min(s.point.Time()+h, stop))
	s.Clear()
	return true
}
