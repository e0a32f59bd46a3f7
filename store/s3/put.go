package s3

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/symindex/symindex/internal/parallel"
	"github.com/symindex/symindex/internal/rewrite"
	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/internal/gzfile"
)

const (
	minPart       = 8 << 20
	maxParts      = 10_000
	maxObject     = 5 << 40
	partsInFlight = 6
)

// partSize returns the least multiple of 1 MiB, from least up, that covers size in maxParts.
func partSize(size, least int64) int64 {
	const unit = 1 << 20
	return max(least, (size+maxParts*unit-1)/(maxParts*unit)*unit)
}

// Put implements [store.Store]. The server checks each request's body against
// its signed SHA-256. For a plain object of one part, that is opts.SHA256.
//
// A service may drop a multipart upload at its end. Put then starts again by itself
// if content can seek.
func (s *Store) Put(ctx context.Context, name string, content io.Reader, opts store.PutOptions) (store.Info, error) {
	if opts.Size < 0 || opts.Size > maxObject {
		return store.Info{}, s.fail("write", name, mayPut, fmt.Errorf("S3 takes up to 5 TiB, not %d bytes", opts.Size))
	}
	seeker, canSeek := content.(io.Seeker)
	if !canSeek {
		return s.putOnce(ctx, name, content, opts)
	}
	start, err := seeker.Seek(0, io.SeekCurrent)
	if err != nil { // a pipe
		return s.putOnce(ctx, name, content, opts)
	}
	return untilKept(ctx, func() (store.Info, error) {
		if _, err := seeker.Seek(start, io.SeekStart); err != nil {
			return store.Info{}, err
		}
		return s.putOnce(ctx, name, content, opts)
	})
}

// untilKept repeats a write whose upload the service drops.
func untilKept(ctx context.Context, write func() (store.Info, error)) (info store.Info, err error) {
	failure := rewrite.Until(ctx, "", rewrite.MaxDrops, func() error {
		info, err = write()
		if errors.Is(err, rewrite.ErrDropped) {
			return err
		}
		return nil // only the caller can judge a change
	})
	return info, cmp.Or(failure, err)
}

func (s *Store) putOnce(ctx context.Context, name string, content io.Reader, opts store.PutOptions) (store.Info, error) {
	info := store.Info{Name: name, Size: opts.Size, Gzip: opts.Compress, SHA256: opts.SHA256}
	if !opts.Compress {
		return s.send(ctx, info, newSplitter(content, opts.Size, true), opts.SHA256, opts.When)
	}
	compressed := gzfile.Compress(content, opts.Size, opts.SHA256)
	defer compressed.Close()
	limit := opts.Size + opts.Size/64 + 1024 // more than gzip adds to noise
	return s.send(ctx, info, newSplitter(compressed, limit, false), store.Digest{}, opts.When)
}

// send writes the stored bytes of an object. Their sum is zero if it is not known.
func (s *Store) send(ctx context.Context, info store.Info, parts *splitter, sum store.Digest, when store.Condition) (store.Info, error) {
	// Reading before the first buffer is taken makes the compressor take its slot
	// first. If some uploads took a buffer first, they could deadlock with the rest.
	if err := parts.lookAhead(); err != nil {
		return store.Info{}, err
	}
	first, err := parts.next(ctx)
	if err != nil {
		return store.Info{}, err
	}
	if !parts.ended {
		return s.putParts(ctx, info, first, parts, when)
	}
	defer first.release()
	return s.putWhole(ctx, info, first.data, sum, when)
}

// guardOf tests the service only for a write that has a condition.
func guardOf(ctx context.Context, when store.Condition, test func(context.Context, store.Condition) (support, error)) (support, error) {
	if when == (store.Condition{}) {
		return untested, nil
	}
	return test(ctx, when)
}

func (s *Store) putWhole(ctx context.Context, info store.Info, data []byte, sum store.Digest, when store.Condition) (store.Info, error) {
	guard, err := guardOf(ctx, when, s.putSupport)
	if err != nil {
		return store.Info{}, err
	}
	info.StoredSize = int64(len(data))
	err = s.underCondition(ctx, info.Name, when, guard, func(h conditionHeaders) (err error) {
		info.Version, err = s.putObject(ctx, info, data, sum, h)
		return err
	})
	if err != nil {
		return store.Info{}, s.fail("write", info.Name, mayPut, err)
	}
	s.sawBucket()
	return info, nil
}

// putObject returns the new Version, or the SDK's error.
func (s *Store) putObject(ctx context.Context, info store.Info, data []byte, sum store.Digest, h conditionHeaders) (written string, err error) {
	if sum.IsZero() {
		sum = sha256.Sum256(data)
	}
	err = s.withMD5(data, func(contentMD5 *string) error {
		out, err := call(ctx, s.writes, s.client.PutObject, &s3.PutObjectInput{
			Bucket: &s.bucket, Key: s.key(info.Name), Body: bytes.NewReader(data), ContentLength: aws.Int64(int64(len(data))), ContentMD5: contentMD5,
			ContentType: aws.String(contentType), ContentEncoding: contentEncoding(info), CacheControl: cacheControl(info), Metadata: metadata(info),
			IfNoneMatch: h.ifNoneMatch, IfMatch: h.ifMatch,
		}, signed(sum))
		if err != nil {
			return err
		} else if out.ETag == nil {
			return errNotS3
		}
		written = version(out.ETag, nil)
		return nil
	})
	return written, err
}

// putParts sends first and the remaining parts, and releases their buffers.
func (s *Store) putParts(ctx context.Context, info store.Info, first *buffer, parts *splitter, when store.Condition) (store.Info, error) {
	var u *upload
	guard, err := guardOf(ctx, when, s.partSupport)
	if err == nil {
		u, err = s.beginUpload(ctx, info)
	}
	if err != nil {
		first.release()
		return store.Info{}, err
	}
	defer u.abandon(ctx)

	group, sending := parallel.NewGroup(ctx, 1+partsInFlight)
	group.Go(func() (err error) {
		for number, part := int32(1), first; err == nil; number++ {
			sent := part
			group.Go(func() error {
				defer sent.release()
				return u.send(sending, number, sent.data)
			})
			if parts.ended {
				break
			}
			part, err = parts.next(sending)
		}
		return err
	})
	if err := group.Wait(); err != nil {
		return store.Info{}, err
	}
	info.StoredSize = parts.total
	info, err = u.complete(ctx, info, when, guard)
	if err != nil {
		return store.Info{}, err
	}
	// Some servers name an ETag that the object does not have, so it is read back.
	if there, err := s.Stat(ctx, info.Name); err == nil && sameContent(there, info) {
		return there, nil
	}
	return info, nil
}

func sameContent(a, b store.Info) bool {
	return !a.SHA256.IsZero() && a.SHA256 == b.SHA256 && a.Gzip == b.Gzip && a.StoredSize == b.StoredSize
}
