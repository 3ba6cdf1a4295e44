package calendar_test

import (
	"testing"

	"github.com/pestpulse/pestpulse/internal/calendar"
	. "github.com/pestpulse/pestpulse/internal/testkit"
)

func TestDatesAndTimesConvertBothWays(t *testing.T) {
	for _, c := range []struct {
		unit, date string
		time       float64
	}{
		{"day", "2024-03-01", 29}, {"day", "2023-12-31T18:00:00", -31.25}, {"hour", "2024-02-02T01:30:00", 25.5},
		{"week", "2024-02-15", 2}, {"year", "2028-02-01", 4}, {"day", "1600-02-01", -154863},
	} {
		dates := &calendar.Calendar{Start: Must(calendar.Parse("2024-02-01")), Unit: c.unit}
		Close(t, c.date, Must(dates.Time(c.date)), c.time, 0)
		if got := dates.Date(c.time); got != c.date {
			t.Errorf("the date of %v %ss is %s, want %s", c.time, c.unit, got, c.date)
		}
	}
}

func TestOnlyTrueISODatesAreRead(t *testing.T) {
	for _, text := range []string{"2023-02-29", "2021-13-01", "2021-05-03T25:00", "03/05/2021", "2021-05-03 noon", ""} {
		_, err := calendar.Parse(text)
		Fails(t, err, "date")
	}
}
