package store

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/google/uuid"

	"github.com/symindex/symindex/keys"
)

// A removal is one run of Remove or Prune. Two things make it safe beside
// publishers. They wait for an announced removal, and then check their files. And
// files pass through a trash, so that if a publisher has stopped waiting, those
// that it has named meanwhile can be put back.
type removal struct {
	*Catalog
	plan      *removalPlan
	inherited []*removalPlan // of dead removals
	refs      *references
	doomed    map[string]Info // by key path
	until     time.Time       // when its bin is freed; zero if that is at once
	warnings  []string

	inUse map[string]error // records and trash that could not be deleted, by name
	own   map[string]bool  // the key paths of the selected publications

	mu       sync.Mutex
	stuck    map[keys.Key]error
	failures int // those of stuck that are not archived
}

// An outcome is a Removal, with the files that could not be moved.
type outcome struct {
	Removal
	stuck []error
	// parked are archived files that an earlier removal left. They may stay for
	// months, and must not make every removal until then a failure.
	parked []error
}

// A versioned store may keep what is deleted from it, as package s3's does.
type versioned interface {
	KeepsVersions(ctx context.Context) bool
}

// remove also returns a result with the error that names files which could not be moved.
func (c *Catalog) remove(ctx context.Context, selected []Publication, dryRun bool) (Removal, error) {
	expired, inUse, err := c.freeExpired(ctx, dryRun)
	if err != nil {
		return Removal{}, err
	}
	result, err := c.runRemoval(ctx, selected, dryRun)
	if err != nil {
		return result.Removal, err
	}
	result.FreedNow += expired
	for _, parked := range result.parked {
		result.Warnings = append(result.Warnings, parked.Error())
	}
	if v, ok := c.store.(versioned); ok && result.FreedNow+result.FreedLater > 0 && v.KeepsVersions(ctx) {
		result.Warnings = append(result.Warnings, "the bucket is versioned, so old versions of what is removed stay billed "+
			"until a lifecycle rule (NoncurrentVersionExpiration) deletes them")
	}
	return result.Removal, errors.Join(slices.AppendSeq(result.stuck, maps.Values(inUse))...)
}

// runRemoval frees no earlier trash. With nothing selected, it finishes dead removals.
func (c *Catalog) runRemoval(ctx context.Context, selected []Publication, dryRun bool) (outcome, error) {
	r := &removal{Catalog: c, plan: &removalPlan{id: uuid.NewString()}}
	if err := r.prepare(ctx, selected, dryRun); err != nil {
		return outcome{}, err
	}
	if len(selected) == 0 && len(r.inherited) == 0 {
		if dryRun {
			return r.result(nil), nil
		}
		return r.result(nil), c.sweep(ctx)
	}
	short := c.shortOfRoom()
	if c.trashAge > 0 && !short {
		r.until = time.Now().UTC().Add(c.trashAge)
	}
	if v, ok := c.store.(volume); ok && short && !dryRun {
		v.FreeReserve()
	}
	// This first look also finds a damaged record before anything is deleted.
	r.refs = newReferences(r.plan.Keys)
	r.refs.ignore = map[uuid.UUID]bool{}
	for _, p := range selected {
		r.refs.ignore[p.ID] = true
	}
	if err := r.refs.update(ctx, c); err != nil {
		return outcome{}, err
	}
	if short && c.trashAge > 0 {
		r.warnings = append(r.warnings, "under a tenth of the disk is free, so nothing is kept in the trash")
	} else if !short {
		if err := r.outlastEarlierRemovals(ctx); err != nil {
			return outcome{}, err
		}
	}
	if dryRun {
		err := r.choose(ctx)
		return r.result(selected), err
	}

	beat, err := c.announce(ctx, r.plan)
	if err != nil {
		return outcome{}, err
	}
	selected, err = r.run(ctx, selected, beat)
	beat.stop()
	if err != nil {
		return outcome{}, err
	}
	return r.result(selected), c.sweep(ctx)
}

// outlastEarlierRemovals keeps the bin for as long as a publication in the trash needs
// one of its files.
func (r *removal) outlastEarlierRemovals(ctx context.Context) error {
	binned, err := r.binnedRecords(ctx)
	if err != nil {
		return err
	}
	going := map[string]bool{}
	for _, key := range r.plan.Keys {
		going[key.Path()] = !r.refs.named[key.Path()]
	}
	for _, record := range binned {
		if !record.until.After(r.until) || record.until.Before(time.Now()) {
			continue
		}
		needed := false
		_, _, err := readRecordAt(ctx, r.store, record.name, record.id, func(_ Publication, entry Entry) bool {
			needed = going[entry.Key.Path()]
			return !needed
		})
		if needed {
			r.until = record.until
			r.warnings = []string{fmt.Sprintf("the files stay in the trash for longer, since the removed publication %s needs some", record.id)}
		} else if err != nil && !errors.Is(err, ErrNotFound) && !errors.Is(err, ErrDamagedRecord) {
			return err
		}
	}
	return nil
}

// prepare gathers the keys of the selected publications and of dead removals.
func (r *removal) prepare(ctx context.Context, selected []Publication, dryRun bool) (err error) {
	plans := r.deadPlans
	if dryRun {
		plans = r.readPlans // it does not wait to see which are dead
	}
	r.inherited, err = plans(ctx)
	if err != nil {
		return err
	}
	var mu sync.Mutex
	candidates := map[string]keys.Key{}
	commits := map[string]bool{}
	r.own = map[string]bool{}
	for _, plan := range r.inherited {
		for _, key := range plan.Keys {
			candidates[key.Path()] = key
		}
		r.plan.Commits = append(r.plan.Commits, plan.Commits...)
	}
	for _, p := range selected {
		r.plan.Publications = append(r.plan.Publications, p.ID)
	}
	err = inParallel(ctx, slices.Values(r.plan.Publications), func(ctx context.Context, id uuid.UUID) error {
		_, err := ReadPublication(ctx, r.store, id, func(p Publication, entry Entry) bool {
			mu.Lock()
			defer mu.Unlock()
			if entry.Source != "" {
				commits[p.Commit] = true
			}
			candidates[entry.Key.Path()], r.own[entry.Key.Path()] = entry.Key, true
			return true
		})
		if errors.Is(err, ErrNotFound) || errors.Is(err, ErrDamagedRecord) {
			return nil
		}
		return err
	})
	for commit := range commits {
		r.plan.Commits = append(r.plan.Commits, commitName(commit))
	}
	for _, path := range slices.Sorted(maps.Keys(candidates)) {
		r.plan.Keys = append(r.plan.Keys, candidates[path])
	}
	return err
}

// deadPlans waits for running removals and returns the plans that they leave.
func (c *Catalog) deadPlans(ctx context.Context) ([]*removalPlan, error) {
	plans, err := c.readPlans(ctx)
	if err != nil {
		return nil, err
	}
	var dead []*removalPlan
	for _, plan := range plans {
		if err := c.awaitRemoval(ctx, plan); err != nil {
			return nil, err
		}
		if plan.damaged {
			return nil, fmt.Errorf("%s, the plan of an interrupted removal, is damaged: delete it, and then run verify", planName(plan.id))
		}
		if _, err := c.store.Stat(ctx, planName(plan.id)); err == nil {
			dead = append(dead, plan)
		} else if !errors.Is(err, ErrNotFound) {
			return nil, err
		}
	}
	return dead, nil
}

// run returns the publications that it removed.
func (r *removal) run(ctx context.Context, selected []Publication, beat *heartbeat) ([]Publication, error) {
	pins, err := listAll(ctx, r.store, pinsPrefix)
	if err != nil {
		return nil, err
	}
	selected = slices.DeleteFunc(selected, func(p Publication) bool { _, pinned := pins[p.ID.String()]; return pinned })
	if err := r.binRecords(ctx, selected); err != nil {
		return nil, err
	}
	var records []string
	for _, p := range selected {
		records = append(records, publicationName(p.ID))
	}
	r.inUse, err = r.deleteUnlessInUse(ctx, records)
	if err != nil {
		return nil, err
	}
	selected = slices.DeleteFunc(selected, func(p Publication) bool { return r.inUse[publicationName(p.ID)] != nil })
	// Another removal may have deleted a record that the first look counted. Each
	// deletes its records and then looks, so the later one sees that both are gone.
	remaining, err := r.recordVersions(ctx)
	if err != nil {
		return nil, err
	}
	r.refs.ignore = nil
	if !r.refs.allAmong(remaining) {
		r.refs = newReferences(r.plan.Keys)
	}

	const attempts = 5
	for range attempts {
		err = beat.renew(ctx)
		if err == nil {
			err = r.discard(ctx, beat)
		}
		if !errors.Is(err, errLapsed) {
			break
		}
	}
	// What was named meanwhile goes back, also after a failure or an interrupt.
	if err := errors.Join(err, r.restore(context.WithoutCancel(ctx))); err != nil {
		return nil, err
	}
	return selected, r.finish(ctx)
}

// choose finds the stored files that no publication names any more.
func (r *removal) choose(ctx context.Context) error {
	if err := r.refs.update(ctx, r.Catalog); err != nil {
		return err
	}
	if r.doomed == nil {
		r.doomed = map[string]Info{}
	}
	var mu sync.Mutex
	return inManyRequests(ctx, r.store, slices.Values(r.plan.Keys), func(ctx context.Context, key keys.Key) error {
		if r.refs.named[key.Path()] {
			return nil
		}
		info, err := r.store.Stat(ctx, key.Path())
		if errors.Is(err, ErrInUse) {
			info, err = Info{}, nil // moving it will fail too, or else its size is unknown
		}
		if errors.Is(err, ErrNotFound) {
			return nil
		} else if err != nil {
			return err
		}
		mu.Lock()
		defer mu.Unlock()
		if _, known := r.doomed[key.Path()]; !known {
			r.doomed[key.Path()] = info
		}
		return nil
	})
}

func (r *removal) result(selected []Publication) outcome {
	result := outcome{Removal: Removal{Publications: selected, Warnings: r.warnings}, stuck: slices.Collect(maps.Values(r.inUse))}
	var taken []Info
	for _, key := range r.plan.Keys {
		switch info, doomed := r.doomed[key.Path()]; {
		case errors.Is(r.stuck[key], ErrArchived) && !r.own[key.Path()]:
			result.parked = append(result.parked, r.stuck[key])
		case r.stuck[key] != nil:
			result.stuck = append(result.stuck, r.stuck[key])
		case doomed:
			result.Keys, taken = append(result.Keys, key), append(taken, info)
		}
	}
	result.Bytes = spaceOf(slices.Values(taken))
	if r.until.IsZero() {
		result.FreedNow += result.Bytes
	} else {
		result.FreedLater, result.Until = result.Bytes, r.until
	}
	return result
}
