package httpapi

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"

	"github.com/symindex/symindex/httpapi/internal/wire"
	"github.com/symindex/symindex/indexer"
	"github.com/symindex/symindex/internal/permit"
	"github.com/symindex/symindex/internal/spool"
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

// A placeFunc stores the file at a path as a request asks. Its error is as for withBody.
type placeFunc func(ctx context.Context, path string) ([]indexer.Placement, error)

func (s *Server) receiveFile(x *exchange, r *http.Request) {
	s.withAPIBody(x, r, s.opts.MaxUpload, func(body io.Reader) error {
		query, err := strictQuery(r, "key", "sha256", "from", "upload", "size")
		if err != nil {
			return err
		}
		place, err := s.placeAsAsked(x, r, query)
		if err != nil {
			return err
		}
		var placed []indexer.Placement
		inParts := query.Has("upload") || query.Has("size")
		switch {
		case inParts && (query.Has("from") || r.ContentLength != 0):
			err = errors.New("a request that names an upload has no body and no from")
		case inParts:
			placed, err = s.placeParts(x, r, query, place)
		case query.Has("from"):
			placed, err = s.placeStored(r, query.Get("from"), place)
		default:
			placed, err = placeBody(r.Context(), body, place)
		}
		if err == nil {
			writeJSON(x, http.StatusOK, wire.Placed{Files: placed})
		}
		return err
	})
}

func (s *Server) placeAsAsked(x *exchange, r *http.Request, query url.Values) (placeFunc, error) {
	claimed, digest, err := claimsOf(query)
	if err != nil {
		return nil, err
	}
	policy, err := wire.DecodePolicy(query)
	if err != nil {
		return nil, err
	}
	return func(ctx context.Context, path string) ([]indexer.Placement, error) {
		placed, err := indexer.PlaceFile(ctx, indexer.StoreTarget(s.catalogFor(x)), path, claimed, digest, policy)
		for _, placement := range placed {
			s.logReplacement(x, r, policy, placement)
		}
		if err == nil || errors.Is(err, indexer.ErrWrongKey) {
			return placed, err
		} else if errors.Is(err, store.ErrArchived) {
			return nil, fmt.Errorf("the stored file: %w", store.ErrArchived) // the whole error names the bucket
		}
		return nil, serverError{err}
	}, nil
}

func placeBody(ctx context.Context, body io.Reader, place placeFunc) ([]indexer.Placement, error) {
	file, err := spoolBody(body)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return place(ctx, file.Name())
}

// placeStored places the stored file that a client names in place of sending a body.
func (s *Server) placeStored(r *http.Request, from string, place placeFunc) ([]indexer.Placement, error) {
	key, err := keys.Parse(from)
	if err != nil {
		return nil, err
	}
	object, err := s.opts.Store.Open(r.Context(), key.Path())
	if errors.Is(err, store.ErrNotFound) {
		return nil, fmt.Errorf("from: %s: %w", key, err)
	} else if err != nil {
		return nil, serverError{err}
	}
	stored := object.Content()
	defer stored.Close()
	file, err := spool.From(stored)
	if errors.Is(err, store.ErrDamaged) {
		return nil, fmt.Errorf("from: %s: %w", key, store.ErrDamaged)
	} else if err != nil {
		return nil, serverError{err}
	}
	defer file.Close()
	return place(r.Context(), file.Name())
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
