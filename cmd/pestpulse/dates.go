package main

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/pestpulse/pestpulse/internal/calendar"
)

var (
	timeFlags = []string{"until", "start", "after", "times", "vary", "set"}
	isoDate   = regexp.MustCompile(`\b\d{4}-\d\d?-\d\d?([T ]\d\d:\d\d(:\d\d)?)?\b`)
)

// dated is a flag that may hold dates, which have no value until the model's calendar is known.
type dated struct {
	pflag.Value
	waiting []string // from the first with a date on, so that the order is kept
}

func (d *dated) Set(text string) error {
	if d.waiting == nil && !isoDate.MatchString(text) {
		return d.Value.Set(text)
	}
	d.waiting = append(d.waiting, text)
	return nil
}

func allowDates(flags *pflag.FlagSet) {
	flags.VisitAll(func(f *pflag.Flag) {
		if slices.Contains(timeFlags, f.Name) {
			f.Value = &dated{Value: f.Value}
			f.DefValue = strings.TrimPrefix(f.DefValue, "[]") // which pflag hides only for its own types
		}
	})
}

// resolveDates sets the flags that have been waiting, and reports whether there were any.
func resolveDates(flags *pflag.FlagSet, c *calendar.Calendar) (found bool, err error) {
	flags.Visit(func(f *pflag.Flag) {
		d, _ := f.Value.(*dated)
		for k := 0; d != nil && k < len(d.waiting) && err == nil; k++ {
			text := isoDate.ReplaceAllStringFunc(d.waiting[k], func(date string) string {
				t, fault := c.Time(date)
				err = cmp.Or(err, fault)
				return number(t)
			})
			found = true
			if err = cmp.Or(err, d.Value.Set(text)); err != nil {
				err = fmt.Errorf("--%s: %w", f.Name, err)
			}
		}
	})
	return found, err
}

// calendar returns the model's, or nil.
func (q *question) calendar() *calendar.Calendar {
	start, err := calendar.Parse(q.info.GetCalendar().GetStart())
	if err != nil {
		return nil
	}
	return &calendar.Calendar{Start: start, Unit: q.info.GetCalendar().GetUnit()}
}

// dateNote returns a time's date in brackets, if it has one.
func (q *question) dateNote(t float64) string {
	if c := q.calendar(); c != nil {
		return " (" + c.Date(t) + ")"
	}
	return ""
}
