package front

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"runtime/debug"
	"sync"
	"time"
)

// bufferSize is the longest request that is not left to net/http.
const bufferSize = 4096

// A session is a connection for as long as its requests are plain.
type session struct {
	server   *Server
	conn     *conn
	remote   string
	deadline time.Time // of reads
	parser   parser
	response response
	buffer   [bufferSize]byte
}

func newSession(server *Server, c *conn) *session {
	return &session{server: server, conn: c, remote: c.RemoteAddr().String(), response: response{conn: c, header: http.Header{}}}
}

// run reports whether it stopped at a request for net/http, which is in conn.unread.
func (s *session) run() (foreign bool) {
	defer func() {
		if p := recover(); p != nil && p != http.ErrAbortHandler { //nolint:errorlint // a panic value, compared as net/http does
			s.server.Logger.Error("panic", "client", s.remote, "error", fmt.Sprint(p), "stack", string(debug.Stack()))
		}
	}()
	for timeout := s.server.HeaderTimeout; ; timeout = s.server.IdleTimeout {
		if len(s.conn.unread) == 0 && !s.await(timeout) {
			return false
		}
		var request http.Request
		length := s.parser.parse(s.conn.unread, &request)
		if length == 0 {
			return true
		}
		s.conn.unread = s.conn.unread[length:]
		if !s.answer(&request) {
			return false
		}
	}
}

// await reads the start of the next request.
func (s *session) await(timeout time.Duration) bool {
	// Moving a deadline has a cost, so a near one is reused.
	if time.Until(s.deadline) < timeout-timeout/16 {
		s.deadline = time.Now().Add(timeout)
		if s.conn.SetReadDeadline(s.deadline) != nil {
			return false
		}
	}
	if s.server.draining.Load() { // checked second: a drain sets the flag and then the deadline
		return false
	}
	n := s.conn.receive(s.buffer[:])
	s.conn.unread = s.buffer[:n]
	return n > 0
}

// answer reports whether the connection can take another request.
func (s *session) answer(request *http.Request) bool {
	ctx := &requestContext{Context: s.server.Base, session: s}
	defer ctx.end()
	request.RemoteAddr = s.remote
	s.response.reset(request.Method == http.MethodHead, request.Close || s.server.draining.Load())
	s.server.Handler.ServeHTTP(&s.response, request.WithContext(ctx))
	return s.response.finish()
}

// A requestContext ends with its request, or when the client leaves. Watching
// for that takes a goroutine, so it starts only if a handler comes to wait.
type requestContext struct {
	context.Context
	session *session

	mu      sync.Mutex
	inner   context.Context // nil until needed
	cancel  context.CancelFunc
	watched chan struct{} // closed when the watching ends
	ended   bool
}

func (c *requestContext) Done() <-chan struct{} {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.inner == nil {
		c.inner, c.cancel = context.WithCancel(c.Context)
		if c.ended {
			c.cancel()
		} else if len(c.session.conn.unread) == 0 { // else the client has sent more, and so is there
			c.watched = make(chan struct{})
			_ = c.session.conn.SetReadDeadline(time.Time{}) // on a closed connection the read fails too
			go c.watch()
		}
	}
	return c.inner.Done()
}

func (c *requestContext) watch() {
	defer close(c.watched)
	s := c.session
	n, err := s.conn.Conn.Read(s.buffer[:])
	s.conn.unread = s.buffer[:n]
	if err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
		c.cancel()
	}
}

func (c *requestContext) Err() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.inner != nil:
		return c.inner.Err()
	case c.ended:
		return context.Canceled
	}
	return c.Context.Err()
}

// Value lets derived contexts attach to inner without a goroutine each.
func (c *requestContext) Value(key any) any {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.inner != nil {
		return c.inner.Value(key)
	}
	return c.Context.Value(key)
}

func (c *requestContext) end() {
	c.mu.Lock()
	c.ended = true
	cancel, watched := c.cancel, c.watched
	c.mu.Unlock()
	if watched != nil {
		_ = c.session.conn.SetReadDeadline(longAgo) // on a closed connection the read has failed
		<-watched
		c.session.deadline = time.Time{}
	}
	if cancel != nil {
		cancel()
	}
}
