package s3

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	"github.com/symindex/symindex/internal/test/s3test"
	"github.com/symindex/symindex/internal/test/storetest"
	"github.com/symindex/symindex/internal/test/testenv"
	"github.com/symindex/symindex/store"
)

const prefix = "team a+b/symbols/"

func eachServer(t *testing.T, test func(t *testing.T, start func(testing.TB) *s3test.Server)) {
	t.Run("gofakes3", func(t *testing.T) { test(t, s3test.Fake) })
	t.Run("versitygw", func(t *testing.T) { test(t, s3test.Versity) })
}

func open(t testing.TB, server *s3test.Server) *Store {
	t.Helper()
	server.Setenv(t)
	s, err := Open(t.Context(), "s3://"+server.Bucket+"/"+prefix, Options{})
	check(t, err)
	return s
}

// proxied returns a store that hardly pauses between attempts.
func proxied(t *testing.T, server *s3test.Server) (*Store, *s3test.Proxy) {
	proxy := server.Proxy(t)
	s := open(t, proxy.Server)
	s.logger = slog.New(slog.DiscardHandler)
	s.reads.pause, s.reads.maxPause = time.Millisecond, time.Millisecond
	s.writes.pause, s.writes.maxPause = time.Millisecond, time.Millisecond
	proxy.Reset()
	return s, proxy
}

func always(fault s3test.Fault) func(*http.Request) s3test.Fault {
	return func(*http.Request) s3test.Fault { return fault }
}

// first applies a fault to the first n requests that match.
func first(n int64, fault s3test.Fault, match func(*http.Request) bool) func(*http.Request) s3test.Fault {
	var seen atomic.Int64
	return func(r *http.Request) s3test.Fault {
		if (match == nil || match(r)) && seen.Add(1) <= n {
			return fault
		}
		return s3test.Pass
	}
}

var isComplete = s3test.IsComplete

var check = testenv.Check

func options(content []byte) store.PutOptions {
	return store.PutOptions{Size: int64(len(content)), SHA256: sha256.Sum256(content)}
}

func put(t testing.TB, s *Store, name string, content []byte) store.Info {
	t.Helper()
	info, err := s.Put(t.Context(), name, bytes.NewReader(content), options(content))
	check(t, err)
	return info
}

func get(t testing.TB, s *Store, name string) ([]byte, error) {
	object, err := s.Open(t.Context(), name)
	if err != nil {
		return nil, err
	}
	content := object.Content()
	defer content.Close()
	return io.ReadAll(content)
}

func wantContent(t testing.TB, s *Store, name string, want []byte) {
	t.Helper()
	if got, err := get(t, s, name); err != nil || !bytes.Equal(got, want) {
		t.Fatalf("%s: read %d bytes and %v, want the %d that were stored", name, len(got), err, len(want))
	}
}

func wantFailure(t testing.TB, err error) {
	t.Helper()
	if err == nil || errors.Is(err, store.ErrNotFound) || errors.Is(err, store.ErrChanged) {
		t.Fatalf("got error %v, want a plain failure", err)
	}
}

func TestConformance(t *testing.T) {
	eachServer(t, func(t *testing.T, start func(testing.TB) *s3test.Server) {
		storetest.Run(t, func(t *testing.T) store.Store { return open(t, start(t)) })
	})
}
