package indexer

import (
	"context"
	"fmt"

	"github.com/symindex/symindex/indexer/internal/content"
	"github.com/symindex/symindex/indexer/internal/identify"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
)

// ErrNoSection means that a file is stored, but holds no bytes for a section.
var ErrNoSection = content.ErrNoSection

// OpenSection opens the raw bytes of one section of a stored ELF file. It makes
// no copy of the file.
func OpenSection(ctx context.Context, r store.Reader, key keys.Key, name string) (*store.Object, error) {
	return content.OpenSection(ctx, r, key, name)
}

// CheckStored checks a stored file against its key, as [PlaceFile] does.
func CheckStored(ctx context.Context, r store.Reader, key keys.Key) error {
	file, err := content.Stored(ctx, r, key)
	if err != nil {
		return err
	}
	defer file.Close()
	return file.CheckKey(ctx, key)
}

// ProveStored is [CheckStored] for a file that nobody vouches for: it fails with
// [ErrWrongKey] unless the bytes give the key. That rules out the keys that only a
// file's neighbours give, such as those of source maps and .NET's helpers.
func ProveStored(ctx context.Context, r store.Reader, key keys.Key) error {
	if key.Kind() == keys.KindOther && !identify.CouldBeOwn(key) {
		return fmt.Errorf("%w: no file's bytes give such a key", ErrWrongKey)
	}
	file, err := content.Stored(ctx, r, key)
	if err != nil {
		return err
	}
	defer file.Close()
	return file.ProveKey(ctx, key)
}
