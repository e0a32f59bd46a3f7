// Package client publishes to a symindex server, by the requests of package wire.
package client

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/symindex/symindex/httpapi/internal/wire"
	"github.com/symindex/symindex/indexer"
	"github.com/symindex/symindex/internal/httpclient"
	"github.com/symindex/symindex/internal/permit"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/upstream"
)

const (
	// silence is the client's timeout. It is long because the server says nothing
	// while it checks and stores a file.
	silence = 10 * time.Minute

	// keysPerRequest keeps a URL within what proxies accept.
	keysPerRequest = 16

	// largeUpload is the size from which the server is asked before the body is sent.
	largeUpload = 1 << 20
)

// A Client publishes to a server. It is an [indexer.Target].
type Client struct {
	base   string
	tokens upstream.TokenSource
	client *http.Client

	maxUpload atomic.Int64 // zero if the server, or one of its replicas, takes neither gzip nor parts
	partSize  atomic.Int64
	memory    *semaphore.Weighted // for parts
	asked     sync.Once           // maxUpload is from the first answer
}

// A FixedToken is an [upstream.TokenSource] with one token, which may be empty.
type FixedToken string

// Token implements [upstream.TokenSource].
func (t FixedToken) Token(context.Context, string) (string, error) { return string(t), nil }

// New checks that a server at address accepts uploads with these tokens.
func New(ctx context.Context, address string, tokens upstream.TokenSource) (*Client, error) {
	base, err := httpclient.ParseBase(address)
	if err != nil {
		return nil, err
	}
	if base.User != nil {
		return nil, errors.New("a server's URL holds no credentials: put the token in SYMINDEX_TOKEN")
	}
	c := &Client{base: base.String(), tokens: tokens, client: httpclient.New(silence), memory: semaphore.NewWeighted(partsAtOnce * largestPart)}
	c.partSize.Store(largestPart)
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
	placed, err := c.place(ctx, upload, policy)
	if errors.Is(err, errPartsGone) { // most likely the file is stored, and the answer was lost
		return c.place(ctx, upload, policy)
	}
	return placed, err
}

func (c *Client) place(ctx context.Context, upload indexer.Upload, policy indexer.Policy) ([]indexer.Placement, error) {
	var all []indexer.Placement
	var from keys.Key // has these bytes on the server
	note := func(entry store.Entry) {
		if entry.SHA256 == upload.SHA256 {
			from = entry.Key
		}
	}
	for chunk := range slices.Chunk(upload.Keys, keysPerRequest) {
		stored, err := c.lookup(ctx, chunk)
		if err != nil {
			return all, err
		}
		for _, entry := range stored {
			note(entry)
		}
		placed, settled := settle(chunk, stored, upload, policy)
		if !settled {
			placed, err = c.upload(ctx, chunk, upload, from, policy)
			if err != nil {
				return all, err
			}
		}
		for _, placement := range placed {
			note(placement.Entry)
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
		// To overwrite, the server must read the stored bytes, which may be damaged.
		case found && entry.SHA256 == upload.SHA256 && policy.OnConflict != indexer.Overwrite:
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

func (c *Client) upload(ctx context.Context, chunk []keys.Key, upload indexer.Upload, from keys.Key, policy indexer.Policy) ([]indexer.Placement, error) {
	query := wire.EncodePolicy(policy)
	query.Set("sha256", upload.SHA256.String())
	for _, key := range chunk {
		query.Add("key", key.String())
	}
	var answer wire.Placed
	var err error
	if !from.IsZero() {
		query.Set("from", from.String())
		answer, err = c.putFile(ctx, query, plain(nil))
		query.Del("from")
	}
	if from.IsZero() || errors.Is(err, indexer.ErrRefused) { // pruned or replaced since the look-up
		answer, err = c.sendFile(ctx, query, upload)
	}
	if err == nil && len(answer.Files) != len(chunk) {
		err = fmt.Errorf("%s answered for %d of %d keys", c.base, len(answer.Files), len(chunk))
	}
	return answer.Files, err
}

// Permit implements [permit.Gate]. An older server has no such route, and gives all
// its publishers every right.
func (c *Client) Permit(ctx context.Context, proposal permit.Proposal) (permit.Answer, error) {
	answer, err := post[permit.Answer](ctx, c, wire.PermitPath, proposal)
	if errors.Is(err, errNoRoute) {
		return permit.Answer{}, nil
	}
	return answer, err
}

// Publish implements [indexer.Target].
func (c *Client) Publish(ctx context.Context, record store.Record) ([]keys.Key, error) {
	answer, err := post[wire.Published](ctx, c, wire.PublicationsPath, record)
	if err == nil && answer.Missing == nil {
		err = fmt.Errorf("%s did not confirm the publication", c.base)
	}
	return answer.Missing, err
}
