package server

import (
	"context"
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"go.uber.org/zap"
	"google.golang.org/genproto/googleapis/rpc/code"
	"google.golang.org/genproto/googleapis/rpc/errdetails"
	statuspb "google.golang.org/genproto/googleapis/rpc/status"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/pestpulse/pestpulse/internal/expr"
)

// The reasons for which a request never becomes a call.
const malformedRequest, noSuchRoute, wrongMethod = "MALFORMED_REQUEST", "NOT_FOUND", "METHOD_NOT_ALLOWED"

// routeMethods has the one method of each path.
var routeMethods = sync.OnceValue(func() map[string]string {
	var description struct{ Paths map[string]map[string]any }
	_ = json.Unmarshal([]byte(openAPI2), &description) // it is generated, and every route is tested
	methods := map[string]string{"/healthz": "GET", "/metrics": "GET", "/openapi.json": "GET", "/openapi3.json": "GET"}
	for path, operations := range description.Paths {
		for method := range operations {
			methods[path] = strings.ToUpper(method)
		}
	}
	return methods
})

func checkRoute(r *http.Request) error {
	refuse := func(c codes.Code, reason, message string) error {
		return detailed(c, clip(message, maxMessageBytes), &errdetails.ErrorInfo{Reason: reason, Domain: "pestpulse"})
	}
	switch method, found := routeMethods()[r.URL.Path]; {
	case !found:
		return refuse(codes.NotFound, noSuchRoute,
			expr.Unknown("route", r.URL.Path, slices.Sorted(maps.Keys(routeMethods())))+" (/openapi3.json lists the routes)")
	case r.Method != method && (r.Method != http.MethodHead || strings.HasPrefix(r.URL.Path, "/v1/")):
		return refuse(codes.Unimplemented, wrongMethod, r.URL.Path+" takes "+method)
	default:
		return nil
	}
}

// reasonOf returns that of a status, or else the name of its code. Every invalid call has one, so an
// invalid request without one is the gateway's own.
func reasonOf(s *status.Status) string {
	for _, detail := range s.Details() {
		if info, ok := detail.(*errdetails.ErrorInfo); ok {
			return info.GetReason()
		}
	}
	if s.Code() == codes.InvalidArgument {
		return malformedRequest
	}
	return code.Code(s.Code()).String()
}

// writeError answers a request that has failed, and reports it if no call did.
func (s *Server) writeError(ctx context.Context, mux *runtime.ServeMux, m runtime.Marshaler, w http.ResponseWriter, r *http.Request, err error) {
	reason := reasonOf(status.Convert(err))
	if reason == malformedRequest || reason == noSuchRoute || reason == wrongMethod {
		s.metrics.malformed.WithLabelValues(reason).Inc()
		s.config.Logger.Info("malformed request", zap.String("reason", reason), zap.String("http_method", clip(r.Method, 20)),
			zap.String("path", clip(r.URL.Path, 200)), zap.String("request_id", r.Header.Get(requestIDKey)))
	}
	if reason == wrongMethod {
		w.Header().Set("Allow", routeMethods()[r.URL.Path])
		err = &runtime.HTTPStatusError{HTTPStatus: http.StatusMethodNotAllowed, Err: err}
	}
	runtime.DefaultHTTPErrorHandler(ctx, mux, m, w, r, err)
}

// marshaler gives every error one shape: an object under "error". Its fields are at the top too,
// where the errors of calls that are not streams have always had them.
type marshaler struct{ *runtime.JSONPb }

func (m marshaler) Marshal(v any) ([]byte, error) {
	failure, _ := v.(*statuspb.Status)
	if chunk, ok := v.(map[string]proto.Message); ok {
		failure, _ = chunk["error"].(*statuspb.Status)
	}
	if failure == nil {
		return m.JSONPb.Marshal(v)
	}
	encoded, err := m.JSONPb.Marshal(failure)
	if err != nil {
		return nil, err
	}
	var fields map[string]any
	if err := json.Unmarshal(encoded, &fields); err != nil {
		return nil, err
	}
	fields["reason"] = reasonOf(status.FromProto(failure))
	object, err := json.Marshal(fields)
	if err != nil {
		return nil, err
	}
	return slices.Concat([]byte(`{"error":`), object, []byte(","), object[1:]), nil
}
