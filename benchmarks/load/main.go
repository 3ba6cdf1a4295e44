// Command load starts a server, and has many mixed clients use and misuse it on loopback. It fails
// on a wrong answer, an unexpected status, a crash or a leak, and prints what it measured.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

func main() {
	binary := flag.String("server", "pestpulse", "the pestpulse command")
	clients := flag.Int("clients", 200, "how many clients call at once")
	duration := flag.Duration("duration", 30*time.Second, "how long they go on")
	flag.Parse()
	if err := run(*binary, *clients, *duration); err != nil {
		log.Fatal(err)
	}
}

func run(binary string, clients int, duration time.Duration) error {
	s, err := start(binary)
	if err != nil {
		return err
	}
	defer s.stop()
	fmt.Println("| Measure | Result |\n| --- | --- |")
	before, err := s.rest()
	if err != nil {
		return err
	}
	if err := errors.Join(besideBasins(s), mixed(s, clients, duration)); err != nil {
		return err
	}
	peak, err := s.peakMegabytes()
	if err != nil {
		return err
	}
	after, err := s.rest()
	fmt.Printf("| Peak memory | %.0f MB |\n", peak)
	fmt.Printf("| Goroutines at rest, before and after | %.0f, %.0f |\n", before.goroutines, after.goroutines)
	fmt.Printf("| Bytes of machine code at rest, before and after | %.0f, %.0f |\n", before.codeBytes, after.codeBytes)
	if err == nil && (after.goroutines > before.goroutines || after.codeBytes > before.codeBytes) {
		return errors.New("the server leaks")
	}
	return err
}

// besideBasins times thresholds while a basin job wants every worker.
func besideBasins(s *process) error {
	c, err := s.dial()
	if err != nil {
		return err
	}
	defer c.close()
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	ended := make(chan error, 1)
	go func() { ended <- c.basins(ctx, 5000) }()
	time.Sleep(200 * time.Millisecond)
	random, times := rand.New(rand.NewPCG(0, 0)), make([]time.Duration, 1000)
	for i := range times {
		began := time.Now()
		if err := c.threshold(ctx, random); err != nil {
			return err
		}
		times[i] = time.Since(began).Round(10 * time.Microsecond)
	}
	if len(ended) > 0 {
		return fmt.Errorf("the basins ended too soon: %w", <-ended)
	}
	slices.Sort(times)
	fmt.Printf("| `Threshold` beside a 5,000 x 5,000 basin, median and p99 | %v, %v |\n", times[500], times[990])
	return nil
}

func mixed(s *process, clients int, duration time.Duration) error {
	var calls atomic.Int64
	group, ctx := errgroup.WithContext(context.Background())
	end := time.Now().Add(duration)
	for k := range clients {
		group.Go(func() error {
			c, err := s.dial()
			if err != nil {
				return err
			}
			defer c.close()
			random := rand.New(rand.NewPCG(uint64(k), 1))
			for ; err == nil && time.Now().Before(end); calls.Add(1) {
				err = habits[k%len(habits)](c, ctx, random)
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	fmt.Printf("| Calls by %d clients in %v, each answered as it should be | %d |\n", clients, duration, calls.Load())
	return nil
}
