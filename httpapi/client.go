package httpapi

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/symindex/symindex/httpapi/internal/wire"
	"github.com/symindex/symindex/indexer"
	"github.com/symindex/symindex/internal/httpclient"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
)

const (
	attempts     = 6
	firstBackoff = 200 * time.Millisecond

	// silence is long because the server is silent while it checks and stores a file.
	silence = 10 * time.Minute

	// keysPerRequest keeps a URL within what proxies accept.
	keysPerRequest = 16

	// largeUpload is the size from which the server is asked before the body is sent.
	largeUpload = 1 << 20
)

// A Client publishes to a server. It is an [indexer.Target].
type Client struct {
	base   string
	token  string
	client *http.Client
}

// NewClient checks that a server at address accepts uploads with this token.
func NewClient(ctx context.Context, address, token string) (*Client, error) {
	base, err := httpclient.ParseBase(address)
	if err != nil {
		return nil, err
	}
	if base.User != nil {
		return nil, errors.New("a server's URL holds no credentials: put the token in SYMINDEX_TOKEN")
	}
	c := &Client{base: base.String(), token: token, client: httpclient.New(silence)}
	c.client.Transport.(*http.Transport).ExpectContinueTimeout = 5 * time.Second
	// A redirect would turn an upload into a GET.
	c.client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	first, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel()
	if _, err := c.lookup(first, []keys.Key{}); err != nil {
		return nil, err
	}
	return c, nil
}

func (c *Client) lookup(ctx context.Context, wanted []keys.Key) (map[string]store.Entry, error) {
	answer, err := post[wire.Stored](ctx, c, wire.LookupPath, wire.Lookup{Keys: wanted})
	stored := map[string]store.Entry{}
	for _, entry := range answer.Files {
		stored[entry.Key.Path()] = entry
	}
	return stored, err
}

// Place implements [indexer.Target]. It uploads only if a look-up leaves a key unsettled.
func (c *Client) Place(ctx context.Context, upload indexer.Upload, policy indexer.Policy) ([]indexer.Placement, error) {
	var all []indexer.Placement
	for chunk := range slices.Chunk(upload.Keys, keysPerRequest) {
		stored, err := c.lookup(ctx, chunk)
		if err != nil {
			return all, err
		}
		placed, settled := settle(chunk, stored, upload, policy)
		if !settled {
			if placed, err = c.upload(ctx, chunk, upload, policy); err != nil {
				return all, err
			}
		}
		all = append(all, placed...)
	}
	return all, nil
}

// settle gives the placements that are clear without sending the bytes.
func settle(chunk []keys.Key, stored map[string]store.Entry, upload indexer.Upload, policy indexer.Policy) ([]indexer.Placement, bool) {
	var placed []indexer.Placement
	for _, key := range chunk {
		entry, found := stored[key.Path()]
		p := indexer.Placement{Entry: entry}
		switch {
		case !found && policy.DryRun:
			p = indexer.Placement{Entry: store.Entry{Key: key, Size: upload.Size, SHA256: upload.SHA256}, Status: indexer.StatusPublished}
		case found && entry.SHA256 == upload.SHA256:
			p.Status = indexer.StatusPresent
		case !found || indexer.CanHaveTwins(key) || policy.OnConflict == indexer.Overwrite:
			return nil, false
		case policy.OnConflict == indexer.Keep:
			p.Status = indexer.StatusKept
		default:
			p.Status = indexer.StatusConflict
		}
		placed = append(placed, p)
	}
	return placed, true
}

func (c *Client) upload(ctx context.Context, chunk []keys.Key, upload indexer.Upload, policy indexer.Policy) ([]indexer.Placement, error) {
	query := wire.EncodePolicy(policy)
	query.Set("sha256", upload.SHA256.String())
	for _, key := range chunk {
		query.Add("key", key.String())
	}
	answer, err := call[wire.Placed](ctx, c, http.MethodPut, wire.FilesPath+"?"+query.Encode(), upload.Size, upload.Open)
	if err == nil && len(answer.Files) != len(chunk) {
		err = fmt.Errorf("%s answered for %d of %d keys", c.base, len(answer.Files), len(chunk))
	}
	return answer.Files, err
}

// Publish implements [indexer.Target].
func (c *Client) Publish(ctx context.Context, record store.Record) ([]keys.Key, error) {
	answer, err := post[wire.Published](ctx, c, wire.PublicationsPath, record)
	if err == nil && answer.Missing == nil {
		err = fmt.Errorf("%s did not confirm the publication", c.base)
	}
	return answer.Missing, err
}

func post[Answer, Question any](ctx context.Context, c *Client, path string, question Question) (answer Answer, err error) {
	content, err := json.Marshal(question)
	if err != nil {
		return answer, err
	}
	open := func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(content)), nil }
	return call[Answer](ctx, c, http.MethodPost, path, int64(len(content)), open)
}

// call repeats a request that fails in passing. Each request of the API is idempotent.
func call[Answer any](ctx context.Context, c *Client, method, path string, size int64, open func() (io.ReadCloser, error)) (answer Answer, err error) {
	for attempt := 1; ; attempt++ {
		var body io.ReadCloser
		if body, err = open(); err != nil {
			return answer, err
		}
		content, again, err := c.send(ctx, method, path, size, body)
		if err == nil {
			if json.Unmarshal(content, &answer) != nil {
				return answer, fmt.Errorf("%s is not a symindex server: its answer is not the expected JSON", c.base)
			}
			return answer, nil
		}
		if !again || attempt == attempts {
			return answer, fmt.Errorf("%s: %w", c.base, err)
		}
		backoff := firstBackoff << (attempt - 1)
		select {
		case <-ctx.Done():
			return answer, fmt.Errorf("%s: %w", c.base, err)
		case <-time.After(backoff/2 + rand.N(backoff)):
		}
	}
}

func (c *Client) send(ctx context.Context, method, path string, size int64, body io.ReadCloser) (answer []byte, again bool, err error) {
	defer body.Close()
	request, err := http.NewRequestWithContext(ctx, method, c.base+path, body)
	if err != nil {
		return nil, false, err
	}
	request.ContentLength = size
	if size >= largeUpload {
		request.Header.Set("Expect", "100-continue")
	}
	if c.token != "" {
		request.Header.Set("Authorization", "Bearer "+c.token)
	}
	response, err := c.client.Do(request)
	if err != nil {
		return nil, true, httpclient.Cause(err)
	}
	defer response.Body.Close()
	if answer, err = io.ReadAll(io.LimitReader(response.Body, maxJSON)); err != nil {
		return nil, true, err
	}
	status := response.StatusCode
	reason := fmt.Sprintf("%.1000s", strings.TrimSpace(string(answer)))
	if !strings.HasPrefix(response.Header.Get("Content-Type"), "text/plain") {
		reason = http.StatusText(status)
	}
	switch status {
	case http.StatusOK, http.StatusCreated, http.StatusConflict:
		return answer, false, nil
	case http.StatusUnauthorized:
		reason = "SYMINDEX_TOKEN is not set to one of its write tokens"
	case http.StatusNotFound, http.StatusMethodNotAllowed:
		reason = "no symindex server takes uploads at this URL"
	case http.StatusBadRequest, http.StatusRequestEntityTooLarge:
		return nil, false, refusal(fmt.Sprintf("%d: %s", status, reason))
	}
	again = status >= http.StatusInternalServerError || status == http.StatusTooManyRequests || status == http.StatusRequestTimeout
	return nil, again, fmt.Errorf("%d: %s", status, reason)
}

// A refusal is about one file, and says nothing of the server's health.
type refusal string

func (r refusal) Error() string      { return string(r) }
func (refusal) Is(target error) bool { return target == indexer.ErrRefused }
