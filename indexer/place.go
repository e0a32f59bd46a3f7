package indexer

import (
	"context"
	"errors"
	"fmt"

	"github.com/symindex/symindex/indexer/internal/identify"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
)

// maxRaces bounds how often one key is judged anew because another writer came first.
const maxRaces = 20

// StoreTarget returns the [Target] that writes to a store directly.
func StoreTarget(catalog *store.Catalog) Target { return storeTarget{catalog} }

type storeTarget struct{ *store.Catalog }

// A verdict is what to do about one key.
type verdict struct {
	status Status
	stored store.Info
	when   store.Condition
}

func (v verdict) writes() bool { return v.status == StatusPublished || v.status == StatusReplaced }

func (t storeTarget) Place(ctx context.Context, u Upload, policy Policy) ([]Placement, error) {
	// All keys are judged first: one that has the bytes spares the upload.
	var twin store.Info // a stored object with these bytes
	verdicts := make([]verdict, len(u.Keys))
	for i, key := range u.Keys {
		var err error
		if verdicts[i], err = t.judge(ctx, u, key, policy); err != nil {
			return nil, err
		}
		if verdicts[i].status == StatusPresent {
			twin = verdicts[i].stored
		}
	}
	var placements []Placement
	for i, key := range u.Keys {
		v, err := t.settle(ctx, u, key, verdicts[i], &twin, policy)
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

// settle carries a verdict out, from same if that names an object.
func (t storeTarget) settle(ctx context.Context, u Upload, key keys.Key, v verdict, same *store.Info, policy Policy) (verdict, error) {
	for range maxRaces {
		if !v.writes() || policy.DryRun {
			return v, nil
		}
		var written store.Info
		err := store.ErrNotFound
		if same.Name != "" {
			written, err = t.Copy(ctx, *same, key, v.when)
		}
		if errors.Is(err, store.ErrNotFound) {
			written, err = t.upload(ctx, u, key, v.when, policy.Compress)
		}
		if err == nil {
			*same = written
		}
		if !errors.Is(err, store.ErrChanged) {
			return v, err
		}
		if v, err = t.judge(ctx, u, key, policy); err != nil {
			return v, err
		}
	}
	return v, fmt.Errorf("%s: other writers keep changing it", key)
}

func (t storeTarget) upload(ctx context.Context, u Upload, key keys.Key, when store.Condition, compress bool) (store.Info, error) {
	content, err := u.Open()
	if err != nil {
		return store.Info{}, err
	}
	defer content.Close()
	return t.Put(ctx, key, content, store.PutOptions{Size: u.Size, SHA256: u.SHA256, Compress: compress, When: when})
}

func (t storeTarget) judge(ctx context.Context, u Upload, key keys.Key, policy Policy) (verdict, error) {
	stored, err := t.DescribeLike(ctx, store.Entry{Key: key, Size: u.Size, SHA256: u.SHA256}, u.Open)
	switch {
	case errors.Is(err, store.ErrNotFound):
		return verdict{status: StatusPublished, when: store.Condition{Absent: true}}, nil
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
	if CanHaveTwins(key) {
		if v.status, err = t.judgeTwins(ctx, u, key); errors.Is(err, store.ErrNotFound) {
			return verdict{status: StatusPublished, when: store.Condition{Absent: true}}, nil
		} else if err != nil || v.status != StatusConflict {
			return v, err
		}
	}
	v.status = policy.OnConflict.status()
	return v, nil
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

func (t storeTarget) judgeTwins(ctx context.Context, u Upload, key keys.Key) (Status, error) {
	file, size, err := openSeekable(ctx, t.Store(), key)
	if err != nil {
		return "", err
	}
	defer file.Close()
	stored, storedErr := identify.ProfileOf(file, size, key)
	offered, offeredErr := u.content.profile(key)
	switch {
	case storedErr != nil || offeredErr != nil || !areTwins(stored, offered):
		return StatusConflict, nil
	// An image without DWARF has no symbol key, so only this one can keep its symbol table.
	case (key.IsSymbols() || offered.DebugBytes == 0) && compareRichness(offered, stored) > 0:
		return StatusReplaced, nil
	}
	return StatusTwin, nil
}
