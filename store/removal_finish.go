package store

import (
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"
)

// finish deletes what went with the files, empties the bins that have no label, and
// withdraws the plans last.
func (r *removal) finish(ctx context.Context) error {
	touched := []string{r.plan.trashPrefix() + labelName}
	for _, key := range r.plan.Keys {
		touched = append(append(touched, objectsOf(key)...), imagesPrefix+key.ID())
	}
	if err := r.store.Sync(ctx, touched...); err != nil {
		return err
	}
	garbage, err := r.leftNotes(ctx)
	if err != nil {
		return err
	}
	var plans []string
	for _, plan := range append(slices.Clone(r.inherited), r.plan) {
		binned, err := listAll(ctx, r.store, plan.trashPrefix())
		if err != nil {
			return err
		}
		if _, labelled := binned[labelName]; !labelled {
			for _, info := range binned {
				garbage = append(garbage, info.Name)
			}
		}
		plans = append(plans, planName(plan.id))
		if plan != r.plan {
			garbage = append(garbage, aliveName(plan.id))
		}
	}
	inUse, err := r.deleteUnlessInUse(ctx, append(garbage, r.leftCommits()...))
	if err != nil {
		return err
	}
	maps.Copy(r.inUse, inUse)
	// This writes, and so comes after room has been made.
	entries, err := r.leftSourceEntries(ctx)
	if err == nil {
		err = r.deleteAll(ctx, entries)
	}
	if err != nil {
		return err
	}
	if len(r.stuck) > 0 {
		// A plan with no heartbeat is the next removal's to finish.
		if err := r.writePlan(ctx, &removalPlan{id: uuid.NewString(), Keys: slices.Collect(maps.Keys(r.stuck))}); err != nil {
			return err
		}
	}
	return r.deleteAll(ctx, plans)
}

// leftSourceEntries withdraws the sources of the publications that are gone, and
// returns the objects that hold their entries.
func (r *removal) leftSourceEntries(ctx context.Context) (names []string, err error) {
	var removed []uuid.UUID
	for _, plan := range append(slices.Clone(r.inherited), r.plan) {
		for _, id := range plan.Publications {
			if _, remains := r.refs.read[id]; !remains {
				removed, names = append(removed, id), append(names, entriesName(id))
			}
		}
	}
	return names, r.dropSourceEntries(ctx, removed)
}

// leftNotes returns the notes of replacements at keys that are gone. A bin that
// is kept gets a copy.
func (r *removal) leftNotes(ctx context.Context) (names []string, err error) {
	gone := map[string]bool{}
	for _, key := range r.plan.Keys {
		gone[flatName(key.Path())] = !r.refs.named[key.Path()] && r.stuck[key] == nil
	}
	notes, err := listAll(ctx, r.store, replacedPrefix)
	if err != nil {
		return nil, err
	}
	for name, note := range notes {
		if file, _, _ := strings.Cut(name, "-"); !gone[file] {
			continue
		}
		names = append(names, note.Name)
		if !r.until.IsZero() {
			if err := r.copyTo(ctx, note.Name, r.plan.trashPrefix()+name, Condition{}); err != nil {
				return nil, err
			}
		}
	}
	return names, nil
}

// sweep removes what dead writers left: their temporary files and parts, and the
// heartbeat of a removal that died before or after its plan.
func (c *Catalog) sweep(ctx context.Context) error {
	listed, err := listAll(ctx, c.store, removalsPrefix)
	if err != nil {
		return err
	}
	for name, info := range listed {
		id, isBeat := strings.CutSuffix(name, ".alive")
		if _, planned := listed[id+".json"]; isBeat && !planned && time.Since(info.ModTime) > clockSkew+c.lease {
			if err := c.store.Delete(ctx, info.Name); err != nil {
				return err
			}
		}
	}
	if _, err := c.AbandonedParts(ctx, true); err != nil {
		return err
	}
	_, err = c.store.Leftovers(ctx, true)
	return err
}
