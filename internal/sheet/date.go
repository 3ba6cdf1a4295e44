package sheet

import (
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"
)

const (
	hoursPerDay    = 24
	secondsPerHour = 3600
	secondsPerDay  = hoursPerDay * secondsPerHour
	lastMonth      = 12
	lastDay        = 31
	firstYear      = 1000 // years in a column of their own have four digits
	lastYear       = 9999
	centuryPivot   = 69 // as in POSIX, 68 is 2068 and 69 is 1969
)

// A date is a cell's date as written, which may not exist.
type date struct {
	year, month, day int
	open             bool // day and month may be the other way round, as in 03/04/2021
	shortYear        bool
	clock
}

// A clock is a time of day.
type clock struct {
	seconds float64
	offset  int // seconds east of UTC
	zoned   bool
}

func (d date) swapped() date {
	d.day, d.month = d.month, d.day
	return d
}

// midnight returns the seconds from 1970 to the start of the day, and whether there is such a day.
func (d date) midnight() (float64, bool) {
	t := time.Date(d.year, time.Month(d.month), d.day, 0, 0, 0, 0, time.UTC)
	_, month, day := t.Date()
	return float64(t.Unix()), int(month) == d.month && day == d.day
}

func dateAt(seconds float64) date {
	midnight := math.Floor(seconds/secondsPerDay) * secondsPerDay
	year, month, day := time.Unix(int64(midnight), 0).UTC().Date()
	return date{year: year, month: int(month), day: day, clock: clock{seconds: seconds - midnight}}
}

// isDate reports whether a cell is a date by its look alone. Bare digits must be a likely one.
func isDate(cell string) bool {
	const firstLikelyYear, lastLikelyYear = 1700, 2200
	d, ok := parseDate(cell)
	if !ok || !isInteger(cell) {
		return ok
	}
	_, exists := d.midnight()
	return exists && firstLikelyYear <= d.year && d.year <= lastLikelyYear
}

func atoi(digits string) int {
	n := 0
	for i := range len(digits) {
		n = 10*n + int(digits[i]-'0')
	}
	return n
}

func fullYear(short int) int {
	if short < centuryPivot {
		return 2000 + short
	}
	return 1900 + short
}

// parseDate reads a date and any time of day after it. It takes an open date as day-first.
func parseDate(cell string) (d date, ok bool) {
	if len(cell) > maxCellBytes {
		return d, false
	}
	var rest string
	if n := digits(cell); n >= len("YYYYMMDD") {
		d = date{year: atoi(cell[:4]), month: atoi(cell[4:6]), day: atoi(cell[6:8])}
		rest = cell[8:]
		ok = n%2 == 0 && !strings.ContainsAny(cell[n:min(n+1, len(cell))], ".,")
		if rest == ".0" { // a column of integers that has been through floating point
			rest, ok = "", true
		}
	} else {
		d, rest, ok = parseDay(cell)
	}
	if !ok || rest == "" {
		return d, ok
	}
	rest = strings.TrimPrefix(strings.TrimLeft(rest, " Tt,_:-"), "at ")
	if rest != "" && rest != "." && rest != "Z" {
		d.clock, ok = parseClock(rest)
	}
	return d, ok
}

// parseDay reads the year, month and day that start a cell.
func parseDay(cell string) (d date, rest string, ok bool) {
	numbers := make([]string, 0, 3)
	for rest = cell; rest != "" && len(numbers) < 3 && (len(numbers) < 2 || d.month == 0); {
		n := digits(rest)
		switch {
		case n > 0:
			numbers = append(numbers, rest[:n])
		case strings.IndexByte("-/., '", rest[0]) >= 0:
			n = 1
		default:
			n = len(rest) - len(strings.TrimLeftFunc(rest, unicode.IsLetter))
			word := plain(rest[:n])
			switch {
			case months[word] != 0 && (d.month == 0 || d.month == int(time.March)): // "mar" is also a Tuesday
				d.month = months[word]
			case weekdays[word] != 0 && len(numbers) == 0, dateFillers[word]:
			default:
				return d, "", false
			}
		}
		rest = rest[n:]
	}
	if strings.HasPrefix(rest, ":") || len(numbers) == 0 { // the last number was an hour
		return d, "", false
	}
	year := numbers[len(numbers)-1]
	yearFirst := len(numbers[0]) == len("YYYY")
	if yearFirst {
		year, numbers = numbers[0], numbers[1:]
	} else {
		numbers = numbers[:len(numbers)-1]
	}
	for _, part := range numbers {
		if len(part) > len("DD") {
			return d, "", false
		}
	}
	d.year = atoi(year)
	d.shortYear = len(year) == len("YY")
	if d.shortYear {
		d.year = fullYear(d.year)
	}
	ok = d.shortYear || len(year) == len("YYYY")
	switch {
	case d.month != 0 && len(numbers) == 1:
		d.day = atoi(numbers[0])
	case d.month != 0: // May 2021, but not May 21
		d.day, ok = 1, ok && !d.shortYear
	case len(numbers) == 1: // 2021-05, but not the number 2021.05
		d.month, d.day = atoi(numbers[0]), 1
		ok = ok && !d.shortYear && isDigit(cell[0]) && strings.ContainsAny(cell, "-/")
	case len(numbers) == 2 && yearFirst:
		d.month, d.day = atoi(numbers[0]), atoi(numbers[1])
	case len(numbers) == 2:
		d.day, d.month, d.open = atoi(numbers[0]), atoi(numbers[1]), true
	default:
		ok = false
	}
	return d, rest, ok
}

// parseClock reads a time of day: 14:30, 14:30:05.2, 14h30, 1430, 14 or 2:30 PM, with any zone after it.
func parseClock(text string) (c clock, ok bool) {
	var parts [3]int // hour, minute, second
	n, count := digits(text), 0
	switch n {
	case 1, 2:
		parts[0], count = atoi(text[:n]), 1
	case len("HMM"), len("HHMM"):
		parts[0], parts[1], count = atoi(text[:n-2]), atoi(text[n-2:n]), 2
	case len("HHMMSS"):
		parts, count = [3]int{atoi(text[:2]), atoi(text[2:4]), atoi(text[4:6])}, 3
	default:
		return c, false
	}
	text = text[n:]
	for ; count < len(parts) && text != "" && (text[0] == ':' || text[0] == 'h') && digits(text[1:]) == 2; count++ {
		parts[count], text = atoi(text[1:3]), text[3:]
	}
	if count == len(parts) && text != "" && markOf(text[0]) != 0 {
		n = 1 + digits(text[1:])
		c.seconds, _ = strconv.ParseFloat("0."+text[1:n], 64) // nothing but digits
		text = text[n:]
	}
	hour := parts[0]
	text = strings.ToLower(strings.TrimSpace(text))
	if half := halfOfDay(text); half != "" {
		if hour > 12 {
			return c, false
		}
		hour %= 12
		if half[0] == 'p' {
			hour += 12
		}
		text = text[len(half):]
	}
	c.seconds += float64(hour*secondsPerHour + parts[1]*60 + parts[2])
	ok = c.readZone(strings.TrimSpace(text))
	return c, ok && parts[1] < 60 && parts[2] < 60 && c.seconds <= secondsPerDay
}

func halfOfDay(text string) string {
	for _, half := range [...]string{"am", "pm", "a.m.", "p.m.", "a. m.", "p. m."} {
		if strings.HasPrefix(text, half) {
			return half
		}
	}
	return ""
}

// readZone takes a name such as cest, or an offset such as +02:00, -0530 or utc+1.
func (c *clock) readZone(text string) bool {
	if text == "" || text == "h" || text == "uhr" || text == "lst" {
		return true
	}
	c.zoned = true
	if hours, known := zoneHours[text]; known {
		c.offset = hours * secondsPerHour
		return true
	}
	text = strings.TrimSpace(strings.TrimPrefix(strings.TrimPrefix(text, "utc"), "gmt"))
	if text == "" || text[0] != '+' && text[0] != '-' {
		return false
	}
	size, _, _ := strings.Cut(text[1:], " ") // a name may follow
	hours, minutes, _ := strings.Cut(size, ":")
	if len(hours) == len("HHMM") {
		hours, minutes = size[:2], size[2:]
	}
	c.offset = atoi(hours)*secondsPerHour + atoi(minutes)*60
	if text[0] == '-' {
		c.offset = -c.offset
	}
	return isInteger(hours) && len(hours) <= 2 && digits(minutes) == len(minutes) && len(minutes) <= 2
}
