package s3

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"math/rand/v2"
	"net/http"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	smithyhttp "github.com/aws/smithy-go/transport/http"
)

// A policy says how long a request is kept trying. The SDK's own retries draw
// on a quota that a long run empties, and cannot tell a stall.
type policy struct {
	attempts int
	pause    time.Duration // before the second attempt; it doubles up to maxPause
	maxPause time.Duration
	stall    time.Duration // the silence that ends an attempt; it doubles after one
	stalls   int
}

var (
	// A debugger is waiting: a read gives up within 2 s of errors or 9 s of silence.
	readPolicy  = policy{attempts: 8, pause: 25 * time.Millisecond, maxPause: 400 * time.Millisecond, stall: 3 * time.Second, stalls: 2}
	writePolicy = policy{attempts: 10, pause: 50 * time.Millisecond, maxPause: 4 * time.Second, stall: 15 * time.Second, stalls: 3}
)

// bodyStall is the silence that ends a download once it has begun.
const bodyStall = 10 * time.Second

// moving returns the policy for a request that has the server move size bytes
// before it replies, at 10 MiB/s or better.
func (p policy) moving(size int64) policy {
	p.stall += time.Duration(size/(10<<20)) * time.Second
	return p
}

// call makes a request until it succeeds or the policy gives up. An input's
// body is rewound by its option: see [signed].
func call[In, Out any](ctx context.Context, p policy, operation func(context.Context, In, ...func(*s3.Options)) (Out, error),
	in In, options ...func(*s3.Options),
) (Out, error) {
	for {
		out, err := operation(context.WithValue(ctx, stallKey{}, p.stall), in, options...)
		if errors.Is(err, errStalled) {
			p.stalls--
			p.stall *= 2
		}
		if p.attempts--; err == nil || p.attempts <= 0 || p.stalls <= 0 || ctx.Err() != nil || !transient(err) {
			return out, err
		}
		select {
		case <-time.After(p.pause/2 + rand.N(p.pause/2+1)):
		case <-ctx.Done():
			return out, ctx.Err()
		}
		p.pause = min(2*p.pause, p.maxPause)
	}
}

func transient(err error) bool {
	switch errorCode(err) {
	case "RequestTimeout", "IncompleteBody", "XAmzContentSHA256Mismatch", "BadDigest", "SlowDown", "InternalError",
		"ConditionalRequestConflict", "OperationAborted":
		return true
	}
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return false
	}
	if _, ok := errors.AsType[*smithyhttp.RequestSendError](err); ok {
		return true
	}
	switch code := status(err); {
	case code == http.StatusOK: // the reply broke off, or a long operation failed late
		return errorCode(err) == "" || errorCode(err) == "ServiceUnavailable"
	case code >= http.StatusInternalServerError:
		return code != http.StatusNotImplemented && code != http.StatusInsufficientStorage
	default:
		return errors.Is(err, errStalled) || code == http.StatusRequestTimeout || code == http.StatusTooManyRequests
	}
}

var errStalled = errors.New("no bytes moved for too long")

type (
	stallKey     struct{} // the context's limit on silence
	bodyStallKey struct{} // and, if it differs, that in the response's body
)

// A watchedClient ends a request on which nothing moves. Only waiting for the
// server counts: a caller may read a response as slowly as it likes.
type watchedClient struct{ s3.HTTPClient }

func (c watchedClient) Do(request *http.Request) (*http.Response, error) {
	limit, ok := request.Context().Value(stallKey{}).(time.Duration)
	if !ok {
		return c.HTTPClient.Do(request)
	}
	ctx, cancel := context.WithCancelCause(request.Context())

	timer := time.AfterFunc(limit, func() { cancel(errStalled) })
	request = request.WithContext(ctx)
	if request.Body != nil && request.Body != http.NoBody {
		request.Body = &watchedUpload{request.Body, timer, limit}
	}
	response, err := c.HTTPClient.Do(request)
	timer.Stop()
	if err != nil {
		cancel(nil)
		return nil, stalledOr(ctx, err)
	}
	if longer, ok := ctx.Value(bodyStallKey{}).(time.Duration); ok && response.StatusCode < http.StatusMultipleChoices {
		limit = longer
	}
	response.Body = &watchedBody{response.Body, ctx, cancel, timer, limit}
	return response, nil
}

func stalledOr(ctx context.Context, err error) error {
	if errors.Is(context.Cause(ctx), errStalled) {
		return errStalled
	}
	return err
}

type watchedUpload struct {
	io.ReadCloser
	timer *time.Timer
	limit time.Duration
}

func (u *watchedUpload) Read(p []byte) (int, error) {
	u.timer.Reset(u.limit)
	return u.ReadCloser.Read(p)
}

type watchedBody struct {
	io.ReadCloser
	ctx    context.Context
	cancel context.CancelCauseFunc
	timer  *time.Timer
	limit  time.Duration
}

func (b *watchedBody) Read(p []byte) (int, error) {
	b.timer.Reset(b.limit)
	n, err := b.ReadCloser.Read(p)
	b.timer.Stop()
	if err != nil && !errors.Is(err, io.EOF) {
		err = stalledOr(b.ctx, err)
	}
	return n, err
}

func (b *watchedBody) Close() error {
	defer b.cancel(nil)
	return b.ReadCloser.Close()
}
