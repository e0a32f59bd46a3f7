// Package publish puts a scanned build in a store, in five steps that each have
// a file. [Build] runs them in order:
//
//	plan.go       settles which of the build's files gets each key
//	preflight.go  asks whether the target would refuse any of it; gate.go answers for a store
//	store.go      sends the files to the [Target], many at a time
//	record.go     has the target record the publication, and resends files pruned meanwhile
//	report.go     says what became of each file
//
// The rules for a key that the store holds with other bytes are in conflict.go,
// and twins.go says which such files are one program, stripped or not. place.go
// applies the rules to a store, for the command line and for the server alike.
//
// This package decides what is stored. How a publication is written, and kept safe
// from a prune, is the business of package store.
package publish

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/symindex/symindex/indexer/internal/resolve"
	"github.com/symindex/symindex/indexer/internal/scan"
	"github.com/symindex/symindex/internal/permit"
	"github.com/symindex/symindex/store"
)

// Options describes a publication and how it is stored.
type Options struct {
	Policy
	Product, Version, Commit, Comment string
	Pin                               bool

	// OnProgress is told how many bytes are done, from several goroutines.
	OnProgress func(done, total int64)
}

// Build stores the files of a scanned build and records the publication. It
// carries on past files that fail, which the Report names. An error means that
// the run as a whole failed; the Report is still valid.
func Build(ctx context.Context, build *scan.Build, target Target, opts Options) (*Report, error) {
	publication, err := NewPublication(opts)
	if err == nil && len(build.Files) == 0 {
		err = fmt.Errorf("%w to publish", scan.ErrNothingFound)
	}
	if err != nil {
		return newReport(build, plan{}, newResults(opts.Policy), nil), err
	}
	sender := &sender{target: target, policy: opts.Policy, onProgress: opts.OnProgress}

	resolve.AddNamesAskedFor(build.Files)
	planned := makePlan(ctx, build.Files, opts.Policy)
	drafts := draftsOf(build, publication)
	if gate, ok := target.(permit.Gate); ok {
		refused, err := preflight{gate, opts.Policy}.run(ctx, drafts, slices.Concat(planned.rounds...))
		if err != nil {
			planned.failed = append(planned.failed, refused...)
			return newReport(build, planned, newResults(opts.Policy), nil), err
		}
	}
	stored := sender.storeRounds(ctx, planned.rounds)
	if err := sender.lastFailure(); errors.Is(err, store.ErrNoConditions) {
		// It is true of every file, and so is said once.
		return newReport(build, planned, newResults(opts.Policy), nil), err
	}
	var recorded []store.Publication
	if !opts.DryRun {
		drafts[len(drafts)-1].Incomplete = ctx.Err() != nil || len(build.Failed)+len(planned.failed) > 0 || stored.anyFailed()
		recorded, err = record(ctx, drafts, stored, sender)
		if gate, ok := target.(permit.Gate); ok && err == nil && ctx.Err() == nil {
			planned.warnings = append(planned.warnings, sourceLinkWarnings(ctx, gate, build, drafts[len(drafts)-1], stored)...)
		}
	}
	report := newReport(build, planned, stored, recorded)

	if ctx.Err() != nil {
		err = ctx.Err()
	} else if storeErr := sender.lastFailure(); err == nil && storeErr != nil {
		err = fmt.Errorf("not every file could be stored: %w", storeErr)
	} else if err == nil && len(planned.rounds) == 0 && len(report.Failed) == 0 {
		err = fmt.Errorf("%w to publish", scan.ErrNothingFound)
	}
	return report, err
}
