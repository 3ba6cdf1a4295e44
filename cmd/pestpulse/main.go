// Command pestpulse serves the PestPulse API, and asks it one question for each subcommand.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"google.golang.org/grpc/status"

	"github.com/pestpulse/pestpulse/internal/kernel"
	"github.com/pestpulse/pestpulse/internal/model"
	"github.com/pestpulse/pestpulse/internal/release"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	if err := newRoot().ExecuteContext(ctx); err != nil {
		fmt.Fprintln(os.Stderr, "pestpulse:", model.Printable(status.Convert(err).Message()))
		os.Exit(1)
	}
}

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use: "pestpulse", Version: release.Version, SilenceUsage: true, SilenceErrors: true,
		Short: "Simulate and analyse impulsive population models",
		Long: "Simulate and analyse impulsive population models.\n\n" +
			"MODEL is a model file, - for standard input, or the name of a preset.",
	}
	root.SetVersionTemplate("pestpulse version {{.Version}}\nback end " + kernel.Backend() + "\n")
	root.AddCommand(serveCommand(), healthCommand(), presetsCommand(), validateCommand(), writeCommand(), latexCommand(),
		simulateCommand(), batchCommand(), thresholdCommand(), criticalCommand(), sweepCommand(), evaluateCommand(), optimizeCommand(),
		orbitCommand(), returnMapCommand(), equilibriaCommand(), phasePlaneCommand(),
		continueCommand(), curveCommand(), diagramCommand(), basinsCommand(), lyapunovCommand(),
		fitCommand(), drawCommand(), predictCommand(), uncertaintyCommand())
	for _, command := range root.Commands() {
		allowDates(command.Flags())
	}
	return root
}

// fromEnvironment gives each flag that was not set the value of PESTPULSE_ and its name, if that is set.
func fromEnvironment(flags *pflag.FlagSet) (err error) {
	flags.VisitAll(func(f *pflag.Flag) {
		name := "PESTPULSE_" + strings.ToUpper(strings.ReplaceAll(f.Name, "-", "_"))
		if value := os.Getenv(name); value != "" && !f.Changed && err == nil {
			if err = f.Value.Set(value); err != nil {
				err = fmt.Errorf("%s: %w", name, err)
			}
		}
	})
	return err
}
