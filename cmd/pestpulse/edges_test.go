package main

import (
	"context"
	"encoding/json"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	. "github.com/pestpulse/pestpulse/internal/testkit"
	"github.com/pestpulse/pestpulse/server"
)

func TestOnlyAStaleSocketIsReplaced(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("private servers use loopback there")
	}
	t.Chdir(t.TempDir()) // a socket's path must be short
	crashed := Must(listenOnSocket(t.Context(), "socket"))
	_, err := listenOnSocket(t.Context(), "socket")
	Fails(t, err, "in use")
	crashed.(*net.UnixListener).SetUnlinkOnClose(false)
	Must(0, crashed.Close())
	Must(0, Must(listenOnSocket(t.Context(), "socket")).Close())
	Must(0, os.WriteFile("notes", []byte("mine"), 0o600))
	_, err = listenOnSocket(t.Context(), "notes")
	if Fails(t, err, "in use"); string(Must(os.ReadFile("notes"))) != "mine" {
		t.Error("the file was lost")
	}
}

func TestALargeModelGoesThroughAServer(t *testing.T) {
	s, listener := Must(server.New(server.Config{})), Must(new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0"))
	ctx, stop := context.WithCancel(t.Context())
	served := make(chan error)
	go func() { served <- s.Serve(ctx, listener, nil) }()
	path := filepath.Join(t.TempDir(), "large.yaml")
	// In Windows-1252, so that the text grows on its way back.
	Must(0, os.WriteFile(path, []byte("states: {x: 1}\nrates: {x: 0}\ndescription: "+strings.Repeat("\xe9", 2_000_000)), 0o600))
	if out, err := run(t, "", "validate", path, "--server", listener.Addr().String()); err != nil || !strings.Contains(out, "x = 1") {
		t.Error(out, err)
	}
	stop()
	Must(0, <-served)
	Must(0, s.Close())
}

func TestOurColumnsGiveWayToTheModels(t *testing.T) {
	const model = "{parameters: {period: 1}, states: {kind: 1}, rates: {kind: -kind}, pulses: [{every: period, set: {kind: kind + 1}}]}"
	for command, header := range map[string]string{
		"diagram - --vary period=1,2":           "period,kind_,period_,lyapunov,kind\n",
		"basins - --vary kind=1,2":              "kind,label,kind_\n",
		"continue - --vary period=1:2 --points": "branch,period,stable,period_,kind,",
	} {
		if out := Must(run(t, model, strings.Fields(command)...)); !strings.HasPrefix(out, header) {
			t.Errorf("%s: %.80s", command, out)
		}
	}
}

func TestJSONEscapesEveryControl(t *testing.T) {
	out := Must(run(t, `{name: "\x9b2J\e", states: {x: 1}, rates: {x: 0}}`, "validate", "-", "--json"))
	var response struct {
		Info struct {
			Name string `json:"name"`
		} `json:"info"`
	}
	if Must(0, json.Unmarshal([]byte(out), &response)); strings.ContainsAny(out, "\u009b\x1b") || response.Info.Name != "\u009b2J\x1b" {
		t.Errorf("%q", out)
	}
}
