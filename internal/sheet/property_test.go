package sheet

import (
	"math"
	"math/rand"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/quick"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.Intn(len(choices))] }

// dialect writes hourly values as a random program might.
func dialect(random *rand.Rand, start time.Time, values []float64) []byte {
	separator := pick(random, ",", ";", "\t", "|", " ")
	mark := pick(random, ".", ",")
	quoteAll := random.Intn(3) == 0
	margin := pick(random, "", separator)
	end := pick(random, "\n", "\r\n", "\r", "\n\n")
	spelling := pick(random,
		[2]string{"time", time.RFC3339}, [2]string{"Zeitpunkt", "02.01.2006 15:04"},
		[2]string{"Date Time", "01/02/06 03:04:05 PM"}, [2]string{"MESS_DATUM", "2006010215"},
		[2]string{"when", "Mon, 2 Jan 2006 15:04"}, [2]string{"Data&Hora UTC", "2006/01/02&1504 UTC"},
		[2]string{"Date&Time", "January 2, 2006&3:04pm"}, [2]string{"Year&Month&Day&Hour", "2006&1&2&15"},
		[2]string{"year&doy&hr", "2006&002&15"})
	file := pick(random, "", "Orchard 7"+end, "# lat: 52.1, lon: 5.2"+end+"# saved 2024-01-01"+end)
	write := func(time string, others ...string) {
		cells := append(strings.Split(time, "&"), others...)
		for i, cell := range cells {
			if quoteAll || strings.Contains(cell, separator) {
				cells[i] = `"` + cell + `"`
			}
		}
		file += margin + strings.Join(cells, separator) + margin + end
	}
	write(spelling[0], "site", "Temp (°C)")
	for i, value := range values {
		number := strings.Replace(strconv.FormatFloat(value, 'f', -1, 64), ".", mark, 1)
		write(start.Add(time.Duration(i)*time.Hour).Format(spelling[1]), "Évora, north", number)
	}
	file += pick(random, "", "Source: the farm's own station"+end)
	return must(pick[encoding.Encoding](random, unicode.UTF8, unicode.UTF8BOM, charmap.Windows1252,
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		utf32.UTF32(utf32.BigEndian, utf32.UseBOM)).NewEncoder().Bytes([]byte(file)))
}

func TestEveryDialectReadsBack(t *testing.T) {
	readsBack := func(seed int64) bool {
		random := rand.New(rand.NewSource(seed))
		// The second day is the 13th, which settles the order of day and month.
		start := time.Date(1990+random.Intn(60), time.Month(1+random.Intn(12)), 12, random.Intn(24), 0, 0, 0, time.UTC)
		var times, values []float64
		for i := range 25 {
			times = append(times, float64(start.Unix())+3600*float64(i))
			values = append(values, float64(random.Intn(80_000)-30_000)/1000)
		}
		values[random.Intn(len(values))] = 0.5 // and this the decimal mark
		file := dialect(random, start, values)
		table, err := Read(t.Context(), file, dated("temp"))
		if err != nil || !slices.Equal(table.Times, times) || !slices.Equal(table.Values[0], values) {
			t.Logf("%v in %.400q", err, file)
			return false
		}
		return true
	}
	if err := quick.Check(readsBack, &quick.Config{MaxCount: 1000, Rand: rand.New(rand.NewSource(1))}); err != nil {
		t.Error(err)
	}
}

func FuzzRead(f *testing.F) {
	for i, e := range slices.Concat(layoutExamples, timeExamples) {
		f.Add(e.file, strings.Join(e.request.Columns, ","), strings.Join(e.request.Time, ","), uint8(i))
	}
	f.Add(`<row><c t="str"><v>t</v></c></row><row r="3"><c r="A3" s="1"><v>1.5</v></c></row>`, "", "", uint8(0xc0))
	f.Fuzz(func(t *testing.T, file, columns, time string, flags uint8) {
		list := func(names string) []string { return strings.FieldsFunc(names, func(r rune) bool { return r == ',' }) }
		r := Request{
			Columns: list(columns), Time: list(time), Calendar: flags&1 == 0, All: flags&6 == 6,
			Timeless: flags&24 == 24, Dates: DateOrder(flags % 3),
		}
		if flags >= 0xc0 {
			file = bookOf(file)
		}
		table, err := Read(t.Context(), []byte(file), r)
		if err != nil {
			return
		}
		rows := len(table.Lines)
		sound := slices.IsSorted(table.Lines) && len(table.Values) == len(table.Headers) &&
			(r.All || len(table.Headers) == len(r.Columns)) && (r.Timeless || len(table.Times) == rows) &&
			(r.Calendar || !table.Dated) && !slices.ContainsFunc(table.Times, math.IsNaN)
		for _, column := range append(table.Values, table.Times) {
			sound = sound && (column == nil || len(column) == rows)
			sound = sound && !slices.ContainsFunc(column, func(x float64) bool { return math.IsInf(x, 0) })
		}
		if !sound {
			t.Errorf("%v", *table)
		}
	})
}
