package s3

import (
	"context"
	"crypto/md5"
	"encoding/base64"
	"net/http"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/smithy-go/middleware"

	"github.com/symindex/symindex/store"
)

// signed signs the sum of a request's body, which over TLS the SDK would leave out.
func signed(sum store.Digest) func(*s3.Options) {
	setHash := middleware.InitializeMiddlewareFunc("PayloadHash",
		func(ctx context.Context, in middleware.InitializeInput, next middleware.InitializeHandler) (middleware.InitializeOutput, middleware.Metadata, error) {
			return next.HandleInitialize(v4.SetPayloadHash(ctx, sum.String()), in)
		})
	return s3.WithAPIOptions(func(stack *middleware.Stack) error { return stack.Initialize.Add(setHash, middleware.Before) })
}

// withMD5 sends a body, and adds Content-MD5 once the service has refused one without,
// as a bucket with Object Lock does. Others are spared the time that MD5 takes.
func (s *Store) withMD5(data []byte, send func(contentMD5 *string) error) error {
	if !s.needsMD5.Load() {
		if err := send(nil); status(err) != http.StatusBadRequest || transient(err) {
			return err
		}
	}
	sum := md5.Sum(data)
	err := send(aws.String(base64.StdEncoding.EncodeToString(sum[:])))
	if err == nil || status(err) == http.StatusPreconditionFailed {
		s.needsMD5.Store(true)
	}
	return err
}

// leaveEncodingUnsigned keeps the SDK from setting Accept-Encoding, and so from signing
// it: Google's front end alters that header. The [watchedClient] sets it afterwards.
func leaveEncodingUnsigned(stack *middleware.Stack) error {
	_, _ = stack.Finalize.Remove("DisableAcceptEncodingGzip") // presigning has none
	return nil
}

type gzipKey struct{}

// acceptingGzip marks the requests of a context as wanting gzip as it is stored. It is
// not the rule, since a service may then compress a plain object on its way.
func acceptingGzip(ctx context.Context) context.Context {
	return context.WithValue(ctx, gzipKey{}, true)
}

func acceptedEncoding(ctx context.Context) string {
	if ctx.Value(gzipKey{}) != nil {
		return "gzip"
	}
	return "identity"
}
