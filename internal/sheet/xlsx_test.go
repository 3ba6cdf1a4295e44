package sheet

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func zipOf(namesAndContents ...string) string {
	var file bytes.Buffer
	w := zip.NewWriter(&file)
	for i := 0; i < len(namesAndContents); i += 2 {
		must(must(w.Create(namesAndContents[i])).Write([]byte(namesAndContents[i+1])))
	}
	must(0, w.Close())
	return file.String()
}

// bookOf wraps the XML of some rows in the least that makes a workbook.
func bookOf(rows string) string {
	const (
		office    = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
		relations = `<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">` +
			`<Relationship Id="a" Type="` + office + `/%s" Target="%s"/></Relationships>`
	)
	return zipOf(
		"_rels/.rels", fmt.Sprintf(relations, "officeDocument", "xl/workbook.xml"),
		"xl/_rels/workbook.xml.rels", fmt.Sprintf(relations, "worksheet", "worksheets/one.xml"),
		"xl/workbook.xml", `<workbook xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main" xmlns:r="`+
			office+`"><sheets><sheet name="One" sheetId="1" r:id="a"/></sheets></workbook>`,
		"xl/worksheets/one.xml", "<worksheet><sheetData>"+rows+"</sheetData></worksheet>")
}

type cells [][]any

// formatted is a number and its format code.
type formatted struct {
	value float64
	code  string
}

// saved has excelize write the sheets, from B2 on.
func saved(date1904 bool, sheets ...cells) string {
	f := excelize.NewFile()
	must(0, f.SetWorkbookProps(&excelize.WorkbookPropsOptions{Date1904: &date1904}))
	for s, rows := range sheets {
		name := fmt.Sprint("Sheet", s+1)
		must(f.NewSheet(name))
		for i, row := range rows {
			for j, value := range row {
				place := must(excelize.CoordinatesToCellName(j+2, i+2))
				if n, ok := value.(formatted); ok {
					value = n.value
					style := must(f.NewStyle(&excelize.Style{CustomNumFmt: &n.code}))
					must(0, f.SetCellStyle(name, place, place, style))
				}
				must(0, f.SetCellValue(name, place, value))
			}
		}
	}
	return must(f.WriteToBuffer()).String()
}

func TestWorkbooks(t *testing.T) {
	t.Setenv("TMPDIR", filepath.Join(t.TempDir(), "absent")) // a temporary file would fail
	u := dated("u")
	one := func(rows ...[]any) string { return saved(false, rows) }
	table := cells{{"t", "u"}, {0, 1}}
	const head = `<row><c t="inlineStr"><is><r><t>t</t></r><rPh><t>x</t></rPh></is></c><c t="str"><v>u</v></c></row>`
	second := func(cell string) string { return bookOf(head + `<row><c><v>0</v></c>` + cell + `</row>`) }
	check(t, []example{
		{"dates", one([]any{"Log"}, []any{"when", "u"},
			[]any{time.Date(2021, 5, 3, 14, 30, 0, 0, time.UTC), 1.234, "note"}), u, "2021-05-03T14:30 1.234", ""},
		{"values, not looks", one([]any{"when", "u"}, []any{formatted{44319, "[$-407]mmm yy"}, formatted{0.905, "0%"}},
			[]any{formatted{44320, "d/m"}, formatted{2.5, `[Red]0" days"`}}), u,
			"2021-05-03 0.905; 2021-05-04 2.5", ""},
		{"1904", saved(true, cells{{"when"}, {formatted{42857, "d/m/yy"}}}), dated(), "2021-05-03", ""},
		{"bare serials", one([]any{"Date"}, []any{44319.5}), dated(), "2021-05-03T12:00", ""},
		{"clock", one([]any{"Date", "Time"}, []any{44319, formatted{0.25, "h:mm"}},
			[]any{44319, formatted{1, "[h]:mm"}}, []any{44320, 0.5}), dated(),
			"2021-05-03T06:00; 2021-05-04; 2021-05-04T12:00", ""},
		{"half converted", one([]any{"Date"}, []any{formatted{44260, "m/d/yy"}}, []any{"13/05/2021"}), dated(), "",
			"row 4|swapped"},
		{"text", one([]any{"t", "u"}, []any{0, "0,5"}, []any{1, 1.234}), u, "0 0.5; 1 1.234", ""},
		{"boolean", one([]any{"t", "u"}, []any{0, true}), u, "", "row 3|TRUE"},
		{"second sheet", saved(false, cells{{"Read me"}}, table), u, "0 1", ""},
		{"two sheets", saved(false, table, table), u, "", "Sheet1|Sheet2"},
		{"no sheet", saved(false, table, table), dated("v"), "", `"v"|"u"`},
		{"formula", second(`<c><f>1+1</f><v>2</v></c>`), u, "0 2", ""},
		{"formula without value", second(`<c><f>1+1</f></c>`), u, "", "row 2|formula"},
		{"error", second(`<c t="e"><f>NA()</f><v>#N/A</v></c>`), u, "0 NaN", ""},
		{"lost text", second(`<c t="s"><v>7</v></c>`), u, "", "damaged"},
		{"broken XML", second(`<c><v>1</v></c><`), u, "", "damaged"},
		{"cut short", second("")[:300], u, "", "damaged"},
		{"out of order", second(`<c r="A2"><v>1</v></c>`), u, "", "out of place"},
		{"last cell", bookOf(head + `<row r="1048576"><c><v>5</v></c><c r="XFD1048576"><v>1</v></c></row>`),
			u, "5 NaN", ""},
		{"far cells", bookOf(strings.Repeat(`<row><c r="XFD1"><v>1</v></c></row>`, 5000)), u, "", "64 MiB"},
		{"endless tag", second("<c" + strings.Repeat(` a=""`, 1<<20) + "/>"), u, "", "limit"},
		{"declared bomb", declaring(second(""), MaxBytes), u, "", "unpacked|64 MiB"},
		{"hidden bomb", declaring(second(strings.Repeat(" ", 1<<16)), 100), u, "", "damaged"},
	})
}

// declaring changes the unpacked size that an archive's directory gives for its last part.
func declaring(archive string, size uint32) string {
	const sizeOffset = 24
	file := []byte(archive)
	binary.LittleEndian.PutUint32(file[strings.LastIndex(archive, "PK\x01\x02")+sizeOffset:], size)
	return string(file)
}
