package s3

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"github.com/symindex/symindex/internal/rewrite"
	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/internal/interruptible"
	"github.com/symindex/symindex/store/internal/seek"
)

const (
	maxKey = 1024 // bytes

	// A 404 to HEAD does not say whether the object or the bucket is missing.
	// It is believed for this long after the bucket was seen.
	bucketTrust = time.Second

	// A body that breaks off is resumed up to maxResumes times. The count starts
	// again whenever goodRun bytes have arrived without a break.
	maxResumes = 8
	goodRun    = 16 << 20
)

var errReplaced = errors.New("it was replaced or removed during the download")

func (s *Store) sawBucket() { s.bucketSeen.Store(new(time.Now())) }

// Open implements [store.Reader].
func (s *Store) Open(ctx context.Context, name string) (*store.Object, error) {
	ctx, cancel := context.WithCancel(ctx)
	object, err := s.open(ctx, name)
	if err != nil {
		cancel()
		return nil, err
	}
	object.Body = interruptible.Wrap(object.Body, cancel)
	return object, nil
}

func (s *Store) open(ctx context.Context, name string) (*store.Object, error) {
	if len(s.prefix)+len(name) > maxKey {
		return nil, store.ErrNotFound
	}
	ctx = context.WithValue(ctx, bodyStallKey{}, s.bodyStall)
	in := &s3.GetObjectInput{Bucket: &s.bucket, Key: s.key(name)}
	out, err := call(ctx, s.reads, s.client.GetObject, in)
	if err == nil && headersOfGet(out).mayBeExpanded() {
		_ = out.Body.Close()
		out, err = call(acceptingGzip(ctx), s.reads, s.client.GetObject, in)
	}
	if errorCode(err) == noSuchKey {
		s.sawBucket()
		return nil, store.ErrNotFound
	} else if errorCode(err) == "KeyTooLongError" { // a gateway has its file system's limits
		return nil, store.ErrNotFound
	} else if err != nil {
		return nil, s.fail("read", name, mayGet, err)
	}
	info, err := s.describe(ctx, name, headersOfGet(out))
	if err != nil {
		_ = out.Body.Close()
		return nil, err
	}
	return &store.Object{Info: info, Body: &body{store: s, ctx: ctx, info: info, stream: out.Body}}, nil
}

// Stat implements [store.Reader].
func (s *Store) Stat(ctx context.Context, name string) (store.Info, error) {
	if len(s.prefix)+len(name) > maxKey {
		return store.Info{}, store.ErrNotFound
	}
	in := &s3.HeadObjectInput{Bucket: &s.bucket, Key: s.key(name)}
	out, err := call(ctx, s.reads, s.client.HeadObject, in)
	if err == nil && headersOfHead(out).mayBeExpanded() {
		out, err = call(acceptingGzip(ctx), s.reads, s.client.HeadObject, in)
	}
	if err == nil {
		info, err := s.describe(ctx, name, headersOfHead(out))
		// Other services use the names of AWS's cold classes for storage that can be read.
		cold := out.ArchiveStatus != "" || out.StorageClass == types.StorageClassGlacier || out.StorageClass == types.StorageClassDeepArchive
		info.Archived = err == nil && cold && errorCode(s.touch(ctx, in.Key)) == archived
		return info, err
	}
	reply := response(err)
	if reply.StatusCode/100 != 4 || transient(err) {
		return store.Info{}, s.fail("read", name, mayGet, err)
	}
	missing := reply.StatusCode == http.StatusNotFound && reply.Header.Get("X-Amz-Request-Id") != "" &&
		!strings.HasPrefix(reply.Header.Get("Content-Type"), "text/html")
	if seen := s.bucketSeen.Load(); missing && seen != nil && time.Since(*seen) < bucketTrust {
		return store.Info{}, store.ErrNotFound
	}
	object, err := s.Open(ctx, name) // a reply to GET says what is wrong
	if err != nil {
		return store.Info{}, err
	}
	_ = object.Body.Close()
	return object.Info, nil
}

func (s *Store) describe(ctx context.Context, name string, h headers) (store.Info, error) {
	info, err := h.info(name)
	if err != nil {
		return store.Info{}, s.fail("read", name, mayGet, err)
	}
	s.sawBucket()
	if info.Size != sizeUnknown {
		return info, nil
	}
	// Another tool compressed this object. Its last four bytes give the size modulo
	// 4 GiB; a larger file then fails as damaged when it is expanded.
	var size uint32
	trailer := &body{store: s, ctx: ctx, info: info, want: max(info.StoredSize-4, 0)}
	defer trailer.Close()
	if err := binary.Read(trailer, binary.LittleEndian, &size); err != nil {
		return store.Info{}, fmt.Errorf("find the size of %q, which another tool compressed: %w", name, err)
	}
	info.Size = int64(size)
	return info, nil
}

// A body reads one version of an object, with a new request after a seek or a
// broken connection.
type body struct {
	store  *Store
	ctx    context.Context
	info   store.Info
	stream io.ReadCloser // nil between requests
	at     int64         // where stream stands
	want   int64         // where the next Read starts
	run    int64         // bytes read since the last break
	breaks int
	err    error
}

func (b *body) Read(p []byte) (int, error) {
	for b.err == nil {
		if b.want >= b.info.StoredSize {
			return 0, io.EOF
		}
		if b.stream == nil || b.at != b.want {
			if err := b.request(); err != nil {
				b.err = b.store.fail("read", b.info.Name, mayGet, err)
				break
			}
		}
		n, err := b.stream.Read(p[:min(int64(len(p)), b.info.StoredSize-b.at)])
		b.at += int64(n)
		b.want = b.at
		b.run += int64(n)
		if err == nil || b.at == b.info.StoredSize {
			return n, nil
		}
		b.broke(err)
		if n > 0 {
			return n, nil
		}
	}
	return 0, b.err
}

func (b *body) broke(err error) {
	b.hangUp()
	if b.run >= goodRun {
		b.breaks = 0
	}
	b.run = 0
	b.breaks++
	if errors.Is(err, errStalled) {
		b.breaks += maxResumes / 2
	}
	if b.ctx.Err() != nil {
		b.err = b.ctx.Err()
	} else if b.breaks > maxResumes {
		// Not wrapped: callers take an unexpected EOF for a short file.
		b.err = b.store.fail("read", b.info.Name, mayGet, fmt.Errorf("the download keeps breaking off: %s", err.Error()))
	} else {
		b.err = rewrite.Pause(b.ctx, b.breaks)
	}
}

func (b *body) request() error {
	b.hangUp()
	s := b.store
	ctx := b.ctx
	if b.info.Gzip {
		ctx = acceptingGzip(ctx)
	}
	out, err := call(ctx, s.reads, s.client.GetObject, &s3.GetObjectInput{
		Bucket: &s.bucket, Key: s.key(b.info.Name), Range: aws.String(fmt.Sprintf("bytes=%d-", b.want)),
	})
	if errorCode(err) == noSuchKey || status(err) == http.StatusRequestedRangeNotSatisfiable {
		return errReplaced
	} else if err != nil {
		return err
	}
	b.stream, b.at = out.Body, b.want
	// The reply is checked, since services differ on If-Match, and not every proxy honours Range.
	if version(out.ETag, out.LastModified) != b.info.Version {
		return errReplaced
	}
	size := b.info.StoredSize
	whole := b.want == 0 && aws.ToInt64(out.ContentLength) == size
	if got := aws.ToString(out.ContentRange); !whole && got != fmt.Sprintf("bytes %d-%d/%d", b.want, size-1, size) {
		return fmt.Errorf("asked for the bytes from %d on, and got the range %q", b.want, got)
	}
	return nil
}

func (b *body) Seek(offset int64, whence int) (int64, error) {
	return seek.Move(&b.want, b.info.StoredSize, offset, whence)
}

func (b *body) hangUp() {
	if b.stream != nil {
		_ = b.stream.Close()
		b.stream = nil
	}
}

func (b *body) Close() error {
	b.hangUp()
	return nil
}
