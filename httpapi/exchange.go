package httpapi

import (
	"errors"
	"io"
	"net/http"
	"time"

	"github.com/symindex/symindex/httpapi/internal/accesslog"
	"github.com/symindex/symindex/internal/printable"
	"github.com/symindex/symindex/store"
)

// statusClientLeft is logged for a client that left before its answer, as nginx does.
const statusClientLeft = 499

// An exchange is a response in the making, with what the log and metrics need.
type exchange struct {
	http.ResponseWriter
	started  time.Time
	path     string
	protocol protocol
	status   int
	sent     int64
	err      error
}

func (x *exchange) WriteHeader(status int) {
	x.status = status
	x.ResponseWriter.WriteHeader(status)
}

func (x *exchange) Write(p []byte) (int, error) {
	n, err := x.ResponseWriter.Write(p)
	x.count(int64(n), err)
	return n, err
}

// ReadFrom keeps the way to sendfile open.
func (x *exchange) ReadFrom(r io.Reader) (n int64, err error) {
	if to, ok := x.ResponseWriter.(io.ReaderFrom); ok {
		n, err = to.ReadFrom(r)
	} else {
		n, err = io.Copy(x.ResponseWriter, r)
	}
	x.count(n, err)
	return n, err
}

func (x *exchange) count(n int64, err error) {
	x.sent += n
	if err != nil {
		x.err = err
	}
}

// Unwrap serves [http.ResponseController].
func (x *exchange) Unwrap() http.ResponseWriter { return x.ResponseWriter }

// Header values that are shared between responses, and so never changed.
var (
	textPlain    = []string{"text/plain; charset=utf-8"}
	notFoundBody = []byte("not found\n")
)

func notFound(x *exchange) {
	x.Header()["Content-Type"] = textPlain
	x.WriteHeader(http.StatusNotFound)
	_, _ = x.Write(notFoundBody)
}

// fail answers for a store that did not deliver. Only a true miss is a 404; the
// cause of anything else goes to the log, not to the client.
func (x *exchange) fail(r *http.Request, err error) {
	switch {
	case errors.Is(err, store.ErrNotFound):
		notFound(x)
	case r.Context().Err() != nil:
		x.WriteHeader(http.StatusServiceUnavailable)
		x.status = statusClientLeft
	default:
		x.err = err
		x.Header().Set("Retry-After", "1")
		http.Error(x, "the symbol store or an upstream server is unavailable; try again", http.StatusServiceUnavailable)
	}
}

// maxLoggedPath keeps one request from filling the log.
const maxLoggedPath = 1024

func (s *Server) observe(x *exchange, r *http.Request) {
	if x.status == 0 {
		x.status = http.StatusOK
	}
	elapsed := time.Since(x.started)
	s.metrics.observe(x, elapsed)

	// Neither the query nor any header is logged: either may hold a secret.
	method, path := r.Method[:min(len(r.Method), 16)], x.path[:min(len(x.path), maxLoggedPath)]
	failed := x.status >= http.StatusInternalServerError
	switch {
	case s.requestLog != nil && (failed || x.protocol != protocolOperations):
		s.requestLog.Write(&accesslog.Entry{
			Time: x.started.Add(elapsed), Method: method, Path: path, Client: r.RemoteAddr,
			Status: x.status, Bytes: x.sent, Elapsed: elapsed, Err: x.err,
		})
	case failed:
		s.opts.Logger.Error("request", "method", method, "path", printable.String(path), "status", x.status, "client", r.RemoteAddr, "error", x.err)
	}
}
