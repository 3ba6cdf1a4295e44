package sheet

import (
	"fmt"
	"math"
	"strings"
	"unicode"
)

// A timeReader reads the times of one table's rows, in order.
type timeReader struct {
	*numberReader
	layout     layout
	lead       int  // the column of the largest unit
	military   bool // the hour is written HHMM, so 30 is half past midnight
	order      DateOrder
	orderGiven bool
	first      clock // of the first row that has a zone
}

func (t *timeReader) dated() bool { return t.layout[elapsedRole] == absent }

// has reports whether a row's leading time cell has the form of one, be it right or wrong.
func (t *timeReader) has(row *row) bool {
	cell := row.cell(t.lead)
	if t.layout[dateRole] == absent {
		return isNumber(cell)
	}
	_, ok := t.parseDate(cell)
	return ok
}

func (t *timeReader) bad(row *row, column int, what string) error {
	if row.cell(column) == "" {
		return rowError(row.line, "column %s is empty, but `time` needs %s there", quote(t.names[column]), what)
	}
	return rowError(row.line, "%s in column %s is not %s; correct it, or name other columns with `time`",
		quote(row.cell(column)), quote(t.names[column]), what)
}

func (t *timeReader) read(row *row) (float64, error) {
	if !t.dated() {
		n, ok := parseNumber(row.cell(t.lead))
		if !ok {
			return 0, t.bad(row, t.lead, "a number")
		}
		return t.settle(n, row, t.lead)
	}
	readDay := t.readParts
	if t.layout[dateRole] != absent {
		readDay = t.readDate
	}
	day, c, err := readDay(row)
	if err == nil && t.layout[hourRole] != absent {
		c, err = t.readClock(row, c)
	}
	if c.zoned {
		if !t.first.zoned {
			t.first = c
		}
		day += float64(t.first.offset - c.offset)
	}
	return day + c.seconds, err
}

// parseDate also takes a worksheet's date serials that have lost their format.
func (t *timeReader) parseDate(cell string) (date, bool) {
	d, ok := parseDate(cell)
	if ok || t.body.sheet == "" {
		return d, ok
	}
	n, ok := parseNumber(cell)
	if !ok || n.value < firstLikelySerial || n.value > lastLikelySerial {
		return d, false
	}
	return dateAt(t.body.dayZero + serialSeconds(n.value)), true
}

func (t *timeReader) readDate(row *row) (midnight float64, c clock, err error) {
	cell := row.cell(t.lead)
	d, ok := t.parseDate(cell)
	if !ok {
		return 0, c, t.bad(row, t.lead, "a date")
	}
	if d.open && t.order == Either {
		if t.order, err = settleOrder(t.body, t.lead); err != nil {
			return 0, c, err
		}
	}
	if d.open && t.order == MonthFirst {
		d = d.swapped()
	}
	midnight, ok = d.midnight()
	if ok {
		return midnight, d.clock, nil
	}
	if _, otherwise := d.swapped().midnight(); otherwise && d.open && t.orderGiven {
		order := map[DateOrder]string{DayFirst: "day-first", MonthFirst: "month-first"}[t.order]
		return 0, c, rowError(row.line, "%s is not %s, as `dates` says it is", quote(cell), order)
	}
	return 0, c, rowError(row.line, "there is no such date as %s", quote(cell))
}

// whole reads the cell of a role as an integer within bounds. A role that no column has is at its least.
func (t *timeReader) whole(row *row, r role, least, most int, what string) (int, error) {
	column := t.layout[r]
	if column == absent {
		return least, nil
	}
	n, ok := parseNumber(row.cell(column))
	if !ok && r == monthRole {
		n.value, ok = float64(months[plain(strings.TrimSuffix(row.cell(column), "."))]), true
	}
	if !ok || n.value != math.Floor(n.value) || n.value < float64(least) || n.value > float64(most) {
		return 0, t.bad(row, column, what)
	}
	return int(n.value), nil
}

func (t *timeReader) readParts(row *row) (midnight float64, c clock, err error) {
	var d date
	if d.year, err = t.whole(row, yearRole, firstYear, lastYear, "a year"); err != nil {
		return 0, c, err
	}
	if d.month, err = t.whole(row, monthRole, 1, lastMonth, "a month"); err != nil {
		return 0, c, err
	}
	if d.day, err = t.whole(row, dayRole, 1, lastDay, "a day of the month"); err != nil {
		return 0, c, err
	}
	midnight, exists := d.midnight()
	if !exists {
		return 0, c, rowError(row.line, "there is no such date as %d-%02d-%02d", d.year, d.month, d.day)
	}
	days := 365
	if _, leap := (date{year: d.year, month: 2, day: 29}).midnight(); leap {
		days++
	}
	day, err := t.whole(row, dayOfYearRole, 1, days, "a day of that year")
	return midnight + float64((day-1)*secondsPerDay), c, err
}

// readClock reads the columns of the time of day. They must not contradict one that came with the date.
func (t *timeReader) readClock(row *row, ofDate clock) (clock, error) {
	column := t.layout[hourRole]
	cell := row.cell(column)
	c, ok := parseClock(cell)
	if n, numeric := parseNumber(cell); numeric {
		switch {
		case t.body.sheet != "" && t.roles[column] == timeRole && 0 < n.value && n.value < 1:
			c, ok = clock{seconds: serialSeconds(n.value)}, true
		case n.value != math.Floor(n.value): // 14.30 is half past to some
			ok = false
		case t.military:
			c, ok = parseClock(fmt.Sprintf("%04.0f", n.value))
		default:
			c, ok = clock{seconds: n.value * secondsPerHour}, 0 <= n.value && n.value <= hoursPerDay
		}
	}
	if !ok || ofDate.seconds != 0 && ofDate.seconds != c.seconds {
		return c, t.bad(row, column, "a time of day")
	}
	minute, err := t.whole(row, minuteRole, 0, 59, "a minute")
	if err != nil {
		return c, err
	}
	second, err := t.whole(row, secondRole, 0, 59, "a second")
	c.seconds += float64(minute*60 + second)
	return c, err
}

// looksLikeTime reports whether a cell was probably meant as a date or a number, rather than as a note.
func looksLikeTime(cell string) bool {
	const strayLetters = 3
	numbers, letters := 0, 0
	for _, word := range words(cell) {
		switch {
		case strings.ContainsFunc(word, unicode.IsDigit):
			numbers++
		case months[word] == 0 && weekdays[word] == 0:
			letters += len(word)
		}
	}
	return numbers > 0 && letters <= strayLetters || numbers > 1 && isDigit(cell[0])
}
