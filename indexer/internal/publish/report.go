package publish

import (
	"fmt"
	"maps"
	"slices"

	"github.com/symindex/symindex/indexer/internal/scan"
	"github.com/symindex/symindex/store"
)

// A Report says what [Build] did, or in a dry run what it would do.
type Report struct {
	DryRun bool `json:"dryRun"`

	// Publications has one element, and one more for each symstore.exe
	// transaction; none if no key was stored.
	Publications []store.Publication `json:"publications"`

	Published    []Result      `json:"published"`
	AlreadyThere []Result      `json:"alreadyThere"`
	Skipped      []scan.Notice `json:"skipped"`
	Warnings     []scan.Notice `json:"warnings"`
	Failed       []scan.Notice `json:"failed"`
	Conflicts    int           `json:"conflicts"`  // how many of the failures are conflicts
	OtherFiles   int           `json:"otherFiles"` // of no known format
}

// A Result is one key of one file.
type Result struct {
	Path string `json:"path"`
	Placement
}

func newReport(build *scan.Build, planned plan, stored *results, recorded []store.Publication) *Report {
	r := &Report{
		DryRun: stored.policy.DryRun, Publications: append([]store.Publication{}, recorded...),
		Published: []Result{}, AlreadyThere: []Result{},
		Skipped: slices.Clone(build.Skipped), Warnings: slices.Concat(build.Warnings, planned.warnings),
		Failed: slices.Concat(build.Failed, planned.failed, stored.failed), OtherFiles: len(build.Others),
	}
	placed := map[store.Digest]bool{}
	for _, path := range slices.Sorted(maps.Keys(stored.outcomes)) {
		for _, o := range stored.outcomes[path] {
			placed[o.file.Content.Digest()] = true
			if o.SHA256 != o.digest() && len(o.sources()) > 0 && o.Status != StatusConflict {
				reason := fmt.Sprintf("its source files do not answer for its build id, since another file (%d bytes) holds the key %s; "+
					"add that one with --sources", o.Size, o.key)
				r.Warnings = append(r.Warnings, scan.Notice{Path: o.file.Path, Reason: reason})
			}
			switch o.Status {
			case StatusPublished, StatusReplaced:
				r.Published = append(r.Published, Result{o.file.Path, o.Placement})
			case StatusPresent, StatusTwin:
				r.AlreadyThere = append(r.AlreadyThere, Result{o.file.Path, o.Placement})
			case StatusKept:
				notice := scan.Notice{Path: o.file.Path, Reason: difference(o, stored) + ", which is kept"}
				if stored.policy.OnConflict == Keep || stored.policy.OnImageConflict == Keep {
					r.Skipped = append(r.Skipped, notice)
				} else {
					notice.Reason += "; with the timestamp 0, builds of one size share a key, and --on-image-conflict chooses"
					r.Warnings = append(r.Warnings, notice)
				}
			default:
				r.Conflicts++
				r.Failed = append(r.Failed, scan.Notice{Path: o.file.Path, Reason: "conflict: " + difference(o, stored) + "; " + conflictFlags(o) + " keep or overwrite chooses"})
			}
		}
	}
	for _, o := range planned.outranked {
		if !placed[o.file.Content.Digest()] {
			r.Skipped = append(r.Skipped, scan.Notice{Path: o.file.Path, Reason: o.reason})
		}
	}
	r.Skipped, r.Warnings, r.Failed = scan.SortNotices(r.Skipped), scan.SortNotices(r.Warnings), scan.SortNotices(r.Failed)
	return r
}

func conflictFlags(o outcome) string {
	if o.file.IsBinary() && mayBeImage(o.key) {
		return "--on-image-conflict (for images alone) or --on-conflict"
	}
	return "--on-conflict"
}

// difference names both sides of a conflict.
func difference(o outcome, stored *results) string {
	holder := "the stored file"
	for _, other := range stored.outcomes[o.key.Path()] {
		if other.file.Content.Digest() == o.SHA256 {
			holder = other.file.Path
		}
	}
	return fmt.Sprintf("this file (%d bytes, SHA-256 %.12s) has the key %s, like %s (%d bytes, SHA-256 %.12s)",
		o.file.Size, o.file.Content.Digest(), o.key, holder, o.Size, o.SHA256)
}
