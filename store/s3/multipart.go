package s3

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"github.com/symindex/symindex/internal/rewrite"
	"github.com/symindex/symindex/store"
)

// abortWait bounds the clearing up after a failure or an interrupt.
const abortWait = 5 * time.Second

// An upload is a multipart upload.
type upload struct {
	store     *Store
	name      string
	id        *string
	completed bool

	mu    sync.Mutex
	parts []types.CompletedPart
}

func (s *Store) beginUpload(ctx context.Context, info store.Info) (*upload, error) {
	// After an interrupt the request gets one more second: without the id in its
	// reply, the upload could not be aborted.
	lingering, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(time.Second, cancel) })()
	out, err := call(lingering, s.writes, s.client.CreateMultipartUpload, &s3.CreateMultipartUploadInput{
		Bucket: &s.bucket, Key: s.key(info.Name),
		ContentType: aws.String(contentType), ContentEncoding: contentEncoding(info), CacheControl: cacheControl(info), Metadata: metadata(info),
	})
	if err == nil && out.UploadId == nil {
		err = errNotS3
	}
	if err != nil {
		return nil, s.fail("write", info.Name, mayPut, err)
	}
	return &upload{store: s, name: info.Name, id: out.UploadId}, nil
}

func (u *upload) send(ctx context.Context, number int32, data []byte) error {
	s, sum := u.store, sha256.Sum256(data)
	err := s.withMD5(data, func(contentMD5 *string) error {
		out, err := call(ctx, s.writes, s.client.UploadPart, &s3.UploadPartInput{
			Bucket: &s.bucket, Key: s.key(u.name), UploadId: u.id, PartNumber: &number,
			Body: bytes.NewReader(data), ContentLength: aws.Int64(int64(len(data))), ContentMD5: contentMD5,
		}, signed(sum))
		if err == nil {
			u.record(number, out.ETag)
		}
		return err
	})
	if err != nil {
		return s.fail("write", u.name, mayPut, err)
	}
	return nil
}

func (u *upload) record(number int32, etag *string) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.parts = append(u.parts, types.CompletedPart{PartNumber: &number, ETag: etag})
}

// complete returns info with its Version. Its error is [rewrite.ErrDropped] if the
// upload has to be made anew.
func (u *upload) complete(ctx context.Context, info store.Info, when store.Condition, guard support) (store.Info, error) {
	s := u.store
	err := s.underCondition(ctx, u.name, when, guard, func(h conditionHeaders) (err error) {
		info.Version, err = u.completeOnce(ctx, info.StoredSize, h)
		return err
	})
	if errorCode(err) == noSuchUpload {
		// An attempt whose reply was lost, or that met a conflict, ended the upload.
		if there, err := s.Stat(ctx, u.name); err == nil && sameContent(there, info) {
			return there, nil
		}
		if err := s.holds(ctx, u.name, when); err != nil {
			return store.Info{}, err
		}
	}
	switch {
	case err == nil:
		return info, nil
	case errorCode(err) == noSuchUpload || errorCode(err) == writeConflict:
		return store.Info{}, fmt.Errorf("%w: %w", s.fail("write", u.name, mayPut, err), rewrite.ErrDropped)
	}
	return store.Info{}, s.fail("write", u.name, mayPut, err)
}

// completeOnce returns the new Version, or the SDK's error.
func (u *upload) completeOnce(ctx context.Context, size int64, h conditionHeaders) (string, error) {
	s, p := u.store, u.store.writes.moving(size)
	p.conflictIsFinal = true // after it, AWS wants a new upload
	slices.SortFunc(u.parts, func(a, b types.CompletedPart) int { return cmp.Compare(*a.PartNumber, *b.PartNumber) })
	out, err := call(ctx, p, s.client.CompleteMultipartUpload, &s3.CompleteMultipartUploadInput{
		Bucket: &s.bucket, Key: s.key(u.name), UploadId: u.id, MultipartUpload: &types.CompletedMultipartUpload{Parts: u.parts},
		IfNoneMatch: h.ifNoneMatch, IfMatch: h.ifMatch,
	})
	if err != nil {
		return "", err
	} else if out.ETag == nil {
		return "", errNotS3
	}
	u.completed = true
	return version(out.ETag, nil), nil
}

// abandon aborts an upload that was not completed. If that fails too, the
// upload becomes one of the Leftovers.
func (u *upload) abandon(ctx context.Context) {
	if u.completed {
		return
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), abortWait)
	defer cancel()
	_ = u.abort(ctx, u.store.reads)
}

func (u *upload) abort(ctx context.Context, p policy) error {
	s := u.store
	_, err := call(ctx, p, s.client.AbortMultipartUpload, &s3.AbortMultipartUploadInput{Bucket: &s.bucket, Key: s.key(u.name), UploadId: u.id})
	if err != nil && errorCode(err) != noSuchUpload {
		return s.fail("abort the upload of", u.name, mayAbort, err)
	}
	return nil
}
