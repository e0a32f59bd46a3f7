package main

import (
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/symindex/symindex/cmd/symindex/internal/codec"
)

// codecCommand makes a command that takes a format and a file, and converts the
// file to standard output.
func codecCommand(name, short, long string, convert func(format codec.Format, in io.Reader, out io.Writer) error) *cobra.Command {
	return &cobra.Command{
		Use:   name + " " + strings.Join(codec.Names(), "|") + " FILE",
		Short: short,
		Long:  long,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 2 {
				return usagef("%s takes a format (%s) and a file, or - for standard input", name, strings.Join(codec.Names(), ", "))
			}
			return nil
		},
		ValidArgsFunction: func(_ *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
			if len(args) == 0 {
				return codec.Names(), cobra.ShellCompDirectiveNoFileComp
			}
			return nil, cobra.ShellCompDirectiveDefault
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			format, err := codec.Lookup(args[0])
			if err != nil {
				return usagef("%w", err)
			}
			// A read from a terminal or a pipe cannot be cancelled, only left behind.
			done := make(chan error, 1)
			go func() {
				done <- withCodecInput(args[1], cmd.InOrStdin(), func(in io.Reader) error { return convert(format, in, cmd.OutOrStdout()) })
			}()
			select {
			case err := <-done:
				return err
			case <-cmd.Context().Done():
				return cmd.Context().Err()
			}
		},
	}
}

// withCodecInput runs use on a file or on standard input, and names it in an error.
func withCodecInput(path string, stdin io.Reader, use func(io.Reader) error) error {
	in := stdin
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		defer file.Close()
		in = file
	}
	return codec.Prefix(codecInputName(path), use(in))
}

func codecInputName(path string) string {
	if path == "-" {
		return "standard input"
	}
	return path
}
