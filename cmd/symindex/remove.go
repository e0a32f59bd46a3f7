package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/symindex/symindex/store"
)

// removalFlags are shared by remove and prune.
type removalFlags struct{ dryRun, verbose, asJSON *bool }

func addRemovalFlags(cmd *cobra.Command) removalFlags {
	return removalFlags{
		cmd.Flags().Bool("dry-run", false, "say what would go and the space it would free, and remove nothing"),
		cmd.Flags().BoolP("verbose", "v", false, "name every key"),
		jsonFlag(cmd),
	}
}

func (f removalFlags) catalog(cmd *cobra.Command) (*store.Catalog, error) {
	if *f.dryRun {
		return locationOf(cmd).catalog(cmd.Context(), toRead)
	}
	return locationOf(cmd).catalog(cmd.Context(), toChange)
}

func (f removalFlags) print(removal store.Removal, err error) error {
	if err != nil {
		return err
	}
	if *f.asJSON {
		removal.Publications, removal.Keys = orEmpty(removal.Publications), orEmpty(removal.Keys)
		return printJSON(struct {
			DryRun bool `json:"dryRun"`
			store.Removal
		}{*f.dryRun, removal})
	}
	if err := printPublications(removal.Publications); err != nil {
		return err
	}
	if *f.verbose {
		for _, key := range removal.Keys {
			printLine(os.Stdout, "%s", key)
		}
	}
	format := "removed %s and %s, freeing %s"
	if *f.dryRun {
		format = "dry run: would remove %s and %s, freeing %s"
	}
	printLine(os.Stdout, format, plural(len(removal.Publications), "publication"), plural(len(removal.Keys), "file"), byteCount(removal.Bytes))
	return nil
}

func removeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "remove ID...",
		Short: "Remove publications, and the files that no other one names",
		Args:  atLeastOne("publication id"),
	}
	flags := addRemovalFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ids, err := parseIDs(args)
		if err != nil {
			return err
		}
		catalog, err := flags.catalog(cmd)
		if err != nil {
			return err
		}
		return flags.print(catalog.Remove(cmd.Context(), ids, *flags.dryRun))
	}
	return cmd
}
