package cache

import (
	"bytes"
	"context"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/symindex/symindex/internal/test/testenv"
	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/cache/internal/memtier"
	"github.com/symindex/symindex/store/disk"
)

func TestLocalChangesShow(t *testing.T) {
	b := newBackend()
	c := newCache(t, b, Options{MemoryBytes: 1 << 20, Fresh: time.Hour, MissFor: time.Hour})
	wantError(t, c, "a", store.ErrNotFound)
	old := b.put("a", 1, 1000)
	for range 5 {
		wantContent(t, c, "a", old)
	}
	wantCalls(t, b, 2, 1) // the miss, and the request that was admitted
	if body, ok := open(t, c, "a").(interface{ Bytes() []byte }); !ok || !bytes.Equal(body.Bytes(), old) {
		t.Fatal("a hit does not offer its bytes")
	}

	replaced := b.put("a", 2, 1000)
	age(c, time.Hour)
	wantContent(t, c, "a", replaced)
	written := b.put("a", 3, 1000)
	c.Forget("a")
	wantContent(t, c, "a", written)

	b.with(func() { b.err = errDown })
	age(c, time.Hour)
	wantContent(t, c, "a", written)
	wantError(t, c, "b", errDown)
	b.with(func() { b.err = nil; clear(b.objects) })
	wantError(t, c, "a", store.ErrNotFound)
}

func TestLargeLocalFilesPassThrough(t *testing.T) {
	dir := testenv.TempDir(t)
	check(t, os.WriteFile(filepath.Join(dir, "large"), make([]byte, memtier.MaxFile+1), 0o600))
	s, err := disk.Open(dir)
	check(t, err)
	c := newCache(t, s, Options{MemoryBytes: 64 << 20, Fresh: time.Hour, MaxReads: 1})
	for range 5 { // all stay open, and none holds the slot
		if _, ok := open(t, c, "large").(*os.File); !ok {
			t.Fatal("the body is not the store's file")
		}
	}
}

func TestALargeWorkingSetDoesNotChurn(t *testing.T) {
	const files, requests, limit = 5000, 100_000, 200 << 10
	b := newBackend()
	for i := range files {
		b.put(strconv.Itoa(i), 1, 1000)
	}
	b.put("hot", 1, 1000)
	c := newCache(t, b, Options{MemoryBytes: limit, Fresh: time.Hour})
	random := rand.New(rand.NewPCG(1, 2))
	copied := 0
	for i := range requests {
		name := strconv.Itoa(random.IntN(files))
		if i > requests/2 && i%10 == 0 {
			name = "hot"
		}
		before := b.opens.Load()
		object, err := c.Open(t.Context(), name)
		check(t, err)
		if _, inMemory := object.Body.(interface{ Bytes() []byte }); inMemory && b.opens.Load() > before {
			copied++
		}
	}
	stats := c.Stats()
	if copied > requests/20 || stats.MemoryBytes > limit || stats.MemoryBytes < stats.MemoryFiles*1200 || stats.MemoryHits < requests/20 {
		t.Fatalf("%d files were copied into memory: %+v", copied, stats)
	}
	if _, ok := c.memory.Peek("hot"); !ok {
		t.Fatal("a file in real demand found no room")
	}
}

func TestReadsAreCapped(t *testing.T) {
	b := newBackend()
	cached, large := b.put("cached", 1, 2<<20), b.put("large", 2, 2<<20)
	opts := remote(testenv.TempDir(t))
	opts.MaxReads, opts.QueueFor = 1, 10*time.Millisecond
	c := newCache(t, b, opts)
	wantContent(t, c, "cached", cached)
	open(t, c, "cached")

	resume := b.holdNext()
	slow := open(t, c, "large")
	wantError(t, c, "other", ErrBusy)
	wantContent(t, c, "cached", cached)
	resume()
	c.workers.Wait()
	// The download has given up its slot, though its client has read nothing.
	if _, err := c.Open(t.Context(), "other"); !errors.Is(err, store.ErrNotFound) || c.Stats().Rejected != 2 {
		t.Fatalf("%v, %+v", err, c.Stats())
	}
	wantNext(t, slow, large)
}

func hot(t testing.TB) func() {
	b := newBackend()
	const name = "app.pdb/0123456789abcdef0123456789abcdef1/app.pdb"
	b.put(name, 1, 64<<10)
	c := newCache(t, b, Options{MemoryBytes: 1 << 20, Fresh: time.Hour})
	ctx := t.Context()
	return func() {
		if _, err := c.Open(ctx, name); err != nil {
			t.Fatal(err)
		}
	}
}

func TestAHitAllocatesOnce(t *testing.T) {
	if n := testing.AllocsPerRun(1000, hot(t)); n > 1 {
		t.Fatalf("%v allocations", n)
	}
}

func BenchmarkHit(b *testing.B) {
	hit := hot(b)
	b.ReportAllocs()
	for b.Loop() {
		hit()
	}
}

// A racingBackend lets a write finish between Open and the reading of the body.
type racingBackend struct {
	*backend
	afterOpen func()
}

func (r *racingBackend) Open(ctx context.Context, name string) (*store.Object, error) {
	defer r.afterOpen()
	return r.backend.Open(ctx, name)
}

func TestAFileOpenedBeforeAWriteIsNotKept(t *testing.T) {
	b := &racingBackend{newBackend(), func() {}}
	c := newCache(t, b, Options{MemoryBytes: 1 << 20, Fresh: time.Hour})
	old := b.put("a", 1, 1000)
	wantContent(t, c, "a", old) // the next request is admitted
	var written []byte
	b.afterOpen = sync.OnceFunc(func() {
		written = b.put("a", 2, 1000)
		c.Forget("a")
	})
	wantContent(t, c, "a", old)
	wantContent(t, c, "a", written)
}
