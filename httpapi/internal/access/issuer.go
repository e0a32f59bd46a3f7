package access

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/sync/singleflight"

	"github.com/symindex/symindex/internal/httpclient"
)

const (
	fetchTimeout = 5 * time.Second
	maxDocument  = 1 << 20

	// fetchEvery bounds the requests to an issuer. Anyone can cause one, with a token
	// that names an unknown key.
	fetchEvery = 250 * time.Millisecond

	// keysLast is how long a key that its issuer has withdrawn may still be accepted.
	keysLast = 10 * time.Minute
)

// algorithms are those with a public key. With any other, whoever can check a token can make one.
var algorithms = []string{oidc.RS256, oidc.RS384, oidc.RS512, oidc.PS256, oidc.PS384, oidc.PS512, oidc.ES256, oidc.ES384, oidc.ES512, oidc.EdDSA}

var errIssuerDown = errors.New("cannot get the issuer's keys")

// An issuer verifies tokens. It asks for nothing until the first one comes, so an
// issuer that is down keeps neither the server nor other clients waiting.
type issuer struct {
	url       string
	client    *http.Client
	now       func() time.Time
	discovery singleflight.Group

	mu      sync.Mutex // guards current
	current *keySource
}

// A keySource is the result of one discovery. Its set fetches keys that it has not seen.
type keySource struct {
	keys    *oidc.RemoteKeySet
	expires time.Time
}

func newIssuer(url string) *issuer {
	client := httpclient.New(fetchTimeout)
	client.Transport, client.Timeout = &pacedTransport{RoundTripper: client.Transport}, fetchTimeout
	return &issuer{url: url, client: client, now: time.Now}
}

// verify checks signature, issuer and time. The audience is the caller's to check.
func (i *issuer) verify(ctx context.Context, token string) (*oidc.IDToken, error) {
	source, err := i.keySource()
	if err != nil {
		return nil, fmt.Errorf("%w: %s: %.300s", errIssuerDown, i.url, err.Error())
	}
	keys := &watchedKeys{KeySet: source.keys}
	config := &oidc.Config{SkipClientIDCheck: true, SupportedSigningAlgs: algorithms, Now: i.now}
	verified, err := oidc.NewVerifier(i.url, keys, config).Verify(ctx, token)
	if keys.failure != nil {
		return nil, fmt.Errorf("%w: %s: %.300s", errIssuerDown, i.url, keys.failure.Error())
	}
	return verified, err
}

func (i *issuer) keySource() (*keySource, error) {
	i.mu.Lock()
	source := i.current
	i.mu.Unlock()
	if source != nil && i.now().Before(source.expires) {
		return source, nil
	}
	found, err, _ := i.discovery.Do("", func() (any, error) { return i.discover() })
	return found.(*keySource), err
}

// discover is shared by requests, and so has the context of none.
func (i *issuer) discover() (*keySource, error) {
	ctx := oidc.ClientContext(context.Background(), i.client)
	provider, err := oidc.NewProvider(ctx, i.url)
	if err != nil {
		return nil, err
	}
	var document struct {
		Keys string `json:"jwks_uri"`
	}
	if err := provider.Claims(&document); err != nil {
		return nil, err
	}
	source := &keySource{oidc.NewRemoteKeySet(ctx, document.Keys), i.now().Add(keysLast)}
	i.mu.Lock()
	defer i.mu.Unlock()
	i.current = source
	return source, nil
}

// watchedKeys tells keys that could not be fetched from a bad signature, which
// go-oidc's verifier reports alike. Only the former has a cause.
type watchedKeys struct {
	oidc.KeySet
	failure error
}

func (w *watchedKeys) VerifySignature(ctx context.Context, token string) ([]byte, error) {
	payload, err := w.KeySet.VerifySignature(ctx, token)
	w.failure = errors.Unwrap(err)
	return payload, err
}

// A pacedTransport makes only secure requests, at a bounded rate, for answers of a bounded size.
type pacedTransport struct {
	http.RoundTripper

	mu   sync.Mutex // held while a request waits its turn
	last time.Time
}

func (t *pacedTransport) RoundTrip(r *http.Request) (*http.Response, error) {
	if !httpclient.IsSecure(r.URL) {
		return nil, errors.New("keys are fetched only over https://")
	}
	t.mu.Lock()
	time.Sleep(time.Until(t.last.Add(fetchEvery)))
	t.last = time.Now()
	t.mu.Unlock()
	response, err := t.RoundTripper.RoundTrip(r)
	if err == nil {
		response.Body = http.MaxBytesReader(nil, response.Body, maxDocument)
	}
	return response, err
}
