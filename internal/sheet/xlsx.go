package sheet

import (
	"archive/zip"
	"bytes"
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"path"
	"regexp"
	"strings"

	"github.com/xuri/excelize/v2"
)

const (
	maxParts      = 10_000
	maxIndexBytes = 4 << 20 // for each part that excelize decodes, which can take 50 times that in memory

	workbookPart  = "xl/workbook.xml"
	relationsPart = "xl/_rels/workbook.xml.rels"
	stylesPart    = "xl/styles.xml"
	stringsPart   = "xl/sharedstrings.xml"

	// Serial 0 of each date system. The first allows for the 29 February 1900 that Excel believes in.
	dayZero1900 = -25569 * secondsPerDay
	dayZero1904 = -24107 * secondsPerDay
)

// A workbook is an open XLSX file. Excelize reads its list of sheets and its styles, but not its cells: its row
// iterator hides formats and takes broken XML for the end, and its other methods hold a whole sheet as structs.
type workbook struct {
	ctx     context.Context
	parts   map[string]*zip.File // by name in lower case; each can be taken once
	strings []string
	formats []cellFormat // by style
	dayZero float64
}

func damaged(err error) error {
	if errors.Is(err, errTooLarge) {
		return err
	}
	return fmt.Errorf("the workbook is damaged (%s); save it again as XLSX or CSV", shorten(err.Error(), maxQuoted))
}

// openWorkbook returns the visible sheets.
func openWorkbook(ctx context.Context, file []byte) ([]grid, error) {
	parts, err := unzip(file)
	if err != nil {
		return nil, err
	}
	b := workbook{ctx: ctx, parts: parts, dayZero: dayZero1900}
	grids, err := b.sheets()
	if err != nil {
		return nil, damaged(err)
	}
	return grids, nil
}

// unzip checks the declared sizes. They bound the true ones, since archive/zip fails on a part that outgrows its own.
func unzip(file []byte) (map[string]*zip.File, error) {
	if bytes.Count(file, []byte("PK\x01\x02")) > maxParts {
		return nil, fmt.Errorf("the archive has more parts than the limit of %d", maxParts)
	}
	archive, err := zip.NewReader(bytes.NewReader(file), int64(len(file)))
	if err != nil {
		return nil, damaged(err)
	}
	parts := map[string]*zip.File{}
	var size uint64
	for _, part := range archive.File {
		parts[strings.ToLower(strings.ReplaceAll(part.Name, `\`, "/"))] = part
		size += min(part.UncompressedSize64, MaxBytes+1)
	}
	switch {
	case parts["content.xml"] != nil:
		return nil, wrongFormat("an OpenDocument file (.ods)")
	case parts["xl/workbook.bin"] != nil:
		return nil, wrongFormat("a binary Excel file (.xlsb)")
	case parts[workbookPart] == nil:
		return nil, wrongFormat("a zip archive, not a workbook")
	case size > MaxBytes:
		return nil, fmt.Errorf("unpacked, %w", errTooLarge)
	}
	return parts, nil
}

func (b *workbook) take(name string) (io.ReadCloser, error) {
	part := b.parts[name]
	if part == nil {
		return nil, fmt.Errorf("it lacks %s", name)
	}
	delete(b.parts, name)
	return part.Open()
}

func (b *workbook) sheets() ([]grid, error) {
	index, err := b.openIndex()
	if err != nil {
		return nil, err
	}
	defer index.Close()
	properties, err := index.GetWorkbookProps()
	if err != nil {
		return nil, err
	}
	if properties.Date1904 != nil && *properties.Date1904 {
		b.dayZero = dayZero1904
	}
	b.formats = cellFormats(index)
	worksheets, err := worksheetParts(index)
	if err != nil {
		return nil, err
	}
	if err := b.readStrings(); err != nil {
		return nil, err
	}
	var grids []grid
	size := 0
	for _, sheet := range index.WorkBook.Sheets.Sheet {
		if worksheets[sheet.ID] == "" || sheet.State != "" && sheet.State != "visible" {
			continue
		}
		text, err := b.readCells(worksheets[sheet.ID])
		if err != nil {
			return nil, err
		}
		size += len(text)
		if size > MaxBytes {
			return nil, errTooLarge
		}
		grids = append(grids, grid{ctx: b.ctx, text: text, separator: apart, sheet: sheet.Name, dayZero: b.dayZero})
	}
	return grids, nil
}

// openIndex gives excelize a copy of the archive without cells, so that nothing is large enough to go to a temporary
// file.
func (b *workbook) openIndex() (*excelize.File, error) {
	var small bytes.Buffer
	w := zip.NewWriter(&small)
	for _, name := range []string{"_rels/.rels", workbookPart, relationsPart, stylesPart} {
		if name == stylesPart && b.parts[name] == nil {
			continue
		}
		from, err := b.take(name)
		if err != nil {
			return nil, err
		}
		to, err := w.CreateHeader(&zip.FileHeader{Name: name})
		if err != nil {
			return nil, err
		}
		size, err := io.Copy(to, io.LimitReader(from, maxIndexBytes+1))
		if err != nil {
			return nil, err
		}
		if size > maxIndexBytes {
			return nil, fmt.Errorf("%s is over the limit of %d MiB", name, maxIndexBytes>>20)
		}
	}
	if err := w.Close(); err != nil {
		return nil, err
	}
	return excelize.OpenReader(&small)
}

// worksheetParts maps the identifiers of worksheets, as opposed to charts, to the names of their parts.
func worksheetParts(index *excelize.File) (map[string]string, error) {
	var relations struct {
		Relationship []struct {
			ID     string `xml:"Id,attr"`
			Type   string `xml:",attr"`
			Target string `xml:",attr"`
		}
	}
	stored, _ := index.Pkg.Load(relationsPart)
	content, _ := stored.([]byte)
	if err := xml.Unmarshal(content, &relations); err != nil {
		return nil, err
	}
	parts := map[string]string{}
	for _, r := range relations.Relationship {
		name, absolute := strings.CutPrefix(strings.ToLower(r.Target), "/")
		if !absolute {
			name = path.Join("xl", name)
		}
		if path.Base(r.Type) == "worksheet" {
			parts[r.ID] = name
		}
	}
	return parts, nil
}

type cellFormat uint8

const (
	numberFormat cellFormat = iota
	dateFormat
	clockFormat
)

// formatLiteral matches what a format code prints as it is, and its colours and locales, but not the [h] of a duration.
var formatLiteral = regexp.MustCompile(`"[^"]*"|[\\_*].|\[[^\]hms][^\]]*\]|\[magenta\]`)

func cellFormats(index *excelize.File) []cellFormat {
	styles := index.Styles
	if styles == nil || styles.CellXfs == nil {
		return nil
	}
	byID := map[int]cellFormat{}
	for _, builtIn := range []struct { // ECMA-376, with its East Asian formats
		first, last int
		format      cellFormat
	}{{14, 22, dateFormat}, {27, 36, dateFormat}, {50, 58, dateFormat}, {18, 21, clockFormat}, {45, 47, clockFormat}} {
		for id := builtIn.first; id <= builtIn.last; id++ {
			byID[id] = builtIn.format
		}
	}
	if styles.NumFmts != nil {
		for _, custom := range styles.NumFmts.NumFmt {
			byID[custom.NumFmtID] = formatOf(custom.FormatCode)
		}
	}
	formats := make([]cellFormat, len(styles.CellXfs.Xf))
	for i, style := range styles.CellXfs.Xf {
		if style.NumFmtID != nil {
			formats[i] = byID[*style.NumFmtID]
		}
	}
	return formats
}

func formatOf(code string) cellFormat {
	code = formatLiteral.ReplaceAllString(strings.ToLower(code), "")
	switch {
	case strings.ContainsAny(code, "yd"):
		return dateFormat
	case strings.ContainsAny(code, "hs"):
		return clockFormat
	}
	return numberFormat
}
