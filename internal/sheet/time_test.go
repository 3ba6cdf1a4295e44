package sheet

import "testing"

func TestDateSpellings(t *testing.T) {
	var examples []example
	for want, cells := range map[string][]string{
		"2021-05-03": {
			"2021-05-03", "2021/5/3", "2021.05.03", "20210503", "20210503.0", "3 May 2021", "May 3, 2021", "03-May-21",
			"03MAY2021", "Mon, 3rd May 2021", "Montag, 3. Mai 2021", "3 de mayo de 2021", "lun. 3 mai 2021",
			"3 mei 2021", "2021-May-03", "2021-05-02 24:00", "2021-05-03T00:00:00Z", "2021-05-03 12:00 AM",
			"2021050224",
		},
		"2021-05-13T14:30": {
			"2021-05-13T14:30", "2021-05-13 14:30:00.000+02:00", "202105131430", "20210513T143000Z",
			"13.05.2021 14:30:00", "05/13/21 02:30:00 PM", "13/5/2021 14h30", "2021-05-13 1430 UTC",
			"May 13, 2021 at 2:30pm",
		},
		"2021-05-03T01:02:03.5": {"2021-05-03 01:02:03.5"},
		"2021-05-01":            {"2021-05", "05/2021", "May 2021"},
		"2021-03-02":            {"2. März 2021", "mar 2 mars 2021"},
		"1999-08-01":            {"1er août 1999", "01-Aug-99"},
		"2021-04-04":            {"04/04/2021"},
	} {
		for _, cell := range cells {
			examples = append(examples, example{cell, "when;u\n" + cell + ";1\n", dated(), want, ""})
		}
	}
	for _, cell := range []string{
		"2021-02-29", "2021-13-01", "31/04/2021", "20210532", "2021-05-03 24:01", "2021-05-03 13:00 PM", "May-21",
		"2021-05-03 10:60", "3 Mya 2021", "202-05-03", "44319", "2021-05-03 10:00 XYZ",
	} {
		examples = append(examples, example{cell, "date\n2021-01-01\n" + cell, dated(), "", "row 3|" + cell})
	}
	check(t, examples)
}

func TestDateOrder(t *testing.T) {
	const open = "date\n02/03/2024\n03/04/2024\n"
	check(t, []example{
		{"open", open, dated(), "", "row 2|day-first|month-first|dates"},
		{"given day", open, dated().in(DayFirst), "2024-03-02; 2024-04-03", ""},
		{"given month", open, dated().in(MonthFirst), "2024-02-03; 2024-03-04", ""},
		{"later day", open + "13/04/2024", dated(), "2024-03-02; 2024-04-03; 2024-04-13", ""},
		{"later month", open + "04/13/2024", dated(), "2024-02-03; 2024-03-04; 2024-04-13", ""},
		{"both", open + "04/13/2024\n13/04/2024", dated(), "", "row 4|row 5"},
		{"against the key", open + "04/13/2024", dated().in(DayFirst), "", "row 4|`dates`"},
		{"year may be first", "date\n21/05/03\n21/05/04\n", dated(), "", "year first"},
		{"short years", "date\n21/05/03\n22/05/03\n", dated(), "2003-05-21; 2003-05-22", ""},
		{"other zones", "time\n2021-03-28 01:00 EST\n2021-03-28 12:00 +0530\n2021-03-28 03:00 GMT-4\n", dated(),
			"2021-03-28T01:00; 2021-03-28T01:30; 2021-03-28T02:00", ""},
		{"summer time", "time\n2021-03-28T01:00+01:00\n2021-03-28T03:00+02:00\n", dated(),
			"2021-03-28T01:00; 2021-03-28T02:00", ""},
	})
}

var timeExamples = []example{
	{"numbers", "plot,Time (d),u\nA,0.5,1\n", plainly("u"), "0.5 1", ""},
	{"numbers, with a calendar", "week,u\n3,1\n", dated("u"), "3 1", ""},
	{"dates preferred", "date,day,u\n1978-01-22,1,5\n", dated("u"), "1978-01-22 5", ""},
	{"numbers preferred", "date,day,u\n1978-01-22,1,5\n", plainly("u"), "1 5", ""},
	{"no calendar", "date,u\n3 May 2021,5\n", plainly("u"), "", "calendar: {start: 2021-05-03}"},
	{"no calendar for parts", "date,year,month,day\n2021-05-03,2021,5,3\n", plainly(), "", "calendar: {start"},
	{"T beside dates", "date,T,u\n2021-05-03,20,5\n", plainly("u"), "", "calendar: {start"},
	{"T beside days", "T,day,u\n20,1,5\n", plainly("u"), "1 5", ""},
	{"t is wanted", "t,day\n20,1\n", plainly("t"), "1 20", ""},
	{"none", "x,u\n0,1\n", plainly("u"), "", "`time`"},
	{"named", "x,u\n0,1\n", plainly("u").by("x"), "0 1", ""},
	{"two numbers", "day,week,u\n7,1,1\n", plainly("u"), "", "day|week|`time`"},
	{"two dates", "sown,cut\n2021-05-03,2021-08-01\n", dated(), "", "sown|cut|`time`"},
	{"named date wins", "sown,Fecha\n2021-05-03,2021-08-01\n", dated(), "2021-08-01", ""},
	{"nameless index", ",u\n2021-05-03,1\n", dated("u"), "2021-05-03 1", ""},
	{"years", "year,u\n1900,4\n", plainly("u"), "1900 4", ""},
	{"years of a calendar", "year,u\n1900,4\n", dated("u"), "1900-01-01 4", ""},
	{"parts", "YEAR,MO,DY,HR\n2020,2,29,23\n", dated(), "2020-02-29T23:00", ""},
	{"buoy", "#YY MM DD hh mm u\n#yr mo dy hr mn m/s\n2020 02 29 23 50 4\n", dated("u"), "2020-02-29T23:50 4", ""},
	{"German parts", "Tag;Monat;Jahr\n3;Mai;2021\n", dated(), "2021-05-03", ""},
	{"months", "Año,Mes,tmin\n2021,5,8.5\n", dated(), "2021-05-01", ""},
	{"day of the year", "year,yday\n2000.0,366.0\n", dated(), "2000-12-31", ""},
	{"no such day", "year,doy\n2001,366\n", dated(), "", "row 2|366"},
	{"no such date", "year,month,day\n2001,2,29\n", dated(), "", "row 2|2001-02-29"},
	{"no year", "doy,u\n100,1\n", dated("u"), "", "year|`time`"},
	{"given parts", "c,b,a\n3,5,2021\n", dated().by("a", "b", "c"), "2021-05-03", ""},
	{"given by name", "day,month,year\n3,5,2021\n", dated().by("day", "month", "year"), "2021-05-03", ""},
	{"given pair", "a,b\n2021,32\n", dated().by("a", "b"), "2021-02-01", ""},
	{"open pair", "a,b\n2021,3\n", dated().by("a", "b"), "", "do not make a date"},
	{"clock", "Date,Time\n2021-05-03,2:30 PM\n", dated(), "2021-05-03T14:30", ""},
	{"zoned clock", "Data;Hora UTC\n2019/01/01;0100 UTC\n", dated(), "2019-01-01T01:00", ""},
	{"hours", "# STN,YYYYMMDD,HH,T\n1,20180101,1,5\n1,20180101,24,6\n", dated("T"),
		"2018-01-01T01:00 5; 2018-01-02 6", ""},
	{"hundreds", "date,hour\n2021-05-03,30\n2021-05-03,100\n", dated(), "2021-05-03T00:30; 2021-05-03T01:00", ""},
	{"hour left out", "date,hour\n2021-05-03,1\n2021-05-03,2\n", dated().by("date"),
		"2021-05-03T01:00; 2021-05-03T02:00", ""},
	{"clock left out", "date,time\n2021-05-03,09:00\n", dated().by("date"), "2021-05-03", ""},
	{"nameless clock", "date,at\n2021-05-03,9:00\n2021-05-03,9:30\n", dated(),
		"2021-05-03T09:00; 2021-05-03T09:30", ""},
	{"time of a gust", "date,gust at\n2021-05-03,9:00\n2021-05-04,9:30\n", dated(), "2021-05-03; 2021-05-04", ""},
	{"elapsed beside dates", "date,time\n2021-05-03,1\n2021-05-03,1\n", dated(), "2021-05-03; 2021-05-03", ""},
	{"two clocks", "date,a,b\n2021-05-03,9:00,9:10\n2021-05-03,9:30,9:40\n", dated(), "", "`time`"},
	{"decimal hour", "date,hour\n2021-05-03,14.30\n", dated(), "", "row 2|time of day"},
	{"serials in text", "time,u\n44319.5,1\n", dated("u"), "", "spreadsheet|`time`"},
	{"unknown month", "year,m,day\n2021,5,3\n", dated(), "", "more columns|`time`"},
	{"unknown day", "year,month,d\n2021,5,3\n", dated(), "", "more columns|`time`"},
	{"clock alone", "time,u\n14:30,1\n", dated("u"), "", "row 2|14:30"},
}

func TestTimeColumns(t *testing.T) { check(t, timeExamples) }
