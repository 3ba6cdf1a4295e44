package server

import (
	"github.com/pestpulse/pestpulse/analysis/floquet"
	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
	"github.com/pestpulse/pestpulse/solver"
)

func convert[From, To any](items []From, f func(From) To) []To {
	converted := make([]To, len(items))
	for i, item := range items {
		converted[i] = f(item)
	}
	return converted
}

func toInt32(v int) int32 { return int32(v) }

func toColumn(values []float64) *pb.Column { return &pb.Column{Values: values} }

func toColumns(columns [][]float64) []*pb.Column { return convert(columns, toColumn) }

func toComplex(values []complex128) []*pb.Complex {
	return convert(values, func(v complex128) *pb.Complex { return &pb.Complex{Real: real(v), Imag: imag(v)} })
}

func transposed(rows [][]float64) [][]float64 {
	if len(rows) == 0 {
		return nil
	}
	columns := make([][]float64, len(rows[0]))
	for i := range columns {
		columns[i] = convert(rows, func(row []float64) float64 { return row[i] })
	}
	return columns
}

func fromAxis(a *pb.Axis) solver.Axis { return solver.Axis{Name: a.GetName(), Values: a.GetValues()} }

func fromRange(r *pb.Range) solver.Range {
	return solver.Range{Name: r.GetName(), Low: r.GetLow(), High: r.GetHigh()}
}

func fromSpan(s *pb.Span) solver.Span {
	return solver.Span{First: int(s.GetFirst()), Count: int(s.GetCount())}
}

// names labels the entries of a vector.
type names []string

func namesOf(quantities []solver.Quantity) names {
	return convert(quantities, func(q solver.Quantity) string { return q.Name })
}

func statesOf(m *solver.Model) names { return namesOf(m.Info().States) }

func (n names) label(values []float64) map[string]float64 {
	labelled := make(map[string]float64, len(values))
	for i, v := range values {
		labelled[n[i]] = v
	}
	return labelled
}

func (n names) extent(e floquet.Extent) *pb.Extent {
	return &pb.Extent{Min: n.label(e.Min), Mean: n.label(e.Mean), Max: n.label(e.Max)}
}

// withOwn puts a model's warnings ahead of a result's, for callers who never validate it.
func withOwn(m *solver.Model, warnings []string) []string {
	return append(m.Info().Warnings, warnings...)
}
