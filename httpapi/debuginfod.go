package httpapi

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/symindex/symindex/httpapi/internal/status"
	"github.com/symindex/symindex/indexer"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/upstream"
)

// A build is what a debuginfod id may stand for: an ELF build id and, at 16
// bytes, also a Mach-O UUID.
type build struct {
	id      []byte
	symbols []keys.Key
}

func parseBuild(text string) (b build, ok bool) {
	var err error
	b.id, err = hex.DecodeString(text)
	if err != nil {
		return b, false
	}
	symbols, err := keys.ELFSymbols(b.id)
	if err != nil {
		return b, false
	}
	b.symbols = []keys.Key{symbols}
	if len(b.id) == len(uuid.UUID{}) {
		b.symbols = append(b.symbols, keys.MachOSymbols(uuid.UUID(b.id)))
	}
	return b, true
}

// images returns the keys of the build's image, with a placeholder for its name.
// They are valid, since the longer symbol keys were made from the same id.
func (b build) images() []keys.Key {
	elf, _ := keys.ELF(status.UnknownName, b.id)
	if len(b.symbols) == 1 {
		return []keys.Key{elf}
	}
	macho, _ := keys.MachO(status.UnknownName, uuid.UUID(b.id))
	return []keys.Key{elf, macho}
}

// A lookup is one debuginfod request: the keys to try, and what to do with one.
type lookup struct {
	keys      []keys.Key
	request   upstream.Request // without its key
	section   bool             // only a part of the file is wanted
	serve     func(keys.Key) error
	serveKept func(asked, kept keys.Key) error // for what an upstream sent
}

func (s *Server) serveDebuginfod(x *exchange, r *http.Request) {
	id, rest, _ := strings.Cut(r.URL.Path[len("/buildid/"):], "/")
	b, ok := parseBuild(id)
	if !ok {
		notFound(x)
		return
	}
	serveKey := func(key keys.Key) error { return s.serveKey(x, r, key) }
	l := lookup{keys: b.symbols, request: upstream.Request{BuildID: b.id}}
	l.serveKept = func(_, kept keys.Key) error { return serveKey(kept) }
	what, argument, hasArgument := strings.Cut(rest, "/")
	what = strings.ToLower(what)
	switch {
	case what == "debuginfo" && !hasArgument:
		l.serve = serveKey
	case what == "executable" && !hasArgument:
		l.keys, l.request.AnyName = b.images(), true
		l.serve = func(like keys.Key) error { return s.withImage(r.Context(), like, serveKey) }
	case what == "source" && argument != "":
		l.request.Source, x.source = "/"+argument, "/"+argument
		l.serve = func(symbols keys.Key) error { return s.serveSource(x, r, symbols, argument) }
		l.serveKept = func(asked, kept keys.Key) error { return s.serveSourceKey(x, r, asked, kept) }
	case what == "section" && argument != "":
		s.serveSection(x, r, b, argument)
		return
	default:
		notFound(x)
		return
	}
	if err := s.resolve(x, r, l); err != nil && l.request.Source == "" {
		s.miss(x, r, l.keys[0], err)
	} else if err != nil {
		x.fail(r, err)
	}
}

// resolve tries each key in the store, and then each upstream.
func (s *Server) resolve(x *exchange, r *http.Request, l lookup) error {
	for _, key := range l.keys {
		if err := l.serve(key); !errors.Is(err, store.ErrNotFound) {
			return err
		}
	}
	if s.mirror == nil {
		return store.ErrNotFound
	}
	for _, key := range l.keys {
		l.request.Key = key
		err := s.bring(x, r, l.request, !l.section, func(kept keys.Key) error { return l.serveKept(key, kept) })
		if !errors.Is(err, store.ErrNotFound) {
			return err
		}
	}
	return store.ErrNotFound
}

// nameFile sets the headers that give a file's own name. Without its look-up, the key's name will do.
func (s *Server) nameFile(x *exchange, r *http.Request, key keys.Key) {
	file, archive, err := s.findName(r.Context(), key)
	if err != nil {
		file, archive = cmp.Or(x.source, key.File()), ""
	}
	// Older elfutils matches these names in upper case only.
	x.Header()["X-DEBUGINFOD-FILE"] = []string{headerPath(status.DebuginfodPath(file, archive))}
	if archive != "" {
		x.Header()["X-DEBUGINFOD-ARCHIVE"] = []string{headerPath(archive)}
	}
}

// A name is not worth holding up a cached file for, while the store is down.
const (
	nameTimeout = time.Second
	namePause   = 10 * time.Second
)

func (s *Server) findName(ctx context.Context, key keys.Key) (file, archive string, err error) {
	if _, remote := s.opts.Store.(store.Presigner); !remote {
		return store.FindName(ctx, s.opts.Cache, key)
	}
	if time.Since(time.Unix(0, s.nameTimedOut.Load())) < namePause {
		return "", "", context.DeadlineExceeded
	}
	ctx, cancel := context.WithTimeout(ctx, nameTimeout)
	defer cancel()
	file, archive, err = store.FindName(ctx, s.opts.Cache, key)
	if errors.Is(err, context.DeadlineExceeded) {
		s.nameTimedOut.Store(time.Now().UnixNano())
	}
	return file, archive, err
}

// headerPath escapes only what a header cannot hold, since clients show the path as it comes.
func headerPath(path string) string {
	var text strings.Builder
	for _, b := range []byte(path) {
		if b < ' ' || b > '~' || b == '%' {
			fmt.Fprintf(&text, "%%%02X", b)
		} else {
			text.WriteByte(b)
		}
	}
	return text.String()
}

func (s *Server) withImage(ctx context.Context, like keys.Key, serve func(keys.Key) error) error {
	key, err := store.FindImage(ctx, s.opts.Cache, like)
	if err != nil {
		return err
	}
	err = serve(key)
	if !errors.Is(err, store.ErrNotFound) {
		return err
	}
	// A prune may have pointed the look-up at another file since it was cached.
	key, err = store.FindImage(ctx, s.opts.Store, like)
	if err != nil {
		return err
	}
	return serve(key)
}

func (s *Server) serveSource(x *exchange, r *http.Request, symbols keys.Key, path string) error {
	for _, spelling := range sourceSpellings(r, path) {
		key, err := store.FindSource(r.Context(), s.opts.Cache, symbols, spelling)
		if err == nil {
			return s.serveSourceKey(x, r, symbols, key)
		} else if !errors.Is(err, store.ErrNotFound) {
			return err
		}
	}
	return store.ErrNotFound
}

// sourceSpellings lists what a request may mean by a decoded path. LLVM does
// not escape paths, so a "?" or "%" in one may be meant as it stands.
func sourceSpellings(r *http.Request, path string) []string {
	spellings := []string{path}
	if _, raw, _ := strings.Cut(r.RequestURI, "/source/"); strings.ContainsAny(raw, "?%") {
		spellings = append(spellings, raw)
	}
	if _, query, ok := strings.Cut(r.RequestURI, "?"); ok {
		spellings = append(spellings, path+"?"+query)
	}
	return slices.Compact(spellings)
}

// serveSourceKey dates a source file no later than its symbols, in whichever
// order the two were stored. gdb warns of a source that is the newer one.
func (s *Server) serveSourceKey(x *exchange, r *http.Request, symbols, source keys.Key) error {
	info, err := s.opts.Cache.Stat(r.Context(), symbols.Path())
	if err == nil && info.ModTime.Before(x.newest) {
		x.newest = info.ModTime
	}
	return s.serveKey(x, r, source)
}

// serveSection looks in the symbols first and then in the image, as elfutils does.
func (s *Server) serveSection(x *exchange, r *http.Request, b build, name string) {
	section := func(key keys.Key) error {
		object, err := indexer.OpenSection(r.Context(), s.opts.Cache, key, name)
		if err == nil {
			s.noteUse(key)
			s.send(x, r, object, key)
		}
		return err
	}
	keptSection := func(_, kept keys.Key) error { return section(kept) }
	err := s.resolve(x, r, lookup{section: true, keys: b.symbols[:1], request: upstream.Request{BuildID: b.id}, serve: section, serveKept: keptSection})
	if errors.Is(err, store.ErrNotFound) || errors.Is(err, indexer.ErrNoSection) {
		byID := func(like keys.Key) error { return s.withImage(r.Context(), like, section) }
		err = s.resolve(x, r, lookup{section: true, keys: b.images()[:1], request: upstream.Request{BuildID: b.id, AnyName: true}, serve: byID, serveKept: keptSection})
	}
	if errors.Is(err, indexer.ErrNoSection) {
		notFound(x)
	} else if err != nil {
		x.fail(r, err)
	}
}
