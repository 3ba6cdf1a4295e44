package events

import "math"

// absorbRefit takes in the new values of the Lagged surfaces, where new fits have changed them and nothing has jumped.
// A surface that has just been crossed could otherwise seem to have jumped back, and be crossed again.
func (s *Surfaces) absorbRefit() {
	if len(s.sides) == 0 {
		return
	}
	s.now.Take(s.point)
	for j := range s.sides {
		if s.system.Surfaces[j].Lagged && !math.IsNaN(s.now.Value[j]+s.sides[j].value) {
			s.sides[j].value = s.now.Value[j]
		}
	}
}
