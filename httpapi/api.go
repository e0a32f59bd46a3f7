package httpapi

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"

	"github.com/symindex/symindex/httpapi/internal/wire"
	"github.com/symindex/symindex/indexer"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
)

var errTooManyKeys = fmt.Errorf("a request names at most %d keys", wire.MaxKeys)

// serveLookup goes past the cache and the upstreams: a publisher needs the truth.
func (s *Server) serveLookup(x *exchange, r *http.Request) {
	s.withBody(x, r, 2<<20, func(body io.Reader) error {
		lookup, err := readJSON[wire.Lookup](body)
		if err != nil {
			return err
		} else if len(lookup.Keys) > wire.MaxKeys {
			return errTooManyKeys
		}
		answer := wire.Stored{Files: []store.Entry{}}
		for _, key := range lookup.Keys {
			if key.IsZero() {
				return errors.New("a key is null")
			}
			info, err := s.catalog.Describe(r.Context(), key)
			if err == nil {
				answer.Files = append(answer.Files, store.Entry{Key: key, Size: info.Size, SHA256: info.SHA256})
			} else if !errors.Is(err, store.ErrNotFound) && !errors.Is(err, store.ErrDamaged) {
				return serverError{err}
			}
		}
		writeJSON(x, http.StatusOK, answer)
		return nil
	})
}

func claimsOf(query url.Values) (claimed []keys.Key, digest store.Digest, err error) {
	for _, text := range query["key"] {
		key, err := keys.Parse(text)
		if err != nil {
			return nil, digest, err
		}
		claimed = append(claimed, key)
	}
	switch {
	case len(claimed) == 0:
		err = errors.New("the query names no key")
	case len(claimed) > wire.MaxKeys:
		err = errTooManyKeys
	case query.Has("sha256"):
		err = digest.UnmarshalText([]byte(query.Get("sha256")))
	}
	return claimed, digest, err
}

func (s *Server) receiveFile(x *exchange, r *http.Request) {
	s.withBody(x, r, s.opts.MaxUpload, func(body io.Reader) error {
		query, err := strictQuery(r, "key", "sha256", "from")
		if err != nil {
			return err
		}
		claimed, digest, err := claimsOf(query)
		if err != nil {
			return err
		}
		policy, err := wire.DecodePolicy(query)
		if err != nil {
			return err
		}
		if query.Has("from") {
			stored, err := s.openStored(r, query.Get("from"))
			if err != nil {
				return err
			}
			defer stored.Close()
			body = stored
		}
		file, err := spoolBody(body)
		if err != nil {
			return err
		}
		defer file.Close()
		placed, err := indexer.PlaceFile(r.Context(), indexer.StoreTarget(s.catalog), file.Name(), claimed, digest, policy)
		if errors.Is(err, indexer.ErrWrongKey) {
			return err
		} else if err != nil {
			return serverError{err}
		}
		writeJSON(x, http.StatusOK, wire.Placed{Files: placed})
		return nil
	})
}

// openStored opens the file that stands in for a body which the server has already.
func (s *Server) openStored(r *http.Request, text string) (io.ReadCloser, error) {
	key, err := keys.Parse(text)
	if err != nil {
		return nil, err
	}
	object, err := s.opts.Store.Open(r.Context(), key.Path())
	if errors.Is(err, store.ErrNotFound) {
		return nil, fmt.Errorf("from: %s: %w", key, err)
	} else if err != nil {
		return nil, serverError{err}
	}
	return object.Content(), nil
}

func (s *Server) receivePublication(x *exchange, r *http.Request) {
	s.withBody(x, r, maxJSON, func(body io.Reader) error {
		record, err := readJSON[store.Record](body)
		if err == nil {
			err = record.Validate()
		}
		if err != nil {
			return err
		} else if len(record.Files) == 0 {
			return errors.New("the publication has no files")
		}
		// Nothing is recorded on a client's word alone.
		missing, err := s.catalog.Lacking(r.Context(), record.Files)
		if err == nil && len(missing) == 0 {
			missing, err = s.catalog.Publish(r.Context(), record)
		}
		switch {
		case errors.Is(err, store.ErrInvalid):
			return err
		case err != nil:
			return serverError{err}
		case len(missing) > 0:
			writeJSON(x, http.StatusConflict, wire.Published{Missing: missing})
		default:
			s.page.NoteChange()
			writeJSON(x, http.StatusCreated, wire.Published{Missing: []keys.Key{}})
		}
		return nil
	})
}
