package store

import (
	"context"
	"errors"
	"strings"

	"github.com/symindex/symindex/keys"
)

// FindImage returns the key of a stored ELF or Mach-O image that has the same
// id as like, under whatever name: debuginfod clients send none.
func FindImage(ctx context.Context, r Reader, like keys.Key) (keys.Key, error) {
	content, err := readSmall(ctx, r, imagesPrefix+like.ID())
	if err != nil {
		return keys.Key{}, err
	}
	key, err := keys.Parse(strings.TrimSuffix(string(content), "\n"))
	if err != nil || key.ID() != like.ID() {
		return keys.Key{}, ErrNotFound // the next add or a repair writes it anew
	}
	return key, nil
}

func isImage(key keys.Key) bool {
	kind := key.Kind()
	return kind == keys.KindELF || kind == keys.KindMachO
}

// An imageSet holds, by id, the image that should answer for that id: the
// smallest, which is the stripped one.
type imageSet map[string]Entry

func (s imageSet) add(entry Entry) {
	if !isImage(entry.Key) {
		return
	}
	best, ok := s[entry.Key.ID()]
	if !ok || entry.Size < best.Size || entry.Size == best.Size && entry.Key.Path() < best.Key.Path() {
		s[entry.Key.ID()] = entry
	}
}

// hasImageLink reports whether the id of like leads to a stored file.
func (c *Catalog) hasImageLink(ctx context.Context, like keys.Key) (bool, error) {
	key, err := FindImage(ctx, c.store, like)
	if err == nil && key.Path() != like.Path() {
		_, err = c.store.Stat(ctx, key.Path())
	}
	if errors.Is(err, ErrNotFound) {
		return false, nil
	}
	return err == nil, err
}

func (c *Catalog) linkImage(ctx context.Context, key keys.Key) error {
	return putBytes(ctx, c.store, imagesPrefix+key.ID(), []byte(key.Path()+"\n"), Condition{})
}
