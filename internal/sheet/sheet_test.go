package sheet

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"testing"
	"time"
)

// An example is a file and either its rows, as show writes them, or the parts of its error, separated by "|".
type example struct {
	name, file string
	request    Request
	want       string
	refusal    string
}

func plainly(columns ...string) Request { return Request{Name: "f.csv", Columns: columns} }
func dated(columns ...string) Request {
	return Request{Name: "f.csv", Columns: columns, Calendar: true}
}

func (r Request) by(time ...string) Request {
	r.Time = time
	return r
}

func (r Request) in(order DateOrder) Request {
	r.Dates = order
	return r
}

func (r Request) without(codes ...string) Request {
	r.Missing = codes
	return r
}

// show writes each row as its time and values, with "; " between rows.
func show(table *Table) string {
	var rows []string
	for i := range table.Lines {
		var cells []string
		switch {
		case table.Dated:
			moment := time.UnixMilli(int64(table.Times[i] * 1000)).UTC().Format("2006-01-02T15:04:05.999")
			cells = append(cells, strings.TrimSuffix(strings.TrimSuffix(moment, ":00"), "T00:00"))
		case table.Times != nil:
			cells = append(cells, fmt.Sprint(table.Times[i]))
		}
		for _, column := range table.Values {
			cells = append(cells, fmt.Sprint(column[i]))
		}
		rows = append(rows, strings.Join(cells, " "))
	}
	return strings.Join(rows, "; ")
}

func (e example) judge(t *testing.T, table *Table, err error) {
	t.Helper()
	switch {
	case err == nil && (e.refusal != "" || show(table) != e.want):
		t.Errorf("got %q, want %q", show(table), e.want+e.refusal)
	case err != nil && e.refusal == "":
		t.Errorf("got %v, want %q", err, e.want)
	case err != nil:
		for part := range strings.SplitSeq(e.refusal+"|"+e.request.Name, "|") {
			if !strings.Contains(err.Error(), part) || len(err.Error()) > 2500 {
				t.Errorf("error %.3000q lacks %q, or is long", err, part)
			}
		}
	}
}

func check(t *testing.T, examples []example) {
	t.Helper()
	for _, e := range examples {
		t.Run(e.name, func(t *testing.T) {
			table, err := Read(t.Context(), []byte(e.file), e.request)
			e.judge(t, table, err)
		})
	}
}

func TestTableDescribesItsSource(t *testing.T) {
	file := "Trial 4\n\nYear,DOY,Note,Tmax (C),tmin\n2021,32,\"two\nlines\",9,1\n\n2021,33,,8,2\n"
	table, err := Read(t.Context(), []byte(file), dated("TMIN", "tmax"))
	if err != nil {
		t.Fatal(err)
	}
	want := "{[tmin Tmax (C)] [[1 2] [9 8]] [4 7] [] [] [] [Year DOY] [1.6121376e+09 1.612224e+09] true}"
	if got := fmt.Sprint(*table); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestReadColumns(t *testing.T) {
	all := Request{Name: "sprays", All: true, Calendar: true}
	for _, e := range []example{
		{"dates", "t 2021-05-03 2021-06-01/kill 0.9 70%", all, "2021-05-03 0.9; 2021-06-01 0.7", ""},
		{"numbers", "u 1.234 0,5 null/t 0 1 2", all, "0 1.234; 1 0.5; 2 NaN", ""},
		{"no rows", "t/u", all, "", ""},
		{"no time", "a 1 2/t 3 4", Request{All: true, Timeless: true}, "1 3; 2 4", ""},
		{"no footers", "t 0 total/u 1 x", all, "", "row 2|total"},
		{"unequal", "t 0 1/u 1", all, "", "differ in length"},
		{"unknown", "t 0/u 1", plainly("v"), "", `"v"|"u"`},
	} {
		t.Run(e.name, func(t *testing.T) {
			var headers []string
			var columns [][]string
			for column := range strings.SplitSeq(e.file, "/") {
				cells := strings.Fields(column)
				headers, columns = append(headers, cells[0]), append(columns, cells[1:])
			}
			table, err := ReadColumns(headers, columns, e.request)
			e.judge(t, table, err)
		})
	}
}

func TestOtherFormats(t *testing.T) {
	u := plainly("u")
	check(t, []example{
		{"xls", "\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", u, "", ".xls|CSV or XLSX"},
		{"ods", zipOf("content.xml", ""), u, "", ".ods|CSV or XLSX"},
		{"zip", zipOf("a.csv", "t,u\n"), u, "", "zip|CSV or XLSX"},
		{"gzip", "\x1f\x8b\x08", u, "", "gzip|CSV"},
		{"pdf", "%PDF-1.7", u, "", "PDF|CSV"},
		{"html", "\n<!DOCTYPE html><p>404", u, "", "HTML|CSV"},
		{"json", `[{"t": 0, "u": 1}]`, u, "", "JSON|CSV"},
		{"junk", "ab\x01\x02\xff", u, "", "binary|CSV"},
		{"empty", " \r\n", u, "", "empty"},
		{"bracketed title", "[Station 4]\nt,u\n0,1\n\x00\x00", u, "0 1", ""},
	})
}

func TestCancellation(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for _, file := range []string{"t,u\n0,1\n", bookOf(`<row><c><v>1</v></c></row>`)} {
		if _, err := Read(ctx, []byte(file), plainly("u")); !errors.Is(err, context.Canceled) {
			t.Errorf("got %v", err)
		}
	}
}

func TestLimits(t *testing.T) {
	u := plainly("u")
	const long = 8 << 20
	many := plainly(strings.Fields(strings.Repeat("u ", 1000))...)
	for _, e := range []example{
		{"bytes", strings.Repeat("1", MaxBytes+1), u, "", "64 MiB"},
		{"rows", "t,u\n" + strings.Repeat("0,1\n", MaxRows+1), u, "", "1000000"},
		{"notes", "t,u\n0,1\n" + strings.Repeat("#\n", 2*MaxRows), u, "", "1000000"},
		{"values", "t,u\n" + strings.Repeat("0,1\n", 9000), many, "", "64 MiB"},
		{"one line", strings.Repeat("a,", long), u, "", "1 MiB"},
		{"wide row", "t,u\n0,1" + strings.Repeat(",", 20_000), u, "", "16384"},
		{"long cell", "t,u\n0," + strings.Repeat("9", 5000), u, "", "row 2|…"},
		{"unclosed quote", "t,u,v\n0,1,\"" + strings.Repeat("1,2,3\n", long/6), u, "", "row 2|quote"},
	} {
		t.Run(e.name, func(t *testing.T) {
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			table, err := Read(t.Context(), []byte(e.file), e.request)
			runtime.ReadMemStats(&after)
			e.judge(t, table, err)
			if used := after.TotalAlloc - before.TotalAlloc; used > 6*MaxBytes {
				t.Errorf("allocated %d MiB", used>>20)
			}
		})
	}
}

func BenchmarkMillionRows(b *testing.B) {
	file := []byte("time,tmin,tmax,rain\n")
	for i := range MaxRows {
		file = time.Unix(int64(i)*600, 0).UTC().AppendFormat(file, "2006-01-02T15:04:05")
		file = fmt.Appendf(file, ",%.1f,%.2f,%d\n", float64(i%300)/10-5, float64(i%4000)/100, i%17)
	}
	b.SetBytes(int64(len(file)))
	b.ReportAllocs()
	for b.Loop() {
		if _, err := Read(b.Context(), file, dated("tmin", "tmax", "rain")); err != nil {
			b.Fatal(err)
		}
	}
}
