package store

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"

	"github.com/symindex/symindex/keys"
)

// A Record is a publication with all that belongs to it. Its Keys and Bytes
// are filled in when it is written.
type Record struct {
	Publication
	Files   []Entry      `json:"files"`
	Sources []SourceList `json:"sources,omitempty"`
}

// Summary returns the publication with its Keys and Bytes.
func (r Record) Summary() Publication {
	p := r.Publication
	p.Keys, p.Bytes = len(r.Files), 0
	counted := map[Digest]bool{}
	for _, entry := range r.Files {
		if !counted[entry.SHA256] {
			counted[entry.SHA256] = true
			p.Bytes += entry.Size
		}
	}
	return p
}

// Validate checks what can be checked without a store.
func (r Record) Validate() error {
	_, err := r.sorted()
	return err
}

// Publish records a publication whose files have been stored, and makes all of
// it durable. From then on no removal takes those files.
//
// A removal that began earlier may have taken some. Publish returns their
// keys: the caller stores them again and repeats the call, which adds to the
// same record, until none is returned.
func (c *Catalog) Publish(ctx context.Context, record Record) (lost []keys.Key, err error) {
	sorted, err := record.sorted()
	if err != nil {
		return nil, err
	}
	if err := c.admit(ctx, sorted); err != nil {
		return nil, err
	}
	err = c.publish(ctx, sorted, func(key keys.Key) error {
		lost = append(lost, key)
		return nil
	})
	return lost, err
}

func (c *Catalog) publish(ctx context.Context, record *sortedRecord, lost func(keys.Key) error) error {
	if err := c.mark(ctx); err != nil {
		return err
	}
	err := record.files.EachBatch(func(entries []Entry) error {
		names := make([]string, len(entries))
		for i, entry := range entries {
			names[i] = entry.Key.Path()
		}
		return c.store.Sync(ctx, names...)
	})
	if err != nil {
		return err
	}
	if record.Pinned {
		if err := c.pin(ctx, record.ID); err != nil {
			return err
		}
	}
	if err := c.yieldPlace(ctx, record); err != nil {
		return err
	}
	if err := c.writeRecord(ctx, record); err != nil {
		return err
	}
	if err := c.writeSourceEntries(ctx, record); err != nil {
		return err
	}
	// A removal announces itself and then reads the records; we have written
	// the record and now read the announcements. One of us sees the other.
	if err := c.awaitRemovals(ctx, record.sharesAnID); err != nil {
		return err
	}
	if complete, err := c.hasAll(ctx, record, lost); err != nil || !complete {
		return err
	}
	if err := c.linkImages(ctx, record); err != nil {
		return err
	}
	if err := c.writeOwnNames(ctx, record); err != nil {
		return err
	}
	if record.hasPaths && record.Commit != "" {
		// The symbols matter more than one more copy of the paths; add warns of those that do not answer.
		if _, err := c.linkCommit(ctx, record.Publication, false); err != nil && !errors.Is(err, errCommitFull) {
			return err
		}
	}
	return c.writeSourceLists(ctx, record)
}

// sharesAnID is also true if the record cannot be read, since waiting is safe.
func (r *sortedRecord) sharesAnID(plan *removalPlan) bool {
	if slices.Contains(plan.Commits, commitName(r.Commit)) {
		return true
	}
	ids := map[string]bool{}
	for _, key := range plan.Keys {
		ids[key.ID()] = true
	}
	for entry, err := range r.files.All() {
		if err != nil || ids[entry.Key.ID()] {
			return true
		}
	}
	return false
}

// hasAll reports whether the store has every file of a record, and calls lacking
// for each that it has not.
func (c *Catalog) hasAll(ctx context.Context, record *sortedRecord, lacking func(keys.Key) error) (bool, error) {
	complete := true
	err := record.files.EachBatch(func(entries []Entry) error {
		found, err := c.lacking(ctx, slices.Compact(entries), func(replacer string) bool {
			// A client without the right to overwrite got in before this record did.
			return replacer == "" || replacer == record.Publisher && !record.Pinned
		})
		if err != nil {
			return err
		}
		for _, key := range found {
			complete = false
			if err := lacking(key); err != nil {
				return err
			}
		}
		return nil
	})
	return complete, err
}

// Lacking returns the keys for which the store holds neither the entry's bytes
// nor bytes that were put in their place on purpose.
func (c *Catalog) Lacking(ctx context.Context, entries []Entry) ([]keys.Key, error) {
	return c.lacking(ctx, entries, func(string) bool { return true })
}

// lacking accepts other bytes if excused does for the client in their note of replacement.
func (c *Catalog) lacking(ctx context.Context, entries []Entry, excused func(replacer string) bool) ([]keys.Key, error) {
	var (
		mu      sync.Mutex
		lacking []keys.Key
	)
	err := inManyRequests(ctx, c.store, slices.Values(entries), func(ctx context.Context, entry Entry) error {
		info, err := c.Describe(ctx, entry.Key)
		if err == nil && (info.SHA256 != entry.SHA256 || info.Size != entry.Size) {
			var note []byte
			note, err = readSmall(ctx, c.store, replacedName(info.Name, info.SHA256))
			if _, replacer, _ := strings.Cut(string(note), "\n"); err == nil && !excused(strings.TrimSpace(replacer)) {
				err = ErrNotFound
			}
		}
		if !errors.Is(err, ErrNotFound) {
			return err
		}
		mu.Lock()
		defer mu.Unlock()
		lacking = append(lacking, entry.Key)
		return nil
	})
	return lacking, err
}
