package msf_test

import (
	"bytes"
	"errors"
	"testing"

	"github.com/symindex/symindex/binformats/msf"
	"github.com/symindex/symindex/binformats/pdb"
	"github.com/symindex/symindex/binformats/source"
	"github.com/symindex/symindex/internal/test/testfiles"
)

var fixtures = []string{"build/windows/hello.pdb", "odd/vc6.pdb"}

func parse(r *bytes.Reader) error {
	f, err := msf.Open(r, r.Size())
	if err != nil {
		return err
	}
	_, err = pdb.ReadIdentity(f)
	_, linkErr := pdb.SourceLinks(f)
	return errors.Join(err, linkErr, pdb.Sources(f, func(source.File) error { return nil }))
}

func FuzzParse(f *testing.F) { testfiles.Fuzz(f, parse, fixtures...) }

func TestDamage(t *testing.T) { testfiles.Damage(t, parse, fixtures...) }
