package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/symindex/symindex/store"
)

func pruneCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "prune [--keep-last N] [--older-than AGE] [--product P]",
		Short: "Remove old publications, and the files that no other one names",
		Long: "Remove old publications, and the files that no other one names.\n" +
			"With both rules, a publication goes only if both allow it. Pinned ones always stay.",
		Example: "  symindex prune --keep-last 10 --older-than 90d --dry-run",
		Args:    cobra.NoArgs,
	}
	keepLast := cmd.Flags().Int("keep-last", 0, "keep the `N` newest publications of each product")
	var olderThan age
	cmd.Flags().Var(&olderThan, "older-than", "keep publications younger than this, such as 90d")
	product := cmd.Flags().String("product", "", "prune only this product")
	flags := addRemovalFlags(cmd)

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		var rule store.Rule
		if cmd.Flags().Changed("keep-last") {
			rule.KeepLast = keepLast
		}
		if cmd.Flags().Changed("older-than") {
			rule.Before = time.Now().Add(-time.Duration(olderThan))
		}
		if cmd.Flags().Changed("product") {
			rule.Product = product
		}
		if *keepLast < 0 {
			return usagef("--keep-last cannot be negative")
		} else if rule.KeepLast == nil && rule.Before.IsZero() {
			return usagef("prune needs a rule, --keep-last or --older-than; nothing was removed")
		}
		catalog, err := flags.catalog(cmd)
		if err != nil {
			return err
		}
		return flags.print(catalog.Prune(cmd.Context(), rule, *flags.dryRun))
	}
	return cmd
}
