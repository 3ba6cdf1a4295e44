package server

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/protoadapt"

	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/internal/work"
	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
	"github.com/pestpulse/pestpulse/solver"
)

const (
	invalidInput = "INVALID_INPUT"
	// maxStatusBytes leaves room for the other trailers in the 8 KiB of metadata that clients accept.
	maxStatusBytes = 7200
	// maxMessageBytes is the most text that can fit in that, since it travels three times over.
	maxMessageBytes = 1600
)

// toStatus is the one place where errors become status codes.
func toStatus(ctx context.Context, err error) error {
	for room := maxMessageBytes; ; room = room * 3 / 4 {
		converted := statusWithin(ctx, err, room)
		if converted == nil || room == 0 || wireSize(status.Convert(converted)) <= maxStatusBytes {
			return converted
		}
	}
}

// wireSize is a status's size in metadata, where its text is percent-encoded and its details are in base64.
func wireSize(s *status.Status) int {
	size := base64.StdEncoding.EncodedLen(proto.Size(s.Proto()))
	for _, b := range []byte(s.Message()) {
		if size++; b < ' ' || b > '~' || b == '%' {
			size += 2
		}
	}
	return size
}

// statusWithin converts an error, and cuts its text to a number of bytes.
func statusWithin(ctx context.Context, err error, room int) error {
	var input *solver.InputError
	var failure *solver.Failure
	switch {
	case err == nil:
		return nil
	case ctx.Err() != nil:
		return status.FromContextError(ctx.Err()).Err()
	case errors.As(err, &input):
		return inputStatus(err, input, room)
	case errors.As(err, &failure):
		info := &errdetails.ErrorInfo{Reason: failure.Reason, Domain: "pestpulse", Metadata: map[string]string{}}
		if failure.Subject != "" {
			info.Metadata["subject"] = clip(failure.Subject, 200)
		}
		if !math.IsNaN(failure.Time) {
			info.Metadata["time"] = strconv.FormatFloat(failure.Time, 'g', -1, 64)
		}
		return detailed(codes.FailedPrecondition, clip(err.Error(), room), info)
	case errors.Is(err, work.ErrOverloaded):
		return detailed(codes.ResourceExhausted, err.Error()+"; try again later", &errdetails.ErrorInfo{Reason: "OVERLOADED", Domain: "pestpulse"})
	default:
		if _, ok := status.FromError(err); ok {
			return err
		}
		return status.Error(codes.Internal, clip(err.Error(), room))
	}
}

func inputStatus(err error, input *solver.InputError, room int) error {
	problems, lines, size := &pb.Problems{}, []string{}, 0
	for k, p := range input.Problems {
		if size += len(p.String()); size > room-40 && k > 0 {
			lines = append(lines, fmt.Sprintf("and at least %d more", len(input.Problems)-k))
			break
		}
		lines = append(lines, p.String())
		problems.Problems = append(problems.Problems, &pb.Problem{
			Line: int32(p.Line), Column: int32(p.Column), Path: clip(p.Path, 400), Message: clip(p.Message, room),
		})
	}
	context, _ := strings.CutSuffix(err.Error(), input.Error())
	message := clip(context+strings.Join(lines, "\n"), room)
	return detailed(codes.InvalidArgument, message, &errdetails.ErrorInfo{Reason: invalidInput, Domain: "pestpulse"}, problems)
}

func detailed(code codes.Code, message string, details ...protoadapt.MessageV1) error {
	plain := status.New(code, message)
	if rich, err := plain.WithDetails(details...); err == nil {
		return rich.Err()
	}
	return plain.Err()
}

// clip makes text fit to send and to print.
func clip(text string, bytes int) string {
	if len(text) > bytes {
		text = text[:bytes] + "…"
	}
	return model.Printable(strings.ToValidUTF8(text, ""))
}

// toFailure describes a run or a cell that failed within a job.
func toFailure(index int, err error) *pb.Failure {
	if err == nil {
		return nil
	}
	failure := &solver.Failure{}
	errors.As(err, &failure)
	return &pb.Failure{Index: int32(index), Reason: cmp.Or(failure.Reason, invalidInput), Message: clip(err.Error(), 400)}
}
