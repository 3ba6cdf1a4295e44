package server_test

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	health "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/metadata"

	. "github.com/pestpulse/pestpulse/internal/testkit"
	"github.com/pestpulse/pestpulse/server"
)

func TestTokensGuardBothListenersAndStayOutOfTheLog(t *testing.T) {
	core, logs := observer.New(zap.DebugLevel)
	r := start(t, server.Config{Tokens: []string{"old-secret", "new-secret"}, Logger: zap.New(core)})
	for header, want := range map[string]codes.Code{"Bearer new-secret": codes.OK, "Bearer bad-secret": codes.Unauthenticated, "": codes.Unauthenticated, "Basic old-secret": codes.Unauthenticated} {
		_, err := r.threshold(metadata.AppendToOutgoingContext(t.Context(), "authorization", header))
		wantCode(t, err, want)
		for _, path := range []string{"/v1/presets", "/metrics", "/openapi.json"} {
			if code, _, _ := r.request(t, path, "", "Authorization", header); code != map[bool]int{true: 200, false: 401}[want == codes.OK] {
				t.Errorf("%s with %q: %d", path, header, code)
			}
		}
	}
	Must(health.NewHealthClient(r.conn).Check(t.Context(), &health.HealthCheckRequest{Service: "pestpulse.v1.AnalysisService"}))
	if log := fmt.Sprint(logs.All()); logs.Len() == 0 || strings.Contains(log, "secret") {
		t.Errorf("the log is %s", log)
	}
}

func TestRequestIDsAndTracesReachTheLog(t *testing.T) {
	core, logs := observer.New(zap.InfoLevel)
	r := start(t, server.Config{Logger: zap.New(core)})
	const trace = "4bf92f3577b34da6a3ce929d0e0e4736"
	_, _, header := r.request(t, "/v1/presets", "", "X-Request-Id", "job-7", "traceparent", "00-"+trace+"-00f067aa0ba902b7-01")
	if fields := logs.All()[0].ContextMap(); fields["request_id"] != "job-7" || fields["trace_id"] != trace || header.Get("X-Request-Id") != "job-7" {
		t.Errorf("logged %v, with headers %v", fields, header)
	}
	var trailer metadata.MD
	Must(r.threshold(metadata.AppendToOutgoingContext(t.Context(), "x-request-id", "<b> bad"), grpc.Trailer(&trailer)))
	if id := trailer.Get("x-request-id")[0]; strings.Contains(id, "bad") || id != logs.All()[1].ContextMap()["request_id"] {
		t.Errorf("the id is %q", id)
	}
	r.awaitMetric(t, `pestpulse_calls_total{code="OK",method="/pestpulse.v1.AnalysisService/Threshold"} 1`)
}

func TestGateway(t *testing.T) {
	r := start(t, server.Config{})
	for _, c := range []struct {
		path, body string
		headers    []string
		code       int
		want       string
	}{
		{"/v1/threshold", `{"model": {"preset": "sigmoid-kill", "parameters": {"T": 100}}}`, nil, 200, `"Infinity"`},
		{"/v1/sweep", `{"model": {"preset": "seasonal"}, "axes": [{"name": "T", "values": [5, 0]}]}`, nil, 200, `"NaN"`},
		{"/v1/simulate", `{"model": {"text": "{states: {x: 1}, rates: {x: x^2}}"}, "until": 2}`, nil, 200, "}\n{\"error\""},
		{"/v1/simulate", `{"model": {"preset": "seasonl"}}`, nil, 400, "did you mean"},
		{"/v1/simulate", `{"model": {"preset": "seasonal"}, "untill": 2}`, nil, 400, "untill"},
		{"/v1/validate", `{"model": {"preset": "seasonal", "parameters": {"T": "NaN"}}}`, nil, 400, "not a finite number"},
		{"/v1/validate", `{}`, []string{"Content-Type", "text/plain"}, 400, "application/json"},
		{"/v1/validate", `{}`, []string{"Origin", "http://localhost:8000"}, 403, "web pages"},
		{"/v1/presets", "", []string{"Sec-Fetch-Site", "cross-site"}, 403, "web pages"},
		{"/v1/presets", "", []string{"Host", "rebound.invalid"}, 403, "localhost"},
	} {
		if code, text, _ := r.request(t, c.path, c.body, c.headers...); code != c.code || !strings.Contains(text, c.want) {
			t.Errorf("%s %s %v: %d %.300s", c.path, c.body, c.headers, code, text)
		}
	}
	_, description, _ := r.request(t, "/openapi.json", "")
	for _, method := range methods() {
		if !strings.Contains(description, fmt.Sprintf(`"%s_%s"`, method.Parent().Name(), method.Name())) {
			t.Errorf("%s has no route", method.Name())
		}
	}
}

func TestCancellationFreesTheWorker(t *testing.T) {
	r := start(t, server.Config{})
	ctx, cancel := context.WithCancel(t.Context())
	r.endless(ctx, true)
	r.awaitMetric(t, "pestpulse_busy_workers 1")
	cancel()
	r.awaitMetric(t, "pestpulse_active_calls 0")
}

func TestSmallCallsPassLargeOnesUntilTheQueueIsFull(t *testing.T) {
	r := start(t, server.Config{Workers: 1, MaxCalls: 3})
	r.endless(t.Context(), true)
	r.endless(t.Context(), true)
	r.awaitMetric(t, "pestpulse_active_calls 2")
	Close(t, "r0", Must(r.threshold(t.Context())).GetR0(), 450.553834792, 1e-10)
	r.endless(t.Context(), true)
	r.awaitMetric(t, "pestpulse_active_calls 3")
	_, err := r.threshold(t.Context())
	wantCode(t, err, codes.ResourceExhausted)
}

func TestStalledReaderHoldsNoWorkerAndTimesOut(t *testing.T) {
	r := start(t, server.Config{Workers: 1, CallTimeout: 3 * time.Second})
	stream := r.endless(t.Context(), false)
	Must(stream.Recv())
	r.awaitMetric(t, "pestpulse_active_calls 1\n# HELP pestpulse_busy_workers Workers that are computing.\n# TYPE pestpulse_busy_workers gauge\npestpulse_busy_workers 0")
	r.awaitMetric(t, "pestpulse_active_calls 0")
	_, err := collect(stream)
	wantCode(t, err, codes.DeadlineExceeded)
}

func TestDrain(t *testing.T) {
	r := start(t, server.Config{DrainTimeout: time.Minute})
	ctx, finish := context.WithCancel(t.Context())
	defer finish()
	stream := r.endless(ctx, false)
	Must(stream.Recv())
	r.stop()
	for Must(health.NewHealthClient(r.conn).Check(ctx, &health.HealthCheckRequest{})).GetStatus() != health.HealthCheckResponse_NOT_SERVING {
		time.Sleep(time.Millisecond)
	}
	_, err := r.threshold(ctx)
	wantCode(t, err, codes.Unavailable)
	if code, _, _ := r.request(t, "/healthz", ""); code != http.StatusServiceUnavailable {
		t.Errorf("the probe got %d", code)
	}
	for range 10 { // more than the window holds, so the call is still running
		Must(stream.Recv())
	}
	finish()
	<-r.done
}

func TestDrainDeadlineCutsAStreamWithAnError(t *testing.T) {
	r := start(t, server.Config{DrainTimeout: 20 * time.Millisecond})
	stream := r.endless(t.Context(), true)
	r.awaitMetric(t, "pestpulse_active_calls 1")
	r.stop()
	_, err := collect(stream)
	wantCode(t, err, codes.Unavailable)
}
