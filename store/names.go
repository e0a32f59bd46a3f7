package store

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"sync"

	"github.com/symindex/symindex/keys"
)

// The key of an ELF or Mach-O file has lost its name, or the letter case of it. A look-up
// beside each gives debuginfod's clients the name, without a search of the records.

// maxOwnName keeps a look-up within what readSmall reads, and a header within what proxies take.
const maxOwnName = 2 << 10

type ownName struct {
	File    string `json:"file"`
	Archive string `json:"archive,omitempty"`
	SHA256  Digest `json:"sha256"` // of the file that had this name
}

func hasOwnName(key keys.Key) bool { return key.IsSymbols() || isImage(key) }

func ownNameOf(key keys.Key) string { return namesPrefix + flatName(key.Path()) }

func readOwnName(ctx context.Context, r Reader, key keys.Key) (name ownName, err error) {
	if !hasOwnName(key) {
		return name, ErrNotFound
	}
	content, err := readSmall(ctx, r, ownNameOf(key))
	if err == nil && (json.Unmarshal(content, &name) != nil || name.File == "") {
		err = ErrNotFound // the next add writes it anew
	}
	return name, err
}

// FindName returns the File and Archive of the entry that first published the bytes of an ELF or
// Mach-O key. It returns [ErrNotFound] if no name was recorded.
func FindName(ctx context.Context, r Reader, key keys.Key) (file, archive string, err error) {
	name, err := readOwnName(ctx, r, key)
	return name.File, name.Archive, err
}

func (c *Catalog) writeOwnNames(ctx context.Context, record *sortedRecord) error {
	return record.files.EachBatch(func(entries []Entry) error {
		var mu sync.Mutex
		var written []string
		err := inManyRequests(ctx, c.store, slices.Values(entries), func(ctx context.Context, entry Entry) error {
			if !hasOwnName(entry.Key) || entry.File == "" {
				return nil
			}
			stored, err := readOwnName(ctx, c.store, entry.Key)
			if !errors.Is(err, ErrNotFound) && (err != nil || stored.SHA256 == entry.SHA256) {
				return err
			}
			content, err := json.Marshal(ownName{entry.File, entry.Archive, entry.SHA256})
			if err != nil || len(content) > maxOwnName {
				return err
			}
			mu.Lock()
			written = append(written, ownNameOf(entry.Key))
			mu.Unlock()
			return putBytes(ctx, c.store, ownNameOf(entry.Key), append(content, '\n'), Condition{})
		})
		if err != nil {
			return err
		}
		return c.store.Sync(ctx, written...)
	})
}
