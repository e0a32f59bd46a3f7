package keys_test

import (
	"bytes"
	"encoding/hex"
	"strings"
	"testing"

	"github.com/google/uuid"

	"github.com/symindex/symindex/keys"
)

type built struct {
	key keys.Key
	err error
}

func of(key keys.Key, err error) built { return built{key, err} }

func fromHex(t *testing.T, digits string) []byte {
	t.Helper()
	raw, err := hex.DecodeString(digits)
	if err != nil {
		t.Fatal(err)
	}
	return raw
}

var guid = uuid.MustParse("497B72F6-390A-44FC-878E-5A2D63B6CC4B")

func TestConventions(t *testing.T) {
	buildID := fromHex(t, "180a373d6afbabf0eb1f09be1bc45bd796a71085")
	sum := [20]byte(fromHex(t, "497B72F6390A44FC878E5A2D63B6CC4B0C2D9984"))
	for _, c := range []struct {
		built
		kind keys.Kind
		want string
	}{
		// The examples of the SSQP key conventions.
		{of(keys.PE("Foo.exe", 0x542d574e, 0xc2000)), keys.KindPE, "foo.exe/542D574Ec2000/foo.exe"},
		{of(keys.PDB("Foo.pdb", guid, 1)), keys.KindPDB, "foo.pdb/497b72f6390a44fc878e5a2d63b6cc4b1/foo.pdb"},
		{of(keys.PortablePDB("Foo.pdb", guid)), keys.KindPortablePDB, "foo.pdb/497b72f6390a44fc878e5a2d63b6cc4bFFFFFFFF/foo.pdb"},
		{of(keys.ELF("foo.so", buildID)), keys.KindELF, "foo.so/elf-buildid-180a373d6afbabf0eb1f09be1bc45bd796a71085/foo.so"},
		{of(keys.ELFSymbols(buildID)), keys.KindELFSymbols, "_.debug/elf-buildid-sym-180a373d6afbabf0eb1f09be1bc45bd796a71085/_.debug"},
		{of(keys.ELFSymbols(buildID[:16])), keys.KindELFSymbols, "_.debug/elf-buildid-sym-180a373d6afbabf0eb1f09be1bc45bd700000000/_.debug"},
		{of(keys.MachO("foo.dylib", guid)), keys.KindMachO, "foo.dylib/mach-uuid-497b72f6390a44fc878e5a2d63b6cc4b/foo.dylib"},
		{of(keys.MachOSymbols(guid), nil), keys.KindMachOSymbols, "_.dwarf/mach-uuid-sym-497b72f6390a44fc878e5a2d63b6cc4b/_.dwarf"},
		{of(keys.SHA1("Foo.cs", sum)), keys.KindSHA1, "foo.cs/sha1-497b72f6390a44fc878e5a2d63b6cc4b0c2d9984/foo.cs"},
		{of(keys.R2RMap("System.Private.CoreLib.ni.r2rmap", 1, fromHex(t, "f5fddf60efb0bee79ef02a19c3decba9"))), keys.KindR2RMap,
			"system.private.corelib.ni.r2rmap/r2rmap-v1-f5fddf60efb0bee79ef02a19c3decba9/system.private.corelib.ni.r2rmap"},
		// Its basic rules: a GUID keeps leading zeros and an integer does not.
		{of(keys.PDB("a.pdb", uuid.MustParse("097B72F6-390A-04FC-878E-5A2D63B6CC4B"), 114)), keys.KindPDB, "a.pdb/097b72f6390a04fc878e5a2d63b6cc4b72/a.pdb"},
		{of(keys.PE("a.dll", 0xabc, 3559453162)), keys.KindPE, "a.dll/00000ABCd428f1ea/a.dll"},
		{of(keys.Wasm("A.wasm", []byte{2, 45, 4})), keys.KindWasm, "a.wasm/022d04/a.wasm"},
		{of(keys.PE("Οδος µ+%#.DLL", 1, 1)), keys.KindPE, "οδος µ+%#.dll/000000011/οδος µ+%#.dll"},
		// What it leaves out.
		{of(keys.ELFSymbols(bytes.Repeat([]byte{0xab}, 32))), keys.KindELFSymbols, "_.debug/elf-buildid-sym-" + strings.Repeat("ab", 32) + "/_.debug"},
		{of(keys.PDB20("Old.pdb", 0xa2b1c0d, 0x1f)), keys.KindPDB, "old.pdb/0A2B1C0D1f/old.pdb"},
		{of(keys.PDZ("Foo.PDZ", guid, 10)), keys.KindPDZ, "foo.pdb/497b72f6390a44fc878e5a2d63b6cc4ba/msfz0/foo.pdb"},
		{of(keys.PDZ("Foo.pdb", guid, 10)), keys.KindPDZ, "foo.pdb/497b72f6390a44fc878e5a2d63b6cc4ba/msfz0/foo.pdb"},
		{of(keys.Breakpad("Foo.PDB", "ABCDEF0123")), keys.KindBreakpad, "foo.pdb/abcdef0123/foo.sym"},
		{of(keys.Breakpad("foo.exe", "ABCDEF0123")), keys.KindBreakpad, "foo.exe/abcdef0123/foo.sym"},
		{of(keys.Breakpad("foo.dll", "ABCDEF0123")), keys.KindBreakpad, "foo.dll/abcdef0123/foo.sym"},
		{of(keys.Breakpad("libfoo.so", "ABCDEF0123")), keys.KindBreakpad, "libfoo.so/abcdef0123/libfoo.so.sym"},
		{of(keys.SourceMap("App.js", [32]byte{0xab})), keys.KindSourceMap, "app.js.map/ab" + strings.Repeat("0", 62) + "/app.js.map"},
	} {
		if c.err != nil || c.key.String() != c.want || c.key.Kind() != c.kind {
			t.Errorf("got %s of kind %s, %v; want %s of kind %s", c.key, c.key.Kind(), c.err, c.want, c.kind)
		}
	}
}

func TestConstructorsRefuse(t *testing.T) {
	for name, b := range map[string]built{
		"a folder":             of(keys.PE("bin/a.exe", 1, 1)),
		"a PDZ's segment":      of(keys.PE("msfz0", 1, 1)),
		"no name":              of(keys.PDZ("", guid, 1)),
		"the store's own name": of(keys.ELF(".SymIndex", []byte{1})),
		"no build id":          of(keys.ELFSymbols(nil)),
		"no WebAssembly id":    of(keys.Wasm("a.wasm", nil)),
		"no signature":         of(keys.R2RMap("a.r2rmap", 1, nil)),
		"an id that is text":   of(keys.Breakpad("a", "../b")),
		"a name in Latin-1":    of(keys.Breakpad("caf\xe9", "ab")),
		"a PDZ in Latin-1":     of(keys.PDZ("caf\xe9.pdz", guid, 1)),
		"an id too long":       of(keys.ELFSymbols(make([]byte, 200))),
	} {
		if b.err == nil || !b.key.IsZero() {
			t.Errorf("%s: got %q, %v", name, b.key, b.err)
		}
	}
}

func TestBuildID(t *testing.T) {
	for id, want := range map[string]string{
		"elf-buildid-0A0b": "0a0b", "ELF-BUILDID-SYM-0a0b": "0a0b", "mach-uuid-0a": "0a", "mach-uuid-sym-0a": "0a",
		"elf-buildid-coreclr-0a": "", "elf-buildid-other-0a": "", "elf-buildid-": "", "elf-buildid-abc": "", "sha1-0a": "",
	} {
		key, err := keys.Parse("a/" + id + "/a")
		if got := hex.EncodeToString(key.BuildID()); err != nil || got != want {
			t.Errorf("%s: got %q, %v; want %q", id, got, err, want)
		}
	}
}

// The names are those of the key generators in dotnet/diagnostics.
func TestRuntimeHelpers(t *testing.T) {
	for _, c := range []struct{ runtime, helper, id, want string }{
		{"CoreCLR.dll", "mscordaccore.dll", "542d574ec2000", "542D574Ec2000"},
		{"coreclr.dll", "mscordaccore_amd64_amd64_8.0.23.53103.dll", "542D574Ec2000", "542D574Ec2000"},
		{"coreclr.dll", "mscordbi.dll", "542D574Ec2000", "542D574Ec2000"},
		{"libcoreclr.so", "libmscordaccore.so", "elf-buildid-0a0b", "elf-buildid-coreclr-0a0b"},
		{"libcoreclr.so", "mscordbi.dll", "elf-buildid-0a0b", "elf-buildid-coreclr-0a0b"},
		{"libcoreclr.so", "sos.netcore.dll", "elf-buildid-0a0b", "elf-buildid-coreclr-0a0b"},
		{"libcoreclr.dylib", "libsos.dylib", "mach-uuid-0a0b", "mach-uuid-coreclr-0a0b"},
	} {
		if !keys.IsRuntimeHelper(c.helper) || keys.IsRuntimeHelper(c.runtime) {
			t.Errorf("%s and %s are not told apart", c.runtime, c.helper)
		}
		runtime, err := keys.Parse(c.runtime + "/" + c.id + "/" + c.runtime)
		if err != nil {
			t.Fatal(err)
		}
		if got, err := keys.RuntimeHelper(c.helper, runtime); got.String() != c.helper+"/"+c.want+"/"+c.helper {
			t.Errorf("%s beside %s: got %s, %v", c.helper, runtime, got, err)
		}
	}
	if keys.IsRuntimeHelper("mscordaccore.pdb") || keys.IsRuntimeHelper("libsos.so.dbg") {
		t.Error("a helper's symbols pass for a helper")
	}
	if key, err := keys.RuntimeHelper("libsos.dylib", keys.MachOSymbols(guid)); err == nil {
		t.Errorf("the runtime's symbols gave %s", key)
	}
}
