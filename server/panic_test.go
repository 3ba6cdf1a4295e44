package server

import (
	"context"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/pestpulse/pestpulse/internal/flow"
)

func TestPanicInALaneIsRecovered(t *testing.T) {
	s, err := New(Config{Workers: 2})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = s.Close() }()
	err = s.around(t.Context(), "/pestpulse.v1.Test/Panic", func(ctx context.Context) error {
		return flow.Each(ctx, 100, func(*flow.Lane, int) error { panic("a fault") })
	})
	if busy, calls := s.pool.Load(); status.Code(err) != codes.Internal || busy+calls != 0 {
		t.Errorf("got %v, with %d workers and %d calls left", err, busy, calls)
	}
}
