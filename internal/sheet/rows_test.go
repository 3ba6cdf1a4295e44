package sheet

import "testing"

const two = "0 1.5; 1 2"

var layoutExamples = []example{
	{"tabs", "t\tx\tu\n0\t\t1.5\n1\ta b\t2", plainly("u"), two, ""},
	{"pipes", "| t | u |\n|---|---|\n| 0 | 1.5 |\n| 1 | 2 |\n", plainly("u"), two, ""},
	{"blanks", "# t   u\n  0 \t1.5\n  1   2  \n", plainly("u"), two, ""},
	{"aligned", "day  Max temp\n0    1.5\n1    2\n", plainly("max temp"), two, ""},
	{"blanks hide a gap", "t u v\n0 1 2\n1   2\n", plainly("u"), "", "row 3|NA"},
	{"sep line", "sep=;\r\nt;u\r\n0;1,5\r1;x\n", plainly("u"), "", "row 4"},
	{"padding and quotes", ",, \"t\" , u ,\n,,\"0\", \" 1.5\",\n,,,,\n\n,,1,2,\n", plainly("u"), two, ""},
	{"trailing separators", "t,u,v\n0,1.5,3,\n1,2,3,\n", plainly("u"), two, ""},
	{"quotes within", "t,n,u\n0,\"a \"\"b\"\", c\",1.5\n1,5\" pot,2\n", plainly("u"), two, ""},
	{"short row", "t,u\n0\n", plainly("u"), "0 NaN", ""},
	{"ditto marks", "t,u,n\n0,1,oil\n1,2,\"\n2,3,\"\n", plainly("u"), "", "row 3|quote"},
	{"quote in the title", "\"Trial\nt,u\n0,1.5\n1,2\n", plainly("u"), two, ""},
	{"glossary", "u = speed, in m/s\nt = time\n\n# id,t,   u\n\n 7,0,1.5\n 7,1,2\n", plainly("u"), two, ""},
	{"table above", "lat,u\n52.5,38\n\ntime,u (m)\n0,1.5\n1,2\n", plainly("u"), two, ""},
	{"pairs above", "Farm:;Ash\nDate:;07/05/00\nDate;Product\n2021-05-03;oil\n", dated(), "2021-05-03", ""},
	{"dates above", "Farm,Ash\nSaved,2022-01-01\nDate,Product\n2021-05-03,oil\n", dated(), "2021-05-03", ""},
	{"only dates", "Spray log\nSprayed on\nMay 3, 2021\n1 June 2021\n", dated(), "2021-05-03; 2021-06-01", ""},
	{"no header", "2021-05-03\n2021-06-01\n", dated(), "", "no row of headers"},
	{"row numbers", "\"#\",\"t\",\"u\"\n1,0,1.5\n2,1,2\n", plainly("u"), two, ""},
	{"units", "t,u\n(d),(mm)\n,Avg\n0,1.5\n1,2\n", plainly("u"), two, ""},
	{"units, with all", "t,u\ndays,mm\n0,1.5\n1,2\n", Request{All: true}, two, ""},
	{"comments", "t,u\n0,1.5\n#0.5,9\n# new sensor\n1,2\n", plainly("u"), two, ""},
	{"error for a time", "t,u\n0,1.5\n#N/A,9\n1,2\n", plainly("u"), "", "row 3"},
	{"footer", "t,u\n0,1.5\n1,2\nTotal,3.5\n\n2 samples, both dry\nSaved 2021-05-03\n", plainly("u"), two, ""},
	{"total in the middle", "t,u\n0,1.5\nTotal,1.5\n1,2\n", plainly("u"), "", "row 3|Total"},
	{"bad first row", "date,n\nsoon,oil\n2021-05-03,oil\n", dated(), "", "row 2|soon"},
	{"mistyped last date", "date\n2021-05-03\n2021-06-O1\n", dated(), "", "row 3|2021-06-O1"},
	{"last row lacks its time", "t,u\n0,1\n,2\n", plainly("u"), "", "row 3|empty"},
	{"last row has a word", "t,u\n0,1\nlater,2\n", plainly("u"), "", "row 3|later"},
	{"last row differs", "date,u\n2021-05-03,1\n2021-05-04;2;oil spray\n", dated("u"), "", "row 3"},
	{"joined", "Site 4\nt,u\nd,mm\n0,1.5\nend\nSite 4\nt,u\nd,mm\n1,2\n", plainly("u"), two, ""},
	{"joined in another order", "t,u,v\n0,1,2\nt,v,u\n1,2,1\n", plainly("u"), "", "row 3"},
	{"decimal commas", "t,u\n0,1\n1,2,5\n", plainly("u"), "", "row 3|decimal comma"},
	{"decimal commas, all", "t,u,\n0,1,5\n", plainly("u"), "", "row 2|decimal comma"},
	{"decimal comma, no note", "t,u,note\n0,1,5,\n1,2,\n", plainly("u"), "", "row 2|decimal comma"},
	{"header alone", "Date,Kill\n", dated("kill"), "", ""},
	{"parameters", "Draws\na b\n1 200\n3 NA\n", Request{All: true, Timeless: true}, "1 200; 3 NaN", ""},
	{"lost parameter", "a\n1\n# note\n#N/A\n", Request{All: true, Timeless: true}, "1; NaN", ""},
	{"bad parameter", "a\n1\nx\n", Request{All: true, Timeless: true}, "", `row 3|"x"`},
	{"all", "u;t;v\n1,5;0;2\n", Request{All: true}, "0 1.5 2", ""},
	{"all, with text", "t,u,n\n0,1,oil\n", Request{All: true}, "", "row 2|oil"},
}

func TestLayouts(t *testing.T) { check(t, layoutExamples) }

func TestHeaders(t *testing.T) {
	check(t, []example{
		{"case and spaces", "t, MAX  Temp \n0,1\n", plainly("max temp"), "0 1", ""},
		{"brackets", "t,tmax (deg c),rain [mm]\n0,1,2\n", plainly("rain", "tmax"), "0 2 1", ""},
		{"exact wins", "t,u (m),U,u\n0,1,2,3\n", plainly("u", "U"), "0 3 2", ""},
		{"two fit", "t,u (m),u (ft)\n0,1,2\n", plainly("u"), "", "u (m)|u (ft)|`columns`"},
		{"twice", "t,u,u\n0,1,2\n", plainly("u"), "", "more than one"},
		{"typo", "Title\nt;rainfall\n0;1\n", plainly("rainfal"), "", `did you mean "rainfall"|"t"`},
		{"unknown time", "t,u\n0,1\n", plainly("u").by("when"), "", "when|`time`"},
		{"Latin-1", "t;Temp\xe9rature (\xb0C)\n0;1\n", plainly("température"), "0 1", ""},
	})
}

func TestNumbers(t *testing.T) {
	u := plainly("u")
	check(t, []example{
		{"forms", "t,u\n0,−2\n1,+.5\n2,1E-3\n3,90%\n4,7.\n5,1.1 %\n", u,
			"0 -2; 1 0.5; 2 0.001; 3 0.9; 4 7; 5 0.011", ""},
		{"semicolons", "t;u\n0;7,870\n1,5;100,000\n", u, "0 7.87; 1.5 100", ""},
		{"bare comma", "t;u\n0;,8\n1;-,5\n", u, "0 0.8; 1 -0.5", ""},
		{"groups", "t;u\n0;1.234,5\n1;1 234\n2;1'234\n3;2.000\n", u, "0 1234.5; 1 1234; 2 1234; 3 2000", ""},
		{"thousands by column", "t\tu\n0\t1,234\n1\t2,000.5\n", u, "0 1234; 1 2000.5", ""},
		{"decimal by column", "t\tu\n0\t1,234\n1\t0,5\n", u, "0 1.234; 1 0.5", ""},
		{"thousands by file", "t,u,v\n0,\"1,234\",0.5\n", u, "0 1234", ""},
		{"German thousands", "t;u;v\n0;1.234;0,5\n", u, "0 1234", ""},
		{"three decimals", "t,u\n0,1.234\n", u, "0 1.234", ""},
		{"open comma", "t,u\n0,12\n1,\"1,234\"\n", u, "", "row 3|1.234 or 1234"},
		{"open point", "t;u\n0;987\n1;1.234\n", u, "", "row 3|1.234 or 1234"},
		{"open among both", "t;u\n0;0.5\n1;0,5\n2;1,234\n", u, "", "row 4"},
		{"bad groups", "t;u\n0;1,23,4\n", u, "", "not a number"},
		{"lakhs", "t;u\n0;1,23,456\n", u, "0 123456", ""},
		{"underscore in the exponent", "t,u\n0,1e1_0\n", u, "", "not a number"},
		{"hex", "t,u\n0,0x10\n", u, "", "row 2|\"u\"|`missing`"},
		{"infinity", "t,u\n0,Inf\n", u, "", "not a number"},
		{"overflow", "t,u\n0,1e999\n", u, "", "not a number"},
		{"underscore", "t,u\n0,1_000\n", u, "", "not a number"},
		{"no value", "t,u\n0,\n1,NA\n2,nan\n3,-\n4,#N/A\n", u, "0 NaN; 1 NaN; 2 NaN; 3 NaN; 4 NaN", ""},
		{"codes", "t;u\n0;-999,0\n1;m\n2;3\n", u.without("-999", "M"), "0 NaN; 1 NaN; 2 3", ""},
		{"declared", "The value for missing data: -999 \nt,u\n0,-999.0\n", u, "0 NaN", ""},
		{"count of missing", "Missing: 0\nt,u\n0,0\n", u, "0 0", ""},
		{"undeclared", "t,u\n0,1\n1,-9999.0\n", u.without("-99"), "", "row 3|-9999.0|missing"},
		{"undeclared with decimals", "t;u\n0;-99,9\n", u, "", "missing: [-99.9]"},
	})
}
