package front

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/symindex/symindex/internal/testenv"
)

type client struct {
	net.Conn
	t       *testing.T
	replies *bufio.Reader
}

var check = testenv.Check

func connect(t *testing.T, handler http.HandlerFunc) (c client, shutDown func()) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	server := &Server{
		Handler: handler, Base: context.Background(), Logger: slog.New(slog.DiscardHandler),
		HeaderTimeout: time.Minute, IdleTimeout: time.Minute, StallTimeout: time.Minute, DrainTimeout: time.Minute,
	}
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error)
	go func() { ended <- server.Serve(ctx, l) }()
	conn, err := net.Dial("tcp", l.Addr().String())
	check(t, errors.Join(err, conn.SetDeadline(time.Now().Add(30*time.Second))))
	t.Cleanup(func() {
		_ = conn.Close()
		cancel()
		check(t, <-ended)
	})
	return client{conn, t, bufio.NewReader(conn)}, cancel
}

func get(path string) string { return "GET " + path + " HTTP/1.1\r\nHost: x\r\n\r\n" }

func (c client) read(method string) (*http.Response, string, error) {
	response, err := http.ReadResponse(c.replies, &http.Request{Method: method})
	if err != nil {
		return nil, "", err
	}
	body, err := io.ReadAll(response.Body)
	return response, string(body), err
}

func (c client) want(method string, status int, want string) *http.Response {
	c.t.Helper()
	response, body, err := c.read(method)
	if check(c.t, err); response.StatusCode != status || body != want || response.Header.Get("Date") == "" {
		c.t.Fatalf("got %d with %d bytes %.40q, want %d with %d bytes", response.StatusCode, len(body), body, status, len(want))
	}
	return response
}

// Each way of framing a body must leave the connection ready for the next.
func TestPipelinedResponsesAndHandover(t *testing.T) {
	text := strings.Repeat("0123456789", 20_000)
	path := filepath.Join(t.TempDir(), "file")
	check(t, os.WriteFile(path, []byte(text), 0o666))
	c, _ := connect(t, func(w http.ResponseWriter, r *http.Request) {
		_, ours := w.(*response)
		w.Header().Set("Ours", strconv.FormatBool(ours)+"\r\nInjected: yes")
		switch r.URL.Path {
		case "/file":
			file, _ := os.Open(path)
			defer file.Close()
			http.ServeContent(w, r, "", time.Unix(1000, 0), file)
		case "/pieces":
			for _, piece := range []string{text[:10], "", text[10:5000], text[5000:5001], text[5001:]} {
				fmt.Fprint(w, piece)
			}
		case "/wait":
			r.Context().Done()
		default:
			body, _ := io.ReadAll(r.Body)
			http.Error(w, r.URL.Path+string(body), http.StatusNotFound)
		}
	})
	round := get("/file") + get("/pieces") + get("/wait") + get("/a%20b") + "HEAD /file HTTP/1.1\r\nHost: x\r\n\r\nHEAD /none HTTP/1.1\r\nHost: x\r\n\r\n" +
		"GET /file HTTP/1.1\r\nHost: x\r\nRange: bytes=5-7\r\n\r\nGET /file HTTP/1.1\r\nHost: x\r\nIf-None-Match: *\r\n\r\n"
	for _, ours := range []bool{true, false} {
		fmt.Fprint(c, round+"PUT /up HTTP/1.1\r\nHost: x\r\nContent-Length: 4\r\n\r\nload")
		header := c.want("GET", 200, text).Header
		if !strings.HasPrefix(header.Get("Ours"), strconv.FormatBool(ours)) || header.Get("Injected") != "" {
			t.Errorf("headers: %v", header)
		}
		c.want("GET", 200, text)
		c.want("GET", 200, "")
		c.want("GET", 404, "/a b\n")
		c.want("HEAD", 200, "")
		c.want("HEAD", 404, "")
		c.want("GET", 206, "567")
		c.want("GET", 304, "")
		c.want("PUT", 404, "/upload\n")
	}
}

func TestBodyThatFailsLooksCut(t *testing.T) {
	failing := func(size int) io.Reader {
		return io.MultiReader(strings.NewReader(strings.Repeat("x", size)), iotest.ErrReader(errors.New("store down")))
	}
	for name, handler := range map[string]http.HandlerFunc{
		"short": func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Length", "9")
			fmt.Fprint(w, "part")
		},
		"long": func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Length", "2")
			fmt.Fprint(w, "surplus")
		},
		"gathered": func(w http.ResponseWriter, _ *http.Request) { _, _ = w.(io.ReaderFrom).ReadFrom(failing(10)) },
		"chunked":  func(w http.ResponseWriter, _ *http.Request) { _, _ = w.(io.ReaderFrom).ReadFrom(failing(9000)) },
		"panic":    func(http.ResponseWriter, *http.Request) { panic("fault") },
	} {
		c, _ := connect(t, handler)
		fmt.Fprint(c, get("/"))
		if _, _, err := c.read("GET"); !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestContextEndsWhenTheClientLeaves(t *testing.T) {
	waiting, release, causes := make(chan struct{}), make(chan struct{}), make(chan error, 3)
	c, _ := connect(t, func(_ http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), 30*time.Second)
		defer cancel()
		waiting <- struct{}{}
		select {
		case <-ctx.Done():
		case <-release:
		}
		causes <- r.Context().Err()
	})
	// A request that arrives while the last one waits is no leaving, and is not lost.
	fmt.Fprint(c, get("/first"))
	<-waiting
	fmt.Fprint(c, get("/second"))
	release <- struct{}{}
	c.want("GET", 200, "")
	<-waiting
	release <- struct{}{}
	c.want("GET", 200, "")

	fmt.Fprint(c, get("/third"))
	<-waiting
	check(t, c.Close())
	for _, want := range []error{nil, nil, context.Canceled} {
		if got := <-causes; !errors.Is(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}

func TestShutdownEndsIdleConnections(t *testing.T) {
	c, shutDown := connect(t, func(http.ResponseWriter, *http.Request) {})
	fmt.Fprint(c, get("/"))
	c.want("GET", 200, "")
	shutDown()
	if _, err := c.replies.ReadByte(); !errors.Is(err, io.EOF) {
		t.Errorf("got %v", err)
	}
}

func TestOddPathsAreNever400(t *testing.T) {
	c, _ := connect(t, func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, r.URL.Path) })
	fmt.Fprint(c, get("/100%.c")+get("/a space"))
	c.want("GET", 200, "/100%.c")
	if response, _, err := c.read("GET"); err != nil || response.StatusCode != http.StatusNotFound {
		t.Errorf("%v, %v", response, err)
	}
}
