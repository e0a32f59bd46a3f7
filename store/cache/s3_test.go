package cache

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/symindex/symindex/internal/test/s3test"
	"github.com/symindex/symindex/internal/test/testenv"
	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/cache/internal/memtier"
	"github.com/symindex/symindex/store/s3"
)

// bucket returns a store with a plain and a compressed file of each size.
func bucket(t *testing.T) (*s3.Store, *s3test.Proxy, map[string][]byte) {
	proxy := s3test.Fake(t).Proxy(t)
	proxy.Setenv(t)
	s, err := s3.Open(t.Context(), "s3://"+proxy.Bucket, s3.Options{})
	check(t, err)
	files := map[string][]byte{}
	for _, size := range []int{0, 1000, 200_000, memtier.MaxFile + 1} {
		for _, compress := range []bool{false, true} {
			name, data := fmt.Sprintf("a/%d/%t", size, compress), newBackend().put("", 1, size)
			_, err := s.Put(t.Context(), name, bytes.NewReader(data), store.PutOptions{Size: int64(size), SHA256: sha256.Sum256(data), Compress: compress})
			check(t, err)
			files[name] = data
		}
	}
	return s, proxy, files
}

func TestRequestsThatReachS3(t *testing.T) {
	s, proxy, files := bucket(t)
	files["absent"] = nil
	for _, dir := range []string{"", testenv.TempDir(t)} {
		c := newCache(t, s, remote(dir))
		for name, want := range files {
			proxy.Reset()
			var group sync.WaitGroup
			for range 100 {
				group.Go(func() {
					info, err := store.Measure(t.Context(), c, name)
					if want == nil && !errors.Is(err, store.ErrNotFound) || want != nil && info.SHA256 != sha256.Sum256(want) {
						t.Errorf("%s: %+v, %v", name, info, err)
					}
				})
			}
			group.Wait()
			_, _ = get(t.Context(), c, name)
			_, _ = c.Stat(t.Context(), name)
			if gets, all := proxy.Count(http.MethodGet, name), proxy.Count("", ""); gets != 1 || all != 1 {
				t.Fatalf("%s took %d GETs of %d requests", name, gets, all)
			}
		}
	}
}

func TestWhileS3IsDown(t *testing.T) {
	s, proxy, files := bucket(t)
	const cold = "a/1000/true"
	for _, fault := range []s3test.Fault{s3test.Outage, s3test.Stall} {
		proxy.SetHook(nil)
		c := newCache(t, s, remote(testenv.TempDir(t)))
		delete(files, cold)
		for name, want := range files {
			wantContent(t, c, name, want)
		}
		age(c, time.Hour)
		proxy.SetHook(func(*http.Request) s3test.Fault { return fault })
		for name, want := range files {
			wantContent(t, c, name, want)
		}
		if stats := c.Stats(); stats.StaleHits != uint64(len(files)) {
			t.Fatalf("%+v", stats)
		}
		if fault == s3test.Outage {
			if _, err := c.Open(t.Context(), cold); err == nil || errors.Is(err, store.ErrNotFound) {
				t.Fatalf("a cold file gave %v", err)
			}
		}
		check(t, c.Close())
	}
}

func TestFaultsGiveNoWrongAnswer(t *testing.T) {
	s, proxy, files := bucket(t)
	faults := []s3test.Fault{
		s3test.Pass, s3test.Pass, s3test.Pass, s3test.InternalError, s3test.SlowDown, s3test.Outage,
		s3test.ResetMidBody, s3test.ResetMidBody, s3test.FlipBit, s3test.PageNotFound,
	}
	var mu sync.Mutex
	random := rand.New(rand.NewPCG(1, 2))
	c := newCache(t, s, remote(testenv.TempDir(t)))
	proxy.SetHook(func(*http.Request) s3test.Fault {
		mu.Lock()
		defer mu.Unlock()
		return faults[random.IntN(len(faults))]
	})
	var group sync.WaitGroup
	for name, want := range files {
		group.Go(func() {
			for range 10 {
				c.Forget(name)
				got, err := get(t.Context(), c, name)
				if errors.Is(err, store.ErrNotFound) || err == nil && !bytes.Equal(got, want) || err != nil && len(got) > 0 && len(got) >= len(want) {
					t.Errorf("%s: %d bytes and %v", name, len(got), err)
				}
			}
		})
	}
	group.Wait()
	proxy.SetHook(nil)
	for name, want := range files {
		wantContent(t, c, name, want)
	}
}
