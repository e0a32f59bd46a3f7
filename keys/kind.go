package keys

import (
	"encoding/hex"
	"path"
	"slices"
	"strings"
)

// A Kind is the convention that a key's form follows.
type Kind string

// The kinds of key. A PE or WebAssembly key is a bare number, so it is known
// only under a name that is usual for its format.
const (
	KindOther         Kind = "other"
	KindPE            Kind = "pe"
	KindPDB           Kind = "pdb"
	KindPDZ           Kind = "pdz"
	KindPortablePDB   Kind = "portable-pdb"
	KindELF           Kind = "elf"
	KindELFSymbols    Kind = "elf-symbols"
	KindMachO         Kind = "macho"
	KindMachOSymbols  Kind = "macho-symbols"
	KindSHA1          Kind = "sha1"
	KindR2RMap        Kind = "r2rmap"
	KindWasm          Kind = "wasm"
	KindBreakpad      Kind = "breakpad"
	KindSourceMap     Kind = "source-map"
	KindRuntimeHelper Kind = "runtime-helper" // ELF and Mach-O only: on Windows it is a PE key
)

// prefixedKinds lists each prefix before the shorter ones that it starts with.
var prefixedKinds = []struct {
	prefix string
	kind   Kind
}{
	{elfSymPrefix, KindELFSymbols},
	{elfHelperPrefix, KindRuntimeHelper},
	{elfPrefix, KindELF},
	{machSymPrefix, KindMachOSymbols},
	{machHelper, KindRuntimeHelper},
	{machPrefix, KindMachO},
	{sha1Prefix, KindSHA1},
	{r2rPrefix, KindR2RMap},
}

// Kind tells the convention from the key's form alone.
func (k Key) Kind() Kind {
	id := k.ID()
	for _, p := range prefixedKinds {
		if strings.HasPrefix(id, p.prefix) {
			return p.kind
		}
	}
	if strings.Count(k.text, "/") == 3 {
		return KindPDZ
	}
	if !isHex(id) {
		return KindOther
	}
	short, long := len(id) > 8 && len(id) <= 16, len(id) > 32 && len(id) <= 40
	switch path.Ext(k.File()) {
	case ".pdb":
		if len(id) == 40 && strings.HasSuffix(id, "ffffffff") {
			return KindPortablePDB
		}
		if short || long {
			return KindPDB
		}
	case ".exe", ".dll", ".sys", ".ocx", ".drv", ".cpl", ".scr", ".efi", ".winmd", ".pyd":
		if short {
			return KindPE
		}
	case ".sym":
		if len(id) > 8 {
			return KindBreakpad
		}
	case ".wasm":
		return KindWasm
	case ".map":
		if len(id) == 64 {
			return KindSourceMap
		}
	}
	return KindOther
}

// IsSymbols reports whether k is the key of ELF or Mach-O debug information.
func (k Key) IsSymbols() bool {
	kind := k.Kind()
	return kind == KindELFSymbols || kind == KindMachOSymbols
}

// BuildID returns the ELF build id, with its padding, or the Mach-O UUID of an
// image key or a symbol key, and nil for any other key.
func (k Key) BuildID() []byte {
	id := k.ID()
	for _, prefix := range []string{elfSymPrefix, elfPrefix, machSymPrefix, machPrefix} {
		if digits, ok := strings.CutPrefix(id, prefix); ok {
			if raw, err := hex.DecodeString(digits); err == nil && len(raw) > 0 {
				return raw
			}
		}
	}
	return nil
}

// PDBForms returns, for the key of a Windows PDB or of a PDZ, the keys of both. They keep
// its letter case. For any other key both are zero.
func (k Key) PDBForms() (pdb, pdz Key) {
	segments := strings.Split(k.text, "/")
	switch k.Kind() {
	case KindPDB:
		pdb = k
		pdz, _ = Parse(strings.Join(slices.Insert(segments, 2, "msfz0"), "/"))
	case KindPDZ:
		pdz = k
		pdb, _ = Parse(strings.Join(slices.Delete(segments, 2, 3), "/"))
	}
	if pdb.IsZero() || pdz.IsZero() { // one of them would be too long
		return Key{}, Key{}
	}
	return pdb, pdz
}
