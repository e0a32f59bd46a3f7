package s3test

import (
	"context"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
)

// A Fault is what a [Proxy] does with a request.
type Fault int

// The faults. Those before LoseResponse never reach the server, except as noted.
const (
	Pass          Fault = iota
	InternalError       // 500
	SlowDown            // 503
	Denied              // 403 AccessDenied
	Conflict            // 409 ConditionalRequestConflict
	PageNotFound        // a web server's HTML 404
	Stall               // silence until the client leaves
	Outage              // the connection is reset
	ResetMidBody        // reset halfway through the request's body or, if it has none, the response's
	LoseResponse        // the server acts, then the connection is reset
	StallMidBody        // silence halfway through the response
	FlipBit             // in the request's body or, if it has none, the response's
)

// A Proxy stands in front of a [Server] and is one itself.
type Proxy struct {
	*Server
	target    string
	transport *http.Transport
	closing   context.Context
	uploaded  atomic.Int64

	mu       sync.Mutex
	requests []request
	hook     func(*http.Request) Fault
	habits   []Habit
}

type request struct{ method, path string }

// Proxy starts a proxy to s. It passes the Host header on, so signatures hold.
func (s *Server) Proxy(t testing.TB) *Proxy {
	p := &Proxy{
		target:    strings.TrimPrefix(s.URL, "http://"),
		transport: &http.Transport{DisableCompression: true, MaxIdleConnsPerHost: 100},
		closing:   t.Context(),
	}
	server := httptest.NewServer(http.HandlerFunc(p.serve))
	t.Cleanup(func() {
		server.CloseClientConnections()
		server.Close()
		p.transport.CloseIdleConnections()
	})
	p.Server = &Server{server.URL, s.Bucket}
	return p
}

// Count returns how many requests had the method (any, if empty) and a decoded
// path that contains pathSubstring, whatever became of them.
func (p *Proxy) Count(method, pathSubstring string) (n int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, r := range p.requests {
		if (method == "" || r.method == method) && strings.Contains(r.path, pathSubstring) {
			n++
		}
	}
	return n
}

// UploadedBytes returns the total length of the bodies of PUT requests.
func (p *Proxy) UploadedBytes() int64 { return p.uploaded.Load() }

// Reset sets the counts to zero. The hook stays.
func (p *Proxy) Reset() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.requests = nil
	p.uploaded.Store(0)
}

// SetHook has hook decide the fate of each later request; nil passes them all.
// It is called concurrently, and may block.
func (p *Proxy) SetHook(hook func(r *http.Request) Fault) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.hook = hook
}

func (p *Proxy) serve(w http.ResponseWriter, r *http.Request) {
	p.mu.Lock()
	p.requests = append(p.requests, request{r.Method, r.URL.Path})
	hook := p.hook
	p.mu.Unlock()
	if r.Method == http.MethodPut {
		p.uploaded.Add(max(r.ContentLength, 0))
	}
	fault := Pass
	if hook != nil {
		fault = hook(r)
	}
	switch {
	case fault == InternalError:
		refuse(w, r, http.StatusInternalServerError, "InternalError")
	case fault == SlowDown:
		refuse(w, r, http.StatusServiceUnavailable, "SlowDown")
	case fault == Denied:
		refuse(w, r, http.StatusForbidden, "AccessDenied")
	case fault == Conflict:
		refuse(w, r, http.StatusConflict, "ConditionalRequestConflict")
	case fault == PageNotFound:
		w.Header().Set("Content-Type", "text/html")
		w.WriteHeader(http.StatusNotFound)
		fmt.Fprint(w, "<html><body><h1>404 Not Found</h1></body></html>")
	case fault == Stall:
		_, _ = io.Copy(io.Discard, r.Body) // or the client's leaving goes unnoticed
		p.stall(w, r)
	case fault == Outage, fault == ResetMidBody && r.ContentLength > 0:
		_, _ = io.CopyN(io.Discard, r.Body, r.ContentLength/2)
		reset(w)
	default:
		p.forward(w, r, fault)
	}
}

func (p *Proxy) forward(w http.ResponseWriter, r *http.Request, fault Fault) {
	out := r.Clone(r.Context())
	out.RequestURI, out.URL.Scheme, out.URL.Host = "", "http", p.target
	if fault == FlipBit && r.ContentLength > 0 {
		out.Body, fault = &flipper{ReadCloser: r.Body}, Pass
	}
	response, err := p.roundTrip(out)
	if err != nil {
		reset(w)
		return
	}
	defer response.Body.Close()
	half := response.ContentLength / 2
	cut := fault == ResetMidBody || fault == StallMidBody
	if fault == LoseResponse || cut && (r.Method == http.MethodHead || response.ContentLength == 0) {
		_, _ = io.Copy(io.Discard, response.Body)
		reset(w)
		return
	}
	maps.Copy(w.Header(), response.Header)
	w.WriteHeader(response.StatusCode)
	body := response.Body
	if fault == FlipBit {
		body = &flipper{ReadCloser: body}
	}
	if !cut {
		if _, err := io.Copy(w, body); err != nil {
			panic(http.ErrAbortHandler)
		}
		return
	}
	_, _ = io.CopyN(w, body, half)
	_ = http.NewResponseController(w).Flush()
	if fault == StallMidBody {
		p.stall(w, r)
	}
	panic(http.ErrAbortHandler) // a reset proper could overtake the half that was sent
}

func (p *Proxy) stall(w http.ResponseWriter, r *http.Request) {
	select {
	case <-r.Context().Done():
	case <-p.closing.Done():
	}
	reset(w)
}

func refuse(w http.ResponseWriter, r *http.Request, status int, code string) {
	_, _ = io.Copy(io.Discard, r.Body)
	w.Header().Set("Content-Type", "application/xml")
	w.Header().Set("X-Amz-Request-Id", "fault")
	w.WriteHeader(status)
	fmt.Fprintf(w, "<Error><Code>%s</Code><Message>injected fault</Message></Error>", code)
}

func reset(w http.ResponseWriter) {
	conn, _, err := http.NewResponseController(w).Hijack()
	if err != nil {
		panic(http.ErrAbortHandler)
	}
	if tcp, ok := conn.(*net.TCPConn); ok {
		_ = tcp.SetLinger(0)
	}
	_ = conn.Close()
}

type flipper struct {
	io.ReadCloser
	done bool
}

func (f *flipper) Read(p []byte) (int, error) {
	n, err := f.ReadCloser.Read(p)
	if n > 0 && !f.done {
		p[n/2] ^= 1
		f.done = true
	}
	return n, err
}
