package main

import (
	"context"
	"errors"
	"io/fs"
	"net"
	"os"
	"regexp"
	"runtime"
	"syscall"
)

// plainFolder matches a path that is short enough for a socket, and reads the same as a URL, which is how gRPC reads it.
var plainFolder = regexp.MustCompile(`^/[\w.-][\w./+-]{0,66}$`)

// socketFolder makes a private folder for a socket. It returns "" if there can be none, and then loopback must serve.
func socketFolder() string {
	for _, parent := range []string{os.TempDir(), "/tmp"} {
		if runtime.GOOS == "windows" || !plainFolder.MatchString(parent) {
			continue
		}
		if folder, err := os.MkdirTemp(parent, "pestpulse-"); err == nil {
			return folder
		}
	}
	return ""
}

// listenOnSocket replaces a socket that a crashed server has left behind, but not a live one or any other file.
func listenOnSocket(ctx context.Context, path string) (net.Listener, error) {
	var config net.ListenConfig
	listener, err := config.Listen(ctx, "unix", path)
	if err == nil {
		return listener, nil
	}
	if info, statErr := os.Lstat(path); statErr != nil || info.Mode().Type() != fs.ModeSocket {
		return nil, err
	}
	probe, dialErr := new(net.Dialer).DialContext(ctx, "unix", path)
	if dialErr == nil {
		return nil, errors.Join(err, probe.Close())
	}
	const refusedOnWindows = syscall.Errno(10061)
	refused := errors.Is(dialErr, syscall.ECONNREFUSED) || errors.Is(dialErr, refusedOnWindows)
	if !refused || os.Remove(path) != nil {
		return nil, err
	}
	return config.Listen(ctx, "unix", path)
}
