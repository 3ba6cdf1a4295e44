package main

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
)

// process is a running server.
type process struct {
	GRPC, HTTP string
	command    *exec.Cmd
}

func start(binary string) (*process, error) {
	s := &process{command: exec.Command(binary, "serve", "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0")}
	pipe, err := s.command.StderrPipe()
	if err == nil {
		err = s.command.Start()
	}
	if err != nil {
		return nil, err
	}
	logs := bufio.NewReader(pipe)
	first, _ := logs.ReadBytes('\n') // an error leaves no JSON
	go func() { _, _ = io.Copy(io.Discard, logs) }()
	return s, json.Unmarshal(first, s)
}

func (s *process) stop() {
	_ = s.command.Process.Kill() // it may have crashed
	_ = s.command.Wait()
}

func (s *process) dial() (client, error) {
	connection, err := grpc.NewClient(s.GRPC, grpc.WithTransportCredentials(insecure.NewCredentials()))
	return client{connection}, err
}

// numberAfter reads the number that follows a label at the start of a line.
func numberAfter(page []byte, label string) (v float64, err error) {
	_, rest, _ := strings.Cut(string(page), "\n"+label)
	_, err = fmt.Sscan(rest, &v)
	return v, err
}

func (s *process) peakMegabytes() (float64, error) {
	page, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", s.command.Process.Pid))
	if err != nil {
		return 0, err
	}
	kilobytes, err := numberAfter(page, "VmHWM:")
	return kilobytes / 1000, err
}

func (s *process) metric(name string) (float64, error) {
	response, err := http.Get("http://" + s.HTTP + "/metrics")
	if err != nil {
		return 0, err
	}
	defer response.Body.Close()
	page, err := io.ReadAll(response.Body)
	if err != nil {
		return 0, err
	}
	return numberAfter(page, name+" ")
}

type holdings struct{ goroutines, codeBytes float64 }

// rest returns the least that the server holds once its cache has been filled with the same small models.
// Code pages go when the collector finds their model dead, so it is given garbage to collect.
func (s *process) rest() (holdings, error) {
	least := holdings{math.Inf(1), math.Inf(1)}
	for range 8 {
		if err := s.churn(); err != nil {
			return least, err
		}
		time.Sleep(200 * time.Millisecond)
		for name, v := range map[string]*float64{"go_goroutines": &least.goroutines, "pestpulse_machine_code_bytes": &least.codeBytes} {
			now, err := s.metric(name)
			if err != nil {
				return least, err
			}
			*v = min(*v, now)
		}
	}
	return least, nil
}

func (s *process) churn() error {
	const cacheSize = 64
	c, err := s.dial()
	if err != nil {
		return err
	}
	defer c.close()
	for k := 0; k < cacheSize && err == nil; k++ {
		_, err = c.simulate(context.Background(), text(logistic, 1+k), 1)
	}
	for k := 0; k < 40 && err == nil; k++ {
		_, err = c.simulate(context.Background(), text(logistic+"\n#"+strings.Repeat(" ", 1<<20), "not a number"), 1)
		err = expectCode(err, codes.InvalidArgument)
	}
	return err
}
