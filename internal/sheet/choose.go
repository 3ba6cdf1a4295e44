package sheet

import (
	"fmt"
	"slices"
	"strings"
)

const absent = -1

// A layout gives the column that plays each role in the time, or absent. A numeric time has only elapsedRole.
type layout [roleCount]int

func layoutOf(r role, column int) (l layout) {
	for i := range l {
		l[i] = absent
	}
	l[r] = column
	return l
}

// columns lists the columns, largest unit first.
func (l layout) columns() (columns []int) {
	for _, r := range []role{
		elapsedRole, dateRole, yearRole, monthRole, dayRole, dayOfYearRole, hourRole, minuteRole, secondRole,
	} {
		if l[r] != absent {
			columns = append(columns, l[r])
		}
	}
	return columns
}

// A chooser finds the columns of the time.
type chooser struct {
	*header
	calendar bool
	wanted   []bool // by column
	profiles []profile
}

// chooseTime returns the reader of the time that the request names, or else of the only one that the table has.
func chooseTime(numbers *numberReader, wanted []int, r Request) (*timeReader, error) {
	h := numbers.header
	c := chooser{header: h, calendar: r.Calendar, wanted: make([]bool, len(h.names))}
	for _, column := range wanted {
		c.wanted[column] = true
	}
	given, err := h.columns(r.Time, "time")
	if err != nil {
		return nil, err
	}
	for _, column := range given {
		h.timed[column] = true
	}
	c.sample()
	c.refineRoles()
	var l layout
	if len(given) > 0 {
		l, err = c.assign(given)
	} else {
		l, err = c.find()
		if err == nil && c.calendar {
			err = c.checkComplete(l)
		}
	}
	if err != nil {
		return nil, err
	}
	t := &timeReader{numberReader: numbers, layout: l, lead: l.columns()[0], order: r.Dates}
	t.orderGiven = r.Dates != Either
	if hour := l[hourRole]; hour != absent && l[minuteRole] == absent {
		t.military = c.profiles[hour].padded || c.profiles[hour].most >= 100
	}
	return t, nil
}

// refineRoles settles the names whose meaning depends on their neighbours.
func (c *chooser) refineRoles() {
	hasMaximum := slices.ContainsFunc(c.names, func(name string) bool { return fold(name) == "max" })
	for column := 1; column < len(c.names); column++ {
		name, before := fold(c.names[column]), c.roles[column-1]
		switch {
		case c.wanted[column]:
		case before == hourRole && (name == "mm" || name == "mn" || name == "mi" || name == "min" && !hasMaximum):
			c.roles[column] = minuteRole
		case before == minuteRole && (name == "ss" || name == "sec"):
			c.roles[column] = secondRole
		}
	}
}

func (c *chooser) where(test func(column int) bool) (columns []int) {
	for column := range c.names {
		if test(column) {
			columns = append(columns, column)
		}
	}
	return columns
}

// prefer returns the columns that pass the test, or all if none does.
func prefer(columns []int, test func(column int) bool) []int {
	if !slices.ContainsFunc(columns, test) {
		return columns
	}
	return slices.DeleteFunc(slices.Clone(columns), func(column int) bool { return !test(column) })
}

func (c *chooser) several(columns []int) error {
	return fmt.Errorf("more than one column could give the time (%s); say which with `time`",
		quoteAll(c.namesOf(columns)))
}

func (c *chooser) find() (layout, error) {
	dated, hasDates, err := c.findDates()
	if hasDates && c.calendar {
		return dated, err
	}
	taken := dated.columns()
	named := c.where(func(column int) bool {
		role := c.roles[column]
		if hasDates && (role == yearRole || role == monthRole || c.names[column] == "T") {
			return false
		}
		return role != noRole && !c.wanted[column] && !slices.Contains(taken, column)
	})
	numeric := func(column int) bool { return c.profiles[column].kind == numberKind }
	if hasDates && !slices.ContainsFunc(named, numeric) {
		return dated, err
	}
	named = prefer(named, numeric)
	named = prefer(named, func(column int) bool { return c.names[column] != "T" && c.roles[column] != dateRole })
	switch {
	case len(named) == 0:
		return dated, fmt.Errorf("none of %s is known to be the time; say which with `time`", quoteAll(c.names))
	case len(named) > 1:
		return dated, c.several(named)
	case c.calendar && c.roles[named[0]] == dayOfYearRole:
		return dated, fmt.Errorf("column %s has days of the year, but none has the year; add one, or name the column "+
			"with `time` if it counts from the calendar's start", quote(c.names[named[0]]))
	case c.calendar && c.roles[named[0]] == timeRole && c.profiles[named[0]].likeSerials():
		return dated, fmt.Errorf("column %s may hold a spreadsheet's numbers for dates; save them as dates, or name "+
			"the column with `time` if it counts from the calendar's start", quote(c.names[named[0]]))
	case c.calendar && c.roles[named[0]] == dateRole:
		return layoutOf(dateRole, named[0]), nil // so that its first cell is reported as not a date
	}
	return c.single(named[0]), nil
}

// checkComplete refuses parts of a date if the column beside one may be another, under an unknown name.
func (c *chooser) checkComplete(l layout) error {
	if l[yearRole] == absent || l[dayRole] != absent {
		return nil
	}
	day, parts := l[dayOfYearRole], l.columns()
	others := c.where(func(column int) bool {
		p := c.profiles[column]
		beside := slices.Contains(parts, column-1) || slices.Contains(parts, column+1)
		return beside && !c.wanted[column] && !slices.Contains(parts, column) &&
			p.kind == numberKind && !p.fractional && p.least >= 1 && p.most <= lastDay
	})
	if len(others) == 0 || day != absent && (c.roles[day] != dayRole || c.profiles[day].most > lastDay) {
		return nil
	}
	return fmt.Errorf("the date may take more columns than %s; name them all with `time`", quoteAll(c.namesOf(parts)))
}

// single is the layout of one column that does not hold dates. To a calendar, a year is its first day.
func (c *chooser) single(column int) layout {
	if c.calendar && c.roles[column] == yearRole && c.profiles[column].least >= firstYear {
		return layoutOf(yearRole, column)
	}
	return layoutOf(elapsedRole, column)
}

// findDates looks for a column of dates, or for columns of their parts.
func (c *chooser) findDates() (l layout, found bool, err error) {
	dates := c.where(func(column int) bool { return c.profiles[column].kind == dateKind && !c.wanted[column] })
	dates = prefer(dates, func(column int) bool { return c.roles[column] != noRole })
	l = layoutOf(noRole, absent)
	for _, r := range []role{yearRole, monthRole, dayRole, dayOfYearRole} {
		columns := c.where(func(column int) bool {
			p := c.profiles[column]
			return c.roles[column] == r && p.kind != dateKind && (r != yearRole || p.least >= firstYear)
		})
		columns = prefer(columns, func(column int) bool { return !c.wanted[column] })
		columns = prefer(columns, func(column int) bool { return c.profiles[column].kind == numberKind })
		if len(columns) > 0 {
			l[r] = columns[0]
		}
		if len(columns) > 1 {
			err = c.several(columns)
		}
	}
	hasParts := l.completeDay()
	switch {
	case hasParts && (len(dates) == 0 || c.roles[dates[0]] == noRole && l[dayRole] != l[dayOfYearRole]):
		if err != nil {
			return l, true, err
		}
	case len(dates) == 0:
		return layoutOf(noRole, absent), false, nil
	case len(dates) > 1:
		return l, true, c.several(dates)
	case hasParts && !c.calendar: // the parts are no numeric time either
		l[dateRole] = dates[0]
	default:
		l = layoutOf(dateRole, dates[0])
	}
	err = c.addClock(&l, false)
	return l, true, err
}

// completeDay drops the parts that are not needed, and reports whether the rest make a date.
func (l *layout) completeDay() bool {
	switch {
	case l[monthRole] != absent && l[dayRole] != absent:
		l[dayOfYearRole] = absent
	case l[dayOfYearRole] != absent:
		l[monthRole], l[dayRole] = absent, absent
	case l[dayRole] != absent:
		l[dayOfYearRole], l[dayRole] = l[dayRole], absent
	}
	return l[yearRole] != absent && (l[monthRole] != absent || l[dayOfYearRole] != absent)
}

// addClock adds the time of day to a layout of days. A column that is not plainly one, or that the user has left out
// of `time`, is added only if it tells the rows of a day apart.
func (c *chooser) addClock(l *layout, given bool) error {
	if l[dateRole] != absent && c.profiles[l[dateRole]].hasClock {
		return nil
	}
	named := func(column int) bool { return c.roles[column] == hourRole || c.roles[column] == timeRole }
	clocks := c.where(func(column int) bool {
		kind := c.profiles[column].kind
		return kind == clockKind && (named(column) || !given) ||
			kind == numberKind && named(column) && (c.roles[column] == hourRole || !c.wanted[column])
	})
	clocks = prefer(clocks, named)
	if len(clocks) == 0 {
		return nil
	}
	plainly := slices.ContainsFunc(clocks, func(column int) bool {
		p := c.profiles[column]
		return named(column) && (p.kind == clockKind || p.padded) ||
			c.roles[column] == hourRole && p.most <= hoursPerDay && !c.wanted[column]
	})
	if (given || !plainly) && !c.splitsDays(l.columns(), clocks) {
		return nil
	}
	if len(clocks) > 1 {
		return c.several(append(l.columns(), clocks...))
	}
	l[hourRole] = clocks[0]
	for r := minuteRole; r <= secondRole && l[r-1] != absent && c.profiles[clocks[0]].kind == numberKind; r++ {
		l[r] = slices.Index(c.roles, r)
	}
	return nil
}

// splitsDays reports whether two rows have the same day but different clocks.
func (c *chooser) splitsDays(days, clocks []int) bool {
	join := func(row *row, columns []int) string {
		var key strings.Builder
		for _, column := range columns[:min(len(columns), int(roleCount))] {
			key.WriteString(row.cell(column) + "\n")
		}
		return key.String()
	}
	seen := map[string]string{}
	for row := range c.body.rows() {
		if !looksLikeTime(row.cell(days[0])) {
			continue
		}
		day, clock := join(row, days), join(row, clocks)
		if earlier, repeated := seen[day]; repeated && earlier != clock {
			return true
		}
		seen[day] = clock
	}
	return false
}

// assign gives roles to the columns of `time`: by their content and names, and otherwise in order from the year down.
func (c *chooser) assign(given []int) (layout, error) {
	l := layoutOf(noRole, absent)
	var unnamed []int
	for _, column := range given {
		r, kind := c.roles[column], c.profiles[column].kind
		switch {
		case kind == dateKind, r == dateRole && kind == textKind:
			r = dateRole
		case len(given) == 1:
			return c.single(column), nil
		case kind == clockKind, r == timeRole:
			r = hourRole
		}
		if r == noRole || r == elapsedRole || l[r] != absent {
			unnamed = append(unnamed, column)
		} else {
			l[r] = column
		}
	}
	order := []role{yearRole, monthRole, dayRole, hourRole, minuteRole, secondRole}
	switch {
	case l[dateRole] != absent:
		order = order[3:]
	case l[dayOfYearRole] != absent, len(given) == 2 && l[dayRole] != absent:
		order = slices.Delete(order, 1, 3)
	case len(given) == 2 && l[monthRole] == absent && c.profiles[given[1]].most > lastMonth:
		order = []role{yearRole, dayOfYearRole}
	case len(given) == 2:
		order = order[:1] // a nameless number up to 12 could be a month or a day
	}
	for _, r := range order {
		if l[r] == absent && len(unnamed) > 0 {
			l[r], unnamed = unnamed[0], unnamed[1:]
		}
	}
	valid := l.completeDay()
	if l[dateRole] != absent {
		valid = l[yearRole] == absent && l[monthRole] == absent && l[dayOfYearRole] == absent
	}
	if !valid || len(unnamed) > 0 {
		return l, fmt.Errorf("%s do not make a date; `time` takes a date and a time of day, or year, month and "+
			"day, or year and day of the year", quoteAll(c.namesOf(given)))
	}
	if l[hourRole] != absent {
		return l, nil
	}
	err := c.addClock(&l, true)
	return l, err
}
