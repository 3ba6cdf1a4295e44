package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"time"

	"gonum.org/v1/gonum/floats"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
)

type client struct{ connection *grpc.ClientConn }

// Each client keeps to one of these.
var habits = []func(client, context.Context, *rand.Rand) error{
	client.threshold, client.threshold, client.simulateNewModel, client.simulateNewModel,
	client.cancelBasins, client.stall, client.sendBadModel, client.blowUp,
}

// logistic has closed forms for its threshold and its path.
const logistic = `
parameters: {r: %v, T: 2}
states: {x: 0.1}
pests: [x]
rates: {x: r*x*(1 - x)}
pulses: [{every: T, set: {x: x/2}}]`

func text(format string, args ...any) *pb.Model {
	return &pb.Model{Source: &pb.Model_Text{Text: fmt.Sprintf(format, args...)}}
}

func preset(name string, parameters map[string]float64) *pb.Model {
	return &pb.Model{Source: &pb.Model_Preset{Preset: name}, Parameters: parameters}
}

func (c client) close() { _ = c.connection.Close() } // nothing is lost with it

func expect(what string, got, want float64) error {
	if !(math.Abs(got-want) <= 1e-7*math.Max(math.Abs(want), 1e-3)) {
		return fmt.Errorf("wrong answer: %s is %v, not %v", what, got, want)
	}
	return nil
}

func expectCode(err error, want codes.Code) error {
	if status.Code(err) != want {
		return fmt.Errorf("a call that should end in %v ended in: %w", want, err)
	}
	return nil
}

func drain[T any](stream grpc.ServerStreamingClient[T], err error) (last *T, _ error) {
	for err == nil {
		var response *T
		if response, err = stream.Recv(); err == nil {
			last = response
		}
	}
	if errors.Is(err, io.EOF) {
		return last, nil
	}
	return last, err
}

func (c client) threshold(ctx context.Context, random *rand.Rand) error {
	// With theta = 0 a release is constant, so enemies sum to tau/d over a period.
	period := 1 + 9*random.Float64()
	values := map[string]float64{"T": period, "theta": 0, "r": 1, "a": 0.5, "tau": 4, "d": 0.4}
	r, err := pb.NewAnalysisServiceClient(c.connection).Threshold(ctx, &pb.ThresholdRequest{Model: preset("density-dependent", values)})
	if err != nil {
		return err
	}
	return expect("log_r0", r.GetLogR0(), period-0.5*4/0.4)
}

func (c client) simulate(ctx context.Context, model *pb.Model, until float64) (*pb.SimulateResponse, error) {
	return drain(pb.NewSimulationServiceClient(c.connection).Simulate(ctx, &pb.SimulateRequest{Model: model, Until: until, Times: []float64{until}}))
}

// simulateNewModel makes the server compile, and so evict, a model.
func (c client) simulateNewModel(ctx context.Context, random *rand.Rand) error {
	rate, x := 0.5+random.Float64(), 0.1
	r, err := c.simulate(ctx, text(logistic, rate), 20)
	if err != nil {
		return err
	}
	for range 10 {
		x = x / (x + (1-x)*math.Exp(-2*rate)) / 2
	}
	return expect("x(20)", r.GetFinal()[0].GetValues()[0], x)
}

func (c client) basins(ctx context.Context, side int) error {
	values := floats.Span(make([]float64, side), 0.1, 50)
	request := &pb.BasinsRequest{Model: preset("density-dependent", nil), Axes: []*pb.Axis{{Name: "x", Values: values}, {Name: "y", Values: values}}}
	_, err := drain(pb.NewBifurcationServiceClient(c.connection).Basins(ctx, request))
	return err
}

func (c client) cancelBasins(ctx context.Context, random *rand.Rand) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	time.AfterFunc(time.Duration(random.Int64N(int64(time.Second))), cancel)
	return expectCode(c.basins(ctx, 2000), codes.Canceled)
}

// stall asks for a billion rows, reads one message, and after some seconds hangs up.
func (c client) stall(ctx context.Context, random *rand.Rand) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	request := &pb.SimulateRequest{Model: preset("density-dependent", nil), Until: 1e6, Step: 1e-3}
	stream, err := pb.NewSimulationServiceClient(c.connection).Simulate(ctx, request)
	if err == nil {
		_, err = stream.Recv()
	}
	time.Sleep(time.Duration(2+random.IntN(4)) * time.Second)
	return err
}

func (c client) sendBadModel(ctx context.Context, random *rand.Rand) error {
	_, err := c.simulate(ctx, text(logistic, fmt.Sprintf("%dx", random.Int())), 1)
	time.Sleep(20 * time.Millisecond)
	return expectCode(err, codes.InvalidArgument)
}

func (c client) blowUp(ctx context.Context, _ *rand.Rand) error {
	_, err := c.simulate(ctx, text("{states: {x: 1}, rates: {x: x^2}}"), 2)
	return expectCode(err, codes.FailedPrecondition)
}
