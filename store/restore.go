package store

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/google/uuid"

	"github.com/symindex/symindex/internal/rewrite"
	"github.com/symindex/symindex/keys"
)

// A Removed is a publication that [Catalog.Restore] can bring back.
type Removed struct {
	Publication
	Until time.Time `json:"until"` // from when a prune frees it
}

// RemovedPublications returns those in the trash, oldest first.
func (c *Catalog) RemovedPublications(ctx context.Context) ([]Removed, error) {
	binned, err := c.binnedRecords(ctx)
	if err != nil {
		return nil, err
	}
	found := map[uuid.UUID]Removed{}
	var damaged []error
	for _, record := range binned {
		switch p, _, err := readRecordAt(ctx, c.store, record.name, record.id, nil); {
		case errors.Is(err, ErrDamagedRecord):
			damaged = append(damaged, err)
		case err != nil && !errors.Is(err, ErrNotFound):
			return nil, err
		case err == nil && !record.until.Before(found[p.ID].Until):
			found[p.ID] = Removed{p, record.until}
		}
	}
	return slices.SortedFunc(maps.Values(found), func(a, b Removed) int { return oldestFirst(a.Publication, b.Publication) }), errors.Join(damaged...)
}

// A Restoration says what [Catalog.Restore] has done.
type Restoration struct {
	Publication Publication `json:"publication"`
	Keys        []keys.Key  `json:"keys"`     // those that have a file again
	Replaced    []keys.Key  `json:"replaced"` // those that had other bytes, which are now in the trash
	NotOwn      []keys.Key  `json:"notOwn"`   // those whose own bytes are gone, and that have what replaced them
}

// Restore brings a removed publication back, and gives the keys of any publication
// their own bytes again. It changes nothing if a file is neither in the store nor in
// the trash. A file whose own bytes have been freed keeps those that replaced them.
func (c *Catalog) Restore(ctx context.Context, id uuid.UUID) (Restoration, error) {
	// A removal that is running or was interrupted may not have filled its bin yet.
	if err := c.awaitRemovals(ctx, removes(id)); err != nil {
		return Restoration{}, err
	}
	r := &restoration{Catalog: c, id: id}
	if err := r.readRecord(ctx); err != nil {
		return Restoration{}, err
	}
	r.result = Restoration{r.record.Summary(), []keys.Key{}, []keys.Key{}, []keys.Key{}}
	const attempts = 5 // a prune may take a file again before the record is there
	for attempt := 1; attempt <= attempts; attempt++ {
		if err := r.putFilesBack(ctx); err != nil {
			return Restoration{}, err
		}
		lost, err := c.Publish(ctx, r.record)
		if err != nil {
			return Restoration{}, err
		} else if len(lost) == 0 {
			return r.result, r.finish(ctx)
		}
		if err := rewrite.Pause(ctx, attempt); err != nil {
			return Restoration{}, err
		}
	}
	return Restoration{}, fmt.Errorf("publication %s: other writers keep changing its files", id)
}

type restoration struct {
	*Catalog
	id     uuid.UUID
	record Record
	trash  map[string][]string // the names of objects, by their last segment

	mu     sync.Mutex
	result Restoration
}

// findInTrash keeps only the objects that matter.
func (r *restoration) findInTrash(ctx context.Context) (err error) {
	wanted := map[string]bool{recordFile(r.id): true, flatName(entriesName(r.id)): true}
	for _, entry := range r.record.Files {
		for _, name := range objectsOf(entry.Key) {
			wanted[flatName(name)] = true
		}
	}
	r.trash, err = r.listTrash(ctx, func(name string) bool {
		noted, _, _ := strings.Cut(name, "-")
		return wanted[name] || wanted[noted]
	})
	return err
}

func (r *restoration) readRecord(ctx context.Context) error {
	if err := r.findInTrash(ctx); err != nil {
		return err
	}
	for _, name := range append([]string{publicationName(r.id)}, r.trash[recordFile(r.id)]...) {
		var files []Entry
		p, _, err := readRecordAt(ctx, r.store, name, r.id, func(_ Publication, entry Entry) bool {
			files = append(files, entry)
			return true
		})
		if !errors.Is(err, ErrNotFound) {
			r.record = Record{Publication: p, Files: files}
			return err
		}
	}
	return fmt.Errorf("publication %s: %w, nor in its trash", r.id, ErrNotFound)
}

// A comeback is a file's way back to its key.
type comeback struct {
	key  keys.Key
	from Info
	when Condition
	own  bool // they are the publication's bytes, not those that replaced them
}

func (r *restoration) putFilesBack(ctx context.Context) error {
	if err := r.findInTrash(ctx); err != nil {
		return err
	}
	var plan []comeback
	err := inParallel(ctx, slices.Values(r.record.Files), func(ctx context.Context, entry Entry) error {
		back, err := r.choose(ctx, entry)
		if back.from.Name != "" {
			r.mu.Lock()
			defer r.mu.Unlock()
			plan = append(plan, back)
		}
		return err
	})
	if err != nil {
		return err
	}
	return inParallel(ctx, slices.Values(plan), r.bringBack)
}

// choose returns the zero comeback if the key needs nothing.
func (r *restoration) choose(ctx context.Context, entry Entry) (comeback, error) {
	name := entry.Key.Path()
	stored, err := Measure(ctx, r.store, name)
	absent := errors.Is(err, ErrNotFound)
	if err != nil && !absent && !errors.Is(err, ErrDamaged) || stored.SHA256 == entry.SHA256 {
		return comeback{}, err
	}
	back := comeback{key: entry.Key, when: Condition{Absent: absent, Version: stored.Version}}
	for _, candidate := range r.trash[flatName(name)] {
		info, err := Measure(ctx, r.store, candidate)
		switch {
		case errors.Is(err, ErrNotFound) || errors.Is(err, ErrDamaged):
		case err != nil:
			return comeback{}, err
		case info.SHA256 == entry.SHA256:
			back.from, back.own = info, true
			return back, nil
		case absent && r.wasNoted(ctx, name, info.SHA256):
			back.from = info
		}
	}
	switch {
	case back.from.Name != "":
		return back, nil
	case err == nil && r.wasNoted(ctx, name, stored.SHA256):
		return comeback{key: entry.Key, from: stored}, nil
	}
	return back, fmt.Errorf("publication %s cannot come back whole: the bytes of %s have been freed, or are damaged", r.id, entry.Key)
}

// wasNoted reports whether bytes replaced others at a key on purpose.
func (r *restoration) wasNoted(ctx context.Context, name string, digest Digest) bool {
	note := replacedName(name, digest)
	_, err := r.store.Stat(ctx, note)
	return err == nil || r.trash[path.Base(note)] != nil
}

func (r *restoration) bringBack(ctx context.Context, back comeback) error {
	if !back.own {
		r.mu.Lock()
		r.result.NotOwn = append(r.result.NotOwn, back.key)
		r.mu.Unlock()
		// The note of that replacement may be only in the trash.
		if err := r.noteReplacement(ctx, back.key, back.from.SHA256); err != nil || back.from.Name == back.key.Path() {
			return err
		}
	}
	if _, err := r.Copy(ctx, back.from, back.key, back.when); errors.Is(err, ErrChanged) {
		return nil // Publish judges what is there now
	} else if err != nil {
		return fmt.Errorf("%s: %w", back.key, err)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if back.when.Absent {
		r.result.Keys = append(r.result.Keys, back.key)
	} else {
		r.result.Replaced = append(r.result.Replaced, back.key)
	}
	return nil
}

// finish brings the sources back, takes the record out of the trash, and ends the
// removal that took it if that was interrupted.
func (r *restoration) finish(ctx context.Context) error {
	entries := r.trash[flatName(entriesName(r.id))]
	for _, name := range entries {
		if err := r.copyTo(ctx, name, entriesName(r.id), Condition{Absent: true}); err != nil {
			return err
		}
	}
	if len(entries) == 0 {
		if err := r.putListsBack(ctx); err != nil {
			return err
		}
	}
	if _, err := r.mendSourceLists(ctx, r.id, false); err != nil {
		return err
	}
	if err := r.store.Sync(ctx, entriesName(r.id)); err != nil {
		return err
	}
	if err := r.deleteAll(ctx, r.trash[recordFile(r.id)]); err != nil {
		return err
	}
	plans, err := r.readPlans(ctx)
	if err == nil && slices.ContainsFunc(plans, removes(r.id)) {
		_, err = r.runRemoval(ctx, nil, false) // files that stay are no concern of this publication
	}
	return err
}

// putListsBack is for a publication without entries of its own, which has only the
// source lists that went into a bin with its record.
func (r *restoration) putListsBack(ctx context.Context) error {
	bins := map[string]bool{}
	for _, record := range r.trash[recordFile(r.id)] {
		bins[path.Dir(record)] = true
	}
	for _, entry := range r.record.Files {
		if !entry.Key.IsSymbols() {
			continue
		}
		list := sourcesPrefix + entry.Key.ID()
		for _, name := range r.trash[flatName(list)] {
			if !bins[path.Dir(name)] {
				continue
			}
			if err := errors.Join(r.copyTo(ctx, name, list, Condition{Absent: true}), r.markStoredSymbols(ctx, entry.Key)); err != nil {
				return err
			}
		}
	}
	return nil
}
