// Command client asks the server at the address given for a threshold, and streams a trajectory.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
)

func main() {
	conn, err := grpc.NewClient(os.Args[1], grpc.WithTransportCredentials(insecure.NewCredentials()))
	check(err)
	ctx, model := context.Background(), &pb.Model{Source: &pb.Model_Preset{Preset: "seasonal"}}

	threshold, err := pb.NewAnalysisServiceClient(conn).Threshold(ctx, &pb.ThresholdRequest{Model: model})
	check(err)
	stream, err := pb.NewSimulationServiceClient(conn).Simulate(ctx, &pb.SimulateRequest{Model: model, Until: 25, Step: 0.25})
	check(err)
	rows := 0
	for {
		piece, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			break
		}
		check(err)
		rows += len(piece.GetT().GetValues())
	}
	fmt.Printf("r0 = %.4f, %d rows\n", threshold.GetR0(), rows)
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
