package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	pb "github.com/pestpulse/pestpulse/proto/pestpulse/v1"
	"github.com/pestpulse/pestpulse/server"
)

// gRPC retries a call only until its first message arrives, so no row can come twice.
const retryPolicy = `{"methodConfig": [{"name": [{}], "retryPolicy": {"maxAttempts": 4, "initialBackoff": "0.2s",
	"maxBackoff": "2s", "backoffMultiplier": 3, "retryableStatusCodes": ["UNAVAILABLE"]}}]}`

// maxResponseBytes is what the other clients accept. A model's description holds its whole text, and its comments again.
const maxResponseBytes = 96 << 20

// question is what every subcommand but serve needs.
type question struct {
	ctx    context.Context
	conn   grpc.ClientConnInterface
	model  *pb.Model
	info   *pb.ModelInfo
	rtol   float64
	json   bool
	out    *bufio.Writer
	notes  io.Writer
	warned map[string]bool

	progressShown bool

	parameters, initial    assignments
	tables                 []string
	address, tokenFile     string
	tls                    bool
	authorities, cert, key string
}

// ask makes a subcommand. If its usage has MODEL, the model is checked before run is called.
func ask(usage, short, example string, run func(q *question, args []string) error) *cobra.Command {
	q, needsModel := &question{parameters: assignments{}, initial: assignments{}, warned: map[string]bool{}}, strings.Contains(usage, "MODEL")
	connection := pflag.NewFlagSet("", pflag.ContinueOnError)
	connection.StringVar(&q.address, "server", "", "address of a server; without it the work is done in this process")
	connection.StringVar(&q.tokenFile, "token-file", "", "file whose first line is the bearer token")
	connection.BoolVar(&q.tls, "tls", false, "use TLS, trusting the system's authorities")
	connection.StringVar(&q.authorities, "tls-ca", "", "use TLS, trusting the authorities in this PEM file")
	connection.StringVar(&q.cert, "tls-cert", "", "PEM client certificate, for mutual TLS")
	connection.StringVar(&q.key, "tls-key", "", "PEM client key, for mutual TLS")
	command := &cobra.Command{Use: usage, Short: short, Example: "  pestpulse " + example, Args: cobra.MaximumNArgs(1)}
	command.RunE = func(command *cobra.Command, args []string) error {
		q.ctx, q.out, q.notes = command.Context(), bufio.NewWriterSize(command.OutOrStdout(), 1<<16), command.ErrOrStderr()
		if needsModel && len(args) == 0 {
			return fmt.Errorf("name a model file or a preset, as in: pestpulse %s", example)
		}
		if err := fromEnvironment(connection); err != nil {
			return err
		}
		closer, err := q.connect()
		if err != nil {
			return err
		}
		if q.json {
			q.ctx = metadata.AppendToOutgoingContext(q.ctx, "prefer", "return=representation")
		}
		if needsModel {
			err = q.load(args[0], command.InOrStdin(), command.Flags())
		}
		if err == nil {
			err = run(q, args)
		}
		q.progress(1)
		return cmp.Or(err, q.out.Flush(), closer.Close())
	}
	flags := command.Flags()
	flags.AddFlagSet(connection)
	flags.BoolVar(&q.json, "json", false, "print the API's messages as JSON, one a line")
	if needsModel {
		flags.Var(q.parameters, "set", "change a parameter (repeatable)")
		flags.Var(q.initial, "initial", "change an initial value (repeatable)")
		flags.StringArrayVar(&q.tables, "table", nil, "read a table from a file, as `NAME=PATH` (repeatable)")
	}
	if needsModel && !slices.Contains([]string{"validate", "write", "latex", "equilibria", "phase-plane"}, command.Name()) {
		flags.Float64Var(&q.rtol, "rtol", 0, "relative tolerance of each step, if not the default")
	}
	return command
}

func require(command *cobra.Command, flags ...string) *cobra.Command {
	for _, name := range flags {
		cobra.CheckErr(command.MarkFlagRequired(name))
	}
	return command
}

func (q *question) connect() (io.Closer, error) {
	if q.address == "" {
		local, err := server.New(server.Config{})
		if err == nil {
			q.conn = local.Conn()
		}
		return local, err
	}
	if scheme, rest, _ := strings.Cut(q.address, "://"); scheme == "http" || scheme == "https" {
		return nil, fmt.Errorf("--server takes HOST:PORT of the server's gRPC listener (its --listen), not a URL; "+
			"an http address is its JSON gateway, for curl and R. If %s is the gRPC address, leave out %s://%s",
			strings.TrimRight(rest, "/"), scheme, map[string]string{"https": " and add --tls"}[scheme])
	}
	transport := insecure.NewCredentials()
	if q.tls = q.tls || q.authorities+q.cert+q.key != ""; q.tls {
		config, authorities, err := loadTLS(q.cert, q.key, q.authorities)
		if err != nil {
			return nil, err
		}
		config.RootCAs = authorities
		transport = credentials.NewTLS(config)
	}
	if q.tokenFile != "" {
		host, _, _ := net.SplitHostPort(q.address)
		if !q.tls && !strings.HasPrefix(q.address, "unix:") && host != "localhost" && !net.ParseIP(host).IsLoopback() {
			return nil, errors.New("a token is not sent to another machine in the clear; add --tls or --tls-ca")
		}
		tokens, err := readTokens(q.tokenFile)
		if err != nil {
			return nil, err
		}
		q.ctx = metadata.AppendToOutgoingContext(q.ctx, "authorization", "Bearer "+tokens[0])
	}
	conn, err := grpc.NewClient(q.address, grpc.WithTransportCredentials(transport), grpc.WithDefaultServiceConfig(retryPolicy),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(maxResponseBytes)),
		grpc.WithDisableServiceConfig(), grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: 30 * time.Second, Timeout: time.Minute}))
	q.conn = conn
	return conn, err
}

// show prints a response as JSON, or else by calling text.
func show[T proto.Message](q *question, response T, text func(T)) error {
	if !q.json {
		text(response)
		return nil
	}
	line, err := protojson.MarshalOptions{UseProtoNames: true, EmitDefaultValues: true}.Marshal(response)
	q.printf("%s\n", escapeControls(line))
	return err
}

// receive passes on each message of a stream. Only the stream's proper end counts as success.
func receive[T any](stream interface{ Recv() (T, error) }, each func(T) error) error {
	for {
		response, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if err := each(response); err != nil {
			return err
		}
	}
}

// showStream is show for each message of a stream.
func showStream[T proto.Message](q *question, stream interface{ Recv() (T, error) }, text func(T)) error {
	return receive(stream, func(response T) error { return cmp.Or(show(q, response, text), q.out.Flush()) })
}
