package store

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/iotest"
	"time"

	"github.com/google/uuid"

	"github.com/symindex/symindex/keys"
)

func randomRecord(random *rand.Rand) Record {
	texts := []string{"", "app", "\"files\":[\n]}", "größe <b>", "\x00\x1b[31m"}
	text := func() string { return texts[random.IntN(len(texts))] }
	record := Record{Publication: Publication{
		ID: uuid.UUID{1, byte(random.Int())}, Time: time.UnixMilli(random.Int64N(1 << 41)).UTC(),
		Product: text(), Version: text(), Commit: text(), Comment: text(),
	}}
	for i := range random.IntN(5) {
		key, _ := keys.PE(fmt.Sprintf("a \"%d\".dll", i), random.Uint32(), random.Uint32())
		record.Files = append(record.Files, Entry{Key: key, Size: random.Int64N(1 << 40), SHA256: Digest{byte(i + 1)}})
	}
	return record
}

func encoded(record Record) ([]byte, error) {
	entries := func(yield func(Entry, error) bool) {
		for _, entry := range record.Files {
			yield(entry, nil)
		}
	}
	d, err := encodeRecord(record.Publication, entries, 300)
	if err != nil {
		return nil, err
	}
	defer d.Close()
	r, err := d.open()
	if err != nil {
		return nil, err
	}
	return io.ReadAll(r)
}

func decodeAll(r io.Reader) (record Record, err error) {
	record.Publication, err = decodeRecord(r, func(_ Publication, entry Entry) bool {
		record.Files = append(record.Files, entry)
		return true
	})
	return record, err
}

func TestRecordsRoundTripAndEveryCutIsDamage(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 50 {
		want := randomRecord(random)
		content, err := encoded(want)
		if err != nil {
			t.Fatal(err)
		}
		var byLibrary Record
		if err := json.Unmarshal(content, &byLibrary); err != nil {
			t.Fatal(err)
		}
		byUs, err := decodeAll(bytes.NewReader(content))
		for _, got := range []Record{byLibrary, byUs} {
			if err != nil || got.Publication != want.Summary() || !slices.Equal(got.Files, want.Files) {
				t.Fatalf("%s read as %+v, %v", content, got, err)
			}
		}
		for cut := range len(content) - 1 {
			if _, err := decodeAll(bytes.NewReader(content[:cut])); !errors.Is(err, ErrDamagedRecord) {
				t.Fatalf("%q: %v", content[:cut], err)
			}
		}
		outage := errors.New("outage")
		if _, err := decodeAll(io.MultiReader(bytes.NewReader(content[:20]), iotest.ErrReader(outage))); !errors.Is(err, outage) || errors.Is(err, ErrDamagedRecord) {
			t.Fatalf("a failed read gave %v", err)
		}
	}
}

func FuzzRecord(f *testing.F) {
	record := randomRecord(rand.New(rand.NewPCG(2, 3)))
	seed, _ := encoded(record)
	f.Add(seed)
	f.Fuzz(func(t *testing.T, content []byte) {
		got, err := decodeAll(bytes.NewReader(content))
		if err == nil && got.Keys != len(got.Files) || err != nil && !errors.Is(err, ErrDamagedRecord) {
			t.Fatalf("%d of %d keys, %v", len(got.Files), got.Keys, err)
		}
	})
}
