package sheet

import (
	"cmp"
	"math"
)

// A sighting is a cell that a message may need to point to.
type sighting struct {
	line int
	cell string
}

// A span is the range of some dates. It is endless if one of them does not exist.
type span struct{ first, last float64 }

func (s *span) add(d date) {
	t, exists := d.midnight()
	s.first, s.last = min(s.first, t), max(s.last, t)
	if !exists {
		s.last = math.Inf(1)
	}
}

// settleOrder decides, from a whole column, whether its open dates have the day or the month first.
func settleOrder(body grid, column int) (DateOrder, error) {
	var dayFirst, monthFirst, either, swappable sighting
	var unswappable bool
	none := span{math.Inf(1), math.Inf(-1)}
	asDayFirst, asYearFirst := none, none
	for row := range body.rows() {
		here := sighting{row.line, row.cell(column)}
		d, ok := parseDate(here.cell)
		switch {
		case !ok:
			continue
		case !d.open:
			unswappable = unswappable || d.day > lastMonth
			if d.day != d.month {
				swappable = cmp.Or(swappable, here)
			}
			continue
		case d.day > lastMonth && d.month <= lastMonth:
			dayFirst = cmp.Or(dayFirst, here)
		case d.month > lastMonth && d.day <= lastMonth:
			monthFirst = cmp.Or(monthFirst, here)
		case d.day != d.month && d.day <= lastMonth:
			either = cmp.Or(either, here)
		}
		asDayFirst.add(d)
		if d.shortYear {
			asYearFirst.add(date{year: fullYear(d.day), month: d.month, day: d.year % 100})
		} else {
			asYearFirst.add(date{})
		}
	}
	proof := cmp.Or(dayFirst, monthFirst)
	switch {
	case dayFirst.line != 0 && monthFirst.line != 0:
		return Either, rowError(monthFirst.line, "%s is month-first, but %s in row %d is day-first; "+
			"correct one, since `dates` holds for the whole column",
			quote(monthFirst.cell), quote(dayFirst.cell), dayFirst.line)
	case proof.line == 0 && either.line != 0:
		return Either, rowError(either.line, "%s could have the day or the month first; add `dates: day-first` or "+
			"`dates: month-first`", quote(either.cell))
	case body.sheet != "" && proof.line != 0 && either.line == 0 && swappable.line != 0 && !unswappable:
		return Either, rowError(proof.line, "%s is text, so the spreadsheet may have swapped day and month in "+
			"%s in row %d; if not, add `dates: day-first` or `dates: month-first`",
			quote(proof.cell), quote(swappable.cell), swappable.line)
	case monthFirst.line != 0:
		return MonthFirst, nil
	case dayFirst.line != 0 && asYearFirst.last-asYearFirst.first < asDayFirst.last-asDayFirst.first:
		return Either, rowError(proof.line, "%s could have the year first; write years in full, or add "+
			"`dates: day-first` (they are not month-first)", quote(proof.cell))
	}
	return DayFirst, nil
}
