package main

import (
	"cmp"
	"fmt"

	"google.golang.org/protobuf/proto"

	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
)

// failures counts the runs or the cells of a job that have failed.
type failures struct {
	kind         string
	total, count int
	first        *pb.Failure
}

func (f *failures) add(count int, first *pb.Failure) {
	f.count += count
	if first != nil && (f.first == nil || first.GetIndex() < f.first.GetIndex()) {
		f.first = first
	}
}

// conclude warns of them. If all have failed there is no result, which is an error.
func (f *failures) conclude(q *question) error {
	switch {
	case f.count == 0:
	case f.count >= f.total:
		return fmt.Errorf("every %s failed; in %[1]s %d, %s", f.kind, f.first.GetIndex(), f.first.GetMessage())
	default:
		q.warn(fmt.Sprintf("%d %s(s) failed; in %[2]s %d, %s", f.count, f.kind, f.first.GetIndex(), f.first.GetMessage()))
	}
	return nil
}

// tile is a run of cells of any grid.
type tile interface {
	proto.Message
	GetFailed() []int32
	GetFailure() *pb.Failure
	GetWarnings() []string
}

// showTiles is showStream for a grid of so many cells, which fails if they all do.
func showTiles[T tile](q *question, stream interface{ Recv() (T, error) }, cells int, text func(T)) error {
	failed := failures{kind: "cell", total: cells}
	err := receive(stream, func(t T) error {
		failed.add(len(t.GetFailed()), t.GetFailure())
		return cmp.Or(show(q, t, func(t T) {
			text(t)
			q.warn(t.GetWarnings()...)
		}), q.out.Flush())
	})
	return cmp.Or(err, failed.conclude(q))
}
