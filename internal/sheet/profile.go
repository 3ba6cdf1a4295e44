package sheet

import "math"

const (
	sampleRows = 200

	// Numbers in this range, 1954 to 2119, are taken for date serials where a worksheet should have dates.
	firstLikelySerial = 20_000
	lastLikelySerial  = 80_000
)

// A kind is what most of a column's cells are.
type kind int

const (
	textKind kind = iota
	numberKind
	clockKind
	dateKind
	kindCount
)

// A profile describes a column's first rows.
type profile struct {
	kind        kind
	least, most float64 // of its numbers
	hasClock    bool    // one of its dates is not at midnight
	fractional  bool    // one of its numbers is not whole
	padded      bool    // one of its numbers is written like 0030
}

func (c *chooser) sample() {
	c.profiles = make([]profile, len(c.names))
	for column := range c.profiles {
		c.profiles[column] = profile{least: math.Inf(1), most: math.Inf(-1)}
	}
	votes := make([][kindCount]int, len(c.names))
	count := 0
	for row := range c.body.rows() {
		if c.isData(row, false) {
			for column, cell := range row.cells[:min(len(row.cells), len(c.names))] {
				if cell != "" {
					votes[column][c.profiles[column].add(cell)]++
				}
			}
		}
		count++
		if count == sampleRows {
			break
		}
	}
	for column, role := range c.roles {
		p := &c.profiles[column]
		for k := range kindCount {
			if n := votes[column][k]; n > 0 && n >= votes[column][p.kind] {
				p.kind = k
			}
		}
		if c.body.sheet != "" && p.likeSerials() && (role == dateRole || role == timeRole && c.calendar) {
			p.kind = dateKind
		}
	}
}

func (p *profile) likeSerials() bool {
	return p.kind == numberKind && p.least >= firstLikelySerial && p.most <= lastLikelySerial
}

func (p *profile) add(cell string) kind {
	if isDate(cell) {
		d, _ := parseDate(cell)
		p.hasClock = p.hasClock || d.seconds != 0
		return dateKind
	}
	if n, ok := parseNumber(cell); ok {
		p.least, p.most = min(p.least, n.value), max(p.most, n.value)
		p.fractional = p.fractional || n.value != math.Floor(n.value)
		p.padded = p.padded || len(cell) == len("HHMM") && isInteger(cell)
		return numberKind
	}
	if _, ok := parseClock(cell); ok {
		return clockKind
	}
	return textKind
}
