package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/symindex/symindex/indexer"
)

func checkCommand() *cobra.Command {
	var scan scanFlags
	cmd := &cobra.Command{
		Use:     "check PATH...",
		Short:   "Check that the store has the symbols of these binaries or dumps",
		Example: "  symindex check ./dist --require lines --strict",
		Args:    atLeastOne("file or folder"),
	}
	scan.addExclude(cmd)
	verbose := cmd.Flags().BoolP("verbose", "v", false, "also name what was found")
	require := cmd.Flags().String("require", "names", "the least that the symbols must give: names, lines or sources")
	withVariables(cmd.Flags(), "require")
	asJSON, strict := jsonFlag(cmd), strictFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		if err := scan.validate(); err != nil {
			return err
		}
		quality, err := indexer.ParseQuality(*require)
		if err != nil {
			return usagef("--require: %w", err)
		}
		origin, _, err := locationOf(cmd).origin(cmd.Context())
		if err != nil {
			return err
		}
		scan.KeysOnly = true
		build, err := scan.scan(cmd, paths)
		if err != nil {
			return err
		}
		findings, err := indexer.CheckWith(cmd.Context(), build, origin, indexer.CheckOptions{Exclude: scan.Exclude, Require: quality})
		_ = build.Close() // before printing, which a closed pipe ends abruptly
		if findings == nil {
			return err
		}
		return strict(findings.Warnings, printFindings(findings, err, "found", *verbose, *asJSON))
	}
	return cmd
}

// printFindings returns the command's result: anything missing is a failure.
func printFindings(findings *indexer.Findings, err error, verb string, verbose, asJSON bool) error {
	err = printTrouble(findings.Warnings, findings.Failed, err)
	if err == nil && len(findings.Missing) > 0 {
		err = errReported
	}
	if asJSON {
		return errors.Join(printJSON(findings), err)
	}
	for _, f := range findings.Found {
		if f.Unchecked > 0 {
			printLine(os.Stdout, "%s: %s, by a sample that left out %d source files", verb, describeFinding(f), f.Unchecked)
		} else if verbose {
			printLine(os.Stdout, "%s: %s", verb, describeFinding(f))
		}
	}
	for _, f := range findings.Missing {
		printLine(os.Stdout, "missing: %s", describeFinding(f))
	}
	printLine(os.Stdout, "%d %s, %d missing, %d failed", len(findings.Found), verb, len(findings.Missing), len(findings.Failed))
	return err
}

func describeFinding(f indexer.Finding) string {
	text := fmt.Sprintf("%s: %s", f.Path, f.What)
	if f.Saved != "" {
		text += " " + f.Saved
	} else if !f.Key.IsZero() {
		text += " " + f.Key.String()
	}
	if f.Reason != "" {
		text += ": " + f.Reason
	} else if f.Quality != "" {
		text += ": " + string(f.Quality)
	}
	return text
}
