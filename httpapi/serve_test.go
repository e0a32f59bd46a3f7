package httpapi

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/symindex/symindex/indexer"
)

const largeSize = 24 << 20 // more than the socket buffers hold

func startLargeDownload(t *testing.T, opts Options, compress bool) (*testServer, *http.Response) {
	s := start(t, opts)
	key := s.add(indexer.Policy{Compress: compress}, writeFile(t, "large.bin", make([]byte, largeSize))).Published[0].Key
	conn := dial(t, s)
	check(t, conn.(*net.TCPConn).SetReadBuffer(128<<10))
	fmt.Fprintf(conn, "GET /%s HTTP/1.1\r\nHost: x\r\n\r\n", key)
	return s, must(http.ReadResponse(bufio.NewReader(conn), nil))
}

func TestStalledClientsAreDropped(t *testing.T) {
	t.Parallel()
	for _, compress := range []bool{false, true} {
		s, response := startLargeDownload(t, Options{StallTimeout: 400 * time.Millisecond}, compress)
		for _, start := range []string{"", "GET /a/b/c HTTP/1.1\r\nHost", "GET /a/b/c HTTP/1.1\r\nHost: x\r\nContent-Length: 9\r\n\r\n"} {
			conn := dial(t, s)
			fmt.Fprint(conn, start)
			check(t, conn.SetReadDeadline(time.Now().Add(time.Minute)))
			if _, err := io.Copy(io.Discard, conn); err != nil {
				t.Errorf("after %q: %v", start, err)
			}
		}
		for range 600 {
			if !strings.Contains(s.log.String(), "i/o timeout") {
				time.Sleep(100 * time.Millisecond)
			}
		}
		if n, err := io.Copy(io.Discard, response.Body); !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Errorf("the stalled download ended after %d bytes with %v", n, err)
		}
	}
}

func TestSlowDownloadOutlastsTimeoutAndShutdown(t *testing.T) {
	t.Parallel()
	s, response := startLargeDownload(t, Options{StallTimeout: 2 * time.Second}, false)
	go s.stop()
	var total int64
	for range 30 {
		total += must(io.CopyN(io.Discard, response.Body, 100<<10))
		time.Sleep(100 * time.Millisecond)
	}
	if total += must(io.Copy(io.Discard, response.Body)); total != largeSize {
		t.Errorf("got %d bytes", total)
	}
}
