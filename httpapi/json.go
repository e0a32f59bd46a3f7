package httpapi

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"strconv"

	"github.com/symindex/symindex/internal/spool"
)

const (
	maxLookup = 2 << 20

	// jsonBudget is the memory for all the JSON requests that are being worked on.
	jsonBudget = 64 << 20

	// smallJSON is the most of a request or an answer that stays out of TMPDIR.
	smallJSON = 64 << 10
)

// publicationMemory is the share of the budget for a body of a given size. Even
// a small one may be merged with a large record.
func publicationMemory(size int64) int64 { return min(2<<20+8*size, 16<<20) }

// lookupMemory allows for a list of nulls, each of which becomes a key. The usual
// look-up of a few keys takes no share, so that it never waits for a publication.
func lookupMemory(size int64) int64 {
	if size <= smallJSON/2 {
		return 0
	}
	return 20 * size
}

// A jsonWork reads a request and writes its answer. Its error is as for withBody.
type jsonWork func(body io.Reader, answer io.Writer) (status int, err error)

// withJSON runs work within the server's budget. The body is received before and
// the answer sent after, so that a slow client holds none of the budget.
func (s *Server) withJSON(x *exchange, r *http.Request, limit int64, memory func(size int64) int64, work jsonWork) {
	s.withAPIBody(x, r, limit, func(body io.Reader) error {
		request, answer := spool.Buffer{Memory: smallJSON}, spool.Buffer{Memory: smallJSON}
		defer request.Close()
		defer answer.Close()
		_, copyErr := io.Copy(&request, body)
		received, err := request.Reader()
		if err := errors.Join(copyErr, err); err != nil {
			return serverError{err} // unless the body broke off, which withBody knows
		}
		var status int
		err = s.withMemory(r.Context(), memory(request.Size()), func() (err error) {
			status, err = work(received, &answer)
			return err
		})
		if err != nil {
			return err
		}
		text, err := answer.Reader()
		if err != nil {
			return serverError{err}
		}
		x.Header().Set("Content-Length", strconv.FormatInt(text.Size(), 10))
		beginJSON(x, status)
		_, _ = x.ReadFrom(text) // the exchange keeps the error for the log
		return nil
	})
}

func (s *Server) withMemory(ctx context.Context, bytes int64, work func() error) error {
	if bytes == 0 {
		return work()
	}
	ctx, cancel := context.WithTimeout(ctx, s.opts.StallTimeout)
	defer cancel()
	if s.jsonMemory.Acquire(ctx, bytes) != nil {
		return serverError{errors.New("too many publications at once")}
	}
	defer s.jsonMemory.Release(bytes)
	return work()
}

func decodeRequest[T any](body io.Reader, request *T) error {
	err := json.NewDecoder(body).Decode(request)
	if spool.IsFailure(err) {
		return serverError{err}
	}
	return err
}

// encodeAnswer ends a [jsonWork] that has succeeded.
func encodeAnswer[T any](answer io.Writer, value T) (status int, err error) {
	if err := json.NewEncoder(answer).Encode(value); err != nil {
		return 0, serverError{err}
	}
	return http.StatusOK, nil
}

func beginJSON(w http.ResponseWriter, status int) {
	w.Header().Set("Content-Type", "application/json")
	w.Header()["X-Content-Type-Options"] = noSniff
	w.WriteHeader(status)
}

func writeJSON[T any](w http.ResponseWriter, status int, value T) {
	beginJSON(w, status)
	_ = json.NewEncoder(w).Encode(value) // the exchange keeps the error for the log
}
