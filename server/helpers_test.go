package server_test

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"

	. "github.com/pestpulse/pestpulse/internal/testkit"
	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
	"github.com/pestpulse/pestpulse/server"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// running is a server on loopback.
type running struct {
	conn *grpc.ClientConn
	url  string
	// stop asks it to shut down, and done is closed when it has.
	stop context.CancelFunc
	done chan struct{}
}

func start(t *testing.T, config server.Config) *running {
	t.Helper()
	s := Must(server.New(config))
	var listen net.ListenConfig
	grpcListener, httpListener := Must(listen.Listen(t.Context(), "tcp", "127.0.0.1:0")), Must(listen.Listen(t.Context(), "tcp", "127.0.0.1:0"))
	ctx, stop := context.WithCancel(t.Context())
	r := &running{url: "http://" + httpListener.Addr().String(), stop: stop, done: make(chan struct{})}
	r.conn = Must(grpc.NewClient(grpcListener.Addr().String(), grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithStaticStreamWindowSize(1<<16)))
	go func() {
		defer close(r.done)
		if err := errors.Join(s.Serve(ctx, grpcListener, httpListener), s.Close()); err != nil {
			t.Error(err)
		}
	}()
	t.Cleanup(func() {
		_ = r.conn.Close()
		http.DefaultClient.CloseIdleConnections()
		<-r.done
	})
	return r
}

// request sends JSON, or with an empty body a GET. headers alternate between names and values.
func (r *running) request(t *testing.T, path, body string, headers ...string) (code int, text string, header http.Header) {
	t.Helper()
	request := Must(http.NewRequestWithContext(t.Context(), map[bool]string{true: "GET", false: "POST"}[body == ""], r.url+path, strings.NewReader(body)))
	request.Header.Set("Content-Type", "application/json")
	for i := 0; i < len(headers); i += 2 {
		if request.Header.Set(headers[i], headers[i+1]); headers[i] == "Host" {
			request.Host = headers[i+1]
		}
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = response.Body.Close() }()
	return response.StatusCode, string(Must(io.ReadAll(response.Body))), response.Header
}

// awaitMetric waits until /metrics has a line.
func (r *running) awaitMetric(t *testing.T, line string) {
	t.Helper()
	for range 2000 {
		if _, text, _ := r.request(t, "/metrics", ""); strings.Contains(text, "\n"+line+"\n") {
			return
		}
		time.Sleep(5 * time.Millisecond)
	}
	t.Fatalf("the metrics never showed %q", line)
}

func preset(name string) *pb.Model { return &pb.Model{Source: &pb.Model_Preset{Preset: name}} }

func text(source string) *pb.Model {
	return &pb.Model{Source: &pb.Model_Text{Text: strings.ReplaceAll(source, "; ", "\n")}}
}

// endless starts a simulation that would run for years, and sends rows as fast as they are read or hardly at all.
func (r *running) endless(ctx context.Context, quiet bool) pb.SimulationService_SimulateClient {
	request := &pb.SimulateRequest{Model: preset("sigmoid-kill"), Until: 1e14, MaxSteps: 1 << 60, OmitPulses: true}
	if quiet {
		request.Times = []float64{request.GetUntil()}
	}
	return Must(pb.NewSimulationServiceClient(r.conn).Simulate(ctx, request))
}

func (r *running) threshold(ctx context.Context, options ...grpc.CallOption) (*pb.ThresholdResponse, error) {
	return pb.NewAnalysisServiceClient(r.conn).Threshold(ctx, &pb.ThresholdRequest{Model: preset("seasonal")}, options...)
}

func collect[T any](stream interface{ Recv() (*T, error) }) (all []*T, err error) {
	for {
		message, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			return all, nil
		} else if err != nil {
			return all, err
		}
		all = append(all, message)
	}
}

func wantCode(t *testing.T, err error, want codes.Code) {
	t.Helper()
	if status.Code(err) != want {
		t.Errorf("got %v, want %v", err, want)
	}
}
