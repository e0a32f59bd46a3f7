package s3

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"

	"github.com/symindex/symindex/internal/rewrite"
	"github.com/symindex/symindex/internal/test/s3test"
	"github.com/symindex/symindex/internal/test/storetest"
	"github.com/symindex/symindex/internal/test/testenv"
	"github.com/symindex/symindex/internal/test/testfiles"
	"github.com/symindex/symindex/store"
)

// playing returns a store on versitygw with other habits, and its warnings.
func playing(t *testing.T, habits ...s3test.Habit) (*Store, *s3test.Proxy, *testenv.Output) {
	proxy := s3test.Versity(t).Proxy(t)
	proxy.Play(habits...)
	s, log := open(t, proxy.Server), &testenv.Output{}
	s.logger = slog.New(slog.NewTextHandler(log, nil))
	s.writes.pause, s.writes.maxPause = time.Millisecond, time.Millisecond
	proxy.Reset()
	return s, proxy, log
}

func putIf(t *testing.T, s *Store, name string, content []byte, when store.Condition) (store.Info, error) {
	opts := options(content)
	opts.When = when
	return s.Put(t.Context(), name, bytes.NewReader(content), opts)
}

var absent = store.Condition{Absent: true}

func TestConformanceOnEachServiceThatHonoursConditions(t *testing.T) {
	for _, service := range []string{"AWS with Object Lock", "Ceph", "R2"} {
		t.Run(service, func(t *testing.T) {
			storetest.Run(t, func(t *testing.T) store.Store {
				s, _, _ := playing(t, s3test.Services[service]...)
				return s
			})
		})
	}
}

// SYMINDEX_TEST_BUCKET, with the usual AWS variables, runs the suite on a service of one's own.
func TestConformanceOnAGivenBucket(t *testing.T) {
	address := os.Getenv("SYMINDEX_TEST_BUCKET")
	if address == "" {
		t.Skip("SYMINDEX_TEST_BUCKET is not set")
	}
	storetest.Run(t, func(t *testing.T) store.Store {
		return testenv.Must(Open(t.Context(), address+"/"+rand.Text()+" a+b", Options{}))
	})
}

func TestConditionsAreTestedOnceAndWithoutDeleting(t *testing.T) {
	for service, want := range map[string][2]string{
		"R2": {"", ""}, "Ceph": {"", "multipart uploads"}, "Google": {"ignores the conditions", "ignores the conditions"},
	} {
		t.Run(service, func(t *testing.T) {
			s, proxy, log := playing(t, s3test.Services[service]...)
			for i, content := range [][]byte{{1}, testfiles.Noise(1, minPart+1)} {
				testenv.Must(putIf(t, s, fmt.Sprint(i), content, absent))
				if _, err := putIf(t, s, fmt.Sprint(i), append(content, 1), absent); !errors.Is(err, store.ErrChanged) {
					t.Errorf("a second write gave %v", err)
				}
				if got := log.String(); !strings.Contains(got, want[i]) || strings.Count(got, "\n") != min(len(want[i]), 1) {
					t.Errorf("after %d bytes the log has %q, want %q once", len(content), got, want[i])
				}
			}
			if n := proxy.Count("", conditionName); n > 8 {
				t.Errorf("the tests took %d requests", n)
			}
		})
	}
}

func TestOneIgnoredConditionIsEnoughToWarn(t *testing.T) {
	s, _, log := playing(t, s3test.Ignores(func(r *http.Request) bool { return r.Header.Get("If-Match") != "" }))
	testenv.Must(putIf(t, s, "a", nil, absent))
	if log.String() == "" {
		t.Error("no warning")
	}
}

func TestIfNoneMatchIsSentWhereverItHolds(t *testing.T) {
	hasIfMatch := func(r *http.Request) bool { return s3test.IsWrite(r) && r.Header.Get("If-Match") != "" }
	for _, habit := range []s3test.Habit{s3test.Ignores(hasIfMatch), s3test.Refuses(hasIfMatch, 501, "NotImplemented")} {
		for _, size := range []int{1, minPart + 1} {
			s, proxy, _ := playing(t, habit)
			var unguarded atomic.Int64
			proxy.SetHook(func(r *http.Request) s3test.Fault {
				if s3test.IsWrite(r) && !s3test.IsConditional(r) {
					unguarded.Add(1)
				}
				return s3test.Pass
			})
			if _, err := putIf(t, s, "a", make([]byte, size), absent); err != nil || unguarded.Load() > 0 {
				t.Errorf("%d bytes: %d writes without a condition, and %v", size, unguarded.Load(), err)
			}
		}
	}
}

func TestRefusedConditions(t *testing.T) {
	s, proxy, _ := playing(t, s3test.Services["B2"]...)
	for range 2 {
		_, err := putIf(t, s, "a", nil, absent)
		wantMessage(t, err, "501 NotImplemented: injected fault")
		if !errors.Is(err, store.ErrNoConditions) || proxy.Count("", "") != 1 {
			t.Errorf("%v after %d requests", err, proxy.Count("", ""))
		}
	}
}

func TestOtherWritersAreNotBlamedForAnUnchangedObject(t *testing.T) {
	for code, status := range map[string]int{"PreconditionFailed": 412, writeConflict: 409} {
		s, proxy, _ := playing(t, s3test.Refuses(func(r *http.Request) bool {
			return s3test.IsConditional(r) && !strings.HasSuffix(r.URL.Path, conditionName)
		}, status, code))
		old := put(t, s, "old", []byte("old"))
		for name, when := range map[string]store.Condition{"old": {Version: old.Version}, "new": absent} {
			_, err := putIf(t, s, name, []byte("new"), when)
			wantMessage(t, err, code)
			if n := proxy.Count(http.MethodPut, name); n > 11 {
				t.Errorf("%d requests", n)
			}
		}
	}
}

func TestConflictOnCompleteStartsANewUpload(t *testing.T) {
	s, proxy, _ := playing(t)
	testenv.Must(s.partSupport(t.Context(), absent))
	var dropped atomic.Pointer[string]
	proxy.SetHook(func(r *http.Request) s3test.Fault {
		id := r.URL.Query().Get("uploadId")
		if isComplete(r) && (dropped.CompareAndSwap(nil, &id) || *dropped.Load() == id) {
			return s3test.Conflict
		}
		return s3test.Pass
	})
	content := testfiles.Noise(1, minPart+1)
	written := testenv.Must(putIf(t, s, "put", content, absent))
	dropped.Store(nil)
	testenv.Must(s.Copy(t.Context(), written, "copy", absent))
	wantContent(t, s, "copy", content)

	dropped.Store(nil)
	if _, err := s.Put(t.Context(), "stream", io.MultiReader(bytes.NewReader(content)), options(content)); !errors.Is(err, rewrite.ErrDropped) {
		t.Errorf("content that cannot seek gave %v", err)
	}
	proxy.SetHook(first(100, s3test.Conflict, isComplete))
	_, err := putIf(t, s, "never", content, absent)
	wantMessage(t, err, writeConflict)
	wantNoUploads(t, proxy.Server)
}

func TestCopyFallsBack(t *testing.T) {
	for name, habits := range map[string][]s3test.Habit{
		"Garage":        s3test.Services["Garage"],
		"small parts":   {s3test.RefusesSmallPartCopies},
		"no CopyObject": {s3test.Refuses(func(r *http.Request) bool { return s3test.IsCopy(r) && s3test.IsWrite(r) }, 501, "NotImplemented")},
		"no copies":     {s3test.Refuses(s3test.IsCopy, 501, "NotImplemented")},
	} {
		t.Run(name, func(t *testing.T) {
			s, _, _ := playing(t, habits...)
			content := []byte("small")
			opts := options(content)
			opts.Compress = true
			source := testenv.Must(s.Put(t.Context(), "source", bytes.NewReader(content), opts))
			for to, when := range map[string]store.Condition{"always": {}, "once": absent} {
				testenv.Must(s.Copy(t.Context(), source, to, when))
				wantContent(t, s, to, content)
			}
			if _, err := s.Copy(t.Context(), source, "once", absent); !errors.Is(err, store.ErrChanged) {
				t.Errorf("a copy to a taken name gave %v", err)
			}
			put(t, s, "source", []byte("other"))
			if _, err := s.Copy(t.Context(), source, "late", absent); !errors.Is(err, store.ErrNotFound) {
				t.Errorf("a copy of a replaced version gave %v", err)
			}
		})
	}
}

func TestGzipWithoutNoTransformIsStillRead(t *testing.T) {
	var earlier atomic.Bool
	s, proxy, _ := playing(t, s3test.ExpandsGzip, func(r *http.Request, next func(*http.Request) *http.Response) *http.Response {
		if earlier.Load() {
			r.Header.Del("Cache-Control")
		}
		return next(r)
	})
	content := testfiles.Noise(1, 100_000)
	opts := options(content)
	opts.Compress = true
	for name, requests := range map[string]int{"today": 1, "earlier": 2} {
		earlier.Store(name == "earlier")
		written := testenv.Must(s.Put(t.Context(), name, bytes.NewReader(content), opts))
		wantContent(t, s, name, content)
		if n := proxy.Count(http.MethodGet, name); n != requests {
			t.Errorf("%s: %d GETs, want %d", name, n, requests)
		}
		if info := testenv.Must(s.Stat(t.Context(), name)); info.StoredSize != written.StoredSize {
			t.Errorf("%s: %+v, want %+v", name, info, written)
		}
	}
	proxy.SetHook(first(1, s3test.ResetMidBody, func(r *http.Request) bool { return r.Header.Get("Accept-Encoding") == "gzip" }))
	wantContent(t, s, "earlier", content)
}

func TestListingsAreDecoded(t *testing.T) {
	pages := map[string]string{
		"":  `<NextContinuationToken>1</NextContinuationToken><Contents><Key>p/a+b%2Bc%01</Key></Contents>`,
		"1": `<NextContinuationToken>2</NextContinuationToken><Contents><Key>p/d</Key></Contents>`,
		"2": `<NextContinuationToken>1</NextContinuationToken>`,
	}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, `<ListBucketResult><Name>b</Name><EncodingType>%s</EncodingType><IsTruncated>true</IsTruncated>%s</ListBucketResult>`,
			r.URL.Query().Get("encoding-type"), pages[r.URL.Query().Get("continuation-token")])
	}))
	defer server.Close()
	(&s3test.Server{URL: server.URL}).Setenv(t)
	for prefix, want := range map[string]string{"p/": "a b+c\x01|d|does not say where it goes on", "q/": "which was not asked for"} {
		s := &Store{bucket: "b", prefix: prefix, writes: writePolicy}
		check(t, s.connect(t.Context(), Options{}))
		var got []string
		for info, err := range s.List(t.Context(), "") {
			if err != nil {
				_, info.Name, _ = strings.Cut(strings.ReplaceAll(err.Error(), ", and ", ", "), ", ")
			}
			got = append(got, info.Name)
		}
		if strings.Join(got, "|") != want {
			t.Errorf("%s: got %q", prefix, got)
		}
	}
}

func TestErrorsKeepTheServicesWords(t *testing.T) {
	s, proxy := proxied(t, s3test.Fake(t))
	proxy.SetHook(always(s3test.Denied))
	wantMessage(t, s.Delete(t.Context(), "a"), "403 AccessDenied: injected fault")
}

func TestCredentialsAreRenewedAhead(t *testing.T) {
	now, calls, down := time.Now(), 0, false
	c := &renewingCredentials{now: func() time.Time { return now }, source: aws.NewCredentialsCache(aws.CredentialsProviderFunc(func(context.Context) (aws.Credentials, error) {
		calls++
		if down {
			return aws.Credentials{}, errors.New("down")
		}
		return aws.Credentials{AccessKeyID: fmt.Sprint(calls), SecretAccessKey: "s", CanExpire: true, Expires: now.Add(time.Hour)}, nil
	}))}
	after := func(wait time.Duration, wantKey string, wantCalls int) {
		t.Helper()
		now = now.Add(wait)
		if got, _ := c.Retrieve(t.Context()); got.AccessKeyID != wantKey || calls != wantCalls {
			t.Fatalf("key %q after %d calls, want %q after %d", got.AccessKeyID, calls, wantKey, wantCalls)
		}
	}
	after(0, "1", 1)
	after(44*time.Minute, "1", 1)
	after(2*time.Minute, "2", 2)
	down = true
	after(50*time.Minute, "2", 3)
	after(time.Second, "2", 3)
	after(10*time.Minute, "", 4)
}

func TestPresignedURLEndsWithItsCredentials(t *testing.T) {
	s := open(t, s3test.Fake(t))
	s.credentials = aws.CredentialsProviderFunc(func(context.Context) (aws.Credentials, error) {
		return aws.Credentials{AccessKeyID: "brief", SecretAccessKey: "s", CanExpire: true, Expires: time.Now().Add(100*time.Second - time.Millisecond)}, nil
	})
	query := testenv.Must(url.Parse(testenv.Must(s.Presign(t.Context(), "a", time.Hour)))).Query()
	if seconds := testenv.Must(strconv.Atoi(query.Get("X-Amz-Expires"))); seconds > 99 || seconds < 1 || !strings.HasPrefix(query.Get("X-Amz-Credential"), "brief/") {
		t.Errorf("got %v", query)
	}
}

func TestCopyToScratchNeverPassesOffAnotherVersion(t *testing.T) {
	ignoresSource := func(r *http.Request, next func(*http.Request) *http.Response) *http.Response {
		r.Header.Del("X-Amz-Copy-Source-If-Match")
		return next(r)
	}
	for _, habits := range [][]s3test.Habit{nil, {ignoresSource}, {s3test.Refuses(s3test.IsCopy, 501, "NotImplemented")}} {
		s, _, _ := playing(t, habits...)
		source := put(t, s, "source", []byte("small"))
		testenv.Check(t, s.CopyToScratch(t.Context(), source, "copy"))
		wantContent(t, s, "copy", []byte("small"))
		put(t, s, "source", []byte("other"))
		if err := s.CopyToScratch(t.Context(), source, "late"); !errors.Is(err, store.ErrNotFound) {
			t.Errorf("a copy of a replaced version gave %v", err)
		}
	}
}
