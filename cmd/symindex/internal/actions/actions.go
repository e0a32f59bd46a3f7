// Package actions gets a job's OIDC tokens from GitHub Actions.
package actions

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"sync"
	"time"

	"github.com/symindex/symindex/internal/httpclient"
	"github.com/symindex/symindex/internal/jwt"
)

const (
	urlVariable   = "ACTIONS_ID_TOKEN_REQUEST_URL"
	tokenVariable = "ACTIONS_ID_TOKEN_REQUEST_TOKEN"

	fetchTimeout = 20 * time.Second
)

// Tokens is an upstream.TokenSource. It is safe for concurrent use.
type Tokens struct {
	audience string
	client   *http.Client

	mu      sync.Mutex // held during a fetch; guards what follows
	current string
	renewAt time.Time
}

// New returns false unless this is a job with the permission id-token: write.
func New(audience string) (*Tokens, bool) {
	if os.Getenv(urlVariable) == "" || os.Getenv(tokenVariable) == "" {
		return nil, false
	}
	client := httpclient.New(fetchTimeout)
	client.Timeout = fetchTimeout
	return &Tokens{audience: audience, client: client}, true
}

// IsJob reports whether this process runs on GitHub Actions.
func IsJob() bool { return os.Getenv("GITHUB_ACTIONS") == "true" }

// Token returns the last token for the first half of its life, unless it was refused.
func (t *Tokens) Token(ctx context.Context, refused string) (string, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.current != refused && time.Now().Before(t.renewAt) {
		return t.current, nil
	}
	var token string
	err := httpclient.Retry(ctx, func() (again bool, err error) {
		token, again, err = t.fetch(ctx)
		return again, err
	})
	if err != nil {
		return "", fmt.Errorf("cannot get an OIDC token from GitHub Actions: %w", err)
	}
	t.current, t.renewAt = token, time.Now().Add(lifetime(token)/2)
	return token, nil
}

// lifetime goes by the issuer's clock alone where it can, since the runner's may be off.
func lifetime(token string) time.Duration {
	claims, _ := jwt.Peek(token)
	if claims.IssuedAt == 0 {
		claims.IssuedAt = float64(time.Now().Unix())
	}
	seconds := min(max(claims.Expires-claims.IssuedAt, 0), time.Hour.Seconds())
	return time.Duration(seconds * float64(time.Second))
}

func (t *Tokens) fetch(ctx context.Context) (token string, again bool, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, os.Getenv(urlVariable), nil)
	if err != nil {
		return "", false, fmt.Errorf("%s is not a URL", urlVariable)
	}
	query := request.URL.Query()
	query.Set("audience", t.audience)
	request.URL.RawQuery = query.Encode()
	request.Header.Set("Authorization", "Bearer "+os.Getenv(tokenVariable))
	response, err := t.client.Do(request)
	if err != nil {
		return "", true, httpclient.Cause(err)
	}
	defer response.Body.Close()
	if status := response.StatusCode; status != http.StatusOK {
		return "", httpclient.IsTransient(status), fmt.Errorf("it answered %d %s", status, http.StatusText(status))
	}
	var answer struct {
		Value string `json:"value"`
	}
	if json.NewDecoder(io.LimitReader(response.Body, 2*jwt.MaxLength)).Decode(&answer) != nil || answer.Value == "" {
		return "", false, errors.New("its answer holds no token")
	}
	return answer.Value, false, nil
}
