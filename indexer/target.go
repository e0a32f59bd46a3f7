package indexer

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
)

// OnConflict says what happens when a key is stored with different bytes.
type OnConflict string

// The answers to a conflict. The zero value fails.
const (
	Fail      OnConflict = "fail"      // the stored file stays, and the new one is a failure
	Keep      OnConflict = "keep"      // the stored file stays
	Overwrite OnConflict = "overwrite" // the new file takes its place
)

// ParseOnConflict reads an [OnConflict]; the empty string is [Fail].
func ParseOnConflict(text string) (OnConflict, error) {
	switch choice := OnConflict(text); choice {
	case "":
		return Fail, nil
	case Fail, Keep, Overwrite:
		return choice, nil
	}
	return "", fmt.Errorf("%q is not fail, keep or overwrite", text)
}

// A Policy says how files are stored.
type Policy struct {
	OnConflict OnConflict
	Compress   bool
	DryRun     bool // say what would happen, and write nothing
}

// A Status is what became of one key.
type Status string

// The statuses of a [Placement].
const (
	StatusPublished Status = "published" // the key was new
	StatusReplaced  Status = "replaced"  // by a richer twin, or by Overwrite
	StatusPresent   Status = "present"   // the same bytes were there
	StatusTwin      Status = "twin"      // a twin was there, and stays
	StatusKept      Status = "kept"      // other bytes were there, and stay by Keep
	StatusConflict  Status = "conflict"  // other bytes were there, and stay by Fail
)

// A Placement is the result for one key. The Entry describes what the store
// holds now, which is not the offered file where that did not win.
type Placement struct {
	store.Entry
	Status Status `json:"status"`
}

// An Upload is one content with all the keys that it should have.
type Upload struct {
	Keys   []keys.Key
	Size   int64
	SHA256 store.Digest

	content *content
	onRead  func(int)
}

// Open returns the content. Reading fails if it is no longer what was hashed.
func (u Upload) Open() (io.ReadCloser, error) { return u.content.reader(u.onRead) }

// ErrRefused is matched by a Target's error that concerns one file alone, so
// that the others are still worth sending.
var ErrRefused = errors.New("refused")

// A Target is where [Publish] puts a build: a store, or a server.
type Target interface {
	// Place applies the conflict rules to each key, in order, and sends the
	// bytes at most once. With an error it returns what it had placed until then.
	Place(ctx context.Context, upload Upload, policy Policy) ([]Placement, error)

	// Publish is [store.Catalog.Publish].
	Publish(ctx context.Context, record store.Record) (lost []keys.Key, err error)
}

// PlaceFile offers the file at path under keys that someone else claims for
// it. It fails with [ErrWrongKey], and stores nothing, if the bytes contradict
// one of them, or do not have the digest want (unless that is zero).
func PlaceFile(ctx context.Context, target Target, path string, claimed []keys.Key, want store.Digest, policy Policy) ([]Placement, error) {
	c := &content{local: path}
	if err := c.hash(ctx); err != nil {
		return nil, err
	}
	if !want.IsZero() && c.digest != want {
		return nil, fmt.Errorf("%w: the content has the SHA-256 %s, not %s", ErrWrongKey, c.digest, want)
	}
	for _, key := range claimed {
		if err := checkKey(ctx, c, key); err != nil {
			return nil, err
		}
	}
	return target.Place(ctx, Upload{Keys: claimed, Size: c.stat.Size(), SHA256: c.digest, content: c}, policy)
}
