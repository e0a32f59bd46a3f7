package httpapi

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/klauspost/compress/gzip"

	"github.com/symindex/symindex/httpapi/internal/wire"
	"github.com/symindex/symindex/internal/printable"
	"github.com/symindex/symindex/internal/rights"
	"github.com/symindex/symindex/internal/spool"
	"github.com/symindex/symindex/store"
)

// maxUploads is how many uploads are taken at once; more wait their turn.
const maxUploads = 64

// A requestBody fails when the client stalls or passes the limit.
type requestBody struct {
	io.Reader
	control *http.ResponseController
	stall   time.Duration
	ended   bool
	failure error
}

func (b *requestBody) Read(p []byte) (int, error) {
	_ = b.control.SetReadDeadline(time.Now().Add(b.stall)) // not every ResponseWriter has deadlines
	n, err := b.Reader.Read(p)
	if errors.Is(err, io.EOF) {
		b.ended = true
		// A deadline left in place would cancel the request while it is worked on.
		_ = b.control.SetReadDeadline(time.Time{})
	} else if err != nil {
		b.failure = err
	}
	return n, err
}

// withAPIBody is withBody for the publishing client, which may send gzip. The limit
// holds for the expanded bytes as well as for those that are sent.
func (s *Server) withAPIBody(x *exchange, r *http.Request, limit int64, use func(io.Reader) error) {
	x.Header().Set(wire.MaxUploadHeader, strconv.FormatInt(s.opts.MaxUpload, 10))
	if !strings.EqualFold(r.Header.Get("Content-Encoding"), "gzip") {
		s.withBody(x, r, limit, use)
		return
	}
	s.withBody(x, r, limit, func(body io.Reader) error {
		expanded := &requestBody{control: http.NewResponseController(x), stall: s.opts.StallTimeout}
		reader, err := gzip.NewReader(body)
		if err == nil {
			expanded.Reader = http.MaxBytesReader(x.ResponseWriter, reader, limit)
			err = use(expanded)
			if expanded.failure == nil {
				return err
			}
		}
		return fmt.Errorf("the body is not whole gzip: %w", cmp.Or(expanded.failure, err))
	})
}

// withBody calls use with the request's body, of at most limit bytes. If use fails,
// withBody answers: with 403 for a missing right, even inside a serverError, with 503
// for any other serverError, and with 400 for most of the rest.
func (s *Server) withBody(x *exchange, r *http.Request, limit int64, use func(io.Reader) error) {
	var err error = &http.MaxBytesError{Limit: limit}
	if r.ContentLength <= limit {
		control := http.NewResponseController(x)
		_ = control.SetReadDeadline(time.Time{})
		select {
		case s.uploads <- struct{}{}:
			defer func() { <-s.uploads }()
		case <-time.After(s.opts.StallTimeout):
			_ = control.SetReadDeadline(time.Now().Add(s.opts.StallTimeout))
			x.unavailable(r, errors.New("too many uploads at once"))
			return
		}
		body := &requestBody{Reader: http.MaxBytesReader(x.ResponseWriter, r.Body, limit), control: control, stall: s.opts.StallTimeout}
		err = use(body)
		x.bodyPending = x.bodyPending && !body.ended
		if body.failure != nil {
			err = fmt.Errorf("the upload broke off: %w", body.failure)
		} else if err != nil {
			_ = control.SetReadDeadline(time.Now().Add(s.opts.StallTimeout))
		}
	}
	var server serverError
	var refusal rights.Refusal
	var tooLarge *http.MaxBytesError
	switch {
	case err == nil:
	case errors.As(err, &refusal):
		x.err = refusal
		x.refuse(http.StatusForbidden, printable.String(refusal.Error()))
	case errors.As(err, &tooLarge):
		x.refuse(http.StatusRequestEntityTooLarge, "the upload is larger than this server's limit of "+humanize.IBytes(uint64(tooLarge.Limit)))
	case errors.Is(err, store.ErrMissingPart):
		x.err = err
		x.refuse(http.StatusGone, err.Error())
	case errors.As(err, &server):
		x.unavailable(r, server.error)
	default:
		x.err = err
		x.refuse(http.StatusBadRequest, printable.String(err.Error()))
	}
}

// A serverError is no fault of the request, which may be sent again.
type serverError struct{ error }

func (e serverError) Unwrap() error { return e.error }

// isWorthRepeating reports whether withBody answers an error with 503.
func isWorthRepeating(err error) bool {
	return errors.As(err, new(serverError)) && !rights.IsRefusal(err)
}

// spoolBody saves an upload, which is checked whole before any of it is stored.
func spoolBody(body io.Reader) (*spool.File, error) {
	file, err := spool.From(body)
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return nil, fmt.Errorf("the upload broke off: %w", err)
	} else if err != nil {
		return nil, serverError{err}
	}
	return file, nil
}
