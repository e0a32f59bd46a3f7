// Package front runs the server's connections. It answers plain GET and HEAD
// requests itself, since net/http's work around a small response costs more than
// sending it. At the first request that is anything else, and for TLS, it hands
// the connection to net/http. The same handler serves both ways.
package front

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"
)

// A Server serves one listener, once.
type Server struct {
	Handler http.Handler
	Base    context.Context // the parent of each request's context
	TLS     *tls.Config     // nil for plain HTTP
	Logger  *slog.Logger

	HeaderTimeout time.Duration // for the headers of a request
	IdleTimeout   time.Duration // between requests
	StallTimeout  time.Duration // for a peer that takes no byte of a response
	DrainTimeout  time.Duration // for running requests at shutdown

	handover *handover
	draining atomic.Bool
	running  sync.WaitGroup

	mu       sync.Mutex
	sessions map[*conn]struct{}
}

// Serve answers until ctx ends or l fails, and then lets running requests finish.
func (s *Server) Serve(ctx context.Context, l net.Listener) error {
	s.sessions = map[*conn]struct{}{}
	s.handover = &handover{addr: l.Addr(), conns: make(chan net.Conn), closed: make(chan struct{})}
	standard := &http.Server{
		Handler: s.Handler, ReadHeaderTimeout: s.HeaderTimeout, IdleTimeout: s.IdleTimeout,
		BaseContext: func(net.Listener) context.Context { return s.Base },
		ErrorLog:    slog.NewLogLogger(s.Logger.Handler(), slog.LevelWarn),
	}
	s.running.Go(func() { _ = standard.Serve(s.handover) }) // it ends only when shut down

	stop := context.AfterFunc(ctx, func() { _ = l.Close() })
	defer stop()
	err := s.accept(l)
	s.drain(standard)
	if ctx.Err() != nil {
		return nil
	}
	return err
}

func (s *Server) accept(l net.Listener) error {
	for {
		accepted, err := l.Accept()
		if errors.Is(err, net.ErrClosed) {
			return err
		} else if err != nil { // such as running out of descriptors
			s.Logger.Warn("cannot accept a connection", "error", err)
			time.Sleep(200 * time.Millisecond)
			continue
		}
		c := newConn(accepted, s.StallTimeout)
		if s.TLS != nil {
			s.handover.pass(secureConn{tls.Server(c, s.TLS)})
			continue
		}
		s.mu.Lock()
		s.sessions[c] = struct{}{}
		s.mu.Unlock()
		s.running.Go(func() { s.serve(c) })
	}
}

func (s *Server) serve(c *conn) {
	foreign := newSession(s, c).run()
	s.mu.Lock()
	delete(s.sessions, c)
	s.mu.Unlock()
	if foreign && c.SetReadDeadline(time.Time{}) == nil {
		s.handover.pass(c)
	} else {
		_ = c.Close()
	}
}

func (s *Server) eachSession(do func(*conn) error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for c := range s.sessions {
		_ = do(c) // it fails only on a connection that has ended
	}
}

// longAgo is a deadline that ends a read at once.
var longAgo = time.Unix(1, 0)

func (s *Server) drain(standard *http.Server) {
	s.Logger.Info("draining")
	s.draining.Store(true)
	s.eachSession(func(c *conn) error { return c.SetReadDeadline(longAgo) })

	ctx, cancel := context.WithTimeout(context.Background(), s.DrainTimeout)
	defer cancel()
	ended := make(chan struct{})
	go func() {
		s.running.Wait()
		close(ended)
	}()
	if standard.Shutdown(ctx) == nil {
		select {
		case <-ended:
			return
		case <-ctx.Done():
		}
	}
	s.Logger.Warn("cutting the requests that are still running")
	s.eachSession((*conn).Close)
	_ = standard.Close() // its listener is closed already
}

// A handover is the listener of the net/http server.
type handover struct {
	addr   net.Addr
	conns  chan net.Conn
	closed chan struct{}
	once   sync.Once
}

func (h *handover) pass(c net.Conn) {
	select {
	case h.conns <- c:
	case <-h.closed:
		_ = c.Close()
	}
}

func (h *handover) Accept() (net.Conn, error) {
	select {
	case c := <-h.conns:
		return c, nil
	case <-h.closed:
		return nil, net.ErrClosed
	}
}

func (h *handover) Close() error {
	h.once.Do(func() { close(h.closed) })
	return nil
}

func (h *handover) Addr() net.Addr { return h.addr }
