package gzfile

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"io"
	"math/rand/v2"
	"testing"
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
	return io.ReadAll(Expand(memory{bytes.NewReader(stored)}, size))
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
