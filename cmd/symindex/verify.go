package main

import (
	"context"
	"errors"
	"os"

	"github.com/spf13/cobra"

	"github.com/symindex/symindex/indexer"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
)

func verifyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "verify",
		Short: "Read the whole store and compare it with its publications",
		Args:  cobra.NoArgs,
	}
	repair := cmd.Flags().Bool("repair", false, "mend what can be mended without losing anything")
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		intent := toRead
		if *repair {
			intent = toChange
		}
		catalog, err := locationOf(cmd).catalog(cmd.Context(), intent)
		if err != nil {
			return err
		}
		result, err := catalog.Verify(cmd.Context(), store.VerifyOptions{
			Repair: *repair,
			Adopt:  func(ctx context.Context, key keys.Key) error { return indexer.CheckStored(ctx, catalog.Store(), key) },
		})
		if err != nil {
			return err
		}
		repaired := 0
		for _, problem := range result.Problems {
			if problem.Repaired {
				repaired++
			} else {
				err = errReported
			}
		}
		if *asJSON {
			return errors.Join(printJSON(result), err)
		}
		printVerification(result, repaired)
		return err
	}
	return cmd
}

func printVerification(result store.Verification, repaired int) {
	for _, problem := range result.Problems {
		mark := ""
		if problem.Repaired {
			mark = " (repaired)"
		}
		printLine(os.Stdout, "%s: %s: %s%s", problem.Kind, problem.Name, problem.Detail, mark)
	}
	verdict := "the store is sound"
	if result.Publications == 0 {
		verdict = "the store is empty"
	}
	if len(result.Problems) > 0 {
		verdict = plural(len(result.Problems), "problem") + ", " + plural(repaired, "repair")
	}
	printLine(os.Stdout, "%s, %s, %s read: %s", plural(result.Publications, "publication"), plural(result.Keys, "key"), byteCount(result.Bytes), verdict)
}
