package httpapi

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/symindex/symindex/httpapi/internal/wire"
	"github.com/symindex/symindex/internal/panics"
	"github.com/symindex/symindex/internal/printable"
)

// These keep one request from filling the log.
const (
	maxLoggedMethod = 16
	maxLoggedPath   = 1024
)

// newRequestLog returns nil if out is nil.
func newRequestLog(out io.Writer, asJSON bool) slog.Handler {
	switch {
	case out == nil:
		return nil
	case asJSON:
		return slog.NewJSONHandler(out, nil)
	}
	return slog.NewTextHandler(out, nil)
}

// cutByServer reports whether a body fell short because its source failed, and
// not because the client left or stalled.
func (x *exchange) cutByServer(r *http.Request) bool {
	if x.result() != resultCut || x.err == nil || r.Context().Err() != nil {
		return false
	}
	socket, ok := errors.AsType[*net.OpError](x.err)
	return !ok || socket.Op != "write" && socket.Op != "readfrom" && socket.Op != "writev"
}

// isWrite reports whether a known client wrote, or was refused something, on a route that publishes.
func (x *exchange) isWrite(r *http.Request) bool {
	asksOnly := r.Method == http.MethodPost && !strings.HasSuffix(x.path, wire.PublicationsPath)
	return x.publisher != nil && (!asksOnly || x.err != nil)
}

// observe counts a finished request and logs it. A failure is always logged, and so is a write.
func (s *Server) observe(x *exchange, r *http.Request) {
	if x.status == 0 {
		x.status = http.StatusOK
	}
	elapsed := time.Since(x.started)
	s.lastEnded.Store(x.started.Add(elapsed).UnixNano())
	s.metrics.observe(x, elapsed)

	handler, level := s.requestLog, slog.LevelInfo
	switch {
	case x.result() == resultUnavailable || x.cutByServer(r):
		level = slog.LevelError
	case handler == nil && !x.isWrite(r), x.protocol == protocolOperations:
		return
	}
	if handler == nil {
		handler = s.opts.Logger.Handler()
	}
	if !handler.Enabled(context.Background(), level) {
		return
	}
	// Neither the query nor any header is logged: either may hold a secret.
	line := slog.NewRecord(x.started.Add(elapsed).UTC().Truncate(time.Millisecond), level, "request", 0)
	line.AddAttrs(
		slog.String("method", r.Method[:min(len(r.Method), maxLoggedMethod)]),
		slog.String("path", printable.String(x.path[:min(len(x.path), maxLoggedPath)])),
		slog.Int("status", x.status), slog.Int64("bytes", x.sent), slog.Int64("micros", elapsed.Microseconds()),
		slog.String("client", r.RemoteAddr),
	)
	if x.publisher != nil {
		line.AddAttrs(publisherAttrs(x.publisher)...)
	}
	if x.err != nil {
		line.AddAttrs(slog.String("error", printable.String(x.err.Error())), panics.Stack(x.err))
	}
	_ = handler.Handle(context.Background(), line) // there is nowhere to report that
}
