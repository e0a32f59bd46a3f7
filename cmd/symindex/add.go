package main

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"github.com/symindex/symindex/indexer"
)

func addCommand() *cobra.Command {
	var (
		scan scanFlags
		opts indexer.PublishOptions
	)
	cmd := &cobra.Command{
		Use:   "add PATH...",
		Short: "Publish the symbols in files, folders, archives or a symstore.exe tree",
		Example: "  symindex add ./build --product app --version 1.4.2\n" +
			"  symindex add ./build --sources . --store s3://symbols/prod",
		Args: atLeastOne("file or folder"),
	}
	scan.addAll(cmd)
	flags := cmd.Flags()
	flags.StringVar(&opts.Product, "product", "", "the product; prune --keep-last counts each one apart")
	flags.StringVar(&opts.Version, "version", "", "the product's version")
	flags.StringVar(&opts.Commit, "commit", "", "the commit that was built")
	flags.StringVar(&opts.Comment, "comment", "", "a note for the publication")
	flags.BoolVar(&opts.Pin, "pin", false, "keep this publication from being pruned")
	flags.StringVar((*string)(&opts.OnConflict), "on-conflict", "", "if a key is stored with other bytes: fail, keep or overwrite (default: fail, unless both files have the same code)")
	flags.StringVar((*string)(&opts.OnImageConflict), "on-image-conflict", "", "the same for programs and libraries alone")
	flags.BoolVar(&opts.Compress, "compress", false, "store new files as gzip")
	flags.BoolVar(&opts.DryRun, "dry-run", false, "say what would happen, and write nothing")
	withVariables(flags, "on-conflict", "on-image-conflict", "compress")
	addTrashFlag(flags)
	asJSON, strict := jsonFlag(cmd), strictFlag(cmd)

	cmd.RunE = func(cmd *cobra.Command, paths []string) (err error) {
		if _, err := indexer.ParseOnConflict(string(opts.OnConflict)); err != nil {
			return usagef("--on-conflict: %w", err)
		}
		if _, err := indexer.ParseOnConflict(string(opts.OnImageConflict)); err != nil {
			return usagef("--on-image-conflict: %w", err)
		}
		if err := scan.validate(); err != nil {
			return err
		}
		at := locationOf(cmd)
		at.service.held = true
		target, done, err := at.target(cmd.Context(), opts.DryRun)
		if err != nil {
			return err
		}
		defer done()
		report, err := publish(cmd, paths, scan, target, opts)
		if report == nil {
			return err
		}
		report.Warnings = append(report.Warnings, at.service.notices...)
		err = strict(report.Warnings, printTrouble(report.Warnings, report.Failed, err))
		if *asJSON {
			return errors.Join(printJSON(report), err)
		}
		printReport(os.Stdout, report, scan.verbose || opts.DryRun)
		return err
	}
	return cmd
}

func publish(cmd *cobra.Command, paths []string, scan scanFlags, target indexer.Target, opts indexer.PublishOptions) (*indexer.Report, error) {
	build, err := scan.scan(cmd, paths)
	if err != nil {
		return nil, err
	}
	defer build.Close()
	bar := newProgress("publishing", progressbar.OptionShowBytes(true), progressbar.OptionUseIECUnits(true))
	defer bar.finish()
	opts.OnProgress = bar.set
	return indexer.Publish(cmd.Context(), build, target, opts)
}

func printReport(w io.Writer, report *indexer.Report, everyKey bool) {
	for _, result := range report.Published {
		if everyKey || result.Status == indexer.StatusReplaced {
			printLine(w, "%s: %s: %s", result.Status, result.Path, result.Key)
		}
	}
	if everyKey {
		for _, result := range report.AlreadyThere {
			label := "already there"
			if result.Status == indexer.StatusTwin {
				label = "a twin is there"
			}
			printLine(w, "%s: %s: %s", label, result.Path, result.Key)
		}
	}
	printNotices(w, "skipped", report.Skipped)

	summary := fmt.Sprintf("%d published, %d already there, %d skipped, %d failed", len(report.Published), len(report.AlreadyThere), len(report.Skipped), len(report.Failed))
	if report.OtherFiles > 0 {
		summary += fmt.Sprintf(" (and %s)", plural(report.OtherFiles, "other file"))
	}
	printLine(w, "%s", summary)
	if report.DryRun {
		printLine(w, "dry run: nothing was written")
	}
	for _, p := range report.Publications {
		printLine(w, "publication %s: %s, %s", p.ID, plural(p.Keys, "key"), byteCount(p.Bytes))
	}
}
