package store

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"maps"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/symindex/symindex/keys"
)

// The trash has a bin for each removal and each replacement. A bin holds objects
// under their flatName, removed records under their id, and a label.

const labelName = "until"

// A label says how long a bin is kept.
type label struct {
	Until   time.Time `json:"until"`
	Removal bool      `json:"removal,omitempty"` // else it is a replacement's
}

// A volume is a store on a file system, as package disk has.
type volume interface {
	Room() (free, total int64)
	FreeReserve()
	Move(ctx context.Context, from, to string) error
}

// SetTrash makes removals and replacements keep what they take for an age, so that
// [Catalog.Restore] can bring it back. At first the age is zero: only replaced bytes
// that a pinned publication names are kept. Call it before any other method.
func (c *Catalog) SetTrash(age time.Duration) { c.trashAge = age }

// shortOfRoom reports whether the store is on a disk with under a tenth free.
func (c *Catalog) shortOfRoom() bool {
	v, ok := c.store.(volume)
	if !ok {
		return false
	}
	free, total := v.Room()
	return free < total/10
}

func (c *Catalog) writeLabel(ctx context.Context, bin string, l label) error {
	content, err := json.Marshal(l)
	if err != nil {
		return err
	}
	return putBytes(ctx, c.store, bin+labelName, content, Condition{})
}

// readLabel returns the zero label, which has expired, for a bin that has none.
func (c *Catalog) readLabel(ctx context.Context, bin string) (l label, err error) {
	content, err := readSmall(ctx, c.store, bin+labelName)
	if errors.Is(err, ErrNotFound) {
		return l, nil
	} else if err == nil && json.Unmarshal(content, &l) != nil {
		// A damaged label must neither free its bin at once nor keep it for ever.
		info, err := c.store.Stat(ctx, bin+labelName)
		return label{Until: info.ModTime.Add(max(c.trashAge, 7*24*time.Hour))}, err
	}
	return l, err
}

// A binnedRecord is the record of a removed publication.
type binnedRecord struct {
	id    uuid.UUID
	name  string
	until time.Time
}

// binnedRecords leaves out those whose publication is in the store.
func (c *Catalog) binnedRecords(ctx context.Context) (all []binnedRecord, err error) {
	live, err := c.recordVersions(ctx)
	if err != nil {
		return nil, err
	}
	labels := map[string]label{}
	for info, err := range c.store.List(ctx, trashPrefix) {
		if err != nil {
			return nil, err
		}
		bin, name := path.Split(info.Name)
		id, isRecord := publicationID(publicationsPrefix + name)
		if _, isLive := live[id]; !isRecord || isLive {
			continue
		}
		if _, known := labels[bin]; !known {
			labels[bin], err = c.readLabel(ctx, bin)
			if err != nil {
				return nil, err
			}
		}
		all = append(all, binnedRecord{id, info.Name, labels[bin].Until})
	}
	return all, nil
}

// listTrash returns the names of objects in the trash by their last segment, if that is wanted.
func (c *Catalog) listTrash(ctx context.Context, wanted func(segment string) bool) (map[string][]string, error) {
	found := map[string][]string{}
	for info, err := range c.store.List(ctx, trashPrefix) {
		if err != nil {
			return nil, err
		}
		if segment := path.Base(info.Name); wanted(segment) {
			found[segment] = append(found[segment], info.Name)
		}
	}
	return found, nil
}

// copyTo copies an object if there is one.
func (c *Catalog) copyTo(ctx context.Context, from, to string, when Condition) error {
	return untilUnchanged(ctx, from, func() error {
		info, err := c.store.Stat(ctx, from)
		if errors.Is(err, ErrNotFound) {
			return nil
		} else if err == nil {
			_, err = c.store.Copy(ctx, info, to, when)
		}
		switch {
		case errors.Is(err, ErrChanged): // there is one already
			return nil
		case errors.Is(err, ErrNotFound): // that version is gone
			return ErrChanged
		}
		return err
	})
}

// withOldBytesKept wraps a write that replaces a file.
func (c *Catalog) withOldBytesKept(ctx context.Context, key keys.Key, next Digest, write func() (Info, error)) func() (Info, error) {
	return func() (Info, error) {
		bin := trashPrefix + uuid.NewString() + "/"
		kept := bin + flatName(key.Path())
		err := c.writeLabel(ctx, bin, label{Until: time.Now().UTC().Add(c.trashAge)})
		if err == nil {
			err = c.copyTo(ctx, key.Path(), kept, Condition{})
		}
		if err == nil || errors.Is(err, ErrDamaged) { // those bytes are nobody's
			err = c.store.Sync(ctx, kept, bin+labelName)
		}
		if err != nil {
			return Info{}, fmt.Errorf("keeping the file that %s has: %w", key, err)
		}
		old, _ := c.Describe(ctx, key) // without its digest, its note stays
		info, err := write()
		if err == nil {
			err = c.confirmReplacement(ctx, key, info.Version, next, kept)
		}
		if err == nil && !old.SHA256.IsZero() && old.SHA256 != next {
			// Its note would excuse a return to the old bytes. A publisher need not be allowed to delete.
			_ = c.store.Delete(ctx, replacedName(key.Path(), old.SHA256))
		}
		if c.trashAge == 0 {
			_, _, _ = c.emptyBins(ctx, map[string][]Info{bin: {{Name: kept}}}, false) // else the next prune does
		}
		return info, err
	}
}

// freeExpired empties the bins whose time is over, and returns the bytes set free
// and the files that another program has open.
func (c *Catalog) freeExpired(ctx context.Context, dryRun bool) (int64, map[string]error, error) {
	bins := map[string][]Info{}
	for info, err := range c.store.List(ctx, trashPrefix) {
		if err != nil {
			return 0, nil, err
		}
		bin, _ := path.Split(info.Name)
		bins[bin] = append(bins[bin], info)
	}
	// A removal's plan is written before its bin, and so is listed after it.
	plans, err := listAll(ctx, c.store, removalsPrefix)
	if err != nil {
		return 0, nil, err
	}
	short := c.shortOfRoom()
	for bin := range bins {
		l, err := c.readLabel(ctx, bin)
		if err != nil {
			return 0, nil, err
		}
		_, inUse := plans[path.Base(bin)+".json"]
		if inUse || time.Now().Before(l.Until) && (!short || !l.Removal) {
			delete(bins, bin)
		}
	}
	return c.emptyBins(ctx, bins, dryRun)
}

// emptyBins deletes all but the bytes that a pinned publication names.
func (c *Catalog) emptyBins(ctx context.Context, bins map[string][]Info, dryRun bool) (int64, map[string]error, error) {
	if len(bins) == 0 {
		return 0, nil, nil
	}
	byName := map[string][]Info{}
	for _, objects := range bins {
		for _, info := range objects {
			byName[path.Base(info.Name)] = append(byName[path.Base(info.Name)], info)
		}
	}
	pinned, err := c.pinnedAmong(ctx, byName)
	if err != nil {
		return 0, nil, err
	}
	var freed []Info
	var records, files, labels []string
	for bin, objects := range bins {
		objects = slices.DeleteFunc(objects, func(info Info) bool { return pinned[info.Name] || info.Name == bin+labelName })
		for _, info := range objects {
			if strings.HasSuffix(info.Name, ".json") {
				records = append(records, info.Name)
			} else {
				files, freed = append(files, info.Name), append(freed, info)
			}
		}
		labels = append(labels, bin+labelName)
	}
	// The records go first, so that none is offered whose files have gone.
	inUse := map[string]error{}
	for _, names := range [][]string{records, files, labels} {
		if dryRun {
			break
		}
		left, err := c.deleteUnlessInUse(ctx, names)
		if err != nil {
			return 0, nil, err
		}
		maps.Copy(inUse, left)
	}
	freed = slices.DeleteFunc(freed, func(info Info) bool { return inUse[info.Name] != nil })
	return spaceOf(slices.Values(freed)), inUse, nil
}

// pinnedAmong returns the objects, given by their flatName, that hold the bytes of
// a pinned publication.
func (c *Catalog) pinnedAmong(ctx context.Context, objects map[string][]Info) (map[string]bool, error) {
	wanted := map[string][]Digest{}
	damaged, err := c.eachPinnedEntry(ctx, func(s statement) {
		if flat := flatName(s.Key.Path()); objects[flat] != nil {
			wanted[flat] = append(wanted[flat], s.SHA256)
		}
	})
	if err != nil {
		return nil, err
	} else if damaged {
		wanted = nil // that record may name any of them
	}
	pinned := map[string]bool{}
	for flat, copies := range objects {
		for _, object := range copies {
			if wanted != nil && wanted[flat] == nil {
				continue
			}
			// Bytes that cannot be read now may be readable later.
			info, err := Measure(ctx, c.store, object.Name)
			pinned[object.Name] = wanted == nil || err != nil || slices.Contains(wanted[flat], info.SHA256)
		}
	}
	return pinned, nil
}

// eachPinnedEntry visits the entries of the pinned publications, and reports whether one
// of their records is damaged.
func (c *Catalog) eachPinnedEntry(ctx context.Context, visit func(statement)) (damaged bool, err error) {
	pins, err := listAll(ctx, c.store, pinsPrefix)
	if err != nil {
		return false, err
	}
	for name := range pins {
		id, err := uuid.Parse(name)
		if err != nil {
			continue
		}
		_, err = ReadPublication(ctx, c.store, id, func(_ Publication, entry Entry) bool {
			visit(statement{entry, id})
			return true
		})
		if errors.Is(err, ErrDamagedRecord) {
			damaged = true
		} else if err != nil && !errors.Is(err, ErrNotFound) {
			return false, err
		}
	}
	return damaged, nil
}

// spaceOf returns the bytes that deleting objects sets free. Those that several
// names share are set free with the last of them.
func spaceOf(objects iter.Seq[Info]) (bytes int64) {
	links := map[string]int{}
	for info := range objects {
		links[info.Version]++
		if info.Links <= 1 || links[info.Version] == info.Links {
			bytes += info.StoredSize
		}
	}
	return bytes
}
