package publish

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/symindex/symindex/indexer/internal/scan"
	"github.com/symindex/symindex/internal/permit"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
)

// maxPathsBytes keeps the paths of one file within what a server takes for an entry.
const maxPathsBytes = 128 << 10

// sourcePathsOf returns none without a commit, which is how they are asked for.
func sourcePathsOf(build *scan.Build, own store.Publication) map[string][]string {
	paths := map[string][]string{}
	for _, f := range build.Files {
		for _, below := range f.BelowRoot {
			if own.Commit != "" && len(f.Keys) > 0 && !strings.Contains(below, "\n") {
				paths[f.Keys[0].Path()] = append(paths[f.Keys[0].Path()], below)
			}
		}
	}
	return paths
}

// sourceField returns an entry's Source, with as many of its paths as fit.
func sourceField(paths []string) string {
	field := strings.Join(slices.Compact(slices.Sorted(slices.Values(paths))), "\n")
	if len(field) > maxPathsBytes {
		field = field[:max(0, strings.LastIndexByte(field[:maxPathsBytes], '\n'))]
	}
	return field
}

// sourceLinkWarnings names the source files of a recorded build that Source Link will not get.
func sourceLinkWarnings(ctx context.Context, gate permit.Gate, build *scan.Build, d draft, stored *results) (warnings []scan.Notice) {
	isPDB := func(key keys.Key) bool {
		return slices.Contains([]keys.Kind{keys.KindPDB, keys.KindPDZ, keys.KindPortablePDB}, key.Kind())
	}
	if !slices.ContainsFunc(build.Files, func(f *scan.File) bool { return slices.ContainsFunc(f.Keys, isPDB) }) {
		return nil
	}
	warn := func(path, format string, detail string) {
		warnings = append(warnings, scan.Notice{Path: path, Reason: fmt.Sprintf(format, detail)})
	}
	var sources []store.Source
	for path, below := range d.sourcePaths {
		if o, ok := stored.accepted(path); ok {
			field := sourceField(below)
			if !strings.HasSuffix(field, slices.Max(below)) {
				warn(o.file.Path, "it has too many copies for Source Link to find all, such as %s", slices.Max(below))
			}
			for one := range strings.SplitSeq(field, "\n") {
				sources = append(sources, store.Source{Path: one, Key: o.key})
			}
		}
	}
	for _, chunk := range chunks(sources, sourceWeight) {
		answer, err := gate.Permit(ctx, permit.Proposal{Commit: d.Commit, Recorded: chunk})
		if err != nil {
			warn(chunk[0].Path, "it is not known whether Source Link finds this file and others: %s", err.Error())
			break
		}
		for _, source := range answer.Shadowed {
			warn(source.Path, "Source Link does not find this file under the commit %s: an earlier publication has another at its path, "+
				"or the commit has too many publications or slashes", d.Commit)
		}
	}
	return warnings
}
