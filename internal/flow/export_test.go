package flow

// Passes returns how many times the lane's group has run a compiled step, each time for up to eight trajectories.
func (l *Lane) Passes() int { return l.group.passes }
