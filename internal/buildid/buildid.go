// Package buildid finds keys by the ids that tools print: an ELF build id, a Mach-O UUID, the
// GUID of a PDB with or without its age, a Breakpad id, or the id of any other key.
package buildid

import (
	"slices"
	"strings"

	"github.com/symindex/symindex/keys"
)

// An ID is hexadecimal digits in lower case.
type ID string

const (
	minDigits  = 8
	maxDigits  = 256
	guidDigits = 32
	elfDigits  = 40 // keys pad shorter build ids to this
)

var punctuation = strings.NewReplacer("-", "", "{", "", "}", "")

// Parse takes either letter case, and dashes and braces as in a GUID.
func Parse(text string) (ID, bool) {
	digits := strings.ToLower(punctuation.Replace(text))
	if len(digits) < minDigits || len(digits) > maxDigits || strings.Trim(digits, "0123456789abcdef") != "" {
		return "", false
	}
	return ID(digits), true
}

// Of returns the id in a key, without its prefix.
func Of(key keys.Key) ID {
	id := key.ID()
	return ID(id[strings.LastIndexByte(id, '-')+1:])
}

// Matches reports whether a key is that of a file of the build with this id.
func (id ID) Matches(key keys.Key) bool {
	own := Of(key)
	if own == id {
		return true
	}
	switch key.Kind() {
	case keys.KindELF, keys.KindELFSymbols:
		return own == id.padded(elfDigits) || own.inBreakpad() == id
	case keys.KindMachO, keys.KindMachOSymbols:
		return own+"0" == id
	case keys.KindBreakpad:
		return own.hasGUID(id) || own == id.inBreakpad()
	case keys.KindPortablePDB:
		return own.hasGUID(id) || len(own) > guidDigits && own[:guidDigits]+"1" == id // an image gives it the age 1
	case keys.KindPDB, keys.KindPDZ:
		return own.hasGUID(id)
	}
	return false
}

func (id ID) hasGUID(guid ID) bool { return len(id) > guidDigits && id[:guidDigits] == guid }

func (id ID) padded(digits int) ID { return id + ID(strings.Repeat("0", max(0, digits-len(id)))) }

// inBreakpad returns Breakpad's id for an ELF build id: its first 16 bytes, read as a
// little-endian GUID, and the age 0.
func (id ID) inBreakpad() ID {
	id = id.padded(guidDigits)
	var swapped ID
	for _, field := range []ID{id[:8], id[8:12], id[12:16]} {
		for _, pair := range slices.Backward(slices.Collect(slices.Chunk([]byte(field), 2))) {
			swapped += ID(pair)
		}
	}
	return swapped + id[16:guidDigits] + "0"
}

// Prefix is the start of the id that the keys of one build have in common. An older server,
// which searches keys for text alone, finds them by it.
func (id ID) Prefix() string { return string(id[:min(len(id), guidDigits)]) }
