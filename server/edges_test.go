package server_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"

	. "github.com/pestpulse/pestpulse/internal/testkit"
	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
	"github.com/pestpulse/pestpulse/server"
)

func TestErrorsFitInTheMetadataThatClientsAccept(t *testing.T) {
	r := start(t, server.Config{})
	conn := Must(grpc.NewClient(r.conn.Target(), grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithMaxHeaderListSize(8<<10)))
	defer func() { Must(0, conn.Close()) }()
	for _, letter := range []string{"a", "é", "虫", "𝒜"} {
		var lets []string
		for k := range 60 {
			lets = append(lets, fmt.Sprintf("%s%d: %[1]s", strings.Repeat(letter, 70), k))
		}
		model := text("states: {x: 1}; rates: {x: x}; let: {" + strings.Join(lets, ", ") + "}")
		_, err := pb.NewModelServiceClient(conn).ValidateModel(t.Context(), &pb.ValidateModelRequest{Model: model})
		wantCode(t, err, codes.InvalidArgument)
		Fails(t, err, "unknown name")
	}
}

func TestErrorsHoldNoControlCharacters(t *testing.T) {
	model := text(`states: {x: 1}; rates: {"\e[2J\x9b": x}`)
	_, err := pb.NewModelServiceClient(start(t, server.Config{}).conn).ValidateModel(t.Context(), &pb.ValidateModelRequest{Model: model})
	if message := status.Convert(err).Message(); !strings.Contains(message, "[2J") || strings.ContainsAny(message, "\x1b\u009b") {
		t.Errorf("%q", message)
	}
}

func TestAHealthWatchDoesNotHoldUpShutdown(t *testing.T) {
	r := start(t, server.Config{DrainTimeout: time.Hour})
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	watch := Must(grpc_health_v1.NewHealthClient(r.conn).Watch(ctx, &grpc_health_v1.HealthCheckRequest{}))
	Must(watch.Recv())
	r.stop()
	updates, _ := collect(watch)
	if len(updates) != 1 || updates[0].GetStatus() != grpc_health_v1.HealthCheckResponse_NOT_SERVING || ctx.Err() != nil {
		t.Errorf("the watch heard %v, and its deadline: %v", updates, ctx.Err())
	}
}
