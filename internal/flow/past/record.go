package past

import (
	"math"
	"slices"

	"github.com/pestpulse/pestpulse/internal/expr"
	"github.com/pestpulse/pestpulse/internal/poly"
)

// smooth is the order of a time at which nothing breaks.
const smooth = math.MaxInt32

// piece is a stretch of the remembered states, as polynomials in the time since an origin.
type piece struct {
	start, end, origin float64
	// order is that of the lowest derivative that may jump at the start.
	order int
	// charted says that the polynomial of a proportional state is its chart, as in a step, and not its value.
	charted bool
	// cells has each state's scale, the derivative of the start by each direction, and then the polynomials.
	cells []float64
}

// Record is the recent past of a run: a ring of pieces, numbered from the first that it ever had.
type Record struct {
	ring        []piece // its length is a power of two
	first, next int
	// pending is the break at the end of the last piece.
	pending piece

	proportional      []bool // by remembered state
	terms, directions int
}

// value stands for the state itself, where a direction is expected.
const value = -1

func (r *Record) at(number int) *piece { return &r.ring[number&(len(r.ring)-1)] }

func (r *Record) cellsPerPiece() int {
	return len(r.proportional)*(1+(1+r.directions)*r.terms) + r.directions
}

func (r *Record) shifts(p *piece) []float64 { return p.cells[len(r.proportional):][:r.directions] }

// polynomial returns that of remembered state k, or of its derivative along direction d.
func (r *Record) polynomial(p *piece, k, d int) []float64 {
	states := len(r.proportional)
	return p.cells[states+r.directions+((d+1)*states+k)*r.terms:][:r.terms]
}

func (r *Record) logarithmic(p *piece, k int) bool { return p.charted && r.proportional[k] }

// push adds a piece, whose polynomials the caller fills in. It takes over the pending break.
func (r *Record) push(start, end, origin float64, charted bool) *piece {
	if r.next-r.first == len(r.ring) {
		larger := Record{ring: make([]piece, max(2*len(r.ring), 8))}
		for n := r.first; n < r.next; n++ {
			*larger.at(n) = *r.at(n)
		}
		r.ring = larger.ring
	}
	p := r.at(r.next)
	r.next++
	if p.cells == nil {
		p.cells = make([]float64, r.cellsPerPiece())
	}
	p.start, p.end, p.origin, p.charted, p.order = start, end, origin, charted, r.pending.order
	copy(r.shifts(p), r.shifts(&r.pending))
	r.pending.order = smooth
	return p
}

// pop undoes the last push.
func (r *Record) pop() {
	r.next--
	r.pending.order = r.at(r.next).order
	copy(r.shifts(&r.pending), r.shifts(r.at(r.next)))
}

// mark notes a break at the end of the record. The sharpest is kept, with the derivative of its time, for which nil is zeros.
func (r *Record) mark(order int, shifts []float64) {
	if order < min(r.pending.order, r.terms) || order == r.pending.order && shifts != nil {
		r.pending.order = order
		clear(r.shifts(&r.pending))
		copy(r.shifts(&r.pending), shifts)
	}
}

// forget drops the pieces that end before a time.
func (r *Record) forget(before float64) {
	for r.first < r.next-1 && r.at(r.first).end < before {
		r.first++
	}
}

// seek returns the first piece from a number on that ends after a time, or else the last.
func (r *Record) seek(from int, time float64) int {
	for from < r.next-1 && r.at(from).end <= time {
		from++
	}
	return from
}

// read returns state k some time after a piece's origin, and the factor that turns a tangent's polynomial into its derivative.
func (r *Record) read(p *piece, k int, elapsed float64) (x, factor float64) {
	chart := poly.Eval(r.polynomial(p, k, value), elapsed)
	switch scale := p.cells[k]; {
	case !r.logarithmic(p, k):
		return chart, 1
	case scale != 0:
		x = expr.Wide{Scale: scale, Shift: chart}.Float()
		return x, x
	case r.directions == 0:
		return 0, 0
	default:
		return 0, min(math.Exp(chart), math.MaxFloat64)
	}
}

// each visits the pieces, oldest first.
func (r *Record) each(visit func(*piece)) {
	for n := r.first; n < r.next; n++ {
		visit(r.at(n))
	}
}

// copyOf replaces the pieces with those of a record of the same states and terms. The tangents are zero.
func (r *Record) copyOf(other *Record) {
	other.each(func(from *piece) {
		r.mark(from.order, nil)
		p := r.push(from.start, from.end, from.origin, from.charted)
		clear(p.cells)
		for k := range r.proportional {
			p.cells[k] = from.cells[k]
			copy(r.polynomial(p, k, value), other.polynomial(from, k, value))
		}
	})
	r.mark(other.pending.order, nil)
}

func newRecord(proportional []bool, terms, directions int) Record {
	r := Record{proportional: slices.Clone(proportional), terms: terms, directions: directions}
	r.pending = piece{order: smooth, cells: make([]float64, len(proportional)+directions)}
	return r
}
