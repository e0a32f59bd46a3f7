// Symindex publishes debug symbols to a store and serves them to debuggers.
//
// This package has flags, wiring and output only, in a file for each command.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/symindex/symindex/cmd/symindex/internal/service"
	"github.com/symindex/symindex/internal/printable"
)

// version is set by the linker in release builds.
var version string

// A usageError is a mistake on the command line; it exits with 2.
type usageError struct{ error }

func usagef(format string, args ...any) error {
	return usageError{fmt.Errorf(format, args...)}
}

// errReported exits with 1 after a command has named each failure itself.
var errReported = errors.New("failures were reported")

// logsWarnings marks a command that puts the warnings about its environment in its own log.
const logsWarnings = "logs warnings"

func main() { os.Exit(service.Run(run)) }

func run(ctx context.Context) int {
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal ends the process at once

	root := rootCommand()
	// Whatever fails before a command starts is wrong usage.
	started := false
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		if err := errors.Join(flagsFromEnvironment(cmd), cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups()); err != nil {
			return err
		}
		started = true
		if cmd.Annotations[logsWarnings] == "" {
			for _, warning := range environmentWarnings(root) {
				printLine(os.Stderr, "warning: %s", warning)
			}
		}
		return nil
	}
	cmd, err := root.ExecuteContextC(ctx)
	switch {
	case err == nil:
		return 0
	case errors.Is(err, errReported):
		return 1
	case !started || errors.As(err, new(usageError)):
		fmt.Fprintf(os.Stderr, "symindex: %s\nRun '%s --help' for usage.\n", printable.String(err.Error()), cmd.CommandPath())
		return 2
	case errors.Is(err, context.Canceled):
		err = errors.New("interrupted")
	}
	printError(err)
	return 1
}

// printError gives each of several joined errors a line.
func printError(err error) {
	joined, ok := err.(interface{ Unwrap() []error })
	if !ok || errors.Join(joined.Unwrap()...).Error() != err.Error() {
		printLine(os.Stderr, "symindex: %s", err)
		return
	}
	for _, part := range joined.Unwrap() {
		printError(part)
	}
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:                "symindex",
		Short:              "Publish debug symbols and serve them to debuggers",
		Version:            buildVersion(),
		SilenceUsage:       true,
		SilenceErrors:      true,
		DisableSuggestions: true,
	}
	addStoreFlags(root)
	root.AddCommand(commands()...)
	return root
}

func buildVersion() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}
