package s3

import (
	"context"
	"errors"
	"io"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
)

// bodyStall is the silence that ends a download once it has begun.
const bodyStall = 10 * time.Second

var errStalled = errors.New("no bytes moved for too long")

// A stallWatch is shared by the attempts of one call.
type stallWatch struct {
	limit  time.Duration // on the silence in the first attempt
	stalls atomic.Int64  // each doubles the limit
}

// The keys of a request's context.
type (
	stallKey     struct{} // its *stallWatch
	bodyStallKey struct{} // the limit on silence in the response's body, if that differs
)

// A watchedClient ends a request on which nothing moves. Only waiting for the
// server counts: a caller may read a response as slowly as it likes.
type watchedClient struct{ s3.HTTPClient }

func (c watchedClient) Do(request *http.Request) (*http.Response, error) {
	request.Header.Set("Accept-Encoding", acceptedEncoding(request.Context()))
	watch, ok := request.Context().Value(stallKey{}).(*stallWatch)
	if !ok {
		return c.HTTPClient.Do(request)
	}
	ctx, cancel := context.WithCancelCause(request.Context())
	limit := watch.limit << watch.stalls.Load()
	timer := time.AfterFunc(limit, sync.OnceFunc(func() {
		watch.stalls.Add(1)
		cancel(errStalled)
	}))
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
