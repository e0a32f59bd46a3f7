package gzfile

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/google/uuid"
)

type memory struct{ *bytes.Reader }

func (memory) Close() error { return nil }

func pack(t testing.TB, content []byte) []byte {
	r := Compress(bytes.NewReader(content), int64(len(content)), sha256.Sum256(content))
	defer r.Close()
	stored, err := io.ReadAll(r)
	if err != nil {
		t.Fatal(err)
	}
	return stored
}

func unpack(stored []byte) ([]byte, error) {
	size, _, err := ReadHeader(bytes.NewReader(stored))
	if err != nil {
		return nil, err
	}
	return io.ReadAll(Expand(memory{bytes.NewReader(stored)}, size, ""))
}

func TestDamageNeverLooksComplete(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		content := make([]byte, 1+random.IntN(5000))
		for i := range content {
			content[i] = byte(random.IntN(4))
		}
		stored := pack(t, content)
		if got, err := unpack(stored); err != nil || !bytes.Equal(got, content) {
			t.Fatalf("round trip of %d bytes: %v", len(content), err)
		}
		if got, err := unpack(stored[:random.IntN(len(stored))]); !errors.Is(err, ErrDamaged) || len(got) >= len(content) {
			t.Fatalf("a cut stream gave %d of %d bytes and %v", len(got), len(content), err)
		}
		stored[headerSize+random.IntN(len(stored)-headerSize)] ^= 1 << random.IntN(8)
		if got, err := unpack(stored); !bytes.Equal(got, content) && (!errors.Is(err, ErrDamaged) || len(got) >= len(content)) {
			t.Fatalf("a flipped bit gave %d of %d bytes and %v", len(got), len(content), err)
		}
	}
}

func FuzzExpand(f *testing.F) {
	f.Add(pack(f, []byte("content")))
	f.Fuzz(func(t *testing.T, stored []byte) {
		got, err := unpack(stored)
		if size, _, _ := ReadHeader(bytes.NewReader(stored)); err == nil && int64(len(got)) != size {
			t.Fatalf("%d bytes for a size of %d", len(got), size)
		}
	})
}

// text compresses well, and with references across blocks.
func text(size int) []byte {
	random := rand.New(rand.NewPCG(3, 4))
	var b bytes.Buffer
	for b.Len() < size {
		fmt.Fprintf(&b, "symbol_%d ", random.IntN(5000))
	}
	return b.Bytes()[:size]
}

type counted struct {
	memory
	total *atomic.Int64
}

func (c counted) Read(p []byte) (int, error) {
	n, err := c.memory.Read(p)
	c.total.Add(int64(n))
	return n, err
}

func readAt(r io.ReadSeeker, offset, size int) ([]byte, error) {
	_, _ = r.Seek(int64(offset), io.SeekStart)
	return io.ReadAll(io.LimitReader(r, int64(size)))
}

func TestReadersShareOnePassOverAFile(t *testing.T) {
	content := text(12 << 20)
	var foreign bytes.Buffer // its blocks end in the middle of a byte
	z, _ := gzip.NewWriterLevel(&foreign, gzip.BestSpeed)
	z.Name = "a longer header"
	_, _ = z.Write(content)
	_ = z.Close()
	for _, stored := range [][]byte{pack(t, content), foreign.Bytes()} {
		var total atomic.Int64
		var readers sync.WaitGroup
		id := uuid.NewString()
		for reader := range uint64(8) {
			readers.Go(func() {
				r := Expand(counted{memory{bytes.NewReader(stored)}, &total}, int64(len(content)), id)
				random := rand.New(rand.NewPCG(reader, 0))
				for _, offset := range []int{0, len(content) - 100, random.IntN(len(content) - 100), random.IntN(len(content) - 100)} {
					if got, err := readAt(r, offset, 100); err != nil || !bytes.Equal(got, content[offset:offset+100]) {
						t.Errorf("at %d: %q, %v", offset, got, err)
					}
				}
			})
		}
		readers.Wait()
		if total.Load() > 3*int64(len(stored)) {
			t.Errorf("8 readers read %d bytes of a stream of %d", total.Load(), len(stored))
		}
	}
}

func TestADamagedPassLeavesNoIndex(t *testing.T) {
	content := make([]byte, 3<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(content)
	stored, id := pack(t, content), uuid.NewString()
	readEnd := func(flipped int) error {
		copied := bytes.Clone(stored)
		if flipped > 0 {
			copied[flipped] ^= 1
		}
		_, err := readAt(Expand(memory{bytes.NewReader(copied)}, int64(len(content)), id), len(content)-1, 1)
		return err
	}
	if err := readEnd(1000); !errors.Is(err, ErrDamaged) || indexes.get(id).points != nil {
		t.Errorf("damage at the start: %v", err)
	}
	if err := readEnd(0); err != nil || !indexes.get(id).checked {
		t.Errorf("no damage: %v", err)
	}
	if err := readEnd(len(stored) - 1000); !errors.Is(err, ErrDamaged) {
		t.Errorf("damage behind the last checkpoint: %v", err)
	}
}

func TestRangesInAnyOrderExpandLittleTwice(t *testing.T) {
	const ranges, each = 12, 2 << 20
	content := text(ranges * each)
	stored := pack(t, content)
	inOrder := []int{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11}
	for most, order := range map[float64][]int{1.4: inOrder, 2.3: rand.New(rand.NewPCG(1, 2)).Perm(ranges)} {
		var total atomic.Int64
		id := uuid.NewString()
		for _, i := range order {
			got, err := readAt(Expand(counted{memory{bytes.NewReader(stored)}, &total}, int64(len(content)), id), i*each, each)
			if err != nil || !bytes.Equal(got, content[i*each:][:each]) {
				t.Fatalf("range %d: %d bytes, %v", i, len(got), err)
			}
		}
		if times := float64(total.Load()) / float64(len(stored)); times > most {
			t.Errorf("the order %v reads the stream %.1f times", order, times)
		}
	}
}

// The checkpoints before the damage is seen carry its checksum, so the end still shows it.
func TestDamageBeforeACheckpointIsFoundAtTheEnd(t *testing.T) {
	content := make([]byte, 6<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(content)
	stored, id := pack(t, content), uuid.NewString()
	stored[1000] ^= 1
	open := func() io.ReadSeeker { return Expand(memory{bytes.NewReader(stored)}, int64(len(content)), id) }
	if _, err := readAt(open(), 2<<20, 100); err != nil || len(indexes.get(id).points) == 0 {
		t.Fatalf("no checkpoint was made: %v", err)
	}
	if _, err := readAt(open(), 3<<20, 3<<20); !errors.Is(err, ErrDamaged) {
		t.Errorf("got %v", err)
	}
}
