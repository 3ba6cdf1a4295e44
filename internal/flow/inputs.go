package flow

import "github.com/pestpulse/pestpulse/internal/flow/past"

// These keep the tables and the past abreast of the steps.

// turnPlainly takes up the rows and the windows at a stop, if nothing else happens there, and reports whether it has.
func (tr *Trajectory) turnPlainly(time float64) bool {
	if !tr.plainRow || tr.surfaces.Hit() {
		return false
	}
	if tr.past != nil {
		newRow, _ := tr.tables.Due(time)
		if sharp, _ := tr.past.Sharp(time); sharp || newRow && !tr.point.System.PlainRows {
			return false
		}
		if newRow {
			tr.past.Mark(past.Kink, nil)
		}
		tr.past.Turn(time)
	}
	tr.tables.Turn(time)
	return true
}

// remember adds the last step to the past, which may bring the stop forward to its end.
func (tr *Trajectory) remember() {
	tr.Abort(tr.past.Add(tr.step))
	if end := tr.past.Next(tr.stop); end < tr.stop {
		tr.stop, tr.plainRow = end, true
	}
}

// confirm reports whether the kernel's step has read the right past. If not, it has the step taken again.
func (tr *Trajectory) confirm() bool {
	tr.seat.pullRemembered(tr.step)
	if tr.past.Confirm(tr.step) {
		return true
	}
	tr.seat.pullStep(tr.step)
	tr.rise()
	tr.seat.pullPoint()
	tr.step.Undo()
	tr.proceed()
	return false
}
