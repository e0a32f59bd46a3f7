package httpapi

import (
	"cmp"
	"errors"
	"log/slog"
	"net/http"

	"github.com/symindex/symindex/indexer"
	"github.com/symindex/symindex/internal/printable"
	"github.com/symindex/symindex/internal/rights"
	"github.com/symindex/symindex/store"
)

// admit finds the request's client, or answers with the refusal.
func (s *Server) admit(x *exchange, r *http.Request, needs rights.Right) bool {
	client, refusal := s.access.Check(r, needs)
	if needs == rights.Publish {
		x.publisher = client
	}
	if refusal == nil {
		return true
	}
	switch refusal.Status {
	case http.StatusUnauthorized:
		x.Header().Set("WWW-Authenticate", `Basic realm="symindex", charset="UTF-8"`)
	case http.StatusForbidden:
		x.Header().Set(rights.Header, string(needs))
	case http.StatusServiceUnavailable:
		x.Header().Set("Retry-After", "1")
	}
	x.err = cmp.Or(refusal.Cause, errors.New(refusal.Message))
	x.refuse(refusal.Status, printable.String(refusal.Message))
	return false
}

// catalogFor returns the catalog through which a request writes, within its client's rights.
func (s *Server) catalogFor(x *exchange) *store.Catalog { return s.catalog.For(*x.publisher) }

// publisherAttrs names a client in the log.
func publisherAttrs(client *rights.Client) []slog.Attr {
	attrs := []slog.Attr{slog.String("publisher", client.Name)}
	if client.Repository != "" || client.Run != "" {
		attrs = append(attrs, slog.String("repository", printable.String(client.Repository)), slog.String("run", printable.String(client.Run)))
	}
	return attrs
}

// logReplacement logs a placement if it replaced a file.
func (s *Server) logReplacement(x *exchange, r *http.Request, policy indexer.Policy, placed indexer.Placement) {
	if placed.Status == indexer.StatusReplaced && !policy.DryRun {
		s.opts.Logger.LogAttrs(r.Context(), slog.LevelInfo, "replaced a file", append(publisherAttrs(x.publisher),
			slog.String("key", printable.String(placed.Key.String())), slog.String("sha256", placed.SHA256.String()))...)
	}
}
