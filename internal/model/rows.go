package model

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/internal/curve"
	"github.com/pestpulse/pestpulse/internal/sheet"
)

// sameGap is the relative distance within which two gaps between rows are equal.
const sameGap = 1e-6

// fill puts rows in order and connects them. name is what messages call their file.
func (t *Table) fill(name string, rows *sheet.Table) (warnings []string, err error) {
	times, order := slices.Clone(rows.Times), make([]int, len(rows.Times))
	for i := range order {
		order[i] = i
		if rows.Dated {
			times[i] = t.calendar.FromSeconds(times[i])
		}
	}
	if !slices.IsSorted(times) {
		slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(times[a], times[b]) })
	}
	t.Supplied, t.TimeHeaders, t.Times = true, rows.TimeHeaders, make([]float64, 0, len(times))
	for k := range t.Columns {
		t.Columns[k].Header, t.Columns[k].Values = rows.Headers[k], make([]float64, 0, len(times))
	}
	line := func(row int) int {
		if rows.Lines == nil {
			return row + 1
		}
		return int(rows.Lines[row])
	}
	for _, row := range order {
		same, err := t.sameRow(times[row])
		if err != nil {
			return nil, fmt.Errorf("%s, row %d: %w", name, line(row), err)
		}
		if same < 0 {
			t.Times = append(t.Times, times[row])
		}
		for k := range t.Columns {
			c, v := &t.Columns[k], rows.Values[k][row]
			switch {
			case same < 0:
				c.Values = append(c.Values, v)
			case math.IsNaN(c.Values[same]):
				c.Values[same] = v
			case v != c.Values[same] && !math.IsNaN(v):
				advice := `keep one of them, name every column of the time under "time", or use standard time all year if the clocks went back`
				if times[row] != t.Times[same] {
					advice = fmt.Sprintf(`"repeat: %v" makes them one time, so drop this row or lengthen that`, t.Repeat)
				}
				return nil, fmt.Errorf("%s, row %d: %s is %v, and an earlier row has %v for the same time, %s; %s",
					name, line(row), c.Name, v, c.Values[same], t.calendar.Describe(t.Times[same]), advice)
			}
		}
	}
	t.connect()
	return t.gapWarnings(), t.checkValues(name, func(i int) int { return line(order[i]) })
}

// sameRow returns the row that one more, at a time no earlier than any so far, only repeats, or -1.
func (t *Table) sameRow(time float64) (int, error) {
	last := len(t.Times) - 1
	if last < 0 {
		return -1, nil
	}
	past := time - t.Times[0] - t.Repeat
	switch wraps := t.Repeat > 0 && past > -1e-12*t.Repeat; {
	case wraps && (t.Log || past > 1e-12*t.Repeat):
		return -1, fmt.Errorf(`it is %.10g after the first row, which does not fit within "repeat: %v"`, time-t.Times[0], t.Repeat)
	case wraps:
		return 0, nil
	case time == t.Times[last] && !t.Log:
		return last, nil
	default:
		return -1, nil
	}
}

// connect makes each column's curve. Of the rows that share a time, the last has the value from then on.
func (t *Table) connect() {
	for k := range t.Columns {
		c := &t.Columns[k]
		times, values := t.Times, c.Values
		if t.Log || slices.ContainsFunc(values, math.IsNaN) {
			times, values = nil, nil
			for row, v := range c.Values {
				switch last := len(times) - 1; {
				case math.IsNaN(v):
				case last >= 0 && times[last] == t.Times[row]:
					values[last] = v
				default:
					times, values = append(times, t.Times[row]), append(values, v)
				}
			}
		}
		c.Curve = curve.New(t.firstID+k, t.Method, t.Repeat, times, values, t.heldUntil(times))
	}
}

// heldUntil returns the end of the last of some rows: the table's next time or, after its last, one more gap on.
func (t *Table) heldUntil(times []float64) float64 {
	if len(times) == 0 {
		return 0
	}
	last := times[len(times)-1]
	first, _ := slices.BinarySearch(t.Times, last)
	if next, _ := slices.BinarySearch(t.Times, math.Nextafter(last, math.Inf(1))); next < len(t.Times) {
		return t.Times[next]
	}
	return last + (last - t.Times[max(first-1, 0)])
}

func (t *Table) checkValues(name string, line func(row int) int) error {
	if len(t.Times) == 0 && !t.Log {
		return fmt.Errorf("%s has no rows", name)
	}
	for k, c := range t.Columns {
		if from, to := c.Curve.Span(); from > to && len(t.Times) > 0 {
			return fmt.Errorf("%s has no value in its column %q", name, c.Header)
		}
		for row := 0; t.Log && row < len(t.Times); row++ {
			if math.IsNaN(t.Value(k, row)) {
				return fmt.Errorf("%s, row %d: a pulse fires here, and %q has no value and none around it to bridge the gap", name, line(row), c.Header)
			}
		}
	}
	return nil
}

// Gaps describes the stretches in which a column has no value, and is bridged.
type Gaps struct {
	// Missing counts the empty cells within the column's span.
	Missing int
	// Longest is the greatest time from one value to the next across them, and From is where that begins.
	Longest, From float64
}

// Gaps returns those of a column.
func (t *Table) Gaps(column int) (gaps Gaps) {
	c := &t.Columns[column]
	for row, v := range c.Values {
		if !math.IsNaN(v) || !c.Curve.Covers(t.Times[row]) {
			continue
		}
		piece := c.Curve.Seek(t.Times[row])
		_, last := c.Curve.Span()
		gaps.Missing++
		if length := min(piece.End, last) - piece.Start; length > gaps.Longest {
			gaps.Longest, gaps.From = length, piece.Start
		}
	}
	return gaps
}

// Step returns the median time between rows, or 0. If most rows keep to it, it also describes those that are left out.
func (t *Table) Step() (step float64, absent Gaps) {
	const regularShare, fewRows = 0.8, 10
	var gaps []float64
	for row := 1; row < len(t.Times); row++ {
		gaps = append(gaps, t.Times[row]-t.Times[row-1])
	}
	if len(gaps) == 0 {
		return 0, absent
	}
	step = slices.Sorted(slices.Values(gaps))[(len(gaps)-1)/2]
	if t.Repeat > 0 {
		gaps = append(gaps, t.Times[0]+t.Repeat-t.Times[len(t.Times)-1])
	}
	regular := 0.0
	for row, gap := range gaps {
		if math.Abs(gap-step) <= sameGap*step {
			regular++
		} else if gap >= (2-sameGap)*step {
			absent.Missing += int(min(math.Round(gap/step)-1, math.MaxInt32))
			if gap > absent.Longest {
				absent.Longest, absent.From = gap, t.Times[row]
			}
		}
	}
	if t.Log || len(gaps) < fewRows || regular < regularShare*float64(len(gaps)) {
		return step, Gaps{}
	}
	return step, absent
}

func (t *Table) gapWarnings() (warnings []string) {
	warn := func(what string, gaps Gaps) {
		unit := ""
		if t.calendar != nil {
			unit = " " + t.calendar.Unit + "s"
		}
		if gaps.Missing > 0 {
			warnings = append(warnings, fmt.Sprintf("table %q lacks %d %s, which were bridged; the longest gap is %.6g%s, from %s",
				t.Name, gaps.Missing, what, gaps.Longest, unit, t.calendar.Describe(gaps.From)))
		}
	}
	_, absent := t.Step()
	warn("row(s)", absent)
	for k, c := range t.Columns {
		warn("value(s) of "+c.Name, t.Gaps(k))
	}
	return warnings
}
