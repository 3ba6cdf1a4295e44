package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"
	health "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"
)

func healthCommand() *cobra.Command {
	var timeout time.Duration
	command := ask("health --server HOST:PORT", "Exit with 0 if a server is serving", "health --server localhost:50051", func(q *question, _ []string) error {
		if q.address == "" {
			return errors.New("name the server to check with --server or PESTPULSE_SERVER")
		}
		ctx, cancel := context.WithTimeout(q.ctx, timeout)
		defer cancel()
		response, err := health.NewHealthClient(q.conn).Check(ctx, &health.HealthCheckRequest{})
		switch {
		case err != nil:
			return fmt.Errorf("no gRPC server answers at %s (give its --listen address, not --http): %s", q.address, status.Convert(err).Message())
		case response.GetStatus() != health.HealthCheckResponse_SERVING:
			return fmt.Errorf("the server is %s", response.GetStatus())
		}
		return show(q, response, func(r *health.HealthCheckResponse) { q.printf("%s\n", r.GetStatus()) })
	})
	command.Flags().DurationVar(&timeout, "timeout", 5*time.Second, "how long to wait for an answer")
	return command
}
