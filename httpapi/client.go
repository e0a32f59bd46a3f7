package httpapi

import (
	"context"

	"github.com/symindex/symindex/httpapi/internal/client"
	"github.com/symindex/symindex/indexer"
	"github.com/symindex/symindex/internal/permit"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/upstream"
)

// A Client publishes to a server. It is an [indexer.Target].
type Client struct{ client *client.Client }

// NewClient checks that a server at address accepts uploads with this token.
func NewClient(ctx context.Context, address, token string) (*Client, error) {
	return NewRenewingClient(ctx, address, client.FixedToken(token))
}

// NewRenewingClient is [NewClient] for tokens that may expire during a run.
func NewRenewingClient(ctx context.Context, address string, tokens upstream.TokenSource) (*Client, error) {
	c, err := client.New(ctx, address, tokens)
	if err != nil {
		return nil, err
	}
	return &Client{c}, nil
}

// Place implements [indexer.Target]. It uploads only what the server lacks.
func (c *Client) Place(ctx context.Context, upload indexer.Upload, policy indexer.Policy) ([]indexer.Placement, error) {
	return c.client.Place(ctx, upload, policy)
}

// Permit is how [indexer.Publish] finds out, before it uploads, whether the server
// would refuse a build. Its messages are not for other callers.
func (c *Client) Permit(ctx context.Context, proposal permit.Proposal) (permit.Answer, error) {
	return c.client.Permit(ctx, proposal)
}

// Publish implements [indexer.Target].
func (c *Client) Publish(ctx context.Context, record store.Record) ([]keys.Key, error) {
	return c.client.Publish(ctx, record)
}
