package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/google/uuid"

	"github.com/symindex/symindex/keys"
)

// A ProblemKind is what is wrong with an object.
type ProblemKind string

// The problems that [Catalog.Verify] finds.
const (
	ProblemMissing    ProblemKind = "missing"    // a publication names it, and it is not there
	ProblemAltered    ProblemKind = "altered"    // its bytes are not the published ones
	ProblemUnreadable ProblemKind = "unreadable" // reading it fails
	ProblemUnrecorded ProblemKind = "unrecorded" // no publication names it
	ProblemTemporary  ProblemKind = "temporary"  // an interrupted writer left it
	ProblemLookup     ProblemKind = "lookup"     // an image or a source file cannot be found by a build id
	ProblemRecord     ProblemKind = "record"     // a publication record cannot be read
	ProblemRemoval    ProblemKind = "removal"    // a remove or prune was interrupted
)

// A Problem is one finding of [Catalog.Verify].
type Problem struct {
	Kind     ProblemKind `json:"kind"`
	Name     string      `json:"name"`
	Detail   string      `json:"detail"`
	Repaired bool        `json:"repaired"`
}

// A Verification is the result of [Catalog.Verify].
type Verification struct {
	Publications int       `json:"publications"`
	Keys         int       `json:"keys"`
	Bytes        int64     `json:"bytes"` // read and hashed
	Problems     []Problem `json:"problems"`
	Warnings     []string  `json:"warnings,omitempty"` // what is lacking, but need not be damage
}

// VerifyOptions turns repairs on, or narrows the run.
type VerifyOptions struct {
	// Repair finishes interrupted removals, deletes temporary files, restores
	// files from intact copies under other keys, and rebuilds look-ups.
	Repair bool

	// Adopt is asked, in a repair, whether an unrecorded file is what its key
	// says. Those that are become a pinned publication of the product "recovered".
	Adopt func(context.Context, keys.Key) error

	// Product leaves out other products, and all that belongs to no publication.
	Product *string

	// Quick checks only that each entry of each publication has a file of its size.
	// Keys then counts entries. It repairs nothing.
	Quick bool
}

// recorded is what the publications say of one key: a statement for each digest.
type recorded []statement

// A statement is an entry, with the newest publication that has it.
type statement struct {
	Entry
	by uuid.UUID
}

// A brokenFile is a missing or altered file, with what it should be.
type brokenFile struct {
	Problem
	want Entry
}

type verifier struct {
	*Catalog
	VerifyOptions

	mu           sync.Mutex
	result       Verification
	recorded     map[string]recorded
	intact       map[Digest]Info
	replaced     map[string]Digest // what each file that was replaced on purpose has now
	images       imageSet
	withPaths    map[uuid.UUID]Publication // those that answer by their commit
	stored       map[string]bool           // the names of the files
	publications []uuid.UUID               // those in hand
	unreadable   int
	damaged      bool // some record could not be read
}

// Verify reads every published file and compares the store with its records.
func (c *Catalog) Verify(ctx context.Context, opts VerifyOptions) (Verification, error) {
	v := &verifier{Catalog: c, VerifyOptions: opts, recorded: map[string]recorded{}, intact: map[Digest]Info{}, replaced: map[string]Digest{}, images: imageSet{}, withPaths: map[uuid.UUID]Publication{}}
	v.result.Problems = []Problem{}
	steps := []func(context.Context) error{v.checkInterrupted, v.listFiles, v.readRecords, v.checkFiles, v.checkPinnedOriginals, v.checkUnrecorded, v.checkLookups}
	if opts.Quick {
		v.Repair = false
		steps = []func(context.Context) error{v.readRecords}
	} else if opts.Product != nil {
		steps = []func(context.Context) error{v.readRecords, v.checkFiles, v.checkPinnedOriginals, v.checkLookups}
	}
	for _, step := range steps {
		if err := step(ctx); err != nil {
			return Verification{}, err
		}
	}
	slices.SortFunc(v.result.Problems, func(a, b Problem) int {
		return cmp.Or(cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.Name, b.Name))
	})
	v.result.Problems = slices.CompactFunc(v.result.Problems, func(a, b Problem) bool { return a.Kind == b.Kind && a.Name == b.Name })
	slices.Sort(v.result.Warnings)
	return v.result, nil
}

// listFiles comes before the records are read, since publishers write in that order.
func (v *verifier) listFiles(ctx context.Context) error {
	v.stored = map[string]bool{}
	for info, err := range v.store.List(ctx, "") {
		if err != nil {
			return err
		}
		// A store that was copied from disk to a bucket brings its pingme.txt along.
		if !strings.HasPrefix(info.Name, metaPrefix) && info.Name != "pingme.txt" {
			v.stored[info.Name] = true
		}
	}
	return nil
}

func (v *verifier) report(problem Problem) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.result.Problems = append(v.result.Problems, problem)
}

func (v *verifier) checkInterrupted(ctx context.Context) error {
	leftovers, err := v.store.Leftovers(ctx, v.Repair)
	if err != nil {
		return err
	}
	parts, err := v.AbandonedParts(ctx, v.Repair)
	if err != nil {
		return err
	}
	for _, name := range slices.Concat(leftovers, parts) {
		v.report(Problem{ProblemTemporary, name, "left by an interrupted writer", v.Repair})
	}
	plans, err := v.deadPlans(ctx)
	if err != nil {
		return err
	}
	repaired, detail := false, "a remove or prune did not finish"
	if v.Repair && len(plans) > 0 {
		finished, err := v.runRemoval(ctx, nil, false)
		if err != nil && !errors.Is(err, ErrDamagedRecord) {
			return err
		}
		left := slices.Concat(finished.stuck, finished.parked)
		repaired = err == nil && len(left) == 0
		for _, file := range left {
			detail += "; " + file.Error()
		}
	}
	for _, plan := range plans {
		v.report(Problem{ProblemRemoval, planName(plan.id), detail, repaired})
	}
	return nil
}

func (v *verifier) readRecords(ctx context.Context) error {
	versions, err := v.recordVersions(ctx)
	if err != nil {
		return err
	}
	err = inParallel(ctx, maps.Keys(versions), func(ctx context.Context, id uuid.UUID) error {
		err := v.readRecord(ctx, id)
		if errors.Is(err, ErrDamagedRecord) {
			v.report(Problem{Kind: ProblemRecord, Name: publicationName(id), Detail: err.Error()})
		} else if !errors.Is(err, ErrNotFound) {
			return err
		}
		return nil
	})
	v.damaged = slices.ContainsFunc(v.result.Problems, func(p Problem) bool { return p.Kind == ProblemRecord })
	v.result.Publications, v.result.Keys = len(v.publications), v.result.Keys+len(v.recorded)
	return err
}

func (v *verifier) readRecord(ctx context.Context, id uuid.UUID) error {
	var failure error
	other := false
	_, err := ReadPublication(ctx, v.store, id, func(p Publication, entry Entry) bool {
		// Another product's record is read on, since only its checksum shows that it is one.
		other = v.Product != nil && p.Product != *v.Product
		if other {
			return true
		} else if !v.Quick {
			return v.count(p, entry)
		}
		failure = v.checkQuickly(ctx, statement{entry, id})
		return failure == nil
	})
	if !other {
		v.mu.Lock()
		defer v.mu.Unlock()
		v.publications = append(v.publications, id)
	}
	return cmp.Or(failure, err)
}

func (v *verifier) count(p Publication, entry Entry) bool {
	v.mu.Lock()
	defer v.mu.Unlock()
	if entry.Source != "" && p.Commit != "" {
		v.withPaths[p.ID] = p
	}
	r := v.recorded[entry.Key.Path()]
	if i := slices.IndexFunc(r, func(s statement) bool { return s.SHA256 == entry.SHA256 }); i < 0 {
		v.recorded[entry.Key.Path()] = append(r, statement{entry, p.ID})
	} else if slices.Compare(p.ID[:], r[i].by[:]) > 0 {
		r[i].by = p.ID
	}
	return true
}

func (v *verifier) checkLookups(ctx context.Context) error {
	if err := inParallel(ctx, maps.Values(v.images), v.checkImageLink); err != nil {
		return err
	}
	// The oldest comes first, since the earliest copy of a source file answers.
	slices.SortFunc(v.publications, func(a, b uuid.UUID) int { return slices.Compare(a[:], b[:]) })
	withSources, err := listAll(ctx, v.store, entriesPrefix)
	if err != nil {
		return err
	}
	for _, id := range v.publications {
		if err := v.checkCommitLink(ctx, id); err != nil {
			return err
		}
		if _, ok := withSources[id.String()]; !ok {
			continue
		}
		lacking, err := v.mendSourceLists(ctx, id, !v.Repair)
		if err != nil {
			return err
		}
		for _, name := range lacking {
			v.report(Problem{ProblemLookup, name, fmt.Sprintf("it lacks source files of publication %s", id), v.Repair})
		}
	}
	return nil
}

func (v *verifier) checkCommitLink(ctx context.Context, id uuid.UUID) error {
	p, ok := v.withPaths[id]
	if !ok {
		return nil
	}
	lacking, err := v.linkCommit(ctx, p, !v.Repair)
	detail, full := fmt.Sprintf("Source Link cannot find the sources of publication %s", id), errors.Is(err, errCommitFull)
	if full {
		detail, err = detail+": "+err.Error(), nil
	}
	if lacking && err == nil {
		v.report(Problem{ProblemLookup, commitName(p.Commit), detail, v.Repair && !full})
	}
	return err
}

func (v *verifier) checkImageLink(ctx context.Context, image Entry) error {
	if sound, err := v.hasImageLink(ctx, image.Key); sound || err != nil {
		return err
	}
	name := imagesPrefix + image.Key.ID()
	if v.Repair {
		if err := errors.Join(v.linkImage(ctx, image.Key), v.store.Sync(ctx, name)); err != nil {
			return err
		}
	}
	v.report(Problem{ProblemLookup, name, "debuginfod clients cannot find " + image.Key.Path(), v.Repair})
	return nil
}
