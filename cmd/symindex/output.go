package main

import (
	"encoding/json"
	"fmt"
	"io"
	"os"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"
	"github.com/spf13/cobra"

	"github.com/symindex/symindex/indexer"
	"github.com/symindex/symindex/internal/printable"
)

func jsonFlag(cmd *cobra.Command) *bool {
	return cmd.Flags().Bool("json", false, "print the result as JSON")
}

func printJSON[T any](value T) error {
	encoder := json.NewEncoder(os.Stdout)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

// printLine prints one line, whatever characters the arguments hold.
func printLine(w io.Writer, format string, args ...any) {
	fmt.Fprintln(w, printable.String(fmt.Sprintf(format, args...)))
}

func printNotices(w io.Writer, label string, notices []indexer.Notice) {
	for _, notice := range notices {
		printLine(w, "%s: %s: %s", label, notice.Path, notice.Reason)
	}
}

// strictFlag adds --strict. Its result turns a command's success into exit 1 if
// there were warnings.
func strictFlag(cmd *cobra.Command) func(warnings []indexer.Notice, err error) error {
	strict := cmd.Flags().Bool("strict", false, "exit 1 after any warning")
	withVariables(cmd.Flags(), "strict")
	return func(warnings []indexer.Notice, err error) error {
		count := len(warnings)
		if storeWarning(cmd) != "" {
			count++
		}
		if err == nil && *strict && count > 0 {
			return fmt.Errorf("%s, and --strict is set", plural(count, "warning"))
		}
		return err
	}
}

// printTrouble prints warnings and failures, and returns the command's result.
func printTrouble(warnings, failed []indexer.Notice, err error) error {
	printNotices(os.Stderr, "warning", warnings)
	printNotices(os.Stderr, "error", failed)
	if err == nil && len(failed) > 0 {
		return errReported
	}
	return err
}

func plural(n int, noun string) string { return english.Plural(n, noun, "") }

func byteCount(n int64) string { return humanize.IBytes(uint64(max(n, 0))) }

// orEmpty makes a JSON array of a nil slice.
func orEmpty[T any](list []T) []T { return append([]T{}, list...) }
