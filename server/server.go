// Package server offers PestPulse over gRPC and HTTP/JSON. It validates,
// converts, calls and streams; the mathematics is in solver and analysis.
package server

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/http"
	"runtime"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/reflection"
	"google.golang.org/grpc/test/bufconn"

	"github.com/pestpulse/pestpulse/internal/work"
	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
)

// maxRequestBytes holds the largest table, even in base64.
const maxRequestBytes = 96 << 20

// Config may be left empty, which gives a server with no authentication and no log.
type Config struct {
	Logger *zap.Logger
	// Tokens are the bearer tokens that are accepted. With none, calls need no token.
	Tokens []string
	// TLS, if set, protects both listeners. Set its ClientAuth for mutual TLS.
	TLS *tls.Config
	// Workers is how many goroutines compute at once; GOMAXPROCS if zero.
	Workers int
	// MaxCalls is how many calls may be running or queued; 256 if zero.
	MaxCalls int
	// CallTimeout ends any call that lasts longer; there is no limit if it is zero.
	CallTimeout time.Duration
	// DrainTimeout is how long running calls may go on once Serve's context has ended.
	DrainTimeout time.Duration
}

// Server is a PestPulse service. Build it with New, and run it with Serve or call it through Conn.
type Server struct {
	config   Config
	pool     *work.Pool
	models   *modelCache
	health   *health.Server
	metrics  *metrics
	draining atomic.Bool
	// drained ends when the calls have finished, and takes with it the streams that never would, such as a health watch.
	drained    context.Context
	endWatches context.CancelFunc

	// local serves the gateway and Conn, in memory and so without TLS.
	local *grpc.Server
	conn  *grpc.ClientConn
}

// New builds a server. The caller must Close it.
func New(config Config) (*Server, error) {
	config.Logger = cmp.Or(config.Logger, zap.NewNop())
	s := &Server{
		config: config, models: newModelCache(), health: health.NewServer(),
		pool: work.NewPool(cmp.Or(config.Workers, runtime.GOMAXPROCS(0)), cmp.Or(config.MaxCalls, 256)),
	}
	s.drained, s.endWatches = context.WithCancel(context.Background())
	s.metrics, s.local = newMetrics(s.pool), s.newGRPC()
	pipe := bufconn.Listen(256 << 10)
	go func() { _ = s.local.Serve(pipe) }() // it fails only once closed
	var err error
	s.conn, err = grpc.NewClient("passthrough:///pestpulse", grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) { return pipe.DialContext(ctx) }),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(maxRequestBytes)),
		// A fixed window keeps a stalled HTTP reader from filling memory.
		grpc.WithStaticStreamWindowSize(256<<10), grpc.WithStaticConnWindowSize(16<<20))
	if err != nil {
		s.local.Stop()
		return nil, err
	}
	return s, nil
}

func (s *Server) newGRPC(options ...grpc.ServerOption) *grpc.Server {
	g := grpc.NewServer(append(options,
		grpc.InTapHandle(s.admit), grpc.UnaryInterceptor(s.aroundUnary), grpc.StreamInterceptor(s.aroundStream),
		grpc.MaxRecvMsgSize(maxRequestBytes), grpc.WaitForHandlers(true),
		// Pings keep a quiet call alive through proxies, and clients may send their own.
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: time.Minute, Timeout: time.Minute}),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: 10 * time.Second, PermitWithoutStream: true}),
	)...)
	pb.RegisterModelServiceServer(g, modelService{models: s.models})
	pb.RegisterSimulationServiceServer(g, simulationService{models: s.models})
	pb.RegisterAnalysisServiceServer(g, analysisService{models: s.models})
	pb.RegisterOptimizationServiceServer(g, optimizationService{models: s.models})
	pb.RegisterInferenceServiceServer(g, inferenceService{models: s.models})
	pb.RegisterBifurcationServiceServer(g, bifurcationService{models: s.models})
	for service := range g.GetServiceInfo() {
		s.health.SetServingStatus(service, grpc_health_v1.HealthCheckResponse_SERVING)
	}
	grpc_health_v1.RegisterHealthServer(g, s.health)
	reflection.Register(g)
	return g
}

// Conn returns a connection to the server within this process.
func (s *Server) Conn() grpc.ClientConnInterface { return s.conn }

// Close ends the calls made through Conn, and frees the server.
func (s *Server) Close() error {
	s.endWatches()
	err := s.conn.Close()
	s.local.Stop()
	return err
}

// Serve answers gRPC on one listener and HTTP/JSON on the other; either may be nil.
// When ctx ends, health turns to NOT_SERVING, new calls are refused, and running ones get DrainTimeout to finish.
func (s *Server) Serve(ctx context.Context, grpcListener, httpListener net.Listener) error {
	var options []grpc.ServerOption
	if s.config.TLS != nil {
		options = append(options, grpc.Creds(credentials.NewTLS(s.config.TLS)))
	}
	public := s.newGRPC(options...)
	web, err := s.newGateway(httpListener)
	if err != nil {
		return err
	}
	group, ctx := errgroup.WithContext(ctx)
	if grpcListener != nil {
		group.Go(func() error { return public.Serve(grpcListener) })
	}
	if httpListener != nil {
		group.Go(func() error {
			if s.config.TLS != nil {
				return web.ServeTLS(httpListener, "", "")
			}
			return web.Serve(httpListener)
		})
	}
	<-ctx.Done()
	s.drain(public, web)
	if err := group.Wait(); !errors.Is(err, http.ErrServerClosed) && !errors.Is(err, grpc.ErrServerStopped) {
		return err
	}
	return nil
}

// drain keeps the listeners open while calls finish, so that probes can see NOT_SERVING.
func (s *Server) drain(public *grpc.Server, web *http.Server) {
	const poll, lastWords = 5 * time.Millisecond, 200 * time.Millisecond
	s.draining.Store(true)
	s.health.Shutdown()
	deadline := time.Now().Add(s.config.DrainTimeout)
	for _, calls := s.pool.Load(); calls > 0 && time.Now().Before(deadline); _, calls = s.pool.Load() {
		time.Sleep(poll)
	}
	if _, calls := s.pool.Load(); calls > 0 {
		s.config.Logger.Warn("cutting off calls at the drain deadline", zap.Int("calls", calls))
	}
	// A finished call may still have messages on their way to a slow reader.
	ctx, cancel := context.WithTimeout(context.Background(), max(time.Until(deadline), lastWords))
	defer cancel()
	defer context.AfterFunc(ctx, public.Stop)()
	defer time.AfterFunc(lastWords/2, s.endWatches).Stop() // once they have heard NOT_SERVING
	public.GracefulStop()
	if web.Shutdown(ctx) != nil {
		_ = web.Close() // the cut streams are the only thing to report, and their clients see that
	}
}
