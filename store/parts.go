package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"path"
	"slices"
	"strconv"
	"time"

	"github.com/google/uuid"
)

const (
	// maxParts bounds the requests that it takes to join one upload.
	maxParts = 1 << 16

	// abandonedAfter is how long the parts of an upload are kept once no more have come.
	abandonedAfter = 24 * time.Hour
)

// ErrMissingPart means that the parts of an upload do not add up to its file.
var ErrMissingPart = errors.New("the upload's parts are not all there")

// partsOf returns the prefix of an upload's parts. Each client has its own, so that none
// can spoil or publish another's upload.
func (c *Catalog) partsOf(upload uuid.UUID) string {
	owner := ""
	if c.client != nil {
		owner = c.client.Name
	}
	return partsPrefix + flatName(owner)[:16] + "-" + upload.String() + "/"
}

// StagePart keeps the bytes that a file has at an offset until [Catalog.JoinParts] is
// called, by this process or another. To stage a part again replaces it.
func (c *Catalog) StagePart(ctx context.Context, upload uuid.UUID, offset int64, content io.Reader, size int64) error {
	if err := c.mark(ctx); err != nil {
		return err
	}
	_, err := c.store.Put(ctx, c.partsOf(upload)+strconv.FormatInt(offset, 10), content, PutOptions{Size: size})
	return err
}

// JoinParts writes the file that was staged in parts. The caller checks its digest.
func (c *Catalog) JoinParts(ctx context.Context, upload uuid.UUID, size int64, to io.Writer) error {
	for parts, offset := 0, int64(0); offset < size; parts++ {
		if parts == maxParts {
			return fmt.Errorf("%w: an upload has at most %d parts", ErrInvalid, maxParts)
		}
		part, err := c.store.Open(ctx, c.partsOf(upload)+strconv.FormatInt(offset, 10))
		if errors.Is(err, ErrNotFound) {
			return fmt.Errorf("%w: none starts at offset %d", ErrMissingPart, offset)
		} else if err != nil {
			return err
		}
		if part.Size > size-offset {
			err = fmt.Errorf("%w: the part at offset %d ends past the size of %d", ErrInvalid, offset, size)
		} else {
			_, err = io.CopyN(to, part.Body, part.Size)
		}
		_ = part.Body.Close()
		if err != nil {
			return err
		}
		offset += part.Size
	}
	return nil
}

// DropParts deletes the parts of an upload.
func (c *Catalog) DropParts(ctx context.Context, upload uuid.UUID) error {
	return c.deleteBelow(ctx, c.partsOf(upload))
}

func (c *Catalog) deleteBelow(ctx context.Context, prefix string) error {
	listed, err := listAll(ctx, c.store, prefix)
	if err != nil {
		return err
	}
	return inManyRequests(ctx, c.store, maps.Values(listed), func(ctx context.Context, part Info) error { return c.store.Delete(ctx, part.Name) })
}

// AbandonedParts names the folders of the uploads that have got no part for a day, and
// deletes them if asked.
func (c *Catalog) AbandonedParts(ctx context.Context, remove bool) (folders []string, err error) {
	active := map[string]bool{}
	for part, err := range c.store.List(ctx, partsPrefix) {
		if err != nil {
			return nil, err
		}
		folder := path.Dir(part.Name) + "/"
		if folder != partsPrefix { // a file there is no part
			active[folder] = active[folder] || time.Since(part.ModTime) < abandonedAfter
		}
	}
	maps.DeleteFunc(active, func(_ string, isActive bool) bool { return isActive })
	folders = slices.Sorted(maps.Keys(active))
	for _, folder := range folders {
		if remove {
			if err := c.deleteBelow(ctx, folder); err != nil {
				return nil, err
			}
		}
	}
	return folders, nil
}
