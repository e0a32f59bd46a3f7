package httpapi

import (
	"cmp"
	"io"
	"net/http"
	"strconv"
	"strings"

	"github.com/symindex/symindex/indexer"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/upstream"
)

// maxHops ends a chain of servers that no Via entry of ours would.
const maxHops = 8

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

// bring asks the upstreams, unless the request has been here before, and calls serve with the key
// of what they had. If whole says that serve would send that file as it is, a slow one is streamed instead.
func (s *Server) bring(x *exchange, r *http.Request, request upstream.Request, whole bool, serve func(kept keys.Key) error) error {
	// Only the entries of symindex servers are passed on: the rest name private hosts.
	var hops []string
	for hop := range strings.SplitSeq(strings.Join(r.Header.Values("Via"), ","), ",") {
		hop = strings.TrimSpace(hop)
		if hop == s.hop {
			return store.ErrNotFound
		} else if strings.HasPrefix(hop, "1.1 symindex-") && len(hop) == len(s.hop) {
			hops = append(hops, hop)
		}
	}
	if s.mirror == nil || len(hops) >= maxHops {
		return store.ErrNotFound
	}
	request.Via = strings.Join(append(hops, s.hop), ", ")
	var key keys.Key
	var stream *indexer.MirrorStream
	var err error
	if whole && canStream(r) {
		key, stream, err = s.mirror.Follow(r.Context(), request)
	} else {
		key, err = s.mirror.Bring(r.Context(), request)
	}
	if stream != nil {
		defer stream.Close()
		// Without a length or chunks, a client could not tell that an answer was cut short.
		if stream.Size > 0 || r.ProtoAtLeast(1, 1) {
			s.metrics.observeUpstream(sendStream(x, stream, request))
			return nil
		}
		key, err = s.mirror.Bring(r.Context(), request)
	}
	s.metrics.observeUpstream(err)
	if err != nil {
		return err
	}
	s.opts.Cache.Forget(key.Path()) // another replica may have stored it first
	return serve(key)
}

// canStream reports whether a request wants the whole file, whatever its size and date.
func canStream(r *http.Request) bool {
	return r.Method == http.MethodGet && !isConditional(r) && r.Header["X-Debuginfod-Maxsize"] == nil
}

// sendStream answers with a file that is still arriving. Its error is only for the metrics.
func sendStream(x *exchange, stream *indexer.MirrorStream, request upstream.Request) error {
	header := x.Header()
	header["Content-Type"], header["X-Content-Type-Options"] = octetStream, noSniff
	header.Set("Cache-Control", "no-store") // it has not been checked
	header.Set("X-Accel-Buffering", "no")
	if stream.PDZ && request.AcceptPDZ {
		header["Content-Type"], header["X-Ms-Symbol-Format"] = pdzType, pdzType
	}
	if stream.Size > 0 {
		header.Set("Content-Length", strconv.FormatInt(stream.Size, 10))
	}
	if x.protocol == protocolDebuginfod {
		header["X-DEBUGINFOD-SIZE"] = header["Content-Length"]
		header["X-DEBUGINFOD-FILE"] = []string{headerPath(cmp.Or(stream.Name, request.Key.File()))}
	}
	x.WriteHeader(http.StatusOK)
	to := flushing{x}
	_, err := to.Write(nil)
	if err == nil {
		_, err = io.Copy(to, stream)
	}
	if err != nil {
		x.err, x.cutShort = err, true
	}
	return err
}

type flushing struct{ x *exchange }

func (f flushing) Write(p []byte) (int, error) {
	n, err := f.x.Write(p)
	_ = http.NewResponseController(f.x).Flush() // the next write has the error
	return n, err
}
