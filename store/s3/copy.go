package s3

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/aws/smithy-go/encoding/httpbinding"

	"github.com/symindex/symindex/internal/parallel"
	"github.com/symindex/symindex/store"
)

const (
	copyPart     = 128 << 20
	maxWholeCopy = 5_000_000_000
)

// errNoSuchCopy means that the service does not copy this object in this way.
var errNoSuchCopy = errors.New("the service refuses this kind of copy")

// A copier is one way of copying the object from to the name in info.
type copier func(ctx context.Context, from, info store.Info, when store.Condition) (store.Info, error)

// Copy implements [store.Store]. It tries the ways of copying that suit the service and
// the condition, and in the end downloads the object and uploads it again.
func (s *Store) Copy(ctx context.Context, from store.Info, to string, when store.Condition) (store.Info, error) {
	// An Info without a digest may come from List, which knows no metadata.
	if from.SHA256.IsZero() || from.StoredSize == 0 || !hasETag(from.Version) {
		var err error
		from, err = s.statVersion(ctx, from)
		if err != nil {
			return store.Info{}, err
		}
	}
	info := from
	info.Name, info.ModTime = to, time.Time{}
	if from.StoredSize == 0 { // a part cannot be empty
		return s.putWhole(ctx, info, nil, store.Digest{}, when)
	}
	ways, err := s.waysToCopy(ctx, from.StoredSize, when)
	if err != nil {
		return store.Info{}, err
	}
	return untilKept(ctx, func() (store.Info, error) {
		for _, way := range ways {
			if copied, err := way(ctx, from, info, when); !errors.Is(err, errNoSuchCopy) {
				return copied, err
			}
		}
		return s.relay(ctx, from, info, when)
	})
}

// waysToCopy leaves out a way that would lose the guard of a condition, if another
// keeps it. Services that honour one on a multipart upload ignore it on CopyObject.
func (s *Store) waysToCopy(ctx context.Context, size int64, when store.Condition) ([]copier, error) {
	if when == (store.Condition{}) {
		return []copier{s.copyWhole, s.copyParts}, nil
	}
	inParts, err := s.partSupport(ctx, when)
	if err != nil {
		return nil, err
	}
	whole, _ := s.putSupport(ctx, when) // partSupport has made this test
	switch {
	case inParts == honoured:
		return []copier{s.copyParts}, nil
	case whole == honoured && size <= minPart:
		return nil, nil
	}
	return []copier{s.copyWhole, s.copyParts}, nil
}

// relay sends the stored bytes through this process.
func (s *Store) relay(ctx context.Context, from, info store.Info, when store.Condition) (store.Info, error) {
	object, err := s.Open(ctx, from.Name)
	if err != nil {
		return store.Info{}, err
	}
	defer object.Body.Close()
	if object.Version != from.Version {
		return store.Info{}, store.ErrNotFound
	}
	copied, err := s.send(ctx, info, newSplitter(object.Body, object.StoredSize, true), store.Digest{}, when)
	if errors.Is(err, errReplaced) {
		return store.Info{}, store.ErrNotFound
	}
	return copied, err
}

func (s *Store) statVersion(ctx context.Context, want store.Info) (store.Info, error) {
	there, err := s.Stat(ctx, want.Name)
	if err == nil && there.Version != want.Version {
		return store.Info{}, store.ErrNotFound
	}
	return there, err
}

func (s *Store) copySource(name string) *string {
	return aws.String(s.bucket + "/" + httpbinding.EscapePath(s.prefix+name, false))
}

// fromVersion makes a request that copies the given version, and returns
// [store.ErrNotFound] if that is gone. It notes in lacking that the service has no such request.
func (s *Store) fromVersion(ctx context.Context, from store.Info, to string, lacking *atomic.Bool, request func(ifMatch *string) error) error {
	unchanged := func() error {
		_, err := s.statVersion(ctx, from)
		return err
	}
	err := s.whileUnchanged(ctx, unchanged, func(bare bool) (failed bool, err error) {
		err = request(etag(from.Version, bare))
		return isPreconditionFailed(err), err
	})
	code := status(err)
	switch {
	case err == nil:
		return nil
	case errorCode(err) == noSuchKey:
		return store.ErrNotFound
	case errors.Is(err, errNotS3) || code == http.StatusNotImplemented || code == http.StatusMethodNotAllowed || errorCode(err) == "MissingContentLength":
		// A server that succeeds without a result, or asks for a length, has taken
		// the request for an upload of nothing.
		lacking.Store(true)
		return errNoSuchCopy
	case errors.Is(err, errNeverMatches), code == http.StatusBadRequest && !transient(err), code == http.StatusRequestedRangeNotSatisfiable:
		// Garage copies no part of a small object. Or the source was replaced by a
		// shorter one, and the server never got to the condition: the next way finds that.
		return errNoSuchCopy
	case errorCode(err) == archived:
		return s.fail("copy", from.Name, mayGet, err)
	}
	return s.fail("copy to", to, mayPut+" or "+mayGet, err)
}

func (s *Store) copyParts(ctx context.Context, from, info store.Info, when store.Condition) (store.Info, error) {
	if s.noPartCopy.Load() {
		return store.Info{}, errNoSuchCopy
	}
	guard, err := guardOf(ctx, when, s.partSupport)
	if err != nil {
		return store.Info{}, err
	}
	u, err := s.beginUpload(ctx, info)
	if err != nil {
		return store.Info{}, err
	}
	defer u.abandon(ctx)
	group, copying := parallel.NewGroup(ctx, partsInFlight)
	size := partSize(from.StoredSize, s.copyPart)
	for start := int64(0); start < from.StoredSize; start += size {
		group.Go(func() error {
			return u.copy(copying, int32(start/size+1), from, start, min(size, from.StoredSize-start))
		})
	}
	if err := group.Wait(); err != nil {
		return store.Info{}, err
	}
	return u.complete(ctx, info, when, guard)
}

func (u *upload) copy(ctx context.Context, number int32, from store.Info, start, length int64) error {
	s := u.store
	in := &s3.UploadPartCopyInput{Bucket: &s.bucket, Key: s.key(u.name), UploadId: u.id, PartNumber: &number, CopySource: s.copySource(from.Name)}
	if length < from.StoredSize { // S3 refuses any range of a small source
		in.CopySourceRange = aws.String(fmt.Sprintf("bytes=%d-%d", start, start+length-1))
	}
	return s.fromVersion(ctx, from, u.name, &s.noPartCopy, func(ifMatch *string) error {
		in.CopySourceIfMatch = ifMatch
		out, err := call(ctx, s.writes.moving(length), s.client.UploadPartCopy, in)
		if err != nil {
			return err
		} else if out.CopyPartResult == nil {
			return errNotS3
		}
		u.record(number, out.CopyPartResult.ETag)
		return nil
	})
}

// copyWhole checks a condition just before the copy, which is not atomic.
func (s *Store) copyWhole(ctx context.Context, from, info store.Info, when store.Condition) (store.Info, error) {
	if !s.copiesWhole(from) {
		return store.Info{}, errNoSuchCopy
	}
	if _, err := s.statVersion(ctx, from); err != nil { // not every service looks at the source's ETag
		return store.Info{}, err
	}
	return s.copyObject(ctx, from, info, when)
}

func (s *Store) copiesWhole(from store.Info) bool {
	return !s.noWholeCopy.Load() && from.StoredSize <= maxWholeCopy
}

// CopyToScratch is [Store.Copy] without a condition, mostly in one request. From comes from Stat.
// If it returns [store.ErrNotFound], it may have left a wrong copy.
func (s *Store) CopyToScratch(ctx context.Context, from store.Info, to string) error {
	info, err := from, errNoSuchCopy
	info.Name = to
	if s.copiesWhole(from) && from.StoredSize > 0 {
		info, err = s.copyObject(ctx, from, info, store.Condition{})
	}
	if errors.Is(err, errNoSuchCopy) {
		_, err = s.Copy(ctx, from, to, store.Condition{})
	} else if err == nil && (info.Version != from.Version || !hasETag(from.Version)) {
		// Only an equal ETag shows that the service has copied this very version.
		_, err = s.statVersion(ctx, from)
	}
	return err
}

func (s *Store) copyObject(ctx context.Context, from, info store.Info, when store.Condition) (store.Info, error) {
	err := s.underCondition(ctx, info.Name, when, ignored, func(conditionHeaders) error {
		return s.fromVersion(ctx, from, info.Name, &s.noWholeCopy, func(ifMatch *string) error {
			out, err := call(ctx, s.writes.moving(from.StoredSize), s.client.CopyObject, &s3.CopyObjectInput{
				Bucket: &s.bucket, Key: s.key(info.Name), CopySource: s.copySource(from.Name), CopySourceIfMatch: ifMatch,
				MetadataDirective: types.MetadataDirectiveReplace, Metadata: metadata(info),
				ContentType: aws.String(contentType), ContentEncoding: contentEncoding(info), CacheControl: cacheControl(info),
			})
			if err != nil {
				return err
			} else if out.CopyObjectResult == nil {
				return errNotS3
			}
			info.Version = version(out.CopyObjectResult.ETag, nil)
			return nil
		})
	})
	if err != nil {
		return store.Info{}, err
	}
	return info, nil
}
