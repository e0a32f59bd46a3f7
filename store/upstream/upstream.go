// Package upstream downloads from other symbol servers, by SSQP (as Microsoft's
// servers and symstore.exe trees speak it) or by debuginfod's protocol. It does
// not check what it gets against the key: that takes the readers of formats.
package upstream

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"net/url"
	"path"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/symindex/symindex/internal/httpclient"
	"github.com/symindex/symindex/internal/rights"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
)

// ErrUnsure is a [store.ErrNotFound] that should be remembered only briefly: the server
// answered with a web page, or with the 403 that buckets give for a miss.
var ErrUnsure = fmt.Errorf("%w, or the server would not say", store.ErrNotFound)

// A Request names a file.
type Request struct {
	Key keys.Key

	// AnyName asks for an ELF or Mach-O image by the id of Key alone.
	AnyName bool

	// BuildID is the ELF build id without the key's padding, if that is known.
	BuildID []byte

	// Source asks for this source file of the build whose symbols Key names.
	Source string

	// Commit makes Source a path below the source root of that commit, as Source Link has it.
	Commit string

	// Checksum is sent as the header SymbolChecksum, which nuget.org demands.
	Checksum string

	// AcceptPDZ lets a PDZ answer for the key of a PDB.
	AcceptPDZ bool

	// AtOnce asks for all the spellings of the name at the same time, which makes a miss one
	// round trip and a hit several requests. The answer is the same.
	AtOnce bool

	// Via lists the servers that the request has passed, as an HTTP Via header.
	Via string

	// Length, unless zero, asks for only that many bytes from Offset on. A server
	// may send the whole file all the same.
	Offset, Length int64
}

// A Response is a file on its way. The caller closes Body.
type Response struct {
	Body    io.ReadCloser
	Cabinet bool   // Body is a cabinet that holds the file
	Name    string // the file's name, if the server gave one
	Size    int64  // of the whole file, as the server gives it; zero if it does not
	Partial bool   // Body is only the range that was asked for

	SHA256 store.Digest // of the whole file, if the origin knows it
}

// Options configures a [Server].
type Options struct {
	Token   string        // sent as a Bearer token, to this server alone
	Timeout time.Duration // how long it may be silent; 30 seconds if zero

	// Tokens stands in for Token, but only once the server has asked for one as
	// symindex does. So a public server never sees them.
	Tokens TokenSource
}

// A TokenSource gives tokens that last only a while, as a CI job's OIDC tokens do.
type TokenSource interface {
	// Token returns one that is valid now. Unless refused is empty, a server has
	// answered that token with 401, and a new one is wanted.
	Token(ctx context.Context, refused string) (string, error)
}

// A Server is another symbol server.
type Server struct {
	base       string // without credentials or a final slash
	user       *url.Userinfo
	token      string
	tokens     TokenSource
	challenged atomic.Bool // the server has asked for a token
	debuginfod bool
	client     *http.Client
	tiers      tiers
	busyAt     atomic.Int64 // when it last refused requests that were made at once, in Unix seconds

	// If set, local answers in place of all that. Without the pointer a Server could not be compared.
	local *func(context.Context, Request) (*Response, error)
}

// New returns the server at an http(s):// URL for SSQP, or a
// debuginfod+http(s):// one. A user and password in the URL are sent as Basic.
func New(address string, opts Options) (*Server, error) {
	address, debuginfod := strings.CutPrefix(address, "debuginfod+")
	base, err := httpclient.ParseBase(address)
	if err != nil {
		return nil, err
	}
	if opts.Timeout <= 0 {
		opts.Timeout = 30 * time.Second
	}
	s := &Server{user: base.User, token: opts.Token, tokens: opts.Tokens, debuginfod: debuginfod, client: httpclient.New(opts.Timeout)}
	base.User = nil
	s.base = base.String()
	return s, nil
}

// NewLocal returns a Server whose files come from get, such as those of a folder.
func NewLocal(name string, get func(context.Context, Request) (*Response, error)) *Server {
	return &Server{base: name, local: &get}
}

// IsLocal reports whether the server is from [NewLocal], so that asking it tells nobody else a name.
func (s *Server) IsLocal() bool { return s.local != nil }

// String returns the server's URL, without credentials.
func (s *Server) String() string { return s.base }

// Get downloads a file. It returns [store.ErrNotFound] if the server has none.
func (s *Server) Get(ctx context.Context, request Request) (*Response, error) {
	return s.ask(ctx, http.MethodGet, request)
}

// Has is Get without the download.
func (s *Server) Has(ctx context.Context, request Request) error {
	method := http.MethodHead
	if s.debuginfod {
		method = http.MethodGet // elfutils 0.188 answers HEAD with 400
	}
	response, err := s.ask(ctx, method, request)
	if err != nil {
		return err
	}
	return response.Body.Close()
}

// declaredName returns the last segment of the path in debuginfod's header, which some servers escape.
func declaredName(response *http.Response) string {
	name := response.Header.Get("X-Debuginfod-File")
	if unescaped, err := url.PathUnescape(name); err == nil {
		name = unescaped
	}
	return name[strings.LastIndexAny(name, `/\`)+1:]
}

// Status returns the JSON of a symindex server's status page for a query, which starts
// with "?". It returns [store.ErrNotFound] for a 404. The caller closes it.
func (s *Server) Status(ctx context.Context, query string) (io.ReadCloser, error) {
	if s.debuginfod {
		return nil, store.ErrNotFound // such a server may answer an unknown route with 503
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, s.base+"/api/v1/status"+query, nil)
	if err != nil {
		return nil, err
	}
	response, err := s.do(request)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", s, err)
	}
	if err := judge(response, "status", Request{}); err != nil {
		_ = response.Body.Close()
		return nil, fmt.Errorf("%s: %w", s, err)
	}
	return response.Body, nil
}

// declaredSize also reads the end of a range's header, and debuginfod's header,
// which a compressed or chunked answer has in place of a length.
func declaredSize(response *http.Response) int64 {
	size, _ := strconv.ParseInt(response.Header.Get("X-Debuginfod-Size"), 10, 64)
	_, afterSlash, _ := strings.Cut(response.Header.Get("Content-Range"), "/")
	whole, _ := strconv.ParseInt(afterSlash, 10, 64)
	return max(size, whole, response.ContentLength, 0)
}

func (s *Server) try(ctx context.Context, method string, at place, asked Request) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, method, s.base+"/"+httpclient.EscapePath(at.path), nil)
	if err != nil {
		return nil, err
	}
	// Some servers answer only clients that call themselves this.
	request.Header.Set("User-Agent", "Microsoft-Symbol-Server/10.0.0.0 (symindex)")
	if asked.Via != "" {
		request.Header.Set("Via", asked.Via)
	}
	if asked.Checksum != "" {
		request.Header.Set("SymbolChecksum", asked.Checksum)
	}
	if at.acceptPDZ {
		request.Header.Set("Accept", PDZType)
	}
	if asked.Length > 0 {
		request.Header.Set("Range", fmt.Sprintf("bytes=%d-%d", asked.Offset, asked.Offset+asked.Length-1))
	}
	response, err := s.do(request)
	if err != nil {
		return nil, err
	}
	err = judge(response, at.path, asked)
	if err == nil && at.acceptPDZ && asked.Key.Kind() == keys.KindPDZ && method == http.MethodGet && asked.Offset == 0 {
		err = requirePDZ(response)
	}
	if err != nil {
		_, _ = io.CopyN(io.Discard, response.Body, 4096) // keeps the connection
		_ = response.Body.Close()
		return nil, err
	}
	return response, nil
}

// PDZType is the media type by which clients ask for a PDZ at the key of its PDB.
const PDZType = "application/msfz0"

// PDZMagic is how a PDZ starts.
const PDZMagic = "Microsoft MSFZ"

// requirePDZ counts the ordinary PDB as a miss, which a server is free to send instead.
func requirePDZ(response *http.Response) error {
	body := bufio.NewReader(response.Body)
	response.Body = struct {
		io.Reader
		io.Closer
	}{body, response.Body}
	head, err := body.Peek(len(PDZMagic))
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	} else if string(head) != PDZMagic {
		return store.ErrNotFound
	}
	return nil
}

func judge(response *http.Response, name string, asked Request) error {
	switch response.StatusCode {
	case http.StatusPartialContent:
		if got := response.Header.Get("Content-Range"); asked.Length == 0 || !strings.HasPrefix(got, fmt.Sprintf("bytes %d-", asked.Offset)) {
			return fmt.Errorf("it answered with the range %.80q, which was not asked for", got)
		}
		return nil
	case http.StatusOK:
		mediaType, _, _ := mime.ParseMediaType(response.Header.Get("Content-Type"))
		if mediaType == "text/html" && !strings.Contains(strings.ToLower(path.Ext(name)), "htm") {
			return fmt.Errorf("%w: it answered with a web page", ErrUnsure)
		}
		return nil
	case http.StatusNotFound, http.StatusGone, http.StatusBadRequest:
		return store.ErrNotFound
	case http.StatusForbidden:
		if right := response.Header.Get(rights.Header); right != "" {
			return fmt.Errorf("it answered 403: the token lacks the right %.20q", right)
		}
		return fmt.Errorf("%w: it answered 403", ErrUnsure)
	case http.StatusTooManyRequests, http.StatusServiceUnavailable:
		return busyError(response.StatusCode)
	case http.StatusUnauthorized:
		return errors.New("it answered 401: the token is missing or wrong")
	}
	return fmt.Errorf("it answered %d %s", response.StatusCode, http.StatusText(response.StatusCode))
}
