package front

import (
	"io"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// maxGathered is the most of a body of unstated length that is held back to
// learn that length. A longer one is sent in chunks.
const maxGathered = 2048

// A response is the [http.ResponseWriter] of a session. The head waits for the
// start of the body, so that both leave with one system call.
type response struct {
	conn   *conn
	header http.Header

	head     []byte // not yet sent
	gathered []byte
	status   int
	left     int64 // of the stated length; negative if none is stated
	isHead   bool
	bodiless bool
	chunked  bool
	closing  bool
	err      error
}

func (r *response) reset(isHead, closing bool) {
	clear(r.header)
	*r = response{conn: r.conn, header: r.header, head: r.head[:0], gathered: r.gathered[:0], isHead: isHead, closing: closing}
}

func (r *response) Header() http.Header { return r.header }

func (r *response) WriteHeader(status int) {
	if r.status != 0 {
		return
	}
	r.status, r.left = status, -1
	r.bodiless = r.isHead || status == http.StatusNoContent || status == http.StatusNotModified

	head := strconv.AppendInt(append(r.head, "HTTP/1.1 "...), int64(status), 10)
	head = append(append(append(head, ' '), http.StatusText(status)...), dateLine()...)
	for name, values := range r.header {
		for _, value := range values {
			if name == "Content-Length" {
				length, err := strconv.ParseInt(value, 10, 64)
				if err != nil || length < 0 {
					continue
				}
				r.left = length
			}
			if strings.IndexByte(value, '\n') >= 0 || strings.IndexByte(value, '\r') >= 0 {
				value = strings.NewReplacer("\r", " ", "\n", " ").Replace(value)
			}
			head = append(append(append(append(head, name...), ": "...), value...), "\r\n"...)
		}
	}
	if r.closing {
		head = append(head, "Connection: close\r\n"...)
	}
	if r.left >= 0 || r.bodiless {
		head = append(head, "\r\n"...)
	}
	r.head = head
}

func (r *response) Write(p []byte) (int, error) {
	r.WriteHeader(http.StatusOK)
	switch {
	case r.err != nil || r.bodiless || len(p) == 0:
	case r.left >= 0 && int64(len(p)) > r.left:
		r.err = http.ErrContentLength
	case r.left >= 0:
		r.left -= int64(len(p))
		r.send(p)
	case !r.chunked && len(r.gathered)+len(p) <= maxGathered:
		r.gathered = append(r.gathered, p...)
	default:
		r.sendChunk(p)
	}
	if r.err != nil {
		return 0, r.err
	}
	return len(p), nil
}

func (r *response) send(body []byte) {
	r.err = r.conn.send(r.head, body)
	r.head = r.head[:0]
}

// sendChunk leaves the line end that closes a chunk to what follows it.
func (r *response) sendChunk(p []byte) {
	if !r.chunked {
		r.head = append(r.head, "Transfer-Encoding: chunked\r\n"...)
	}
	r.head = strconv.AppendInt(append(r.head, "\r\n"...), int64(len(r.gathered)+len(p)), 16)
	r.head = append(append(r.head, "\r\n"...), r.gathered...)
	r.chunked, r.gathered = true, r.gathered[:0]
	r.send(p)
}

// SendsFiles reports whether w's ReadFrom sends a whole file without copying it.
func SendsFiles(w http.ResponseWriter) bool {
	_, ours := w.(*response)
	return ours
}

var copyBuffers = sync.Pool{New: func() any { return new([64 << 10]byte) }}

// ReadFrom sends files by sendfile.
func (r *response) ReadFrom(source io.Reader) (n int64, err error) {
	r.WriteHeader(http.StatusOK)
	if s, ok := r.conn.spanOf(source); ok && s.size <= r.left && !r.bodiless && r.err == nil {
		n, r.err = r.conn.sendFile(r.head, s)
		r.head, r.left = r.head[:0], r.left-n
		return n, r.err
	}
	buffer := copyBuffers.Get().(*[64 << 10]byte)
	defer copyBuffers.Put(buffer)
	if n, err = io.CopyBuffer(struct{ io.Writer }{r}, source, buffer[:]); err != nil {
		r.err = err // a chunked body must not be ended as if it were whole
	}
	return n, err
}

// finish reports whether the response is whole and the connection may stay open.
func (r *response) finish() bool {
	r.WriteHeader(http.StatusOK)
	whole := r.err == nil && (r.left <= 0 || r.bodiless)
	switch {
	case r.left >= 0 || r.bodiless:
	case !whole:
		return false
	case r.chunked:
		r.head = append(r.head, "\r\n0\r\n\r\n"...)
	default:
		r.head = strconv.AppendInt(append(r.head, "Content-Length: "...), int64(len(r.gathered)), 10)
		r.head = append(r.head, "\r\n\r\n"...)
	}
	if len(r.head) > 0 {
		r.head = append(r.head, r.gathered...)
		r.err = r.conn.sendWhole(r.head)
	}
	return whole && r.err == nil && !r.closing
}

type date struct {
	until time.Time
	line  string
}

var currentDate atomic.Pointer[date]

// dateLine ends the status line and gives the Date header.
func dateLine() string {
	d := currentDate.Load()
	if d == nil || time.Until(d.until) <= 0 {
		now := time.Now()
		d = &date{now.Add(time.Second - time.Duration(now.Nanosecond())), "\r\nDate: " + now.UTC().Format(http.TimeFormat) + "\r\n"}
		currentDate.Store(d)
	}
	return d.line
}
