package front

import (
	"bytes"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"os"
	"syscall"
	"time"
)

// rounds divides the stall timeout. The kernel wakes a writer only when much of
// its buffer is free, so a slow reader's progress shows only on trying again.
const rounds = 4

// A conn fails a write once the peer has taken no byte for the stall timeout.
type conn struct {
	net.Conn
	raw      syscall.RawConn // nil unless it is TCP
	round    time.Duration
	deadline time.Time
	unread   []byte // read from the peer, and not yet used

	parts   [2][]byte // room for pending
	pending net.Buffers
	quick   socketCall
}

func newConn(c net.Conn, stall time.Duration) *conn {
	wrapped := &conn{Conn: c, round: stall / rounds}
	if tcp, ok := c.(*net.TCPConn); ok {
		wrapped.raw, _ = tcp.SyscallConn() // nil leaves files to plain writes
	}
	return wrapped
}

func (c *conn) Read(p []byte) (int, error) {
	if len(c.unread) == 0 {
		return c.Conn.Read(p)
	}
	n := copy(p, c.unread)
	c.unread = c.unread[n:]
	return n, nil
}

// persist repeats step, which says how many bytes it moved, while it times out
// and the peer is not stalled.
func (c *conn) persist(step func() (int64, error)) error {
	for idle := 0; ; {
		// Moving a deadline has a cost, so a near one is reused.
		if time.Until(c.deadline) < c.round*3/4 {
			c.deadline = time.Now().Add(c.round)
			if err := c.Conn.SetWriteDeadline(c.deadline); err != nil {
				return err
			}
		}
		n, err := step()
		if idle++; n > 0 {
			idle = 0
		}
		if err == nil || !errors.Is(err, os.ErrDeadlineExceeded) || idle >= rounds {
			return err
		}
	}
}

// SetWriteDeadline ignores net/http, which clears the deadline for each request.
func (c *conn) SetWriteDeadline(time.Time) error { return nil }

// send writes head and body with one system call.
func (c *conn) send(head, body []byte) error {
	c.parts = [2][]byte{head, body}
	c.pending = c.parts[:]
	return c.persist(func() (int64, error) { return c.pending.WriteTo(c.Conn) })
}

// sendWhole writes a short response.
func (c *conn) sendWhole(p []byte) error {
	return c.persist(func() (moved int64, err error) {
		for len(p) > 0 && err == nil {
			var n int
			n, err = c.sendSmall(p)
			p, moved = p[n:], moved+int64(n)
		}
		return moved, err
	})
}

func (c *conn) Write(p []byte) (int, error) {
	if err := c.send(nil, pardon(p)); err != nil {
		return 0, err
	}
	return len(p), nil
}

// A span is bytes of a file that sendfile can take.
type span struct {
	file   *os.File
	offset int64 // or negative for the file's own position
	size   int64
}

// spanOf takes over r if it is a limited *os.File, or an unread section of one.
func (c *conn) spanOf(r io.Reader) (s span, ok bool) {
	switch r := r.(type) {
	case *io.LimitedReader:
		s.file, ok = r.R.(*os.File)
		s.offset, s.size = -1, r.N
	case *io.SectionReader:
		var outer io.ReaderAt
		outer, s.offset, s.size = r.Outer()
		if at, _ := r.Seek(0, io.SeekCurrent); at == 0 {
			s.file, ok = outer.(*os.File)
		}
	}
	return s, ok && c.raw != nil && s.size > 0
}

// reader is the span for a plain copy.
func (s span) reader() io.Reader {
	if s.offset < 0 {
		return io.LimitReader(s.file, s.size)
	}
	return io.NewSectionReader(s.file, s.offset, s.size)
}

// ReadFrom sends files by sendfile.
func (c *conn) ReadFrom(r io.Reader) (int64, error) {
	if s, ok := c.spanOf(r); ok {
		return c.sendFile(nil, s)
	}
	return c.copy(r)
}

func (c *conn) copy(r io.Reader) (int64, error) { return io.Copy(struct{ io.Writer }{c}, r) }

// CloseWrite lets net/http end a refused upload without a reset that would
// discard its answer.
func (c *conn) CloseWrite() error {
	if half, ok := c.Conn.(interface{ CloseWrite() error }); ok {
		return half.CloseWrite()
	}
	return nil
}

// A secureConn is TLS above a conn, whose timeouts it would not survive.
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
