package store

import (
	"bytes"
	"context"
	"crypto/sha256"
	"io"

	"github.com/symindex/symindex/internal/rewrite"
	"github.com/symindex/symindex/internal/spool"
)

// maxRewrites bounds how often a document is made anew because another writer
// changed it first. Each such round is one writer's success.
const maxRewrites = 100

// untilUnchanged repeats a read, change and conditional write.
func untilUnchanged(ctx context.Context, name string, write func() error) error {
	return rewrite.Until(ctx, name, maxRewrites, write)
}

// A document is a record or a source list on its way to the store. It may be
// too large for memory. The caller closes it.
type document struct {
	head []byte // comes first, but is known last
	body spool.Buffer
}

func (d *document) Close() error { return d.body.Close() }

func (d *document) open() (io.Reader, error) {
	body, err := d.body.Reader()
	return io.MultiReader(bytes.NewReader(d.head), body), err
}

func (d *document) measure() (opts PutOptions, err error) {
	content, err := d.open()
	if err != nil {
		return opts, err
	}
	hash := sha256.New()
	opts.Size, err = io.Copy(hash, content)
	hash.Sum(opts.SHA256[:0])
	return opts, err
}

// isAt reports whether the store has these very bytes under a name.
func (d *document) isAt(ctx context.Context, r Reader, name string) (bool, error) {
	own, err := d.measure()
	if err != nil {
		return false, err
	}
	stored, err := Measure(ctx, r, name)
	return err == nil && stored.SHA256 == own.SHA256, err
}

func (d *document) put(ctx context.Context, s Store, name string, when Condition) error {
	opts, err := d.measure()
	if err != nil {
		return err
	}
	content, err := d.open()
	if err != nil {
		return err
	}
	opts.When = when
	_, err = s.Put(ctx, name, content, opts)
	return err
}
