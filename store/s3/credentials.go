package s3

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
)

// renewAhead leaves a long request, or a presigned URL, time to be used.
const renewAhead = 15 * time.Minute

// renewingCredentials renews credentials ahead of their end, or half-way through
// their life if that is short. The SDK's cache has only a fixed window: within it,
// it asks the source on every request, and fails if the source does.
type renewingCredentials struct {
	source aws.CredentialsProvider
	now    func() time.Time

	renewing sync.Mutex
	current  atomic.Pointer[heldCredentials]
}

type heldCredentials struct {
	aws.Credentials
	renewAt time.Time
}

func (c *renewingCredentials) Retrieve(ctx context.Context) (aws.Credentials, error) {
	held := c.current.Load()
	valid := held != nil && (!held.CanExpire || c.now().Before(held.Expires))
	if !valid {
		fresh, err := c.source.Retrieve(ctx) // its cache shares the call
		if err == nil {
			c.hold(fresh)
		}
		return fresh, err
	}
	if held.CanExpire && c.now().After(held.renewAt) && c.renewing.TryLock() {
		defer c.renewing.Unlock()
		return c.renew(ctx, held.Credentials), nil
	}
	return held.Credentials, nil
}

// renew goes on with the old credentials if there are no new ones.
func (c *renewingCredentials) renew(ctx context.Context, old aws.Credentials) aws.Credentials {
	if cache, ok := c.source.(*aws.CredentialsCache); ok {
		cache.Invalidate()
	}
	ctx, cancel := context.WithTimeout(ctx, min(credentialsWait, old.Expires.Sub(c.now())/2))
	defer cancel()
	fresh, err := c.source.Retrieve(ctx)
	if err != nil {
		fresh = old
	}
	c.hold(fresh)
	return fresh
}

func (c *renewingCredentials) hold(credentials aws.Credentials) {
	left := credentials.Expires.Sub(c.now())
	c.current.Store(&heldCredentials{credentials, credentials.Expires.Add(-min(renewAhead, left/2))})
}

// Presign implements [store.Presigner]. The URL ends no later than the credentials that sign it.
func (s *Store) Presign(ctx context.Context, name string, lifetime time.Duration) (string, error) {
	credentials, err := s.credentials.Retrieve(ctx)
	if err == nil && credentials.CanExpire {
		lifetime = min(lifetime, time.Until(credentials.Expires).Truncate(time.Second))
	}
	if err == nil && lifetime < time.Second {
		err = errors.New("the credentials are about to expire, and could not be renewed")
	}
	if err != nil {
		return "", s.fail("sign a URL for", name, mayGet, err)
	}
	withThese := s3.WithPresignClientFromClientOptions(func(o *s3.Options) {
		o.Credentials = aws.CredentialsProviderFunc(func(context.Context) (aws.Credentials, error) { return credentials, nil })
	})
	request, err := s.presigner.PresignGetObject(ctx, &s3.GetObjectInput{Bucket: &s.bucket, Key: s.key(name)}, s3.WithPresignExpires(lifetime), withThese)
	if err != nil {
		return "", s.fail("sign a URL for", name, mayGet, err)
	}
	return request.URL, nil
}
