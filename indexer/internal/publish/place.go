package publish

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/symindex/symindex/internal/rewrite"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
)

// maxRaces bounds how often one key is judged anew because another writer came first.
const maxRaces = 20

// StoreTarget returns the [Target] that writes to a store directly.
func StoreTarget(catalog *store.Catalog) Target { return storeTarget{catalog, new(atomic.Int64)} }

type storeTarget struct {
	*store.Catalog
	newInARow *atomic.Int64 // the latest keys that the store did not have
}

// A write that is made on a guess wastes at most guessedSize, if the key is there after all.
const (
	guessAfter  = 4
	guessedSize = 1 << 20
)

// isRemote reports whether each request to the store costs a round trip.
func (t storeTarget) isRemote() bool {
	_, remote := t.Store().(store.Presigner)
	return remote
}

// guessesNew reports whether to write a file without looking first. That write is on
// condition that the key is new, like any other, and if it is not the key is judged.
func (t storeTarget) guessesNew(u Upload, policy Policy) bool {
	return t.isRemote() && t.newInARow.Load() >= guessAfter && len(u.Keys) == 1 && u.Size <= guessedSize && !policy.DryRun
}

func (t storeTarget) judge(ctx context.Context, u Upload, key keys.Key, policy Policy) (verdict, error) {
	v, err := judge(ctx, t.Catalog, u, key, policy)
	if v.status == StatusPublished {
		t.newInARow.Add(1)
	} else {
		t.newInARow.Store(0)
	}
	return v, err
}

func (t storeTarget) Place(ctx context.Context, u Upload, policy Policy) ([]Placement, error) {
	// All keys are judged first: one that has the bytes spares the upload.
	var same store.Info // a stored object with these bytes
	verdicts := make([]verdict, len(u.Keys))
	for i, key := range u.Keys {
		if t.guessesNew(u, policy) {
			verdicts[i] = newKey
			continue
		}
		v, err := t.judge(ctx, u, key, policy)
		if err != nil {
			return nil, err
		} else if v.status == StatusPresent {
			same = v.stored
		}
		verdicts[i] = v
	}
	if err := t.checkVerdicts(ctx, u.Keys, verdicts); err != nil {
		return nil, err
	}
	var placements []Placement
	for i, key := range u.Keys {
		v, err := t.settle(ctx, u, key, verdicts[i], &same, policy)
		if err != nil {
			return placements, err
		}
		entry := store.Entry{Key: key, Size: v.stored.Size, SHA256: v.stored.SHA256}
		if v.writes() {
			entry.Size, entry.SHA256 = u.Size, u.SHA256
		}
		placements = append(placements, Placement{entry, v.status})
	}
	return placements, nil
}

// settle carries a verdict out. It copies the object that same names, if any,
// and sets same after a write. If another writer comes first, it judges anew.
func (t storeTarget) settle(ctx context.Context, u Upload, key keys.Key, v verdict, same *store.Info, policy Policy) (verdict, error) {
	judged := true
	err := rewrite.Until(ctx, key.String(), maxRaces, func() (err error) {
		if !judged {
			v, err = t.judge(ctx, u, key, policy)
		}
		judged = false
		if err != nil || !v.writes() || policy.DryRun {
			return err
		}
		var written store.Info
		err = store.ErrNotFound
		if same.Name != "" {
			written, err = t.Copy(ctx, *same, key, v.when)
		}
		if errors.Is(err, store.ErrNotFound) {
			written, err = t.upload(ctx, u, key, v.when, policy.Compress)
		}
		if err == nil {
			*same = written
		}
		return err
	})
	return v, err
}

func (t storeTarget) upload(ctx context.Context, u Upload, key keys.Key, when store.Condition, compress bool) (store.Info, error) {
	body, err := u.Open()
	if err != nil {
		return store.Info{}, err
	}
	defer body.Close()
	return t.Put(ctx, key, body, store.PutOptions{Size: u.Size, SHA256: u.SHA256, Compress: compress, When: when})
}
