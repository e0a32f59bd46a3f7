// Package conns wraps the server's connections with what net/http lacks: a
// timeout on progress rather than on a whole response, one system call for
// headers and body, and a 404 for a path that it cannot parse.
package conns

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"os"
	"syscall"
	"time"
)

// Listen returns connections that fail a write once the peer has taken no byte
// for stall. With a config they speak TLS.
func Listen(l net.Listener, stall time.Duration, config *tls.Config) net.Listener {
	return listener{l, stall, config}
}

type listener struct {
	net.Listener
	stall  time.Duration
	config *tls.Config
}

func (l listener) Accept() (net.Conn, error) {
	raw, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	c := &conn{Conn: raw, round: l.stall / rounds}
	if tcp, ok := raw.(*net.TCPConn); ok {
		c.raw, _ = tcp.SyscallConn() // nil leaves files to plain writes
	}
	if l.config != nil {
		// TLS goes above: it does not survive the timeouts that conn retries.
		return secureConn{tls.Server(c, l.config)}, nil
	}
	return c, nil
}

// rounds divides the stall timeout. The kernel wakes a writer only when much of
// its buffer is free, so a slow reader's progress shows only on trying again.
const rounds = 4

type conn struct {
	net.Conn
	raw      syscall.RawConn
	round    time.Duration
	deadline time.Time
	join     bool
	held     []byte
}

// persist repeats step, which says how many bytes it moved, while it times out
// and the peer is not stalled.
func (c *conn) persist(step func() (int64, error)) error {
	for idle := 0; ; {
		// Moving a deadline costs more than a small write, so a near one is reused.
		if now := time.Now(); c.deadline.Sub(now) < c.round*3/4 {
			c.deadline = now.Add(c.round)
			if err := c.Conn.SetWriteDeadline(c.deadline); err != nil {
				return err
			}
		}
		n, err := step()
		if idle++; n > 0 {
			idle = 0
		}
		if !errors.Is(err, os.ErrDeadlineExceeded) || idle >= rounds {
			return err
		}
	}
}

// SetWriteDeadline ignores net/http, which clears the deadline for each request.
func (c *conn) SetWriteDeadline(time.Time) error { return nil }

func (c *conn) Write(p []byte) (int, error) {
	if c.join {
		c.join, c.held = false, append(c.held, p...)
		return len(p), nil
	}
	pending := net.Buffers{c.held, pardon(p)}
	c.held = c.held[:0]
	if err := c.persist(func() (int64, error) { return pending.WriteTo(c.Conn) }); err != nil {
		return 0, err
	}
	return len(p), nil
}

// ReadFrom sends files by sendfile.
func (c *conn) ReadFrom(r io.Reader) (int64, error) {
	if limited, ok := r.(*io.LimitedReader); ok && c.raw != nil {
		if file, ok := limited.R.(*os.File); ok {
			return c.sendFile(file, limited)
		}
	}
	return io.Copy(struct{ io.Writer }{c}, r)
}

// CloseWrite lets net/http end a refused upload without a reset that would
// discard its answer.
func (c *conn) CloseWrite() error {
	if half, ok := c.Conn.(interface{ CloseWrite() error }); ok {
		return half.CloseWrite()
	}
	return nil
}

type secureConn struct{ net.Conn }

func (c secureConn) Write(p []byte) (int, error) {
	if _, err := c.Conn.Write(pardon(p)); err != nil {
		return 0, err
	}
	return len(p), nil
}

// CloseWrite is as for conn.
func (c secureConn) CloseWrite() error { return c.Conn.(*tls.Conn).CloseWrite() }

// net/http answers a path with a bare "%" or a space itself, before any
// handler. Some debuggers give a server up after a 400.
var (
	malformed = []byte("HTTP/1.1 400 Bad Request\r\nContent-Type: text/plain; charset=utf-8\r\nConnection: close\r\n\r\n400 Bad Request")
	notFound  = []byte("HTTP/1.1 404 Not Found\r\nContent-Type: text/plain; charset=utf-8\r\nConnection: close\r\n\r\nmalformed URL\n")
)

func pardon(response []byte) []byte {
	if bytes.Equal(response, malformed) {
		return notFound
	}
	return response
}

type contextKey struct{}

// Context is an [http.Server.ConnContext] that makes [Join] work.
func Context(ctx context.Context, c net.Conn) context.Context {
	return context.WithValue(ctx, contextKey{}, c)
}

// httpBuffer is the size of net/http's write buffer. It sends a larger response
// in two writes: a full buffer, then the rest.
const httpBuffer = 4096

// Join sends those two writes as one. The handler calls it just before it
// writes a body of the given size, whole.
func Join(ctx context.Context, size int64) {
	if c, ok := ctx.Value(contextKey{}).(*conn); ok && size > httpBuffer {
		c.join = true
	}
}

// JoinFile holds the next write back until a file follows it, so that headers
// and body share packets. If it returns true, the handler flushes its headers
// and then sends a file that is not empty with ReadFrom.
func JoinFile(ctx context.Context) bool {
	c, ok := ctx.Value(contextKey{}).(*conn)
	if ok = ok && c.raw != nil; ok {
		c.join = true
	}
	return ok
}
