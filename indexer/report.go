package indexer

import (
	"fmt"
	"maps"
	"slices"

	"github.com/symindex/symindex/store"
)

// A Report says what [Publish] did, or in a dry run what it would do.
type Report struct {
	DryRun bool `json:"dryRun"`

	// Publications has one element, and one more for each symstore.exe
	// transaction; none if no key was stored.
	Publications []store.Publication `json:"publications"`

	Published    []Result `json:"published"`
	AlreadyThere []Result `json:"alreadyThere"`
	Skipped      []Notice `json:"skipped"`
	Warnings     []Notice `json:"warnings"`
	Failed       []Notice `json:"failed"`
	Conflicts    int      `json:"conflicts"`  // how many of the failures are conflicts
	OtherFiles   int      `json:"otherFiles"` // of no known format
}

// A Result is one key of one file.
type Result struct {
	Path string `json:"path"`
	Placement
}

func (p *publisher) report(published []store.Publication) *Report {
	r := &Report{
		DryRun: p.DryRun, Publications: append([]store.Publication{}, published...),
		Published: []Result{}, AlreadyThere: []Result{},
		Skipped: slices.Clone(p.build.Skipped), Warnings: slices.Clone(p.build.Warnings),
		Failed: slices.Concat(p.build.Failed, p.failed), OtherFiles: len(p.build.Others),
	}
	placed := map[store.Digest]bool{}
	for _, path := range slices.Sorted(maps.Keys(p.outcomes)) {
		for _, o := range p.outcomes[path] {
			placed[o.file.digest] = true
			switch o.Status {
			case StatusPublished, StatusReplaced:
				r.Published = append(r.Published, Result{o.file.Path, o.Placement})
			case StatusPresent, StatusTwin:
				r.AlreadyThere = append(r.AlreadyThere, Result{o.file.Path, o.Placement})
			case StatusKept:
				r.Skipped = append(r.Skipped, Notice{o.file.Path, p.difference(o) + ", which is kept"})
			default:
				r.Conflicts++
				r.Failed = append(r.Failed, Notice{o.file.Path, "conflict: " + p.difference(o) + "; --on-conflict keep or overwrite chooses"})
			}
		}
	}
	for _, o := range p.outranked {
		if !placed[o.file.digest] {
			r.Skipped = append(r.Skipped, Notice{o.file.Path, o.reason})
		}
	}
	r.Skipped, r.Warnings, r.Failed = sortNotices(r.Skipped), sortNotices(r.Warnings), sortNotices(r.Failed)
	return r
}

// difference names both sides of a conflict.
func (p *publisher) difference(o outcome) string {
	stored := "the stored file"
	for _, other := range p.outcomes[o.key.Path()] {
		if other.file.digest == o.SHA256 {
			stored = other.file.Path
		}
	}
	return fmt.Sprintf("this file (%d bytes, SHA-256 %.12s) has the key %s, like %s (%d bytes, SHA-256 %.12s)",
		o.file.Size, o.file.digest, o.key, stored, o.Size, o.SHA256)
}
