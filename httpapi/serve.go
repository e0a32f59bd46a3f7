package httpapi

import (
	"context"
	"crypto/tls"
	"net"
	"time"

	"github.com/symindex/symindex/httpapi/internal/front"
)

// secureKey marks the requests of a TLS listener.
type secureKey struct{}

// Serve answers on l, over TLS if config is set, until ctx ends. It then takes
// no new connection and lets running requests finish, for DrainTimeout at most.
func (s *Server) Serve(ctx context.Context, l net.Listener, config *tls.Config) error {
	base := context.Background()
	if config != nil {
		base = context.WithValue(base, secureKey{}, true)
	}
	defer context.AfterFunc(ctx, func() { s.draining.Store(true) })()
	server := &front.Server{
		Handler: s, Base: base, TLS: config, Logger: s.opts.Logger,
		HeaderTimeout: min(s.opts.StallTimeout, 10*time.Second),
		IdleTimeout:   3 * s.opts.StallTimeout, // longer than the 60 s of load balancers
		StallTimeout:  s.opts.StallTimeout,
		DrainTimeout:  s.opts.DrainTimeout,
	}
	return server.Serve(ctx, l)
}
