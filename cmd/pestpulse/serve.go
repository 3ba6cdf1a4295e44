package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/pestpulse/pestpulse/internal/kernel"
	"github.com/pestpulse/pestpulse/internal/release"
	"github.com/pestpulse/pestpulse/server"
)

type serveOptions struct {
	server.Config
	listen, http           string
	tokenFile, logLevel    string
	cert, key, clientCA    string
	allowInsecure, private bool
}

func serveCommand() *cobra.Command {
	var o serveOptions
	// A private server takes only these from the environment, which may be meant for a shared one.
	common, shared := pflag.NewFlagSet("", pflag.ContinueOnError), pflag.NewFlagSet("", pflag.ContinueOnError)
	common.IntVar(&o.Workers, "workers", runtime.GOMAXPROCS(0), "how many computations run at once")
	common.StringVar(&o.logLevel, "log-level", "", "debug, info, warn or error (default info, or error if private)")
	shared.StringVar(&o.listen, "listen", "127.0.0.1:50051", "address for gRPC: HOST:PORT or unix:PATH")
	shared.StringVar(&o.http, "http", "", "address for HTTP/JSON, /metrics, /healthz and /openapi.json")
	shared.StringVar(&o.tokenFile, "token-file", "", "file of accepted bearer tokens, one a line")
	shared.StringVar(&o.cert, "tls-cert", "", "PEM certificate chain")
	shared.StringVar(&o.key, "tls-key", "", "PEM private key")
	shared.StringVar(&o.clientCA, "tls-client-ca", "", "PEM authorities whose client certificates are required")
	shared.BoolVar(&o.allowInsecure, "allow-insecure", false, "listen beyond loopback without both TLS and authentication")
	shared.IntVar(&o.MaxCalls, "max-calls", 256, "how many calls may be running or queued")
	shared.DurationVar(&o.CallTimeout, "call-timeout", time.Hour, "longest that a call may last; 0 for no limit")
	shared.DurationVar(&o.DrainTimeout, "drain-timeout", 25*time.Second, "how long calls may go on after SIGTERM")
	command := &cobra.Command{
		Use: "serve", Short: "Run the server", Args: cobra.NoArgs,
		Long: "Run the server. Each flag can also be set in the environment: --token-file is PESTPULSE_TOKEN_FILE.",
		RunE: func(command *cobra.Command, _ []string) error {
			if err := fromEnvironment(common); err != nil {
				return err
			}
			if o.private {
				return o.servePrivately(command)
			}
			if err := cmp.Or(fromEnvironment(shared), o.secure()); err != nil {
				return err
			}
			return o.serve(command.Context(), func(_, _ string) error { return nil })
		},
	}
	command.Flags().AddFlagSet(common)
	command.Flags().AddFlagSet(shared)
	command.Flags().BoolVar(&o.private, "private", false, "serve only the parent process: print an address and a new token as JSON, and exit when standard input closes")
	return command
}

func (o *serveOptions) secure() (err error) {
	if o.tokenFile != "" {
		if o.Tokens, err = readTokens(o.tokenFile); err != nil {
			return err
		}
	}
	if o.cert+o.key+o.clientCA != "" {
		o.TLS, err = serverTLS(o.cert, o.key, o.clientCA)
	}
	return err
}

// servePrivately is how the Python and R clients start a server of their own.
// The pipe closes however the parent dies, even by SIGKILL.
func (o *serveOptions) servePrivately(command *cobra.Command) error {
	ctx, cancel := signal.NotifyContext(context.WithoutCancel(command.Context()), syscall.SIGTERM)
	defer cancel()
	// Ctrl-C is for the parent, which cancels its call. Windows ends a process that merely ignores it, so it is caught and dropped.
	signal.Notify(make(chan os.Signal, 1), os.Interrupt)
	go func() {
		_, _ = io.Copy(io.Discard, command.InOrStdin()) // an error is as good as the end
		cancel()
	}()
	o.listen, o.logLevel = "127.0.0.1:0", cmp.Or(o.logLevel, "error")
	o.Tokens, o.CallTimeout, o.DrainTimeout, o.MaxCalls = []string{rand.Text()}, 0, 0, 4096
	if folder := socketFolder(); folder != "" {
		defer func() { _ = os.RemoveAll(folder) }()        // there is nobody left to tell
		o.listen = "unix:" + filepath.Join(folder, "grpc") // only its owner can enter the folder
	}
	return o.serve(ctx, func(grpcAddress, httpAddress string) error {
		return json.NewEncoder(command.OutOrStdout()).Encode(map[string]string{"grpc": grpcAddress, "http": httpAddress, "token": o.Tokens[0]})
	})
}

// open listens on an address, and returns it as clients write it.
func (o *serveOptions) open(ctx context.Context, address string) (net.Listener, string, error) {
	if address == "" {
		return nil, "", nil
	}
	if path, ok := strings.CutPrefix(address, "unix:"); ok {
		listener, err := listenOnSocket(ctx, path)
		return listener, address, err
	}
	resolved, err := net.ResolveTCPAddr("tcp", address)
	if err != nil {
		return nil, "", err
	}
	if protected := o.TLS != nil && (o.Tokens != nil || o.clientCA != ""); !resolved.IP.IsLoopback() && !protected && !o.allowInsecure {
		return nil, "", fmt.Errorf("%s is open to other machines, so it needs --tls-cert and --tls-key with --token-file or --tls-client-ca; "+
			"to do without, pass --allow-insecure", address)
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", resolved.String())
	if err != nil {
		return nil, "", err
	}
	return listener, listener.Addr().String(), nil
}

func (o *serveOptions) serve(ctx context.Context, announce func(grpcAddress, httpAddress string) error) error {
	level, err := zapcore.ParseLevel(o.logLevel)
	switch {
	case err != nil:
		return err
	case o.Workers < 1 || o.MaxCalls < 1 || o.CallTimeout < 0 || o.DrainTimeout < 0:
		return errors.New("--workers and --max-calls must be positive, and timeouts not negative")
	case o.listen == "" && o.http == "":
		return errors.New("give --listen or --http")
	}
	encoding := zap.NewProductionEncoderConfig()
	encoding.EncodeTime = zapcore.RFC3339NanoTimeEncoder
	o.Logger = zap.New(zapcore.NewCore(zapcore.NewJSONEncoder(encoding), zapcore.Lock(os.Stderr), level))
	grpcListener, grpcAddress, err := o.open(ctx, o.listen)
	if err != nil {
		return err
	}
	httpListener, httpAddress, err := o.open(ctx, o.http)
	if err != nil {
		return err
	}
	// Go looks at the network promptly only when a processor is idle, so keep some beyond the workers.
	runtime.GOMAXPROCS(o.Workers + 2)
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(200) // the live heap is small, and streams turn it over quickly
	}
	s, err := server.New(o.Config)
	if err != nil {
		return err
	}
	o.Logger.Info("listening", zap.String("grpc", grpcAddress), zap.String("http", httpAddress), zap.String("version", release.Version), zap.String("backend", kernel.Backend()))
	if err = announce(grpcAddress, httpAddress); err == nil {
		err = s.Serve(ctx, grpcListener, httpListener)
	}
	return errors.Join(err, s.Close())
}
