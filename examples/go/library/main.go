// Command library finds a threshold and a trajectory with PestPulse as a plain Go library, with no server.
package main

import (
	"context"
	"fmt"
	"log"

	"github.com/pestpulse/pestpulse/analysis/floquet"
	"github.com/pestpulse/pestpulse/solver"
)

func main() {
	ctx := context.Background()
	model, err := solver.Preset("seasonal")
	if err != nil {
		log.Fatal(err)
	}
	threshold, err := floquet.Threshold(ctx, model, floquet.ThresholdSettings{})
	if err != nil {
		log.Fatal(err)
	}
	rows, err := solver.Simulate(ctx, model, solver.Settings{Until: 25, Step: 0.25})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("r0 = %.4f, %d rows\n", threshold.R0, len(rows.T))
}
