package resolve

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/symindex/symindex/indexer/internal/content"
	"github.com/symindex/symindex/indexer/internal/identify"
	"github.com/symindex/symindex/indexer/internal/scan"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/upstream"
)

// checksAtOnce hides the latency of a remote origin.
const checksAtOnce = 16

// CheckOptions says what [Check] demands.
type CheckOptions struct {
	Exclude []string // globs of modules in dumps to leave out
	Require Quality  // the least that passes; Names if empty
}

// Check asks whether origin has what a debugger will ask for, given the binaries
// and dumps of a build, and how good those symbols are.
func Check(ctx context.Context, build *scan.Build, origin content.Origin, opts CheckOptions) (*Findings, error) {
	require, err := ParseQuality(string(opts.Require))
	if err != nil {
		return nil, err
	}
	s, err := newSurvey(build, opts.Exclude)
	if err != nil {
		return nil, err
	}
	AddNamesAskedFor(build.Files)
	c := checker{s, origin, scan.HoldersOf(build.Files), require}
	findings := s.run(checksAtOnce, func(owner *scan.File, need identify.Need) { c.check(ctx, owner, need) })
	if len(s.needs) == 0 && !slices.ContainsFunc(build.Files, (*scan.File).IsBinary) {
		return findings, fmt.Errorf("%w to check: no binary or dump", scan.ErrNothingFound)
	}
	return findings, ctx.Err()
}

type checker struct {
	*survey
	origin  content.Origin
	holders scan.Holders
	require Quality
}

func (c checker) check(ctx context.Context, owner *scan.File, need identify.Need) {
	request, err := firstFound(need, func(request upstream.Request) error { return c.origin.Has(ctx, request) })
	missing := errors.Is(err, store.ErrNotFound)
	finding := Finding{Key: ownSpelling(need, request.Key)}
	var found appraisal
	switch {
	case need.Embedded && (missing || err == nil && !identify.IsGraded(request.Key)):
		found = appraiseEmbedded(owner, need)
	case missing:
		need.Optional = need.Optional && (need.Supplement || c.require == Names)
		c.note(owner, need, Finding{Reason: c.explain(owner, need)}, err)
		return
	case err == nil && need.Supplement:
		c.note(owner, need, finding, c.checkSupplement(ctx, owner, need, request))
		return
	case err != nil || !identify.IsGraded(request.Key):
		c.note(owner, need, finding, err)
		return
	default:
		found, err = c.appraise(ctx, request)
		if err != nil {
			c.note(owner, need, finding, err)
			return
		}
	}
	finding.Quality, finding.Unchecked = found.quality, found.unchecked
	for _, warning := range found.warnings {
		c.noteWarning(owner, need, warning)
	}
	if found.quality.below(c.require) {
		finding.Reason, need.Embedded, err = found.shortfall(), false, store.ErrNotFound
	} else if found.quality == Names {
		c.noteWarning(owner, need, found.shortfall())
	}
	c.note(owner, need, finding, err)
	for _, supplement := range found.supplements {
		supplement.Module = need.Module
		c.check(ctx, owner, supplement)
	}
}

// checkSupplement looks into a stored dwz file or .dwp.
func (c checker) checkSupplement(ctx context.Context, owner *scan.File, need identify.Need, request upstream.Request) error {
	file, err := c.openSound(ctx, request)
	if err != nil {
		return err
	}
	defer file.Close()
	if len(need.Units) == 0 {
		return nil
	}
	held, err := identify.PackagedUnits(file, file.Size())
	if err := cmp.Or(file.Failure(), err); err != nil {
		return err
	}
	if lacking := identify.UnitsLacking(need.Units, held); lacking > 0 {
		c.noteWarning(owner, need, fmt.Sprintf("the stored .dwp lacks %d of its units: pack it anew, and add it with --on-conflict overwrite", lacking))
	}
	return nil
}

// appraiseEmbedded judges the symbols that a binary carries.
func appraiseEmbedded(owner *scan.File, need identify.Need) appraisal {
	if len(need.Keys) == 0 || need.Keys[0].Kind() == keys.KindPortablePDB {
		return appraisal{quality: Lines, advice: sourcesNeedID}
	}
	key := need.Keys[0]
	grade, _ := owner.Content.Grade(key) // symbols that cannot be read give nothing
	a := appraisalOf(grade)
	if key.IsSymbols() {
		a.advice = cmp.Or(a.advice, "publish the binary with --sources")
	} else {
		a.advice = cmp.Or(a.advice, sourcesNeedID)
	}
	return a
}

// explain says why a need may be missing, if the build shows that.
func (c checker) explain(owner *scan.File, need identify.Need) string {
	if holder := c.holders.Of(need); holder != nil {
		return holder.Path + whyUnpublished(holder.Content, need.Keys[0])
	}
	switch beside := neighbourFor(owner, need); {
	case beside.matches:
		return "the " + beside.name + " beside it" + whyUnpublished(owner.Neighbours.Find(beside.name), beside.key)
	case beside.name != "":
		return beside.mismatch(need)
	}
	// A binary that was never stripped, and has no DWARF, was built without it.
	if len(need.Keys) > 0 && need.Keys[0].IsSymbols() && !need.Supplement && need.Module == "" {
		if grade, err := owner.Content.Grade(need.Keys[0]); err == nil && grade.Quality == identify.Names {
			return "the binary has function names, but no debug information: " + grade.Advice
		}
	}
	return ""
}

func whyUnpublished(file *content.File, key keys.Key) string {
	if file != nil && key.IsSymbols() {
		if grade, err := file.Grade(key); err == nil && grade.Quality == identify.Nothing {
			return " has this key, but not even function names: " + grade.Advice
		}
	}
	return " has this key, but has not been published"
}
