package s3

import (
	"bytes"
	"context"
	"encoding/pem"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"
	"golang.org/x/sync/errgroup"

	"github.com/symindex/symindex/internal/test/s3test"
	"github.com/symindex/symindex/internal/test/testenv"
	"github.com/symindex/symindex/internal/test/testfiles"
	"github.com/symindex/symindex/store"
)

func wantNoUploads(t *testing.T, server *s3test.Server) {
	t.Helper()
	out, err := server.Client().ListMultipartUploads(t.Context(), &s3.ListMultipartUploadsInput{Bucket: &server.Bucket})
	check(t, err)
	if len(out.Uploads) > 0 {
		t.Fatalf("%d uploads were not aborted", len(out.Uploads))
	}
	if !budget.TryAcquire(bufferBudget) {
		t.Fatal("a buffer was not released")
	}
	budget.Release(bufferBudget)
}

func isPut(r *http.Request) bool { return r.Method == http.MethodPut }

func TestWritesOutlastPassingFaults(t *testing.T) {
	server := s3test.Versity(t)
	s, proxy := proxied(t, server)
	for _, content := range [][]byte{testfiles.Noise(1, 1000), testfiles.Noise(2, minPart+1)} {
		for _, fault := range []s3test.Fault{
			s3test.InternalError, s3test.SlowDown, s3test.Conflict, s3test.Outage, s3test.ResetMidBody, s3test.LoseResponse, s3test.FlipBit,
		} {
			name := fmt.Sprintf("a/%d-%d/a", len(content), fault)
			proxy.SetHook(first(2, fault, isPut))
			put(t, s, name, content)
			wantContent(t, s, name, content)
		}
	}
	s.writes.stall = 300 * time.Millisecond
	proxy.SetHook(first(1, s3test.Stall, isPut))
	put(t, s, "a/b/c", []byte("content"))
	wantNoUploads(t, server)
}

func TestAFailedUploadIsAborted(t *testing.T) {
	server := s3test.Fake(t)
	s, proxy := proxied(t, server)
	content := testfiles.Noise(1, minPart+1)
	for _, step := range []func(*http.Request) bool{isPut, isComplete} {
		proxy.SetHook(first(1000, s3test.InternalError, step))
		_, err := s.Put(t.Context(), "a/b/c", bytes.NewReader(content), options(content))
		wantFailure(t, err)
		wantNoUploads(t, server)

		ctx, cancel := context.WithCancel(t.Context())
		proxy.SetHook(func(r *http.Request) s3test.Fault {
			if !step(r) {
				return s3test.Pass
			}
			cancel()
			return s3test.Stall
		})
		_, err = s.Put(ctx, "a/b/c", bytes.NewReader(content), options(content))
		if !errors.Is(err, context.Canceled) {
			t.Fatalf("a cancelled Put gave %v", err)
		}
		wantNoUploads(t, server)
	}
	if _, err := s.Stat(t.Context(), "a/b/c"); !errors.Is(err, store.ErrNotFound) {
		t.Fatalf("Stat gave %v", err)
	}
}

func TestALostCompletion(t *testing.T) {
	eachServer(t, func(t *testing.T, start func(testing.TB) *s3test.Server) {
		s, proxy := proxied(t, start(t))
		content := testfiles.Noise(1, minPart+1)
		proxy.SetHook(first(1, s3test.LoseResponse, isComplete))
		put(t, s, "a/b/c", content)
		wantContent(t, s, "a/b/c", content)
	})
}

// The rival writes at the last moment, so only the server's own check can help.
func TestConditionsAreAtomic(t *testing.T) {
	server := s3test.Versity(t)
	rival := open(t, server)
	s, proxy := proxied(t, server)
	content := testfiles.Noise(1, minPart+1)
	source := put(t, s, "source", content)
	testenv.Must(s.partSupport(t.Context(), absent))
	for name, write := range map[string]func(string, store.Condition) (store.Info, error){
		"copy": func(to string, when store.Condition) (store.Info, error) {
			return s.Copy(t.Context(), source, to, when)
		},
		"put": func(to string, when store.Condition) (store.Info, error) {
			opts := options(content)
			opts.When = when
			return s.Put(t.Context(), to, bytes.NewReader(content), opts)
		},
	} {
		old := put(t, rival, name+"-version", []byte("old"))
		for to, when := range map[string]store.Condition{name + "-absent": {Absent: true}, old.Name: {Version: old.Version}} {
			proxy.SetHook(func(r *http.Request) s3test.Fault {
				if isComplete(r) {
					if _, err := rival.Put(t.Context(), to, strings.NewReader("rival"), options([]byte("rival"))); err != nil {
						t.Error(err)
					}
				}
				return s3test.Pass
			})
			proxy.Reset()
			if _, err := write(to, when); !errors.Is(err, store.ErrChanged) {
				t.Fatalf("%s gave %v", to, err)
			}
			if name == "copy" && proxy.UploadedBytes() > 0 {
				t.Fatalf("a copy uploaded %d bytes", proxy.UploadedBytes())
			}
			wantContent(t, s, to, []byte("rival"))
		}
	}
	wantNoUploads(t, server)
}

// Over TLS the SDK would by itself sign no payload, and add trailers.
func TestRequestsAreSignedWithoutTrailers(t *testing.T) {
	proxy := s3test.Fake(t).Proxy(t)
	target, err := url.Parse(proxy.URL)
	check(t, err)
	front := httptest.NewTLSServer(httputil.NewSingleHostReverseProxy(target))
	defer front.Close()
	roots := filepath.Join(testenv.TempDir(t), "roots.pem")
	check(t, os.WriteFile(roots, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: front.Certificate().Raw}), 0o600))
	(&s3test.Server{URL: front.URL}).Setenv(t)
	t.Setenv("AWS_CA_BUNDLE", roots)
	s, err := Open(t.Context(), "s3://"+proxy.Bucket, Options{})
	check(t, err)
	proxy.Reset()
	proxy.SetHook(func(r *http.Request) s3test.Fault {
		if len(r.Header.Get("X-Amz-Content-Sha256")) != 64 {
			t.Errorf("%s %s signs %q", r.Method, r.URL, r.Header.Get("X-Amz-Content-Sha256"))
		}
		for name := range r.Header {
			if strings.Contains(name, "Checksum") || strings.Contains(name, "Trailer") {
				t.Errorf("%s %s has %s", r.Method, r.URL, name)
			}
		}
		return s3test.Pass
	})
	put(t, s, "small", testfiles.Noise(1, minPart))
	if n := proxy.Count("", ""); n != 1 {
		t.Fatalf("a file of one part took %d requests", n)
	}
	put(t, s, "large", testfiles.Noise(1, minPart+1))
}

// More compressed uploads than there are buffers or compressors.
func TestManyUploadsAtOnce(t *testing.T) {
	s := open(t, s3test.Fake(t))
	content := make([]byte, minPart+1)
	opts := options(content)
	opts.Compress = true
	var group errgroup.Group
	for i := range 16 {
		group.Go(func() error {
			_, err := s.Put(t.Context(), fmt.Sprint(i), bytes.NewReader(content), opts)
			return err
		})
	}
	check(t, group.Wait())
	wantContent(t, s, "15", content)
}

func TestPartSize(t *testing.T) {
	for _, size := range []int64{0, minPart * maxParts, minPart*maxParts + 1, 1 << 40, maxObject + maxObject/64 + 1024} {
		if part := partSize(size, minPart); part < 5<<20 || part > 5<<30 || (size+part-1)/part > 10_000 {
			t.Errorf("%d bytes go in parts of %d", size, part)
		}
	}
}

type clock struct{ behind atomic.Int64 }

func (c *clock) Now() time.Time                  { return time.Now().Add(-time.Duration(c.behind.Load())).UTC() }
func (c *clock) Since(t time.Time) time.Duration { return c.Now().Sub(t) }

func TestLeftovers(t *testing.T) {
	var now clock
	backend := s3mem.New()
	check(t, backend.CreateBucket("bucket"))
	fake := httptest.NewServer(gofakes3.New(backend, gofakes3.WithTimeSource(&now), gofakes3.WithTimeSkewLimit(0)).Server())
	defer fake.Close()
	server := &s3test.Server{URL: fake.URL, Bucket: "bucket"}
	s := open(t, server)
	const ours = "a+b.pdb/497b72f6390a44fc878e5a2d63b6cc4b1/a+b.pdb"
	for key, age := range map[string]time.Duration{
		prefix + ours: 25 * time.Hour, prefix + ".symindex/running": time.Hour, "other/" + ours: 25 * time.Hour,
		prefix + "releases/20241221153000/setup.exe": 25 * time.Hour, prefix + "logs/20241221153000/app.sym": 25 * time.Hour,
		prefix + "backups/2026/db.tar": 25 * time.Hour, prefix + "nested/" + ours: 25 * time.Hour, prefix + strings.ToUpper(ours): 25 * time.Hour,
	} {
		now.behind.Store(int64(age))
		_, err := server.Client().CreateMultipartUpload(t.Context(), &s3.CreateMultipartUploadInput{Bucket: &server.Bucket, Key: &key})
		check(t, err)
	}
	for _, remove := range []bool{false, true} {
		if left, err := s.Leftovers(t.Context(), remove); err != nil || len(left) != 1 || !strings.HasPrefix(left[0], ours+" ") {
			t.Fatalf("Leftovers(%t) gave %q, %v", remove, left, err)
		}
	}
	out, err := server.Client().ListMultipartUploads(t.Context(), &s3.ListMultipartUploadsInput{Bucket: &server.Bucket})
	if err != nil || len(out.Uploads) != 7 {
		t.Fatalf("want the others left: %+v, %v", out, err)
	}
}

func TestCopyInSeveralParts(t *testing.T) {
	s := open(t, s3test.Versity(t))
	s.copyPart = 5 << 20
	content := testfiles.Noise(1, 10<<20+1)
	source := put(t, s, "source", content)
	copied, err := s.Copy(t.Context(), source, "copy", store.Condition{Absent: true})
	check(t, err)
	wantContent(t, s, "copy", content)
	if stat, err := s.Stat(t.Context(), "copy"); err != nil || stat.SHA256 != source.SHA256 || stat.Version != copied.Version {
		t.Fatalf("Copy said %+v, Stat says %+v, %v", copied, stat, err)
	}
	put(t, s, "source", []byte("shorter"))
	if _, err := s.Copy(t.Context(), source, "late", store.Condition{}); !errors.Is(err, store.ErrNotFound) {
		t.Fatalf("copying a replaced version gave %v", err)
	}
}
