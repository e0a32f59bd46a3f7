package store

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/google/uuid"

	"github.com/symindex/symindex/internal/test/testenv"
	"github.com/symindex/symindex/keys"
)

// randomPublication has source lists, repeated keys, and no order.
func randomPublication(random *rand.Rand) Record {
	record := randomRecord(random)
	record.ID = uuid.Must(uuid.NewV7())
	add := func(key keys.Key, _ error) keys.Key {
		record.Files = append(record.Files, Entry{Key: key, Size: 1, SHA256: Digest{byte(1 + random.IntN(9))}})
		return key
	}
	for range 1 + random.IntN(4) {
		list := SourceList{Symbols: add(keys.ELFSymbols(bytes.Repeat([]byte{byte(random.IntN(3))}, 20)))}
		for range random.IntN(20) {
			list.Files = append(list.Files, Source{fmt.Sprintf("src/../%d<.c", random.IntN(9)), add(keys.SHA1("a.c", [20]byte{byte(random.IntN(9))}))})
		}
		record.Sources = append(record.Sources, list)
	}
	return record
}

func contents(t testing.TB, r *sortedRecord) (text []string) {
	text = append(text, fmt.Sprint(r.Publication))
	for entry, err := range r.files.All() {
		testenv.Check(t, err)
		text = append(text, fmt.Sprint(entry))
	}
	for source, err := range r.sources.All() {
		testenv.Check(t, err)
		text = append(text, fmt.Sprint(source))
	}
	return text
}

func TestStreamedRecordsAreReadAsEncodingJSONReadsThem(t *testing.T) {
	temp := testenv.OwnTempDir(t)
	random := rand.New(rand.NewPCG(4, 5))
	for range 50 {
		record := randomPublication(random)
		if random.IntN(3) == 0 {
			record.Files = slices.Delete(record.Files, len(record.Files)-1, len(record.Files))
		}
		text, err := json.Marshal(record)
		testenv.Check(t, err)
		// Through a map the members come in alphabetical order, the files first.
		var members struct{ Sources []map[string]json.RawMessage }
		testenv.Check(t, json.Unmarshal(text, &members))
		lists, err := json.Marshal(members.Sources)
		testenv.Check(t, err)
		text = slices.Concat(text[:bytes.Index(text, []byte(`"sources"`))], []byte(`"other":[{}],"Sources":`), lists, []byte("}"))

		named := func(key keys.Key) bool {
			return slices.ContainsFunc(record.Files, func(e Entry) bool { return e.Key == key })
		}
		valid := !slices.ContainsFunc(record.Sources, func(list SourceList) bool {
			return !named(list.Symbols) || slices.ContainsFunc(list.Files, func(s Source) bool { return !named(s.Key) })
		})
		streamed := newSortedRecord(1000)
		if err := streamed.decode(bytes.NewReader(text)); valid && err != nil || !valid && !errors.Is(err, ErrInvalid) {
			t.Fatalf("%s: %v", text, err)
		}
		if whole, _ := record.sorted(); !slices.Equal(contents(t, streamed), contents(t, whole)) {
			t.Fatalf("%s is read as %q", text, contents(t, streamed))
		}
		testenv.Check(t, streamed.Close())
	}
	if left := testenv.Names(t, temp); len(left) > 0 {
		t.Errorf("left %q", left)
	}
}

func TestNoValueOfAStreamedRecordIsHeldWhole(t *testing.T) {
	for _, start := range []string{`{"comment":"`, `{"other":["`, `{"files":[{"key":"`, `{"`, `{"files":[{},`} {
		r := strings.NewReader(start + strings.Repeat("x", 8<<20))
		if err := newSortedRecord(1000).decode(r); !errors.Is(err, ErrInvalid) || r.Len() < 7<<20 {
			t.Errorf("%s: %v, with %d bytes unread", start, err, r.Len())
		}
	}
}

func FuzzStreamedRecord(f *testing.F) {
	seed, _ := json.Marshal(randomPublication(rand.New(rand.NewPCG(1, 1))))
	f.Add(seed)
	f.Fuzz(func(t *testing.T, text []byte) {
		streamed := newSortedRecord(1 << 30)
		err := streamed.decode(bytes.NewReader(text))
		if err != nil && !errors.Is(err, ErrInvalid) {
			t.Fatal(err)
		}
		if byLibrary := json.NewDecoder(bytes.NewReader(text)).Decode(new(Record)); err == nil && byLibrary != nil {
			t.Fatalf("accepted, but encoding/json says: %v", byLibrary)
		}
	})
}
