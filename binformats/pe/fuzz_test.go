package pe_test

import (
	"bytes"
	"io"
	"testing"

	"github.com/symindex/symindex/binformats/pe"
	"github.com/symindex/symindex/binformats/source"
	"github.com/symindex/symindex/internal/test/testfiles"
)

var fixtures = []string{
	"build/windows/hello.exe", "build/dotnet/Greeter.dll", "odd/Embedded.dll", "odd/vc6.exe", "toolchains/mingw.exe", "toolchains/clr.dll",
}

func parse(r *bytes.Reader) error {
	_, _ = pe.ReadMapped(r, r)
	_, _ = pe.ReadVersion(r, r.Size())
	f, err := pe.Read(r, r.Size())
	if err == nil && f.Embedded != nil {
		_, err = io.Copy(io.Discard, f.Embedded.Open(r))
	}
	if err != nil {
		return err
	}
	layout, err := pe.ReadLayout(r, r.Size())
	if err != nil {
		return err
	}
	return layout.Sources(func(source.File) error { return nil })
}

func FuzzParse(f *testing.F) { testfiles.Fuzz(f, parse, fixtures...) }

func TestDamage(t *testing.T) { testfiles.Damage(t, parse, fixtures...) }
