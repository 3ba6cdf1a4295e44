// Package calendar converts between dates and a model's time. Dates are as the clock on the wall shows them, with no
// time zone, so every day has 24 hours. It imports nothing else from PestPulse.
package calendar

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const secondsInDay = 86400

// Units gives the seconds in each unit of time.
var Units = map[string]float64{
	"hour": 3600, "day": secondsInDay, "week": 7 * secondsInDay, "year": 365.25 * secondsInDay,
}

// Calendar ties a model's time to dates.
type Calendar struct {
	// Start is the date of t = 0, in seconds since 1970.
	Start float64
	// Unit is a key of Units.
	Unit string
}

// ISO matches a date at the start of a text, with any time of day.
var ISO = regexp.MustCompile(`^(\d{4})-(\d\d?)-(\d\d?)(?:[T ](\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?)?`)

// Parse returns an ISO date in seconds since 1970.
func Parse(text string) (float64, error) {
	text = strings.TrimSpace(text)
	fields := ISO.FindStringSubmatch(text)
	if fields == nil || fields[0] != strings.TrimSuffix(text, "Z") {
		return 0, fmt.Errorf("%.40q is not a date such as 2021-05-03 or 2021-05-03T14:30", text)
	}
	var n [6]float64
	for k, field := range fields[1:] {
		n[k], _ = strconv.ParseFloat(field, 64) // the pattern has checked it, and an absent one is zero
	}
	year, month, day := int(n[0]), time.Month(n[1]), int(n[2])
	midnight, clock := time.Date(year, month, day, 0, 0, 0, 0, time.UTC), 3600*n[3]+60*n[4]+n[5]
	if midnight.Month() != month || midnight.Day() != day || n[4] >= 60 || n[5] >= 60 || clock > secondsInDay {
		return 0, fmt.Errorf("there is no such date as %.40s; the order is year, month, day", text)
	}
	return float64(midnight.Unix()) + clock, nil
}

// FromSeconds returns the time of a date that is given in seconds since 1970.
func (c *Calendar) FromSeconds(seconds float64) float64 { return (seconds - c.Start) / Units[c.Unit] }

// Time returns the time of an ISO date. The calendar may be nil, which is an error.
func (c *Calendar) Time(date string) (float64, error) {
	seconds, err := Parse(date)
	switch {
	case err != nil:
		return 0, err
	case c == nil:
		return 0, fmt.Errorf(`%s is a date, and the model has no "calendar"; add one, as in "calendar: {start: %[1]s}"`, date)
	default:
		return c.FromSeconds(seconds), nil
	}
}

// Date returns the ISO date of a time, to the second and without a time of midnight. It is empty beyond the year 9999.
func (c *Calendar) Date(t float64) string {
	const yearOne, yearTenThousand = -62135596800, 253402300800
	seconds := math.Round(c.Start + t*Units[c.Unit])
	if !(seconds >= yearOne && seconds < yearTenThousand) {
		return ""
	}
	return strings.TrimSuffix(time.Unix(int64(seconds), 0).UTC().Format("2006-01-02T15:04:05"), "T00:00:00")
}

// Describe writes a time for a message, with its date unless the calendar is nil.
func (c *Calendar) Describe(t float64) string {
	if c == nil || c.Date(t) == "" {
		return fmt.Sprintf("t = %.10g", t)
	}
	return fmt.Sprintf("%s (t = %.10g)", c.Date(t), t)
}
