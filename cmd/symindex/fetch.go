package main

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/symindex/symindex/indexer"
	"github.com/symindex/symindex/internal/buildid"
	"github.com/symindex/symindex/keys"
)

func fetchCommand() *cobra.Command {
	var (
		scan scanFlags
		opts indexer.FetchOptions
	)
	cmd := &cobra.Command{
		Use:   "fetch FILE|KEY|ID... --out DIR",
		Short: "Download what a debugger needs for a binary, a minidump, a core or a build id",
		Example: "  symindex fetch crash.dmp --store https://symbols.example.com --out ./crash-symbols\n" +
			"  symindex fetch 180a373d6afbabf0eb1f09be1bc45bd796a71085 --sources --out ./app-symbols",
		Args: atLeastOne("file, key or id"),
	}
	scan.addExclude(cmd)
	cmd.Flags().StringVar(&opts.Out, "out", "", "the folder to download to")
	cmd.Flags().BoolVar(&opts.Sources, "sources", false, "also download the source files that the symbols name")
	asJSON, strict := jsonFlag(cmd), strictFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if opts.Out == "" {
			return usagef("fetch needs --out DIR")
		}
		if err := scan.validate(); err != nil {
			return err
		}
		origin, source, err := locationOf(cmd).origin(cmd.Context())
		if err != nil {
			return err
		}
		paths, ids := sortArguments(args, &opts)
		unread := addKeysOf(cmd.Context(), source, ids, &opts)
		scan.KeysOnly, opts.Exclude = true, scan.Exclude
		build, err := scan.scan(cmd, paths)
		if err != nil {
			return err
		}
		findings, err := indexer.Fetch(cmd.Context(), build, origin, opts)
		_ = build.Close() // before printing, which a closed pipe ends abruptly
		if findings == nil {
			return err
		} else if len(paths) == 0 && errors.Is(err, indexer.ErrNothingFound) {
			err = nil // the ids are named as missing
		}
		noteUnknown(findings, ids, unread)
		err = strict(findings.Warnings, printFindings(findings, err, "fetched", true, *asJSON))
		if !*asJSON {
			printDebuggerLines(findings.Found, opts.Out)
		}
		return err
	}
	return cmd
}

// sortArguments adds the keys to the options, and returns the rest. A file that exists comes first.
func sortArguments(args []string, opts *indexer.FetchOptions) (paths []string, ids []buildid.ID) {
	for _, arg := range args {
		key, notKey := keys.Parse(strings.ReplaceAll(arg, `\`, "/"))
		id, isID := buildid.Parse(arg)
		switch _, err := os.Lstat(arg); {
		case err != nil && isID:
			ids = append(ids, id)
		case err != nil && notKey == nil && !looksLikePath(key):
			opts.Keys = append(opts.Keys, key)
		default:
			paths = append(paths, arg)
		}
	}
	return paths, ids
}

// looksLikePath spots a mistyped build/bin/app, whose folder exists.
func looksLikePath(key keys.Key) bool {
	_, err := os.Stat(filepath.Dir(key.String()))
	return err == nil && key.Kind() == keys.KindOther && key.Name() != key.File()
}

func printDebuggerLines(found []indexer.Finding, out string) {
	has := func(kinds ...keys.Kind) bool {
		return slices.ContainsFunc(found, func(f indexer.Finding) bool { return f.Saved != "" && slices.Contains(kinds, f.Key.Kind()) })
	}
	if absolute, err := filepath.Abs(out); err == nil {
		out = absolute
	}
	if has(keys.KindPE, keys.KindPDB, keys.KindPDZ, keys.KindPortablePDB) {
		printLine(os.Stdout, "WinDbg: .sympath+ srv*%s", out)
	}
	if has(keys.KindELF, keys.KindELFSymbols) {
		printLine(os.Stdout, "gdb: set debug-file-directory %s", out)
		printLine(os.Stdout, "lldb: settings append target.debug-file-search-paths %s", quoted(out))
	}
	if sysroot := filepath.Join(out, "sysroot"); has(keys.KindELF) {
		if _, err := os.Stat(sysroot); err == nil {
			printLine(os.Stdout, "gdb, for a core from another machine: set sysroot %s", sysroot)
		}
	}
	if has(keys.KindBreakpad) {
		printLine(os.Stdout, "Breakpad: minidump_stackwalk DUMP %s", quoted(out))
	}
	var bundles []string
	for _, f := range found {
		if f.Bundle != "" && !slices.Contains(bundles, f.Bundle) {
			bundles = append(bundles, f.Bundle)
			printLine(os.Stdout, "lldb: target symbols add %s", quoted(filepath.Join(out, filepath.Base(f.Bundle))))
		}
	}
	if sources := filepath.Join(out, "sources"); slices.ContainsFunc(found, func(f indexer.Finding) bool { return f.What == "sources" }) {
		if has(keys.KindPDB, keys.KindPDZ, keys.KindPortablePDB) {
			printLine(os.Stdout, "WinDbg: .srcpath+ %s", sources)
		}
		if has(keys.KindELFSymbols) {
			printLine(os.Stdout, "gdb: directory %s", quoted(sources))
		}
		if has(keys.KindELFSymbols, keys.KindMachOSymbols) {
			printLine(os.Stdout, "lldb: settings set target.source-map / %s", quoted(sources))
		}
	}
}

// quoted is for the commands that split their arguments at spaces.
func quoted(path string) string {
	if strings.ContainsAny(path, " '") {
		return `"` + path + `"`
	}
	return path
}
