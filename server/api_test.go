package server_test

import (
	"context"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest"
	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	reflection "google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/dynamicpb"
	"google.golang.org/protobuf/types/known/emptypb"

	. "github.com/pestpulse/pestpulse/internal/testkit"
	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
	"github.com/pestpulse/pestpulse/server"
)

func TestDefinitionIsTheSameAsText(t *testing.T) {
	client := pb.NewSimulationServiceClient(start(t, server.Config{}).conn)
	definition := &pb.Definition{
		Parameters: Values{"k": 1e-3}, Let: map[string]string{"half": "max(y, 0)/2"},
		States: []*pb.StateDefinition{{Name: "y", Initial: "1", Rate: "k"}, {Name: "a", Initial: "2", Rate: "0"}},
		Pulses: []*pb.PulseDefinition{{Name: `"x": 1`, At: []string{"1"}, OnlyIf: "a > 0.6", Repeat: true, Set: map[string]string{"y": "half", "a": "a/2"}}},
	}
	request := &pb.SimulateRequest{Model: &pb.Model{Source: &pb.Model_Definition{Definition: definition}}, Until: 1}
	responses := Must(collect(Must(client.Simulate(t.Context(), request))))
	Close(t, "y", responses[0].GetFinal()[0].GetValues()[0], 1.001/4, 1e-15)
	definition.States[0].Rate = "kk"
	_, err := collect(Must(client.Simulate(t.Context(), request)))
	if want := `rates.y: unknown name "kk"; did you mean "k"?`; status.Convert(err).Message() != want {
		t.Errorf("got %v", err)
	}
}

func TestErrorsCarryDetails(t *testing.T) {
	client := pb.NewSimulationServiceClient(start(t, server.Config{}).conn)
	_, err := collect(Must(client.Simulate(t.Context(), &pb.SimulateRequest{Model: text("states: {x: 1}; rates: {x: " + strings.Repeat("αβγ + ", 19) + "2x}")})))
	wantCode(t, err, codes.InvalidArgument)
	if p := status.Convert(err).Details()[1].(*pb.Problems).GetProblems()[1]; p.GetLine() != 2 || p.GetColumn() != 18 || p.GetPath() != "rates.x" {
		t.Errorf("got %v", p)
	}
	responses, err := collect(Must(client.Simulate(t.Context(), &pb.SimulateRequest{Model: text("states: {x: 1}; rates: {x: x^2}"), Until: 2, Step: 0.3})))
	wantCode(t, err, codes.FailedPrecondition)
	if info := status.Convert(err).Details()[0].(*errdetails.ErrorInfo); info.GetReason() != "BLOW_UP" || info.GetMetadata()["subject"] != "x" {
		t.Errorf("got %v", info)
	}
	AllClose(t, "the rows before it", responses[0].GetStates()[0].GetValues(), []float64{1, 1 / 0.7, 2.5, 10}, 1e-8)
}

func TestPresetNameIsNeverAPath(t *testing.T) {
	client := pb.NewModelServiceClient(start(t, server.Config{}).conn)
	for _, name := range []string{"../presets/seasonal", "../../benchmarks/stage-structured", "seasonal.yaml"} {
		_, err := client.ValidateModel(t.Context(), &pb.ValidateModelRequest{Model: preset(name)})
		Fails(t, err, "unknown preset")
	}
}

func TestMessagesStaySmall(t *testing.T) {
	client := pb.NewSimulationServiceClient(start(t, server.Config{}).conn)
	rows := 0
	for _, response := range Must(collect(Must(client.Simulate(t.Context(), &pb.SimulateRequest{Model: text("states: {x: 0}; rates: {x: 1}"), Until: 1, Step: 2e-6})))) {
		if rows += len(response.GetT().GetValues()); proto.Size(response) > 1<<20 {
			t.Errorf("a message has %d bytes", proto.Size(response))
		}
	}
	Close(t, "rows", float64(rows), 500_001, 0)
}

func TestReflection(t *testing.T) {
	stream := Must(reflection.NewServerReflectionClient(start(t, server.Config{}).conn).ServerReflectionInfo(t.Context()))
	if err := stream.Send(&reflection.ServerReflectionRequest{MessageRequest: &reflection.ServerReflectionRequest_ListServices{}}); err != nil {
		t.Fatal(err)
	}
	if listed := Must(stream.Recv()).String(); strings.Count(listed, "pestpulse.v1.") != 6 {
		t.Error(listed)
	}
}

var randomRequests = flag.Uint64("requests", 60, "random requests for each RPC")

func methods() (all []protoreflect.MethodDescriptor) {
	protoregistry.GlobalFiles.RangeFilesByPackage("pestpulse.v1", func(file protoreflect.FileDescriptor) bool {
		for s := range file.Services().Len() {
			for m := range file.Services().Get(s).Methods().Len() {
				all = append(all, file.Services().Get(s).Methods().Get(m))
			}
		}
		return true
	})
	return all
}

// filler makes requests that are mostly plausible, so that they get past validation, and now and then wild.
type filler struct{ *rand.Rand }

func pick[T any](f filler, choices ...T) T { return choices[f.IntN(len(choices))] }

func (f filler) scalar(field protoreflect.FieldDescriptor) protoreflect.Value {
	wild := f.IntN(12) == 0
	switch kind, name := field.Kind(), string(field.Name()); {
	case kind == protoreflect.DoubleKind && wild:
		return protoreflect.ValueOf(pick(f, 0, -1, 1e-300, 1e300, math.NaN(), math.Inf(1), math.Inf(-1), 1e-2, 1e-14))
	case kind == protoreflect.DoubleKind:
		v, ok := map[string]float64{"rtol": 0, "step": 0, "start": 0, "low": f.Float64(), "high": 1 + 6*f.Float64(), "until": 30 * f.Float64()}[name]
		return protoreflect.ValueOf(map[bool]float64{true: v, false: 5 * f.Float64()}[ok])
	case kind == protoreflect.StringKind && (wild || name == "name" || name == "key" || name == "parameter" || name == "sensitivities"):
		return protoreflect.ValueOf(pick(f, "x", "y", "T", "T", "p", map[bool]string{true: "", false: "x"}[wild]))
	case kind == protoreflect.StringKind:
		choices, ok := map[string][]string{
			"integers": {"T", "p"}, "until_date": {"2021-05-03", "2021-02-30"}, "low_date": {"2021-05-03"},
			"kind": {"fold", "flip", "torus", "transcritical", "chaotic", "periodic"}, "subject_to": {"r0 <= 1", "T > 2", "peak(x) == 3", "p < 1 and ratio > 0"},
		}[name]
		if !ok {
			choices = []string{"r0", "ratio + p", "mean(x)", "count(kill)", "final(y)/0", "T", "trough(x/y)", "first(kill)", "mean(since(kill) < 1)"}
		}
		return protoreflect.ValueOf(pick(f, choices...))
	case kind == protoreflect.BoolKind:
		return protoreflect.ValueOf(f.IntN(2) == 0)
	case kind == protoreflect.Uint64Kind:
		return protoreflect.ValueOf(f.Uint64())
	}
	n := int32(f.IntN(4))
	if wild {
		n = pick[int32](f, -1, 64, math.MaxInt32, math.MinInt32)
	}
	if field.Kind() == protoreflect.Int64Kind {
		return protoreflect.ValueOf(int64(n) * 1000)
	}
	return protoreflect.ValueOf(n)
}

func (f filler) model() *pb.Model {
	rate := func() string {
		return pick(f, "x*(1 - x - y)", "y*(x - 1)", "-y", "0", "p", "x^2", "sqrt(x - 1)", "x*log(x)", "-1e9*(y - x)", "'if(x > 1, -x, x)'", "x*sin(2*pi*t/T)", "y - x^p", "1/x", "u*x", "x*exp(-since(kill))")
	}
	pulse := func() string {
		return fmt.Sprintf("%s, set: {%s}", pick(f, "every: T", "every: T", "every: T, at: p", "when: x >= p", "when: x == y, repeat: true", "every: T, if: x > p", "at: p", "at: w", "when: x >= u, delay: p"),
			pick(f, "x: x/2", "y: y + p", "x: 0", "x: p*x*(1 - x), y: y + 1", "y: -y", "x: x*exp(p - x)"))
	}
	return text(fmt.Sprintf("tables: {w: {data: {t: [0, 1], u: [1, -1]}, repeat: 2}}; parameters: {T: 2, p: %v}; %s states: {x: %v, y: 1}; rates: {x: %s, y: %s}; pulses: [{name: kill, %s}%s]", 4*f.Float64(),
		pick(f, "pests: [x];", "pests: [x]; period: T;", "pests: [x, y];", "name: a;"), pick(f, 0, 0.5, 2),
		pick(f, "x*(1 - x - y)", rate()), pick(f, "y*(x - 1)", rate()), pulse(), pick(f, "", ", {"+pulse()+"}")))
}

func (f filler) problem() *pb.FitProblem {
	p := &pb.FitProblem{
		File: fmt.Appendf(nil, "t,n,g\n0,1,a\n1,%v,a\n1,2,b\n2.5,,b\n4,3,a\n", pick(f, 0, 1, 2, 1e300)), By: pick(f, "", "g"),
		Vary: []*pb.Range{{Name: pick(f, "x", "p", "T"), Low: pick(f, 0, 0.01, -1), High: pick(f, 1, 4, 1e300)}},
		Observe: []*pb.Observed{{
			Column: "n", Expression: pick(f, "x", "before(y)", "increase(x*y)", "1/x", "count(kill)", "u"),
			Noise: pick(f, "normal(1)", "", "lognormal", "poisson", "negative-binomial"),
		}},
	}
	if p.GetBy() != "" && f.IntN(2) == 0 {
		p.Each = []string{p.GetVary()[0].GetName()}
	}
	return p
}

func (f filler) fill(message protoreflect.Message) {
	value := func(field protoreflect.FieldDescriptor, blank func() protoreflect.Value) protoreflect.Value {
		if field.Message() == nil {
			return f.scalar(field)
		}
		v := blank()
		f.fill(v.Message())
		return v
	}
	for i := range message.Descriptor().Fields().Len() {
		field := message.Descriptor().Fields().Get(i)
		switch name := string(field.Name()); {
		case f.IntN(25) == 0 || slices.Contains([]string{"span", "times", "after", "outputs", "integers", "over", "confidence", "distribution", "outcomes", "level", "around"}, name) && f.IntN(5) > 0:
		case strings.Contains(name, "date") && f.IntN(40) > 0:
		case field.Name() == "model":
			proto.Merge(message.Mutable(field).Message().Interface(), f.model())
		case name == "problem":
			proto.Merge(message.Mutable(field).Message().Interface(), f.problem())
		case (name == "count" || name == "samples") && field.Kind() == protoreflect.Int32Kind && f.IntN(9) > 0:
			message.Set(field, protoreflect.ValueOfInt32(100))
		case field.IsMap():
			for _, key := range []string{"x", "y"}[:f.IntN(3)] {
				message.Mutable(field).Map().Set(protoreflect.ValueOf(key).MapKey(), f.scalar(field.MapValue()))
			}
		case field.IsList():
			for list, n := message.Mutable(field).List(), pick(f, 0, 1, 1, 1, 2, 2); n > 0; n-- {
				list.Append(value(field, list.NewElement))
			}
		default:
			message.Set(field, value(field, func() protoreflect.Value { return message.NewField(field) }))
		}
	}
}

func TestRandomRequestsNeverGiveInternal(t *testing.T) {
	conn := start(t, server.Config{Logger: zaptest.NewLogger(t, zaptest.Level(zap.ErrorLevel))}).conn
	for _, method := range methods() {
		answered := 0
		for seed := uint64(0); seed < *randomRequests || answered == 0 && seed < 3000; seed++ {
			request := dynamicpb.NewMessage(method.Input())
			filler{rand.New(rand.NewPCG(seed, 9))}.fill(request)
			ctx, cancel := context.WithTimeout(t.Context(), 60*time.Millisecond)
			stream := Must(conn.NewStream(ctx, &grpc.StreamDesc{ServerStreams: true}, fmt.Sprintf("/%s/%s", method.Parent().FullName(), method.Name())))
			_, _ = stream.SendMsg(request), stream.CloseSend() // a failure shows in the status
			_, err := collect(&grpc.GenericClientStream[dynamicpb.Message, emptypb.Empty]{ClientStream: stream})
			cancel()
			switch status.Code(err) {
			case codes.OK, codes.FailedPrecondition:
				answered++
			case codes.InvalidArgument, codes.DeadlineExceeded:
			default:
				t.Errorf("%s, seed %d: %v\n%v", method.Name(), seed, err, request)
			}
		}
		if answered == 0 {
			t.Errorf("no request to %s got past validation", method.Name())
		}
	}
}
