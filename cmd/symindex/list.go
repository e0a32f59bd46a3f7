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

	"github.com/symindex/symindex/cmd/symindex/internal/records"
	"github.com/symindex/symindex/internal/printable"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
)

// A listing is the flags of list.
type listing struct {
	asJSON, usage, verbose bool
	leftOut                func(store.Publication) bool
}

func listCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "list [ID|KEY|BUILD-ID|FILE]",
		Short: "List publications, the keys of one, or those that published a key, a build id or a binary",
		Example: "  symindex list --product app --since 30d\n" +
			"  symindex list ./app --store https://symbols.example.com\n" +
			"  symindex list 497b72f6-390a-44fc-878e-5a2d63b6cc4b\n" +
			"  symindex list app.pdb/497b72f6390a44fc878e5a2d63b6cc4b1/app.pdb",
		Args: cobra.MaximumNArgs(1),
	}
	var l listing
	flags := cmd.Flags()
	product := flags.String("product", "", "only this product")
	version := flags.String("version", "", "only this version")
	keyText := flags.String("key", "", "only the publications that name this key")
	since, until := moment{}, moment{inclusive: true}
	flags.Var(&since, "since", "only from this date (UTC), time or age on")
	flags.Var(&until, "until", "only up to and including this date (UTC), time or age")
	removed := flags.Bool("removed", false, "list the publications that restore can bring back")
	flags.BoolVar(&l.usage, "usage", false, "give the bytes of each product")
	flags.BoolVarP(&l.verbose, "verbose", "v", false, "give each key of a publication with its file's path and archive")
	cmd.MarkFlagsMutuallyExclusive("removed", "usage")
	asJSON := jsonFlag(cmd)
	l.leftOut = func(p store.Publication) bool {
		return flags.Changed("product") && p.Product != *product || flags.Changed("version") && p.Version != *version ||
			p.Time.Before(since.Time) || !until.IsZero() && p.Time.After(until.Time)
	}

	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		ctx := cmd.Context()
		var argument listArgument
		if *keyText != "" {
			key, err := keys.Parse(*keyText)
			if err != nil {
				return usageError{err}
			}
			argument = listArgument{text: *keyText, wanted: records.Wanted{Keys: []keys.Key{key}}, isKey: true}
		}
		if len(args) == 1 {
			argument, err = parseListArgument(ctx, args[0])
		}
		l.asJSON = *asJSON
		switch {
		case err != nil:
			return err
		case *removed && argument.text != "" || l.usage && argument.text != "" && !argument.isKey:
			return usagef("--removed takes no id or key, and --usage no id")
		case *removed:
			return l.removed(ctx, locationOf(cmd))
		}
		_, source, err := locationOf(cmd).origin(ctx)
		if err != nil {
			return err
		}
		return l.run(ctx, source, argument)
	}
	return cmd
}

// run takes an argument for a publication if it can, and else for files.
func (l listing) run(ctx context.Context, source records.Source, a listArgument) (err error) {
	if a.text == "" {
		all, err := source.All(ctx)
		if err != nil && !errors.Is(err, store.ErrDamagedRecord) {
			return err
		}
		return l.publications(ctx, source, all, err)
	}
	if a.short != "" {
		if a.publication, err = findShort(ctx, source, a.short); err != nil {
			return err
		}
	}
	if a.publication != uuid.Nil {
		if err := l.files(ctx, source, a.publication); !errors.Is(err, store.ErrNotFound) {
			return err
		}
	}
	found, err := source.Search(ctx, a.wanted)
	if err != nil && !errors.Is(err, store.ErrDamagedRecord) {
		return err
	} else if err == nil && len(found) == 0 && a.isKey {
		err = fmt.Errorf("no publication names %s", a.text)
	} else if err == nil && len(found) == 0 {
		return fmt.Errorf("%s: %w: no publication has that id, or a file with it", a.text, store.ErrNotFound)
	}
	found = slices.DeleteFunc(found, func(r store.Record) bool { return l.leftOut(r.Publication) })
	if err == nil && len(found) == 0 && !a.isKey {
		return fmt.Errorf("%s: the flags leave out every publication that has it", a.text)
	}
	if l.asJSON && !l.usage {
		return errors.Join(printJSON(orEmpty(found)), err)
	}
	var all []store.Publication
	for _, record := range found {
		all = append(all, record.Publication)
	}
	err = l.publications(ctx, source, all, err)
	if !a.isKey {
		printMatches(found)
	}
	return err
}

// publications prints what could be read in spite of damage, and then returns that.
func (l listing) publications(ctx context.Context, source records.Source, all []store.Publication, damage error) error {
	all = slices.DeleteFunc(all, l.leftOut)
	switch {
	case l.usage:
		return errors.Join(l.products(ctx, source, all), damage)
	case l.asJSON:
		return errors.Join(printJSON(orEmpty(all)), damage)
	}
	return errors.Join(printPublications(all), damage)
}

// printMatches gives each key once, with the newest of its paths.
func printMatches(found []store.Record) {
	seen := map[string]bool{}
	for _, record := range slices.Backward(found) {
		for _, entry := range record.Files {
			if len(seen) == 0 {
				fmt.Println()
			}
			if !seen[entry.Key.Path()] {
				fmt.Printf("%s\t%s\n", printable.String(entry.Key.String()), pathColumn(entry))
			}
			seen[entry.Key.Path()] = true
		}
	}
}

func pathColumn(entry store.Entry) string {
	if entry.Archive != "" {
		return printable.String(entry.Archive + "/" + entry.File)
	}
	return cmp.Or(printable.String(entry.File), "-")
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

func (l listing) files(ctx context.Context, source records.Source, id uuid.UUID) (err error) {
	record := store.Record{Files: []store.Entry{}}
	out := bufio.NewWriter(os.Stdout)
	record.Publication, err = source.Read(ctx, id, func(entry store.Entry) {
		if l.asJSON {
			record.Files = append(record.Files, entry)
			return
		}
		fmt.Fprintf(out, "%s\t%d\t%s", printable.String(entry.Key.String()), entry.Size, entry.SHA256)
		if l.verbose {
			fmt.Fprintf(out, "\t%s", pathColumn(entry))
		}
		fmt.Fprintln(out)
	})
	if err != nil || !l.asJSON {
		return errors.Join(err, out.Flush())
	}
	return printJSON(record)
}

func (l listing) removed(ctx context.Context, at location) error {
	if at.isServer() {
		return usagef("--removed needs the store itself, a folder or s3://bucket/prefix, not a server's URL")
	}
	catalog, err := at.catalog(ctx, toRead)
	if err != nil {
		return err
	}
	removed, err := catalog.RemovedPublications(ctx)
	if err != nil && !errors.Is(err, store.ErrDamagedRecord) {
		return err
	}
	removed = slices.DeleteFunc(removed, func(r store.Removed) bool { return l.leftOut(r.Publication) })
	if l.asJSON {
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

func (l listing) products(ctx context.Context, source records.Source, publications []store.Publication) error {
	all, err := source.Usage(ctx, publications)
	if err != nil {
		return err
	} else if l.asJSON {
		return printJSON(all)
	}
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "PRODUCT\tPUBLICATIONS\tSIZE")
	for _, usage := range all {
		fmt.Fprintf(table, "%s\t%d\t%s\n", cmp.Or(printable.String(usage.Product), "-"), usage.Publications, byteCount(usage.Bytes))
	}
	return table.Flush()
}
