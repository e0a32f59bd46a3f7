package cache

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/symindex/symindex/internal/test/storetest"
	"github.com/symindex/symindex/internal/test/testenv"
	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/cache/internal/download"
)

// sizes take each way through the cache: fetched whole, spooled in memory, on disk.
var sizes = []int{0, 1000, 500_000, 3 << 20}

func TestRemoteChangesShow(t *testing.T) {
	for _, size := range sizes[1:] {
		b := newBackend()
		c := newCache(t, b, remote(testenv.TempDir(t)))
		wantError(t, c, "a", store.ErrNotFound)
		old := b.put("a", 1, size)
		wantError(t, c, "a", store.ErrNotFound)
		age(c, time.Minute)
		wantContent(t, c, "a", old)
		wantCalls(t, b, 2, 0)

		age(c, time.Hour)
		wantContent(t, c, "a", old)
		wantContent(t, c, "a", old)
		wantCalls(t, b, 0, 1)

		replaced := b.put("a", 2, size)
		age(c, time.Hour)
		wantContent(t, c, "a", replaced)
		written := b.put("a", 3, size)
		c.Forget("a")
		wantContent(t, c, "a", written)

		b.with(func() { clear(b.objects) })
		age(c, time.Hour)
		wantError(t, c, "a", store.ErrNotFound)
		if stats := c.Stats(); stats.MemoryBytes != 0 || stats.DiskBytes != 0 {
			t.Fatalf("a removed file takes room: %+v", stats)
		}
	}
}

func TestStatIsRemembered(t *testing.T) {
	b := newBackend()
	b.put("a", 1, 1000)
	c := newCache(t, b, remote(""))
	for range 3 {
		if info, err := c.Stat(t.Context(), "a"); err != nil || info.Size != 1000 {
			t.Fatalf("%+v, %v", info, err)
		}
	}
	wantCalls(t, b, 0, 1)
	b.put("a", 1, 2000)
	age(c, time.Hour)
	if info, err := c.Stat(t.Context(), "a"); err != nil || info.Size != 2000 {
		t.Fatalf("%+v, %v", info, err)
	}
}

func TestMissesAreBounded(t *testing.T) {
	c := newCache(t, newBackend(), remote(""))
	padding := strings.Repeat("x", 2000)
	for i := range 10_000 {
		wantError(t, c, padding+strconv.Itoa(i), store.ErrNotFound)
	}
	if c.replies.Len()*2000 > replyBytes || len(c.fills)+len(c.pending) > 0 {
		t.Fatalf("%d misses are remembered", c.replies.Len())
	}
}

func TestReadersFollowADownload(t *testing.T) {
	for _, size := range sizes[2:] {
		b := newBackend()
		want := b.put("a", 1, size)
		c := newCache(t, b, remote(testenv.TempDir(t)))
		resume := b.holdNext()
		ctx, cancel := context.WithCancel(t.Context())
		first, err := c.Open(ctx, "a")
		check(t, err)
		second := open(t, c, "a")
		wantNext(t, first.Body, want[:size/2])
		cancel()
		if _, err := first.Body.Read(make([]byte, 1)); !errors.Is(err, context.Canceled) {
			t.Fatalf("a cancelled reader got %v", err)
		}
		check(t, first.Body.Close())
		_, _ = second.Seek(100, io.SeekStart)
		wantNext(t, second, want[100:size/2])
		resume()
		wantNext(t, second, want[size/2:])
		wantContent(t, c, "a", want)
		wantCalls(t, b, 1, 0)
	}
}

func TestAFarSeekDoesNotWait(t *testing.T) {
	b := newBackend()
	want := b.put("a", 1, 20<<20)
	c := newCache(t, b, remote(testenv.TempDir(t)))
	b.holdNext()
	body := open(t, c, "a")
	_, _ = body.Seek(-1000, io.SeekEnd)
	wantNext(t, body, want[len(want)-1000:])
	_, _ = body.Seek(0, io.SeekStart)
	wantNext(t, body, want[:1000])
}

func TestAnOutdatedDownloadIsNotKept(t *testing.T) {
	b := newBackend()
	old := b.put("a", 1, 3<<20)
	c := newCache(t, b, remote(testenv.TempDir(t)))
	resume := b.holdNext()
	body := open(t, c, "a")
	written := b.put("a", 2, 3<<20)
	c.Forget("a")
	wantContent(t, c, "a", written)
	resume()
	wantNext(t, body, old)
	wantContent(t, c, "a", written)
}

func TestAFileLargerThanTheCacheStreams(t *testing.T) {
	b := newBackend()
	small, large := b.put("small", 1, 1000), b.put("large", 2, 3<<20)
	opts := remote(testenv.TempDir(t))
	opts.DiskBytes = 2 << 20
	c := newCache(t, b, opts)
	wantContent(t, c, "small", small)
	var group sync.WaitGroup
	for range 20 {
		group.Go(func() {
			if got, err := get(t.Context(), c, "large"); err != nil || !bytes.Equal(got, large) {
				t.Errorf("read %d bytes and %v", len(got), err)
			}
		})
	}
	group.Wait()
	body := open(t, c, "large")
	_, _ = body.Seek(2<<20, io.SeekStart)
	wantNext(t, body, large[2<<20:])
	if stats := c.Stats(); stats.DiskFiles != 1 {
		t.Fatalf("%+v", stats)
	}
}

func TestBadDownloadsNeverLookComplete(t *testing.T) {
	for _, size := range []int{1000, 500_000, 3 << 20, 5 << 20} {
		for _, damage := range []func([]byte) []byte{
			func(data []byte) []byte { return data[:len(data)-1] },
			func(data []byte) []byte { data[7] ^= 1; return data },
		} {
			b := newBackend()
			b.put("a", 1, size)
			b.objects["a"] = stored{b.objects["a"].info, damage(b.objects["a"].data)}
			opts := remote(testenv.TempDir(t))
			opts.DiskBytes = 4 << 20
			c := newCache(t, b, opts)
			if got, err := get(t.Context(), c, "a"); err == nil || errors.Is(err, store.ErrNotFound) || len(got) >= size {
				t.Fatalf("read %d of %d bytes and %v", len(got), size, err)
			}
			if stats := c.Stats(); stats.MemoryBytes+stats.DiskBytes+folderBytes(t, opts.Dir) != 0 {
				t.Fatalf("it was kept: %+v", stats)
			}
			wantContent(t, c, "a", b.put("a", 1, size))
		}
	}
}

// Readers, writers and eviction at once: every read is of one whole version.
func TestConcurrentUse(t *testing.T) {
	b := newBackend()
	opts := remote(testenv.TempDir(t))
	opts.MemoryBytes, opts.DiskBytes, opts.Fresh, opts.MissFor = 300_000, 1<<20, time.Millisecond, time.Millisecond
	c := newCache(t, b, opts)
	var group sync.WaitGroup
	for worker := range 8 {
		random := rand.New(rand.NewPCG(1, uint64(worker)))
		group.Go(func() {
			for range 200 {
				name := strconv.Itoa(random.IntN(8))
				if random.IntN(8) == 0 {
					b.put(name, byte(random.Int()), random.IntN(400_000))
					c.Forget(name)
				}
				info, err := store.Measure(t.Context(), c, name)
				if !errors.Is(err, store.ErrNotFound) && (err != nil || info.SHA256.String() != info.Version) {
					t.Errorf("%+v, %v", info, err)
				}
				if stats := c.Stats(); stats.MemoryBytes > opts.MemoryBytes || stats.DiskBytes > opts.DiskBytes {
					t.Errorf("%+v", stats)
				}
			}
		})
	}
	group.Wait()
	c.workers.Wait()
	if used := folderBytes(t, opts.Dir); used > c.Stats().DiskBytes {
		t.Fatalf("the folder holds %d bytes: %+v", used, c.Stats())
	}
}

// limitedTo returns options with which a larger file streams through the cache.
func limitedTo(t *testing.T, diskBytes int64) Options {
	opts := remote(testenv.TempDir(t))
	opts.DiskBytes = diskBytes
	return opts
}

func TestBodiesMayBeClosedWhileTheyAreRead(t *testing.T) {
	for _, diskBytes := range []int64{1 << 20, 64 << 20} {
		for _, size := range sizes[1:] {
			b := newBackend()
			want := b.put("a", 1, size)
			c := newCache(t, b, limitedTo(t, diskBytes))
			if size > download.SmallFile {
				b.holdNext()
			}
			storetest.CloseDuringRead(t, c, "a", want)
		}
	}
}

func TestCloseEndsAReadThatWaits(t *testing.T) {
	for _, diskBytes := range []int64{1 << 20, 64 << 20} {
		b := newBackend()
		want := b.put("a", 1, 3<<20)
		b.holdNext()
		body := open(t, newCache(t, b, limitedTo(t, diskBytes)), "a")
		wantNext(t, body, want[:len(want)/2])
		time.AfterFunc(20*time.Millisecond, func() { _ = body.Close() })
		if n, err := body.Read(make([]byte, 1)); n > 0 || err == nil || errors.Is(err, io.EOF) {
			t.Errorf("read %d bytes and %v", n, err)
		}
	}
}

// A reader that has gone ahead of the download asks the store itself.
func TestAFarSeekNeverJoinsTwoVersions(t *testing.T) {
	b := newBackend()
	old := b.put("a", 1, 20<<20)
	c := newCache(t, b, remote(testenv.TempDir(t)))
	resume := b.holdNext()
	body := open(t, c, "a")
	wantNext(t, body, old[:1000])
	b.put("a", 2, len(old))
	_, _ = body.Seek(-1000, io.SeekEnd)
	go func() {
		for b.opens.Load() < 2 && t.Context().Err() == nil {
			time.Sleep(time.Millisecond)
		}
		time.Sleep(50 * time.Millisecond)
		resume()
	}()
	wantNext(t, body, old[len(old)-1000:])
}
