package client

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strconv"

	"github.com/dustin/go-humanize"
	"github.com/google/uuid"

	"github.com/symindex/symindex/httpapi/internal/wire"
	"github.com/symindex/symindex/indexer"
	"github.com/symindex/symindex/internal/parallel"
)

const (
	// Parts start large, and shrink when a proxy refuses one. The smallest passes
	// nginx's default limit of 1 MiB.
	largestPart  = 8 << 20
	smallestPart = 512 << 10

	// partsAtOnce is how many of the largest parts a client has in memory.
	partsAtOnce = 4
)

// sendFile sends a file's bytes in the best way that the server takes.
func (c *Client) sendFile(ctx context.Context, query url.Values, upload indexer.Upload) (wire.Placed, error) {
	if limit := c.maxUpload.Load(); limit > 0 {
		if upload.Size > limit {
			return wire.Placed{}, refusal("it is larger than the server's limit of " + humanize.IBytes(uint64(limit)))
		}
		answer, err := c.sendCompressed(ctx, query, upload)
		if !errors.Is(err, errOlderServer) {
			return answer, err
		}
	}
	return c.putFile(ctx, query, body{size: upload.Size, open: upload.Open})
}

func (c *Client) putFile(ctx context.Context, query url.Values, content body) (wire.Placed, error) {
	return call[wire.Placed](ctx, c, http.MethodPut, wire.FilesPath+"?"+query.Encode(), content)
}

func (c *Client) sendCompressed(ctx context.Context, query url.Values, upload indexer.Upload) (answer wire.Placed, err error) {
	if upload.Size <= c.partSize.Load() {
		err = c.eachPart(ctx, upload, upload.Size, func(ctx context.Context, _ int64, whole []byte) (err error) {
			answer, err = c.putFile(ctx, query, compressed(whole))
			return err
		})
		if !c.shrinkParts(err, upload.Size) {
			return answer, err
		}
	}
	id := uuid.New()
	err = c.eachPart(ctx, upload, largestPart, func(ctx context.Context, offset int64, part []byte) error { return c.stage(ctx, id, offset, part) })
	if err != nil {
		return answer, err
	}
	query = maps.Clone(query)
	query.Set("upload", id.String())
	query.Set("size", strconv.FormatInt(upload.Size, 10))
	final := plain(nil)
	final.isNew = true
	return c.putFile(ctx, query, final)
}

// eachPart reads a file in order, and calls send for several parts at once.
func (c *Client) eachPart(ctx context.Context, upload indexer.Upload, size int64, send func(ctx context.Context, offset int64, part []byte) error) error {
	file, err := upload.Open()
	if err != nil {
		return err
	}
	defer file.Close()
	group, ctx := parallel.NewGroup(ctx, partsAtOnce)
	for offset := int64(0); ; offset += size {
		n := min(size, upload.Size-offset)
		if err = c.memory.Acquire(ctx, n); err != nil {
			break
		}
		part := make([]byte, n)
		if _, err = io.ReadFull(file, part); err != nil {
			c.memory.Release(n)
			break
		}
		group.Go(func() error {
			defer c.memory.Release(n)
			return send(ctx, offset, part)
		})
		if offset+n == upload.Size {
			break
		}
	}
	if failure := group.Wait(); failure != nil {
		return failure
	}
	return err
}

// stage sends the bytes that a file has at an offset, in parts as large as get through.
func (c *Client) stage(ctx context.Context, id uuid.UUID, offset int64, data []byte) error {
	for len(data) > 0 {
		n := min(int64(len(data)), c.partSize.Load())
		_, err := call[wire.Staged](ctx, c, http.MethodPut, fmt.Sprintf("%s%s?offset=%d", wire.PartsPath, id, offset), compressed(data[:n]))
		if err == nil {
			offset, data = offset+n, data[n:]
		} else if !c.shrinkParts(err, n) {
			return err
		}
	}
	return nil
}

// shrinkParts reports whether err is a proxy's refusal of this many bytes, and parts are now smaller.
func (c *Client) shrinkParts(err error, refused int64) bool {
	if !errors.Is(err, errProxyLimit) || refused <= smallestPart {
		return false
	}
	for size := c.partSize.Load(); size >= refused; size = c.partSize.Load() {
		c.partSize.CompareAndSwap(size, size/2)
	}
	return true
}
