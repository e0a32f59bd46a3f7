package httpapi

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/symindex/symindex/httpapi/internal/conns"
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
	server := &http.Server{
		Handler:           s,
		ReadHeaderTimeout: min(s.opts.StallTimeout, 10*time.Second),
		IdleTimeout:       3 * s.opts.StallTimeout, // longer than the 60 s of load balancers
		BaseContext:       func(net.Listener) context.Context { return base },
		ConnContext:       conns.Context,
		ErrorLog:          slog.NewLogLogger(s.opts.Logger.Handler(), slog.LevelWarn),
	}
	ended := make(chan error, 1)
	go func() { ended <- server.Serve(conns.Listen(l, s.opts.StallTimeout, config)) }()
	select {
	case err := <-ended:
		return err
	case <-ctx.Done():
	}

	s.draining.Store(true)
	s.opts.Logger.Info("draining")
	drain, cancel := context.WithTimeout(context.WithoutCancel(ctx), s.opts.DrainTimeout)
	defer cancel()
	err := server.Shutdown(drain)
	if errors.Is(err, context.DeadlineExceeded) {
		s.opts.Logger.Warn("cutting the requests that are still running")
		err = server.Close()
	}
	if serveErr := <-ended; !errors.Is(serveErr, http.ErrServerClosed) {
		return serveErr
	}
	return err
}
