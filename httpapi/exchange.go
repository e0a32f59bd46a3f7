package httpapi

import (
	"errors"
	"io"
	"net/http"
	"strconv"
	"time"

	"github.com/symindex/symindex/internal/panics"
	"github.com/symindex/symindex/internal/rights"
	"github.com/symindex/symindex/store"
)

// statusClientLeft is logged for a client that left before its answer, as nginx does.
const statusClientLeft = 499

// An exchange is a response in the making, with what the log and metrics need.
type exchange struct {
	http.ResponseWriter
	started  time.Time
	newest   time.Time // the latest date that Last-Modified may give
	path     string
	protocol protocol
	status   int // zero until the response has begun
	sent     int64
	err      error

	publisher *rights.Client // the client, on the routes that publish

	source string // the path of a source file, as debuginfod's client has asked for it

	cutShort    bool // the response must not end as a whole one does
	toNuGet     bool // the client shows no body, but only X-NuGet-Warning
	bodyPending bool // the request has a body that was not read to its end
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
	if x.status == 0 {
		x.status = http.StatusOK
	}
	if err != nil {
		x.err = err
	}
}

// Unwrap serves [http.ResponseController].
func (x *exchange) Unwrap() http.ResponseWriter { return x.ResponseWriter }

// textPlain is shared between responses, and so never changed.
var textPlain = []string{"text/plain; charset=utf-8"}

// refuse answers with one line of text. Unlike [http.Error] it states the
// length, so that the answer is complete while the request's body still arrives.
func (x *exchange) refuse(status int, message string) {
	x.tellNuGet(message)
	header := x.Header()
	header["Content-Type"], header["X-Content-Type-Options"] = textPlain, noSniff
	header.Set("Content-Length", strconv.Itoa(len(message)+1))
	if x.bodyPending {
		header.Set("Connection", "close")
		_ = http.NewResponseController(x).EnableFullDuplex() // see linger
	}
	x.WriteHeader(status)
	_, _ = io.WriteString(x, message+"\n")
}

func notFound(x *exchange) { x.refuse(http.StatusNotFound, "not found") }

// fail answers a download that could not be made. Only a true miss is a 404.
func (x *exchange) fail(r *http.Request, err error) {
	if errors.Is(err, store.ErrNotFound) {
		notFound(x)
	} else {
		x.unavailable(r, err)
	}
}

// unavailable answers for a failure on the server's side. The cause goes to the
// log and not to the client, since it may name the server's paths.
func (x *exchange) unavailable(r *http.Request, err error) {
	switch {
	case panics.Is(err):
		x.err = err
		clear(x.Header()) // they may describe the file that was about to be sent
		x.refuse(http.StatusInternalServerError, "internal error; the server's log has the cause")
	case r.Context().Err() != nil:
		x.WriteHeader(http.StatusServiceUnavailable)
		x.status = statusClientLeft
	default:
		x.err = err
		x.Header().Set("Retry-After", "1")
		x.refuse(http.StatusServiceUnavailable, "the symbol store, the server's disk or an upstream server is unavailable; try again")
	}
}
