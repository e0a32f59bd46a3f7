package httpapi

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"sync"
	"time"

	"github.com/google/uuid"
	"github.com/gorilla/mux"
	"golang.org/x/sync/singleflight"

	"github.com/symindex/symindex/httpapi/internal/wire"
	"github.com/symindex/symindex/indexer"
	"github.com/symindex/symindex/internal/spool"
	"github.com/symindex/symindex/store"
)

const (
	clearPartsEvery = time.Hour

	// joinTimeout bounds the work on a file whose client may have left.
	joinTimeout = 6 * time.Hour
)

// staging is what a server keeps about uploads in parts. The parts are in the store.
type staging struct {
	joins singleflight.Group
	first sync.Once
	begun chan struct{} // closed when the first part comes
}

func (s *Server) receivePart(x *exchange, r *http.Request) {
	s.withAPIBody(x, r, min(wire.MaxPart, s.opts.MaxUpload), func(body io.Reader) error {
		query, err := strictQuery(r, "offset")
		if err != nil {
			return err
		}
		upload, offset, err := uploadAnd(mux.Vars(r)["upload"], query, "offset")
		if err != nil {
			return err
		}
		part, err := spoolBody(body)
		if err != nil {
			return err
		}
		defer part.Close()
		if part.Size == 0 {
			return errors.New("the part is empty")
		} else if offset > s.opts.MaxUpload-part.Size {
			return &http.MaxBytesError{Limit: s.opts.MaxUpload}
		}
		s.staging.first.Do(func() { close(s.staging.begun) })
		if err := s.catalogFor(x).StagePart(r.Context(), upload, offset, part, part.Size); err != nil {
			return serverError{err}
		}
		writeJSON(x, http.StatusOK, wire.Staged{Size: part.Size})
		return nil
	})
}

// uploadAnd reads the id of an upload, and the parameter that gives a number of bytes.
func uploadAnd(id string, query url.Values, name string) (uuid.UUID, int64, error) {
	upload, err := uuid.Parse(id)
	if err != nil {
		return upload, 0, fmt.Errorf("the upload's id %.50q is not a UUID", id)
	}
	bytes, err := strconv.ParseUint(query.Get(name), 10, 63)
	if err != nil {
		return upload, 0, fmt.Errorf("%s: %.50q is not a number of bytes", name, query.Get(name))
	}
	return upload, int64(bytes), nil
}

// placeParts joins the parts that a request names, and calls place with the file. A proxy may
// give up on the request meanwhile, so the work goes on, and the next attempt waits for it.
func (s *Server) placeParts(x *exchange, r *http.Request, query url.Values, place placeFunc) ([]indexer.Placement, error) {
	upload, size, err := uploadAnd(query.Get("upload"), query, "size")
	switch {
	case err != nil:
		return nil, err
	case !query.Has("sha256"):
		return nil, errors.New("an upload in parts needs the file's sha256")
	case size > s.opts.MaxUpload:
		return nil, &http.MaxBytesError{Limit: s.opts.MaxUpload}
	}
	catalog := s.catalogFor(x)
	placed, err, _ := s.staging.joins.Do(x.publisher.Name+"?"+r.URL.RawQuery, func() (any, error) {
		ctx, cancel := context.WithTimeout(s.lifetime, joinTimeout)
		defer cancel()
		placed, err := joinAndPlace(ctx, catalog, upload, size, place)
		if !isWorthRepeating(err) {
			if err := catalog.DropParts(ctx, upload); err != nil {
				s.opts.Logger.Warn("the parts of an upload were not deleted", "error", err)
			}
		}
		return placed, err
	})
	return placed.([]indexer.Placement), err
}

func joinAndPlace(ctx context.Context, catalog *store.Catalog, upload uuid.UUID, size int64, place placeFunc) ([]indexer.Placement, error) {
	file, err := spool.Create()
	if err != nil {
		return nil, serverError{err}
	}
	defer file.Close()
	err = catalog.JoinParts(ctx, upload, size, file)
	if errors.Is(err, store.ErrMissingPart) || errors.Is(err, store.ErrInvalid) {
		return nil, err
	} else if err != nil {
		return nil, serverError{err}
	}
	return place(ctx, file.Name())
}

// clearParts deletes abandoned parts until ctx ends. A server that is sent no parts may
// have no right to delete, and leaves that to the others.
func (s *Server) clearParts(ctx context.Context) {
	select {
	case <-s.staging.begun:
	case <-ctx.Done():
	}
	for ctx.Err() == nil {
		if _, err := s.catalog.AbandonedParts(ctx, true); err != nil && ctx.Err() == nil {
			s.opts.Logger.Warn("the parts of abandoned uploads were not deleted", "error", err)
		}
		select {
		case <-time.After(clearPartsEvery):
		case <-ctx.Done():
		}
	}
}
