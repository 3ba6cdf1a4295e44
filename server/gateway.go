package server

import (
	"context"
	_ "embed" // the OpenAPI file
	"io"
	"mime"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"

	routes "github.com/pestpulse/pestpulse/server/internal/routes/pestpulse/v1"
)

var (
	//go:embed pestpulse.swagger.json
	openAPI2 string
	//go:embed pestpulse.openapi3.json
	openAPI3 string
)

func (s *Server) newGateway(listener net.Listener) (*http.Server, error) {
	// A misspelt field is an error, since ignoring it would silently answer another question.
	json := marshaler{&runtime.JSONPb{MarshalOptions: protojson.MarshalOptions{UseProtoNames: true, EmitDefaultValues: true}}}
	api := runtime.NewServeMux(
		runtime.WithMarshalerOption(runtime.MIMEWildcard, json),
		runtime.WithErrorHandler(s.writeError),
		runtime.WithMetadata(func(_ context.Context, r *http.Request) metadata.MD {
			if strings.Contains(r.Header.Get(preferKey), "return=minimal") {
				return nil
			}
			return metadata.Pairs(preferKey, inFull)
		}),
		runtime.WithIncomingHeaderMatcher(func(key string) (string, bool) {
			return key, slices.Contains([]string{requestIDKey, "traceparent", "tracestate"}, strings.ToLower(key))
		}),
	)
	for _, register := range []func(context.Context, *runtime.ServeMux, *grpc.ClientConn) error{
		routes.RegisterModelServiceHandler, routes.RegisterSimulationServiceHandler, routes.RegisterAnalysisServiceHandler,
		routes.RegisterOptimizationServiceHandler, routes.RegisterBifurcationServiceHandler, routes.RegisterInferenceServiceHandler,
	} {
		if err := register(context.Background(), api, s.conn); err != nil {
			return nil, err
		}
	}
	guarded := http.NewServeMux()
	guarded.Handle("/", http.MaxBytesHandler(api, maxRequestBytes))
	guarded.Handle("GET /metrics", promhttp.HandlerFor(s.metrics.registry, promhttp.HandlerOpts{}))
	for path, description := range map[string]string{"/openapi.json": openAPI2, "/openapi3.json": openAPI3} {
		guarded.HandleFunc("GET "+path, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", "application/json")
			_, _ = io.WriteString(w, description) // a client that has gone needs no error
		})
	}
	localOnly := listener != nil && isLoopback(listener.Addr().String()) && len(s.config.Tokens) == 0
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", s.answerProbe)
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Content-Type-Options", "nosniff")
		id := requestID(r.Header.Get(requestIDKey))
		r.Header.Set(requestIDKey, id)
		w.Header().Set(requestIDKey, id)
		if err := s.screen(r, localOnly); err != nil {
			runtime.HTTPError(runtime.NewServerMetadataContext(r.Context(), runtime.ServerMetadata{}), api, json, w, r, err)
			return
		}
		if limit := s.config.CallTimeout; limit > 0 { // frees a connection that has stalled
			control, deadline := http.NewResponseController(w), time.Now().Add(limit+5*time.Second)
			_, _ = control.SetReadDeadline(deadline), control.SetWriteDeadline(deadline) // both of net/http's protocols support them
		}
		guarded.ServeHTTP(w, r)
	})
	return &http.Server{
		Handler: mux, TLSConfig: s.config.TLS.Clone(), ReadHeaderTimeout: 30 * time.Second, IdleTimeout: 5 * time.Minute,
		ErrorLog: zap.NewStdLog(s.config.Logger),
	}, nil
}

func (s *Server) answerProbe(w http.ResponseWriter, _ *http.Request) {
	if s.draining.Load() {
		http.Error(w, "NOT_SERVING", http.StatusServiceUnavailable)
		return
	}
	_, _ = io.WriteString(w, "SERVING\n") // a client that has gone needs no error
}

// screen refuses a request before its body is read. A web page cannot leave out
// Origin on a POST or send JSON without asking first, and one that has rebound
// its name to this machine still sends that name as the host.
func (s *Server) screen(r *http.Request, localOnly bool) error {
	switch site := r.Header.Get("Sec-Fetch-Site"); {
	case r.Header.Get("Origin") != "" || site != "" && site != "none":
		return status.Error(codes.PermissionDenied, "requests from web pages are refused")
	case localOnly && !isLoopback(r.Host):
		return status.Error(codes.PermissionDenied, "without a token, this server answers only to localhost")
	case !s.authorised(r.Header.Values("Authorization")):
		s.metrics.refused.Inc()
		return errUnauthenticated
	}
	if err := checkRoute(r); err != nil {
		return err
	}
	if mediaType, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); r.Method == http.MethodPost && mediaType != "application/json" {
		return status.Error(codes.InvalidArgument, "send the header Content-Type: application/json")
	}
	return nil
}

func isLoopback(hostAndPort string) bool {
	host := (&url.URL{Host: hostAndPort}).Hostname()
	address, err := netip.ParseAddr(host)
	return host == "localhost" || err == nil && address.IsLoopback()
}
