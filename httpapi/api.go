package httpapi

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"

	"github.com/symindex/symindex/httpapi/internal/wire"
	"github.com/symindex/symindex/indexer"
	"github.com/symindex/symindex/internal/permit"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
)

var errTooManyKeys = fmt.Errorf("a request names at most %d keys", wire.MaxKeys)

// serveLookup asks the store itself. A publisher must not skip an upload because
// of a stale cache, or because an upstream has the file.
func (s *Server) serveLookup(x *exchange, r *http.Request) {
	s.withJSON(x, r, maxLookup, lookupMemory, func(body io.Reader, answer io.Writer) (int, error) {
		var lookup wire.Lookup
		if err := decodeRequest(body, &lookup); err != nil {
			return 0, err
		} else if len(lookup.Keys) > wire.MaxKeys {
			return 0, errTooManyKeys
		}
		stored := wire.Stored{Files: []store.Entry{}}
		for _, key := range lookup.Keys {
			if key.IsZero() {
				return 0, errors.New("a key is null")
			}
			info, err := s.catalog.Describe(r.Context(), key)
			if err == nil {
				stored.Files = append(stored.Files, store.Entry{Key: key, Size: info.Size, SHA256: info.SHA256})
			} else if !errors.Is(err, store.ErrNotFound) && !errors.Is(err, store.ErrDamaged) && !errors.Is(err, store.ErrArchived) {
				return 0, serverError{err}
			}
		}
		return encodeAnswer(answer, stored)
	})
}

// servePermit says whether the client would be refused what it proposes.
func (s *Server) servePermit(x *exchange, r *http.Request) {
	s.withJSON(x, r, maxLookup, lookupMemory, func(body io.Reader, answer io.Writer) (int, error) {
		var proposal permit.Proposal
		if err := decodeRequest(body, &proposal); err != nil {
			return 0, err
		} else if err := proposal.Validate(); err != nil {
			return 0, err
		}
		verdict, err := indexer.StoreTarget(s.catalogFor(x)).(permit.Gate).Permit(r.Context(), proposal)
		if errors.Is(err, store.ErrInvalid) {
			return 0, err
		} else if err != nil {
			return 0, serverError{err}
		}
		if len(verdict.Refused) > 0 {
			x.err = errors.New(verdict.Refused[0].Reason)
		}
		return encodeAnswer(answer, verdict)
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
		if err != nil && query.Has("from") {
			return serverError{err}
		} else if err != nil {
			return err
		}
		defer file.Close()
		placed, err := indexer.PlaceFile(r.Context(), indexer.StoreTarget(s.catalogFor(x)), file.Name(), claimed, digest, policy)
		for _, placement := range placed {
			s.logReplacement(x, r, policy, placement)
		}
		if errors.Is(err, indexer.ErrWrongKey) {
			return err
		} else if errors.Is(err, store.ErrArchived) {
			return fmt.Errorf("the stored file: %w", store.ErrArchived) // the whole error names the bucket
		} else if err != nil {
			return serverError{err}
		}
		writeJSON(x, http.StatusOK, wire.Placed{Files: placed})
		return nil
	})
}

// openStored opens the stored file that a client names in place of sending a body.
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
	s.withJSON(x, r, wire.MaxJSON, publicationMemory, func(body io.Reader, answer io.Writer) (int, error) {
		// This is a wire.Published, written a key at a time.
		status, separator := http.StatusCreated, ""
		fmt.Fprint(answer, `{"missing":[`) // too short to fail
		err := s.catalogFor(x).PublishJSON(r.Context(), body, func(missing keys.Key) error {
			quoted, err := json.Marshal(missing)
			if err == nil {
				_, err = fmt.Fprintf(answer, "%s%s", separator, quoted)
			}
			status, separator = http.StatusConflict, ","
			return err
		})
		if errors.Is(err, store.ErrInvalid) {
			return 0, err
		} else if err == nil {
			_, err = fmt.Fprintln(answer, "]}")
		}
		if err != nil {
			return 0, serverError{err}
		}
		if status == http.StatusCreated {
			s.page.NoteChange()
		}
		return status, nil
	})
}
