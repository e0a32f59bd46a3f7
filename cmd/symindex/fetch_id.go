package main

import (
	"context"
	"encoding/hex"
	"errors"
	"path"
	"slices"

	"github.com/symindex/symindex/cmd/symindex/internal/records"
	"github.com/symindex/symindex/indexer"
	"github.com/symindex/symindex/internal/buildid"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store/upstream"
)

// addKeysOf adds the files that have some ids to what fetch brings. ELF and Mach-O files can be asked
// for without the records, so a failure to read those is returned for the caller to weigh.
func addKeysOf(ctx context.Context, source records.Source, ids []buildid.ID, opts *indexer.FetchOptions) error {
	if len(ids) == 0 {
		return nil
	}
	found, err := source.Search(ctx, records.Wanted{IDs: ids})
	if errors.Is(err, records.ErrNoRecords) || errors.Is(err, upstream.ErrUnsure) {
		err = nil // it is another kind of server
	}
	opts.Names = map[string]string{}
	for _, record := range found {
		for _, entry := range record.Files {
			if _, known := opts.Names[entry.Key.Path()]; !known {
				opts.Keys = append(opts.Keys, entry.Key)
			}
			_, opts.Names[entry.Key.Path()] = path.Split(entry.File)
		}
	}
	for _, id := range ids {
		isOtherKind := func(key keys.Key) bool {
			return id.Matches(key) && key.BuildID() == nil && key.Kind() != keys.KindBreakpad
		}
		if raw, err := hex.DecodeString(string(id)); err == nil && !slices.ContainsFunc(opts.Keys, isOtherKind) {
			opts.BuildIDs = append(opts.BuildIDs, raw)
		}
	}
	return err
}

// noteUnknown adds to the findings the ids for which nothing was fetched, and why the records were not read.
func noteUnknown(findings *indexer.Findings, ids []buildid.ID, unread error) {
	for _, id := range ids {
		hasID := func(f indexer.Finding) bool { return id.Matches(f.Key) }
		switch isKnown := slices.ContainsFunc(slices.Concat(findings.Found, findings.Missing), hasID); {
		case unread != nil && isKnown:
			findings.Warnings = append(findings.Warnings, indexer.Notice{Path: string(id), Reason: "there may be more files with this id: " + unread.Error()})
		case unread != nil:
			findings.Failed = append(findings.Failed, indexer.Notice{Path: string(id), Reason: unread.Error()})
		case !isKnown:
			findings.Missing = append(findings.Missing, indexer.Finding{Path: string(id), What: "file", Reason: "nothing with this id was found"})
		}
	}
}
