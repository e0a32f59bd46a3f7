package main

import (
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/symindex/symindex/cmd/symindex/internal/codec"
)

func decodeCommand() *cobra.Command {
	var hex bool
	var options codec.Options
	cmd := codecCommand("decode", "Print an SQM, Usage Data or FSSHTTPB message as JSON",
		`Print a binary message as JSON, which encode turns back into the same bytes.
FILE is - for standard input, and may have 256 MiB, or 1 GiB as a hex dump.

For fsshttpb, FILE may hold a request, a response, a data element package, a
OneNote file, or a lone data element, sub-request or sub-response, as bytes or
base64. It may also be a SOAP or MTOM body, whose messages are printed in turn.`,
		func(format codec.Format, in io.Reader, out io.Writer) error {
			read := codec.ReadBinary
			if hex {
				read = codec.ReadHex
			}
			data, err := read(in)
			if err != nil {
				return err
			}
			err = format.Decode(out, data, options)
			if err != nil && !hex && codec.LooksLikeHex(data) {
				return fmt.Errorf("%w; the input looks like a hex dump, so try --hex", err)
			}
			return err
		})
	cmd.PreRunE = func(cmd *cobra.Command, args []string) error {
		options.Warn = func(warning string) {
			printLine(cmd.ErrOrStderr(), "warning: %s: %s", codecInputName(args[1]), warning)
		}
		return checkFormatFlags(cmd, args[0])
	}
	cmd.Example = `  symindex decode fsshttpb --resolve Section.one
  symindex decode fsshttpb --validate request.xml
  xxd session.sqm | symindex decode sqm --hex -`
	flags := cmd.Flags()
	flags.BoolVar(&hex, "hex", false, "read a hex dump, with or without offsets and a text column")
	flags.Bool("json", false, "print JSON, as decode always does")
	flags.BoolVar(&options.Header, "header", false, "sqm, usagedata: print the header alone, whatever follows it")
	flags.BoolVar(&options.Lenient, "lenient", false, "sqm: warn, and do not fail, if the checksum differs")
	flags.BoolVar(&options.Resolve, "resolve", false, "fsshttpb: print the cells, revisions and objects instead")
	flags.BoolVar(&options.Validate, "validate", false, "fsshttpb: also name each value that the specification forbids, and exit with 1")
	return cmd
}

// checkFormatFlags refuses a flag that belongs to other formats.
func checkFormatFlags(cmd *cobra.Command, name string) error {
	format, err := codec.Lookup(name)
	if err != nil {
		return usagef("%w", err)
	}
	for _, flag := range []string{"header", "lenient", "resolve", "validate"} {
		if cmd.Flags().Changed(flag) && !slices.Contains(format.Flags, flag) {
			return usagef("--%s does not apply to %s", flag, format.Name)
		}
	}
	return nil
}
