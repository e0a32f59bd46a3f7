package portablepdb_test

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"testing"

	"github.com/google/uuid"

	"github.com/symindex/symindex/binformats/portablepdb"
	"github.com/symindex/symindex/binformats/source"
	"github.com/symindex/symindex/internal/test/testfiles"
)

var fixtures = []string{"build/dotnet/Greeter.pdb"}

func parse(r *bytes.Reader) error {
	f, err := portablepdb.Open(r, r.Size())
	if err != nil {
		return err
	}
	_, err = f.SourceLink()
	return errors.Join(err, f.Sources(func(source.File) error { return nil }))
}

func FuzzParse(f *testing.F) {
	f.Add(linked)
	testfiles.Fuzz(f, parse, fixtures...)
}

const link = `{"documents":{"/_/*":"https://host/*"}}`

var linked = testfiles.LinkedPortablePDB(uuid.UUID{1}, link, testfiles.Document{Path: "/_/a.cs"})

// A damaged count must never make it allocate or loop by what the count claims.
func TestSourceLink(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for round := range 2000 {
		data := bytes.Clone(linked)
		if round > 0 {
			data[random.IntN(220)] = byte(random.Uint32())
		}
		var got []byte
		f, err := portablepdb.Open(bytes.NewReader(data), int64(len(data)))
		if err == nil {
			got, err = f.SourceLink()
		}
		if round == 0 && string(got) != link || !bytes.Contains(data, got) {
			t.Fatalf("round %d: %q, %v", round, got, err)
		}
	}
}

func TestDamage(t *testing.T) { testfiles.Damage(t, parse, fixtures...) }
