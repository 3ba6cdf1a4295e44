package server

import (
	"math"

	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
	"github.com/pestpulse/pestpulse/solver"
)

func fromTable(t *pb.Table) solver.Table {
	table := solver.Table{Name: t.GetFileName(), T: t.GetRows().GetT().GetValues(), Columns: map[string][]float64{}}
	if t.GetRows() == nil {
		table.File = append([]byte{}, t.GetFile()...) // an empty file is still a file
	}
	for name, column := range t.GetRows().GetColumns() {
		table.Columns[name] = column.GetValues()
	}
	return table
}

func toTableInfo(t solver.TableInfo, withRows bool) *pb.TableInfo {
	info := &pb.TableInfo{
		Name: t.Name, File: t.File, Supplied: t.Rows != nil, Step: t.Step, TimeHeaders: t.TimeHeaders,
		Columns: convert(t.Columns, func(c solver.ColumnInfo) *pb.ColumnInfo {
			return &pb.ColumnInfo{
				Name: c.Name, Header: c.Header, First: c.First, Last: c.Last, Min: c.Min, Max: c.Max,
				Missing: int32(min(c.Missing, math.MaxInt32)), LongestGap: c.LongestGap,
			}
		}),
	}
	if t.Rows == nil {
		return info
	}
	if times := t.Rows.T; len(times) > 0 {
		info.RowCount, info.First, info.Last = int32(len(times)), times[0], times[len(times)-1]
	}
	if withRows {
		info.Rows = &pb.Rows{T: toColumn(t.Rows.T), Columns: map[string]*pb.Column{}}
		for name, values := range t.Rows.Columns {
			info.Rows.Columns[name] = toColumn(values)
		}
	}
	return info
}
