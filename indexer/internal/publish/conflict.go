package publish

import (
	"context"
	"errors"
	"fmt"

	"github.com/symindex/symindex/indexer/internal/content"
	"github.com/symindex/symindex/indexer/internal/identify"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
)

// OnConflict says what happens when a key is stored with different bytes.
type OnConflict string

// The answers to a conflict. The zero value fails too, but first lets copies of an
// image with the same code pass as twins, and keeps a PE image with timestamp 0.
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

// status is the result of a true conflict.
func (c OnConflict) status() Status {
	switch c {
	case Keep:
		return StatusKept
	case Overwrite:
		return StatusReplaced
	}
	return StatusConflict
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

// A verdict is what to do about one key.
type verdict struct {
	status Status
	stored store.Info
	when   store.Condition // what a write depends on
}

func (v verdict) writes() bool { return v.status == StatusPublished || v.status == StatusReplaced }

var newKey = verdict{status: StatusPublished, when: store.Condition{Absent: true}}

// judge applies the conflict rules to what the store holds for a key.
func judge(ctx context.Context, catalog *store.Catalog, u Upload, key keys.Key, policy Policy) (verdict, error) {
	stored, err := catalog.DescribeLike(ctx, store.Entry{Key: key, Size: u.Size, SHA256: u.SHA256}, u.Open)
	if err == nil && policy.OnConflict == Overwrite && stored.SHA256 == u.SHA256 {
		// The digest may be only what a gzip header or the object's metadata claims.
		stored, err = store.Measure(ctx, catalog.Store(), key.Path())
	}
	switch {
	case errors.Is(err, store.ErrNotFound):
		return newKey, nil
	case errors.Is(err, store.ErrDamaged) && policy.OnConflict == Overwrite:
		return verdict{status: StatusReplaced}, nil
	case errors.Is(err, store.ErrDamaged):
		return verdict{}, fmt.Errorf("%w; --on-conflict overwrite replaces it", err)
	case err != nil:
		return verdict{}, err
	}
	v := verdict{StatusPresent, stored, store.Condition{Version: stored.Version}}
	if stored.SHA256 == u.SHA256 && stored.Size == u.Size {
		return v, nil
	}
	var held, offered identify.Profile
	if CanHaveTwins(key) {
		held, offered, err = profiles(ctx, catalog.Store(), u, key)
	}
	if errors.Is(err, store.ErrNotFound) {
		return newKey, nil
	}
	v.status = decide(key, held, offered, policy)
	return v, err
}

// profiles returns the zero Profile for a file that makes no sense.
func profiles(ctx context.Context, r store.Reader, u Upload, key keys.Key) (stored, offered identify.Profile, err error) {
	stored, err = storedProfile(ctx, r, key)
	if err == nil {
		offered, err = profileOrZero(u.file, key)
	}
	return stored, offered, err
}

func storedProfile(ctx context.Context, r store.Reader, key keys.Key) (identify.Profile, error) {
	file, err := content.Stored(ctx, r, key)
	if err != nil {
		return identify.Profile{}, err
	}
	defer file.Close()
	return profileOrZero(file.File, key)
}

func profileOrZero(file *content.File, key keys.Key) (identify.Profile, error) {
	profile, err := profileOf(file, key)
	if content.IsLocalFault(err) {
		return profile, err
	}
	return profile, nil
}

// decide is the rules for a key that is held by other bytes than those offered.
func decide(key keys.Key, stored, offered identify.Profile, policy Policy) Status {
	image := isImage(key, offered)
	switch {
	case image && policy.OnImageConflict == Overwrite, policy.OnConflict == Overwrite && (!image || policy.OnImageConflict == ""):
		return StatusReplaced
	case areTwins(key, stored, offered, policy):
		// An image's key goes to the stripped form. But one without DWARF has no
		// symbol key, so only the image's key can keep its symbol table.
		if (!image || offered.DebugBytes == 0 && stored.DebugBytes == 0) && compareRichness(offered, stored) > 0 {
			return StatusReplaced
		}
		return StatusTwin
	case image && policy.OnImageConflict != "":
		return policy.OnImageConflict.status()
	case image && offered.Undated && policy.OnConflict == "":
		return StatusKept
	}
	return policy.OnConflict.status()
}
