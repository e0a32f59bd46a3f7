// Package access finds out who makes a request, by the token that it carries, and
// whether that client may use the route. What a client may write is checked by the
// catalog that store.Catalog.For gives.
//
//	access.go   the Guard, and the check of a request
//	rules.go    one state of the variables and the access file
//	reload.go   following the file
//	oidc.go     matching a job's token with the file's entries
//	issuer.go   verifying it, and fetching the issuer's keys
package access

import (
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/symindex/symindex/internal/accessfile"
	"github.com/symindex/symindex/internal/rights"
)

// A Guard holds a server's rules. It is safe for concurrent use.
type Guard struct {
	read, write []string // the tokens of the variables
	path        string   // of the access file, if there is one
	logger      *slog.Logger
	rules       atomic.Pointer[rules]

	mu   sync.Mutex // held during a reload; guards seen
	seen reading    // the last one that was acted on
}

// New returns the guard for two lists of tokens and the file at path, each of which
// may be empty. With neither a read token nor a file, anyone may read.
func New(read, write []string, path string, logger *slog.Logger) (*Guard, error) {
	g := &Guard{read: read, write: write, path: path, logger: logger}
	if path == "" {
		g.apply(accessfile.File{AnonymousRead: true})
		return g, nil
	}
	g.seen = g.readFile()
	return g, g.load(g.seen)
}

// TakesUploads reports whether anyone may publish.
func (g *Guard) TakesUploads() bool { return g.rules.Load().takesUploads }

// IsProtected reports whether reading needs a token.
func (g *Guard) IsProtected() bool { return !g.rules.Load().public }

// A Refusal is the answer to a request that lacks a right.
type Refusal struct {
	Status  int // 401, 403 or 503
	Message string
	Cause   error // for the log alone; may be nil
}

// Check returns the client that has a right, and none for an anonymous read. With
// a refusal it returns the client if it knows it.
func (g *Guard) Check(r *http.Request, needs rights.Right) (*rights.Client, *Refusal) {
	rules := g.rules.Load()
	if needs == rights.Read && rules.public {
		return nil, nil
	}
	if needs == rights.Publish && !rules.takesUploads && g.path == "" {
		return nil, &Refusal{Status: http.StatusForbidden, Message: "this server does not accept uploads: SYMINDEX_WRITE_TOKENS is not set, and neither is --access"}
	}
	var known *rights.Client
	var refusal *Refusal
	for _, token := range offeredTokens(r) {
		client, why := rules.identify(r.Context(), token)
		switch {
		case client != nil && client.Has(needs):
			return client, nil
		case client != nil && !client.FromVariable: // a read token of the variable has always got 401
			known = client
		case why != nil:
			refusal = why
		}
	}
	switch {
	case refusal != nil:
		return nil, refusal
	case known != nil:
		return known, &Refusal{Status: http.StatusForbidden, Message: known.Need(needs, "").Error()}
	case needs == rights.Publish:
		return nil, unauthorized("a write token is needed, as Bearer or as the Basic password")
	}
	return nil, unauthorized("a token is needed, as Bearer or as the Basic password")
}

func unauthorized(message string) *Refusal {
	return &Refusal{Status: http.StatusUnauthorized, Message: message}
}

const (
	nugetKeyHeader = "X-Nuget-Apikey"

	// maxAPIKeys bounds the work for one request. NuGet sends one.
	maxAPIKeys = 4
)

// offeredTokens may return two: NuGet sends a source's password beside its API key.
func offeredTokens(r *http.Request) []string {
	offered := r.Header.Values(nugetKeyHeader)
	offered = slices.Clip(offered[:min(len(offered), maxAPIKeys)])
	if _, password, ok := r.BasicAuth(); ok {
		return append(offered, password)
	}
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		return append(offered, strings.TrimSpace(token))
	}
	return offered
}
