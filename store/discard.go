package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/symindex/symindex/keys"
)

// objectsOf returns a key's file, and the look-ups that go with it.
func objectsOf(key keys.Key) []string {
	names := []string{key.Path()}
	if hasSourceList(key) {
		names = append(names, sourcesPrefix+key.ID())
	}
	if hasOwnName(key) {
		names = append(names, ownNameOf(key))
	}
	return names
}

// discard moves the files that nothing names to the trash.
func (r *removal) discard(ctx context.Context, beat *heartbeat) error {
	if err := r.choose(ctx); err != nil {
		return err
	}
	if err := r.relinkImages(ctx); err != nil {
		return err
	}
	r.stuck, r.failures = map[keys.Key]error{}, 0
	return inManyRequests(ctx, r.store, slices.Values(r.plan.Keys), func(ctx context.Context, key keys.Key) error {
		if r.refs.named[key.Path()] {
			return nil
		}
		for _, name := range objectsOf(key) {
			err := r.moveToBin(ctx, name, beat)
			if err != nil {
				return r.passOver(ctx, key, err)
			}
		}
		return nil
	})
}

func (r *removal) moveToBin(ctx context.Context, name string, beat *heartbeat) error {
	binned := r.plan.trashPrefix() + flatName(name)
	if v, ok := r.store.(volume); ok {
		if err := beat.check(); err != nil {
			return err
		}
		if err := v.Move(ctx, name, binned); !errors.Is(err, ErrNotFound) {
			return cmp.Or(err, ctx.Err())
		}
		return nil
	}
	err := r.copyToBin(ctx, name, binned)
	if errors.Is(err, ErrNotFound) {
		return nil
	}
	if err := errors.Join(err, beat.check()); err != nil {
		return err
	}
	return r.store.Delete(ctx, name)
}

// A scratchCopier saves a request where a wrong copy would do no harm, as package s3's store does.
type scratchCopier interface {
	CopyToScratch(ctx context.Context, from Info, to string) error
}

func (r *removal) copyToBin(ctx context.Context, name, binned string) error {
	if s, ok := r.store.(scratchCopier); ok && r.doomed[name].Name == name {
		if err := s.CopyToScratch(ctx, r.doomed[name], binned); !errors.Is(err, ErrNotFound) {
			return err
		}
	}
	info, err := r.store.Stat(ctx, name)
	if err == nil {
		_, err = r.store.Copy(ctx, info, binned, Condition{})
	}
	return err
}

// maxStuck tells files that cannot be moved from a store that has stopped working.
const maxStuck = 100

// passOver notes a file that cannot be moved, or returns the error if the removal must end.
func (r *removal) passOver(ctx context.Context, key keys.Key, err error) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !errors.Is(err, ErrArchived) && !errors.Is(err, ErrInUse) {
		r.failures++
	}
	if ctx.Err() != nil || errors.Is(err, errLapsed) || r.failures > maxStuck {
		return err
	}
	r.stuck[key] = fmt.Errorf("%s stays until the next removal: %w", key, err)
	return nil
}

// relinkImages changes each look-up that leads to a file being removed. It points
// it at another image with that id, or deletes it if there is none.
func (r *removal) relinkImages(ctx context.Context) error {
	going, affected := map[string]bool{}, map[string]keys.Key{}
	for _, key := range r.plan.Keys {
		if isImage(key) {
			going[key.Path()], affected[key.ID()] = !r.refs.named[key.Path()], key
		}
	}
	return inManyRequests(ctx, r.store, maps.Values(affected), func(ctx context.Context, key keys.Key) error {
		linked, err := FindImage(ctx, r.store, key)
		if err != nil && !errors.Is(err, ErrNotFound) || err == nil && !going[linked.Path()] {
			return err
		}
		if heir, ok := r.refs.images[key.ID()]; ok {
			return r.linkImage(ctx, heir.Key)
		} else if err != nil {
			return nil
		}
		return r.store.Delete(ctx, imagesPrefix+key.ID())
	})
}

// restore puts back, from this and inherited trashes, the files that are named.
func (r *removal) restore(ctx context.Context) error {
	if err := r.refs.update(ctx, r.Catalog); err != nil {
		return err
	}
	for _, plan := range append(slices.Clone(r.inherited), r.plan) {
		trash, err := listAll(ctx, r.store, plan.trashPrefix())
		if err != nil {
			return err
		}
		for _, key := range plan.Keys {
			if !r.refs.named[key.Path()] {
				continue
			}
			delete(r.doomed, key.Path())
			for _, name := range objectsOf(key) {
				if listed, ok := trash[flatName(name)]; ok {
					if err := r.putBack(ctx, listed.Name, name); err != nil {
						return err
					}
				}
			}
		}
	}
	return r.relinkImages(ctx)
}

func (r *removal) putBack(ctx context.Context, from, to string) error {
	info, err := r.store.Stat(ctx, from)
	if err == nil {
		_, err = r.store.Copy(ctx, info, to, Condition{Absent: true})
	}
	if errors.Is(err, ErrChanged) || errors.Is(err, ErrNotFound) {
		return nil
	}
	return err
}

// binRecords labels the bin and copies the records to it, ahead of their deletion.
func (r *removal) binRecords(ctx context.Context, selected []Publication) error {
	if r.until.IsZero() {
		return nil
	}
	bin := r.plan.trashPrefix()
	if err := r.writeLabel(ctx, bin, label{r.until, true}); err != nil {
		return err
	}
	err := inParallel(ctx, slices.Values(selected), func(ctx context.Context, p Publication) error {
		return errors.Join(
			r.copyTo(ctx, entriesName(p.ID), bin+flatName(entriesName(p.ID)), Condition{}),
			r.copyTo(ctx, publicationName(p.ID), bin+recordFile(p.ID), Condition{}))
	})
	if err != nil {
		return err
	}
	return r.store.Sync(ctx, bin+labelName)
}
