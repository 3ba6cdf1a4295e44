package main

import (
	"fmt"
	"os"
)

// note writes beside the result. There is nowhere to report a failure to.
func (q *question) note(format string, args ...any) {
	q.progress(1)
	_, _ = fmt.Fprintf(q.notes, format, args...)
}

// progress keeps a percentage on a terminal's last line, and takes it away when the work is done.
func (q *question) progress(share float64) {
	switch {
	case share < 1 && isTerminal(q.notes):
		_, _ = fmt.Fprintf(q.notes, "%3.0f %%\r", 100*share)
		q.progressShown = true
	case q.progressShown:
		_, _ = fmt.Fprint(q.notes, "     \r")
		q.progressShown = false
	}
}

func isTerminal(w any) bool {
	file, ok := w.(*os.File)
	if !ok {
		return false
	}
	stat, err := file.Stat()
	return err == nil && stat.Mode()&os.ModeCharDevice != 0
}
