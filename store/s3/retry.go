package s3

import (
	"context"
	"crypto/tls"
	"errors"
	"math/rand/v2"
	"net/http"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/aws/ratelimit"
	"github.com/aws/aws-sdk-go-v2/aws/retry"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	smithyhttp "github.com/aws/smithy-go/transport/http"
)

// A policy says how long a request is kept trying.
type policy struct {
	attempts int
	pause    time.Duration // before the second attempt; it doubles up to maxPause
	maxPause time.Duration
	stall    time.Duration // the silence that ends an attempt; it doubles after one
	stalls   int           // how many attempts may end so

	conflictIsFinal bool // a 409 is not tried again
}

var (
	// A debugger is waiting: a read gives up within 2 s of errors or 9 s of silence.
	readPolicy  = policy{attempts: 8, pause: 25 * time.Millisecond, maxPause: 400 * time.Millisecond, stall: 3 * time.Second, stalls: 2}
	writePolicy = policy{attempts: 10, pause: 50 * time.Millisecond, maxPause: 4 * time.Second, stall: 15 * time.Second, stalls: 3}
)

// moving returns the policy for a request that the server answers only after it
// has copied size bytes. It allows for 10 MiB/s.
func (p policy) moving(size int64) policy {
	p.stall += time.Duration(size/(10<<20)) * time.Second
	return p
}

// retryer returns the SDK's standard retryer for one call. It has no quota,
// which a long run would empty.
func (p policy) retryer(watch *stallWatch) aws.Retryer {
	return retry.NewStandard(func(o *retry.StandardOptions) {
		o.MaxAttempts, o.RateLimiter = p.attempts, ratelimit.None
		o.Backoff = retry.BackoffDelayerFunc(func(attempt int, _ error) (time.Duration, error) {
			pause := min(p.pause<<max(attempt-1, 0), p.maxPause)
			return pause/2 + rand.N(pause/2+1), nil
		})
		o.Retryables = []retry.IsErrorRetryable{retry.IsErrorRetryableFunc(func(err error) aws.Ternary {
			if p.conflictIsFinal && errorCode(err) == writeConflict {
				return aws.FalseTernary
			}
			return aws.BoolTernary(watch.stalls.Load() < int64(p.stalls) && transient(err))
		})}
	})
}

// call makes a request under a policy.
func call[In, Out any](ctx context.Context, p policy, operation func(context.Context, In, ...func(*s3.Options)) (Out, error),
	in In, options ...func(*s3.Options),
) (Out, error) {
	watch := &stallWatch{limit: p.stall}
	options = append(options, func(o *s3.Options) { o.Retryer = p.retryer(watch) })
	return operation(context.WithValue(ctx, stallKey{}, watch), in, options...)
}

// transient reports whether another attempt may succeed.
func transient(err error) bool {
	switch errorCode(err) {
	case "RequestTimeout", "IncompleteBody", "XAmzContentSHA256Mismatch", "BadDigest", "SlowDown", "InternalError",
		writeConflict, "OperationAborted":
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
