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

// maxHops ends a chain of servers that no Via entry of ours would.
const maxHops = 8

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
		x.Header()["Vary"] = varyAccept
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
		var kept keys.Key
		kept, err = s.bring(r, request)
		if err == nil && kept.Path() != key.Path() {
			err = s.serveNegotiated(x, r, kept)
		} else if err == nil {
			err = s.serveKey(x, r, key)
		}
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

// maxChecksum is room for a hundred checksums, and less than any server takes in a header.
const maxChecksum = 7 << 10

// checksumOf returns the one header of a client that goes upstream.
func checksumOf(r *http.Request) string {
	checksum := strings.Join(r.Header.Values("SymbolChecksum"), ";")
	if len(checksum) > maxChecksum {
		checksum = checksum[:max(0, strings.LastIndexByte(checksum[:maxChecksum], ';'))]
	}
	return checksum
}

func (s *Server) miss(x *exchange, r *http.Request, key keys.Key, err error) {
	if errors.Is(err, store.ErrNotFound) {
		s.page.NoteMiss(key)
	}
	x.fail(r, err)
}

// bring asks the upstreams, unless the request has been here before.
func (s *Server) bring(r *http.Request, request upstream.Request) (keys.Key, error) {
	// Only the entries of symindex servers are passed on: the rest name private hosts.
	var hops []string
	for hop := range strings.SplitSeq(strings.Join(r.Header.Values("Via"), ","), ",") {
		hop = strings.TrimSpace(hop)
		if hop == s.hop {
			return keys.Key{}, store.ErrNotFound
		} else if strings.HasPrefix(hop, "1.1 symindex-") && len(hop) == len(s.hop) {
			hops = append(hops, hop)
		}
	}
	if s.mirror == nil || len(hops) >= maxHops {
		return keys.Key{}, store.ErrNotFound
	}
	request.Via = strings.Join(append(hops, s.hop), ", ")
	key, err := s.mirror.Bring(r.Context(), request)
	if err == nil {
		s.opts.Cache.Forget(key.Path()) // another replica may have stored it first
	}
	s.metrics.observeUpstream(err)
	return key, err
}
