package server

import (
	"context"
	"slices"

	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
)

// layout is how the cells of a job lie on its axes: crossed with the last fastest, or paired.
type layout struct {
	axes   []*pb.Axis
	paired bool
	starts int // cells for each point, if more than one
}

// coordinates returns the axes' values in a run of cells, if the caller asked for a full answer.
func (l layout) coordinates(ctx context.Context, first, count int) []*pb.Axis {
	if descriptionOf(ctx) == nil || count == 0 {
		return nil
	}
	columns, stride := make([]*pb.Axis, len(l.axes)), max(l.starts, 1)
	for i, axis := range slices.Backward(l.axes) {
		values := axis.GetValues()
		columns[i] = &pb.Axis{Name: axis.GetName(), Values: make([]float64, count)}
		for k := range count {
			columns[i].Values[k] = values[(first+k)/stride%len(values)]
		}
		if !l.paired {
			stride *= len(values)
		}
	}
	return columns
}
