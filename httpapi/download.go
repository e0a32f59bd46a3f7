package httpapi

import (
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/symindex/symindex/httpapi/internal/listener"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/upstream"
)

// presignedFor only has to cover the start of a download.
const presignedFor = 15 * time.Minute

// Header values that are shared between responses, and so never changed.
var (
	octetStream  = []string{"application/octet-stream"}
	bytesUnit    = []string{"bytes"}
	noSniff      = []string{"nosniff"}
	gzipEncoding = []string{"gzip"}
	varyAccept   = []string{"Accept"}
	varyEncoding = []string{"Accept-Encoding"}
	pdzType      = []string{upstream.PDZType}
)

// vary adds to the Vary header.
func vary(header http.Header, by []string) {
	if before := header["Vary"]; before != nil {
		by = []string{strings.Join(slices.Concat(before, by), ", ")}
	}
	header["Vary"] = by
}

// serveKey answers with a stored file. After an error nothing has been sent.
func (s *Server) serveKey(x *exchange, r *http.Request, key keys.Key) (err error) {
	defer func() {
		if err == nil {
			s.noteUse(key)
		}
	}()
	ctx, name := r.Context(), key.Path()
	if r.Method == http.MethodHead || s.presigner != nil {
		info, err := s.opts.Cache.Stat(ctx, name)
		switch {
		case err != nil:
			return err
		case r.Method == http.MethodHead || tooLarge(x, r, info):
			s.send(x, r, &store.Object{Info: info, Body: unread{io.NewSectionReader(nil, 0, info.StoredSize)}}, key)
			return nil
		case info.StoredSize >= s.opts.RedirectAbove && (!info.Gzip || wantsGzip(r)):
			location, err := s.presigner.Presign(ctx, name, presignedFor)
			if err == nil {
				x.Header().Set("Location", location)
				x.Header().Set("Cache-Control", "no-store")
				x.WriteHeader(http.StatusFound)
			}
			return err
		}
	}
	object, err := s.opts.Cache.Open(ctx, name)
	if err == nil {
		s.send(x, r, object, key)
	}
	return err
}

// An unread body stands in where only headers are sent.
type unread struct{ io.Seeker }

func (unread) Read([]byte) (int, error) { return 0, io.ErrUnexpectedEOF }
func (unread) Close() error             { return nil }

func tooLarge(x *exchange, r *http.Request, info store.Info) bool {
	limit := r.Header["X-Debuginfod-Maxsize"]
	if x.protocol != protocolDebuginfod || limit == nil {
		return false
	}
	n, err := strconv.ParseInt(limit[0], 10, 64)
	return err == nil && n > 0 && info.Size > n
}

// wantsGzip reports whether the client offers gzip. A request for a range never
// gets it, since its offsets count the original bytes.
func wantsGzip(r *http.Request) bool {
	return r.Header["Range"] == nil && offers(r.Header["Accept-Encoding"], "gzip", "x-gzip")
}

// offers reports whether the values of an Accept header name one of some things, with a
// weight above zero. A wildcard names none.
func offers(values []string, names ...string) bool {
	for offer := range strings.SplitSeq(strings.Join(values, ","), ",") {
		offer, weight, weighted := strings.Cut(strings.ToLower(strings.ReplaceAll(offer, " ", "")), ";q=")
		if name, _, _ := strings.Cut(offer, ";"); slices.Contains(names, name) {
			q, err := strconv.ParseFloat(weight, 64)
			return !weighted || err == nil && q > 0
		}
	}
	return false
}

// send writes an object and closes it. A body that fails midway falls short of
// its Content-Length, so the client sees that it was cut.
func (s *Server) send(x *exchange, r *http.Request, object *store.Object, key keys.Key) {
	defer object.Body.Close()
	if tooLarge(x, r, object.Info) {
		x.refuse(http.StatusNotAcceptable, "the file is larger than X-DEBUGINFOD-MAXSIZE")
		return
	}
	header := x.Header()
	body, size, etag := object.Body, object.Size, object.Version
	if object.Gzip {
		vary(header, varyEncoding)
		if wantsGzip(r) {
			header["Content-Encoding"] = gzipEncoding
			size, etag = object.StoredSize, etag+"-gzip"
		} else {
			body = object.Content()
		}
	}
	if header["Content-Type"] == nil {
		header["Content-Type"] = octetStream
	}
	header["Accept-Ranges"], header["X-Content-Type-Options"] = bytesUnit, noSniff
	values := []string{strconv.FormatInt(size, 10), `"` + etag + `"`} // one allocation for both
	length := values[:1:1]
	if etag != "" {
		header["Etag"] = values[1:]
	}
	if x.protocol == protocolDebuginfod {
		header["X-DEBUGINFOD-SIZE"] = []string{strconv.FormatInt(object.Size, 10)}
		s.nameFile(x, r, key)
	}

	modified := object.ModTime
	if modified.After(x.newest) {
		modified = x.newest
	}
	if isConditional(r) {
		if header["Content-Encoding"] != nil && r.Header["If-Match"] == nil && r.Header["If-Unmodified-Since"] == nil {
			header["Content-Length"] = length // ServeContent gives encoded bodies none
		}
		sendConditional(x, r, body, modified, object.Gzip)
		return
	}
	if modified.Unix() > 0 {
		header["Last-Modified"] = []string{modified.UTC().Format(http.TimeFormat)}
	}
	header["Content-Length"] = length
	x.WriteHeader(http.StatusOK)
	if r.Method == http.MethodHead {
		return
	}
	// The exchange keeps any error for the log.
	if memory, ok := body.(interface{ Bytes() []byte }); ok {
		listener.JoinWrites(r.Context(), func() { _, _ = x.Write(memory.Bytes()) })
	} else {
		_, _ = x.ReadFrom(&io.LimitedReader{R: body, N: size})
	}
}
