package sheet

import (
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"
)

const (
	maxTokenBytes = 1 << 20 // a cell holds 32767 characters
	maxStrings    = 4 * MaxRows
	lastSerial    = 2958465 // 9999-12-31
	uncalculated  = "=formula saved without its value"
)

// A tokenGuard stops a decoder that is within an endless tag, whose attributes it would collect.
type tokenGuard struct {
	io.Reader
	sinceToken int
}

func (g *tokenGuard) Read(p []byte) (int, error) {
	if g.sinceToken > maxTokenBytes {
		return 0, fmt.Errorf("a cell is over the limit of %d MiB", maxTokenBytes>>20)
	}
	n, err := g.Reader.Read(p)
	g.sinceToken += n
	return n, err
}

// walk streams a part. It calls start at each opening tag, and end at the end of each element called item, with the
// text of the values and runs of text in it.
func (b *workbook) walk(part, item string, start func(xml.StartElement) error, end func(text string) error) error {
	content, err := b.take(part)
	if err != nil {
		return err
	}
	defer content.Close()
	guard := &tokenGuard{Reader: content}
	decoder := xml.NewDecoder(guard)
	var text []byte
	var inText, inPhonetic bool
	for depth := 0; err == nil; err = cmp.Or(err, b.ctx.Err()) {
		var token xml.Token
		token, err = decoder.RawToken()
		guard.sinceToken = 0
		if errors.Is(err, io.EOF) && depth == 0 {
			return nil
		}
		switch token := token.(type) {
		case xml.StartElement:
			name := token.Name.Local
			depth++
			inText = name == "v" || name == "t"
			inPhonetic = inPhonetic || name == "rPh"
			if name == item {
				text = text[:0]
			}
			err = start(token)
		case xml.CharData:
			if inText && !inPhonetic {
				text = append(text, token...)
			}
		case xml.EndElement:
			depth--
			inText = false
			inPhonetic = inPhonetic && token.Name.Local != "rPh"
			if token.Name.Local == item {
				err = end(strings.ReplaceAll(string(text), "_x000D_", "")) // an escaped carriage return
				text = text[:0]
			}
		}
	}
	return err
}

func (b *workbook) readStrings() error {
	if b.parts[stringsPart] == nil {
		return nil
	}
	return b.walk(stringsPart, "si", func(xml.StartElement) error { return nil }, func(text string) error {
		if len(b.strings) == maxStrings {
			return errTooLarge
		}
		b.strings = append(b.strings, text)
		return nil
	})
}

// A sheetCell is what the tags say of a cell. Rows and columns count from 1.
type sheetCell struct {
	row, column int
	style       int
	kind        string
	formula     bool
}

func attribute(tag xml.StartElement, name string) string {
	for _, a := range tag.Attr {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

// enter moves on to the row or cell that a tag opens: the next, unless the tag says which.
func (c *sheetCell) enter(tag xml.StartElement) (err error) {
	before := *c
	place := attribute(tag, "r")
	switch tag.Name.Local {
	case "row":
		*c = sheetCell{row: c.row + 1}
		if place != "" {
			c.row, err = strconv.Atoi(place)
		}
	case "c":
		*c = sheetCell{row: c.row, column: c.column + 1, kind: attribute(tag, "t")}
		c.style, _ = strconv.Atoi(cmp.Or(attribute(tag, "s"), "0")) // a bad style is the default one
		if place != "" {
			c.column, _, err = excelize.CellNameToCoordinates(place)
		}
	default:
		c.formula = c.formula || tag.Name.Local == "f"
		return nil
	}
	inOrder := c.row > before.row || c.row == before.row && c.column > before.column
	if err != nil || !inOrder || c.row < 1 || c.row > excelize.TotalRows || c.column > maxColumns {
		return fmt.Errorf("a cell is out of place after row %d", before.row)
	}
	return nil
}

// readCells returns a worksheet as the text of a grid.
func (b *workbook) readCells(part string) (string, error) {
	var w gridWriter
	var c sheetCell
	err := b.walk(part, "c", c.enter, func(value string) error {
		text, err := b.cellText(c, value)
		if err != nil || text == "" || c.column == 0 {
			return err
		}
		return w.put(c.row-1, c.column-1, text)
	})
	return w.text.String(), err
}

// cellText writes what a cell holds, whatever it shows, so that it can be read in only one way.
func (b *workbook) cellText(c sheetCell, value string) (string, error) {
	switch {
	case value == "" && c.formula && c.kind != "str":
		return uncalculated, nil
	case value == "":
		return "", nil
	case c.kind == "s":
		i, err := strconv.Atoi(strings.TrimSpace(value))
		if err != nil || i < 0 || i >= len(b.strings) {
			return "", fmt.Errorf("row %d refers to text that is not there", c.row)
		}
		return b.strings[i], nil
	case c.kind == "b":
		return strings.ToUpper(strconv.FormatBool(value != "0")), nil
	case c.kind != "" && c.kind != "n":
		return value, nil
	}
	if c.style >= 0 && c.style < len(b.formats) && b.formats[c.style] != numberFormat {
		serial, err := strconv.ParseFloat(value, 64)
		if err == nil && serial >= 0 && serial <= lastSerial {
			return b.serialText(serial, b.formats[c.style]), nil
		}
	}
	return withCertainPoint(value), nil
}

func (b *workbook) serialText(serial float64, format cellFormat) string {
	moment := time.UnixMilli(int64(math.Round((b.dayZero + serialSeconds(serial)) * 1000))).UTC()
	switch {
	case serial < 1:
		return moment.Format("15:04:05.999")
	case format == clockFormat && serial < firstLikelySerial: // 24:00, or a duration
		return strconv.Itoa(int(serial)*hoursPerDay+moment.Hour()) + moment.Format(":04:05")
	case serial == math.Floor(serial):
		return moment.Format(time.DateOnly)
	}
	return moment.Format("2006-01-02 15:04:05.999")
}

// serialSeconds turns days to seconds. A serial's digits beyond the millisecond are rounding error.
func serialSeconds(days float64) float64 { return math.Round(days*secondsPerDay*1000) / 1000 }
