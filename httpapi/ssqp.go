package httpapi

import (
	"errors"
	"net/http"
	"strings"
	"unicode/utf8"

	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/upstream"
)

// requestedKey reads a path as a key, without the two-letter folder that some
// clients put first.
func requestedKey(path string) (keys.Key, bool) {
	path = strings.TrimPrefix(path, "/")
	if tier, rest, _ := strings.Cut(path, "/"); strings.Count(rest, "/") >= 2 && utf8.RuneCountInString(tier) <= 2 {
		if key, err := keys.Parse(rest); err == nil && tier != "" && tier != ".." && strings.HasPrefix(key.Name(), keys.Fold(tier)) {
			return key, true
		}
	}
	key, err := keys.Parse(path)
	return key, err == nil
}

// usualBreakpadKey turns app.exe/ID/app.exe.sym, which Breakpad's own tools ask
// for, into the app.exe/ID/app.sym of the conventions. It leaves other keys alone.
func usualBreakpadKey(key keys.Key) keys.Key {
	if name, ok := strings.CutSuffix(key.File(), ".sym"); !ok || name != key.Name() {
		return key
	}
	if usual, err := keys.Breakpad(key.Name(), key.ID()); err == nil && usual.Path() != key.Path() {
		return usual
	}
	return key
}

func (s *Server) serveSSQP(x *exchange, r *http.Request) {
	key, ok := requestedKey(r.URL.Path)
	if !ok {
		notFound(x)
		return
	}
	request := upstream.Request{Key: key}
	err := store.ErrNotFound
	if key.Kind() == keys.KindPDB {
		vary(x.Header(), varyAccept)
		request.AcceptPDZ = offers(r.Header["Accept"], upstream.PDZType)
	}
	if request.AcceptPDZ {
		_, pdz := key.PDBForms()
		err = s.serveNegotiated(x, r, pdz)
	}
	if errors.Is(err, store.ErrNotFound) {
		err = s.serveKey(x, r, key)
	}
	if usual := usualBreakpadKey(key); errors.Is(err, store.ErrNotFound) && usual != key {
		key = usual
		err = s.serveKey(x, r, key)
	}
	if errors.Is(err, store.ErrNotFound) && s.mirror != nil {
		request.Key, request.Checksum = key, checksumOf(r)
		err = s.bring(x, r, request, true, func(kept keys.Key) error {
			if kept.Path() != key.Path() {
				return s.serveNegotiated(x, r, kept)
			}
			return s.serveKey(x, r, key)
		})
	}
	if err != nil {
		s.miss(x, r, key, err)
	}
}

// serveNegotiated answers a request for a PDB with its PDZ.
func (s *Server) serveNegotiated(x *exchange, r *http.Request, pdz keys.Key) error {
	if pdz.IsZero() {
		return store.ErrNotFound
	}
	// Microsoft's servers name the format in this header, which also comes with a redirect.
	x.Header()["Content-Type"], x.Header()["X-Ms-Symbol-Format"] = pdzType, pdzType
	err := s.serveKey(x, r, pdz)
	if err != nil {
		x.Header().Del("Content-Type")
		x.Header().Del("X-Ms-Symbol-Format")
	}
	return err
}

func (s *Server) miss(x *exchange, r *http.Request, key keys.Key, err error) {
	if errors.Is(err, store.ErrNotFound) {
		s.page.NoteMiss(key)
	}
	x.fail(r, err)
}
