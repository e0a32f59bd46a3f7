package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/google/uuid"
	"github.com/spf13/cobra"

	"github.com/symindex/symindex/internal/printable"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
)

func listCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "list [ID|KEY]",
		Short: "List publications, the keys of one, or those that published a key",
		Example: "  symindex list --product app --since 30d\n" +
			"  symindex list app.pdb/497b72f6390a44fc878e5a2d63b6cc4b1/app.pdb",
		Args: cobra.MaximumNArgs(1),
	}
	flags := cmd.Flags()
	product := flags.String("product", "", "only this product")
	version := flags.String("version", "", "only this version")
	keyText := flags.String("key", "", "only the publications that name this key")
	since, until := moment{}, moment{inclusive: true}
	flags.Var(&since, "since", "only from this date (UTC), time or age on")
	flags.Var(&until, "until", "only up to and including this date (UTC), time or age")
	removed := flags.Bool("removed", false, "list the publications that restore can bring back")
	usage := flags.Bool("usage", false, "give the bytes of each product")
	cmd.MarkFlagsMutuallyExclusive("removed", "usage")
	asJSON := jsonFlag(cmd)
	leftOut := func(p store.Publication) bool {
		return flags.Changed("product") && p.Product != *product || flags.Changed("version") && p.Version != *version ||
			p.Time.Before(since.Time) || !until.IsZero() && p.Time.After(until.Time)
	}

	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if len(args) == 1 && strings.Contains(args[0], "/") {
			*keyText, args = args[0], nil
		}
		ids, err := parseIDs(args)
		if err != nil {
			return err
		}
		var key keys.Key
		if *keyText != "" {
			key, err = keys.Parse(*keyText)
			if err != nil {
				return usageError{err}
			}
		}
		if *removed && !key.IsZero() || (*removed || *usage) && len(ids) > 0 {
			return usagef("--removed takes no id or key, and --usage no id")
		}
		catalog, err := locationOf(cmd).catalog(cmd.Context(), toRead)
		if err != nil {
			return err
		}
		if *removed {
			return listRemoved(cmd.Context(), catalog, leftOut, *asJSON)
		} else if len(ids) == 1 {
			return listFiles(cmd.Context(), catalog, ids[0], *asJSON)
		}
		all, err := catalog.Publications(cmd.Context(), key)
		if err != nil && !errors.Is(err, store.ErrDamagedRecord) {
			return err
		}
		if err == nil && len(all) == 0 && !key.IsZero() {
			err = fmt.Errorf("no publication names %s", key)
		}
		all = slices.DeleteFunc(all, leftOut)
		if *usage {
			return errors.Join(listUsage(cmd.Context(), catalog, all, *asJSON), err)
		}
		if *asJSON {
			return errors.Join(printJSON(orEmpty(all)), err)
		}
		return errors.Join(printPublications(all), err)
	}
	return cmd
}

func printPublications(all []store.Publication) error {
	if len(all) == 0 {
		return nil
	}
	out := bufio.NewWriter(os.Stdout)
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	// Only publications that came through a server have a publisher.
	anyPublisher := slices.ContainsFunc(all, func(p store.Publication) bool { return p.Publisher != "" })
	publisherColumn := func(text string) string {
		if !anyPublisher {
			return ""
		}
		return text + "\t"
	}
	fmt.Fprintf(table, "ID\tTIME (UTC)\tPRODUCT\tVERSION\tCOMMIT\tKEYS\tSIZE\t%sNOTE\n", publisherColumn("PUBLISHER"))
	cell := func(text string) string {
		if text == "" {
			return "-"
		}
		return printable.String(text)
	}
	for _, p := range all {
		if p.Incomplete {
			p.Comment = strings.TrimSpace("[incomplete] " + p.Comment)
		}
		if p.Pinned {
			p.Comment = strings.TrimSpace("[pinned] " + p.Comment)
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%d\t%s\t%s%s\n", p.ID, p.Time.UTC().Format(time.DateTime),
			cell(p.Product), cell(p.Version), cell(p.Commit), p.Keys, byteCount(p.Bytes), publisherColumn(cell(p.Publisher)), cell(p.Comment))
	}
	return errors.Join(table.Flush(), out.Flush())
}

func listFiles(ctx context.Context, catalog *store.Catalog, id uuid.UUID, asJSON bool) (err error) {
	record := store.Record{Files: []store.Entry{}}
	out := bufio.NewWriter(os.Stdout)
	record.Publication, err = store.ReadPublication(ctx, catalog.Store(), id, func(_ store.Publication, entry store.Entry) bool {
		if asJSON {
			record.Files = append(record.Files, entry)
		} else {
			fmt.Fprintf(out, "%s\t%d\t%s\n", printable.String(entry.Key.String()), entry.Size, entry.SHA256)
		}
		return true
	})
	if err != nil || !asJSON {
		return errors.Join(err, out.Flush())
	}
	record.Pinned, err = catalog.IsPinned(ctx, id)
	if err != nil {
		return err
	}
	return printJSON(record)
}

func listRemoved(ctx context.Context, catalog *store.Catalog, leftOut func(store.Publication) bool, asJSON bool) error {
	removed, err := catalog.RemovedPublications(ctx)
	if err != nil && !errors.Is(err, store.ErrDamagedRecord) {
		return err
	}
	removed = slices.DeleteFunc(removed, func(r store.Removed) bool { return leftOut(r.Publication) })
	if asJSON {
		return errors.Join(printJSON(orEmpty(removed)), err)
	}
	var all []store.Publication
	for _, r := range removed {
		if !r.Until.IsZero() {
			r.Comment = strings.TrimSpace(fmt.Sprintf("[kept until %s] %s", r.Until.Format(time.DateTime), r.Comment))
		}
		all = append(all, r.Publication)
	}
	return errors.Join(printPublications(all), err)
}

func listUsage(ctx context.Context, catalog *store.Catalog, publications []store.Publication, asJSON bool) error {
	all, err := catalog.Usage(ctx, publications)
	if err != nil {
		return err
	} else if asJSON {
		return printJSON(all)
	}
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "PRODUCT\tPUBLICATIONS\tSIZE")
	for _, usage := range all {
		fmt.Fprintf(table, "%s\t%d\t%s\n", cmp.Or(printable.String(usage.Product), "-"), usage.Publications, byteCount(usage.Bytes))
	}
	return table.Flush()
}
