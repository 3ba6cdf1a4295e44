package sheet

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/pestpulse/pestpulse/internal/charset"
)

var (
	errTooLarge    = fmt.Errorf("the data are larger than the limit of %d MiB", MaxBytes>>20)
	errTooManyRows = fmt.Errorf("there are more rows than the limit of %d", MaxRows)
	errTooWide     = fmt.Errorf("a row is over the limit of %d columns or %d MiB", maxColumns, maxRowBytes>>20)
	errEmpty       = errors.New("the file is empty")
)

const sniffBytes = 4096

var signatures = []struct{ start, format string }{
	{"\xd0\xcf\x11\xe0", "an old Excel file (.xls) or a workbook with a password"},
	{"\x1f\x8b", "a gzip archive"},
	{"%PDF", "a PDF document"},
	{"PAR1", "a Parquet file"},
	{"\x89HDF", "a NetCDF or HDF file"},
}

var (
	markupStart   = regexp.MustCompile(`(?i)^\s*<(!doctype|!--|\?xml|html|head|body|table|meta|div|h1|title)`)
	jsonStart     = regexp.MustCompile(`^\s*(\{\s*["}]|\[\s*[\[{"\]])`)
	separatorLine = regexp.MustCompile(`^"?(?i:sep)=([[:punct:]\t ])"?[,;\t ]*\n`)
)

func wrongFormat(format string) error {
	return fmt.Errorf("this is %s; save the table itself as CSV or XLSX", format)
}

// open returns the grids in which the table may be: each sheet of a workbook, or a text under each separator.
func open(ctx context.Context, file []byte) ([]grid, error) {
	if len(file) > MaxBytes {
		return nil, errTooLarge
	}
	if bytes.HasPrefix(file, []byte("PK\x03\x04")) {
		return openWorkbook(ctx, file)
	}
	for _, s := range signatures {
		if bytes.HasPrefix(file, []byte(s.start)) {
			return nil, wrongFormat(s.format)
		}
	}
	text, err := charset.Decode(file)
	text = strings.TrimRight(text, "\x00") // loggers pad their last block
	start := text[:min(len(text), sniffBytes)]
	switch {
	case err != nil, strings.ContainsFunc(start, isBinary):
		return nil, wrongFormat("binary data, not text")
	case markupStart.MatchString(start):
		return nil, wrongFormat("an HTML or XML page, perhaps from a download that failed")
	case jsonStart.MatchString(start):
		return nil, wrongFormat("JSON")
	}
	if declared := separatorLine.FindStringSubmatch(start); declared != nil {
		return []grid{{ctx: ctx, text: text[len(declared[0]):], line: 1, separator: declared[1][0]}}, nil
	}
	var grids []grid
	for _, separator := range []byte{'\t', ';', '|', ',', blank, blanks} { // a tie goes to the rarer in prose
		grids = append(grids, grid{ctx: ctx, text: text, separator: separator})
	}
	return grids, nil
}

func isBinary(r rune) bool { return r < '\b' || '\x0e' <= r && r < '\x1b' }
