package main

import (
	"context"
	"errors"
	"fmt"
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
	quick := cmd.Flags().Bool("quick", false, "check that each published file is there with its size, without reading it")
	product := cmd.Flags().String("product", "", "check only this product's publications")
	cmd.MarkFlagsMutuallyExclusive("repair", "quick")
	addTrashFlag(cmd.Flags())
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
		opts := store.VerifyOptions{
			Repair: *repair, Quick: *quick,
			Adopt: func(ctx context.Context, key keys.Key) error { return indexer.ProveStored(ctx, catalog.Store(), key) },
		}
		if cmd.Flags().Changed("product") {
			opts.Product = product
		}
		result, err := catalog.Verify(cmd.Context(), opts)
		if err != nil {
			return err
		} else if opts.Product != nil && result.Publications == 0 {
			return fmt.Errorf("no publication has the product %q", *product)
		}
		for _, warning := range result.Warnings {
			printLine(os.Stderr, "warning: %s", warning)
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
		printVerification(result, opts, repaired)
		return err
	}
	return cmd
}

func printVerification(result store.Verification, opts store.VerifyOptions, repaired int) {
	for _, problem := range result.Problems {
		mark := ""
		if problem.Repaired {
			mark = " (repaired)"
		}
		printLine(os.Stdout, "%s: %s: %s%s", problem.Kind, problem.Name, problem.Detail, mark)
	}
	verdict := "the store is sound"
	switch {
	case result.Publications == 0:
		verdict = "the store is empty"
	case opts.Quick:
		verdict = "each file is there with its size"
	case opts.Product != nil:
		verdict = "the product is sound"
	}
	if len(result.Problems) > 0 {
		verdict = plural(len(result.Problems), "problem") + ", " + plural(repaired, "repair")
	}
	printLine(os.Stdout, "%s, %s, %s read: %s", plural(result.Publications, "publication"), plural(result.Keys, "key"), byteCount(result.Bytes), verdict)
}
