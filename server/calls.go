package server

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"regexp"
	"strings"
	"time"

	"go.opentelemetry.io/otel"
	otelcodes "go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/tap"

	"github.com/pestpulse/pestpulse/internal/work"
)

const requestIDKey = "x-request-id"

var (
	errUnauthenticated = status.Error(codes.Unauthenticated, "the call needs a valid bearer token")
	plainRequestID     = regexp.MustCompile(`^[\w.:-]{1,64}$`)
)

func isOurs(method string) bool { return strings.HasPrefix(method, "/pestpulse.") }

// admit runs before a request's body is read. A deadline set here also ends a send that is blocked on a stalled reader.
func (s *Server) admit(ctx context.Context, info *tap.Info) (context.Context, error) {
	if !isOurs(info.FullMethodName) {
		var cancel context.CancelFunc
		ctx, cancel = context.WithCancel(ctx)
		forget := context.AfterFunc(s.drained, cancel)
		context.AfterFunc(ctx, func() { forget() })
	}
	if strings.HasPrefix(info.FullMethodName, "/grpc.health.") {
		return ctx, nil
	}
	if !s.authorised(info.Header.Get("authorization")) {
		s.metrics.refused.Inc()
		return ctx, errUnauthenticated
	}
	if s.config.CallTimeout > 0 {
		limited, cancel := context.WithTimeout(ctx, s.config.CallTimeout)
		context.AfterFunc(ctx, cancel)
		return limited, nil
	}
	return ctx, nil
}

func (s *Server) authorised(headers []string) bool {
	if len(s.config.Tokens) == 0 {
		return true
	}
	scheme, token, _ := strings.Cut(strings.Join(headers[:min(len(headers), 1)], ""), " ")
	given, matches := sha256.Sum256([]byte(token)), 0
	for _, accepted := range s.config.Tokens { // digests have one length, so the time taken tells nothing
		digest := sha256.Sum256([]byte(accepted))
		matches |= subtle.ConstantTimeCompare(given[:], digest[:])
	}
	return matches == 1 && token != "" && strings.EqualFold(scheme, "bearer")
}

func (s *Server) aroundUnary(ctx context.Context, request any, info *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (response any, err error) {
	err = s.around(ctx, info.FullMethod, func(ctx context.Context) error {
		response, err = handler(ctx, request)
		attachProvenance(ctx, response)
		return err
	})
	return response, err
}

func (s *Server) aroundStream(service any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handler grpc.StreamHandler) error {
	return s.around(stream.Context(), info.FullMethod, func(ctx context.Context) error { return handler(service, idleStream{stream, ctx}) })
}

// idleStream gives up the call's worker while it waits on the client.
type idleStream struct {
	grpc.ServerStream
	ctx context.Context
}

func (s idleStream) Context() context.Context { return s.ctx }

func (s idleStream) SendMsg(m any) error {
	attachProvenance(s.ctx, m)
	return work.Idle(s.ctx, func() error { return s.ServerStream.SendMsg(m) })
}

func (s idleStream) RecvMsg(m any) error {
	return work.Idle(s.ctx, func() error { return s.ServerStream.RecvMsg(m) })
}

// around is the one path of every call: identify, trace, queue, run, and then report.
func (s *Server) around(ctx context.Context, method string, call func(context.Context) error) (err error) {
	if !isOurs(method) {
		return call(ctx)
	}
	began, id := time.Now(), requestID(incoming(ctx, requestIDKey))
	_ = grpc.SetTrailer(ctx, metadata.Pairs(requestIDKey, id)) // fails only if the client has gone
	parent := propagation.MapCarrier{"traceparent": incoming(ctx, "traceparent"), "tracestate": incoming(ctx, "tracestate")}
	ctx, span := otel.Tracer("pestpulse").Start(propagation.TraceContext{}.Extract(ctx, parent), method[1:], trace.WithSpanKind(trace.SpanKindServer))
	defer func() {
		level, fields := zapcore.InfoLevel, []zap.Field{zap.String("method", method), zap.String("request_id", id)}
		if r := recover(); r != nil {
			err = status.Errorf(codes.Internal, "PestPulse has a fault; its log has the details under request %s", id)
			level, fields = zapcore.ErrorLevel, append(fields, zap.Any("panic", r), zap.Stack("stack"))
		}
		err = toStatus(ctx, err)
		code, elapsed := status.Code(err), time.Since(began)
		if context := span.SpanContext(); context.IsValid() {
			fields = append(fields, zap.Stringer("trace_id", context.TraceID()), zap.Stringer("span_id", context.SpanID()))
		}
		if err != nil {
			span.SetStatus(otelcodes.Error, code.String())
		}
		span.End()
		s.metrics.record(method, code, elapsed)
		s.config.Logger.Log(level, "call", append(fields, zap.Stringer("code", code), zap.Duration("duration", elapsed))...)
	}()
	if s.draining.Load() {
		return status.Error(codes.Unavailable, "the server is shutting down")
	}
	return s.pool.Run(withDescription(ctx), call)
}

// requestID keeps a caller's id if it is fit for a log and a header, and otherwise makes one.
func requestID(given string) string {
	if plainRequestID.MatchString(given) {
		return given
	}
	return rand.Text()
}

func incoming(ctx context.Context, key string) string {
	if values := metadata.ValueFromIncomingContext(ctx, key); len(values) > 0 {
		return values[0]
	}
	return ""
}
