package store

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"iter"

	"github.com/google/uuid"

	"github.com/symindex/symindex/internal/spool"
	"github.com/symindex/symindex/store/internal/extsort"
)

// writeRecord stores a record, or adds its files to the one with the same id.
func (c *Catalog) writeRecord(ctx context.Context, record *sortedRecord) error {
	name := publicationName(record.ID)
	exists := false
	err := untilUnchanged(ctx, name, func() error {
		if exists {
			err := c.extendRecord(ctx, record)
			if !errors.Is(err, ErrNotFound) {
				return err
			}
		}
		exists = true
		encoded, err := encodeRecord(record.Publication, lastOfEachKey(record.files.All()), record.memory)
		if err != nil {
			return err
		}
		defer encoded.Close()
		return encoded.put(ctx, c.store, name, Condition{Absent: true})
	})
	if err != nil {
		return err
	}
	return c.store.Sync(ctx, name)
}

// checkContinues returns an error unless p is more of the stored publication with its id.
func (c *Catalog) checkContinues(ctx context.Context, p, stored Publication) error {
	if err := c.checkExtending(ctx, stored); err != nil {
		return err
	}
	if !stored.Time.Equal(p.Time) || stored.Product != p.Product {
		return fmt.Errorf("%w: another publication has the id %s", ErrInvalid, p.ID)
	}
	return nil
}

func (c *Catalog) extendRecord(ctx context.Context, record *sortedRecord) error {
	p, version, err := readRecord(ctx, c.store, record.ID, nil)
	if err == nil {
		err = c.checkContinues(ctx, record.Publication, p)
	}
	if err != nil {
		return err
	}
	// A record that changes after its heading was read fails the condition.
	merged := extsort.Merge(c.storedEntries(ctx, p.ID), record.files.All(), byPath)
	encoded, err := encodeRecord(p, lastOfEachKey(merged), record.memory)
	if err != nil {
		return err
	}
	defer encoded.Close()
	name := publicationName(p.ID)
	if same, err := encoded.isAt(ctx, c.store, name); same || err != nil {
		return err
	}
	return encoded.put(ctx, c.store, name, Condition{Version: version})
}

func (c *Catalog) storedEntries(ctx context.Context, id uuid.UUID) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		wanted := true
		_, err := ReadPublication(ctx, c.store, id, func(_ Publication, entry Entry) bool {
			wanted = yield(entry, nil)
			return wanted
		})
		if err != nil && wanted {
			yield(Entry{}, err)
		}
	}
}

// lastOfEachKey drops from sorted entries those that a later one replaces, but
// keeps their source paths.
func lastOfEachKey(entries iter.Seq2[Entry, error]) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		var last Entry
		for entry, err := range entries {
			if err != nil {
				yield(Entry{}, err)
				return
			}
			if !last.Key.IsZero() && byPath(last, entry) != 0 && !yield(last, nil) {
				return
			}
			if byPath(last, entry) == 0 && last.Source != entry.Source {
				entry.Source = joinPaths(last.Source, entry.Source)
			}
			last = entry
		}
		if !last.Key.IsZero() {
			yield(last, nil)
		}
	}
}

// encodeRecord makes one JSON object with "files" last, an entry a line, so
// that a reader can stop after the heading.
func encodeRecord(p Publication, entries iter.Seq2[Entry, error], memory int) (*document, error) {
	d := &document{body: spool.Buffer{Memory: memory}}
	p.Pinned = false
	err := encodeEntries(&d.body, &p, entries, memory)
	if err == nil {
		d.head, err = json.Marshal(p)
	}
	if err == nil {
		d.head = append(d.head[:len(d.head)-1], `,"files":[`...)
		err = d.addChecksum()
	}
	if err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

// A sizedDigest is what counts towards a publication's Bytes.
type sizedDigest struct {
	SHA256 Digest
	Size   int64
}

// encodeEntries also sets the Keys and Bytes of p.
func encodeEntries(out *spool.Buffer, p *Publication, entries iter.Seq2[Entry, error], memory int) error {
	digests := extsort.New(memory,
		func(sizedDigest) int { return 64 },
		func(a, b sizedDigest) int { return bytes.Compare(a.SHA256[:], b.SHA256[:]) })
	defer digests.Close()
	p.Keys, p.Bytes = 0, 0
	separator := "\n"
	for entry, err := range entries {
		if err != nil {
			return err
		}
		line, err := json.Marshal(entry)
		if err != nil {
			return err
		}
		if _, err := out.Write(append([]byte(separator), line...)); err != nil {
			return err
		}
		if err := digests.Add(sizedDigest{entry.SHA256, entry.Size}); err != nil {
			return err
		}
		p.Keys, separator = p.Keys+1, ",\n"
	}
	var counted Digest
	for file, err := range digests.All() {
		if err != nil {
			return err
		} else if file.SHA256 != counted {
			counted, p.Bytes = file.SHA256, p.Bytes+file.Size
		}
	}
	_, err := out.Write([]byte("\n]}\n"))
	return err
}
